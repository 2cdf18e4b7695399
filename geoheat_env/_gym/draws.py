"""The random numbers of a batch. Each env draws just what a single env with its seed would."""

import functools
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from geoheat_env._gym import streams
from geoheat_env._gym.resets import seed_of_each
from geoheat_env._gym.streams import load, normal, store, uniform
from geoheat_env._mdp import kernel
from geoheat_env._physics import DEMAND, NOISES, PRICE, STORAGE, TANK, start_draws
from geoheat_env._support import GeoHeatError, in_parallel

_START_DRAWS = STORAGE + 1


class Draws:
    """A random stream for each env."""

    def __init__(self, words: np.ndarray) -> None:
        self._words = words
        self._noise = np.zeros((len(words), NOISES))
        self._is_compiled = streams.agree_with_numpy()

    @classmethod
    def seeded(cls, seed: Any, selected: np.ndarray, earlier: "Draws | None") -> "Draws":
        """The streams after a reset of the `selected` envs. One with no seed goes on as earlier."""
        count = len(selected)
        words = earlier._words.copy() if earlier else np.zeros((count, streams.WORDS), np.uint64)
        if isinstance(seed, int | np.integer):
            seeding.np_random(int(seed))  # This refuses a bad one, even if no env is selected.
        for env, own_seed in enumerate(seed_of_each(seed, count)):
            if selected[env] and (own_seed is not None or earlier is None):
                generator, _ = seeding.np_random(own_seed)
                words[env] = streams.stream_of(generator.bit_generator.state)
        return cls(words)

    @classmethod
    def restored(cls, generator_states: list[Any]) -> "Draws":
        try:
            return cls(np.array(list(map(streams.stream_of, generator_states)), np.uint64))
        except (KeyError, TypeError, OverflowError):
            raise GeoHeatError("the snapshot's generators are damaged") from None

    def generator_states(self) -> list[dict[str, Any]]:
        return list(map(streams.state_of, self._words))

    def noise(self, moving: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """A step's noise, (envs, 3), valid until the next call. Each env draws its `counts`."""
        draw = _draw_noise if self._is_compiled else _draw_noise_with_numpy
        work = functools.partial(draw, self._words, moving, counts, self._noise)
        in_parallel(work, len(moving), len(moving))
        return self._noise

    def starts(self, envs: np.ndarray, draws_episode: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the envs with these numbers: a uniform draw that picks the episode, or zero where
        there is no choice, and then the `start_draws`."""
        episodes = np.zeros(len(envs))
        starts = np.empty((len(envs), _START_DRAWS))
        draw = _draw_starts if self._is_compiled else _draw_starts_with_numpy
        draw(self._words, envs, draws_episode, episodes, starts)
        return episodes, starts


@kernel()
def _draw_noise(
    words: np.ndarray,
    moving: np.ndarray,
    counts: np.ndarray,
    noise: np.ndarray,
    first: int,
    stop: int,
) -> None:
    for env in range(np.uint64(first), np.uint64(stop)):
        if moving[env]:
            stream = load(words, env)
            for i in range(NOISES):
                if i < counts[env]:
                    noise[env, i], stream = normal(stream)
            store(words, env, stream)


@kernel()
def _draw_starts(
    words: np.ndarray,
    envs: np.ndarray,
    draws_episode: np.ndarray,
    episodes: np.ndarray,
    starts: np.ndarray,
) -> None:
    for row, env in enumerate(envs):
        stream = load(words, env)
        if draws_episode[env]:
            episodes[row], stream = uniform(stream)
        for entry in (DEMAND, PRICE):
            starts[row, entry], stream = normal(stream)
        for entry in (TANK, STORAGE):
            starts[row, entry], stream = uniform(stream)
        store(words, env, stream)


# These two are slow, but right under a NumPy whose normal sampler is not the one that we compile.


def _draw_noise_with_numpy(
    words: np.ndarray,
    moving: np.ndarray,
    counts: np.ndarray,
    noise: np.ndarray,
    first: int,
    stop: int,
) -> None:
    rng = np.random.default_rng()
    for env in range(first, stop):
        if moving[env]:
            rng.bit_generator.state = streams.state_of(words[env])
            noise[env, : counts[env]] = rng.standard_normal(counts[env])
            words[env] = streams.stream_of(rng.bit_generator.state)


def _draw_starts_with_numpy(
    words: np.ndarray,
    envs: np.ndarray,
    draws_episode: np.ndarray,
    episodes: np.ndarray,
    starts: np.ndarray,
) -> None:
    rng = np.random.default_rng()
    for row, env in enumerate(envs):
        rng.bit_generator.state = streams.state_of(words[env])
        if draws_episode[env]:
            episodes[row] = rng.random()
        starts[row] = start_draws(rng)
        words[env] = streams.stream_of(rng.bit_generator.state)
