"""The storage as a linear system. The full heat equation and its reduction both take this form."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np


class Output(IntEnum):
    """The mean temperatures that are read off the storage."""

    SOIL = 0
    FLUID = 1
    OUTLET = 2
    BOTTOM = 3


@dataclass(frozen=True)
class LinearStorage:
    """dx/dt = A x + inlet * T_in + ground * T_ground, per hour, in kelvin above the mean ground.

    Attributes:
        pumping: A while the fluid moves, (n, n), dense or sparse.
        resting: A with the pump off. It is `None` in the paper's analogous form, where the fluid
            always moves, and is fed back to the inlet while no pump should run.
        inlet, ground: the input vectors, (n,).
        outputs: one row for each `Output`, (4, n).
        uniform: the state of a storage that is 1 K above the ground throughout, (n,).
    """

    pumping: Any
    resting: Any | None
    inlet: np.ndarray
    ground: np.ndarray
    outputs: np.ndarray
    uniform: np.ndarray

    @property
    def size(self) -> int:
        """The number of states, n."""
        return len(self.inlet)

    def analogous(self) -> "LinearStorage":
        """The same storage in the analogous form, which has one A and so can be reduced."""
        return replace(self, resting=None)

    def idle_feedback(self, conserving: bool) -> np.ndarray:
        """The output that the analogous form feeds back into the inlet while idle.

        The paper returns the mean fluid temperature. Only returning the outlet adds no heat.
        """
        return self.outputs[Output.OUTLET if conserving else Output.FLUID]
