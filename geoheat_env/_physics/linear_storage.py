"""The storage as a linear system. The full heat equation and its reduction both take this form."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from geoheat_env._physics.action import Action
from geoheat_env._scenario import Pumps


class Output(IntEnum):
    """The mean temperatures that are read off the storage."""

    SOIL = 0
    FLUID = 1
    OUTLET = 2
    BOTTOM = 3


@dataclass(frozen=True)
class Reading:
    """A temperature as an affine function of the storage's state."""

    weights: np.ndarray
    offset_k: float = 0.0


@dataclass(frozen=True)
class LinearStorage:
    """dx/dt = A x + inlet * T_in + ground * T_ground, per hour, in kelvin above the mean ground.

    Attributes:
        pumping: A while the fluid moves, (n, n), dense or sparse.
        resting: A with the pump off. `None` is the paper's analogous form, which keeps pumping.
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

    def analogous(self) -> "LinearStorage":
        return replace(self, resting=None)

    def idle_feedback(self, conserving: bool) -> np.ndarray:
        """What the analogous form feeds back into the inlet while idle.

        The paper returns the mean fluid temperature. Only returning the outlet adds no heat.
        """
        return self.outputs[Output.OUTLET if conserving else Output.FLUID]

    def pipe_ends(
        self, action: Action, pumps: Pumps, ground_mean_c: float, estimate_outlet: bool
    ) -> tuple[Reading, Reading]:
        """The inlet and outlet temperatures under `action`.

        With `estimate_outlet`, the outlet is the paper's f(q, a): what a linear profile along
        the pipe with the fluid's mean temperature would end at.
        """
        fluid, outlet = self.outputs[Output.FLUID], Reading(self.outputs[Output.OUTLET])
        if action == Action.STORE:
            inlet_k = pumps.store_inlet_c - ground_mean_c
            if estimate_outlet:
                outlet = Reading(2 * fluid, -inlet_k)
            return Reading(np.zeros_like(fluid), inlet_k), outlet
        if action == Action.HEAT_PUMP:
            if estimate_outlet:
                outlet = Reading(fluid, pumps.heat_pump_spread_k / 2)
            return Reading(outlet.weights, outlet.offset_k - pumps.heat_pump_spread_k), outlet
        return Reading(self.idle_feedback(pumps.conserving)), outlet
