"""Compiling kernels. Numba takes half a second to import, so it loads with the first of them."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from geoheat_env._physics import feasible_bits, mean_terminal_cost_eur, terminal_cost_eur
from geoheat_env._support import code_digest

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(
    *, fast_math: bool = False, allocates: bool = True, variant: str = ""
) -> Callable[[Function], Function]:
    """Compile a function that releases the GIL, and cache it on disk where that is possible.

    Args:
        fast_math: lets sums be reordered and fused. Infinities keep their meaning.
        allocates: if not, Numba counts no references, which makes a view of an array free.
        variant: a name for all that a nested function takes from the function around it.
    """
    import numba

    _share_the_rules()

    def decorate(function: Any) -> Any:
        # Numba's cache watches only the function's own file. The name makes it watch the rest.
        function.__qualname__ += f"_{code_digest(function.__module__)}{variant}"
        flags = {"reassoc", "contract"} if fast_math else False
        options: dict[str, Any] = {"nogil": True, "fastmath": flags, "error_model": "numpy"}
        if not allocates and _can_skip_reference_counts():
            options["_nrt"] = False
        compiled = numba.njit(**options)(function)
        # This fails if neither the install nor the user's cache folder is writable.
        # So it does in a Numba that has changed these private parts.
        with contextlib.suppress(RuntimeError, OSError, ImportError, AttributeError):
            compiled._cache = _forgiving_cache()(function)
        return compiled

    return decorate


def inlined(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it, with their flags.

    Unlike with Numba's own inlining, its loops are unrolled first, so the caller's can vectorise.
    """
    from numba.extending import register_jitable

    return cast(Function, register_jitable(forceinline=True)(function))


def inlined_variant(variant: str) -> Callable[[Function], Function]:
    """`inlined` for a nested function, whose variants must not share a name in compiled code."""

    def decorate(function: Function) -> Function:
        function.__qualname__ += f"_{variant}"
        return inlined(function)

    return decorate


def _can_skip_reference_counts() -> bool:
    """The option is private to Numba. Without it, kernels are slower and give the same results."""
    with contextlib.suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        return hasattr(CPUTargetOptions, "_nrt")
    return False


@functools.cache
def _forgiving_cache() -> type:
    """Numba's own ends the program if an entry is damaged, or if the disk is full."""
    from numba.core.caching import FunctionCache

    class ForgivingCache(FunctionCache):
        def _index_key(self, *arguments: Any) -> Any:
            # Numba's key ends with a hash of the pickled closure, which differs from one process
            # to the next. The function's name already holds its code's hash and its variant.
            signature, processor, *_ = super()._index_key(*arguments)
            return signature, processor

        def load_overload(self, *arguments: Any) -> Any:
            try:
                return super().load_overload(*arguments)
            except Exception:  # Damage can raise anything. An empty index lets the entry be redone.
                with contextlib.suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, *arguments: Any) -> None:
            with contextlib.suppress(Exception):
                super().save_overload(*arguments)

    return ForgivingCache


@functools.cache
def _share_the_rules() -> None:
    """Let kernels call the rules of `_physics`, which know nothing of Numba."""
    for rule in (feasible_bits, terminal_cost_eur, mean_terminal_cost_eur):
        inlined(rule)
