"""Start states and noise, drawn once so that every policy meets the same."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from geoheat_env import Scenario, TransitionOperator
from geoheat_env._mdp import tables_for
from geoheat_env._physics import NOISES
from geoheat_env._support import check_memory, whole_number

_BYTES_PER_DRAW = 8.0
# An allowance for an episode's states, observations and lattice points while it is scored.
_OTHER_BYTES_PER_EPISODE = 2000


class Purpose(IntEnum):
    """What random numbers are drawn for.

    Every purpose has its own stream, apart from the others and from any seeded env's. So nothing
    is tuned or trained on the episodes that score it. Changing a number changes seeded results.
    """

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
    """Everything that is random in a batch of episodes.

    Attributes:
        starts: the first states, (episodes, state).
        noise: standard normal draws, (steps, episodes, 3).
    """

    starts: np.ndarray
    noise: np.ndarray


def random_generator(seed: int, purpose: Purpose, *substream: int) -> np.random.Generator:
    """A generator that is independent of those for any other seed, purpose or substream."""
    entropy = whole_number("seed", seed, 0)
    sequence = np.random.SeedSequence(entropy, spawn_key=(purpose.value, *substream))
    return np.random.default_rng(sequence)


def draw_paths(scenario: Scenario, episodes: int, seed: int, purpose: Purpose) -> Paths:
    """Draw the starts and the noise. Asking for fewer episodes gives the first of the same."""
    tables_for(scenario)  # This refuses a scenario with weeks, which has no one set of paths.
    episodes = whole_number("episodes", episodes, 1)
    steps = scenario.time.steps
    needed_bytes = episodes * (_BYTES_PER_DRAW * steps * NOISES + _OTHER_BYTES_PER_EPISODE)
    check_memory(needed_bytes, f"scoring {episodes:,} episodes", "Use fewer episodes.")

    start_rng, noise_rng = random_generator(seed, purpose).spawn(2)
    starts = TransitionOperator(scenario).draw_starts(start_rng, episodes)
    # Drawn episode by episode, so that an episode's noise does not depend on how many follow.
    noise = noise_rng.standard_normal((episodes, steps, NOISES))
    return Paths(starts, noise.swapaxes(0, 1))
