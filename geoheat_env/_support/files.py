"""Writing files atomically, and reading text, TOML and JSON with errors that name the file."""

import codecs
import contextlib
import csv
import os
import re
import tempfile
import tomllib
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from geoheat_env._support.documents import MOST_DOCUMENT_BYTES, parse_json, parse_toml
from geoheat_env._support.errors import GeoHeatError
from geoheat_env._support.inputs import blocks_of, check_limit, check_path, naming, open_input

PathLike = str | os.PathLike[str]
# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")
# Python holds each byte of a file's name that is not UTF-8 as one of these characters.
_SURROGATE = re.compile("[\ud800-\udfff]")
_MOST_QUOTED_CHARACTERS = 80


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


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(readable(text), encoding="utf-8", newline="")


def write_csv(path: PathLike, rows: Iterable[Iterable[Any]]) -> None:
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in rows:
            writer.writerow([_safe_for_spreadsheets(cell) for cell in row])


def _safe_for_spreadsheets(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    if cell.lstrip().startswith(_FORMULA_STARTS):
        return "'" + readable(cell)
    return readable(cell)


def check_writable(path: PathLike, *, folder: bool = False) -> None:
    """Before long work, refuse a file that cannot be written, or a folder that takes no file.

    Permissions do not tell of a full disk or of too long a name, so the write is rehearsed in a
    temporary folder. It leaves nothing behind.
    """
    file = Path(os.path.abspath(path))  # noqa: PTH100 (`Path.resolve` would follow links)
    if folder:
        file /= "file"
    elif os.path.isdir(file):  # noqa: PTH112 (`Path.is_dir` can raise)
        raise GeoHeatError(f"cannot write {path}: it is a folder")
    existing_parents = (parent for parent in file.parents if os.path.lexists(parent))
    nearest = next(existing_parents, file.parent)
    try:
        with tempfile.TemporaryDirectory(prefix=".", dir=nearest) as scratch:
            write_text(scratch / file.relative_to(nearest), "\n")
    except (OSError, GeoHeatError) as error:
        cause = error.__cause__ or error
        reason = getattr(cause, "strerror", None) or error
        raise GeoHeatError(f"cannot write {path}: {reason}") from error


def file_name(text: str, longest: int, flags: int = 0) -> str:
    """A user's `text` as one part of a path, which cannot lead to another folder.

    With `re.ASCII` as `flags`, it also loses all letters beyond ASCII.
    """
    return re.sub(r"[^\w-]+", "_", text, flags=flags)[:longest]


def readable(text: str) -> str:
    """`text`, made fit to encode. Bytes of a file's name that are not UTF-8 are read as cp1252."""

    def as_letter(surrogate: re.Match[str]) -> str:
        byte = ord(surrogate.group()) % 256
        return bytes([byte]).decode("cp1252", "replace")

    return _SURROGATE.sub(as_letter, text)


def read_bytes(path: PathLike) -> bytes:
    """The whole of a document, which may come from a pipe."""
    try:
        with open_input(path) as file, naming(path):
            check_limit(os.fstat(file.fileno()).st_size, MOST_DOCUMENT_BYTES, "bytes")
            return b"".join(blocks_of(file, MOST_DOCUMENT_BYTES))
    except OSError as error:
        raise GeoHeatError(f"cannot read {path}: {error.strerror or error}") from error


def read_json(path: PathLike) -> Any:
    """Parse a JSON file. Call it within `refusing_damage`, which words the error for bad syntax."""
    raw = read_bytes(path)
    with naming(path):
        return parse_json(raw)


def read_toml(path: PathLike) -> dict[str, Any]:
    """Parse a TOML file, also as Windows editors save it (with a byte-order mark, or UTF-16)."""
    text = _decode(read_bytes(path), path)
    try:
        with naming(path):
            data = parse_toml(text)
    except tomllib.TOMLDecodeError as error:
        message = _with_offending_line(str(error), text)
        raise GeoHeatError(f"{path} is not valid TOML: {message}") from None
    if not data:
        raise GeoHeatError(f"{path} is empty: it must set at least one key")
    return data


def _decode(raw: bytes, path: PathLike) -> str:
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise GeoHeatError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from None


def _with_offending_line(message: str, text: str) -> str:
    """tomllib's message, and its line in quotes, which show the characters that an editor hides."""
    position = re.search(r"at line (?P<line>\d+), column \d+\)$", message)
    if not position:
        return message
    line = text.split("\n")[int(position["line"]) - 1]
    return f"{message}: {line[:_MOST_QUOTED_CHARACTERS]!r}"
