"""Time zones, as the user or a file names them."""

import contextlib
import datetime
import re
import zoneinfo

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.durations import DAY_S
from geoheat_env.data._reading.cells.text import words
from geoheat_env.data._reading.tables.headings import details

# Abbreviations that imply summer time, and a zone that follows each.
_ZONE_BY_ABBREVIATION = {
    r"ces?t|mesz": "Europe/Berlin",
    r"ees?t": "Europe/Helsinki",
    r"wet|bst": "Europe/London",
    r"edt": "America/New_York",
    r"cdt": "America/Chicago",
    r"pdt": "America/Los_Angeles",
}
_FIXED_HOURS_BY_ABBREVIATION = {"mez": 1, "est": -5, "mst": -7, "pst": -8}
_ZONE_DETAIL = "time ?zone|tz|zeitzone|tijdzone"
_ZONE_NAME = re.compile(r"[A-Z][a-z]+/[A-Z][A-Za-z_/]+")  # America/New_York
_SECONDS = re.compile(r"[-+]?\d{1,5}")
# A heading's "utc", "gmt +1" or "utc+0530".
_OFFSET_IN_TEXT = re.compile(
    r"\b(?:utc|gmt)\b ?(?:(?P<sign>[-+]) ?(?P<hours>1[0-4]|0?\d):?(?P<minutes>[0-5]\d)?\b)?"
)
# A flag's "UTC", "GMT+1" or "+05:30".
_OFFSET_AS_NAME = re.compile(
    r"(?:UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>1[0-4]|0?\d)(?::(?P<minutes>[0-5]\d))?)?"
)
_NO_LETTER_OR_DIGIT = re.compile(r"\W")


def zone_named(name: str) -> datetime.tzinfo:
    """The zone for a name such as Europe/Berlin, or for an offset such as UTC+1."""
    if match := _OFFSET_AS_NAME.fullmatch(name.upper()):
        return _fixed_zone(match)
    try:
        return zoneinfo.ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise GeoHeatError(
            f"--timezone {name}: must be a name such as Europe/Berlin, or an offset such as UTC+1"
        ) from None


def stated_zone(label: str, above: np.ndarray) -> datetime.tzinfo | None:
    """The zone in the stamps' heading, or in the details above the table."""
    # Open-Meteo names a zone with summer time, but keeps to this one offset all year.
    for seconds in details(above, "utc offset seconds"):
        if _SECONDS.fullmatch(seconds) and abs(int(seconds)) < DAY_S:
            return datetime.timezone(datetime.timedelta(seconds=int(seconds)))
    for text in (label, *details(above, _ZONE_DETAIL)):
        if zone := _zone_in(text):
            return zone
    return None


def standard_offset_s(zone: datetime.tzinfo, clock_s: float) -> float:
    """The zone's offset from UTC outside summer time, in the year of the moment `clock_s`."""
    year = np.datetime64(round(clock_s), "s").item().year
    january = zone.utcoffset(datetime.datetime(year, 1, 15))
    july = zone.utcoffset(datetime.datetime(year, 7, 15))
    return min(offset.total_seconds() for offset in (january, july) if offset is not None)


def _zone_in(text: str) -> datetime.tzinfo | None:
    for name in _ZONE_NAME.findall(text):
        with contextlib.suppress(GeoHeatError):  # "Date/Time" looks like a zone too.
            return zone_named(name)
    text = words(text)
    for abbreviation, name in _ZONE_BY_ABBREVIATION.items():
        if re.search(rf"\b({abbreviation})\b", text):
            return zone_named(name)
    if match := _OFFSET_IN_TEXT.search(text):
        return _fixed_zone(match)
    for abbreviation, hours in _FIXED_HOURS_BY_ABBREVIATION.items():
        if abbreviation in _NO_LETTER_OR_DIGIT.split(text):
            return datetime.timezone(datetime.timedelta(hours=hours))
    return None


def _fixed_zone(offset: re.Match[str]) -> datetime.timezone:
    size = datetime.timedelta(hours=int(offset["hours"] or 0), minutes=int(offset["minutes"] or 0))
    return datetime.timezone(-size if offset["sign"] == "-" else size)
