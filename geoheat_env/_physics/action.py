"""The five actions."""

from enum import IntEnum
from typing import Any

import numpy as np

from geoheat_env._support import GeoHeatError


class Action(IntEnum):
    """`SPILL`, `STORE`, `WAIT`, `HEAT_PUMP` and `FUEL`, from 0 to 4. The paper counts from -2."""

    SPILL = 0
    STORE = 1
    WAIT = 2
    HEAT_PUMP = 3
    FUEL = 4

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


# The same as plain integers, which compiled kernels can use.
ACTIONS = len(Action)
SPILL = Action.SPILL.value
STORE = Action.STORE.value
WAIT = Action.WAIT.value
HEAT_PUMP = Action.HEAT_PUMP.value
FUEL = Action.FUEL.value


def checked_actions(actions: Any) -> np.ndarray:
    """Return `actions` as an int64 array, or raise the error that names the first bad one."""
    try:
        array = np.asarray(actions)
    except ValueError:  # The rows have different lengths.
        raise _not_an_action(actions) from None
    if array.dtype.kind not in "iu":
        raise _not_an_action(actions)
    integers = array.astype(np.int64, copy=False)
    # Read as unsigned, a negative number is a huge one, so one pass tests both ends.
    if integers.view(np.uint64).max(initial=0) >= ACTIONS:
        out_of_range = array[(array < 0) | (array >= ACTIONS)]
        raise _not_an_action(int(out_of_range.flat[0]))
    return integers


def _not_an_action(value: Any) -> GeoHeatError:
    allowed = ", ".join(f"{action.value} ({action.label})" for action in Action)
    return GeoHeatError(f"action = {value!r}: must be one of the integers {allowed}")
