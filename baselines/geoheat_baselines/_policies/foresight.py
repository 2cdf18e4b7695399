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
    reference_grid,
)
from geoheat_env import Action, GeoHeatError, Scenario
from geoheat_env._mdp import tables_for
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
        super().__init__(scenario, replace(grid, demand=np.zeros(len(starts)), price=np.zeros(1)))
        self._noise = noise
        self._outside = np.empty((len(noise), TANK, len(starts)))
        states = starts
        for step, draws in enumerate(noise):
            self._outside[step] = states[:, :TANK].T
            states, _ = self.tables.advance(step, states, np.full(len(states), Action.WAIT), draws)

    def expectation(self, step: int, next_values: np.ndarray) -> np.ndarray:
        return next_values

    def back_up(self, step: int, table: np.ndarray) -> np.ndarray:
        demand, price = self._outside[step, DEMAND], self._outside[step, PRICE:]
        return self._back_up(step, table, DemandLevels(demand, price, self._shocks(step)))

    def q_values(self, step: int, table: np.ndarray, states: np.ndarray) -> np.ndarray:
        return self._look_ahead(step, table, states, np.arange(len(states)), self._shocks(step))

    def _shocks(self, step: int) -> np.ndarray:
        return self._noise[step] @ self.tables.transition[step, :, -NOISES:, TANK].T


class ForesightPolicy(Policy):
    """Plans for `paths`, and then acts on all of those episodes at once, in their order.

    If the plant strays from the plan so that an action is infeasible, it takes the next best.
    """

    def __init__(self, scenario: Scenario, paths: Paths) -> None:
        super().__init__(scenario)
        tables, grid = tables_for(scenario), reference_grid(scenario)
        tanks = _TANK_REFINEMENT * (len(grid.tank) - 1) + 1
        grid = replace(grid, tank=np.linspace(grid.tank[0], grid.tank[-1], tanks))
        self._ranks = np.empty((*paths.noise.shape[:2], len(Action)), np.int8)
        for first in range(0, len(paths.starts), _EPISODES_AT_ONCE):
            batch = slice(first, first + _EPISODES_AT_ONCE)
            states, noise = paths.starts[batch], paths.noise[:, batch]
            scheme = _KnownNoiseScheme(scenario, grid, states, noise)
            solved = ExpectedValues.solve(scheme)
            for step, draws in enumerate(noise):
                ranks = scheme.q_values(step, solved[step], states).argsort().argsort()
                self._ranks[step, batch] = ranks
                actions = cheapest_feasible(ranks.astype(float), self.operator.mask(step, states))
                states, _ = tables.advance(step, states, actions, draws)

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        steps, _ = self.operator.decode(observations)
        if len(steps) != self._ranks.shape[1]:
            raise GeoHeatError("foresight acts only on the whole batch of episodes that it planned")
        return cheapest_feasible(self._ranks[steps[0]].astype(float), masks)
