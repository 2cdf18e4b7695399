"""One step of a discretised problem as sparse matrices, for other solvers."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geoheat_baselines._solvers.interpolating.axes import columns_of
from geoheat_baselines._solvers.interpolating.scheme import InterpolatingScheme
from geoheat_baselines._solvers.rounding.scheme import RoundingScheme
from geoheat_baselines._solvers.scheme import Scheme
from geoheat_env._physics import DEMAND, MASK_OF_BITS, NOISES, STORAGE, TANK, Action
from geoheat_env._support import check_memory

# These estimate a matrix's size before it is built: the feasible actions at a typical node, and the
# tank nodes that `dp`'s noise typically reaches.
_PAIRS_PER_NODE = 3
_TANKS_IN_REACH = 10
# A value and an index, and as much again while the matrix is put together.
_BYTES_PER_ENTRY = 24


@dataclass(frozen=True, eq=False)
class DiscreteStep:
    """A finite MDP's step over its feasible (state, action) pairs, sorted by state.

    QuantEcon takes it as `DiscreteDP(-cost_eur, transitions, 1.0, state_indices, actions)`.

    Attributes:
        states: the continuous state at each node, (nodes, state).
        state_indices, actions, cost_eur: one entry for each pair.
        transitions: the law of the next node, (pairs, nodes).
        terminal_cost_eur: the value at the horizon, (nodes,).
    """

    states: np.ndarray
    state_indices: np.ndarray
    actions: np.ndarray
    cost_eur: np.ndarray
    transitions: sparse.csr_matrix
    terminal_cost_eur: np.ndarray


@dataclass(frozen=True)
class _Pairs:
    """The feasible (state, action) pairs of one step, with one entry in each array.

    Attributes:
        states, next_means: the state before the action, and its mean after it.
        storage_nodes, price_nodes, demand_nodes: the state's indices in the grid.
    """

    step: int
    states: np.ndarray
    actions: np.ndarray
    next_means: np.ndarray
    storage_nodes: np.ndarray
    price_nodes: np.ndarray
    demand_nodes: np.ndarray


def export_step(scheme: Scheme, step: int) -> DiscreteStep:
    _check_fits_in_memory(scheme)
    states = scheme.grid.states()
    state_indices, actions = np.nonzero(MASK_OF_BITS[scheme.tables.mask_bits(step, states)])
    pair_states = states[state_indices]
    no_noise = np.zeros((len(actions), NOISES))
    next_means, cost_eur = scheme.tables.advance(step, pair_states, actions, no_noise)
    storage_nodes, price_nodes, demand_nodes, _ = np.unravel_index(state_indices, scheme.grid.shape)
    pairs = _Pairs(
        step=step,
        states=pair_states,
        actions=actions,
        next_means=next_means,
        storage_nodes=storage_nodes,
        price_nodes=price_nodes,
        demand_nodes=demand_nodes,
    )
    if isinstance(scheme, InterpolatingScheme):
        transitions = _interpolation_matrix(scheme, pairs) @ _expectation_matrix(scheme, step)
    else:
        assert isinstance(scheme, RoundingScheme)
        transitions = _rounding_matrix(scheme, pairs)
    return DiscreteStep(
        states=states,
        state_indices=state_indices,
        actions=actions,
        cost_eur=cost_eur,
        transitions=sparse.csr_matrix(transitions),
        terminal_cost_eur=scheme.terminal_values().ravel().astype(float),
    )


def _check_fits_in_memory(scheme: Scheme) -> None:
    grid = scheme.grid
    storage_nodes, prices, demands, tanks = grid.shape
    if isinstance(scheme, InterpolatingScheme):
        corners = min(2 ** len(grid.storage), storage_nodes)
        entries_per_pair = corners * prices * demands * min(tanks, _TANKS_IN_REACH)
    else:
        entries_per_pair = prices * demands * tanks
    check_memory(
        float(_BYTES_PER_ENTRY * entries_per_pair * _PAIRS_PER_NODE * grid.nodes),
        f"exporting {grid.nodes:,} nodes",
        "Solve at a lower resolution.",
    )


def _interpolation_matrix(scheme: InterpolatingScheme, pairs: _Pairs) -> sparse.csr_array:
    """From the step's table to each pair's expected value: the multilinear weights."""
    indices = _fractional_indices(scheme, pairs)
    _, prices, demands, columns = scheme.table_shape
    table_shape = (*scheme.grid.storage_shape, prices, demands, columns)
    rows = np.arange(len(pairs.actions))
    matrix = sparse.csr_array((len(rows), np.prod(table_shape)))
    for corner in itertools.product((0, 1), repeat=len(indices)):
        nodes = np.floor(indices).astype(int) + np.array(corner)[:, None]
        weights = np.prod(1 - np.abs(nodes - indices), axis=0)
        *storage_nodes, column = nodes
        # A node past the end of its axis has no weight, so it may stand for any other.
        entries = np.ravel_multi_index(
            (*storage_nodes, pairs.price_nodes, pairs.demand_nodes, column), table_shape, "clip"
        )
        matrix += sparse.csr_array((weights, (rows, entries)), shape=matrix.shape)
    return matrix


def _fractional_indices(scheme: InterpolatingScheme, pairs: _Pairs) -> np.ndarray:
    """Where each pair reads the table, [axis, pair]: on each storage axis, and then the column."""
    storage_indices = np.empty((len(scheme.grid.storage), len(pairs.actions)))
    columns = np.empty(len(pairs.actions))
    for action in Action:
        rows = pairs.actions == action
        states = pairs.states[rows]
        storage = states[:, STORAGE:]
        storage_indices[:, rows] = scheme.next_storage_indices(pairs.step, action, storage)
        tank_c = pairs.next_means[rows, TANK] + scheme.tank_shifts_k(states[:, DEMAND])[:, action]
        axis = columns_of(scheme.even_axes, action)
        columns[rows] = np.clip((tank_c - axis.origin) * axis.per_unit, axis.first, axis.last)
    return np.vstack([storage_indices, columns])


def _expectation_matrix(scheme: InterpolatingScheme, step: int) -> sparse.csr_array:
    """From the next step's values to the step's table."""
    smoothing = scheme.smoothing(step)
    storage_nodes, _, demands, columns = scheme.table_shape
    tanks = len(scheme.grid.tank)
    identity = np.eye(tanks)
    for_spilling = identity[tanks - scheme.spill_columns :]
    along_tank = []
    for demand in range(demands):
        weights = smoothing.tank_weights[demand]
        moves = smoothing.first_tank_moves[demand] + np.arange(len(weights))
        next_tanks = np.clip(np.arange(tanks)[:, None] + moves, 0, tanks - 1)
        along_tank.append(np.vstack([weights @ identity[next_tanks], for_spilling]))
    along_demand = sparse.kron(smoothing.demand_weights, sparse.eye_array(columns))
    at_one_price = along_demand @ sparse.block_diag(along_tank)
    at_one_storage = sparse.csr_array(sparse.kron(smoothing.price_weights, at_one_price))
    at_one_storage.eliminate_zeros()
    return sparse.kron(sparse.eye_array(storage_nodes), at_one_storage, format="csr")


def _rounding_matrix(scheme: RoundingScheme, pairs: _Pairs) -> sparse.csr_array:
    """From the next step's values to each pair's expected value."""
    grid = scheme.grid
    _, prices, demands, tanks = grid.shape
    chances = _next_cell_chances(scheme, pairs)
    rows = chances.row
    next_nodes = scheme.next_storage_nodes(pairs.step, scheme.storage_states)
    next_storage_nodes = next_nodes[pairs.actions, pairs.storage_nodes]
    price_law = scheme.price_law(pairs.step)
    matrix = sparse.csr_array((len(pairs.actions), grid.nodes))
    for next_price in range(prices):
        weights = chances.data * price_law[pairs.price_nodes[rows], next_price]
        first_nodes = (next_storage_nodes[rows] * prices + next_price) * demands * tanks
        matrix += sparse.csr_array((weights, (rows, first_nodes + chances.col)), shape=matrix.shape)
    return matrix


def _next_cell_chances(scheme: RoundingScheme, pairs: _Pairs) -> sparse.coo_array:
    """[pair, next demand * tanks + next tank], which is the grid's order and not the table's."""
    _, _, demands, tanks = scheme.grid.shape
    chances = np.empty((len(pairs.actions), demands, tanks), np.float32)
    for action in Action:
        rows = pairs.actions == action
        mean_tanks_c = pairs.next_means[rows, TANK]
        by_cell = scheme.cell_chances(pairs.step, action, pairs.demand_nodes[rows], mean_tanks_c)
        chances[rows] = by_cell.reshape(-1, tanks, demands).swapaxes(1, 2)
    return sparse.coo_array(chances.reshape(len(chances), -1))
