"""Delimited text, such as CSV, as a sheet."""

import csv
import io
import re
import warnings
from itertools import zip_longest

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.numbers import is_number
from geoheat_env.data._reading.cells.packed import MOST_CELL_BYTES, as_bytes, unpack, width_for
from geoheat_env.data._reading.cells.stamps import is_stamp
from geoheat_env.data._reading.files.limits import (
    MOST_COLUMNS,
    check_cells,
    check_shape,
    check_size,
    count_lines,
)
from geoheat_env.data._reading.files.sheet import Sheet

# A file with more rows is read into packed columns, which is much faster.
LONG_ROWS = 10_000
# The number of columns is judged by the file's start.
_SAMPLE_CHARACTERS = 200_000
# A spreadsheet may export all of its million rows, though empty. Any more must hold a date.
_MOST_EMPTY_ROWS = 1_100_000
_LEAST_BYTES_PER_ROW = 6

# The width of a packed column is judged by the first lines and the last bytes, with some to spare.
_FIRST_LINES = 500
_LAST_BYTES = 5000
_SPARE_BYTES = 2
_MOST_MEASURED_CHARACTERS = 100 * MOST_CELL_BYTES
# The rows of a long file that are unpacked, to find the table in.
_PREVIEW_FIRST_ROWS = 1000
_PREVIEW_SPREAD_ROWS = 2000
_PREVIEW_LAST_ROWS = 100

# The comma comes last, and so loses a tie, as it may be a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",")
# The separator is judged by the first lines, and tried out on a few of those.
_SEPARATOR_LINES = 1000
_ONE_COLUMN_LINES = 100
_TRIED_LINES = 20
_MOST_TRIED_CHARACTERS = 2000
_DECLARED_SEPARATOR = re.compile(r'"?sep=([,;|\t])', re.IGNORECASE)  # Excel's first line.
_DATE_OR_TIME = re.compile(r"\d[-/.:]\d\d?[-/.:]\d|\d:\d\d|\d{8}")
_QUOTED = re.compile(r'"[^"]*"')
_SEPARATOR_IN_STAMP = re.compile(r"[;|\t]|:\d\d,")


def read_delimited(text: str) -> Sheet:
    first_lines = text[:_SAMPLE_CHARACTERS].split("\n")
    separator = _find_separator(first_lines[:_SEPARATOR_LINES])
    columns = max(line.count(separator) for line in first_lines) + 1
    check_size(columns, MOST_COLUMNS, "columns")
    # The spare column lets a row with a cell too many get our message, and not that of pandas.
    width = columns + 1

    raw = text.encode(errors="replace")
    rows = count_lines(raw)
    check_shape(rows, width)
    check_cells(rows * width, len(raw))
    most_rows = _MOST_EMPTY_ROWS + len(raw) // _LEAST_BYTES_PER_ROW
    check_size(rows, most_rows, "rows for a file of its size")

    if rows > LONG_ROWS and (packed := _packed_columns(raw, separator, first_lines, width)):
        return Sheet(_preview(packed), separator=separator, packed=packed)
    return Sheet(_parse(raw, separator, width, dtype=object).to_numpy(), separator=separator)


def _packed_columns(
    raw: bytes, separator: str, first_lines: list[str], width: int
) -> tuple[np.ndarray, ...] | None:
    """The columns, or None if a cell is much longer than those of the first and the last lines."""
    last_lines = raw[-_LAST_BYTES:].decode(errors="replace").split("\n")
    del last_lines[0]  # It is cut short.
    lines = first_lines[:_FIRST_LINES] + last_lines
    rows = [_cells_of(line[:_MOST_MEASURED_CHARACTERS], separator) for line in lines]
    longest = {
        index: max(len(cell.encode()) for cell in set(cells))
        for index, cells in enumerate(zip_longest(*rows, fillvalue=""))
    }
    dtypes = {}
    for index in range(width):
        cell_bytes = min(longest.get(index, 0) + _SPARE_BYTES, MOST_CELL_BYTES)
        dtypes[index] = f"S{width_for(cell_bytes)}"

    frame = _parse(raw, separator, width, dtypes)
    columns = tuple(np.asarray(frame[index], dtype) for index, dtype in dtypes.items())
    # A cell that reaches the last byte may have been cut off.
    if any(as_bytes(column)[:, -1].any() for column in columns):
        return None
    return columns


def _preview(packed: tuple[np.ndarray, ...]) -> np.ndarray:
    """The first and the last rows and some between, as strings."""
    count = len(packed[0])
    first = np.arange(min(_PREVIEW_FIRST_ROWS, count))
    spread = np.linspace(0, count - 1, _PREVIEW_SPREAD_ROWS, dtype=int)
    last = np.arange(max(count - _PREVIEW_LAST_ROWS, 0), count)
    rows = np.unique(np.concatenate([first, spread, last]))
    return np.column_stack([unpack(column[rows]) for column in packed])


def _cells_of(line: str, separator: str) -> list[str]:
    """Split one line alone, so that a quote that never closes cannot swallow the next ones."""
    return next(csv.reader([line], delimiter=separator))


def _parse(raw: bytes, separator: str, width: int, dtype: object) -> pd.DataFrame:
    try:
        # pandas only warns when it loses cells.
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            return pd.read_csv(
                io.BytesIO(raw),
                sep=separator,
                names=range(width),
                index_col=False,
                dtype=dtype,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except (ValueError, csv.Error, pd.errors.ParserWarning) as error:
        reason = str(error).rpartition("error: ")[2].strip()
        reason = reason.replace("EOF inside string starting at", "a quote never closes after")
        raise GeoHeatError(f"it is not a well-formed table: {reason}") from None


def _find_separator(lines: list[str]) -> str:
    """Of the separators that most rows have, the one that cuts out the most stamps and numbers."""
    if declared := _DECLARED_SEPARATOR.match(lines[0]):
        return declared[1]
    rows = _likely_data_lines(lines)
    unquoted = [_QUOTED.sub("", line) for line in rows]
    candidates = [
        separator
        for separator in _SEPARATORS
        if sum(separator in line for line in unquoted) > len(rows) / 2
    ]
    if candidates == [","] and _is_one_column_with_decimal_commas(rows):
        return ";"
    return max(candidates, key=lambda separator: _parsed_length(rows, separator), default=",")


def _likely_data_lines(lines: list[str]) -> list[str]:
    """The lines with a date or a time, if over a tenth have one; or else all filled lines."""
    with_stamps = [line for line in lines if _DATE_OR_TIME.search(line)]
    if len(with_stamps) > len(lines) / 10:
        return with_stamps
    return [line for line in lines if line.strip()]


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    heading = lines[0]
    values = lines[1 : min(len(lines) - 1, _ONE_COLUMN_LINES)]  # The last may be cut short.
    return "," not in heading and bool(values) and all(map(is_number, values))


def _parsed_length(lines: list[str], separator: str) -> int:
    """How many characters of a few lines are stamps or numbers, if this is their separator."""
    stride = len(lines) // _TRIED_LINES + 1
    length = 0
    for line in lines[::stride]:
        for cell in _cells_of(line[:_MOST_TRIED_CHARACTERS], separator):
            if is_number(cell) or (is_stamp(cell) and not _SEPARATOR_IN_STAMP.search(cell)):
                length += len(cell) + len(separator)
    return length
