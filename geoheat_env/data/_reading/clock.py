"""From a file's clock to local standard time, which has no summer time and so never jumps."""

import datetime
import re
import zoneinfo

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.stamps import DAY_S, show

# One zone for each common pattern of clock changes.
_PATTERNS = {
    "Europe/Berlin": "central Europe",
    "Europe/London": "western Europe",
    "Europe/Helsinki": "eastern Europe",
    "America/New_York": "North America",
    "Australia/Sydney": "south-east Australia",
    "Pacific/Auckland": "New Zealand",
}


def standard_time(
    clock_s: np.ndarray, offsets_s: np.ndarray, timezone: str | None, notes: list[str]
) -> tuple[np.ndarray, float | None]:
    """The stamps, which are in the file's order, in standard time; and its offset from UTC."""
    zone = _zone(timezone) if timezone else None
    stated = np.isfinite(offsets_s)
    if stated.any() and not stated.all():
        raise GeoHeatError(
            f"the stamp {show(clock_s[np.argmin(stated)])} has no UTC offset, though others do"
        )
    if stated.all():
        offset_s = _standard_offset_s(zone, clock_s[-1]) if zone else float(offsets_s.min())
        return clock_s - offsets_s + offset_s, offset_s
    if zone is None:
        return _without_summer_time(clock_s, notes), None
    utc_s = _to_utc(clock_s, zone)
    if np.isnan(utc_s).any():
        raise GeoHeatError(
            f"{show(clock_s[np.argmax(np.isnan(utc_s))])} does not exist in {timezone}, where the "
            "clocks skip that hour. If the meter's clock never changes, pass its offset, as in "
            f"--timezone UTC{_standard_offset_s(zone, clock_s[-1]) / 3600:+g}."
        )
    offset_s = _standard_offset_s(zone, clock_s[-1])
    return utc_s + offset_s, offset_s


def _zone(name: str) -> datetime.tzinfo:
    if match := re.fullmatch(r"(?:UTC|GMT)?(?:([-+])(1[0-4]|0?\d)(?::([0-5]\d))?)?", name.upper()):
        size = datetime.timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return datetime.timezone(-size if match[1] == "-" else size)
    try:
        return zoneinfo.ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise GeoHeatError(
            f"--timezone {name}: must be a name such as Europe/Berlin, or an offset such as UTC+1"
        ) from None


def _standard_offset_s(zone: datetime.tzinfo, clock_s: float) -> float:
    year = int(show(clock_s)[:4])
    offsets = (zone.utcoffset(datetime.datetime(year, month, 15)) for month in (1, 7))
    return min(offset.total_seconds() for offset in offsets if offset is not None)


def _to_utc(clock_s: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    """NaN for a time that the clocks skip."""
    # Clocks change on a quarter of an hour, so one look-up serves each quarter.
    codes, quarters_s = pd.factorize(clock_s // 900 * 900)
    index = pd.DatetimeIndex(quarters_s.astype("int64").astype("datetime64[s]"))

    def as_utc(summer: bool) -> np.ndarray:
        local = index.tz_localize(zone, ambiguous=np.full(len(index), summer), nonexistent="NaT")
        utc_s = (local - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
        return clock_s + (utc_s - quarters_s)[codes]

    one, other = as_utc(True), as_utc(False)
    utc_s, later_s = np.minimum(one, other), np.maximum(one, other)
    # In the hour that comes twice, the second pass begins where the clock steps back.
    twice = np.flatnonzero(later_s > utc_s)
    stamps = pd.Series(clock_s[twice])
    night = (stamps + DAY_S / 2) // DAY_S
    second = twice[(stamps <= stamps.groupby(night).cummax().groupby(night).shift()).to_numpy()]
    utc_s[second] = later_s[second]
    return utc_s


def _without_summer_time(clock_s: np.ndarray, notes: list[str]) -> np.ndarray:
    """Undo clock changes if the stamps jump exactly when some region's clocks do."""
    steps_s = np.diff(clock_s)
    if not (steps_s > 0).any() or (step_s := np.median(steps_s[steps_s > 0])) > 3600 * 1.1:
        return clock_s
    odd = (steps_s <= 0) | (steps_s > max(1.5 * step_s, 3600))
    if not odd.any():
        return clock_s
    for name, region in _PATTERNS.items():
        zone = zoneinfo.ZoneInfo(name)
        standard_s = _to_utc(clock_s, zone) + _standard_offset_s(zone, clock_s[-1])
        mended_s = np.diff(standard_s)[odd]
        mended = (mended_s > 0) & (mended_s <= np.where(steps_s[odd] > 0, 1.5 * step_s, 3600))
        if mended.any() and not np.isnan(standard_s).any():
            notes.append(
                f"The stamps follow the clock changes of {region}, so summer time was undone; "
                "--timezone sets the zone."
            )
            return standard_s
    return clock_s
