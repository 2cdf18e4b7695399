"""Times of day, as exports spell them. Of a span, such as 13:00-14:00, the start counts."""

import re
from typing import NamedTuple

import numpy as np

from geoheat_env.data._reading.cells.durations import DAY_S, HOUR_S, MINUTE_S
from geoheat_env.data._reading.cells.numbers import is_number
from geoheat_env.data._reading.cells.text import clean, is_blank

# The offsets from UTC of the abbreviations that may follow a time.
ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0,
    "wet": 0, "west": 1, "bst": 1,
    "cet": 1, "cest": 2, "mez": 1, "mesz": 2,
    "eet": 2, "eest": 3,
    "est": -5, "edt": -4,
    "mst": -7, "mdt": -6,
    "pst": -8, "pdt": -7,
}  # fmt: skip

# What stands between the two ends of a span, in several languages.
UNTIL_PATTERN = r"(?:-|\u2013|to|bis|tot|t/m|till?|às?|a|al)"
# What may stand before an hour: "von 13", "kl. 13", "Hour 13" or "HE13".
HOUR_PREFIX_PATTERN = r"(?:from|von|van|de|kl\.?|hour|stunde|uur|he?) ?"
_HOUR_SUFFIX = r"(?:h|uhr|uur)"
# An hour without minutes, or the first of two: "13", "13h", "00-01" or "0 bis 1 Uhr".
WHOLE_HOURS_PATTERN = (
    rf"(?P<hour>\d\d?) ?{_HOUR_SUFFIX}?(?: ?{UNTIL_PATTERN} ?\d\d? ?{_HOUR_SUFFIX}?)?"
)

_WHOLE_HOURS = re.compile(WHOLE_HOURS_PATTERN)
_WITHOUT_COLON = re.compile(r"(?<![\d:.])(\d\d?)[h.](\d\d)(?![\d.])")  # 13h30 or 13.30
# Where the start's text ends: at " to 14:00", at a long dash, or at the ".0" of an hour "13.0".
_END_OF_START = re.compile(rf" {UNTIL_PATTERN} |\u2013|(?<!:\d\d)\.0$")
# The "von " and the "-14:00 uhr" of "von 13:00-14:00 uhr".
_WORDS_AROUND = re.compile(rf"^{HOUR_PREFIX_PATTERN}(?=\d)|(?<=:\d\d)-[\d:]+ ?{_HOUR_SUFFIX}$")
_TIME = re.compile(
    r"""
    (?P<hour>\d\d?) (?: [:.](?P<minute>\d\d) (?: :(?P<second>\d\d(?:[.,]\d+)?) )? )?
    [ ]? (?: (?P<half_day>[ap])\.?m\.? | uhr | uur | h )?
    [ ]? \(? (?P<zone>[a-z]{1,4})?                                      # z, utc or (cest)
    (?: (?P<offset_hours>[-+]\d\d?) :? (?P<offset_minutes>\d\d)? )? \)? # +01:00
    (?: \[[\w/]+\] | [ ][a-z]{3,4} )?      # a name that adds nothing: [europe/oslo] or cet
    """,
    re.ASCII | re.VERBOSE,
)


class TimeOfDay(NamedTuple):
    """Seconds since midnight, or NaN for no time; and the offset from UTC, or NaN for none."""

    seconds: float
    utc_offset_s: float


def is_time_of_day(cell: str) -> bool:
    """Whether the cell is a time. A bare number is not, since it may as well be a value."""
    text = clean(cell)
    if is_blank(text) or is_number(text):
        return False
    return not np.isnan(parse_time_of_day(text).seconds)


def parse_time_of_day(text: str) -> TimeOfDay:
    """Parse a time. An empty text is midnight, which Excel leaves out of its stamps."""
    start = _start_of_span(text)
    if not start:
        return TimeOfDay(seconds=0.0, utc_offset_s=np.nan)
    match = _TIME.fullmatch(start)
    if match is None or (match["zone"] and match["zone"] not in ZONE_HOURS):
        return TimeOfDay(seconds=np.nan, utc_offset_s=np.nan)
    return TimeOfDay(seconds=_seconds_since_midnight(match), utc_offset_s=_utc_offset_s(match))


def _start_of_span(text: str) -> str:
    """The time alone, in lower case: "von 13.30 bis 14.30" gives "13:30"."""
    text = _WITHOUT_COLON.sub(r"\1:\2", clean(text).lower())
    start = _END_OF_START.split(text)[0]
    start = _WORDS_AROUND.sub("", start)
    whole_hours = _WHOLE_HOURS.fullmatch(start)
    return whole_hours["hour"] if whole_hours else start


def _seconds_since_midnight(time: re.Match[str]) -> float:
    hour = int(time["hour"])
    if time["half_day"] and hour <= 12:
        hour %= 12
        if time["half_day"] == "p":
            hour += 12
    minute = int(time["minute"] or 0)
    second = float((time["second"] or "0").replace(",", "."))
    seconds = HOUR_S * hour + MINUTE_S * minute + second
    return seconds if seconds <= DAY_S and minute < 60 else np.nan


def _utc_offset_s(time: re.Match[str]) -> float:
    hours = time["offset_hours"]
    if not hours:
        return HOUR_S * ZONE_HOURS.get(time["zone"], np.nan)
    size_s = int(HOUR_S) * abs(int(hours)) + MINUTE_S * int(time["offset_minutes"] or 0)
    return -size_s if hours.startswith("-") else size_s
