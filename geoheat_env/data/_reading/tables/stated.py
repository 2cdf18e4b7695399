"""Applies what the user says of a sheet: which rows to read, and how its times are written."""

import datetime
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geoheat_env._support import GeoHeatError, unknown
from geoheat_env.data._reading.cells.durations import DAY_S, HOUR_S, MINUTE_S
from geoheat_env.data._reading.cells.numbers import is_number
from geoheat_env.data._reading.cells.stamps import expanded, is_stamp
from geoheat_env.data._reading.cells.text import clean, words
from geoheat_env.data._reading.files.sheet import MOST_TITLE_ROWS, Sheet, map_cells, sample_of
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.tables.layouts.common import COMMON_YEAR, in_made_up_year
from geoheat_env.data._reading.tables.table import MOST_LISTED_NAMES

_SECONDS_PER_UNIT = {"seconds": 1, "minutes": MINUTE_S, "hours": HOUR_S, "days": DAY_S}
_UNIT_IN_HEADING = {
    "seconds": re.compile(r"\b(seconds?|s|sec)\b"),
    "minutes": re.compile(r"\b(minutes?|min)\b"),
    "hours": re.compile(r"\b(hours?|h|hrs?)\b"),
    "days": re.compile(r"\b(days?|d)\b"),
}
_ELAPSED = re.compile(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?")  # 12, 0.25 or +6.553E+03
_YEAR_DIRECTIVE = re.compile("%[YyGcx]")
_NUMBERS_FROM_THE_YEAR_DOWN = re.compile(r"\d{4}( \d\d?){2,5}")  # 2024 1 31 13
_MOST_QUOTED_CHARACTERS = 40


def only_rows(sheet: Sheet, span: str) -> Sheet:
    """The rows of a span such as "5-100", which counts from 1 and includes both ends."""
    first, last = span.split("-")
    cells = sheet.unpacked().cells
    start = max(int(first or 1) - 1, 0)
    stop = min(int(last), len(cells)) if last else len(cells)
    kept = np.arange(start, stop)
    if not len(kept):
        raise GeoHeatError(f"--rows {span} leaves none of its {len(cells):,} rows")
    return replace(sheet, cells=cells[kept], packed=(), row_numbers=kept + 1)


def with_stated_time(sheet: Sheet, options: ReadOptions) -> Sheet:
    """The sheet with plain stamps in the first of the time columns, and nothing in the others."""
    indices = [_column_index(sheet, name) for name in options.time_column] or [0]
    texts = np.array([" ".join(map(clean, row)) for row in sheet.cells[:, indices]], object)
    time_format = options.time_format or ""
    if "%" in time_format:
        stamps, has_year = _from_format(texts, time_format)
    elif len(indices) > 1:
        stamps = map_cells(texts, _from_parts)
        has_year = True
    else:
        stamps, has_year = _from_numbers(texts, options)

    sample = sample_of(stamps)
    if not any(map(is_stamp, sample)):
        example = sample[-1][:_MOST_QUOTED_CHARACTERS] if sample else ""
        raise GeoHeatError(
            f"its time, such as {example!r}, is no {time_format or 'date'}. "
            'Describe it with --time-format, as in "%d.%m.%Y %H%M", or hours.'
        )
    cells = sheet.cells.copy()
    cells[:, indices] = ""
    cells[:, indices[0]] = stamps
    sheet = replace(sheet, cells=cells)
    return sheet if has_year else in_made_up_year(sheet, COMMON_YEAR)


def _column_index(sheet: Sheet, name: str) -> int:
    """The column that the user means: by its position from 1, a heading, or a part of one."""
    if name.isdecimal() and 0 < int(name) <= sheet.cells.shape[1]:
        return int(name) - 1
    top_cells = [
        (index, clean(cell)) for (_, index), cell in np.ndenumerate(sheet.cells[:MOST_TITLE_ROWS])
    ]
    for index, cell in top_cells:
        if words(name) == words(cell):
            return index
    for index, cell in top_cells:
        if words(name) in words(cell):
            return index
    texts = [
        cell[:_MOST_QUOTED_CHARACTERS] for _, cell in top_cells if cell and not is_number(cell)
    ]
    raise unknown("--time-column", name, texts[:MOST_LISTED_NAMES])


def _from_format(texts: np.ndarray, time_format: str) -> tuple[np.ndarray, bool]:
    """The stamps, by a format for `strptime`, and whether that has a year."""
    has_year = _YEAR_DIRECTIVE.search(time_format) is not None

    def parse(text: str) -> datetime.datetime:
        if has_year:
            return datetime.datetime.strptime(text, time_format)
        return datetime.datetime.strptime(f"{text} {COMMON_YEAR}", f"{time_format} %Y")

    return _as_iso_stamps(texts, parse), has_year


def _from_parts(text: str) -> str:
    """Numbers run from the year down to the second. Anything else is a date and then its time."""
    if not _NUMBERS_FROM_THE_YEAR_DOWN.fullmatch(text):
        return text
    parts = text.split()
    year, month, day, hour, minute, second = parts + ["0"] * (6 - len(parts))
    return f"{year}-{month}-{day} {hour}:{minute:0>2}:{second:0>2}"


def _from_numbers(texts: np.ndarray, options: ReadOptions) -> tuple[np.ndarray, bool]:
    """The stamps of a column of serial stamps or of elapsed time, and whether the year is known."""
    if options.time_format not in (None, *_SECONDS_PER_UNIT):
        allowed = [*_SECONDS_PER_UNIT, "a pattern such as %Y%m%d%H"]
        raise unknown("--time-format", options.time_format, allowed)
    first_row = _first_row_of_elapsed_time(texts, options)
    if first_row is None:
        return map_cells(texts, lambda text: expanded(text, serial=True)), True

    first = _as_float(texts[first_row])
    step = _as_float(texts[first_row + 1]) - first
    unit = options.time_format or _unit_of_elapsed_time(words(" ".join(texts[:first_row])), step)
    unit_s = _SECONDS_PER_UNIT[unit]
    origin = _origin(options)

    def parse(text: str) -> datetime.datetime:
        return origin + datetime.timedelta(seconds=round(_as_float(text) * unit_s))

    stamps = _as_iso_stamps(texts, parse)
    # If the first time is one step after midnight, each time ends its interval. The word
    # "ending" in the heading tells that to the later steps.
    if first_row > 0 and np.isclose((first - step) * unit_s % DAY_S, 0):
        stamps[first_row - 1] += f" in {unit}, ending"
    return stamps, options.time_origin is not None


def _first_row_of_elapsed_time(texts: np.ndarray, options: ReadOptions) -> int | None:
    """The row of the first number, if another follows it and it is not a stamp by itself."""
    for row in range(len(texts) - 1):
        if not _ELAPSED.fullmatch(texts[row]):
            continue
        said_to_be_elapsed = options.time_format or options.time_origin
        if not said_to_be_elapsed and is_stamp(expanded(texts[row], serial=True)):
            return None
        return row if _ELAPSED.fullmatch(texts[row + 1]) else None
    return None


def _unit_of_elapsed_time(heading: str, step: float) -> str:
    for unit, pattern in _UNIT_IN_HEADING.items():
        if pattern.search(heading):
            return unit
    # Simulators such as TRNSYS count the year's hours under the heading TIME.
    if heading.endswith("time") and 0 < step <= 1:
        return "hours"
    units = " or ".join(_SECONDS_PER_UNIT)
    raise GeoHeatError(f"its time has no unit. Pass --time-format {units}.")


def _origin(options: ReadOptions) -> datetime.datetime:
    try:
        return datetime.datetime.fromisoformat(options.time_origin or f"{COMMON_YEAR}-01-01")
    except ValueError:
        raise GeoHeatError("--time-origin must be as 2024-01-31 or 2024-01-31T13:00") from None


def _as_float(text: str) -> float:
    return float(text.replace(",", "."))


def _as_iso_stamps(texts: np.ndarray, parse: Callable[[str], datetime.datetime]) -> np.ndarray:
    """What does not parse stays, as a heading or to be refused with its row."""

    def as_stamp(text: str) -> str:
        try:
            return parse(text).isoformat()
        except (ValueError, OverflowError, re.error):
            # A stamp in another format than the stated one is spoilt, so that it is refused.
            return f"{text} ?" if is_stamp(text) else text

    return map_cells(texts, as_stamp)
