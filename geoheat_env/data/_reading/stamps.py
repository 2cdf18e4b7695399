"""Dates and times of day, as exports spell them.

A stamp is split into its date and its time, and each distinct part is parsed once. One format
for the whole column would fail on real files: Excel drops midnight, and offsets change.
"""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.numbers import clean

DAY_S = 86_400
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH_DAYS = 25_569
_TIME_START = re.compile(r"\d\d?:\d\d|(?<=\d )\d\d?(?:\.\d\d$| ?[AaPp][Mm])")
_TIME = re.compile(
    r"(\d\d?)(?:[:.](\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?|uhr|h)? ?"
    r"\(?([a-z]{1,4})?(?:([-+]\d\d?):?(\d\d)?)?\)?(?:\[[\w/]+\]| [a-z]{3,4})?",
    re.ASCII,
)
_DATE = re.compile(r"(?:[^\W\d]+\.?,? )?(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[T :]?(\d\d)(\d\d)(\d\d)?(Z|[-+]\d+)?)?")
_MONTHS = (
    "jan feb|fév m[aä]r|mrt apr|avr ma[yij] jun|juin jul|juil aug|aoû sep o[ck]t nov d[eé][cz]"
)
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2}
_ZONE_HOURS |= {"eest": 3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}


@dataclass(frozen=True)
class Stamps:
    """Seconds since 1970 on the file's own clock, NaN where a cell is no stamp."""

    clock_s: np.ndarray
    utc_offset_s: np.ndarray
    counts_to_24: bool


def split(cell: str) -> tuple[str, str]:
    """The date and the time of day of a stamp; either may be empty."""
    match = _TIME_START.search(cell)
    return (cell[: match.start()], cell[match.start() :]) if match else (cell, "")


def is_stamp(cell: str) -> bool:
    date, time = split(spelled_out(cell))
    return bool(np.isfinite(_days(date)[:2]).any()) and not np.isnan(_seconds(time)[0])


def is_time_of_day(cell: str) -> bool:
    date, time = split(clean(cell))
    return bool(time) and not date and not np.isnan(_seconds(time)[0])


def spelled_out(cell: str, counts: bool = False) -> str:
    """An ISO stamp for 202401311200; with `counts`, also for Unix time and Excel's day number."""
    cell = clean(cell)
    if match := _COMPACT.fullmatch(cell):
        return "{}-{}-{} {}:{}:{}".format(*match.groups("00")[:6]) + (match[7] or "")
    if counts and re.fullmatch(r"\d{5,13}([.,]\d+)?", cell):
        count = float(cell.replace(",", "."))
        if 20_000 < count < 80_000:
            return str(np.datetime64(round((count - _EXCEL_EPOCH_DAYS) * DAY_S), "s"))
        if count > 5e8:
            return f"{np.datetime64(round(count / 1000 if count > 5e11 else count), 's')}Z"
    return cell


def parse_stamps(
    cells: np.ndarray, times: np.ndarray | None, date_order: str | None, counts: bool
) -> Stamps:
    """Parse `cells`, with the time of day from `times` if that has a column of its own."""
    sample = cells[:: len(cells) // 50 + 1]
    if any(spelled_out(cell, counts) != cell.strip() for cell in sample):
        cells = np.array([spelled_out(cell, counts) for cell in cells], object)
    dates = np.empty(len(cells), object)
    own_times = np.empty(len(cells), object)
    shared: dict[str, str] = {}  # One string for each distinct part keeps memory small.
    for index, cell in enumerate(cells):
        date, time = split(cell)
        dates[index] = shared.setdefault(date, date)
        own_times[index] = shared.setdefault(time, time)

    time_codes, distinct_times = pd.factorize(own_times if times is None else times)
    seconds, offsets = np.array([_seconds(time) for time in distinct_times]).T
    if len(np.unique(offsets[offsets < 0])) > 4:  # "06:00-07:00" is a span, not an offset.
        offsets[:] = np.nan
    date_codes, distinct_dates = pd.factorize(dates)
    days = _choose_order(distinct_dates, date_order, within_days=len(set(seconds)) > 2)
    return Stamps(
        clock_s=days[date_codes] * DAY_S + np.round(seconds[time_codes]),
        utc_offset_s=offsets[time_codes],
        counts_to_24=DAY_S in seconds and 0 not in seconds[distinct_times != ""],
    )


def show(clock_s: float) -> str:
    return str(np.datetime64(round(clock_s), "s"))[:16].replace("T", " ")


def _choose_order(dates: np.ndarray, stated: str | None, within_days: bool) -> np.ndarray:
    day_first, month_first = np.array([_days(date) for date in dates]).T
    if np.array_equal(day_first, month_first, equal_nan=True):
        return day_first
    failures = np.isnan(day_first).sum() - np.isnan(month_first).sum()
    if failures:
        return day_first if failures < 0 else month_first
    if stated:
        return day_first if stated == "day-first" else month_first
    if within_days:  # Nobody exports whole days a month apart.
        for days in (day_first, month_first):
            steps = np.diff(np.unique(days[np.isfinite(days)]))
            if len(steps) and np.median(steps) == 1:
                return days
    example = dates[np.argmax(np.abs(day_first - month_first) > 0)].strip(" T")
    raise GeoHeatError(
        f"the date {example!r} may have the day or the month first. "
        "Pass --date-order day-first or month-first."
    )


def _days(text: str) -> tuple[float, float]:
    """Days since 1970 if the day comes first, and if the month does."""
    text = clean(text).rstrip("T ,-_@").lower().removesuffix(" at")
    if len(text) > 40:
        return np.nan, np.nan
    if match := _DATE.fullmatch(text):
        first, mark, second, third = match.groups()
        if len(first) == 4:
            return (_day(first, second, third),) * 2
        day_first = _day(third, second, first)
        # Dates with points have the day first wherever they are used.
        return day_first, day_first if mark == "." else _day(third, first, second)
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d]+", text)
    months = [n for w in words for n, m in enumerate(_MONTHS.split(), 1) if re.match(m, w)]
    if len(numbers) == 2 and months and len(words) <= 3:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return (_day(year, str(months[-1]), day),) * 2
    return np.nan, np.nan


def _day(year: str, month: str, day: str) -> float:
    number = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
    try:
        date = datetime.date(number, int(month), int(day))
    except (ValueError, OverflowError):
        return np.nan
    return date.toordinal() - _EPOCH if 1950 <= number <= 2100 else np.nan


def _seconds(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the offset from UTC in seconds if one is stated."""
    start = re.split(r" (?:-|\u2013|to) ", clean(text).lower())[0]
    if not start:
        return 0.0, np.nan
    match = _TIME.fullmatch(start)
    if match is None or (match[5] and match[5] not in _ZONE_HOURS):
        return np.nan, np.nan
    hour, minute, second, half, zone, offset_hours, offset_minutes = match.groups("")
    hours = int(hour) % 12 + 12 * (half == "p") if half and int(hour) <= 12 else int(hour)
    seconds = 3600 * hours + 60 * int(minute or 0) + float(second.replace(",", ".") or 0)
    offset = 3600.0 * _ZONE_HOURS.get(zone, np.nan)
    if offset_hours:
        size = 3600 * abs(int(offset_hours)) + 60 * int(offset_minutes or 0)
        offset = -size if offset_hours[0] == "-" else size
    return (seconds if seconds <= DAY_S and int(minute or 0) < 60 else np.nan), offset
