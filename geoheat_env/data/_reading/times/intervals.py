"""From values at stamps to amounts over intervals, and from those to hourly means."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.durations import DAY_S, HOUR_S
from geoheat_env.data._reading.cells.stamps import show
from geoheat_env.data._reading.times.spacing import Spacing

# An hour has a mean if half of it is covered, give or take rounding.
_LEAST_COVERED_SHARE = 0.5 - 1e-6


class Gap(NamedTuple):
    start_s: float
    length_s: float


class HourlySums(NamedTuple):
    """For each clock hour, the amount within it and the share of it that is covered."""

    amount: np.ndarray
    covered: np.ndarray


@dataclass(frozen=True)
class Intervals:
    """Intervals in time order that do not overlap, each with an amount such as its kWh."""

    start_s: np.ndarray
    end_s: np.ndarray
    amount: np.ndarray

    @functools.cached_property
    def hours(self) -> np.ndarray:
        """The length of each interval."""
        return (self.end_s - self.start_s) / HOUR_S

    def only(self, keep: np.ndarray) -> "Intervals":
        """The intervals that a mask or an array of indices selects."""
        if keep.dtype == bool and keep.all():
            return self
        return Intervals(self.start_s[keep], self.end_s[keep], self.amount[keep])

    def gaps(self) -> list[Gap]:
        between_s = self.start_s[1:] - self.end_s[:-1]
        before_gaps = np.flatnonzero(between_s > 0)
        starts_s = self.end_s[before_gaps].tolist()
        return list(map(Gap, starts_s, between_s[before_gaps].tolist()))

    def per_hour(self, first_hour: int, count: int) -> HourlySums:
        """Spread each amount evenly over its interval, and sum that over `count` clock hours."""
        if not len(self.amount):
            return HourlySums(amount=np.zeros(count), covered=np.zeros(count))
        edges_s = (first_hour + np.arange(count + 1)) * HOUR_S
        # For each edge between hours: the latest interval to have begun, and how much has passed.
        latest = np.maximum(np.searchsorted(self.start_s, edges_s, "right") - 1, 0)
        length_s = self.end_s[latest] - self.start_s[latest]
        passed_share = np.clip((edges_s - self.start_s[latest]) / length_s, 0, 1)

        def sum_by_hour(values: np.ndarray) -> np.ndarray:
            up_to_edges = np.cumsum(values)[latest] - (1 - passed_share) * values[latest]
            return np.diff(up_to_edges)

        return HourlySums(amount=sum_by_hour(self.amount), covered=sum_by_hour(self.hours))

    def hourly_means(self, first_hour: int, count: int) -> np.ndarray:
        """The amount per hour, or NaN for an hour of which less than half is covered."""
        amount, covered = self.per_hour(first_hour, count)
        means = np.full(count, np.nan)
        return np.divide(amount, covered, out=means, where=covered > _LEAST_COVERED_SHARE)


def hour_range(*parts: Intervals) -> tuple[int, int]:
    """The first clock hour since 1970 that `parts` touch, and how many they span."""
    first_hour = int(min(part.start_s[0] for part in parts) // HOUR_S)
    end_hour = int(np.ceil(max(part.end_s[-1] for part in parts) / HOUR_S))
    return first_hour, end_hour - first_hour


def held(
    time_s: np.ndarray, values: np.ndarray, steps: Spacing, *, rate: bool, stamps_end: bool
) -> Intervals:
    """Hold each value from its stamp to the next one, or beside a gap for one usual step.

    Args:
        time_s: the stamps.
        values: the value at each stamp. A NaN gets no interval.
        steps: the spacing of the stamps.
        rate: whether the values are per hour, as a power is. Otherwise they are amounts.
        stamps_end: whether each value holds back to the stamp before instead.
    """
    lengths_s = np.where(steps.is_gap, steps.usual_s, np.diff(time_s))
    if stamps_end:
        start_s = time_s - np.append(steps.usual_s[0], lengths_s)
        end_s = time_s
    else:
        start_s = time_s
        end_s = time_s + np.append(lengths_s, steps.usual_s[-1])
    return _with_values(start_s, end_s, values, rate).only(np.isfinite(values))


def over_periods(periods_s: np.ndarray, values: np.ndarray, *, rate: bool) -> Intervals:
    """Hold each value over its own period. `periods_s`, (values, 2), has the starts and ends."""
    is_known = np.isfinite(values)
    start_s = periods_s[is_known, 0]
    end_s = periods_s[is_known, 1]
    between_s = start_s[1:] - end_s[:-1]
    if (between_s < -DAY_S).any():
        raise GeoHeatError(
            f"the period from {show(start_s[np.argmin(between_s) + 1])} overlaps the one before. "
            "Delete one of the two rows, or choose a series with --where."
        )
    # Summer time moves an edge by an hour, and two bills may both name the day of a reading.
    end_s[:-1] = np.where(between_s <= HOUR_S, start_s[1:], end_s[:-1])
    return _with_values(start_s, end_s, values[is_known], rate)


def _with_values(
    start_s: np.ndarray, end_s: np.ndarray, values: np.ndarray, rate: bool
) -> Intervals:
    amount = values * (end_s - start_s) / HOUR_S if rate else values
    return Intervals(start_s, end_s, amount)
