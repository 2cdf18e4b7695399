"""Solving a scenario, and the solution as a policy."""

from pathlib import Path
from typing import Any

import numpy as np

from geoheat_baselines._episodes import Policy, cheapest_feasible
from geoheat_baselines._solvers.export import DiscreteStep, export_step
from geoheat_baselines._solvers.induction import ExpectedValues, check_fits_in_memory
from geoheat_baselines._solvers.methods import make_scheme
from geoheat_baselines._solvers.scheme import Scheme
from geoheat_baselines._solvers.solution_file import read_solution, write_solution
from geoheat_env import GeoHeatError
from geoheat_env._mdp import checked_states, checked_steps
from geoheat_env._scenario import ScenarioLike
from geoheat_env._support import (
    PathLike,
    Progress,
    cached,
    code_digest,
    digest,
    single_threaded_blas,
)

# The predicted cost is the mean value of this many starts.
_STARTS = 2000


class Solution(Policy):
    """A solved scenario. It acts at the true state, and values any state.

    Values are expected costs to go in EUR, discounted to the episode's start. States are the
    operator's; `solution.operator.state(...)` and `.decode(observation)` make them.

    Args:
        scheme, tables, made_with: internal. Get a solution from `solve` or `load_solution`.
    """

    def __init__(
        self, scheme: Scheme, tables: ExpectedValues, made_with: dict[str, Any] | None = None
    ) -> None:
        super().__init__(scheme.scenario)
        self._scheme = scheme
        self._expected = tables
        # A saved solution may be from any release, and does not say how it was made.
        self._made_with = made_with or {}
        self._last_step = scheme.scenario.time.steps - 1

    @property
    def method(self) -> str:
        """Either "dp" or "dp-paper"."""
        return self._scheme.name

    @property
    def origin(self) -> dict[str, Any]:
        return {"policy": self.method, "settings": {"nodes": self.nodes, **self._made_with}}

    @property
    def nodes(self) -> int:
        """The number of the grid's nodes."""
        return self._scheme.grid.nodes

    @property
    def axes(self) -> dict[str, np.ndarray]:
        """The grid's nodes along each axis."""
        return {name: axis.copy() for name, axis in self._scheme.grid.axes.items()}

    def q_values(self, step: int | np.ndarray, states: np.ndarray) -> np.ndarray:
        """The cost to go after each action.

        Args:
            step: from 0 to the last step, one or (...,).
            states: (..., state_size).

        Returns:
            EUR, (..., 5); infinite where the action is infeasible.

        Raises:
            GeoHeatError: if a step or a state is invalid.
        """
        states = checked_states(states, self.operator.state_size)
        steps = np.broadcast_to(checked_steps(step, self._last_step), states.shape[:-1])
        q_values = self._look_ahead(steps.ravel(), states.reshape(-1, states.shape[-1]))
        masks = self.operator.mask(steps, states)
        return np.where(masks, q_values.reshape(masks.shape), np.inf)

    def values(self, step: int | np.ndarray, states: np.ndarray) -> np.ndarray:
        """The least cost to go, which at the horizon is the terminal cost.

        Args:
            step: from 0 to the horizon, one or (...,).
            states: (..., state_size).

        Returns:
            EUR, (...,).

        Raises:
            GeoHeatError: if a step or a state is invalid.
        """
        states = checked_states(states, self.operator.state_size)
        horizon = self.scenario.time.steps
        steps = np.broadcast_to(checked_steps(step, horizon), states.shape[:-1])
        values = np.array(self.operator.terminal_cost_eur(states))
        running = steps < horizon
        q_values = self._look_ahead(steps[running], states[running])
        masks = self.operator.mask(steps[running], states[running])
        least_feasible = np.where(masks, q_values, np.inf).min(axis=1)
        # The paper's policy table may hold no action that is feasible at the true state.
        has_feasible = np.isfinite(least_feasible)
        values[running] = np.where(has_feasible, least_feasible, q_values.min(axis=1))
        return values

    def predicted_cost_eur(self) -> float:
        """What the grid expects an episode to cost. `evaluate` measures what it does cost.

        Returns:
            The mean value of 2,000 starts, in EUR.
        """
        starts = self.operator.draw_starts(np.random.default_rng(0), _STARTS)
        return float(self.values(0, starts).mean())

    def node_values(self, step: int) -> np.ndarray:
        """The discretised problem's own values.

        Args:
            step: from 0 to the last step.

        Returns:
            EUR, (nodes,), in the order of `export(step).states`.

        Raises:
            GeoHeatError: if the step is invalid.
        """
        step = int(checked_steps(step, self._last_step))
        return self._scheme.back_up(step, self._expected[step]).ravel()

    def export(self, step: int = 0) -> DiscreteStep:
        """One step of the discretised problem, for other solvers.

        Args:
            step: from 0 to the last step.

        Returns:
            Its sparse matrices, which our solver never builds.

        Raises:
            GeoHeatError: if the step is invalid, or the matrices do not fit in memory.
        """
        return export_step(self._scheme, int(checked_steps(step, self._last_step)))

    def share_outside_grid(self, states: np.ndarray) -> np.ndarray:
        """How well the grid covers some states.

        Args:
            states: (..., state_size).

        Returns:
            For each of `axes`, the share of states that lie past it by over 2% of its length.

        Raises:
            GeoHeatError: if a state is invalid.
        """
        states = checked_states(states, self.operator.state_size)
        return self._scheme.grid.outside(states.reshape(-1, states.shape[-1])).mean(axis=0)

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        steps, states = self.operator.decode(observations)
        steps = np.minimum(steps, self._last_step)
        return cheapest_feasible(self._look_ahead(steps, states), masks)

    def save(self, path: PathLike) -> None:
        """Write the scenario, its fingerprint, the grid and some of the tables.

        Args:
            path: the npz file, which is replaced atomically.

        Raises:
            GeoHeatError: if the file cannot be written.
        """
        write_solution(self._expected, path)

    def _look_ahead(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        return self._expected.q_values(steps, states)


def expected_values_of(solution: Solution) -> ExpectedValues:
    """A solution's tables and scheme, for the project's own code. Users have no need of them."""
    return solution._expected


def solve(
    scenario: ScenarioLike = "paper",
    method: str = "dp",
    *,
    resolution: float = 1.0,
    cache: bool = True,
    progress: Progress | None = None,
) -> Solution:
    """Solve the Bellman equation backwards on a grid.

        V(N, x) = terminal cost(x)
        V(n, x) = min over feasible a of  cost(n, x, a) + E[ V(n + 1, X') | x, a ]

    X' is the Gaussian next state, and N the horizon. Costs are discounted to the episode's start.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
            Of one with `weeks`, the first evaluation week is solved; see `Scenario.week`.
        method: "dp", the reference, or "dp-paper", the paper's scheme and grid.
        resolution: 2 halves every step of the default grid, and 0.5 doubles it.
        cache: whether to look in the disk cache, and keep the solution there.
        progress: called with (steps done, steps).

    Returns:
        The solution, which is also a policy.

    Raises:
        GeoHeatError: if an argument is invalid, the grid does not fit in memory, or the physics
            has a term that the solver cannot follow.

    Examples:
        >>> reference = solve({"time": {"steps": 2}, "storage": {"order": 2}})
        >>> state = reference.operator.state(tank_c=40, storage_c=20, residual_kw=0)
        >>> int(reference.q_values(1, state).argmin())  # Fuel costs less than the terminal penalty.
        4
    """
    scheme = make_scheme(scenario, method, resolution)
    check_fits_in_memory(scheme)
    expected = _cached_or_solved(scheme, progress) if cache else _solved(scheme, progress)
    made_with = {"resolution": float(resolution), "solver": solver_digest()}
    return Solution(scheme, expected, made_with)


def _solved(scheme: Scheme, progress: Progress | None) -> ExpectedValues:
    with single_threaded_blas():
        return ExpectedValues.solve(scheme, progress)


def _cached_or_solved(scheme: Scheme, progress: Progress | None) -> ExpectedValues:
    def load(path: Path) -> ExpectedValues:
        stored = read_solution(path, scheme.scenario)
        if stored.scheme.name != scheme.name or stored.scheme.table_shape != scheme.table_shape:
            raise GeoHeatError(f"{path} holds another method or grid")
        return ExpectedValues(scheme, stored.checkpoints)

    grid = [array.tolist() for array in scheme.grid.arrays.values()]
    name = f"{scheme.name}-{scheme.scenario.fingerprint}-{digest([grid, solver_digest()])}.npz"
    return cached(name, load, lambda: _solved(scheme, progress), write_solution)


def load_solution(path: PathLike, scenario: ScenarioLike | None = None) -> Solution:
    """Open a saved solution.

    Args:
        path: from `Solution.save`.
        scenario: if given, the solution must have been made for it.

    Returns:
        The solution.

    Raises:
        GeoHeatError: if the file is damaged, from a newer release, or for another scenario.
    """
    expected = read_solution(path, scenario)
    return Solution(expected.scheme, expected)


def solver_digest() -> str:
    """Changes with the code that computes a solution."""
    return code_digest(__name__)
