"""What a controller acts on, and its usual form: the reduced model under noise."""

from typing import NamedTuple, Protocol

import numpy as np

from geoheat_env._mdp.tables import StepTables


class StepOutcome(NamedTuple):
    """One step of a batch: the states that the controller sees next, the costs and the ledgers."""

    states: np.ndarray
    cost_eur: np.ndarray
    ledger: np.ndarray


class Plant(Protocol):
    def reset(self, states: np.ndarray) -> np.ndarray:
        """Begin one episode from each state, and return what the controller sees."""

    def advance(
        self, step: int, states: np.ndarray, actions: np.ndarray, noise: np.ndarray
    ) -> StepOutcome: ...

    def field_c(self) -> np.ndarray | None:
        """The first episode's temperature field, bottom row first, if the plant has one."""


class ReducedPlant:
    def __init__(self, tables: StepTables) -> None:
        self._tables = tables

    def reset(self, states: np.ndarray) -> np.ndarray:
        return states

    def advance(
        self, step: int, states: np.ndarray, actions: np.ndarray, noise: np.ndarray
    ) -> StepOutcome:
        given = (step, states, actions, noise)
        return StepOutcome(*self._tables.advance(*given), self._tables.ledgers(*given))

    def field_c(self) -> None:
        return None
