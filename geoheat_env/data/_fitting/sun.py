"""Where the sun stands, and what that says of a weather file's clock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoheat_env._scenario import HOURS_PER_WEEK, HOURS_PER_YEAR
from geoheat_env._support import GeoHeatError
from geoheat_env.data._fitting.calendar import CALENDAR_YEAR_DAYS, DAY_HOURS
from geoheat_env.data._reading import HOUR_S

_DEGREES_PER_HOUR = 360 / DAY_HOURS
_RADIANS_PER_HOUR = 2 * np.pi / DAY_HOURS
_NOON = 12

# Within less than a week, a few cloudy mornings would look like a late clock.
_FEWEST_CHECKED_HOURS = HOURS_PER_WEEK
# More than the last three years would only take longer.
_MOST_CHECKED_HOURS = 3 * int(HOURS_PER_YEAR)
# Summer and winter are compared if there is a month of each.
_FEWEST_HOURS_PER_SEASON = 30 * DAY_HOURS

# Every delay of the light behind the sun is tried, in steps of five minutes.
_TRIED_DELAYS_HOURS = np.arange(-12, 12, 1 / 12)
# An hour's mean is taken from the middles of its three thirds.
_WITHIN_HOUR = np.array([-1 / 3, 0, 1 / 3])
# Light is compared on a log scale above this, which weighs dawn and dusk over the clouds.
_DIM_W_PER_M2 = 10.0
# This avoids a division by zero in a polar night.
_SMALLEST_HEIGHT_SUM = 1e-9

# Clouds move the estimated delay by up to this much.
_DELAY_TOLERANCE_HOURS = 0.3
# Conventions for stamps explain up to an hour, and summer time shifts a clock by one. Both limits
# allow for that tolerance.
_LONGEST_CORRECTED_DELAY_HOURS = 1.3
_LARGEST_SEASONAL_SHIFT_HOURS = 0.7
# What stamps are like where the light comes so many minutes late.
_CAUSE_BY_DELAY_MINUTES = {30: "are values of one moment", 60: "end their hour"}

_REMEDY = (
    "Check --latitude and --longitude (west is negative), and give the file's zone with "
    "--timezone, or with --weather-timezone if it is not the house's."
)


@dataclass(frozen=True)
class Site:
    """A place on earth, in degrees north and east."""

    latitude: float
    longitude: float

    def __str__(self) -> str:
        return f"{self.latitude:g} N, {self.longitude:g} E"

    def degrees_from(self, other: "Site") -> float:
        """The larger of the differences in latitude and in longitude."""
        return max(abs(self.latitude - other.latitude), abs(self.longitude - other.longitude))


def sun_position(hours: np.ndarray, utc_offset_s: float, site: Site) -> pd.DataFrame:
    """pvlib's table of the sun's angles in the middle of each hour."""
    import pvlib  # It is slow to import, and few commands need it.

    utc_s = ((hours + 0.5) * HOUR_S - utc_offset_s).astype("int64")
    times = pd.DatetimeIndex(utc_s.astype("datetime64[s]").astype("datetime64[ns]"), tz="UTC")
    return pvlib.solarposition.get_solarposition(times, site.latitude, site.longitude)


def clock_error_s(
    hours: np.ndarray, ghi: np.ndarray, utc_offset_s: float, site: Site, notes: list[str]
) -> float:
    """How much later than the sun the irradiance `ghi` comes, rounded to half an hour.

    The estimate is the delay at which the sun's height matches the light best, by least squares on
    a log scale. An error of over an hour is refused, and so is one that changes with the season.
    """
    known = np.isfinite(ghi)
    hours = hours[known][-_MOST_CHECKED_HOURS:]
    ghi = np.maximum(ghi[known][-_MOST_CHECKED_HOURS:], 0)
    if len(hours) < _FEWEST_CHECKED_HOURS:
        notes.append("The weather is too short to check its clock against the sun.")
        return 0.0

    sun = _SunPath(hours, utc_offset_s, site)
    misfits = np.array([_misfit(ghi, sun.mean_height(delay)) for delay in _TRIED_DELAYS_HOURS])
    delay_hours = _best_delay_hours(misfits)
    direction = "after" if delay_hours > 0 else "before"
    if abs(delay_hours) > _LONGEST_CORRECTED_DELAY_HOURS:
        raise GeoHeatError(
            f"its irradiance comes {abs(delay_hours):.1f} hours {direction} the sun, and so partly "
            f"at night. {_REMEDY}"
        )
    _check_summer_time(misfits, summer=sun.declination > 0)
    if abs(delay_hours) <= _DELAY_TOLERANCE_HOURS:
        notes.append("The weather's clock agrees with the sun.")
        return 0.0

    half_hours = round(2 * delay_hours)
    minutes = 30 * half_hours
    cause = _CAUSE_BY_DELAY_MINUTES.get(minutes, "are of another zone")
    notes.append(
        f"The irradiance comes {abs(minutes)} minutes {direction} the sun, as it does where stamps "
        f"{cause}. It was moved to fit the sun."
    )
    return half_hours * HOUR_S / 2


class _SunPath:
    """The sun's height in some hours, by Spencer's series for its declination and for solar time.

    sin(height) = sin(latitude) sin(declination) + cos(latitude) cos(declination) cos(hour angle)

    This is rougher than `sun_position`, but fast enough to try hundreds of delays.
    """

    def __init__(self, hours: np.ndarray, utc_offset_s: float, site: Site) -> None:
        from pvlib import solarposition

        day_of_year = (hours / DAY_HOURS) % CALENDAR_YEAR_DAYS + 1
        self.declination = solarposition.declination_spencer71(day_of_year)
        latitude = np.radians(site.latitude)
        self._sines = np.sin(latitude) * np.sin(self.declination)
        self._cosines = np.cos(latitude) * np.cos(self.declination)

        utc_hours = hours + 0.5 - utc_offset_s / HOUR_S
        equation_of_time_minutes = solarposition.equation_of_time_spencer71(day_of_year)
        ahead_of_utc_hours = site.longitude / _DEGREES_PER_HOUR + equation_of_time_minutes / 60
        self._hours_after_noon = (utc_hours + ahead_of_utc_hours - _NOON) % DAY_HOURS

    def mean_height(self, delay_hours: float) -> np.ndarray:
        """Each hour's mean of sin(height), which is 0 at night, if the sun came so much later."""
        hours_after_noon = self._hours_after_noon - delay_hours + _WITHIN_HOUR[:, None]
        heights = self._sines + self._cosines * np.cos(_RADIANS_PER_HOUR * hours_after_noon)
        return np.maximum(heights, 0).mean(axis=0)


def _misfit(ghi: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Each hour's squared log error, if the light were proportional to the sun's `height`."""
    expected = height * ghi.sum() / max(height.sum(), _SMALLEST_HEIGHT_SUM)
    log_errors = np.log(ghi + _DIM_W_PER_M2) - np.log(expected + _DIM_W_PER_M2)
    return log_errors.astype(np.float32) ** 2  # This halves the memory of all delays' misfits.


def _best_delay_hours(misfits: np.ndarray) -> float:
    """The delay with the least total of `misfits`, (delays, hours)."""
    return _TRIED_DELAYS_HOURS[np.argmin(misfits.sum(axis=1))]


def _check_summer_time(misfits: np.ndarray, summer: np.ndarray) -> None:
    winter = ~summer
    if min(summer.sum(), winter.sum()) < _FEWEST_HOURS_PER_SEASON:
        return
    shift_hours = _best_delay_hours(misfits[:, summer]) - _best_delay_hours(misfits[:, winter])
    if abs(shift_hours) > _LARGEST_SEASONAL_SHIFT_HOURS:
        raise GeoHeatError(
            "against the sun, its clock differs by an hour between summer and winter, so "
            f"summer time is misread. {_REMEDY}"
        )
