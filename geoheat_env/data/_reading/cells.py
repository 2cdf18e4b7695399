"""From a CSV or spreadsheet file to sheets of text cells."""

import codecs
import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import charset_normalizer
import numpy as np
import pandas as pd
import python_calamine

from geoheat_env._support import GeoHeatError, PathLike, unknown
from geoheat_env.data._reading.options import ReadOptions

MOST_BYTES = 1_000_000_000
MOST_ROWS = 20_000_000
_MOST_COLUMNS = 1000
_SAMPLE_CHARACTERS = 200_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    """`cells[row, column]` holds strings. A workbook's has a `name`; text has a `separator`."""

    cells: np.ndarray
    name: str | None = None
    separator: str | None = None
    encoding: str | None = None
    notes: tuple[str, ...] = ()


def read_sheets(path: PathLike, options: ReadOptions) -> list[Sheet]:
    """A text file counts as one sheet."""
    try:
        _check_size(Path(path).stat().st_size, MOST_BYTES, "bytes")
        with Path(path).open("rb") as file:
            # A pipe reports no size.
            raw = b"".join(_blocks(file))
    except OSError as error:
        raise GeoHeatError(f"cannot read it: {error.strerror or error}") from error
    if raw.startswith((_ZIP, _OLD_EXCEL)):
        return _workbook(raw, options.sheet)
    return [_text(raw, options.encoding)]


def _blocks(file: io.BufferedReader) -> Iterator[bytes]:
    size = rows = 0
    while block := file.read(1 << 24):
        size += len(block)
        rows += block.count(b"\n") or block.count(b"\r")
        _check_size(size, MOST_BYTES, "bytes")
        _check_size(rows, MOST_ROWS, "rows")
        yield block


def _check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise GeoHeatError(
            f"it has more than the limit of {limit:,} {what}. "
            "Export a shorter period, a longer step or fewer columns."
        )


def _text(raw: bytes, stated_encoding: str | None) -> Sheet:
    text, encoding, notes = _decode(raw, stated_encoding)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if not text or text.isspace():
        raise GeoHeatError("it is empty")
    if "\0" in text:
        raise GeoHeatError("it holds binary data. Export it as CSV or xlsx.")
    lines = text[:_SAMPLE_CHARACTERS].split("\n")
    separator = _separator(lines)
    # The spare column lets a row with a cell too many get this reader's own message.
    width = max(line.count(separator) for line in lines) + 2
    _check_size(width - 1, _MOST_COLUMNS, "columns")
    _check_size(width * text.count("\n"), MOST_BYTES // 4, "cells")
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode(errors="replace")),
            sep=separator,
            names=range(width),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (ValueError, csv.Error) as error:
        reason = str(error).rpartition("error: ")[2].strip()
        if "EOF inside string" in reason:
            reason = reason.replace("EOF inside string starting at", "a quote never closes after")
        raise GeoHeatError(f"it is not a well-formed table: {reason}") from None
    return Sheet(frame.to_numpy(), separator=separator, encoding=encoding, notes=notes)


def _decode(raw: bytes, stated: str | None) -> tuple[str, str, tuple[str, ...]]:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 3:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    notes: tuple[str, ...] = ()
    if encoding is None:
        try:
            return raw.decode(), "utf-8", notes
        except UnicodeDecodeError:
            encoding = stated or _code_page(raw[:_SAMPLE_CHARACTERS])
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


def _separator(lines: list[str]) -> str:
    if declared := re.match(r'"?sep=([,;|\t])', lines[0], re.IGNORECASE):
        return declared[1]
    dated = [line for line in lines if re.search(r"\d[-/.:]\d\d?[-/.:]\d|\d:\d\d|\d{8}", line)]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in dated or lines if line.strip()]
    # The comma comes last, as it may be a decimal mark.
    return next((s for s in "\t;|" if sum(s in line for line in unquoted) > len(unquoted) / 2), ",")


def _workbook(raw: bytes, sheet: str | None) -> list[Sheet]:
    try:
        if raw.startswith(_ZIP):
            unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
            _check_size(unpacked, MOST_BYTES, "bytes when unpacked")
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if sheet is not None and sheet not in book.sheet_names:
            raise unknown("--sheet", sheet, book.sheet_names)
        contents = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in ([sheet] if sheet else book.sheet_names)
        }
    except (GeoHeatError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is no Exception.
        raise GeoHeatError(f"it is cut short, damaged or not a spreadsheet ({error})") from None
    sheets = [
        Sheet(np.array([[_cell_text(cell) for cell in row] for row in rows], object), name=name)
        for name, rows in contents.items()
        if rows and rows[0]
    ]
    if not sheets:
        raise GeoHeatError("it is empty")
    return sheets


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
