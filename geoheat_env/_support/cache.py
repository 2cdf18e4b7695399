"""The disk cache. It only ever saves time: a missing, damaged or read-only one changes no result.

Entries are named by their inputs and written atomically, so processes share it without locks.
"""

import contextlib
import hashlib
import json
import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple, TypeVar

import numpy as np

from geoheat_env._support.errors import GeoHeatError
from geoheat_env._support.files import read_archive, write_archive

T = TypeVar("T")
# A kind, then hashes of the inputs; or the scratch file that `atomic_path` makes for that name.
_ENTRY = re.compile(
    r"(?P<scratch>\.)?(?P<kind>dp|dp-paper|reduced|steps|rule|cheapest-hours|validation|reference"
    r"|life|verdict)(-[0-9a-f]{16}(-[01])?)?-[0-9a-f]{16}(?(scratch)\.[0-9a-f]{32}\.part)\.npz"
)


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


class CacheEntry(NamedTuple):
    used_s: float
    size: int
    kind: str
    path: Path


def cache_entries() -> list[CacheEntry]:
    """The longest unused first."""
    return list(filter(_is_ours, _named_as_entries()))


def prune(limit_bytes: float) -> None:
    """Delete the longest unused entries, until the rest are within the limit."""
    if limit_bytes and sum(entry.size for entry in _named_as_entries()) <= limit_bytes:
        return  # This spares opening them all.
    entries = cache_entries()
    size = sum(entry.size for entry in entries)
    for entry in entries:
        if size > limit_bytes or not limit_bytes:
            with contextlib.suppress(OSError):
                entry.path.unlink()
                size -= entry.size


def _named_as_entries() -> list[CacheEntry]:
    entries = []
    with contextlib.suppress(OSError):
        for path in cache_dir().iterdir():
            with contextlib.suppress(OSError):  # Another process may be pruning too.
                if (named := _ENTRY.fullmatch(path.name)) and S_ISREG((found := path.lstat())[0]):
                    entries.append(CacheEntry(found.st_mtime, found.st_size, named["kind"], path))
    return sorted(entries)


def _is_ours(entry: CacheEntry) -> bool:
    """The folder may be the user's, so a name is not enough: the header must agree with it."""
    name = entry.path.name
    if name.startswith("."):
        # Only we name a scratch file so. It is being written, unless a killed process has left it.
        return entry.used_s < time.time() - 3600
    try:
        with np.load(entry.path) as archive:
            header = json.loads(archive["header"].tobytes())
        return header["format"] == "geoheat-cache" or (
            header["format"] == "geoheat-solution"
            and name[:-20] == f"{header['method']}-{header['fingerprint']}-"
        )
    except Exception:  # Someone else's file can fail in any way.
        return False


def cached_array(name: str, build: Callable[[], np.ndarray]) -> np.ndarray:
    return cached_arrays(name, lambda: {"array": build()})["array"]


def cached_arrays(name: str, build: Callable[[], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return cached(
        f"{name}.npz",
        lambda path: read_archive(path, "cache", 1)[1],
        build,
        lambda arrays, path: write_archive(path, "cache", 1, {}, arrays),
    )
