"""The definition of the task: the next state, the mask and the observation.

The single env and the transition operator call these functions. The compiled loop and the JAX env
are faster ways to the same results, and tests hold them to these.

A state is a sequence of entries: the deviations of demand and fuel price from their seasonal means,
the tank's temperature, the storage's, and the storage's modes, which say how unevenly its heat is
spread. For one env, each entry is a float. The operator passes an array for each, and so steps a
whole batch with the same code.

The rest of the task is in `_physics`: `rules` has the terminal cost and the replacement of an
infeasible action, and `start` has the law of the first state.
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
    as the mean demand, and of three shocks: to the demand, to the tank and to the fuel's price.
    `noise` holds a standard normal draw for each shock.
    """
    shocks = map(mul, series.volatility[step], noise)
    dynamics = plant.dynamics[action]
    *next_state, fuel_eur, electricity_kwh = dynamics(*state, *series.inputs[step], *shocks)
    cost_eur = fuel_eur + series.electricity_price[step] * electricity_kwh
    return next_state, series.discount[step] * cost_eur


def feasible(plant: Plant, series: Series, step: int, state: Entries) -> Any:
    """The mask, as an integer whose bit `a` says that action `a` is feasible.

    An action is feasible if the tank and the storage are expected to be within their limits after
    it. If none is, `feasible_bits` allows a last resort: spilling for a tank that overflows, and
    fuel otherwise. So the mask is never empty.
    """
    demand_deviation_kw, price_deviation, tank_c, *storage = state
    # As in the paper, an extreme demand or a tank past its limit counts as being at the bound.
    demand_deviation_kw = _clip(demand_deviation_kw, -plant.demand_bound_kw, plant.demand_bound_kw)
    tank_c = _clip(tank_c, plant.tank_min_c, plant.tank_max_c)
    expected_c = plant.look_ahead(
        demand_deviation_kw, price_deviation, tank_c, *storage, *series.inputs[step]
    )
    tank_after_c = expected_c[:-2]  # After storing, waiting, the heat pump and fuel.
    storage_after_storing_c, storage_after_pumping_c = expected_c[-2:]
    room_k = plant.full_storage_c - storage_after_storing_c
    reserve_k = storage_after_pumping_c - plant.empty_storage_c
    # The tank's limits, drawn in by a margin for this step's noise.
    lowest_c, highest_c = series.tank_range_c[step]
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
        return values  # If the vector's length is below the bound, so is each entry.
    return np.clip(values, -BOUND, BOUND)


def _clip(value: Any, lowest: float, highest: float) -> Any:
    if isinstance(value, float):
        return value if lowest <= value <= highest else min(max(value, lowest), highest)
    return np.clip(value, lowest, highest)
