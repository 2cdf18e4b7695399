"""How often the states of a rollout meet some conditions, such as being past a limit."""

from collections.abc import Callable

import numpy as np

# For fewer states than this, a call to count them costs more than the counting does.
_BATCH_STATES = 4000


class StateShares:
    """Gathers states from step to step, and has them counted in large batches.

    Args:
        count: from states, (rows, state), to how many of them meet each condition.
    """

    def __init__(self, count: Callable[[np.ndarray], np.ndarray]) -> None:
        self._count = count
        self._uncounted: list[np.ndarray] = []
        self._counts: np.ndarray | float = 0.0
        self._states = 0

    def add(self, states: np.ndarray) -> None:
        self._uncounted.append(states)
        self._states += len(states)
        if len(self._uncounted) * len(states) > _BATCH_STATES:
            self._count_batch()

    def shares(self) -> list[float]:
        """For each condition, the share of all states so far that meet it."""
        if self._uncounted:
            self._count_batch()
        return np.divide(self._counts, self._states).tolist()

    def _count_batch(self) -> None:
        self._counts = self._counts + self._count(np.concatenate(self._uncounted))
        self._uncounted.clear()
