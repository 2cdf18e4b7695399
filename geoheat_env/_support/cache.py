"""The disk cache. It only ever saves time: a missing, damaged or read-only one changes no result.

Entries are named by their inputs and written atomically, so processes share it without locks.
"""

import contextlib
import functools
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from geoheat_env._support.errors import GeoHeatError
from geoheat_env._support.files import read_archive, write_archive

T = TypeVar("T")


def cache_dir() -> Path:
    if stated := os.environ.get("GEOHEAT_CACHE"):
        return Path(stated)
    import platformdirs

    return platformdirs.user_cache_path("geoheat")


def digest(description: object) -> str:
    """A short, stable hash of JSON-like data."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:16]


def cached(
    name: str, load: Callable[[Path], T], build: Callable[[], T], save: Callable[[T, Path], None]
) -> T:
    """Load the entry `name`, or build it and try to keep it."""
    path = cache_dir() / name
    with contextlib.suppress(GeoHeatError):
        return load(path)
    built = build()
    with contextlib.suppress(GeoHeatError):
        save(built, path)
    return built


def cached_array(name: str, build: Callable[[], np.ndarray]) -> np.ndarray:
    return cached_arrays(name, lambda: {"array": build()})["array"]


def cached_arrays(name: str, build: Callable[[], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return cached(
        f"{name}.npz",
        lambda path: read_archive(path, "cache", 1)[1],
        build,
        lambda arrays, path: write_archive(path, "cache", 1, {}, arrays),
    )


@functools.cache
def package_digest(folder: Path) -> str:
    """A hash of the code that computes an entry, so that no release reads another's results.

    It covers every module and shipped model below `folder`, as a list of those that matter would
    go stale unseen.
    """
    hashed = hashlib.sha256()
    for file in sorted([*folder.rglob("*.py"), *folder.rglob("*.json")]):
        hashed.update(file.relative_to(folder).as_posix().encode() + file.read_bytes())
    return hashed.hexdigest()[:16]


def physics_digest() -> str:
    """Changes with the code that defines the control problem."""
    return package_digest(Path(__file__).parents[1])
