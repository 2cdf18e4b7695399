"""The memory that is available, and the threads of BLAS."""

import functools
from contextlib import AbstractContextManager
from typing import Any

from geoheat_env._support.errors import GeoHeatError
from geoheat_env._support.limits import address_limit_bytes, memory_room_bytes


def available_bytes() -> int:
    """How much more this process can allocate, within the machine's memory and all limits."""
    import psutil

    own = psutil.Process().memory_info()
    room_bytes = min(
        psutil.virtual_memory().available,
        memory_room_bytes(own.rss),
        address_limit_bytes() - own.vms,
    )
    return max(0, int(room_bytes))


def check_memory(needed_bytes: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit, before any of it is allocated."""
    available = available_bytes()
    if needed_bytes > available:
        raise GeoHeatError(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available. {remedy}"
        )


def single_threaded_blas() -> AbstractContextManager:
    """BLAS threads gain nothing on our narrow matrices, and take the cores from the kernels."""
    return _thread_pools().limit(limits=1, user_api="blas")


@functools.cache
def _thread_pools() -> Any:
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()
