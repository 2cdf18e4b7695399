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

# Unless `GEOHEAT_THREADS` asks for more, a large machine is not filled.
_MOST_THREADS = 8
# Below this many nodes, waking a thread takes longer than it saves.
_NODES_PER_THREAD = 10_000
# Large work is cut finer, as its parts differ in cost and a thread may be held up.
_NODES_PER_SLICE = 50_000
_MOST_SLICES_PER_THREAD = 8
# Finding the limit reads several files, and it does not change while the process runs.
_cpu_limit = functools.cache(cpu_limit)


def thread_count() -> int:
    """How many threads a kernel may use."""
    stated = os.environ.get("GEOHEAT_THREADS")
    if stated is None:
        return math.ceil(min(_usable_cores(), _cpu_limit(), _MOST_THREADS))
    if not stated.isdecimal() or int(stated) < 1:
        raise GeoHeatError(f"GEOHEAT_THREADS = {stated!r}: must be a whole number of at least 1")
    return int(stated)


def in_parallel(work: Callable[[int, int], None], count: int, nodes: int) -> None:
    """Call `work(first, stop)` on slices of `range(count)`, in threads.

    Numba's own thread pools are not used: one is unsafe after a fork, and the other when two
    threads solve at once.

    Args:
        work: a function that releases the GIL.
        count: the number of items to share out.
        nodes: the size of the whole work, in grid nodes or what takes as long.
    """
    worthwhile_threads = min(count, nodes // _NODES_PER_THREAD)
    threads = min(thread_count(), worthwhile_threads) if worthwhile_threads > 1 else 1
    if threads == 1:
        work(0, count)
        return
    waiting = deque(_slices(count, nodes, threads))

    def work_until_done() -> None:
        while True:
            try:
                first, stop = waiting.popleft()
            except IndexError:
                return
            work(first, stop)

    helpers = [_pool(os.getpid()).submit(work_until_done) for _ in range(threads - 1)]
    work_until_done()
    for helper in helpers:
        if not helper.cancel():  # One that has not woken yet has nothing left to do.
            helper.result()


def _slices(count: int, nodes: int, threads: int) -> list[tuple[int, int]]:
    """Even parts of `range(count)` as (first, stop), at least one for each thread."""
    finest = min(nodes // _NODES_PER_SLICE, _MOST_SLICES_PER_THREAD * threads, count)
    parts = max(threads, finest)
    edges = [count * part // parts for part in range(parts + 1)]
    return list(itertools.pairwise(edges))


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """Each process has its own pool, as threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix=f"geoheat-{process_id}")
