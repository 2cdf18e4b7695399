"""One step of a discretised problem as sparse matrices, for other solvers."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geoheat_baselines._solvers.interpolating.scheme import InterpolatingScheme
from geoheat_baselines._solvers.rounding.scheme import RoundingScheme
from geoheat_baselines._solvers.scheme import Scheme, storage_after
from geoheat_env._physics import DEMAND, MASK_OF_BITS, NOISES, STORAGE, TANK
from geoheat_env._support import check_memory

_PAIRS_PER_NODE = 3
_ROWS_AT_ONCE = 10_000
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


def export_step(scheme: Scheme, step: int) -> DiscreteStep:
    nodes, prices, demands, tanks = scheme.grid.shape
    corners = min(2 ** len(scheme.grid.storage), nodes)
    row = corners * min(tanks, 10) if isinstance(scheme, InterpolatingScheme) else tanks
    entries = _PAIRS_PER_NODE * scheme.grid.nodes * row * prices * demands
    what = f"exporting {scheme.grid.nodes:,} nodes"
    check_memory(_BYTES_PER_ENTRY * float(entries), what, "Solve at a lower resolution.")

    states = scheme.grid.states()
    indices, actions = np.nonzero(MASK_OF_BITS[scheme.tables.mask_bits(step, states)])
    before = states[indices]
    after, cost_eur = scheme.tables.advance(step, before, actions, np.zeros((len(before), NOISES)))
    pairs = _Pairs(step, before, after, actions, np.unravel_index(indices, scheme.grid.shape))
    if isinstance(scheme, InterpolatingScheme):
        transitions = _reading(scheme, pairs) @ _smoothing(scheme, step)
    else:
        assert isinstance(scheme, RoundingScheme)
        transitions = _rounded(scheme, pairs)
    terminal_eur = scheme.terminal_values().ravel().astype(float)
    return DiscreteStep(
        states, indices, actions, cost_eur, sparse.csr_matrix(transitions), terminal_eur
    )


@dataclass(frozen=True)
class _Pairs:
    step: int
    before: np.ndarray
    after: np.ndarray
    actions: np.ndarray
    index: tuple[np.ndarray, ...]


def _reading(scheme: InterpolatingScheme, pairs: _Pairs) -> sparse.csr_array:
    """From the smoothed table to each pair's expected value: the multilinear weights."""
    grid, rows = scheme.grid, np.arange(len(pairs.actions))
    tank_c = pairs.after[:, TANK, None] + scheme.tank_shifts(pairs.before[:, DEMAND])
    columns = scheme.tank_columns(tank_c)[rows, pairs.actions]
    maps = scheme.tables.transition[pairs.step]
    storage = np.array([storage_after(grid, each, pairs.before[:, STORAGE:]) for each in maps])
    positions = np.vstack([storage[pairs.actions, :, rows].T, columns])
    shape = (*map(len, grid.storage), *scheme.table_shape[1:])
    matrix = sparse.csr_array((len(rows), np.prod(shape)))
    for corner in itertools.product((0, 1), repeat=len(positions)):
        nodes = np.floor(positions).astype(int) + np.array(corner)[:, None]
        weights = np.prod(1 - np.abs(nodes - positions), axis=0)
        at = np.ravel_multi_index((*nodes[:-1], *pairs.index[1:3], nodes[-1]), shape, mode="clip")
        matrix += sparse.csr_array((weights, (rows, at)), shape=matrix.shape)
    return matrix


def _smoothing(scheme: InterpolatingScheme, step: int) -> sparse.csr_array:
    """From the next values to the smoothed table."""
    weights, tanks = scheme.smoothing(step), len(scheme.grid.tank)
    spill_rows = np.eye(tanks)[2 * tanks - scheme.table_shape[-1] :]
    along_tank = []
    for taps, first in zip(weights.taps, weights.first_taps, strict=True):
        targets = np.clip(np.arange(tanks)[:, None] + first + np.arange(len(taps)), 0, tanks - 1)
        along_tank.append(np.vstack([taps @ np.eye(tanks)[targets], spill_rows]))
    along_demand = sparse.kron(weights.demand_weights, sparse.eye_array(scheme.table_shape[-1]))
    block = sparse.kron(weights.price_weights, along_demand @ sparse.block_diag(along_tank))
    block = sparse.csr_array(block)
    block.eliminate_zeros()
    return sparse.kron(sparse.eye_array(scheme.table_shape[0]), block, format="csr")


def _rounded(scheme: RoundingScheme, pairs: _Pairs) -> sparse.csr_array:
    grid, step = scheme.grid, pairs.step
    node, price, demand, _ = pairs.index
    _, _, demands, tanks = grid.shape
    chances = np.empty((len(node), tanks, demands), np.float32)
    for action in np.unique(pairs.actions):
        rows = np.flatnonzero(pairs.actions == action)
        for some in np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1):
            found = scheme.cell_chances(step, action, demand[some], pairs.after[some, TANK])
            chances[some] = found.reshape(-1, tanks, demands)
    cells = sparse.coo_array(chances.swapaxes(1, 2).reshape(len(node), -1))
    following = scheme.next_storage_nodes(step, grid.storage_states())[pairs.actions, node]
    matrix = sparse.csr_array((len(node), grid.nodes))
    for next_price, weights in enumerate(scheme.price_law(step).T):
        block = following[cells.row] * len(grid.price) + next_price
        at = (cells.row, block * cells.shape[1] + cells.col)
        matrix += sparse.csr_array((cells.data * weights[price[cells.row]], at), shape=matrix.shape)
    return matrix
