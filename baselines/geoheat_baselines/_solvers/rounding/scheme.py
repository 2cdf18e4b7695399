"""The paper's scheme, `dp-paper` (its section 7): every state is rounded to the nearest node.

`kernels` states its backup, and `cell_law` the probabilities of the next cells.
"""

import functools
from typing import NamedTuple

import numpy as np

from geoheat_baselines._solvers.grid import Grid, fractional_index, nodes_per_unit
from geoheat_baselines._solvers.rounding import kernels
from geoheat_baselines._solvers.rounding.cell_law import calm_law, cell_chances_1d, noisy_law
from geoheat_baselines._solvers.rounding.kernels import (
    NOT_PRECOMPUTED,
    CellLaws,
    Cells,
    Nodes,
    Precomputed,
)
from geoheat_baselines._solvers.rules import CONSTANT, COST
from geoheat_baselines._solvers.scheme import Scheme, rounded_volatilities
from geoheat_env import Action, Scenario
from geoheat_env._physics import DEMAND, MASK_OF_BITS, NOISES, PRICE, PRICE_NOISE, STORAGE, TANK
from geoheat_env._support import in_parallel

# It stands in for no noise, and keeps divisions finite.
_SMALLEST_VOLATILITY = 1e-12
# A day's worth of laws comes round again. A year's worth would fill the memory.
_MOST_KEPT_LAWS = 100


class _CellMatrix(NamedTuple):
    """For an action whose next tank ignores the storage, the law of the next cell is the same at
    all storage nodes. So one matrix product gives its expectations at all of them.

    Attributes:
        chances: [next cell, cell].
        reached_nodes: the storage nodes that the action leads to.
    """

    chances: np.ndarray
    reached_nodes: np.ndarray


class _Moves(NamedTuple):
    """Where one step's actions lead. Steps that differ only in their costs share this.

    Attributes:
        key: the weights from which it was computed.
        next_nodes: as `Nodes.next_nodes`.
        matrix_rows: each action's index in `matrices`, or `NOT_PRECOMPUTED`.
    """

    key: bytes
    next_nodes: np.ndarray
    matrix_rows: np.ndarray
    matrices: list[_CellMatrix]


class RoundingScheme(Scheme):
    """Its tables are indexed [storage node, price, tank, demand]."""

    name = "dp-paper"

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        super().__init__(scenario, grid)
        self._cells = _cells_of(grid)
        self._latest_moves: _Moves | None = None
        self._laws: dict[tuple[float, ...], CellLaws] = {}

    @property
    def table_shape(self) -> tuple[int, ...]:
        storage_nodes, prices, demands, tanks = self.grid.shape
        return storage_nodes, prices, tanks, demands

    def expectation(self, step: int, next_values: np.ndarray) -> np.ndarray:
        """Over the price alone. The law of the next cell depends on the action."""
        table = np.ascontiguousarray(next_values.swapaxes(2, 3))
        if len(self.grid.price) == 1:
            return table
        return (self.price_law(step) @ _by_cell(table)).reshape(table.shape)

    def back_up(self, step: int, table: np.ndarray) -> np.ndarray:
        moves = self._moves(step)
        precomputed = Precomputed(
            rows=moves.matrix_rows, later_eur=_multiply(moves.matrices, _by_cell(table))
        )
        nodes = Nodes(
            storage_states=self.storage_states,
            next_nodes=moves.next_nodes,
            price=self.grid.price,
            cells=self._cells,
        )
        values = np.empty(self.table_shape, np.float32)
        work = functools.partial(
            kernels.back_up,
            _by_cell(table),
            precomputed,
            self.rules(step),
            nodes,
            self._cell_laws(step),
            _by_cell(values),
        )
        in_parallel(work, len(values), values.size)
        # This is a view, so `expectation` finds the tables' order and copies nothing.
        return values.swapaxes(2, 3)

    def q_values(self, step: int, table: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The nearest node's values and mask: a policy table, as in the paper."""
        indices, nodes = self._nearest_nodes(states)
        outcomes = self.mean_outcomes(step, nodes)
        next_nodes = self.next_storage_nodes(step, nodes[:, STORAGE:])
        q_values = np.empty((len(states), len(Action)))
        for action in Action:
            chances = self.cell_chances(step, action, indices[DEMAND], outcomes[action, :, TANK])
            later_eur = _by_cell(table)[next_nodes[action], indices[PRICE]]
            expected_eur = np.einsum("ij,ij->i", chances, later_eur)
            q_values[:, action] = outcomes[action, :, COST] + expected_eur
        masks = MASK_OF_BITS[self.tables.mask_bits(step, nodes)]
        return np.where(masks, q_values, np.inf)

    def cell_chances(
        self, step: int, action: int, demand_nodes: np.ndarray, mean_tanks_c: np.ndarray
    ) -> np.ndarray:
        """The law of the next cell, [row, cell], from each row's demand node and next tank."""
        laws = self._cell_laws(step)
        law = laws.spilling if action == Action.SPILL else laws.noisy
        # Copies are contiguous, so the kernel is compiled only once.
        return kernels.chances(law, self._cells, demand_nodes.copy(), mean_tanks_c.copy())

    def next_storage_nodes(self, step: int, storage: np.ndarray) -> np.ndarray:
        """The node to which each action takes each row of `storage`, [action, row]."""
        next_nodes = np.empty((len(Action), len(storage)), np.int64)
        for action in Action:
            indices = _round(self.next_storage_indices(step, action, storage))
            next_nodes[action] = np.ravel_multi_index(tuple(indices), self.grid.storage_shape)
        return next_nodes

    def price_law(self, step: int) -> np.ndarray:
        """[node, next node]."""
        waiting = self.tables.transition[step, Action.WAIT]
        loadings = waiting[-NOISES:]
        deviation = max(loadings[PRICE_NOISE, PRICE], _SMALLEST_VOLATILITY)
        return cell_chances_1d(self.grid.price, waiting[PRICE, PRICE], deviation).astype(np.float32)

    def _nearest_nodes(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their indices, [axis, row], and their states, [row, entry]."""
        positions = self.grid.positions(states)
        indices = np.empty(positions.T.shape, np.int64)
        nodes = np.empty_like(positions)
        for entry, axis in enumerate(self.grid.axes.values()):
            indices[entry] = _round(fractional_index(axis, positions[:, entry]))
            nodes[:, entry] = axis[indices[entry]]
        # The paper's grid has an extent of 1, so only the projection needs undoing.
        nodes[:, STORAGE:] = nodes[:, STORAGE:] @ np.linalg.inv(self.grid.projection)
        return indices, nodes

    def _moves(self, step: int) -> _Moves:
        key = self.tables.transition[step, :, :, :COST].tobytes()
        moves = self._latest_moves
        if moves is None or moves.key != key:
            moves = self._find_moves(step, key)
            self._latest_moves = moves
        return moves

    def _find_moves(self, step: int, key: bytes) -> _Moves:
        cells = self._cells
        cell_states = np.zeros((len(cells.tank_c), self.tables.size))
        cell_states[:, DEMAND] = cells.demand_kw
        cell_states[:, TANK] = cells.tank_c
        mean_tanks_c = self.mean_outcomes(step, cell_states)[..., TANK]

        next_nodes = self.next_storage_nodes(step, self.storage_states)
        matrix_rows = np.full(len(Action), NOT_PRECOMPUTED, np.int64)
        matrices: list[_CellMatrix] = []
        for action in Action:
            tank_feels_storage = self.tables.transition[step, action, STORAGE:CONSTANT, TANK].any()
            # A spill is rare and its window is one cell, so a product would be the slower way.
            if tank_feels_storage or action == Action.SPILL:
                continue
            chances = self.cell_chances(step, action, cells.demand_nodes, mean_tanks_c[action])
            reached_nodes, among_reached = np.unique(next_nodes[action], return_inverse=True)
            next_nodes[action] = among_reached
            matrix_rows[action] = len(matrices)
            matrices.append(_CellMatrix(np.ascontiguousarray(chances.T), reached_nodes))
        return _Moves(key, next_nodes, matrix_rows, matrices)

    def _cell_laws(self, step: int) -> CellLaws:
        volatilities = np.maximum(self.tables.volatilities[step], _SMALLEST_VOLATILITY)
        volatilities[PRICE_NOISE] = 0.0  # It moves no cell, so it should not change the key.
        key = rounded_volatilities(volatilities)
        if key in self._laws:
            return self._laws[key]
        waiting = self.tables.maps[Action.WAIT]
        loadings = np.array(key)[:, None] * waiting[-NOISES:]
        laws = CellLaws(
            spilling=calm_law(self.grid, waiting[DEMAND, DEMAND], loadings),
            noisy=noisy_law(self.grid, waiting[DEMAND, DEMAND], loadings),
        )
        if len(self._laws) < _MOST_KEPT_LAWS:
            self._laws[key] = laws
        return laws


def _cells_of(grid: Grid) -> Cells:
    demands = len(grid.demand)
    tanks = len(grid.tank)
    tank_nodes, demand_nodes = np.divmod(np.arange(tanks * demands), demands)
    return Cells(
        demand_nodes=demand_nodes,
        demand_kw=grid.demand[demand_nodes],
        tank_c=grid.tank[tank_nodes],
        demands=demands,
        tanks=tanks,
        tanks_per_k=nodes_per_unit(grid.tank),
    )


def _by_cell(table: np.ndarray) -> np.ndarray:
    """A view of a table as [storage node, price, cell]."""
    storage_nodes, prices, tanks, demands = table.shape
    return table.reshape(storage_nodes, prices, tanks * demands)


def _multiply(matrices: list[_CellMatrix], table: np.ndarray) -> np.ndarray:
    """`Precomputed.later_eur`: each matrix's expectations of `table`, at the nodes it reaches."""
    _, prices, cells = table.shape
    most_nodes = max(len(matrix.reached_nodes) for matrix in matrices)
    later_eur = np.empty((len(matrices), most_nodes, prices, cells), np.float32)

    def work(first: int, stop: int) -> None:
        for row, matrix in enumerate(matrices):
            reached = table[matrix.reached_nodes[first:stop]]
            out = later_eur[row, first : first + len(reached)]
            np.matmul(reached.reshape(-1, cells), matrix.chances, out=out.reshape(-1, cells))

    in_parallel(work, most_nodes, later_eur.size)
    return later_eur


def _round(index: np.ndarray) -> np.ndarray:
    """To the nearest node. Cells are closed above, as in the paper."""
    return np.ceil(index - 0.5).astype(np.int64)
