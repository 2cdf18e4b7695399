"""From values at stamps to amounts over intervals, and from those to hourly means."""

from dataclasses import dataclass

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.stamps import show

HOUR_S = 3600.0
_SHORTEST_RUN = 12


@dataclass(frozen=True)
class Intervals:
    """Intervals in time order that do not overlap, each with an amount such as its kWh."""

    start_s: np.ndarray
    end_s: np.ndarray
    amount: np.ndarray

    @property
    def hours(self) -> np.ndarray:
        return (self.end_s - self.start_s) / HOUR_S

    def only(self, keep: np.ndarray) -> "Intervals":
        return Intervals(self.start_s[keep], self.end_s[keep], self.amount[keep])

    def gaps(self) -> list[tuple[float, float]]:
        at = np.flatnonzero(self.start_s[1:] > self.end_s[:-1])
        return list(zip(self.end_s[at].tolist(), self.start_s[at + 1].tolist(), strict=True))

    def per_hour(self, first_hour: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The amount within each clock hour, and the share of that hour that is covered."""
        if not len(self.amount):
            return np.zeros(count), np.zeros(count)
        edges_s = (first_hour + np.arange(count + 1)) * HOUR_S
        at = np.maximum(np.searchsorted(self.start_s, edges_s, "right") - 1, 0)
        passed = np.clip((edges_s - self.start_s[at]) / (self.end_s - self.start_s)[at], 0, 1)
        amount, covered = (
            np.diff(np.cumsum(values)[at] - (1 - passed) * values[at])
            for values in (self.amount, self.hours)
        )
        return amount, covered

    def hourly_means(self, first_hour: int, count: int) -> np.ndarray:
        """Amount per hour; NaN for an hour of which less than half is covered."""
        amount, covered = self.per_hour(first_hour, count)
        return np.where(covered > 0.5 - 1e-6, amount / np.maximum(covered, 0.25), np.nan)


@dataclass(frozen=True)
class Spacing:
    """For each distance between stamps: whether it is a gap, and the step that is usual there."""

    step_s: float
    regular: bool
    usual_s: np.ndarray
    is_gap: np.ndarray


def spacing(time_s: np.ndarray, max_gap_hours: float | None) -> Spacing:
    if len(time_s) < 2:
        raise GeoHeatError("it has only one stamp, so its time step is unknown")
    steps_s = np.diff(time_s)
    # The lower median is no gap, even in a short file; the upper one is no day of 23 hours.
    alike = np.abs(steps_s / np.quantile(steps_s, 0.5, method="lower") - 1) <= 0.1
    step_s = float(np.quantile(steps_s[alike], 0.5, method="higher"))
    regular = bool(alike.mean() >= 0.5)
    # A long run of equal distances is a step of its own: portals thin out older data.
    starts = np.flatnonzero(np.diff(steps_s, prepend=0))
    runs = starts[np.diff(starts, append=len(steps_s)) >= _SHORTEST_RUN]
    usual_s = np.full(len(steps_s), step_s)
    if regular and len(runs):
        latest = np.searchsorted(runs, np.arange(len(steps_s)), "right") - 1
        usual_s = np.where(latest < 0, step_s, steps_s[runs][latest])
    longest_s = 1.5 * usual_s if regular else np.maximum(5 * usual_s, HOUR_S)
    if max_gap_hours is not None:
        longest_s = np.maximum(max_gap_hours * HOUR_S, usual_s)
    return Spacing(step_s, regular, usual_s, steps_s > longest_s)


def held(
    time_s: np.ndarray, values: np.ndarray, steps: Spacing, *, rate: bool, stamps_end: bool
) -> Intervals:
    """Each value over its interval. A `rate` is per hour; otherwise it is the amount itself."""
    lengths_s = np.where(steps.is_gap, steps.usual_s, np.diff(time_s))
    if stamps_end:
        start_s, end_s = time_s - np.append(steps.usual_s[0], lengths_s), time_s
    else:
        start_s, end_s = time_s, time_s + np.append(lengths_s, steps.usual_s[-1])
    amount = values * (end_s - start_s) / HOUR_S if rate else values
    return Intervals(start_s, end_s, amount).only(np.isfinite(values))


def looks_cumulative(values: np.ndarray) -> bool:
    """Whether values keep rising, apart from rare falls or resets to almost zero."""
    known = values[np.isfinite(values)]
    changes = np.diff(known)
    rises, falls = (changes > 0).sum(), changes < 0
    real_falls = (known[1:][falls] > 0.1 * known[:-1][falls]).sum()
    return bool(rises >= 5 and falls.sum() <= 0.15 * rises and real_falls <= 0.02 * rises)


def between_readings(time_s: np.ndarray, readings: np.ndarray, notes: list[str]) -> Intervals:
    """What a counter rose by from each reading to the next."""
    known = np.isfinite(readings)
    time_s, readings = time_s[known], readings[known]
    changes = np.diff(readings)
    if not len(changes):
        raise GeoHeatError("it has only one meter reading; use needs two")
    if (changes < 0).sum() > max(2, 0.3 * (changes != 0).sum()):
        raise GeoHeatError(
            f"the values fall {(changes < 0).sum():,} times, so they are not meter readings. "
            "Leave out --cumulative."
        )
    faulty = _faulty(readings)
    if faulty.any():
        notes.append(
            f"Readings out of line with those around them were left out: {faulty.sum():,}, the "
            f"first at {show(time_s[np.argmax(faulty)])}."
        )
        time_s, readings = time_s[~faulty], readings[~faulty]
    amount, lengths_s = np.diff(readings), np.diff(time_s)
    resets = amount < 0
    if resets.any():
        # A new meter may start at any number, so only a small one counts as use since zero.
        fastest = np.max(amount / lengths_s, initial=0)
        restart = readings[1:]
        from_zero = (restart >= 0) & (restart <= 1.5 * fastest * lengths_s)
        amount = np.where(resets, np.where(from_zero, restart, np.nan), amount)
        notes.append(
            f"Meter resets: {resets.sum():,}, the first at {show(time_s[np.argmax(resets) + 1])}. "
            "Use between the last reading and a reset is unknown and not counted."
        )
    return Intervals(time_s[:-1], time_s[1:], amount).only(np.isfinite(amount))


def _faulty(readings: np.ndarray) -> np.ndarray:
    """Dropouts, dips and spikes: readings after which the counter carries on as before."""
    changes = np.diff(readings)
    rises = changes[changes > 0]
    faulty = np.zeros(len(readings), bool)
    large = 10 * np.quantile(rises, 0.9, method="lower") if len(rises) else 0.0
    for at in np.flatnonzero(changes < 0) + 1:
        if faulty[at]:
            continue
        before = readings[at - 1]
        back = np.flatnonzero(readings[at : at + 2000] >= before)
        spike = at > 1 and readings[at - 2] <= readings[at] and readings[at] > 0
        if spike and before - readings[at - 2] > large:
            faulty[at - 1] = True
        elif len(back):
            end = at + back[0]
            dip = before - readings[at] < min(large, 0.1 * before)
            jumps_back = readings[end] - readings[end - 1] > max(large, (before - readings[at]) / 2)
            faulty[at:end] = dip or jumps_back
    return faulty
