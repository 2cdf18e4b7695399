"""Layouts in which time runs across the columns."""

import re
from dataclasses import replace

import numpy as np

from geoheat_env.data._reading.cells.numbers import is_number
from geoheat_env.data._reading.cells.stamps import is_stamp
from geoheat_env.data._reading.cells.text import clean, is_blank
from geoheat_env.data._reading.cells.times_of_day import is_time_of_day
from geoheat_env.data._reading.cells.units import unit_in
from geoheat_env.data._reading.files.limits import check_shape, check_size
from geoheat_env.data._reading.files.sheet import Sheet, map_cells
from geoheat_env.data._reading.tables.layouts.common import (
    has_stamps,
    mostly,
    plain_month,
    top_rows,
)

# A header of dates or months is looked for only near the top.
_MOST_ROWS_ABOVE_DATES = 20
# One or two dates in a row are the period of the export.
_LEAST_DATES_IN_HEADER = 3
# The rows become columns, and a spreadsheet has this many of those.
_MOST_SERIES = 16_384
_MINUTES_PER_DAY = 1440
_MONTHS = range(1, 13)
_YEAR = re.compile(r"\d{4}")

_LEAST_TIMES_IN_HEADER = 12
# The columns of a day, and the minutes of each. The day of autumn's clock change has 25 hours.
_STEP_MINUTES_BY_COLUMNS = {24: 60, 25: 60, 48: 30, 96: 15}
_AFTER_A_TIME = re.compile(
    r"(?<=\d) ?[AB]$"  # "3A" and "3B" are the hour that comes twice in autumn.
    r"| ?[(\[][^\d]*[])]$"  # 13:00 (kWh)
    r"| k?Wh?$"  # 13:00 kWh
)
_USAGE_WORD = re.compile(r" (usage|use|consumption)$", re.IGNORECASE)
_NUMBERED_STEP = re.compile(r"(?:[^\W\d]+[ _]?)?(?P<number>\d\d?)")  # 7, H7 or Hour 7
_MIDNIGHT = re.compile(r"0?0:00(:00)?")

# The kinds of record in NEM12, and the positions of their fields.
_NEM12_SERIES = "200"
_NEM12_METER = 1
_NEM12_CHANNEL = 4
_NEM12_UNIT = 7
_NEM12_MINUTES = 8
_NEM12_DAY = "300"
_NEM12_DATE = 1
_NEM12_FIRST_VALUE = 2
_NEM12_STEP_MINUTES = ("5", "15", "30", "60")
# Both kinds appear within the first rows, and a day has at least 24 values.
_NEM12_TOP_ROWS = 9
_NEM12_LEAST_COLUMNS = _NEM12_FIRST_VALUE + 24


def nem12_records(sheet: Sheet) -> Sheet | None:
    """Australia's NEM12: a record 200 names a series, and each record 300 below has a day of it."""
    top_kinds = set(sheet.cells[:_NEM12_TOP_ROWS, 0])
    if not {_NEM12_SERIES, _NEM12_DAY} <= top_kinds or sheet.cells.shape[1] < _NEM12_LEAST_COLUMNS:
        return None
    rows = [["start", "series", "value", "unit"]]
    header = None
    for record in sheet.cells:
        if record[0] == _NEM12_SERIES and record[_NEM12_MINUTES] in _NEM12_STEP_MINUTES:
            header = record
        elif record[0] == _NEM12_DAY and header is not None:
            rows += _nem12_day(header, record)
    if header is None:
        return None
    return Sheet(np.array(rows, object), encoding=sheet.encoding, stamps_start=True)


def _nem12_day(header: np.ndarray, record: np.ndarray) -> list[list[str]]:
    series = f"{header[_NEM12_METER]} {header[_NEM12_CHANNEL]}"
    starts = range(0, _MINUTES_PER_DAY, int(header[_NEM12_MINUTES]))
    rows = []
    # Flags of quality follow the day's values, and are left out.
    for start, value in zip(starts, record[_NEM12_FIRST_VALUE:], strict=False):
        hour, minute = divmod(start, 60)
        stamp = f"{record[_NEM12_DATE]}{hour:02}{minute:02}"
        rows.append([stamp, series, value, header[_NEM12_UNIT]])
    return rows


def dates_across_columns(sheet: Sheet) -> Sheet | None:
    """A header of stamps, and a row for each series."""
    for index, row in top_rows(sheet, _MOST_ROWS_ABOVE_DATES):
        dates = {cell for cell in row if is_stamp(cell)}
        filled = sum(cell != "" for cell in row)
        if len(dates) >= max(_LEAST_DATES_IN_HEADER, filled / 2) and not has_stamps(sheet):
            check_size(len(sheet.cells), _MOST_SERIES, "rows below a row of dates")
            return replace(sheet, cells=sheet.cells[index:].T, separator=None)
    return None


def hours_across_columns(sheet: Sheet) -> Sheet | None:
    """A header of times of day, and a row for each day."""
    for index, row in top_rows(sheet):
        times = _times_in_header(row)
        if len(times) >= _LEAST_TIMES_IN_HEADER:
            return _row_for_each_time(sheet, index, row, times)
    return None


def _times_in_header(row: list[str]) -> dict[int, str]:
    """By column, the time of day that each heading names."""
    texts = [_USAGE_WORD.sub("", _AFTER_A_TIME.sub("", cell)) for cell in row]
    numbers = {
        column: int(match["number"])
        for column, text in enumerate(texts)
        if (match := _NUMBERED_STEP.fullmatch(text))
    }
    if times := _times_of_numbered_steps(numbers):
        return times
    times = {
        column: text
        for column, text in enumerate(texts)
        if column not in numbers and is_time_of_day(text)
    }
    if len(times) > 1 and _MIDNIGHT.fullmatch(times[max(times)]):
        times[max(times)] = "24:00"  # In the last column, midnight ends the day.
    return times


def _times_of_numbered_steps(numbers: dict[int, int]) -> dict[int, str]:
    """By column, the times of headings that count a whole day's steps from 0 or from 1."""
    steps = list(dict.fromkeys(numbers.values()))
    step_minutes = _STEP_MINUTES_BY_COLUMNS.get(len(steps))
    if step_minutes is None or steps[0] > 1 or (np.diff(steps) != 1).any():
        return {}
    times = {}
    for column, number in numbers.items():
        hour, minute = divmod(number * step_minutes, 60)
        times[column] = f"{hour}:{minute:02}"
    return times


def _row_for_each_time(
    sheet: Sheet, header_index: int, header: list[str], times: dict[int, str]
) -> Sheet:
    """Turn each day's row into rows of a time, its value, and the day's other cells."""
    days = sheet.cells[header_index + 1 :]
    value_columns = list(times)
    # A number beside the hours is the day's total, and is dropped.
    other_columns = [
        column
        for column in range(len(header))
        if column not in times and not mostly(days[:, column], _is_amount)
    ]
    unit = _only_unit([header[column] for column in value_columns])
    headings = ["time", _value_heading(unit), *(header[column] for column in other_columns)]

    check_shape(len(days) * len(times), len(headings))
    body = np.empty((len(days) * len(times), len(headings)), object)
    body[:, 0] = list(times.values()) * len(days)
    body[:, 1] = days[:, value_columns].ravel()
    body[:, 2:] = np.repeat(days[:, other_columns], len(times), axis=0)
    is_filled = ~map_cells(body[:, 1], is_blank).astype(bool)

    top = np.full((header_index + 1, len(headings)), "", object)
    top[:header_index] = sheet.cells[:header_index, : len(headings)]
    top[header_index] = headings
    old_numbers = np.arange(len(sheet.cells)) + 1
    body_numbers = np.repeat(old_numbers[len(top) :], len(times))
    sheet = replace(
        sheet,
        cells=np.vstack([top, body[is_filled]]),
        row_numbers=np.append(old_numbers[: len(top)], body_numbers[is_filled]),
    )
    return sheet.with_note(f"Each row is a day, in {len(times)} columns.")


def _is_amount(cell: str) -> bool:
    """Whether the cell is a number, but not a date such as 20240131."""
    return is_number(cell) and not is_stamp(cell)


def _only_unit(headings: list[str]) -> str | None:
    units = {unit_in(heading) for heading in headings} - {None}
    return units.pop() if len(units) == 1 else None


def _value_heading(unit: str | None) -> str:
    return f"value ({unit})" if unit else "value"


def months_across_columns(sheet: Sheet) -> Sheet | None:
    """A header of the twelve months from the second column on, and a row for each year."""
    for index, row in top_rows(sheet, _MOST_ROWS_ABOVE_DATES):
        headings = row[1 : 1 + len(_MONTHS)]
        if [plain_month(cell) for cell in headings] == [str(month) for month in _MONTHS]:
            return _row_for_each_month(sheet, index)
    return None


def _row_for_each_month(sheet: Sheet, header_index: int) -> Sheet | None:
    rows = []
    for cells in sheet.cells[header_index + 1 :]:
        year = clean(cells[0])
        if _YEAR.fullmatch(year):
            rows += [[f"{year}-{month}-1", cells[month]] for month in _MONTHS]
    if not rows:
        return None
    units = [unit for cell in sheet.cells[: header_index + 1].ravel() if (unit := unit_in(cell))]
    header = ["month", _value_heading(units[0] if units else None)]
    return replace(sheet, cells=np.array([header, *rows], object), stamps_start=True)
