"""From a path to bytes and text, unpacked if need be, within limits of size."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO

import charset_normalizer
import numpy as np

from geoheat_env._support import GeoHeatError, PathLike

MOST_BYTES = 1_000_000_000
MOST_ROWS = 20_000_000
SAMPLE_CHARACTERS = 200_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
ZIP, OLD_EXCEL, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"
_OPENERS = {_GZIP: gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}


def read_source(path: PathLike) -> bytes:
    """The file's bytes, or those of the one file that is packed in it."""
    try:
        check_size(Path(path).stat().st_size, MOST_BYTES, "bytes")
        with Path(path).open("rb") as file:
            raw = _within_limits(file)
    except OSError as error:
        raise GeoHeatError(f"cannot read it: {error.strerror or error}") from error
    try:
        return _unpacked(raw)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as why:
        raise GeoHeatError(f"it is packed, but cut short, damaged or locked ({why})") from None


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise GeoHeatError(
            f"it has more than the limit of {limit:,} {what}. "
            "Export a shorter period, a longer step or fewer columns."
        )


def check_shape(rows: int, columns: int) -> None:
    check_size(rows, MOST_ROWS, "rows")
    check_size(rows * columns, MOST_BYTES // 4, "cells")


def count_lines(raw: bytes) -> int:
    characters = np.frombuffer(raw, np.uint8)
    return int(
        np.count_nonzero(characters == ord("\n")) or np.count_nonzero(characters == ord("\r"))
    )


def _within_limits(file: IO[bytes]) -> bytes:
    """Counts as it reads, since a pipe reports no size and an archive may report a false one."""
    blocks, size, rows = [], 0, 0
    while block := file.read(1 << 20):
        size += len(block)
        rows += count_lines(block)
        check_size(size, MOST_BYTES, "bytes")
        check_size(rows, MOST_ROWS, "rows")
        blocks.append(block)
    return b"".join(blocks)


def _unpacked(raw: bytes) -> bytes:
    if raw.startswith(ZIP):
        return _from_zip(raw)
    for mark, opener in _OPENERS.items():
        if raw.startswith(mark):
            with opener(io.BytesIO(raw)) as file:  # type: ignore[operator]
                inner = _within_limits(file)
            return _from_zip(inner) if inner.startswith(ZIP) else inner
    return raw


def _from_zip(raw: bytes, depth: int = 0) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_size(sum(part.file_size for part in archive.infolist()), MOST_BYTES, "bytes")
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return raw
    names = [n for n in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", n)]
    if len(names) != 1 or depth:
        shown = ", ".join(map(repr, names[:8])) or "nothing"
        raise GeoHeatError(f"the archive holds {shown}. Unpack it, and pass one file.")
    with archive.open(names[0]) as file:
        inner = _within_limits(file)
    return _from_zip(inner, depth + 1) if inner.startswith(ZIP) else inner


def as_text(raw: bytes, stated_encoding: str | None) -> tuple[str, str, tuple[str, ...]]:
    """The text with plain line ends, its encoding, and a note if that was guessed."""
    text, encoding, notes = _decode(raw, stated_encoding)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")
    if not text or text.isspace():
        raise GeoHeatError("it is empty")
    if "\0" in text or text.startswith("%PDF"):
        raise GeoHeatError(
            f"it holds binary data, which begin with {raw[:8]!r}. Export it as CSV or xlsx."
        )
    return text, encoding, notes


def _decode(raw: bytes, stated: str | None) -> tuple[str, str, tuple[str, ...]]:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 3:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    notes: tuple[str, ...] = ()
    if encoding is None:
        try:
            return raw.decode(), "utf-8", notes
        except UnicodeDecodeError:
            encoding = stated or _code_page(raw[:SAMPLE_CHARACTERS])
        if not stated:
            notes = (f"The text is not UTF-8 and was read as {encoding}; --encoding sets another.",)
    try:
        # Under a guess only names can suffer, as digits are the same in every code page.
        return raw.decode(encoding, "replace" if notes else "strict"), encoding, notes
    except LookupError:
        raise GeoHeatError(f"--encoding {encoding}: unknown; try cp1252 or cp1250") from None
    except ValueError:
        raise GeoHeatError(f"it is cut short, damaged or not {encoding} text") from None


def _code_page(sample: bytes) -> str:
    # Detectors do badly on a few accents among digits, so they only get other scripts.
    if not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    words = b" ".join(re.findall(rb"[^\r\n]*?[\x80-\xff][^\r\n]*", sample[:5000]))
    best = charset_normalizer.from_bytes(words).best()
    return best.encoding if best and not best.encoding.startswith("utf") else "cp1252"
