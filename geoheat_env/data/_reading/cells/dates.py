"""Dates, as exports spell them. A parsed date is a number of days since 1970."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from geoheat_env.data._reading.cells.text import clean
from geoheat_env.data._reading.cells.times_of_day import HOUR_PREFIX_PATTERN, UNTIL_PATTERN

_EPOCH_ORDINAL = datetime.date(1970, 1, 1).toordinal()
# Three numbers that give a year outside these are more likely a code or a version.
_FIRST_YEAR = 1950
_LAST_YEAR = 2100
# As in Unix time, 70 is 1970 and 69 is 2069.
_FIRST_SHORT_YEAR_OF_1900S = 70
# "Wednesday, the 24th of September 2024" still fits.
_MOST_CHARACTERS = 40
_MOST_WORDS = 3

# How each month's name begins, in English, German, Dutch, French and the Nordic languages.
_MONTH_STARTS = (
    "jan", "feb|fév", "m[aä]r|mrt", "apr|avr", "ma[yij]", "jun|juin",
    "jul|juil", "aug|aoû", "sep", "o[ck]t", "nov", "d[eé][cz]",
)  # fmt: skip
# Such as "2024-01-31", "31.01.24" or "Wed, 1/31/2024".
_NUMERIC_DATE = re.compile(
    r"""
    (?: [^\W\d]+ \.? ,? [ ] )?     # a weekday
    (?P<first>\d{1,4}) (?P<mark>[-/. ]) [ ]?
    (?P<second>\d\d?) (?P=mark) [ ]?
    (?P<third>\d{1,4}) \.?
    """,
    re.VERBOSE,
)
# A word that led to the time of day, or the second half of a span.
_AFTER_THE_DATE = re.compile(rf" {HOUR_PREFIX_PATTERN}$| {UNTIL_PATTERN} .*|\u2013.*")
_DIGITS = re.compile(r"\d+")
_LETTERS = re.compile(r"[^\W\d]+")


class Date(NamedTuple):
    """The two ways to read a date such as 01/02/2024. An impossible one is NaN."""

    day_first: float
    month_first: float


_NO_DATE = Date(day_first=np.nan, month_first=np.nan)


def parse_date(text: str) -> Date:
    """Parse a date, which may end in whatever stood between it and its time of day."""
    text = clean(text).rstrip("T ,-_@").lower().removesuffix(" at")
    text = _AFTER_THE_DATE.sub("", text)
    if len(text) > _MOST_CHARACTERS:
        return _NO_DATE
    if match := _NUMERIC_DATE.fullmatch(text):
        return _numeric_date(match)
    return _date_with_month_name(text)


def month_number(word: str) -> int | None:
    """The number, from 1 to 12, of the month that the word names."""
    for number, start in enumerate(_MONTH_STARTS, start=1):
        if re.match(start, word.lower()):
            return number
    return None


def _numeric_date(match: re.Match[str]) -> Date:
    first, second, third = match.group("first", "second", "third")
    if len(first) == 4:
        return _unambiguous(_days_since_1970(year=first, month=second, day=third))
    day_first = _days_since_1970(year=third, month=second, day=first)
    if match["mark"] == ".":  # Dates with points have the day first wherever they are used.
        return _unambiguous(day_first)
    month_first = _days_since_1970(year=third, month=first, day=second)
    return Date(day_first, month_first)


def _date_with_month_name(text: str) -> Date:
    numbers = _DIGITS.findall(text)
    words = _LETTERS.findall(text)
    months = [month for word in words if (month := month_number(word))]
    if len(numbers) != 2 or not months or len(words) > _MOST_WORDS:
        return _NO_DATE
    if len(numbers[0]) == 4:
        year, day = numbers
    else:
        day, year = numbers
    # A weekday comes before the month, and may look like one: "mardi" begins as March does.
    return _unambiguous(_days_since_1970(year=year, month=str(months[-1]), day=day))


def _unambiguous(days: float) -> Date:
    return Date(day_first=days, month_first=days)


def _days_since_1970(year: str, month: str, day: str) -> float:
    full_year = int(year)
    if len(year) == 2:
        full_year += 1900 if full_year >= _FIRST_SHORT_YEAR_OF_1900S else 2000
    if not _FIRST_YEAR <= full_year <= _LAST_YEAR:
        return np.nan
    try:
        return datetime.date(full_year, int(month), int(day)).toordinal() - _EPOCH_ORDINAL
    except (ValueError, OverflowError):
        return np.nan
