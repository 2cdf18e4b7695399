"""The reference's value, averaged over the states that one step's noise can lead to.

The control variate and the lower bound both need that mean. The states, called points here, share
their storage, since it has no noise. So the table is interpolated along the storage's axes once,
and each point then takes only a small interpolation in price, demand and tank.
"""

from typing import NamedTuple

import numpy as np

from geoheat_baselines._solvers.interpolating.axes import (
    Corners,
    EvenAxes,
    StorageAxes,
    bracket,
    columns_of,
    find_next_corners,
    new_corners,
)
from geoheat_baselines._solvers.interpolating.rows import weighted_sum
from geoheat_baselines._solvers.mask import MaskAtStorage, allows, mask_at_storage, mask_bits
from geoheat_baselines._solvers.rules import (
    StepRules,
    next_storage,
    next_tank,
    next_tank_c,
    running_cost,
    running_cost_eur,
    storage_action,
)
from geoheat_env._mdp import inlined, kernel
from geoheat_env._physics import (
    ACTIONS,
    DEMAND,
    DEMAND_NOISE,
    NOISES,
    PRICE,
    PRICE_NOISE,
    SPILL,
    STORAGE,
    TANK,
    TANK_NOISE,
    WAIT,
    mean_terminal_cost_eur,
    terminal_cost_eur,
)


class ValueFunction(NamedTuple):
    """`Solution.values` at one step, for kernels.

    Attributes:
        table: the step's table. It is read neither at the last step nor at the horizon.
        steps_left: 1 at the last step, and 0 at the horizon.
        demand_extent_kw: the demand axis runs from minus this to plus this.
        tank_shift_k_per_kw: times the demand, what to add to a noisy tank before the table is read.
    """

    table: np.ndarray
    steps_left: int
    rules: StepRules
    storage_axes: StorageAxes
    even_axes: EvenAxes
    demand_extent_kw: float
    tank_shift_k_per_kw: float
    terminal_prices: np.ndarray


class Points(NamedTuple):
    """States that share their storage, with one entry in each array.

    Attributes:
        row_starts: where the row of the price and demand nodes below the point begins, in a
            flattened [price, demand, column].
        price_shares, demand_shares: how far the point lies towards the next nodes.
        tank_shifts_k: what to add to a noisy tank before the table is read.
    """

    demand_kw: np.ndarray
    price: np.ndarray
    tank_c: np.ndarray
    masks: np.ndarray
    row_starts: np.ndarray
    price_shares: np.ndarray
    demand_shares: np.ndarray
    tank_shifts_k: np.ndarray


class Workspace(NamedTuple):
    """The arrays that `q_values_around` works in, so that it allocates none.

    Attributes:
        later_eur: the table at the storage that each action leads to, [action, flat entry].
        q_values: the result, [action, point].
    """

    points: Points
    corners: Corners
    later_eur: np.ndarray
    q_values: np.ndarray


@inlined
def new_workspace(value: ValueFunction, count: int) -> Workspace:
    """For `count` points at a time."""
    _, prices, demands, columns = value.table.shape
    points = Points(
        demand_kw=np.empty(count),
        price=np.empty(count),
        tank_c=np.empty(count),
        masks=np.empty(count, np.int64),
        row_starts=np.empty(count, np.int64),
        price_shares=np.empty(count),
        demand_shares=np.empty(count),
        tank_shifts_k=np.empty(count),
    )
    # Spare zeros let the last node of each axis be read with a zero weight on its neighbour.
    entries = ((prices + 1) * demands + 1) * columns + 1
    return Workspace(
        points=points,
        corners=new_corners(len(value.storage_axes.lengths)),
        later_eur=np.zeros((ACTIONS, entries), np.float32),
        q_values=np.empty((ACTIONS, count)),
    )


@kernel(fast_math=True)
def mean_values(
    value: ValueFunction,
    centres: np.ndarray,
    actions: np.ndarray,
    maps: np.ndarray,
    noise: np.ndarray,
    out: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """Fill `out[first:stop]` with the mean of `value` over each row's `noise[row, point]`.

    Row i has taken `actions[i]` of `maps`, and its next state has the mean `centres[i]`.
    """
    count = noise.shape[1]
    workspace = new_workspace(value, count)
    for row in range(first, stop):
        loadings = maps[actions[row], -NOISES:]
        q_values_around(value, centres[row], loadings, noise[row], workspace)
        out[row] = mean_value(workspace.q_values, count)


@inlined
def value_at(q_values: np.ndarray, point: int) -> float:
    least = q_values[0, point]
    for action in range(1, ACTIONS):
        least = min(least, q_values[action, point])
    return least


@inlined
def mean_value(q_values: np.ndarray, count: int) -> float:
    """Over the first `count` points."""
    total = 0.0
    for point in range(count):
        total += value_at(q_values, point)
    return total / count


@inlined
def q_values_around(
    value: ValueFunction,
    centre: np.ndarray,
    loadings: np.ndarray,
    noise: np.ndarray,
    workspace: Workspace,
) -> None:
    """Fill `workspace.q_values` at the points `centre + noise @ loadings`.

    Infeasible actions get infinity. At the horizon, every action has the terminal cost.
    """
    points = workspace.points
    q_values = workspace.q_values
    storage = centre[STORAGE:]
    _scatter(points, centre, loadings, noise)
    if value.steps_left == 0:
        for point in range(len(noise)):
            final_eur = terminal_cost_eur(points.tank_c[point], storage[0], value.terminal_prices)
            for action in range(ACTIONS):
                q_values[action, point] = final_eur
        return

    feasible_anywhere = _fill_masks(points, mask_at_storage(value.rules, storage))
    if value.steps_left > 1:
        first_entry, stop_entry = _locate_in_table(points, value)
        for action in range(ACTIONS):
            is_needed = action == WAIT or allows(feasible_anywhere, action)
            if is_needed and storage_action(action) == action:
                later_eur = workspace.later_eur[action, first_entry:stop_entry]
                _interpolate_along_storage(
                    later_eur, first_entry, value, action, storage, workspace.corners
                )

    for action in range(ACTIONS):
        out = q_values[action]
        if allows(feasible_anywhere, action):
            if value.steps_left == 1:
                _mean_terminal_costs(out, value, action, storage, points)
            else:
                later_eur = workspace.later_eur[storage_action(action)]
                _read_table(out, later_eur, value, action, storage, points)
        cost = running_cost(value.rules.maps, action, storage)
        for point in range(len(out)):
            q_value = running_cost_eur(cost, points.price[point], points.tank_c[point]) + out[point]
            out[point] = q_value if allows(points.masks[point], action) else np.inf


@inlined
def _scatter(points: Points, centre: np.ndarray, loadings: np.ndarray, noise: np.ndarray) -> None:
    """Place the points at `centre + noise @ loadings`, leaving out the loadings that are zero."""
    for point in range(len(noise)):
        demand_draw = noise[point, DEMAND_NOISE]
        points.demand_kw[point] = centre[DEMAND] + demand_draw * loadings[DEMAND_NOISE, DEMAND]
        price_draw = noise[point, PRICE_NOISE]
        points.price[point] = centre[PRICE] + price_draw * loadings[PRICE_NOISE, PRICE]
        points.tank_c[point] = (
            centre[TANK]
            + demand_draw * loadings[DEMAND_NOISE, TANK]
            + noise[point, TANK_NOISE] * loadings[TANK_NOISE, TANK]
        )


@inlined
def _fill_masks(points: Points, mask: MaskAtStorage) -> int:
    """Write each point's mask, and return the actions that any of them allows."""
    feasible_anywhere = 0
    for point in range(len(points.masks)):
        bits = mask_bits(mask, points.demand_kw[point], points.tank_c[point])
        points.masks[point] = bits
        feasible_anywhere |= bits
    return feasible_anywhere


@inlined
def _locate_in_table(points: Points, value: ValueFunction) -> tuple[int, int]:
    """Find the points on the price and demand axes. Return the span of entries that they read."""
    _, prices, demands, columns = value.table.shape
    lowest_price_node = prices
    highest_price_node = 0
    for point in range(len(points.price)):
        price = bracket(value.even_axes.price, points.price[point])
        demand = bracket(value.even_axes.demand, points.demand_kw[point])
        points.row_starts[point] = (price.below * demands + demand.below) * columns
        points.price_shares[point] = price.share
        points.demand_shares[point] = demand.share
        extent_kw = value.demand_extent_kw
        on_axis_kw = min(max(points.demand_kw[point], -extent_kw), extent_kw)
        points.tank_shifts_k[point] = value.tank_shift_k_per_kw * on_axis_kw
        lowest_price_node = min(lowest_price_node, price.below)
        highest_price_node = max(highest_price_node, price.below + 1)
    entries_per_price = demands * columns
    stop_price_node = min(highest_price_node + 1, prices)
    return lowest_price_node * entries_per_price, stop_price_node * entries_per_price


@inlined
def _interpolate_along_storage(
    out: np.ndarray,
    first_entry: int,
    value: ValueFunction,
    action: int,
    storage: np.ndarray,
    corners: Corners,
) -> None:
    """Fill `out` with the table at the storage after `action`, from its `first_entry` on."""
    count = find_next_corners(value.rules.maps, action, storage, value.storage_axes, corners)
    flat_table = value.table.reshape(len(value.table), -1)
    weighted_sum(out, corners.weights, flat_table, corners.nodes[:count], first_entry)


@inlined
def _read_table(
    out: np.ndarray,
    later_eur: np.ndarray,
    value: ValueFunction,
    action: int,
    storage: np.ndarray,
    points: Points,
) -> None:
    """Fill `out` with each point's expected value after `action`, interpolated in `later_eur`."""
    _, prices, demands, columns = value.table.shape
    tank = next_tank(value.rules.maps, action, storage)
    axis = columns_of(value.even_axes, action)
    for point in range(len(out)):
        tank_c = next_tank_c(tank, points.demand_kw[point], points.tank_c[point])
        if action != SPILL:
            tank_c += points.tank_shifts_k[point]
        column = bracket(axis, tank_c)
        entry = points.row_starts[point] + column.below
        demand_share = points.demand_shares[point]
        expected_eur = _bilinear(later_eur, entry, columns, column.share, demand_share)
        if prices > 1:
            entry += demands * columns
            dearer_eur = _bilinear(later_eur, entry, columns, column.share, demand_share)
            expected_eur += points.price_shares[point] * (dearer_eur - expected_eur)
        out[point] = expected_eur


@inlined
def _bilinear(
    flat: np.ndarray, entry: int, columns: int, column_share: float, row_share: float
) -> float:
    """Between `entry`, the next column and the next row of a flattened table."""
    # The indices are unsigned, which spares the check for negative ones.
    left = flat[np.uint64(entry)]
    in_row = left + column_share * (flat[np.uint64(entry + 1)] - left)
    left = flat[np.uint64(entry + columns)]
    in_next_row = left + column_share * (flat[np.uint64(entry + columns + 1)] - left)
    return in_row + row_share * (in_next_row - in_row)


@inlined
def _mean_terminal_costs(
    out: np.ndarray, value: ValueFunction, action: int, storage: np.ndarray, points: Points
) -> None:
    """Fill `out` with each point's expected terminal cost after `action`, in closed form."""
    maps = value.rules.maps
    tank = next_tank(maps, action, storage)
    storage_c = next_storage(maps, action, storage, 0)
    variance = 0.0
    for noise_row in range(-NOISES, 0):
        variance += maps[action, noise_row, TANK] ** 2
    spread_k = np.sqrt(variance)
    for point in range(len(out)):
        tank_c = next_tank_c(tank, points.demand_kw[point], points.tank_c[point])
        out[point] = mean_terminal_cost_eur(tank_c, spread_k, storage_c, value.terminal_prices)
