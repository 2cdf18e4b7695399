"""The definition of the task: the next state, the mask and the observation.

The single env and the transition operator call these functions. The compiled loop and the JAX env
are faster ways to the same results, and tests hold them to these.

A state is a sequence of entries: the deviations of demand and fuel price from their means, the
tank's temperature, the storage's, and the storage's modes. For one env, each entry is a float. The
operator passes an array for each, and so steps a whole batch with the same code.
"""

import math
from collections.abc import Sequence
from operator import mul
from typing import Any

import numpy as np

from geoheat_env._mdp.episode import Series
from geoheat_env._mdp.plant import Plant
from geoheat_env._mdp.prices import BOUND
from geoheat_env._physics import feasible_bits

Entries = Sequence[Any] | np.ndarray


def advance(
    plant: Plant, series: Series, step: int, state: Entries, action: int, noise: Entries
) -> tuple[list[Any], Any]:
    """The next state, and the step's discounted cost in EUR.

    The plant is linear, so each result is a weighted sum of the state, of the step's inputs, such
    as the mean demand, and of three shocks. `noise` holds a standard normal draw for each shock.
    """
    shocks = map(mul, series.volatility[step], noise)
    dynamics = plant.dynamics[action]
    *next_state, fuel_eur, electricity_kwh = dynamics(*state, *series.inputs[step], *shocks)
    cost_eur = fuel_eur + series.price[step] * electricity_kwh
    return next_state, series.discount[step] * cost_eur


def feasible(plant: Plant, series: Series, step: int, state: Entries) -> Any:
    """The mask, as an integer whose bit `a` says that action `a` is feasible.

    An action is feasible if the tank and the storage are expected to be within their limits after
    it. A tank that is already past a limit counts as at the limit, and so does an extreme demand.
    """
    demand_kw, fuel_price, tank_c, *storage = state
    demand_kw = _clip(demand_kw, -plant.demand_bound_kw, plant.demand_bound_kw)
    tank_c = _clip(tank_c, plant.tank_min_c, plant.tank_max_c)
    # The tank after four of the actions, then the storage after storing and after pumping.
    expected_c = plant.look_ahead(demand_kw, fuel_price, tank_c, *storage, *series.inputs[step])
    store_c, wait_c, heat_pump_c, fuel_c, filled_storage_c, drained_storage_c = expected_c
    room_k = plant.full_storage_c - filled_storage_c
    reserve_k = drained_storage_c - plant.empty_storage_c
    lowest_c, highest_c = series.tank_range_c[step]
    tank_after_c = (store_c, wait_c, heat_pump_c, fuel_c)
    return feasible_bits(tank_after_c, room_k, reserve_k, lowest_c, highest_c)


def observe(plant: Plant, series: Series, step: int, state: Entries) -> np.ndarray:
    """The observation, in float32: the clocks and the next prices, then the normalised state."""
    normalised = _within_bound(plant.normalise(*state, *series.inputs[step]))
    observation = series.calendar[step].copy()
    observation[-len(normalised) :] = normalised
    return observation


def _within_bound(values: Entries) -> Any:
    """The values, cut off at the bounds of the observation space. They seldom get that far."""
    if isinstance(values[0], float) and math.hypot(*values) < BOUND:
        return values
    return np.clip(values, -BOUND, BOUND)


def _clip(value: Any, lowest: float, highest: float) -> Any:
    if isinstance(value, float):
        return value if lowest <= value <= highest else min(max(value, lowest), highest)
    return np.clip(value, lowest, highest)
