"""What a perfect forecast is worth: a planner that knows each episode's noise.

It is not a bound. Its plans are feasible, but come from a grid, so the true clairvoyant optimum
may be lower still.
"""

from dataclasses import replace

import numpy as np

from geoheat_baselines._episodes import Paths, Policy, cheapest_feasible
from geoheat_baselines._solvers import (
    DemandLevels,
    ExpectedValues,
    Grid,
    MultilinearScheme,
    Queries,
    reference_grid,
)
from geoheat_env import Action, GeoHeatError, Scenario
from geoheat_env._physics import DEMAND, NOISES, PRICE, TANK

# Episodes are planned side by side, as many as make a table of about the reference's size.
_EPISODES_AT_ONCE = 8
# With no noise to smooth it, the value jumps along the tank axis.
_TANK_REFINEMENT = 2


class _KnownNoiseScheme(MultilinearScheme):
    """In place of demand nodes it has episodes, each with its own demand, price and tank noise."""

    name = "foresight"

    def __init__(
        self, scenario: Scenario, grid: Grid, starts: np.ndarray, noise: np.ndarray
    ) -> None:
        steps, episodes, _ = noise.shape
        grid = replace(grid, demand=np.arange(episodes, dtype=float), price=np.zeros(1))
        super().__init__(scenario, grid)
        self._noise = noise
        # No action changes demand or price, so any action gives their paths.
        self._demand_kw = np.empty((steps, episodes))
        self._price = np.empty((steps, episodes))
        waiting = np.full(episodes, Action.WAIT)
        states = starts
        for step in range(steps):
            self._demand_kw[step] = states[:, DEMAND]
            self._price[step] = states[:, PRICE]
            states, _ = self.tables.advance(step, states, waiting, noise[step])

    def expectation(self, step: int, next_values: np.ndarray) -> np.ndarray:
        return next_values

    def back_up(self, step: int, table: np.ndarray) -> np.ndarray:
        levels = DemandLevels(
            demand_kw=self._demand_kw[step],
            price=self._price[step].reshape(1, -1),
            tank_shifts_k=self._tank_noise_k(step),
        )
        return self.back_up_levels(step, table, levels)

    def q_values(self, step: int, table: np.ndarray, states: np.ndarray) -> np.ndarray:
        """`states` has one row for each episode, in their order."""
        queries = Queries(
            states=states, on_demand_axis=self.grid.demand, tank_shifts_k=self._tank_noise_k(step)
        )
        return self.look_ahead(step, table, queries)

    def _tank_noise_k(self, step: int) -> np.ndarray:
        """What the noise adds to the next tank, [episode, action]."""
        return self._noise[step] @ self.tables.transition[step, :, -NOISES:, TANK].T


class ForesightPolicy(Policy):
    """Plans for `paths`, and then acts on all of those episodes at once, in their order.

    If the plant strays from the plan so that an action is infeasible, it takes the next best.
    """

    def __init__(self, scenario: Scenario, paths: Paths) -> None:
        super().__init__(scenario)
        grid = reference_grid(scenario)
        tank_intervals = _TANK_REFINEMENT * (len(grid.tank) - 1)
        grid = replace(grid, tank=np.linspace(grid.tank[0], grid.tank[-1], tank_intervals + 1))
        steps, episodes, _ = paths.noise.shape
        self._ranks = np.empty((steps, episodes, len(Action)), np.int8)
        for first in range(0, episodes, _EPISODES_AT_ONCE):
            batch = slice(first, first + _EPISODES_AT_ONCE)
            self._ranks[:, batch] = self._plan(grid, paths.starts[batch], paths.noise[:, batch])

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        steps, _ = self.operator.decode(observations)
        if len(steps) != self._ranks.shape[1]:
            raise GeoHeatError("foresight acts only on the whole batch of episodes that it planned")
        return cheapest_feasible(self._ranks[steps[0]].astype(float), masks)

    def _plan(self, grid: Grid, starts: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Each action's rank along the cheapest path, [step, episode, action]. The best has 0."""
        scheme = _KnownNoiseScheme(self.scenario, grid, starts, noise)
        solved = ExpectedValues.solve(scheme)
        ranks = np.empty((len(noise), len(starts), len(Action)))
        states = starts
        for step in range(len(noise)):
            cheapest_first = scheme.q_values(step, solved[step], states).argsort()
            ranks[step] = cheapest_first.argsort()
            actions = cheapest_feasible(ranks[step], self.operator.mask(step, states))
            states, _ = scheme.tables.advance(step, states, actions, noise[step])
        return ranks
