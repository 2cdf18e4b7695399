"""Reading and writing files: atomic, versioned and free of pickle."""

import contextlib
import csv
import json
import math
import os
import re
import tokenize
import tomllib
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geoheat_env._support.documents import MOST_DOCUMENT_BYTES, parse_json, parse_toml
from geoheat_env._support.errors import GeoHeatError, NewerFormatError, quoted
from geoheat_env._support.inputs import (
    blocks_of,
    check_growth,
    check_limit,
    check_path,
    naming,
    open_input,
)
from geoheat_env._support.resources import check_memory

PathLike = str | os.PathLike[str]
_HEADER = "header"
_SMALL_BYTES = 10_000_000


@contextlib.contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    check_path(path)
    target = Path(path)
    scratch = target.parent / f".{target.stem}.{uuid.uuid4().hex}.part{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise GeoHeatError(f"cannot write {target}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def file_name(text: str, longest: int, flags: int = 0) -> str:
    """Users' `text` as a part of a path that can lead nowhere else."""
    return re.sub(r"[^\w-]+", "_", text, flags=flags)[:longest]


def readable(text: str) -> str:
    """With letters for the bytes of a file's name that are not UTF-8, which nothing can encode."""
    return re.sub(
        "[\ud800-\udfff]", lambda c: bytes([ord(c[0]) % 256]).decode("cp1252", "replace"), text
    )


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(readable(text), encoding="utf-8", newline="")


def write_csv(path: PathLike, rows: Iterable[Iterable[Any]]) -> None:
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(map(_inert, row) for row in rows)


def _inert(cell: Any) -> Any:
    """Spreadsheets run a text that begins like a formula."""
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(tuple("=+-@")) + readable(cell)


def read_bytes(path: PathLike) -> bytes:
    try:
        with open_input(path) as file, naming(path):
            check_limit(os.fstat(file.fileno()).st_size, MOST_DOCUMENT_BYTES, "bytes")
            return b"".join(blocks_of(file, MOST_DOCUMENT_BYTES))
    except OSError as error:
        raise GeoHeatError(f"cannot read {path}: {error.strerror or error}") from error


def read_json(path: PathLike) -> Any:
    """For use within `refusing_damage`."""
    raw = read_bytes(path)
    with naming(path):
        return parse_json(raw)


def read_toml(path: PathLike) -> dict[str, Any]:
    """Parse a TOML file, also as Windows editors save it (with a byte-order mark, or UTF-16)."""
    raw = read_bytes(path)
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = raw.decode(encoding)
        with naming(path):
            data = parse_toml(text)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise GeoHeatError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        # Quoted, the line shows characters that an editor hides.
        where = re.search(r"at line (\d+), column \d+\)$", str(error))
        quoted = f": {text.split(chr(10))[int(where[1]) - 1][:80]!r}" if where else ""
        raise GeoHeatError(f"{path} is not valid TOML: {error}{quoted}") from None
    if not data:
        raise GeoHeatError(f"{path} is empty: it must set at least one key")
    return data


def check_format(header: object, kind: str, version: int, source: object) -> dict[str, Any]:
    """Return `header` if it marks a `kind` file that this release can read."""
    if not isinstance(header, dict) or header.get("format") != f"geoheat-{kind}":
        raise GeoHeatError(f"{source} is not a geoheat {kind} file")
    check_version(header.get("format_version"), kind, version, source)
    return header


def check_version(found: object, kind: str, version: int, source: object = None) -> None:
    """Without a `source`, the caller names the file."""
    if type(found) is not int or found < 1:
        raise GeoHeatError(
            f"{source}: " * (source is not None)
            + f"format_version = {quoted(found)}: must be a number without quotes, "
            + f"from 1 to {version}"
        )
    if found > version:
        raise NewerFormatError(
            f"{source or 'it'} is a {kind} file from a newer geoheat (format version "
            f"{quoted(found)}; this release reads up to {version}). Upgrade geoheat."
        )


def format_header(kind: str, version: int) -> dict[str, Any]:
    return {"format": f"geoheat-{kind}", "format_version": version}


def write_archive(
    path: PathLike,
    kind: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
) -> None:
    """Write arrays and a JSON header as one npz file, whose checksums reveal later damage."""
    text = json.dumps({**format_header(kind, version), **header})
    members: dict[str, Any] = {_HEADER: np.frombuffer(text.encode(), np.uint8), **arrays}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **members)


def read_archive(
    path: PathLike, kind: str, version: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and arrays of a file from `write_archive`."""
    with _open_archive(path, kind) as archive:
        header = check_format(_header(archive, path), kind, version, path)
        return header, {name: archive[name] for name in archive.files if name != _HEADER}


def archive_kind(path: PathLike, expected: str) -> str:
    """Which kind of archive `path` is; `expected` words the error if it is none."""
    with _open_archive(path, expected) as archive:
        return str(_header(archive, path)["format"]).removeprefix("geoheat-")


def _header(archive: Any, path: PathLike) -> Any:
    with naming(path):
        size = archive.zip.getinfo(f"{_HEADER}.npy").file_size
        check_limit(size, MOST_DOCUMENT_BYTES, "bytes in its header")
        return parse_json(archive[_HEADER].tobytes())


@contextlib.contextmanager
def _open_archive(path: PathLike, kind: str) -> Iterator[Any]:
    try:
        file = open_input(path)  # Failing to open is not damage.
    except OSError as error:
        raise GeoHeatError(f"cannot read {path}: {error.strerror or error}") from error
    with file, refusing_damage(path, kind):
        pickled = file.read(1) == b"\x80"
        file.seek(0)
        _refuse_pickle(path, "a pickle" if pickled else None)
        archive = np.lib.npyio.NpzFile(file, allow_pickle=False)
        if _HEADER not in archive.files:
            _refuse_pickle(path, "a Stable-Baselines3 model" if "policy.pth" in archive else None)
            is_torch = any(name.endswith("data.pkl") for name in archive.files)
            _refuse_pickle(path, "a torch file" if is_torch else None)
        _check_sizes(zipfile.ZipFile(file), path)
        yield archive


def _check_sizes(archive: zipfile.ZipFile, path: PathLike) -> None:
    """NumPy allocates what an array's header claims before it reads any of it."""
    size = sum(member.file_size for member in archive.infolist())
    with naming(path):
        check_growth(size, Path(path).stat().st_size)
    for member in archive.infolist():
        if member.compress_type > zipfile.ZIP_DEFLATED:  # zipfile unpacks those without a bound.
            raise ValueError(f"{member.filename} is packed in a way that NumPy does not use")
        with archive.open(member) as file:
            first_version = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0
                if first_version
                else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = read(file)
        if (claimed := math.prod(shape) * dtype.itemsize) > member.file_size:
            raise ValueError(
                f"{member.filename} claims {claimed:,} bytes, and has {member.file_size:,}"
            )
    # Asking takes longer than reading a small file, such as those that every env needs.
    if size > _SMALL_BYTES:
        check_memory(size, f"opening {path}", "Open it on a larger machine.")


def _refuse_pickle(path: PathLike, found: str | None) -> None:
    if found:
        raise GeoHeatError(
            f"{path} is {found}. Opening it runs a pickle, which can run any code, so geoheat "
            "does not. If you trust it, open it in a module of your own, as in `def make_policy("
            f"scenario): return PPO.load({str(path)!r})`, and pass --policy my_module:make_policy"
        )


@contextlib.contextmanager
def refusing_damage(path: PathLike, kind: str) -> Iterator[None]:
    """Turn whatever goes wrong while decoding a stored file into one error that names it."""
    try:
        yield
    except GeoHeatError:
        raise
    except (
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
    ) as error:
        raise GeoHeatError(
            f"{path} is cut short, damaged or not a geoheat {kind} file ({error})"
        ) from error
