"""Timing for the benchmarks."""

import statistics
import time
from collections.abc import Callable


def median_seconds(
    *contenders: Callable[[], object], rounds: int, warm_up: bool = True
) -> list[float]:
    """After one warm-up each, they take turns, so that a busy moment slows them all."""
    samples: list[list[float]] = [[] for _ in contenders]
    for _ in range(warm_up + rounds):
        for contender, seconds in zip(contenders, samples, strict=True):
            started = time.perf_counter()
            contender()
            seconds.append(time.perf_counter() - started)
    return [statistics.median(seconds[warm_up:]) for seconds in samples]
