"""Memory, BLAS threads and progress."""

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

import psutil
import threadpoolctl

from geoheat_env import GeoHeatError

Progress = Callable[[int, int], None]

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def single_threaded_blas() -> AbstractContextManager:
    """BLAS threads gain nothing on our skinny matrices, and spin on the kernels' cores."""
    return _thread_pools().limit(limits=1, user_api="blas")


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


def available_bytes() -> int:
    available = int(psutil.virtual_memory().available)
    try:
        return min(available, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return available


def check_memory(needed_bytes: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit, before any of it is allocated."""
    if needed_bytes > (available := available_bytes()):
        raise GeoHeatError(
            f"{what} needs about {needed_bytes / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available. {remedy}"
        )
