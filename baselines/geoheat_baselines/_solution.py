"""Solving a scenario, and the solution as a policy and as a file."""

from pathlib import Path
from typing import Any

import numpy as np

from geoheat_baselines._export import DiscreteStep, export_step
from geoheat_baselines._grid import Grid
from geoheat_baselines._grid_design import paper_grid, reference_grid
from geoheat_baselines._induction import StepTables, check_fits_in_memory
from geoheat_baselines._interpolating import InterpolatingScheme
from geoheat_baselines._policy import Policy, cheapest_feasible
from geoheat_baselines._resources import Progress, single_threaded_blas
from geoheat_baselines._rounding import RoundingScheme
from geoheat_baselines._scheme import Scheme
from geoheat_env import Action, GeoHeatError, load_scenario
from geoheat_env._cache import cached, digest, package_digest, physics_digest
from geoheat_env._errors import unknown
from geoheat_env._files import PathLike, read_archive, refusing_damage, write_archive
from geoheat_env._operator import checked_states, checked_steps
from geoheat_env._scenario import ScenarioLike, check_fits, stored_scenario

FORMAT_VERSION = 1
_SCHEMES: dict[str, tuple[Any, Any]] = {
    InterpolatingScheme.name: (InterpolatingScheme, reference_grid),
    RoundingScheme.name: (RoundingScheme, paper_grid),
}


class Solution(Policy):
    """A solved scenario. It acts at the true state, and values any state.

    Values are expected costs to go in EUR, discounted to the episode's start. States are the
    operator's; `solution.operator.state(...)` and `.decode(observation)` make them.
    """

    def __init__(self, scheme: Scheme, tables: StepTables) -> None:
        super().__init__(scheme.scenario)
        self._scheme, self._step_tables = scheme, tables

    @property
    def method(self) -> str:
        return self._scheme.name

    @property
    def nodes(self) -> int:
        return self._scheme.grid.nodes

    @property
    def axes(self) -> dict[str, np.ndarray]:
        """The grid's nodes along each axis."""
        return {name: axis.copy() for name, axis in self._scheme.grid.axes.items()}

    def q_values(self, step: int | np.ndarray, states: np.ndarray) -> np.ndarray:
        """The cost to go after each action, (..., 5); infinite where it is infeasible."""
        states = checked_states(states, self.operator.state_size)
        steps = np.broadcast_to(
            checked_steps(step, self.scenario.time.steps - 1), states.shape[:-1]
        )
        q_values = self._look_ahead(steps.ravel(), states.reshape(-1, states.shape[-1]))
        masks = self.operator.mask(steps, states)
        return np.where(masks, q_values.reshape(masks.shape), np.inf)

    def values(self, step: int | np.ndarray, states: np.ndarray) -> np.ndarray:
        """The least cost to go, which at the horizon is the terminal cost."""
        states, last = checked_states(states, self.operator.state_size), self.scenario.time.steps
        steps = np.broadcast_to(checked_steps(step, last), states.shape[:-1])
        values = np.array(self.operator.terminal_cost_eur(states))
        going = steps < last
        q_values = self._look_ahead(steps[going], states[going])
        best = np.where(self.operator.mask(steps[going], states[going]), q_values, np.inf).min(
            axis=1
        )
        # The paper's policy table may hold no action that is feasible at the true state.
        values[going] = np.where(np.isfinite(best), best, q_values.min(axis=1))
        return values

    def node_values(self, step: int) -> np.ndarray:
        """The discretised problem's own values, in the order of `export(step).states`."""
        step = int(checked_steps(step, self.scenario.time.steps - 1))
        return self._scheme.back_up(step, self._step_tables[step]).ravel()

    def export(self, step: int = 0) -> DiscreteStep:
        """One step of the discretised problem as sparse matrices. The solver never builds them."""
        return export_step(self._scheme, int(checked_steps(step, self.scenario.time.steps - 1)))

    def share_outside_grid(self, states: np.ndarray) -> np.ndarray:
        """For each of `axes`, the share of `states` that lie past it by over 2% of its length."""
        states = checked_states(states, self.operator.state_size)
        return self._scheme.grid.outside(states.reshape(-1, states.shape[-1])).mean(axis=0)

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        steps, states = self.operator.decode(observations)
        steps = np.minimum(steps, self.scenario.time.steps - 1)
        return cheapest_feasible(self._look_ahead(steps, states), masks)

    def save(self, path: PathLike) -> None:
        """Write the scenario, its fingerprint, the grid and the checkpoints as one npz file."""
        header = {
            "method": self.method,
            "scenario": self.scenario.to_dict(),
            "fingerprint": self.scenario.fingerprint,
            "checkpoints": list(self._step_tables.checkpoints),
        }
        tables = {f"table_{step}": table for step, table in self._step_tables.checkpoints.items()}
        arrays = self._scheme.grid.arrays | tables
        write_archive(path, "solution", FORMAT_VERSION, header, arrays)

    def _look_ahead(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        q_values = np.empty((len(states), len(Action)))
        for step in np.unique(steps).tolist():
            now = steps == step
            q_values[now] = self._scheme.q_values(step, self._step_tables[step], states[now])
        return q_values


def solve(
    scenario: ScenarioLike = "paper",
    method: str = "dp",
    *,
    resolution: float = 1.0,
    cache: bool = True,
    progress: Progress | None = None,
) -> Solution:
    """Solve the Bellman equation backwards on a grid.

    Args:
        method: "dp", the reference, or "dp-paper", the paper's scheme and grid.
        resolution: 2 halves every step of the default grid, and 0.5 doubles it.
        cache: whether to look in the disk cache, and keep the solution there.
        progress: called with (steps done, steps).
    """
    scheme = make_scheme(scenario, method, resolution)
    check_fits_in_memory(scheme)

    def build() -> Solution:
        with single_threaded_blas():
            return Solution(scheme, StepTables.solve(scheme, progress))

    def load(path: Path) -> Solution:
        stored = load_solution(path, scheme.scenario)
        if stored.method != method or stored._scheme.table_shape != scheme.table_shape:
            raise GeoHeatError(f"{path} holds another method or grid")
        return Solution(scheme, StepTables(scheme, stored._step_tables.checkpoints))

    if not cache:
        return build()
    key = digest([[array.tolist() for array in scheme.grid.arrays.values()], solver_digest()])
    return cached(f"{method}-{scheme.scenario.fingerprint}-{key}.npz", load, build, Solution.save)


def load_solution(path: PathLike, scenario: ScenarioLike | None = None) -> Solution:
    """Open a saved solution. With `scenario`, refuse one that was made for another."""
    header, arrays = read_archive(path, "solution", FORMAT_VERSION)
    with refusing_damage(path, "solution"):
        own = stored_scenario(header)
        if scenario is not None:
            check_fits(str(path), own, load_scenario(scenario))
        modes = (arrays[f"storage_axis_{axis}"] for axis in range(1, own.storage.order))
        storage = (arrays["storage"], *modes)
        axes = (arrays["demand"], arrays["price"], arrays["tank"], storage)
        grid = Grid(*axes, arrays["projection"], arrays["reach"])
        scheme = _SCHEMES[header["method"]][0](own, grid)
        checkpoints = {int(step): arrays[f"table_{step}"] for step in header["checkpoints"]}
        # The kernels check no bounds, so the shapes must be right.
        whole = {0, own.time.steps - 1} <= checkpoints.keys() and len(grid.tank) > 1
        shapes = {(table.shape, table.dtype.name) for table in checkpoints.values()}
        order = own.storage.order
        whole &= grid.projection.shape == (order, order)
        whole &= grid.reach.shape == (order, 2, len(storage[0]))
        whole &= all((np.diff(axis) > 0).all() for axis in grid.axes.values())
        if not whole or shapes != {(scheme.table_shape, "float32")}:
            raise ValueError("its tables do not match its grid")
    return Solution(scheme, StepTables(scheme, checkpoints))


def make_scheme(scenario: ScenarioLike, method: str, resolution: float) -> Scheme:
    if method not in _SCHEMES:
        raise unknown("method", method, _SCHEMES)
    scheme, make_grid = _SCHEMES[method]
    loaded = load_scenario(scenario)
    return scheme(loaded, make_grid(loaded, resolution))


def solver_digest() -> str:
    """Changes with the code that computes a solution, or tunes the rule."""
    return physics_digest() + package_digest(Path(__file__).parent)
