"""The kind and the format's version, which every stored file states, and their checks."""

import contextlib
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from geoheat_env._support.errors import GeoHeatError, NewerFormatError, quoted
from geoheat_env._support.files import PathLike

# What zipfile, NumPy, json and our own readers raise for a file that is not what it should be.
_DECODING_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,  # NumPy parses an array's header as Python.
    SyntaxError,
    EOFError,
    LookupError,
    OSError,
    OverflowError,
    RuntimeError,
    TypeError,
    ValueError,
)


def format_header(kind: str, version: int) -> dict[str, Any]:
    """The keys that mark a stored file."""
    return {"format": f"geoheat-{kind}", "format_version": version}


def check_format(header: object, kind: str, version: int, source: object) -> dict[str, Any]:
    """Return `header` if it marks a `kind` file that this release can read."""
    if not isinstance(header, dict) or header.get("format") != f"geoheat-{kind}":
        raise GeoHeatError(f"{source} is not a geoheat {kind} file")
    check_version(header.get("format_version"), kind, version, source)
    return header


def check_version(stated: object, kind: str, version: int, source: object = None) -> None:
    """Refuse a stated version that is not from 1 to `version`.

    The error names `source`, the file. Without one, the caller must name the file.
    """
    if type(stated) is not int or stated < 1:
        prefix = "" if source is None else f"{source}: "
        raise GeoHeatError(
            f"{prefix}format_version = {quoted(stated)}: must be a number without quotes, "
            f"from 1 to {version}"
        )
    if stated > version:
        raise NewerFormatError(
            f"{source or 'it'} is a {kind} file from a newer geoheat (format version "
            f"{quoted(stated)}; this release reads up to {version}). Upgrade geoheat."
        )


@contextlib.contextmanager
def refusing_damage(path: PathLike, kind: str) -> Iterator[None]:
    """Turn whatever goes wrong while decoding a stored file into one error that names it."""
    try:
        yield
    except GeoHeatError:
        raise
    except _DECODING_ERRORS as error:
        raise GeoHeatError(
            f"{path} is cut short, damaged or not a geoheat {kind} file ({error})"
        ) from error
