"""Rules that know nothing of the house. Their defaults were chosen on the tuning houses."""

from typing import Any

import numpy as np

from geoheat_env import Action

_RATHER_WAIT = [Action.WAIT, Action.STORE, Action.HEAT_PUMP, Action.FUEL, Action.SPILL]


def do_nothing(env: Any, seed: int) -> None:
    """Always asks to wait, so it heats only when the mask replaces that request."""
    env.reset()
    for _ in range(env.steps):
        env.step(Action.WAIT.value)


def thermostat(env: Any, seed: int, *, below_c: float = 33.0) -> None:
    """Runs the heat pump below one temperature, and the boiler only if nothing else will do."""
    (_, info), over = env.reset(), False
    while not over:
        _, _, over, _, info = env.step(_first_feasible(info, info["tank_c"] < below_c))


def cheapest_hours(
    env: Any, seed: int, *, window: int = 12, eagerness: float = 0.4, share_per_k: float = 0.04
) -> None:
    """Heats in the cheapest hours ahead: as many as it has lately needed, and more when cool."""
    first = env.observation_names.index("electricity_0")
    (observation, info), over, duty = env.reset(), False, 0.3
    while not over:
        prices = observation[first : first + window]
        share = eagerness * duty + share_per_k * (40 - info["tank_c"])
        action = _first_feasible(info, np.count_nonzero(prices < prices[0]) < share * window)
        observation, _, over, _, info = env.step(action)
        duty += ((action >= Action.HEAT_PUMP) - duty) / 72


def _first_feasible(info: dict[str, Any], heats: Any) -> int:
    wishes = [Action.HEAT_PUMP] * bool(heats) + _RATHER_WAIT
    return next(action.value for action in wishes if info["action_mask"][action])
