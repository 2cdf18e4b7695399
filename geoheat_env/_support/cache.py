"""The disk cache. It only ever saves time: a missing, damaged or read-only one changes no result.

Entries are named by their inputs and written atomically, so processes share it without locks.
"""

import contextlib
import hashlib
import json
import os
import re
import stat
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from geoheat_env._support.archives import HEADER_MEMBER, read_archive, write_archive
from geoheat_env._support.errors import GeoHeatError

T = TypeVar("T")
_DIGEST_CHARACTERS = 16
_FORMAT_VERSION = 1
_DEFAULT_LIMIT_GB = "5"
# No write takes this long, so an older scratch file was left by a process that was killed.
_ABANDONED_AFTER_S = 3600

# The first word of every entry's name. Only such files are ever deleted, so list a new kind here.
_KINDS = (
    "dp",
    "dp-paper",
    "reduced",
    "steps",
    "rule",
    "cheapest-hours",
    "validation",
    "reference",
    "life",
    "verdict",
)
_DIGEST = f"[0-9a-f]{{{_DIGEST_CHARACTERS}}}"
# A kind; optionally a digest and a flag; and a last digest.
_STEM = f"(?P<kind>{'|'.join(_KINDS)})(-{_DIGEST}(-[01])?)?-{_DIGEST}"
_ENTRY_NAME = re.compile(rf"{_STEM}\.npz")
# What `atomic_path` calls an entry while it is being written.
_SCRATCH_NAME = re.compile(rf"\.{_STEM}\.[0-9a-f]{{32}}\.part\.npz")


class CacheEntry(NamedTuple):
    """A file in the cache. Entries sort by `used_s`, the Unix time of their last use."""

    used_s: float
    size: int
    kind: str
    path: Path


def digest(description: object) -> str:
    """A short, stable hash of JSON-like data."""
    text = json.dumps(description, sort_keys=True)
    return short_hash(text.encode())


def short_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_DIGEST_CHARACTERS]


def cache_dir() -> Path:
    if stated := os.environ.get("GEOHEAT_CACHE"):
        return Path(stated)
    import platformdirs

    return platformdirs.user_cache_path("geoheat")


def cache_limit_bytes() -> float:
    stated = os.environ.get("GEOHEAT_CACHE_GB") or _DEFAULT_LIMIT_GB
    if not re.fullmatch(r"\d+(\.\d+)?", stated):
        raise GeoHeatError(f"GEOHEAT_CACHE_GB = {stated!r}: must be a number, such as 5 or 0.5")
    return 1e9 * float(stated)


def cached(
    name: str, load: Callable[[Path], T], build: Callable[[], T], save: Callable[[T, Path], None]
) -> T:
    """Load the entry `name`, or build it and try to keep it."""
    assert _ENTRY_NAME.fullmatch(name), f"{name} would never be pruned"
    path = cache_dir() / name
    with contextlib.suppress(GeoHeatError):  # The entry is missing or damaged.
        loaded = load(path)
        _mark_as_used(path)
        return loaded
    limit_bytes = cache_limit_bytes()  # A bad setting is refused before the long work.
    built = build()
    with contextlib.suppress(GeoHeatError):  # The cache is full or read-only.
        save(built, path)
    prune(limit_bytes)
    return built


def cached_arrays(name: str, build: Callable[[], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """`cached` for named arrays. The `name` has no suffix."""

    def load(path: Path) -> dict[str, np.ndarray]:
        _, arrays = read_archive(path, "cache", _FORMAT_VERSION)
        return arrays

    def save(arrays: dict[str, np.ndarray], path: Path) -> None:
        write_archive(path, "cache", _FORMAT_VERSION, header={}, arrays=arrays)

    return cached(f"{name}.npz", load, build, save)


def cached_array(name: str, build: Callable[[], np.ndarray]) -> np.ndarray:
    """`cached` for one array. The `name` has no suffix."""
    return cached_arrays(name, lambda: {"array": build()})["array"]


def cache_entries() -> list[CacheEntry]:
    """The files that may be deleted, the least recently used first."""
    return [entry for entry in _files_named_like_entries() if _may_delete(entry)]


def prune(limit_bytes: float) -> None:
    """Delete the least recently used entries until the rest fit. A limit of 0 deletes them all."""
    keeps_some = limit_bytes > 0
    if keeps_some and _total_bytes(_files_named_like_entries()) <= limit_bytes:
        return  # This spares opening every file.
    entries = cache_entries()
    size = _total_bytes(entries)
    for entry in entries:
        if keeps_some and size <= limit_bytes:
            break
        with contextlib.suppress(OSError):
            entry.path.unlink()
            size -= entry.size


def _mark_as_used(path: Path) -> None:
    with contextlib.suppress(OSError):
        os.utime(path)


def _total_bytes(entries: list[CacheEntry]) -> int:
    return sum(entry.size for entry in entries)


def _files_named_like_entries() -> list[CacheEntry]:
    try:
        paths = list(cache_dir().iterdir())
    except OSError:
        return []
    entries = []
    for path in paths:
        match = _ENTRY_NAME.fullmatch(path.name) or _SCRATCH_NAME.fullmatch(path.name)
        if not match:
            continue
        try:
            status = path.lstat()
        except OSError:  # Another process may be pruning too.
            continue
        if stat.S_ISREG(status.st_mode):
            entries.append(
                CacheEntry(
                    used_s=status.st_mtime, size=status.st_size, kind=match["kind"], path=path
                )
            )
    return sorted(entries)


def _may_delete(entry: CacheEntry) -> bool:
    """The folder may hold the user's own files, so a name is not enough: the header must agree."""
    name = entry.path.name
    if _SCRATCH_NAME.fullmatch(name):
        return entry.used_s < time.time() - _ABANDONED_AFTER_S
    try:
        with np.load(entry.path) as archive:
            header = json.loads(archive[HEADER_MEMBER].tobytes())
        if header["format"] == "geoheat-solution":
            # Users save solutions too, but only the cache names them by method and fingerprint.
            before_last_digest, _, _ = name.rpartition("-")
            return before_last_digest == f"{header['method']}-{header['fingerprint']}"
        return header["format"] == "geoheat-cache"
    except Exception:  # Someone else's file can fail in any way.
        return False
