"""The paper's scheme, `dp-paper` (its section 7): every state is rounded to the nearest node.

From demand node i, the chance of demand cell j with the tank below an edge is a smooth function
F[i, j](t) of t = (edge - mean) / deviation. Its derivative has a closed form, so it is tabulated
as a cubic spline, exact to 1e-7. That replaces millions of bivariate normal integrals a step.
"""

import functools

import numpy as np
from scipy.special import ndtr

from geoheat_baselines import _rounding_kernels as kernels
from geoheat_baselines._grid import Grid
from geoheat_baselines._scheme import Scheme, fractional_index, storage_after
from geoheat_env import Action, Scenario
from geoheat_env._layout import DEMAND, DEMAND_NOISE, NOISES, PRICE, PRICE_NOISE, STORAGE, TANK
from geoheat_env._threads import in_parallel

_SMALLEST_VOLATILITY = 1e-12
_MOST_SPLINES = 100


class RoundingScheme(Scheme):
    """Its tables are indexed [storage node, price, tank, demand]."""

    name = "dp-paper"

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        super().__init__(scenario, grid)
        self._last_plan: tuple[bytes, tuple[np.ndarray, np.ndarray, np.ndarray]] | None = None
        self._splines: dict[float, tuple[np.ndarray, np.ndarray, float]] = {}

    @functools.cached_property
    def _storage_states(self) -> np.ndarray:
        return self.grid.storage_states()

    @property
    def table_shape(self) -> tuple[int, ...]:
        nodes, prices, demands, tanks = self.grid.shape
        return nodes, prices, tanks, demands

    def expectation(self, step: int, next_values: np.ndarray) -> np.ndarray:
        if len(self.grid.price) > 1:
            flat = next_values.reshape(*next_values.shape[:2], -1)
            next_values = (self.price_law(step) @ flat).reshape(next_values.shape)
        return np.ascontiguousarray(next_values.swapaxes(2, 3))

    def back_up(self, step: int, table: np.ndarray) -> np.ndarray:
        tables, grid = self.tables, self.grid
        nodes, prices, demands, tanks = grid.shape
        values = np.empty((nodes, prices, demands * tanks), np.float32)
        following, law, shared_rows = self._plan(step)
        spline, limits, deviation = self._cell_law(step)

        def work(first: int, stop: int) -> None:
            shared = np.empty((len(law), stop - first, *values.shape[1:]), np.float32)
            for action in np.flatnonzero(shared_rows >= 0):
                row, later = shared_rows[action], table[following[action, first:stop]]
                flat = shared[row].reshape(-1, demands * tanks)
                np.matmul(later.reshape(flat.shape), law[row], out=flat)
            kernels.back_up(
                (0,) * demands,
                table.reshape(-1, tanks, demands),
                shared,
                shared_rows,
                tables.transition[step],
                tables.mask_matrix,
                tables.mask_offsets[step],
                self._storage_states[first:stop],
                following[:, first:stop].copy(),
                grid.demand,
                grid.price,
                deviation,
                grid.tank,
                spline,
                limits,
                values[first:stop],
            )

        in_parallel(work, nodes, values.size)
        return values.reshape(grid.shape)

    def _plan(self, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The next storage nodes, and the cell laws of the actions whose tank ignores the storage.

        One small matrix product then serves such an action at every storage node.
        """
        maps = self.tables.transition[step]
        key = maps[..., :-1].tobytes()
        if (last := self._last_plan) is None or last[0] != key:
            grid = self.grid
            shared = [
                a
                for a in Action
                if a != Action.SPILL and not maps[a, STORAGE : -1 - NOISES, TANK].any()
            ]
            lanes, columns = (index.ravel() for index in np.indices(grid.shape[2:]))
            cells = np.zeros((len(lanes), self.tables.size))
            cells[:, DEMAND], cells[:, TANK] = grid.demand[lanes], grid.tank[columns]
            after_c = self._means(step, cells)[..., TANK]
            law = np.array([self.cell_chances(step, a, lanes, after_c[a]).T for a in shared])
            rows = np.array([shared.index(a) if a in shared else -1 for a in Action])
            following = self.next_storage_nodes(step, self._storage_states)
            last = self._last_plan = key, (following, law, rows)
        return last[1]

    def cell_chances(
        self, step: int, action: int, lanes: np.ndarray, after_c: np.ndarray
    ) -> np.ndarray:
        """From demand nodes `lanes` and tank means `after_c`: (len(lanes), next tank * demand)."""
        shape = self.table_shape[2:]
        cells = shape[0] * shape[1]
        indicators, chosen = np.eye(cells, dtype=np.float32), np.tile(np.arange(cells), len(lanes))
        chances = self._expect(
            step, action, indicators, chosen, lanes.repeat(cells), after_c.repeat(cells)
        )
        return np.maximum(chances.reshape(-1, cells), 0)

    def _expect(
        self,
        step: int,
        action: int,
        table: np.ndarray,
        chosen: np.ndarray,
        lanes: np.ndarray,
        after_c: np.ndarray,
    ) -> np.ndarray:
        spline, limits, deviation = self._cell_law(step)
        blocks, spread = (
            table.reshape(-1, *self.table_shape[2:]),
            deviation * (action != Action.SPILL),
        )
        sized = (0,) * len(self.grid.demand)
        return kernels.expect(
            sized, blocks, chosen, lanes, after_c, float(spread), self.grid.tank, spline, limits
        )

    def q_values(self, step: int, table: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The nearest node's values and mask: a policy table, as in the paper."""
        grid = self.grid
        axes = list(grid.axes.values())
        index = [_nearest(*pair) for pair in zip(axes, grid.positions(states).T, strict=True)]
        nodes = np.column_stack([axis[at] for axis, at in zip(axes, index, strict=True)])
        nodes[:, STORAGE:] = nodes[:, STORAGE:] @ grid.rotation.T
        means = self._means(step, nodes)
        q_values = means[..., -1].T.copy()
        blocks = self.next_storage_nodes(step, nodes[:, STORAGE:]) * len(grid.price) + index[PRICE]
        for action in Action:
            after_c = means[action, :, TANK].copy()
            q_values[:, action] += self._expect(
                step, action, table, blocks[action], index[DEMAND], after_c
            )
        bits = self.tables.mask_bits(step, nodes)
        return np.where(bits[:, None] >> np.arange(len(Action)) & 1, q_values, np.inf)

    def next_storage_nodes(self, step: int, storage: np.ndarray) -> np.ndarray:
        """The node that each action takes each storage state to: (5, states)."""
        lengths = [len(axis) for axis in self.grid.storage]
        return np.array(
            [
                np.ravel_multi_index(
                    tuple(_round(storage_after(self.grid, step_map, storage))), lengths
                )
                for step_map in self.tables.transition[step]
            ]
        )

    def price_law(self, step: int) -> np.ndarray:
        step_map, price = self.tables.transition[step, Action.WAIT], self.grid.price
        deviation = max(step_map[PRICE_NOISE - NOISES, PRICE], _SMALLEST_VOLATILITY)
        edges = _edges(price) - step_map[PRICE, PRICE] * price[:, None]
        return np.diff(ndtr(edges / deviation)).astype(np.float32)

    def _cell_law(self, step: int) -> tuple[np.ndarray, np.ndarray, float]:
        """F's spline [i, piece, power, j], its limit [i, j], and the tank's deviation."""
        volatility = max(self.tables.volatilities[step, DEMAND_NOISE], _SMALLEST_VOLATILITY)
        key = float(f"{volatility:.9g}")
        if (found := self._splines.get(key)) is None:
            found = self._spline(key)
            # A day's worth comes round again; a year's worth would fill the memory.
            if len(self._splines) < _MOST_SPLINES:
                self._splines[key] = found
        return found

    def _spline(self, volatility: float) -> tuple[np.ndarray, np.ndarray, float]:
        waiting, demand = self.tables.maps[Action.WAIT], self.grid.demand
        noise = volatility * waiting[-NOISES:]
        tank_deviation = float(np.linalg.norm(noise[:, TANK]))
        correlation = noise[DEMAND_NOISE, TANK] / tank_deviation
        edges = _edges(demand) - waiting[DEMAND, DEMAND] * demand[:, None]
        edges /= noise[DEMAND_NOISE, DEMAND]

        width = 2 * kernels.REACH / kernels.PIECES
        t = np.linspace(-kernels.REACH, kernels.REACH, 2 * kernels.PIECES + 1)[:, None]
        given_tank = np.diff(ndtr((edges[:, None] - correlation * t) / np.sqrt(1 - correlation**2)))
        slopes = width * np.exp(-t * t / 2) / np.sqrt(2 * np.pi) * given_tank
        left, middle, right = slopes[:, :-1:2], slopes[:, 1::2], slopes[:, 2::2]
        rise = (left + 4 * middle + right) / 6  # Simpson's rule, then Hermite's cubic.
        powers = [
            rise.cumsum(axis=1) - rise,
            left,
            3 * rise - 2 * left - right,
            left + right - 2 * rise,
        ]
        spline = np.stack(powers, axis=2).astype(np.float32)
        return spline, np.diff(ndtr(edges)).astype(np.float32), tank_deviation


def _edges(axis: np.ndarray) -> np.ndarray:
    return np.concatenate([[-np.inf], (axis[1:] + axis[:-1]) / 2, [np.inf]])


def _round(index: np.ndarray) -> np.ndarray:
    """Cells are closed above, as in the paper."""
    return np.ceil(index - 0.5).astype(np.int64)


def _nearest(axis: np.ndarray, values: np.ndarray) -> np.ndarray:
    return _round(fractional_index(axis, values))
