"""Episodes that begin at a random step, in a state that a controller could have reached there.

The ground cools over months, so a start in February needs the winter before it. This plays it.
"""

from typing import Any

import gymnasium

from geoheat_env._physics import FUEL, HEAT_PUMP, SPILL, STORE, WAIT

# The thermostat runs the heat pump while the tank is less than this above its lower limit.
_THERMOSTAT_MARGIN_K = 3.0
# The thermostat takes the first feasible action. They are plain integers, which step faster.
_WHEN_WARM = (WAIT, HEAT_PUMP, FUEL, STORE, SPILL)
_WHEN_COLD = (HEAT_PUMP, WAIT, FUEL, STORE, SPILL)


def play_thermostat(
    env: gymnasium.Env, info: dict[str, Any], steps: int, tank_min_c: float
) -> None:
    """Let a thermostat play so many steps, from the reset that gave `info`."""
    threshold_c = tank_min_c + _THERMOSTAT_MARGIN_K
    for _ in range(steps):
        preferences = _WHEN_COLD if info["tank_c"] < threshold_c else _WHEN_WARM
        feasible = info["action_mask"].tolist()
        action = next(action for action in preferences if feasible[action])
        *_, info = env.step(action)
