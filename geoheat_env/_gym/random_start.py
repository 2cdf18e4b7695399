"""Episodes that begin at a random step, in a state that a controller could have reached there.

The ground cools over months, so a start in February needs the winter before it. This plays it.
"""

from typing import TYPE_CHECKING, Any

from geoheat_env._physics import FUEL, HEAT_PUMP, STORE, WAIT, Action

if TYPE_CHECKING:
    from geoheat_env._gym.env import GeoHeatEnv

# The thermostat runs the heat pump while the tank is less than this above its lower limit.
_THERMOSTAT_MARGIN_K = 3.0
# The thermostat takes the first feasible action. They are plain integers, which step faster.
_WHEN_WARM = (WAIT, HEAT_PUMP, FUEL, STORE, Action.SPILL.value)
_WHEN_COLD = (HEAT_PUMP, WAIT, FUEL, STORE, Action.SPILL.value)


def play_to_random_step(env: "GeoHeatEnv", info: dict[str, Any]) -> None:
    """Let a thermostat play from the reset that gave `info`. At least one step is left."""
    threshold_c = env.scenario.tank.min_c + _THERMOSTAT_MARGIN_K
    for _ in range(env.np_random.integers(env.steps)):
        preferences = _WHEN_COLD if info["tank_c"] < threshold_c else _WHEN_WARM
        feasible = info["action_mask"].tolist()
        action = next(action for action in preferences if feasible[action])
        *_, info = env.step(action)
