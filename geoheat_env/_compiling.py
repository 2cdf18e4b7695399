"""Compiling kernels with Numba. This takes half a second to import, so the single env avoids it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from geoheat_env import _rules
from geoheat_env._cache import physics_digest

Function = TypeVar("Function", bound=Callable[..., Any])

for _rule in (_rules.feasible_bits, _rules.terminal_cost_eur, _rules.place_start):
    register_jitable(_rule)


def kernel(*, fast_math: bool = False) -> Callable[[Function], Function]:
    """Compile a function that releases the GIL, and cache it on disk where that is possible.

    `fast_math` lets sums be reordered and fused. Infinities keep their meaning.
    """

    def decorate(function: Any) -> Any:
        # Numba's cache watches only the function's own file. The name makes it watch the rest.
        function.__qualname__ += f"_{physics_digest()}"
        flags = {"reassoc", "contract"} if fast_math else False
        options: dict[str, Any] = {"nogil": True, "fastmath": flags, "error_model": "numpy"}
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Neither the install nor the user's cache folder is writable.
            return numba.njit(**options)(function)

    return decorate


def inlined(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it, with their flags.

    Unlike with Numba's own inlining, its loops are unrolled first, so the caller's can vectorise.
    """
    return cast(Function, register_jitable(forceinline=True)(function))
