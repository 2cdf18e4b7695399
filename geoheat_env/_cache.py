"""The disk cache. It only ever saves time: a missing, damaged or read-only one changes no result.

Entries are named by their inputs and written atomically, so processes share it without locks.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from geoheat_env._errors import GeoHeatError

T = TypeVar("T")


def cache_dir() -> Path:
    if chosen := os.environ.get("GEOHEAT_CACHE"):
        return Path(chosen)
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
