"""Q-values at any states: the sum that `backup` minimises, but between the grid's nodes too."""

from typing import NamedTuple

import numpy as np

from geoheat_baselines._solvers.interpolating.axes import (
    Bracket,
    Corners,
    EvenAxes,
    StorageAxes,
    bracket,
    columns_of,
    find_next_corners,
    new_corners,
)
from geoheat_baselines._solvers.rules import (
    ACTIONS_BY_STORAGE,
    COST,
    next_tank,
    next_tank_c,
    running_cost,
    running_cost_eur,
    storage_action,
)
from geoheat_env._mdp import inlined, kernel
from geoheat_env._physics import ACTIONS, DEMAND, PRICE, STORAGE, TANK, mean_terminal_cost_eur


class Queries(NamedTuple):
    """The states whose Q-values are wanted.

    Attributes:
        states: [row, entry].
        on_demand_axis: where each row lies on the table's demand axis, in that axis's units.
        tank_shifts_k: what to add to the next tank before the table is read, [row, action].
    """

    states: np.ndarray
    on_demand_axis: np.ndarray
    tank_shifts_k: np.ndarray


@kernel(fast_math=True)
def look_ahead(
    table: np.ndarray,
    maps: np.ndarray,
    storage_axes: StorageAxes,
    even_axes: EvenAxes,
    queries: Queries,
    q_values: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """Fill `q_values[row, action]` for the rows `first` to `stop`. The mask is not applied."""
    corners = new_corners(len(storage_axes.lengths))
    count = 0
    for row in range(first, stop):
        state = queries.states[row]
        storage = state[STORAGE:]
        price = bracket(even_axes.price, state[PRICE])
        demand = bracket(even_axes.demand, queries.on_demand_axis[row])
        for action in ACTIONS_BY_STORAGE:
            if storage_action(action) == action:
                count = find_next_corners(maps, action, storage, storage_axes, corners)
            tank_c = next_tank_c(next_tank(maps, action, storage), state[DEMAND], state[TANK])
            tank_c += queries.tank_shifts_k[row, action]
            column = bracket(columns_of(even_axes, action), tank_c)
            cost = running_cost(maps, action, storage)
            later_eur = _interpolate(table, corners, count, price, demand, column)
            q_values[row, action] = running_cost_eur(cost, state[PRICE], state[TANK]) + later_eur


@inlined
def _interpolate(
    table: np.ndarray,
    corners: Corners,
    count: int,
    price: Bracket,
    demand: Bracket,
    column: Bracket,
) -> float:
    """The table between `count` storage corners, and between two nodes on each other axis."""
    _, prices, demands, columns = table.shape
    # The indices are unsigned, which spares the check for negative ones.
    left_column = np.uint64(column.below)
    right_column = np.uint64(min(column.below + 1, columns - 1))
    total = 0.0
    for price_node in range(price.below, min(price.below + 2, prices)):
        price_weight = price.share if price_node > price.below else 1 - price.share
        for demand_node in range(demand.below, min(demand.below + 2, demands)):
            demand_weight = demand.share if demand_node > demand.below else 1 - demand.share
            left = 0.0
            right = 0.0
            for corner in range(count):
                node = np.uint64(corners.nodes[corner])
                weight = corners.weights[corner]
                left += weight * table[node, price_node, demand_node, left_column]
                right += weight * table[node, price_node, demand_node, right_column]
            total += price_weight * demand_weight * (left + column.share * (right - left))
    return total


@kernel()
def last_step_q_values(
    outcomes: np.ndarray, tank_spreads_k: np.ndarray, terminal_prices: np.ndarray
) -> np.ndarray:
    """The running cost plus the mean terminal cost, [state, action], from `Scheme.mean_outcomes`.

    The terminal cost bends sharply between nodes, but its mean has a closed form.
    """
    q_values = np.empty((outcomes.shape[1], ACTIONS))
    for row in range(len(q_values)):
        for action in range(ACTIONS):
            outcome = outcomes[action, row]
            q_values[row, action] = outcome[COST] + mean_terminal_cost_eur(
                outcome[TANK], tank_spreads_k[action], outcome[STORAGE], terminal_prices
            )
    return q_values
