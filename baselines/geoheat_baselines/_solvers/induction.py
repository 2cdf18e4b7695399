"""Backward induction, keeping as few of its tables as the horizon demands."""

import math
from collections.abc import Iterator

import numpy as np

from geoheat_baselines._solvers.scheme import Scheme
from geoheat_env import Action
from geoheat_env._support import Progress, available_bytes, check_memory

# All tables stay in memory if they take no more than this, and no more than half of what is free.
# A script that goes through one solution many times may raise it.
MOST_KEPT_BYTES = 1.0e9
# One step needs room for about this many tables beside those that are kept.
_WORKING_TABLES = 4


class ExpectedValues:
    """Every step's table, on demand.

    One table in about sqrt(steps) is a checkpoint. The others stay in memory if all fit.
    Otherwise each stretch is computed again from its checkpoint, so one pass through an episode
    costs one more solve.

    Attributes:
        scheme: what computes and reads the tables.
        checkpoints: tables by step, among them the first step's and the last's.
    """

    def __init__(self, scheme: Scheme, checkpoints: dict[int, np.ndarray]) -> None:
        self.scheme = scheme
        self.checkpoints = checkpoints
        self._between: dict[int, np.ndarray] = {}
        all_bytes = _table_bytes(scheme) * scheme.tables.steps
        self._keeps_all = all_bytes <= min(MOST_KEPT_BYTES, available_bytes() / 2)

    @classmethod
    def solve(cls, scheme: Scheme, progress: Progress | None = None) -> "ExpectedValues":
        check_fits_in_memory(scheme)
        solved = cls(scheme, {})
        steps = scheme.tables.steps
        last_step = steps - 1
        last_table = scheme.expectation(last_step, scheme.terminal_values())
        for step, table in solved._tables_backwards(last_step, last_table, earliest=0):
            if (last_step - step) % _checkpoint_stride(steps) == 0 or step == 0:
                solved.checkpoints[step] = table
            elif solved._keeps_all:
                solved._between[step] = table
            if progress:
                progress(steps - step, steps)
        return solved

    def __getitem__(self, step: int) -> np.ndarray:
        if step in self.checkpoints:
            return self.checkpoints[step]
        table = self._between.get(step)
        if table is None:
            table = self._compute_stretch_around(step)
        return table

    def q_values(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        """[row, action], at each row's own step and before the mask. The input is trusted."""
        if len(steps) and (steps == steps[0]).all():
            step = int(steps[0])
            return self.scheme.q_values(step, self[step], states)
        q_values = np.empty((len(states), len(Action)))
        for step in np.unique(steps).tolist():
            rows = steps == step
            q_values[rows] = self.scheme.q_values(step, self[step], states[rows])
        return q_values

    def _compute_stretch_around(self, step: int) -> np.ndarray:
        """Keep all tables between the two nearest checkpoints, and return that of `step`."""
        # The old stretch is replaced and not cleared, as another thread may be reading it.
        between = self._between if self._keeps_all else {}
        self._between = between
        later = min(kept for kept in self.checkpoints if kept > step)
        earlier = max(kept for kept in self.checkpoints if kept < step)
        between.update(self._tables_backwards(later, self.checkpoints[later], earliest=earlier + 1))
        return between[step]

    def _tables_backwards(
        self, step: int, table: np.ndarray, earliest: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Each step with its table, from the one that is given down to `earliest`."""
        yield step, table
        while step > earliest:
            values = self.scheme.back_up(step, table)
            step -= 1
            table = self.scheme.expectation(step, values)
            del values  # Otherwise the next step would need room for two of them.
            yield step, table


def check_fits_in_memory(scheme: Scheme) -> None:
    steps = scheme.tables.steps
    stride = _checkpoint_stride(steps)
    checkpoints = steps // stride
    check_memory(
        (checkpoints + stride + _WORKING_TABLES) * _table_bytes(scheme),
        f"a grid of {scheme.grid.nodes:,} nodes over {steps:,} steps",
        "Lower the resolution or storage.order.",
    )


def _checkpoint_stride(steps: int) -> int:
    """The square root, rounded up. With it, the checkpoints and one stretch take the least room."""
    return math.isqrt(steps - 1) + 1


def _table_bytes(scheme: Scheme) -> float:
    return float(np.dtype(np.float32).itemsize * math.prod(scheme.table_shape))
