"""The command for the disk cache."""

from collections import Counter
from typing import Annotated

import typer

from geoheat_cli import _flags as flags
from geoheat_cli._console import Readable, emit, table
from geoheat_env import GeoHeatError
from geoheat_env._support import cache_dir, cache_entries, cache_limit_bytes, prune

_BYTES_PER_MB = 1e6
_BYTES_PER_GB = 1e9


def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Delete every entry.")] = False,
    as_json: flags.Json = False,
) -> None:
    """Show the cache of solutions and models, or clear it. Clearing it loses only time."""
    limit_bytes = cache_limit_bytes()
    readable: list[Readable] = []
    freed_bytes = 0
    if clear:
        deleted_sizes = _clear()
        freed_bytes = sum(deleted_sizes)
        readable.append(f"deleted {len(deleted_sizes):,} entries, of {_megabytes(freed_bytes)} MB")

    entries_by_kind: Counter[str] = Counter()
    bytes_by_kind: Counter[str] = Counter()
    for entry in cache_entries():
        entries_by_kind[entry.kind] += 1
        bytes_by_kind[entry.kind] += entry.size
    kinds = sorted(entries_by_kind)

    readable.append(
        f"{cache_dir()} holds {_megabytes(bytes_by_kind.total())} MB. Past "
        f"{limit_bytes / _BYTES_PER_GB:g} GB (GEOHEAT_CACHE_GB), the entries that were unused for "
        "longest are deleted."
    )
    if kinds:
        rows = [
            [kind, f"{entries_by_kind[kind]:,}", _megabytes(bytes_by_kind[kind])] for kind in kinds
        ]
        readable.append(table(["kind", "entries", "MB"], rows))
    result = {
        "path": str(cache_dir()),
        "entries": entries_by_kind.total(),
        "bytes": bytes_by_kind.total(),
        "kinds": {
            kind: {"entries": entries_by_kind[kind], "bytes": bytes_by_kind[kind]} for kind in kinds
        },
        "limit_bytes": round(limit_bytes),
        "freed_bytes": freed_bytes,
    }
    emit(result, as_json, readable)


def _clear() -> list[int]:
    """Delete every entry, and return their sizes in bytes."""
    entries = cache_entries()
    prune(0)
    # Entries that another process has added meanwhile are no failure.
    undeleted = set(cache_entries()) & set(entries)
    if undeleted:
        raise GeoHeatError(f"cannot delete {len(undeleted):,} entries in {cache_dir()}")
    return [entry.size for entry in entries]


def _megabytes(size_bytes: int) -> str:
    return f"{size_bytes / _BYTES_PER_MB:,.1f}"
