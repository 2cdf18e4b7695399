"""Stamps, which are a date and perhaps a time of day, as one cell spells them."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoheat_env.data._reading.cells.dates import parse_date
from geoheat_env.data._reading.cells.durations import DAY_S
from geoheat_env.data._reading.cells.text import clean
from geoheat_env.data._reading.cells.times_of_day import (
    HOUR_PREFIX_PATTERN,
    UNTIL_PATTERN,
    WHOLE_HOURS_PATTERN,
    parse_time_of_day,
)

# A serial stamp is one number: Excel's days since 1900, or Unix time. Its size tells which.
_EXCEL_DAYS_AT_1970 = 25_569
_LEAST_EXCEL_DAYS = 20_000  # In 1954.
_MOST_EXCEL_DAYS = 80_000  # In 2119.
_LEAST_UNIX_S = 5e8  # In 1985.
_MOST_UNIX_S = 4e9  # In 2096.
# Above these, Unix time is in milliseconds, microseconds and nanoseconds.
_LEAST_FINER_UNIX_TIMES = (5e11, 5e14, 5e17)
_SERIAL = re.compile(r"\d{5,19}([.,]\d+)?")

# Such as "20240131", "202401311200" or "20240131T120000Z".
_COMPACT = re.compile(
    r"""
    (?P<year>(?:19|20)\d\d) (?P<month>[01]\d) (?P<day>[0-3]\d)
    (?: [T :]? (?P<hour>\d\d) (?P<minute>\d\d)? (?P<second>\d\d)? (?P<zone>Z|[-+]\d+)? )?
    """,
    re.VERBOSE,
)
_START_OF_TIME = re.compile(
    r"\d\d?:\d\d"  # 13:00
    r"|(?<=\d )\d\d?(?:\.\d\d$| ?[ap]m)"  # 13.00 or 1 PM, after a digit and a space
    r"|(?:(?<=[-/.]\d\d[ T])|(?<=[-/.]\d{4} ))"  # After a date's last number,
    rf"(?:{HOUR_PREFIX_PATTERN})?{WHOLE_HOURS_PATTERN}$",  # whole hours: 13 or kl. 13-14
    re.IGNORECASE,
)
_SPAN_SEPARATOR = re.compile(rf" {UNTIL_PATTERN} |\u2013")


@dataclass(frozen=True)
class Stamps:
    """A parsed column of stamps.

    Attributes:
        clock_s: seconds since 1970 on the file's own clock, or NaN where a cell is no stamp.
        utc_offset_s: each stamp's offset from UTC, or NaN where it states none.
        runs_to_24: whether the days end at 24:00 and lack 00:00, as when stamps end intervals.
    """

    clock_s: np.ndarray
    utc_offset_s: np.ndarray
    runs_to_24: bool = False


class StampTexts(NamedTuple):
    """The two halves of a stamp. Either may be empty."""

    date: str
    time: str


def split_stamp(cell: str) -> StampTexts:
    match = _START_OF_TIME.search(cell)
    cut = match.start() if match else len(cell)
    return StampTexts(date=cell[:cut], time=cell[cut:])


def is_stamp(cell: str) -> bool:
    """Whether the cell is a date, with or without a time. A serial stamp does not count."""
    date, time = split_stamp(expanded(cell))
    if not np.isfinite(parse_date(date)).any():
        return False
    return not np.isnan(parse_time_of_day(time).seconds)


def is_compact(cell: str) -> bool:
    """Whether the cell is a stamp without separators, such as 202401311200."""
    return _COMPACT.fullmatch(cell) is not None


def day_of(cell: str) -> float:
    """A stamp's days since 1970, with the day first where either order is possible."""
    date = parse_date(split_stamp(expanded(cell, serial=True)).date)
    return date.month_first if np.isnan(date.day_first) else date.day_first


def span_end(cell: str) -> str:
    """The second stamp of "2024-01-01 - 2024-01-31", or "" if the cell is no span."""
    ends = _SPAN_SEPARATOR.split(clean(cell), maxsplit=1)
    return ends[1] if len(ends) == 2 else ""


def expanded(cell: str, serial: bool = False) -> str:
    """The clean cell. A compact stamp, and on request a serial one, becomes an ISO stamp."""
    cell = clean(cell)
    if match := _COMPACT.fullmatch(cell):
        stamp = "{year}-{month}-{day} {hour}:{minute}:{second}".format_map(match.groupdict("00"))
        return stamp + (match["zone"] or "")
    if serial and _SERIAL.fullmatch(cell):
        stamps = from_serial_numbers(np.array([float(cell.replace(",", "."))]))
        if np.isfinite(stamps.clock_s[0]):
            zone = "Z" if stamps.utc_offset_s[0] == 0 else ""
            return f"{np.datetime64(round(stamps.clock_s[0]), 's')}{zone}"
    return cell


def from_serial_numbers(numbers: np.ndarray) -> Stamps:
    """Excel counts days on the local clock, and Unix counts seconds or their parts in UTC."""
    is_excel = (numbers > _LEAST_EXCEL_DAYS) & (numbers < _MOST_EXCEL_DAYS)
    is_unix = numbers > _LEAST_UNIX_S
    excel_s = (numbers - _EXCEL_DAYS_AT_1970) * DAY_S
    unix_s = numbers / 1000.0 ** np.searchsorted(_LEAST_FINER_UNIX_TIMES, numbers)
    clock_s = np.where(is_excel, excel_s, unix_s).round()
    is_valid = is_excel | (is_unix & (unix_s < _MOST_UNIX_S))
    return Stamps(
        clock_s=np.where(is_valid, clock_s, np.nan), utc_offset_s=np.where(is_unix, 0.0, np.nan)
    )


def show(clock_s: float) -> str:
    """A moment as messages show it: "2024-01-31 13:00"."""
    iso = str(np.datetime64(round(clock_s), "s"))
    return iso[: len("YYYY-MM-DDThh:mm")].replace("T", " ")
