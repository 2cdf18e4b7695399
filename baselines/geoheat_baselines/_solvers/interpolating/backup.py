"""The Bellman backup of the interpolating scheme. At every node x of the grid, it computes

    value(x) = min over feasible actions a of  cost(x, a) + table(mean next state(x, a)).

The table already holds the expectation over the noise:

    table[next storage, price, demand, next tank] = E[next step's value | fuel price, demand]

So it is read at the present price and demand, and at the mean next storage and tank, by linear
interpolation. Its columns lie at the tank's nodes. After those come a few more for spilling, which
has no noise, and `columns_of` says which columns an action reads.

The storage moves alike for all prices, demands and tanks. So the table is first interpolated along
the storage's axes, and then along the tank's, for a whole row of tanks at once.
"""

from typing import NamedTuple

import numpy as np

from geoheat_baselines._solvers.interpolating.axes import (
    EvenAxes,
    EvenAxis,
    StorageAxes,
    columns_of,
    find_next_corners,
    new_corners,
)
from geoheat_baselines._solvers.interpolating.rows import fill, weighted_sum
from geoheat_baselines._solvers.mask import MaskAtStorage, allows, mask_at_storage, mask_bits
from geoheat_baselines._solvers.rules import (
    ACTIONS_BY_STORAGE,
    StepRules,
    next_tank,
    next_tank_c,
    running_cost,
    running_cost_eur,
    storage_action,
)
from geoheat_env._mdp import inlined, kernel

# Added to a divisor that may be zero.
_TINY = 1e-12


class DemandLevels(NamedTuple):
    """What each index of the demand axis stands for.

    In the reference solver, `dp`, a level is a node of the grid. In `foresight`, which plans for
    known paths of demand and price, it is one such path.

    Attributes:
        demand_kw: [level].
        price: [price node, level].
        tank_shifts_k: what to add to the next tank before the table is read, [level, action].
            The tank's noise is correlated with the demand's, and the table is sheared by that.
    """

    demand_kw: np.ndarray
    price: np.ndarray
    tank_shifts_k: np.ndarray


class Nodes(NamedTuple):
    """The states at the grid's nodes, axis by axis, and how to find a state among them."""

    storage_states: np.ndarray
    levels: DemandLevels
    tank_c: np.ndarray
    storage_axes: StorageAxes
    even_axes: EvenAxes


class Line(NamedTuple):
    """Something that is `start + slope * k` at the tank's node k."""

    start: float
    slope: float


@kernel(fast_math=True)
def back_up(
    table: np.ndarray, rules: StepRules, nodes: Nodes, values: np.ndarray, first: int, stop: int
) -> None:
    """Fill `values[storage node, price, level, tank]` at the storage nodes `first` to `stop`."""
    _, prices, levels, columns = table.shape
    tank_c = nodes.tank_c
    tank_step_k = 1 / nodes.even_axes.tank.per_unit
    corners = new_corners(len(nodes.storage_axes.lengths))
    masks = np.empty((levels, len(tank_c)), np.int32)
    feasible_at_level = np.empty(levels, np.int32)
    later_eur = np.empty((prices, levels, columns), np.float32)
    flat_later_eur = later_eur.reshape(-1)
    flat_table = table.reshape(len(table), -1)
    flat_values = values.reshape(len(values), -1)

    for node in range(first, stop):
        storage = nodes.storage_states[node]
        mask = mask_at_storage(rules, storage)
        for level in range(levels):
            demand_kw = nodes.levels.demand_kw[level]
            feasible_at_level[level] = _fill_masks(masks[level], mask, demand_kw, tank_c)

        fill(flat_values[node], np.inf)  # Our `fast_math` keeps the meaning of infinity.
        for action in ACTIONS_BY_STORAGE:
            # `later_eur` becomes the table at the storage that this action leads to. Spilling and
            # fuel leave the storage as waiting does, so they come after it and keep its result.
            if storage_action(action) == action:
                count = find_next_corners(rules.maps, action, storage, nodes.storage_axes, corners)
                weighted_sum(
                    flat_later_eur,
                    corners.weights,
                    flat_table,
                    corners.nodes[:count],
                    first_entry=0,
                )
            cost = running_cost(rules.maps, action, storage)
            tank = next_tank(rules.maps, action, storage)
            axis = columns_of(nodes.even_axes, action)
            for level in range(levels):
                if not allows(feasible_at_level[level], action):
                    continue
                # Along a row of tank nodes, both the next tank and the cost are straight lines.
                # Columns are as far apart as nodes, so the first one's slope is that in K per K.
                start_c = next_tank_c(tank, nodes.levels.demand_kw[level], tank_c[0])
                start_c += nodes.levels.tank_shifts_k[level, action]
                next_column = Line((start_c - axis.origin) * axis.per_unit, tank.per_tank_k)
                for price in range(prices):
                    start_eur = running_cost_eur(cost, nodes.levels.price[price, level], tank_c[0])
                    _keep_cheaper(
                        best_eur=values[node, price, level],
                        cost_eur=Line(start_eur, cost.per_tank_k * tank_step_k),
                        later_eur=later_eur[price, level],
                        next_column=next_column,
                        axis=axis,
                        masks=masks[level],
                        action=action,
                    )


@inlined
def _fill_masks(
    masks: np.ndarray, mask: MaskAtStorage, demand_kw: float, tank_c: np.ndarray
) -> int:
    """Write the mask at each tank node, and return the actions that any of them allows."""
    feasible_anywhere = 0
    for k in range(len(tank_c)):
        masks[k] = mask_bits(mask, demand_kw, tank_c[k])
        feasible_anywhere |= masks[k]
    return feasible_anywhere


@inlined
def _keep_cheaper(
    best_eur: np.ndarray,
    cost_eur: Line,
    later_eur: np.ndarray,
    next_column: Line,
    axis: EvenAxis,
    masks: np.ndarray,
    action: int,
) -> None:
    """At each tank node k that allows `action`, of which there must be one, do

        best_eur[k] = min(best_eur[k], cost_eur(k) + later_eur interpolated at next_column(k)).

    A tank keeps nearly all of its heat over a step, so `next_column` has a slope near 1, and
    neighbouring nodes read neighbouring columns. The row is cut into runs in which they do,
    because the compiler can vectorise those.
    """
    k = 0
    while not allows(masks[k], action):
        k += 1
    stop = len(masks)
    while not allows(masks[stop - 1], action):
        stop -= 1

    while k < stop:
        run = _run_from(k, stop, next_column, axis)
        run_cost_eur = np.float32(cost_eur.start + cost_eur.slope * k)
        cost_slope_eur = np.float32(cost_eur.slope)
        # The indices are unsigned, which spares the check for negative ones.
        if run.is_past_an_end:
            end_eur = later_eur[np.uint64(run.column)]
            for i in range(run.length):
                q_value = run_cost_eur + cost_slope_eur * _as_float32(i) + end_eur
                _keep_if_cheaper(best_eur, np.uint64(k + i), q_value, masks, action)
        else:
            for i in range(run.length):
                left_eur = later_eur[np.uint64(run.column + i)]
                right_eur = later_eur[np.uint64(run.column + i + 1)]
                share = run.share + run.share_slope * _as_float32(i)
                interpolated_eur = left_eur + share * (right_eur - left_eur)
                q_value = run_cost_eur + cost_slope_eur * _as_float32(i) + interpolated_eur
                _keep_if_cheaper(best_eur, np.uint64(k + i), q_value, masks, action)
        k += run.length


class _Run(NamedTuple):
    """Neighbouring tank nodes, of which the i-th lands between `column + i` and the next column.

    It lands `share + share_slope * i` of the way. Past an end of the axis, all land on `column`.
    """

    length: int
    column: int
    share: np.float32
    share_slope: np.float32
    is_past_an_end: bool


@inlined
def _run_from(k: int, stop: int, next_column: Line, axis: EvenAxis) -> _Run:
    """The longest run that starts at the tank node `k`, and ends before `stop`."""
    position = next_column.start + next_column.slope * k
    share = 0.0
    share_slope = next_column.slope - 1
    # `further` is how many nodes after k could belong to the run.
    if position >= axis.last:
        column = axis.last
        further = np.inf
    elif position < axis.first:
        column = axis.first
        further = (axis.first - position) / (next_column.slope + _TINY)
    else:
        column = int(position)
        share = position - column
        # The run ends where the share drifts out of [0, 1], or where the columns end.
        room = share if share_slope < 0 else 1 - share
        further = min(room / (abs(share_slope) + _TINY), float(axis.last - column - 1))
    return _Run(
        length=1 + int(min(further, float(stop - k - 1))),
        column=column,
        share=np.float32(share),
        share_slope=np.float32(share_slope),
        is_past_an_end=not axis.first <= position < axis.last,
    )


@inlined
def _keep_if_cheaper(
    best_eur: np.ndarray, k: np.uint64, q_value: np.float32, masks: np.ndarray, action: int
) -> None:
    """It has no branch and always writes, so that the loop around it can be vectorised."""
    so_far_eur = best_eur[k]
    is_better = allows(masks[k], action) & (q_value < so_far_eur)
    best_eur[k] = q_value if is_better else so_far_eur


@inlined
def _as_float32(index: int) -> np.float32:
    """By way of int32, as most processors cannot convert a vector of 64-bit integers."""
    return np.float32(np.int32(index))
