"""From a file's clock to local standard time, which has no summer time and so never jumps."""

import datetime
import zoneinfo
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.durations import DAY_S, HOUR_S
from geoheat_env.data._reading.cells.stamps import show
from geoheat_env.data._reading.times.spacing import GAP_STEPS, STEP_TOLERANCE, lower_median
from geoheat_env.data._reading.times.zones import standard_offset_s, zone_named

# One zone for each common pattern of clock changes.
_REGION_BY_ZONE = {
    "Europe/Berlin": "central Europe",
    "Europe/London": "western Europe",
    "Europe/Helsinki": "eastern Europe",
    "America/New_York": "North America",
    "Australia/Sydney": "south-east Australia",
    "Pacific/Auckland": "New Zealand",
}
_QUARTER_HOUR_S = 900


class SkippedHourError(GeoHeatError):
    """A stamp does not exist in the zone that the user has named."""


@dataclass(frozen=True)
class Clock:
    """Stamps in the order in which they were written, and what is known of their clock.

    Attributes:
        clock_s: the stamps, in seconds since 1970 on the file's own clock.
        offsets_s: each stamp's offset from UTC, or NaN where it states none.
        part_ids: which of several interleaved series each stamp belongs to.
        zone: the file's own zone, if that is stated.
        zone_is_certain: whether the user has stated it. A file's heading may be wrong.
        stamps_end: whether the stamps end their intervals.
        has_year: False if the year is made up, so that the days of clock changes are unknown.
    """

    clock_s: np.ndarray
    offsets_s: np.ndarray
    part_ids: np.ndarray
    zone: datetime.tzinfo | None
    zone_is_certain: bool
    stamps_end: bool
    has_year: bool

    def standard_offset_s(self, zone: datetime.tzinfo) -> float:
        """The standard offset from UTC that `zone` had at the time of the last stamp."""
        return standard_offset_s(zone, self.clock_s[-1])


def standard_time(
    clock: Clock, timezone: str | None, notes: list[str]
) -> tuple[np.ndarray, float | None]:
    """The stamps in the house's standard time, and its offset from UTC if that is known.

    `timezone` is the house's zone. A stamp in the hour that the clocks skip becomes NaN.
    """
    house_zone = zone_named(timezone) if timezone else None
    has_offset = np.isfinite(clock.offsets_s)
    # Under a heading with a zone, some files give an offset only in the hour that comes twice.
    if has_offset.any() and not has_offset.all() and clock.zone is None:
        example = show(clock.clock_s[np.argmin(has_offset)])
        raise GeoHeatError(f"the stamp {example} has no UTC offset, though others do")

    if has_offset.all():
        if isinstance(clock.zone, zoneinfo.ZoneInfo):
            file_offset_s = clock.standard_offset_s(clock.zone)
        else:
            file_offset_s = float(clock.offsets_s.min())
        time_s = clock.clock_s - clock.offsets_s + file_offset_s
    elif zone := clock.zone or house_zone:
        file_offset_s = clock.standard_offset_s(zone)
        time_s = _in_stated_zone(clock, zone, notes)
    else:
        return _in_guessed_zone(clock, notes), None

    house_offset_s = clock.standard_offset_s(house_zone) if house_zone else file_offset_s
    return time_s + house_offset_s - file_offset_s, house_offset_s


def _in_stated_zone(clock: Clock, zone: datetime.tzinfo, notes: list[str]) -> np.ndarray:
    """The stamps in the standard time of `zone`, after a check that they follow its clock."""
    if isinstance(zone, datetime.timezone) or not clock.has_year:
        # A heading's "UTC+1" or "EST" is often meant loosely, for a clock with summer time.
        may_be_loose = clock.zone is not None and bool(zone.utcoffset(None))
        return _in_guessed_zone(clock, notes) if may_be_loose else clock.clock_s

    standard_s = _without_summer_time(clock, zone)
    if clock.zone_is_certain or _fills_the_skipped_hour(clock.clock_s, standard_s):
        return standard_s
    if clock.zone and _irregularity(standard_s) > _irregularity(clock.clock_s):
        notes.append(f"The file names {zone}'s time, but its stamps show no summer time.")
        return clock.clock_s
    is_skipped = np.isnan(standard_s)
    if is_skipped.any():
        raise SkippedHourError(
            f"{show(clock.clock_s[np.argmax(is_skipped)])} does not exist in {zone}, where "
            "the clocks skip that hour. If the file's clock never changes, pass its offset, as in "
            f"--timezone UTC{clock.standard_offset_s(zone) / HOUR_S:+g}. If it does, "
            f"--file-timezone {zone} leaves that hour out."
        )
    return standard_s


def _fills_the_skipped_hour(clock_s: np.ndarray, standard_s: np.ndarray) -> bool:
    """Whether a file has rows in spring's skipped hour, though it repeats autumn's hour."""
    exists = np.isfinite(standard_s)
    if exists.all():
        return False
    return len(np.unique(standard_s[exists])) > len(np.unique(clock_s[exists]))


def _in_guessed_zone(clock: Clock, notes: list[str]) -> np.ndarray:
    """Undo clock changes if the stamps jump exactly when some region's clocks do."""
    steps_s = np.diff(clock.clock_s)
    is_forward = steps_s > 0
    if not clock.has_year or not is_forward.any():
        return clock.clock_s
    usual_s = lower_median(steps_s[is_forward])
    if usual_s > (1 + STEP_TOLERANCE) * HOUR_S:  # Longer steps cannot show a change of an hour.
        return clock.clock_s
    is_jump = ~is_forward | (steps_s > max(GAP_STEPS * usual_s, HOUR_S))
    if not is_jump.any():
        return clock.clock_s

    # The right zone turns a jump ahead into a usual step, and a jump back into at most an hour.
    longest_mended_s = np.where(is_forward[is_jump], GAP_STEPS * usual_s, HOUR_S)
    for name, region in _REGION_BY_ZONE.items():
        standard_s = _without_summer_time(clock, zoneinfo.ZoneInfo(name))
        new_steps_s = np.diff(standard_s)[is_jump]
        is_mended = (new_steps_s > 0) & (new_steps_s <= longest_mended_s)
        if is_mended.any() and not np.isnan(standard_s).any():
            notes.append(
                f"The stamps follow the clock changes of {region}, so summer time was undone; "
                "--timezone sets the zone."
            )
            return standard_s
    return clock.clock_s


def _without_summer_time(clock: Clock, zone: datetime.tzinfo) -> np.ndarray:
    """The stamps in the standard time of `zone`, with NaN for a time that the clocks skip."""
    utc_s = _to_utc(clock.clock_s, clock.part_ids, zone)
    if clock.stamps_end:
        # An interval that ends as the clocks change may be stamped by the old clock, which is
        # the one that held a second earlier.
        by_old_clock_s = _to_utc(clock.clock_s - 1, clock.part_ids, zone) + 1
        utc_s = min(utc_s, by_old_clock_s, key=_irregularity)
    return utc_s + clock.standard_offset_s(zone)


def _irregularity(time_s: np.ndarray) -> tuple[int, int]:
    """For comparing: how many stamps do not exist, and then how many repeat or follow a gap."""
    steps_s = np.diff(np.sort(time_s))
    usual_s = np.median(steps_s[steps_s > 0]) if (steps_s > 0).any() else 0
    is_odd = (steps_s == 0) | (steps_s > GAP_STEPS * usual_s)
    return int(np.isnan(time_s).sum()), int(is_odd.sum())


def _to_utc(clock_s: np.ndarray, part_ids: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    # Clocks change on a quarter of an hour, so one look-up serves all stamps in each quarter.
    quarter_of, quarters_s = pd.factorize(
        clock_s.astype("int64") // _QUARTER_HOUR_S * _QUARTER_HOUR_S
    )
    # These two differ only in the hour that comes twice.
    summer_shift_s = _shift_to_utc_s(quarters_s, zone, prefer_summer=True)
    winter_shift_s = _shift_to_utc_s(quarters_s, zone, prefer_summer=False)
    first_pass_shift_s = np.minimum(summer_shift_s, winter_shift_s)
    second_pass_delay_s = np.abs(summer_shift_s - winter_shift_s)

    utc_s = clock_s + first_pass_shift_s[quarter_of]
    ambiguous = np.flatnonzero((second_pass_delay_s > 0)[quarter_of])
    second_pass = ambiguous[_is_second_pass(clock_s[ambiguous], part_ids[ambiguous])]
    utc_s[second_pass] += second_pass_delay_s[quarter_of[second_pass]]
    return utc_s


def _shift_to_utc_s(clock_s: np.ndarray, zone: datetime.tzinfo, prefer_summer: bool) -> np.ndarray:
    """What to add to each local time to get UTC, or NaN if the clocks skip it."""
    naive = pd.DatetimeIndex(clock_s.astype("datetime64[s]"))
    local = naive.tz_localize(zone, ambiguous=np.full(len(naive), prefer_summer), nonexistent="NaT")
    utc_s = (local - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
    return utc_s - clock_s


def _is_second_pass(clock_s: np.ndarray, part_ids: np.ndarray) -> np.ndarray:
    """For stamps in hours that come twice: whether their series has already got that far."""
    stamps = pd.Series(clock_s)
    night = (stamps + DAY_S / 2) // DAY_S
    groups = [night, part_ids]
    latest_so_far = stamps.groupby(groups).cummax()
    latest_before = latest_so_far.groupby(groups).shift()
    return (stamps <= latest_before).to_numpy()
