"""Start states and noise, drawn once so that every policy meets the same."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from geoheat_env import Scenario, TransitionOperator
from geoheat_env._mdp import tables_for
from geoheat_env._physics import NOISES
from geoheat_env._support import check_memory, whole_number


class Purpose(IntEnum):
    """What paths are for. Purposes share no numbers, with each other or with a seeded env, so
    nothing can be tuned or trained on the episodes that score it."""

    EVALUATION = 1
    RULE_TUNING = 2
    VALIDATION = 3
    DEMONSTRATION = 4
    RANDOM_POLICY = 5
    GRID = 6
    STOCHASTIC_POLICY = 7
    LATTICE = 8


@dataclass(frozen=True)
class Paths:
    """`starts` is (episodes, state) and `noise` is (steps, episodes, 3)."""

    starts: np.ndarray
    noise: np.ndarray


def random_generator(seed: int, purpose: Purpose, *part: int) -> np.random.Generator:
    entropy = whole_number("seed", seed, 0)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(purpose.value, *part)))


def draw_paths(scenario: Scenario, episodes: int, seed: int, purpose: Purpose) -> Paths:
    """Fewer episodes give the first of the same paths."""
    tables_for(scenario)  # This refuses a scenario with weeks, which has no one set of paths.
    shape = (whole_number("episodes", episodes, 1), scenario.time.steps, NOISES)
    needed_bytes = shape[0] * (8.0 * shape[1] * NOISES + 2000)
    check_memory(needed_bytes, f"scoring {episodes:,} episodes", "Use fewer episodes.")
    for_starts, for_noise = random_generator(seed, purpose).spawn(2)
    starts = TransitionOperator(scenario).draw_starts(for_starts, episodes)
    return Paths(starts, for_noise.standard_normal(shape).swapaxes(0, 1))
