"""The mask that a `WrappedPolicy` gets: bools that Gymnasium's `space.sample(mask)` accepts.

An epsilon-greedy policy uses its mask in two ways. `q_values[~mask]` needs bools, and silently
picks the wrong entries with integers. `space.sample(mask)` asserts that the dtype is int8, though
it only compares the entries with 0 and 1. No plain array serves both. The policy may sample from
any space, so the mask is the one object that scoring can adapt without changing Gymnasium.
"""

import sys
from typing import Any

import numpy as np


class BoolMask(np.ndarray):
    """A bool array that tells Gymnasium's spaces, and no other code, that its dtype is int8."""

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if name == "dtype" and value.kind == "b":
            asking_module = sys._getframe(1).f_globals.get("__name__", "")
            if asking_module.startswith("gymnasium.spaces."):
                return np.dtype(np.int8)
        return value

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """`mask & allowed` is a mask again. Other results are NumPy's plain arrays and scalars."""
        result = np.asarray(array)
        if result.ndim == 0:
            return result[()]
        return result.view(BoolMask) if result.dtype.kind == "b" else result


def bool_mask(mask: Any) -> BoolMask:
    return np.asarray(mask, bool).view(BoolMask)
