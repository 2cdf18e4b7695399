"""Two memory instructions for kernels, which Numba has no words for.

With hourly prices, a batch mostly waits for memory, as each env reads a stretch of its own.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

_BITS_PER_BYTE = 8
# The arguments of LLVM's prefetch: for reading, into the nearest cache, and as data.
_PREFETCH_OPTIONS = (0, 3, 1)


def _copy_in_python(target: np.ndarray, source: np.ndarray, count: int) -> None:
    """Copy the first `count` entries between two contiguous vectors of one type."""
    target[:count] = source[:count]


def _copy_in_llvm(_: Any, target: Any, source: Any, count: Any) -> Any:
    """In a few wide moves. Numba's loops and slices would move one entry at a time."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target_array = context.make_array(target)(context, builder, values[0])
        source_array = context.make_array(source)(context, builder, values[1])
        entry_bytes = target.dtype.bitwidth // _BITS_PER_BYTE
        cgutils.raw_memcpy(builder, target_array.data, source_array.data, values[2], entry_bytes)

    return types.void(target, source, count), generate


def _prefetch_in_python(vector: np.ndarray, index: int) -> None:
    """Hint that `vector[index]` will be read soon. It changes no result, and any index is safe."""


def _prefetch_in_llvm(_: Any, vector: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(vector)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        arguments = [address, *map(cgutils.int32_t, _PREFETCH_OPTIONS)]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(prefetch, arguments)

    return types.void(vector, index), generate


copy_entries: Any = _copy_in_python if config.DISABLE_JIT else intrinsic(_copy_in_llvm)
prefetch: Any = _prefetch_in_python if config.DISABLE_JIT else intrinsic(_prefetch_in_llvm)
