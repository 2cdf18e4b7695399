"""One step's dynamics and costs, in the form that the solvers' kernels need.

A kernel visits many demands, prices and tanks beside one storage. So it first fixes the storage,
which leaves the next tank and the cost as small affine functions of the rest. `assumptions` checks
that the terms which are left out here are zero.
"""

from typing import NamedTuple

import numpy as np

from geoheat_env._mdp import StepTables, inlined
from geoheat_env._physics import (
    BOUND_IN_DEVIATIONS,
    DEMAND,
    FUEL,
    HEAT_PUMP,
    NOISES,
    PRICE,
    SPILL,
    STORAGE,
    STORE,
    TANK,
    WAIT,
    pump_limits_c,
    stationary_deviations,
)

# An action's map takes the row (state, 1, noise) to the row (next state, cost). These are its row
# for the 1 and its column for the cost, counted from the end so that they fit a state of any size.
CONSTANT = -1 - NOISES
COST = -1

# In this order, actions with the same `storage_action` are neighbours, and can share its work.
ACTIONS_BY_STORAGE = (STORE, HEAT_PUMP, WAIT, SPILL, FUEL)


class Limits(NamedTuple):
    """What the mask compares a step's outcome with.

    Attributes:
        demand_bound_kw: the mask treats a larger deviation of the demand as this one.
        storage_min_c, storage_max_c: how far the heat pump and storing may take the storage.
    """

    demand_bound_kw: float
    tank_min_c: float
    tank_max_c: float
    storage_min_c: float
    storage_max_c: float


class StepRules(NamedTuple):
    """One step of `StepTables`.

    Attributes:
        maps: [action, term, result], the step's entry of `StepTables.transition`.
        margin_k: how far the mask keeps the tank's next mean from its limits.
    """

    maps: np.ndarray
    limits: Limits
    margin_k: float


class NextTank(NamedTuple):
    """The tank's mean after one action, from one storage. `next_tank_c` evaluates it."""

    constant_c: float
    per_demand_kw: float
    per_tank_k: float


class RunningCost(NamedTuple):
    """The cost of one action, from one storage. `running_cost_eur` evaluates it."""

    constant_eur: float
    per_price: float
    per_tank_k: float


def limits_of(tables: StepTables) -> Limits:
    scenario = tables.scenario
    demand_deviation_kw, _ = stationary_deviations(scenario)
    storage_min_c, storage_max_c = pump_limits_c(scenario)
    return Limits(
        demand_bound_kw=float(BOUND_IN_DEVIATIONS * demand_deviation_kw),
        tank_min_c=float(scenario.tank.min_c),
        tank_max_c=float(scenario.tank.max_c),
        storage_min_c=float(storage_min_c),
        storage_max_c=float(storage_max_c),
    )


@inlined
def next_tank(maps: np.ndarray, action: int, storage: np.ndarray) -> NextTank:
    return NextTank(
        constant_c=_storage_part(maps, action, storage, TANK),
        per_demand_kw=maps[action, DEMAND, TANK],
        per_tank_k=maps[action, TANK, TANK],
    )


@inlined
def next_tank_c(tank: NextTank, demand_kw: float, tank_c: float) -> float:
    return tank.constant_c + tank.per_demand_kw * demand_kw + tank.per_tank_k * tank_c


@inlined
def running_cost(maps: np.ndarray, action: int, storage: np.ndarray) -> RunningCost:
    return RunningCost(
        constant_eur=_storage_part(maps, action, storage, COST),
        per_price=maps[action, PRICE, COST],
        per_tank_k=maps[action, TANK, COST],
    )


@inlined
def running_cost_eur(cost: RunningCost, price: float, tank_c: float) -> float:
    return cost.constant_eur + cost.per_price * price + cost.per_tank_k * tank_c


@inlined
def next_storage(maps: np.ndarray, action: int, storage: np.ndarray, entry: int) -> float:
    """One entry of the storage after `action`. Entry 0 is its mean temperature.

    It depends on nothing but the storage, and has no noise.
    """
    return _storage_part(maps, action, storage, STORAGE + entry)


@inlined
def storage_action(action: int) -> int:
    """What `action` amounts to for the storage. Spilling and fuel leave it as waiting does."""
    return WAIT if action in (SPILL, FUEL) else action


@inlined
def _storage_part(maps: np.ndarray, action: int, storage: np.ndarray, result: int) -> float:
    """What the storage and the constant add to one result of `action`."""
    total = maps[action, CONSTANT, result]
    for entry in range(len(storage)):
        total += storage[entry] * maps[action, STORAGE + entry, result]
    return total
