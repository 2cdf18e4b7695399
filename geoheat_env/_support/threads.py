"""Spreading a kernel over the cores."""

import functools
import itertools
import math
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from geoheat_env._support.errors import GeoHeatError
from geoheat_env._support.limits import cpu_limit

# Below this many nodes, waking a thread takes longer than it saves.
_NODES_PER_THREAD = 10_000
# Large work is cut finer, as its parts differ in cost and a thread may be held up.
_NODES_PER_SLICE, _MOST_SLICES_PER_THREAD = 50_000, 8
_cpu_limit = functools.cache(cpu_limit)


def thread_count() -> int:
    stated = os.environ.get("GEOHEAT_THREADS")
    if stated is None:
        usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        return math.ceil(min(len(usable) or os.cpu_count() or 1, _cpu_limit(), 8))
    if not stated.isdecimal() or int(stated) < 1:
        raise GeoHeatError(f"GEOHEAT_THREADS = {stated!r}: must be a whole number of at least 1")
    return int(stated)


def in_parallel(work: Callable[[int, int], None], count: int, nodes: int) -> None:
    """Call `work(first, stop)` on slices of range(count), in threads.

    Numba's own thread pools are not used: one is unsafe after a fork, and the other when two
    threads solve at once.
    """
    worthwhile = min(count, nodes // _NODES_PER_THREAD)
    if worthwhile < 2 or (threads := min(thread_count(), worthwhile)) == 1:
        work(0, count)
        return
    wanted = max(threads, min(nodes // _NODES_PER_SLICE, _MOST_SLICES_PER_THREAD * threads, count))
    slices = deque(itertools.pairwise(count * part // wanted for part in range(wanted + 1)))

    def take_slices() -> None:
        while True:
            try:
                bounds = slices.popleft()
            except IndexError:
                return
            work(*bounds)

    futures = [_pool(os.getpid()).submit(take_slices) for _ in range(threads - 1)]
    take_slices()
    for future in futures:
        if not future.cancel():  # One that has not woken yet has nothing left to do.
            future.result()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_name_prefix=f"geoheat-{process}")
