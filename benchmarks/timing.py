"""Timing for the benchmarks."""

import statistics
import time
from collections.abc import Callable


def median_seconds(*contenders: Callable[[], object], rounds: int) -> list[float]:
    """After one warm-up each, they take turns, so that a busy moment slows them all."""
    samples: list[list[float]] = [[] for _ in contenders]
    for _ in range(1 + rounds):
        for contender, seconds in zip(contenders, samples, strict=True):
            started = time.perf_counter()
            contender()
            seconds.append(time.perf_counter() - started)
    return [statistics.median(seconds[1:]) for seconds in samples]
