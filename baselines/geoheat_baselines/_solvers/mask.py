"""The env's mask, in two stages for kernels that test many tanks and demands beside one storage.

A mask is an integer, whose bit `a` says that action `a` is feasible.
"""

from typing import NamedTuple

import numpy as np

from geoheat_baselines._solvers.rules import (
    Limits,
    NextTank,
    StepRules,
    next_storage,
    next_tank,
    next_tank_c,
)
from geoheat_env._mdp import inlined
from geoheat_env._physics import FUEL, HEAT_PUMP, STORE, WAIT, feasible_bits


class MaskAtStorage(NamedTuple):
    """All that the mask needs, apart from demand and tank.

    It holds no array, which a write might change, so loops that read it can be vectorised.

    Attributes:
        storing, waiting, pumping, burning: the next tank under each action that is tested.
        room_k: how far the storage ends below its top after storing.
        reserve_k: how far it ends above its bottom after running the heat pump.
    """

    storing: NextTank
    waiting: NextTank
    pumping: NextTank
    burning: NextTank
    room_k: float
    reserve_k: float
    limits: Limits
    margin_k: float


@inlined
def mask_at_storage(rules: StepRules, storage: np.ndarray) -> MaskAtStorage:
    maps = rules.maps
    return MaskAtStorage(
        storing=next_tank(maps, STORE, storage),
        waiting=next_tank(maps, WAIT, storage),
        pumping=next_tank(maps, HEAT_PUMP, storage),
        burning=next_tank(maps, FUEL, storage),
        room_k=rules.limits.storage_max_c - next_storage(maps, STORE, storage, 0),
        reserve_k=next_storage(maps, HEAT_PUMP, storage, 0) - rules.limits.storage_min_c,
        limits=rules.limits,
        margin_k=rules.margin_k,
    )


@inlined
def mask_bits(mask: MaskAtStorage, demand_kw: float, tank_c: float) -> int:
    """The feasible actions. As in the env, demand and tank are first held to their limits."""
    limits = mask.limits
    demand_kw = min(max(demand_kw, -limits.demand_bound_kw), limits.demand_bound_kw)
    tank_c = min(max(tank_c, limits.tank_min_c), limits.tank_max_c)
    after_c = (
        next_tank_c(mask.storing, demand_kw, tank_c),
        next_tank_c(mask.waiting, demand_kw, tank_c),
        next_tank_c(mask.pumping, demand_kw, tank_c),
        next_tank_c(mask.burning, demand_kw, tank_c),
    )
    lowest_c = limits.tank_min_c + mask.margin_k
    highest_c = limits.tank_max_c - mask.margin_k
    return feasible_bits(after_c, mask.room_k, mask.reserve_k, lowest_c, highest_c)


@inlined
def allows(bits: int, action: int) -> bool:
    # With 32 bits, a vector of masks has as many entries as a vector of float32 values.
    return bool(bits & np.int32(1 << action))
