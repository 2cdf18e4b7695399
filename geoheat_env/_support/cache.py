"""The disk cache. It only ever saves time: a missing, damaged or read-only one changes no result.

Entries are named by their inputs and written atomically, so processes share it without locks.
"""

import contextlib
import functools
import hashlib
import json
import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from geoheat_env._support.errors import GeoHeatError
from geoheat_env._support.files import read_archive, write_archive

T = TypeVar("T")
_KINDS = "dp|dp-paper|reduced|steps|rule|cheapest-hours|validation|reference"
_ENTRY = re.compile(rf"\.?({_KINDS})(?:-[0-9a-f]{{16}}|-[01])+(?:\.[0-9a-f]{{32}}\.part)?\.npz")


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
    assert _ENTRY.fullmatch(name), f"{name} would never be pruned"
    path = cache_dir() / name
    with contextlib.suppress(GeoHeatError):
        found = load(path)
        with contextlib.suppress(OSError):
            os.utime(path)  # Pruning goes by the time of last use.
        return found
    limit_bytes = cache_limit_bytes()
    built = build()
    with contextlib.suppress(GeoHeatError):
        save(built, path)
    prune(limit_bytes)
    return built


def cache_limit_bytes() -> float:
    stated = os.environ.get("GEOHEAT_CACHE_GB") or "5"
    if not re.fullmatch(r"\d+(\.\d+)?", stated):
        raise GeoHeatError(f"GEOHEAT_CACHE_GB = {stated!r}: must be a number, such as 5 or 0.5")
    return 1e9 * float(stated)


class Entry(NamedTuple):
    used_s: float
    size: int
    kind: str
    path: Path


def cache_entries() -> list[Entry]:
    """The longest unused first. The folder may be the user's, so only our own names count."""
    entries = []
    with contextlib.suppress(OSError):
        for path in cache_dir().iterdir():
            with contextlib.suppress(OSError):  # Another process may be pruning too.
                if named := _ENTRY.fullmatch(path.name):
                    found = path.stat()
                    entries.append(Entry(found.st_mtime, found.st_size, named[1], path))
    # A scratch file is being written, unless a process that was killed has left it.
    abandoned_s = time.time() - 3600
    return sorted(e for e in entries if not e.path.name.startswith(".") or e.used_s < abandoned_s)


def prune(limit_bytes: float) -> None:
    """Delete the longest unused entries, until the rest are within the limit."""
    entries = cache_entries()
    size = sum(entry.size for entry in entries)
    for entry in entries:
        if size > limit_bytes or not limit_bytes:
            with contextlib.suppress(OSError):
                entry.path.unlink()
                size -= entry.size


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
