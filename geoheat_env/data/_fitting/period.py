"""The period that a user chooses with `--from` and `--until`."""

import re
from dataclasses import dataclass

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._fitting.options import HouseOptions

_YEAR_MONTH_OR_DAY = re.compile(r"\d{4}(-\d\d){0,2}")


@dataclass(frozen=True)
class Period:
    """The hours since 1970 from `start` up to, but without, `end`. An open side is infinite."""

    start: float
    end: float

    @property
    def length_hours(self) -> float:
        """It is negative for the overlap of two periods that lie apart."""
        return self.end - self.start

    def overlap(self, other: "Period") -> "Period":
        """The part that lies in both periods."""
        return Period(start=max(self.start, other.start), end=min(self.end, other.end))

    def contains(self, hours: np.ndarray) -> np.ndarray:
        """Whether each of `hours` lies in the period."""
        return (hours >= self.start) & (hours < self.end)


def chosen_period(options: HouseOptions) -> Period:
    """From the start of `first_day` to the end of `last_day`. Both may be months or years."""
    start = -np.inf
    if options.first_day:
        start = _named_period("--from", options.first_day).start
    end = np.inf
    if options.last_day:
        end = _named_period("--until", options.last_day).end
    if start >= end:
        raise GeoHeatError(f"--from {options.first_day} is after --until {options.last_day}")
    return Period(start, end)


def _named_period(flag: str, text: str) -> Period:
    """The year, the month or the day that `text` names."""
    refusal = GeoHeatError(f"{flag} {text}: must be a date: YYYY, YYYY-MM or YYYY-MM-DD")
    if not _YEAR_MONTH_OR_DAY.fullmatch(text):
        raise refusal
    try:
        date = np.datetime64(text)
    except ValueError:
        raise refusal from None
    unit, _ = np.datetime_data(date.dtype)
    following = date + np.timedelta64(1, unit)  # type: ignore[call-overload]
    return Period(start=_hours_since_1970(date), end=_hours_since_1970(following))


def _hours_since_1970(date: np.datetime64) -> float:
    return float(date.astype("datetime64[h]").astype("int64"))
