"""Reading the arguments of `reset`, which all envs check before they change anything."""

from collections.abc import Sized
from typing import Any

import numpy as np

from geoheat_env._support import GeoHeatError

# Both name the option that chooses an episode, and the attribute that holds the present one.
EPISODE_NAMES = ("episode", "week")


def pop_episode(options: dict[str, Any]) -> tuple[str, Any]:
    """Take the choice of an episode out of `options`: the name it had, and its value or None."""
    values = {name: options.pop(name, None) for name in EPISODE_NAMES}
    chosen = [(name, value) for name, value in values.items() if value is not None]
    if len(chosen) > 1:
        raise GeoHeatError("episode and week are two names for one choice: give only one")
    return chosen[0] if chosen else (EPISODE_NAMES[0], None)


def seed_of_each(seed: Any, count: int) -> list[Any]:
    """A vector env's `seed`, as one for each env. Gymnasium checks their values."""
    if seed is None:
        return [None] * count
    if isinstance(seed, int | np.integer):
        return [int(seed) + env for env in range(count)]
    if not isinstance(seed, Sized):
        raise GeoHeatError(f"seed = {seed!r}: must be an integer, or a list with one for each env")
    if len(seed) != count:
        raise GeoHeatError(f"seed has {len(seed)} entries: it needs {count}")
    return list(seed)  # type: ignore[call-overload]
