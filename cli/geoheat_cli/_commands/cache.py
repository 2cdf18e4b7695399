"""The command for the disk cache."""

from typing import Annotated

import typer

from geoheat_cli import _flags as flags
from geoheat_cli._console import emit, table
from geoheat_env import GeoHeatError
from geoheat_env._support import cache_dir, cache_entries, cache_limit_bytes, prune


def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Delete every entry.")] = False,
    as_json: flags.Json = False,
) -> None:
    """Show the cache of solutions and models, or clear it. Clearing it loses only time."""
    limit, before = cache_limit_bytes(), cache_entries()
    if clear:
        prune(0)
    entries = cache_entries()
    if clear and (left := set(entries) & set(before)):
        raise GeoHeatError(f"cannot delete {len(left):,} entries in {cache_dir()}")
    kinds = {
        kind: {"entries": len(sizes), "bytes": sum(sizes)}
        for kind in sorted({entry.kind for entry in entries})
        for sizes in [[entry.size for entry in entries if entry.kind == kind]]
    }
    size, freed = sum(entry.size for entry in entries), clear * sum(entry.size for entry in before)
    result = {"path": str(cache_dir()), "entries": len(entries), "bytes": size, "kinds": kinds}
    rows = [[kind, f"{k['entries']:,}", f"{k['bytes'] / 1e6:,.1f}"] for kind, k in kinds.items()]
    emit(
        result | {"limit_bytes": round(limit), "freed_bytes": freed},
        as_json,
        *([f"deleted {len(before):,} entries, of {freed / 1e6:,.1f} MB"] if clear else []),
        f"{cache_dir()} holds {size / 1e6:,.1f} MB. Past {limit / 1e9:g} GB (GEOHEAT_CACHE_GB), "
        "the entries that were unused for longest are deleted.",
        *([table(["kind", "entries", "MB"], rows)] if rows else []),
    )
