"""A copy between arrays for kernels. Numba's loops and slices would move one entry at a time."""

from typing import Any

import numpy as np
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

_BITS_PER_BYTE = 8


def _copy_in_python(target: np.ndarray, source: np.ndarray, count: int) -> None:
    """Copy the first `count` entries between two contiguous vectors of one type."""
    target[:count] = source[:count]


def _copy_as_llvm(_: Any, target: Any, source: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target_array = context.make_array(target)(context, builder, values[0])
        source_array = context.make_array(source)(context, builder, values[1])
        entry_bytes = target.dtype.bitwidth // _BITS_PER_BYTE
        cgutils.raw_memcpy(builder, target_array.data, source_array.data, values[2], entry_bytes)

    return types.void(target, source, count), generate


copy_entries: Any = _copy_in_python if config.DISABLE_JIT else intrinsic(_copy_as_llvm)
