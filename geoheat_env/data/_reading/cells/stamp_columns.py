"""Parses a whole column of stamps.

Each stamp is split into its date and its time, and each distinct half is parsed once. One format
for the whole column would fail on real files: Excel drops midnight, and offsets change.
"""

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.dates import parse_date
from geoheat_env.data._reading.cells.durations import DAY_S
from geoheat_env.data._reading.cells.numbers import plain_numbers
from geoheat_env.data._reading.cells.packed import (
    Factorized,
    as_bytes,
    factorize,
    pack,
    spread_sample,
    unpack,
)
from geoheat_env.data._reading.cells.stamps import (
    Stamps,
    expanded,
    from_serial_numbers,
    is_compact,
    split_stamp,
)
from geoheat_env.data._reading.cells.times_of_day import parse_time_of_day

_SAMPLE_CELLS = 50
# A column of compact stamps may still hold a few other cells, such as a footer.
_LEAST_COMPACT_SHARE = 0.9
_ANY_COMPACT_DATE = "20000101"
_NO_TIME = "?"  # It does not parse, whereas an empty time would be midnight.
# No place has more. Beyond this, the "-07:00" of "06:00-07:00" is the end of a span.
_MOST_NEGATIVE_OFFSETS = 4


def parse_serial_stamps(cells: np.ndarray) -> Stamps:
    """Parse a packed column of Unix times or of Excel's day numbers."""
    mark = "," if b"," in cells.tobytes() else "."
    return from_serial_numbers(plain_numbers(cells, mark))


def parse_stamps(
    cells: np.ndarray, date_order: str | None, time_cells: np.ndarray | None = None
) -> Stamps:
    """Parse a packed column of stamps.

    Args:
        cells: the stamps, or only their dates.
        date_order: "day-first" or "month-first", for dates that leave it open.
        time_cells: the times of day, if they have a packed column of their own.
    """
    dates, times = _dates_and_times(cells)
    if time_cells is not None:
        times = factorize(time_cells)
    seconds, offsets_s = np.array([parse_time_of_day(text) for text in times.texts]).T
    if len(np.unique(offsets_s[offsets_s < 0])) > _MOST_NEGATIVE_OFFSETS:
        offsets_s[:] = np.nan
    days = _days(dates.texts, date_order, has_times=len(set(seconds)) > 2)
    written_seconds = seconds[times.texts != ""]
    return Stamps(
        clock_s=(days * DAY_S)[dates.codes] + seconds.round()[times.codes],
        utc_offset_s=offsets_s[times.codes],
        runs_to_24=DAY_S in seconds and 0 not in written_seconds,
    )


def _dates_and_times(cells: np.ndarray) -> tuple[Factorized, Factorized]:
    """The distinct dates and the distinct times of day.

    A regular expression would be too slow on every cell. So the bytes are cut where the time
    seems to begin. The halves repeat, and only the distinct ones are looked at more closely.
    """
    sample = spread_sample(cells, _SAMPLE_CELLS)
    if np.mean([is_compact(cell) for cell in sample]) > _LEAST_COMPACT_SHARE:
        return _compact_dates_and_times(cells)
    if any(expanded(cell) != cell.strip() for cell in sample):
        cells = pack(np.array([expanded(cell) for cell in unpack(cells)], object))
    heads, times = _cut(cells, _starts_of_times(cells))

    # A time without a colon, such as 1 PM, is still in the head.
    dates, times_in_heads = np.array([split_stamp(head) for head in heads.texts], object).T
    if any(times_in_heads):
        all_times = np.append(times.texts, times_in_heads)
        is_in_head = (times_in_heads != "")[heads.codes]
        codes = np.where(is_in_head, len(times.texts) + heads.codes, times.codes)
        codes, used = pd.factorize(codes)
        times = Factorized(codes, all_times[used])
    return Factorized(heads.codes, dates), times


def _compact_dates_and_times(cells: np.ndarray) -> tuple[Factorized, Factorized]:
    heads, tails = _cut(cells, np.full(len(cells), len(_ANY_COMPACT_DATE)))
    dates = [split_stamp(expanded(head)).date for head in heads.texts]
    times = [
        split_stamp(expanded(_ANY_COMPACT_DATE + tail)).time or _NO_TIME for tail in tails.texts
    ]
    return (
        Factorized(heads.codes, np.array(dates, object)),
        Factorized(tails.codes, np.array(times, object)),
    )


def _starts_of_times(cells: np.ndarray) -> np.ndarray:
    """In each cell, the position of the hour before the first colon, or else the cell's end."""
    characters = as_bytes(cells)
    colons = np.argmax(characters == ord(":"), axis=1)
    if np.ptp(colons):
        tens_of_hours = characters[np.arange(len(cells)), colons - 2]
    else:  # In most files the colon never moves, and a slice is much faster.
        colons = colons[0]
        tens_of_hours = characters[:, colons - 2]
    has_two_digits = tens_of_hours - ord("0") < 10  # Bytes wrap around below "0".
    hour_starts = np.where(has_two_digits, colons - 2, colons - 1)
    follows_a_date = colons > len("hh")
    return np.where(follows_a_date, hour_starts, cells.itemsize)


def _cut(cells: np.ndarray, positions: np.ndarray) -> tuple[Factorized, Factorized]:
    """The distinct texts before each cell's position, and those from there on."""
    if not np.ptp(positions):
        positions = positions[:1]  # One row of the mask then serves all cells.
    is_before = np.arange(cells.itemsize) < positions[:, None]
    return factorize(cells, is_before), factorize(cells, ~is_before)


def _days(dates: np.ndarray, date_order: str | None, has_times: bool) -> np.ndarray:
    """Days since 1970, with one order of day and month for all the dates."""
    day_first, month_first = np.array([parse_date(date) for date in dates]).T
    if np.array_equal(day_first, month_first, equal_nan=True):
        return day_first
    day_first_failures = np.isnan(day_first).sum()
    month_first_failures = np.isnan(month_first).sum()
    if day_first_failures != month_first_failures:
        return day_first if day_first_failures < month_first_failures else month_first
    if date_order:
        return day_first if date_order == "day-first" else month_first
    if has_times:  # Nobody exports the hours of single days that are a month apart.
        for days in (day_first, month_first):
            if _are_consecutive(days):
                return days
    example = dates[np.argmax(np.abs(day_first - month_first) > 0)].strip(" T")
    raise GeoHeatError(
        f"the date {example!r} may have the day or the month first. "
        "Pass --date-order day-first or month-first."
    )


def _are_consecutive(days: np.ndarray) -> bool:
    steps = np.diff(np.unique(days[np.isfinite(days)]))
    return len(steps) > 0 and bool(np.median(steps) == 1)
