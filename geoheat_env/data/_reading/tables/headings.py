"""What stands above a table: each column's headings, and the details of the export."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geoheat_env.data._reading.cells.stamps import is_stamp
from geoheat_env.data._reading.cells.text import clean, words
from geoheat_env.data._reading.cells.units import UNIT_BY_SPELLING

_TIME_WORD = re.compile(r"time|dat[eou]|epoch|unix|zeit|tijd|^ts$|^start|^day$", re.IGNORECASE)
_START_WORD = re.compile(r"\b(start\w*|begin\w*|from|von|van|fra|från|début|debut|inicio|ab)\b")
_END_WORD = re.compile(
    r"\b(end|ends|ende|ended|ending|eind\w*|to|tot|til|till|bis|until|stop|fin|slut)\b"
    r"|^he$"  # American markets' "hour ending"
)
_IN_BRACKETS = re.compile(r"[\[(].*[])]")
_AFTER_A_DETAILS_NAME = re.compile(r"[:=]")


class Heading(NamedTuple):
    """A column's name, and all the cells that head it, with the nearest to the values first."""

    name: str
    cells: tuple[str, ...]


def names_time(label: str) -> bool:
    return _TIME_WORD.search(label) is not None


def names_start(label: str) -> bool:
    return _START_WORD.search(words(label)) is not None


def names_end(label: str) -> bool:
    return _END_WORD.search(words(label)) is not None and not names_start(label)


def find_headings(above: np.ndarray, width: int) -> list[Heading]:
    """Each column's heading, from the rows `above` a table whose values fill `width` columns."""
    rows = _heading_rows(above, width)
    if not rows:
        return [Heading(name="", cells=())] * above.shape[1]
    # The row with the most names is the header. Rows below it hold units.
    header = max(range(len(rows)), key=lambda index: _count_names(rows[index]))
    heading_rows = rows[: header + 1]
    # A row above it with an empty first cell has group headings, each over several columns.
    if header + 1 < len(rows) and not rows[header + 1][0]:
        heading_rows.append(_filled_to_the_right(rows[header + 1]))
    headings = []
    for index, name in enumerate(rows[header]):
        cells = tuple(row[index] for row in heading_rows if row[index])
        headings.append(Heading(name, cells))
    return headings


def _heading_rows(above: np.ndarray, width: int) -> list[list[str]]:
    """The filled rows just above the values, from the bottom up."""
    rows: list[list[str]] = []
    has_header = False
    for cells in above[::-1]:
        row = [clean(cell) for cell in cells]
        if not any(row):
            if rows:
                break
            continue
        # The details of the export have dates, or are wider than the table.
        if rows and (any(map(is_stamp, row)) or (has_header and any(row[width:]))):
            break
        rows.append(row)
        has_header = has_header or _count_names(row) >= width
    return rows


def _count_names(row: list[str]) -> int:
    """How many distinct cells are neither empty nor just a unit."""
    units = {
        cell for cell in row if _IN_BRACKETS.fullmatch(cell) or cell.lower() in UNIT_BY_SPELLING
    }
    return len(set(row) - units - {""})


def _filled_to_the_right(row: list[str]) -> list[str]:
    filled = []
    latest = ""
    for cell in row:
        latest = cell or latest
        filled.append(latest)
    return filled


def details(above: np.ndarray, name_pattern: str) -> Iterator[str]:
    """The texts that may be the value of one of the export's details, such as "Unit: kWh".

    The value may follow the name within its cell, or stand beside it or below it.
    """
    for (row, column), cell in np.ndenumerate(above):
        name, *within = _AFTER_A_DETAILS_NAME.split(clean(cell).lstrip("# "), maxsplit=1)
        if not name or not re.fullmatch(name_pattern, words(name)):
            continue
        # These slices are empty at the grid's edge.
        beside = above[row, column + 1 : column + 2]
        below = above[row + 1 : row + 2, column]
        for candidate in (*within, *beside, *below):
            if value := clean(candidate):
                yield value
