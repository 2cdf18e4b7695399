"""From a state to the arguments of `feasible_bits`, for the single env and every kernel alike.

It takes two calls, as a solver tests many tanks and demands beside one storage.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from geoheat_env._physics import STORAGE, feasible_bits


class MaskTest(NamedTuple):
    """It holds no array, which a store might change, so loops that read it can be vectorised.

    Attributes:
        by_demand, by_tank: their weights in the tank's next mean.
        by_tank_pumping: what the heat pump adds to the second.
        by_storage: each storage entry's weights in the arguments of `feasible_bits`.
        demand_bound_kw, lowest_c, highest_c: where demand and tank are cut off, for this test only.
    """

    by_demand: float
    by_tank: float
    by_tank_pumping: float
    by_storage: tuple[tuple[float, ...], ...]
    demand_bound_kw: float
    lowest_c: float
    highest_c: float


def mask_terms_at(offsets: np.ndarray) -> tuple[float, ...]:
    """A row of `StepTables.mask_offsets`, as a tuple."""
    store_c, wait_c, pump_c, fuel_c = offsets[0], offsets[1], offsets[2], offsets[3]
    return store_c, wait_c, pump_c, fuel_c, offsets[4], offsets[5], offsets[6], offsets[7]


def add_storage(
    test: MaskTest, terms: Sequence[float], states: np.ndarray, row: int, first: int = STORAGE
) -> tuple[float, ...]:
    """`terms` with the part of the storage in `states[row, first:]`. Only the pumps feel it."""
    store_c, wait_c, pump_c, fuel_c, room_k, reserve_k, lowest_c, highest_c = terms
    for i in range(len(test.by_storage)):
        value, weights = states[row, first + i], test.by_storage[i]
        store_c += value * weights[0]
        pump_c += value * weights[2]
        room_k += value * weights[4]
        reserve_k += value * weights[5]
    return store_c, wait_c, pump_c, fuel_c, room_k, reserve_k, lowest_c, highest_c


def mask_bits(test: MaskTest, terms: Sequence[float], demand_kw: float, tank_c: float) -> int:
    """The mask, from `terms` that already have the storage's part."""
    _, _, _, _, bound_kw, min_c, max_c = test
    # In Python, min() and max() would take a twentieth of the single env's step.
    demand_kw = -bound_kw if demand_kw < -bound_kw else demand_kw
    demand_kw = bound_kw if demand_kw > bound_kw else demand_kw
    tank_c = min_c if tank_c < min_c else tank_c
    tank_c = max_c if tank_c > max_c else tank_c
    return mask_bits_within(test, terms, demand_kw, tank_c)


def mask_bits_within(test: MaskTest, terms: Sequence[Any], demand_kw: Any, tank_c: Any) -> Any:
    """The same, for a demand and a tank that are cut off already. JAX can trace it."""
    by_demand, by_tank, by_tank_pumping, _, _, _, _ = test
    kept_c = demand_kw * by_demand + tank_c * by_tank
    store_c, wait_c, pump_c, fuel_c, room_k, reserve_k, lowest_c, highest_c = terms
    pump_c += tank_c * by_tank_pumping
    after_c = kept_c + store_c, kept_c + wait_c, kept_c + pump_c, kept_c + fuel_c
    return feasible_bits(after_c, room_k, reserve_k, lowest_c, highest_c)
