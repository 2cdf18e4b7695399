"""What backward induction needs from a discretisation."""

import functools
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from geoheat_baselines._solvers.assumptions import checked_tables
from geoheat_baselines._solvers.grid import Grid
from geoheat_baselines._solvers.rules import CONSTANT, COST, StepRules, limits_of
from geoheat_env import Scenario
from geoheat_env._physics import STORAGE, terminal_cost_eur

# Volatilities that agree to this many digits share their weights. So the same hour of another day
# finds them again, although its sine was rounded otherwise.
_VOLATILITY_DIGITS = 9


class Scheme(ABC):
    """One Bellman step, in two halves: `expectation` over the noise, then `back_up` over actions.

    What lies between the halves is the step's table. Solutions keep the tables and not the values,
    as a table yields the value of every action.
    """

    name: ClassVar[str]

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        self.scenario = scenario
        self.grid = grid
        self.tables = checked_tables(scenario)
        self.limits = limits_of(self.tables)

    @property
    def table_shape(self) -> tuple[int, ...]:
        return self.grid.shape

    @functools.cached_property
    def storage_states(self) -> np.ndarray:
        return self.grid.storage_states()

    @abstractmethod
    def expectation(self, step: int, next_values: np.ndarray) -> np.ndarray:
        """The table of `step`, from the values one step later."""

    @abstractmethod
    def back_up(self, step: int, table: np.ndarray) -> np.ndarray:
        """The values at the nodes, from the table of `step`."""

    @abstractmethod
    def q_values(self, step: int, table: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Each action's cost to go from `states`, [state, action], before the states' own mask."""

    def terminal_values(self) -> np.ndarray:
        storage_c = self.storage_states[:, 0].reshape(-1, 1, 1, 1)
        costs_eur = terminal_cost_eur(self.grid.tank, storage_c, self.tables.terminal_prices)
        return np.ascontiguousarray(np.broadcast_to(costs_eur, self.grid.shape), np.float32)

    def rules(self, step: int) -> StepRules:
        return StepRules(
            maps=self.tables.transition[step],
            limits=self.limits,
            margin_k=self.tables.margin_k[step],
        )

    def mean_outcomes(self, step: int, states: np.ndarray) -> np.ndarray:
        """The mean next state and then the cost, [action, state, result]."""
        maps = self.tables.transition[step]
        return states @ maps[:, :CONSTANT] + maps[:, CONSTANT, None]

    def next_storage_indices(self, step: int, action: int, storage: np.ndarray) -> np.ndarray:
        """Where `action` takes each row of `storage`, as fractional indices [axis, row].

        This is `rules.next_storage` for NumPy, and assumes the same.
        """
        to_storage = self.tables.transition[step, action, :, STORAGE:COST]
        moved = storage @ to_storage[STORAGE:CONSTANT] + to_storage[CONSTANT]
        return self.grid.storage_indices(moved)


def rounded_volatilities(volatilities: np.ndarray) -> tuple[float, ...]:
    """A key under which to keep the weights of a step's noise."""
    return tuple(float(f"{volatility:.{_VOLATILITY_DIGITS}g}") for volatility in volatilities)
