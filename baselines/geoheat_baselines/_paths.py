"""Start states and noise, drawn once so that every policy meets the same."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from geoheat_baselines._resources import check_memory
from geoheat_env import Scenario, TransitionOperator
from geoheat_env._errors import whole_number
from geoheat_env._layout import NOISES


class Stream(IntEnum):
    """What paths are for. Streams share no numbers, with each other or with a seeded env, so
    nothing can be tuned or trained on the episodes that score it."""

    EVALUATION = 1
    RULE_TUNING = 2
    VALIDATION = 3
    DEMONSTRATION = 4
    RANDOM_POLICY = 5
    GRID = 6


@dataclass(frozen=True)
class Paths:
    """`starts` is (episodes, state) and `noise` is (steps, episodes, 3)."""

    starts: np.ndarray
    noise: np.ndarray


def generator(seed: int, stream: Stream) -> np.random.Generator:
    entropy = whole_number("seed", seed, 0)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(stream.value,)))


def draw_paths(scenario: Scenario, episodes: int, seed: int, stream: Stream) -> Paths:
    """Fewer episodes give the first of the same paths."""
    shape = (whole_number("episodes", episodes, 1), scenario.time.steps, NOISES)
    needed_bytes = shape[0] * (8.0 * shape[1] * NOISES + 2000)
    check_memory(needed_bytes, f"scoring {episodes:,} episodes", "Use fewer episodes.")
    for_starts, for_noise = generator(seed, stream).spawn(2)
    starts = TransitionOperator(scenario).draw_starts(for_starts, episodes)
    return Paths(starts, for_noise.standard_normal(shape).swapaxes(0, 1))
