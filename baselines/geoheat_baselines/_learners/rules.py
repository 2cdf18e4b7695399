"""Rules that know nothing of the house. Their defaults were chosen on the validation houses."""

from typing import Any

import numpy as np

from geoheat_env import Action

# The actions in the order in which a rule prefers them, when it wants no heat and when it does.
_PREFER_WAITING = (Action.WAIT, Action.STORE, Action.HEAT_PUMP, Action.FUEL, Action.SPILL)
_PREFER_HEATING = (Action.HEAT_PUMP, Action.WAIT, Action.STORE, Action.FUEL, Action.SPILL)

# `cheapest_hours` heats in more hours below this temperature, and in fewer above it. It lies a
# little under the middle of the tank's range.
_NEUTRAL_TANK_C = 40
# The duty cycle is the share of hours with heating. It starts from a guess, and then follows
# about the last three days.
_FIRST_DUTY_CYCLE = 0.3
_DUTY_CYCLE_HOURS = 72


def do_nothing(env: Any, seed: int) -> None:
    """Always ask to wait, and so heat only when the mask replaces that request."""
    env.reset()
    for _ in range(env.steps):
        env.step(Action.WAIT.value)


def thermostat(env: Any, seed: int, *, below_c: float = 33.0) -> None:
    """Run the heat pump below one temperature, and the boiler only if nothing else will do."""
    _, info = env.reset()
    terminated = False
    while not terminated:
        action = _first_feasible(info["action_mask"], wants_heat=info["tank_c"] < below_c)
        _, _, terminated, _, info = env.step(action)


def cheapest_hours(
    env: Any, seed: int, *, window: int = 12, eagerness: float = 0.4, share_per_k: float = 0.04
) -> None:
    """Heat in the cheapest hours ahead: in as many as were lately needed, and in more when cool.

    Args:
        env, seed: as for every learner.
        window: how many hours' prices are compared, from the present one on.
        eagerness: the share of those hours to heat in, as a multiple of the recent duty cycle.
        share_per_k: how much that share grows for each kelvin that the tank is cooler.
    """
    first_price = env.observation_names.index("electricity_0")
    observation, info = env.reset()
    duty_cycle = _FIRST_DUTY_CYCLE
    terminated = False
    while not terminated:
        prices = observation[first_price : first_price + window]
        cheaper_hours = np.count_nonzero(prices < prices[0])
        heating_share = eagerness * duty_cycle + share_per_k * (_NEUTRAL_TANK_C - info["tank_c"])
        is_cheap = cheaper_hours < heating_share * window
        action = _first_feasible(info["action_mask"], wants_heat=is_cheap)
        observation, _, terminated, _, info = env.step(action)

        heated = action in (Action.HEAT_PUMP, Action.FUEL)
        duty_cycle += (float(heated) - duty_cycle) / _DUTY_CYCLE_HOURS


def _first_feasible(mask: np.ndarray, wants_heat: bool) -> int:
    preferences = _PREFER_HEATING if wants_heat else _PREFER_WAITING
    return next(action.value for action in preferences if mask[action])
