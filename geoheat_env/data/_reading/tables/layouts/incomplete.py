"""Layouts whose stamps lack the year or the day, or that have no stamps at all."""

import itertools
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geoheat_env.data._reading.cells.durations import DAY_S
from geoheat_env.data._reading.cells.numbers import is_number
from geoheat_env.data._reading.cells.text import clean, is_blank
from geoheat_env.data._reading.files.sheet import Sheet, map_cells, sample_of
from geoheat_env.data._reading.tables.headings import names_time
from geoheat_env.data._reading.tables.layouts.common import (
    COMMON_YEAR,
    LEAP_YEAR,
    has_stamps,
    in_made_up_year,
    mostly,
    plain_month,
    top_rows,
)

# Such as "01/15  01:00:00" or "15.01.".
_WITHOUT_YEAR = re.compile(r"^(?P<day>\d\d?(?P<mark>[-/.])\d\d?)\.?(?P<time>\s+\d\d?:\d\d.*)?$")
_LEAP_DAYS = {"02/29", "29/02", "29.02", "2/29"}
# The year's run is looked for among so many first days.
_MOST_DESIGN_DAYS = 12

# No file of months is longer, and trying the patterns on a long file would be slow.
_MOST_MONTHLY_ROWS = 5000
_QUARTER = re.compile(r"\bQ([1-4])\b|(?<=\d)Q([1-4])$")  # 2024-Q1 or 2024Q1
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH = r"(?P<month>0?[1-9]|1[0-2]|[^\W\d]{3,9}\.?)"
_MONTH_SPELLINGS = (
    re.compile(rf"{_YEAR}(?:[-/ ]|-?M){_MONTH}"),  # 2024-01, 2024 Jan or 2024M01
    re.compile(rf"{_YEAR}(?P<month>0[1-9]|1[0-2])"),  # 202401
    re.compile(rf"{_MONTH}(?:[-/ ]|, |(?<=\d\d)\.){_YEAR}"),  # 1/2024, 01.2024 or January, 2024
    re.compile(r"(?P<month>[^\W\d]{3,9})\.?(?:[-/ ']+(?P<year>\d\d))?"),  # Jan-24 or January
)

# Days, hours, and 30, 15, 10, 5 or single minutes.
_STEPS_PER_DAY = (1, 24, 48, 96, 144, 288, 1440)
_DAYS_BY_ROW_COUNT = {days * steps: days for days in (365, 366) for steps in _STEPS_PER_DAY}
_UNSIGNED_NUMBER = re.compile(r"\d+(\.\d+)?")
_DIGIT = re.compile(r"\d")


def dates_without_year(sheet: Sheet) -> Sheet | None:
    """Stamps as simulation tools write them: `01/15  01:00:00`."""
    for index, column in enumerate(sheet.cells.T):
        # Without a time, 01/15 may be a month of 2015. "Date/Time" is EnergyPlus's own heading.
        has_times = clean(column[0]) == "Date/Time" or mostly(column, lambda cell: ":" in cell)
        if has_times and mostly(column, _WITHOUT_YEAR.match):
            return _with_year(sheet, index)
    return None


def _with_year(sheet: Sheet, column_index: int) -> Sheet:
    column = sheet.cells[:, column_index]
    days = map_cells(column, _day_and_month)
    year = LEAP_YEAR if _LEAP_DAYS & set(days) else COMMON_YEAR
    with_year = rf"\g<day>\g<mark>{year}\g<time>"
    cells = sheet.cells.copy()
    cells[:, column_index] = map_cells(column, lambda cell: _WITHOUT_YEAR.sub(with_year, cell))
    return in_made_up_year(_without_design_days(replace(sheet, cells=cells), days), year)


def _day_and_month(cell: str) -> str | None:
    match = _WITHOUT_YEAR.match(cell)
    return match["day"] if match else None


def _without_design_days(sheet: Sheet, days: np.ndarray) -> Sheet:
    """EnergyPlus writes a few single days of extreme weather before the year's run."""
    starts_a_day = days.astype(bool) & (days != np.roll(days, 1))
    day_starts = np.flatnonzero(starts_a_day)[:_MOST_DESIGN_DAYS]
    for previous_start, start in itertools.pairwise(day_starts):
        if days[start] == "01/01" and days[previous_start] != "12/31":
            design_rows = np.arange(day_starts[0], start)
            kept = np.delete(np.arange(len(days)), design_rows)
            note = f"The design days before 01/01 were left out: {len(design_rows)} rows."
            return replace(sheet, cells=sheet.cells[kept], row_numbers=kept + 1).with_note(note)
    return sheet


class _Month(NamedTuple):
    year: int | None
    number: int


def months_without_day(sheet: Sheet) -> Sheet | None:
    """A column of months or quarters, such as "Jan 2024"."""
    if len(sheet.cells) > _MOST_MONTHLY_ROWS or has_stamps(sheet):
        return None
    for index, column in enumerate(sheet.cells.T):
        month_by_row = {
            row: month for row, cell in enumerate(column) if (month := _parse_month(clean(cell)))
        }
        months = list(month_by_row.values())
        if len({month.number for month in months}) < 2 or len(months) < len(sample_of(column)) / 2:
            continue
        cells = sheet.cells.copy()
        for row, month in month_by_row.items():
            cells[row, index] = f"{month.year or COMMON_YEAR}-{month.number}-1"
        sheet = replace(sheet, cells=cells, stamps_start=True)
        return sheet if months[0].year else in_made_up_year(sheet, COMMON_YEAR)
    return None


def _parse_month(text: str) -> _Month | None:
    text = _QUARTER.sub(_first_month_of_quarter, text)
    for spelling in _MONTH_SPELLINGS:
        match = spelling.fullmatch(text)
        if match and (month := plain_month(match["month"])).isdecimal():
            year = int(match["year"] or 0)
            if 0 < year < 100:
                year += 2000
            return _Month(year=year or None, number=int(month))
    return None


def _first_month_of_quarter(match: re.Match[str]) -> str:
    quarter = int(match[1] or match[2])
    return f"{3 * (quarter - 1) + 1:02}"


def year_without_dates(sheet: Sheet) -> Sheet | None:
    """A load profile: numbers alone, in as many rows as a year has steps."""
    start = next((index for index, row in top_rows(sheet) if _has_only_numbers(row)), None)
    if start is None or has_stamps(sheet):
        return None
    stop = len(sheet.cells)
    while stop > start and not _has_only_numbers(sheet.cells[stop - 1]):
        stop -= 1
    count = stop - start
    days = _DAYS_BY_ROW_COUNT.get(count)
    if days is None:
        return None
    columns = [column for column in sheet.cells.T if not _only_counts(column[start:stop])]
    has_header = start > 0
    if has_header and any(names_time(column[start - 1]) for column in columns):
        return None  # That column may hold serial stamps.

    year = COMMON_YEAR if days == 365 else LEAP_YEAR
    step = np.timedelta64(days * DAY_S // count, "s")
    stamps = np.full(len(sheet.cells), "", object)
    stamps[start:stop] = (np.datetime64(f"{year}-01-01") + step * np.arange(count)).astype(str)
    if has_header:
        stamps[start - 1] = "row"
    sheet = replace(sheet, cells=np.column_stack([stamps, *columns]), stamps_start=True)
    note = f"It has no dates. Its {count:,} rows were taken as one year from 1 January."
    return in_made_up_year(sheet.with_note(note), year)


def _has_only_numbers(row: list[str] | np.ndarray) -> bool:
    """A mark such as NaN counts as one. Remarks may stand beside them, but nothing like a date."""
    filled = [cell for cell in row if cell]
    remarks = [cell for cell in filled if not is_number(cell) and not is_blank(cell)]
    return len(remarks) < len(filled) and not any(map(_DIGIT.search, remarks))


def _only_counts(cells: np.ndarray) -> bool:
    """Whether a column only numbers the rows, or counts the hours or seconds of the year."""
    texts = [clean(cells[0]), clean(cells[1]), clean(cells[-1])]
    if not all(map(_UNSIGNED_NUMBER.fullmatch, texts)):
        return False
    first, second, last = map(float, texts)
    step = second - first
    expected_span = step * (len(cells) - 1)
    return step > 0 and first in (0, step) and abs(last - first - expected_span) < step
