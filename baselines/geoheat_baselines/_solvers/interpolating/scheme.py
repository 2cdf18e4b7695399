"""The reference scheme, `dp`: multilinear interpolation, with no transition matrix.

Every action but spilling has the same noise, so one table of expected values serves them all:

    Q(x, a) = cost(x, a) + table(storage', price, demand, tank' - slope * kept * demand).

Primes are means after the action, and `kept * demand` is the mean of the next demand. The tank's
noise is `slope` times the demand's, plus an independent rest. So once the next demand is known, the
tank is normal around the table's last argument plus `slope * next demand`. The table therefore
takes three passes over the next step's values, each along one axis: the tank's, the demand's and
the price's.

A spill has no noise in the tank. It gets extra columns of the table, for the hot end of the tank's
axis, where it can be feasible.
"""

import functools

import numpy as np

from geoheat_baselines._solvers.grid import Grid, fractional_index
from geoheat_baselines._solvers.interpolating import backup
from geoheat_baselines._solvers.interpolating.averaging import ValueFunction
from geoheat_baselines._solvers.interpolating.axes import EvenAxes, even_axes_of, storage_axes_of
from geoheat_baselines._solvers.interpolating.backup import DemandLevels, Nodes
from geoheat_baselines._solvers.interpolating.expectation import Smoothing, smooth
from geoheat_baselines._solvers.interpolating.look_ahead import (
    Queries,
    last_step_q_values,
    look_ahead,
)
from geoheat_baselines._solvers.interpolating.noise_weights import node_weights, tank_move_weights
from geoheat_baselines._solvers.rules import CONSTANT
from geoheat_baselines._solvers.scheme import Scheme, rounded_volatilities
from geoheat_env import Action, Scenario
from geoheat_env._physics import DEMAND, DEMAND_NOISE, NOISES, PRICE, PRICE_NOISE, TANK, TANK_NOISE
from geoheat_env._support import in_parallel

# `in_parallel` measures work in nodes of a backup. One state's Q-values take as long as this many.
_NODES_PER_QUERY = 50


class MultilinearScheme(Scheme):
    """Backs up and looks ahead by interpolation. Subclasses say what the demand axis stands for."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        super().__init__(scenario, grid)
        self.storage_axes = storage_axes_of(grid)

    @property
    def spill_columns(self) -> int:
        return self.table_shape[-1] - len(self.grid.tank)

    @functools.cached_property
    def even_axes(self) -> EvenAxes:
        return even_axes_of(self.grid, self.spill_columns)

    def back_up_levels(self, step: int, table: np.ndarray, levels: DemandLevels) -> np.ndarray:
        nodes = Nodes(
            storage_states=self.storage_states,
            levels=levels,
            tank_c=self.grid.tank,
            storage_axes=self.storage_axes,
            even_axes=self.even_axes,
        )
        values = np.empty(self.grid.shape, np.float32)
        work = functools.partial(backup.back_up, table, self.rules(step), nodes, values)
        in_parallel(work, len(values), values.size)
        return values

    def look_ahead(self, step: int, table: np.ndarray, queries: Queries) -> np.ndarray:
        # With one type of array, the kernel is compiled only once.
        queries = queries._replace(states=np.array(queries.states, float, order="C"))
        count = len(queries.states)
        q_values = np.empty((count, len(Action)))
        maps = self.tables.transition[step]
        work = functools.partial(
            look_ahead, table, maps, self.storage_axes, self.even_axes, queries, q_values
        )
        in_parallel(work, count, _NODES_PER_QUERY * count)
        return q_values


class InterpolatingScheme(MultilinearScheme):
    name = "dp"

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        super().__init__(scenario, grid)
        waiting = self.tables.maps[Action.WAIT]
        self._unit_loadings = waiting[-NOISES:]
        self._kept_demand = waiting[DEMAND, DEMAND]
        self._kept_price = waiting[PRICE, PRICE]
        by_demand_noise = self._unit_loadings[DEMAND_NOISE]
        self._slope_k_per_kw = by_demand_noise[TANK] / by_demand_noise[DEMAND]
        self._shifts_k_per_kw = np.full(len(Action), -self._slope_k_per_kw * self._kept_demand)
        self._shifts_k_per_kw[Action.SPILL] = 0.0
        self._table_shape = (*grid.shape[:-1], len(grid.tank) + self._count_spill_columns())
        self._levels = DemandLevels(
            demand_kw=grid.demand,
            price=np.repeat(grid.price[:, None], len(grid.demand), axis=1),
            tank_shifts_k=self.tank_shifts_k(grid.demand),
        )
        self._smoothings: dict[tuple[float, ...], Smoothing] = {}

    @property
    def table_shape(self) -> tuple[int, ...]:
        return self._table_shape

    def expectation(self, step: int, next_values: np.ndarray) -> np.ndarray:
        table = np.empty(self.table_shape, np.float32)
        work = functools.partial(smooth, next_values, self.smoothing(step), table)
        in_parallel(work, len(table), table.size)
        return table

    def back_up(self, step: int, table: np.ndarray) -> np.ndarray:
        return self.back_up_levels(step, table, self._levels)

    def q_values(self, step: int, table: np.ndarray, states: np.ndarray) -> np.ndarray:
        if step == self.tables.steps - 1:
            tank_spreads_k = np.linalg.norm(self.tables.transition[step, :, -NOISES:, TANK], axis=1)
            outcomes = self.mean_outcomes(step, states)
            return last_step_q_values(outcomes, tank_spreads_k, self.tables.terminal_prices)
        extent_kw = self.grid.demand[-1]
        on_axis_kw = np.minimum(np.maximum(states[:, DEMAND], -extent_kw), extent_kw)
        queries = Queries(states, on_axis_kw, self.tank_shifts_k(on_axis_kw))
        return self.look_ahead(step, table, queries)

    def value_function(self, step: int, table: np.ndarray | None) -> ValueFunction:
        """At the horizon, there is no `table`."""
        if table is None:
            table = np.empty((0, 1, 1, 1), np.float32)
        return ValueFunction(
            table=table,
            steps_left=int(self.tables.steps - step),
            rules=self.rules(step),
            storage_axes=self.storage_axes,
            even_axes=self.even_axes,
            demand_extent_kw=self.grid.demand[-1],
            tank_shift_k_per_kw=self._shifts_k_per_kw[Action.WAIT],
            terminal_prices=self.tables.terminal_prices,
        )

    def tank_shifts_k(self, demand_kw: np.ndarray) -> np.ndarray:
        """`-slope * kept * demand` in the formula above, [demand, action]."""
        return demand_kw[:, None] * self._shifts_k_per_kw

    def smoothing(self, step: int) -> Smoothing:
        volatilities = rounded_volatilities(self.tables.volatilities[step])
        if volatilities not in self._smoothings:
            loadings = np.array(volatilities)[:, None] * self._unit_loadings
            self._smoothings[volatilities] = self._smoothing_for(loadings)
        return self._smoothings[volatilities]

    def _smoothing_for(self, loadings: np.ndarray) -> Smoothing:
        grid = self.grid
        tank_weights, first_tank_moves = tank_move_weights(
            grid.tank, self._slope_k_per_kw * grid.demand, loadings[TANK_NOISE, TANK]
        )
        demand_deviation_kw = loadings[DEMAND_NOISE, DEMAND]
        return Smoothing(
            price_weights=node_weights(grid.price, self._kept_price, loadings[PRICE_NOISE, PRICE]),
            demand_weights=node_weights(grid.demand, self._kept_demand, demand_deviation_kw),
            tank_weights=tank_weights,
            first_tank_moves=first_tank_moves,
        )

    def _count_spill_columns(self) -> int:
        """They reach down to where the coolest tank that can overflow ends after a spill."""
        tables = self.tables
        tanks = len(self.grid.tank)
        waiting = tables.maps[Action.WAIT]
        # A tank overflows if waiting would take it above `highest_c`. To get there, it must keep at
        # least `least_kept_c` of its own temperature, even with the most sun that the mask counts.
        highest_c = self.limits.tank_max_c - tables.margin_k
        from_inputs_k = tables.transition[:, Action.WAIT, CONSTANT, TANK]
        from_demand_k = abs(waiting[DEMAND, TANK]) * self.limits.demand_bound_kw
        least_kept_c = (highest_c - from_inputs_k).min() - from_demand_k
        if least_kept_c <= waiting[TANK, TANK] * self.limits.tank_min_c:
            return tanks
        spilled_c = least_kept_c + tables.transition[:, Action.SPILL, CONSTANT, TANK].min()
        return tanks - int(fractional_index(self.grid.tank, spilled_c))
