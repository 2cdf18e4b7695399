"""The parts of the problem that are not linear: the action mask and the terminal cost.

`feasible_bits` and `terminal_cost_eur` use only arithmetic and comparisons, and never `if`. So the
same function serves Python numbers, NumPy batches, compiled kernels and JAX. A mask travels as an
integer, whose bit `a` says that action `a` is feasible.
"""

import math
from typing import Any

import numpy as np

from geoheat_env._physics.action import Action
from geoheat_env._scenario import Scenario

_SPILL_BIT = 1 << Action.SPILL
_STORE_BIT = 1 << Action.STORE
_WAIT_BIT = 1 << Action.WAIT
_HEAT_PUMP_BIT = 1 << Action.HEAT_PUMP
_FUEL_BIT = 1 << Action.FUEL

# The table of terminal prices has a row for the tank and one for the storage. Its columns are the
# target in °C, the penalty for each kelvin below it, and the credit for each kelvin above.
_TANK_ROW = 0
_STORAGE_ROW = 1
_TARGET = 0
_PENALTY = 1
_CREDIT = 2

# This is added to a standard deviation that may be zero, before dividing by it.
_TINY_K = 1e-12

# An infeasible request is replaced by the first of these that is feasible.
NEAREST_TO_WAIT = [Action.WAIT, Action.STORE, Action.HEAT_PUMP, Action.FUEL, Action.SPILL]


def _mask(bits: int) -> list[bool]:
    return [bool(bits & (1 << action)) for action in Action]


def _applied_action(bits: int, requested: Action) -> Action:
    is_feasible = _mask(bits)
    for action in [requested, *NEAREST_TO_WAIT]:
        if is_feasible[action]:
            return action
    return requested  # The empty mask never occurs, but it has a row in the table.


_ALL_BITS = range(2 ** len(Action))
# MASK_OF_BITS[bits] is the mask as an array, with a 1 for each feasible action.
MASK_OF_BITS = np.array([_mask(bits) for bits in _ALL_BITS], np.int8)
# APPLIED_ACTION[bits, requested] is the action that the plant then takes.
APPLIED_ACTION = np.array(
    [[_applied_action(bits, requested) for requested in Action] for bits in _ALL_BITS], np.int64
)


def feasible_bits(
    after_c: tuple, room_k: Any, reserve_k: Any, lowest_c: Any, highest_c: Any
) -> Any:
    """The set of feasible actions (the paper's section 6.2), which is never empty.

    Args:
        after_c: the tank's expected temperature after storing, waiting, heat pump and fuel.
        room_k: how far the storage ends below its upper limit after storing.
        reserve_k: how far it ends above its lower limit after running the heat pump.
        lowest_c, highest_c: the tank's limits, drawn in by the chance constraint's margin.
    """
    store_c, wait_c, heat_pump_c, fuel_c = after_c
    can_store = (lowest_c <= store_c) & (store_c <= highest_c) & (room_k >= 0.0)
    can_wait = (lowest_c <= wait_c) & (wait_c <= highest_c)
    can_pump = (lowest_c <= heat_pump_c) & (heat_pump_c <= highest_c) & (reserve_k >= 0.0)
    can_burn = (lowest_c <= fuel_c) & (fuel_c <= highest_c)
    bits = (
        _STORE_BIT * can_store
        + _WAIT_BIT * can_wait
        + _HEAT_PUMP_BIT * can_pump
        + _FUEL_BIT * can_burn
    )

    # If nothing is feasible, a tank that overflows spills, and any other burns fuel. Spilling is
    # allowed only then, because it also cancels demand for free. A wide margin can put `highest_c`
    # below `lowest_c`, so a tank overflows only if it is above their middle too.
    overflows = (wait_c > highest_c) & (2.0 * wait_c > lowest_c + highest_c)
    last_resort = _SPILL_BIT * overflows + _FUEL_BIT * (1 - overflows)
    return bits + last_resort * (bits == 0)


def pump_limits_c(scenario: Scenario) -> tuple[float, float]:
    """How cold the heat pump may leave the storage, and how warm storing may leave it.

    An infinite limit that no temperature meets bars that pump.
    """
    if scenario.storage.enabled:
        return scenario.storage.min_c, scenario.storage.max_c
    if scenario.air:
        return -np.inf, -np.inf  # The heat pump may always run, and storing is barred.
    return np.inf, -np.inf  # Both are barred.


def terminal_cost_eur(tank_c: Any, storage_c: Any, prices: np.ndarray) -> Any:
    """The penalty for ending below the targets, less the credit for ending above (section 6.3).

    Args:
        tank_c, storage_c: the temperatures at the horizon.
        prices: a row for the tank and one for the storage. Each has the target in °C, then the
            penalty and the credit in EUR/K.
    """
    tank_shortfall_k = prices[_TANK_ROW, _TARGET] - tank_c
    tank_penalty = (tank_shortfall_k > 0) * prices[_TANK_ROW, _PENALTY]
    tank_credit = (tank_shortfall_k < 0) * prices[_TANK_ROW, _CREDIT]
    tank_eur = tank_shortfall_k * (tank_penalty + tank_credit)

    storage_shortfall_k = prices[_STORAGE_ROW, _TARGET] - storage_c
    storage_penalty = (storage_shortfall_k > 0) * prices[_STORAGE_ROW, _PENALTY]
    storage_credit = (storage_shortfall_k < 0) * prices[_STORAGE_ROW, _CREDIT]
    storage_eur = storage_shortfall_k * (storage_penalty + storage_credit)
    return tank_eur + storage_eur + 0.0  # Adding zero turns -0.0 into 0.0.


def mean_terminal_cost_eur(tank_c: Any, spread_k: Any, storage_c: Any, prices: np.ndarray) -> Any:
    """The expected terminal cost of one tank that is normal, with standard deviation `spread_k`.

    The cost is linear on each side of the target. So its mean is the cost at `tank_c`, plus the
    change of slope times how far the tank is expected to cross the target.
    """
    distance = abs(tank_c - prices[_TANK_ROW, _TARGET]) / (spread_k + _TINY_K)
    density = math.exp(-distance * distance / 2) / math.sqrt(2 * math.pi)
    crossing_probability = math.erfc(distance / math.sqrt(2)) / 2
    mean_crossing_k = spread_k * (density - distance * crossing_probability)
    change_of_slope = prices[_TANK_ROW, _PENALTY] - prices[_TANK_ROW, _CREDIT]
    return terminal_cost_eur(tank_c, storage_c, prices) + change_of_slope * mean_crossing_k
