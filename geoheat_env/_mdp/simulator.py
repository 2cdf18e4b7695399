"""What a controller acts on while it is scored: the reduced model, or the full heat equation."""

from typing import NamedTuple, Protocol

import numpy as np


class StepOutcome(NamedTuple):
    """One step of a batch: the states that the controller sees next, the costs and the ledgers."""

    states: np.ndarray
    cost_eur: np.ndarray
    ledger: np.ndarray


class Simulator(Protocol):
    """Plays a batch of episodes, all at the same step."""

    def reset(self, states: np.ndarray) -> np.ndarray:
        """Begin one episode from each state, and return what the controller sees."""

    def advance(
        self, step: int, states: np.ndarray, actions: np.ndarray, noise: np.ndarray
    ) -> StepOutcome: ...

    def field_c(self) -> np.ndarray | None:
        """The first episode's temperature field, bottom row first, if there is one."""
