"""The use between a counter's readings, in spite of faulty readings and resets."""

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.stamps import show
from geoheat_env.data._reading.series.counter_signs import restarts
from geoheat_env.data._reading.times.intervals import Intervals
from geoheat_env.data._reading.times.spacing import quantile

# Values that fall more often than a few faults would explain are no readings.
_FEW_FALLS = 2
_MOST_SHARE_OF_FALLS = 0.3
# A jump is ten times a high rise, which no real use reaches.
_HIGH_RISE_QUANTILE = 0.9
_HIGH_RISES_PER_JUMP = 10
# A dip loses less than this share of the reading. A reset loses most of it.
_MOST_DIP_SHARE = 0.1
# A counter that has not recovered within so many rows was reset.
_MOST_FAULTY_ROWS = 2000
# After a reset to zero, the first reading can be a little more than the fastest use would give.
_MOST_TIMES_THE_FASTEST_USE = 1.5


def sum_of_counters(parts: np.ndarray) -> np.ndarray:
    """The sum of counters, (times, counters), of which each stands still until its next reading."""
    if parts.shape[1] == 1:
        return parts[:, 0]
    is_read = np.isfinite(parts)
    rows = np.arange(len(parts))[:, None]
    # Before its first reading, a counter is taken to stand at that reading.
    first_read = np.argmax(is_read, axis=0)
    latest_read = np.maximum.accumulate(np.where(is_read, rows, first_read), axis=0)
    total = np.take_along_axis(parts, latest_read, axis=0).sum(axis=1)
    return np.where(is_read.any(axis=1), total, np.nan)


def between_readings(time_s: np.ndarray, readings: np.ndarray, notes: list[str]) -> Intervals:
    """What a counter rose by from each reading to the next."""
    is_known = np.isfinite(readings)
    time_s = time_s[is_known]
    readings = readings[is_known]
    if len(readings) < 2:
        raise GeoHeatError("it has only one meter reading; use needs two")
    if not restarts(readings):
        _check_falls(readings)
        is_faulty = _find_faulty(readings)
        if is_faulty.any():
            notes.append(
                "Readings out of line with those around them were left out: "
                f"{is_faulty.sum():,}, the first at {show(time_s[np.argmax(is_faulty)])}."
            )
            time_s = time_s[~is_faulty]
            readings = readings[~is_faulty]
    use = _use_across_resets(time_s, readings, notes)
    return Intervals(start_s=time_s[:-1], end_s=time_s[1:], amount=use).only(np.isfinite(use))


def _check_falls(readings: np.ndarray) -> None:
    changes = np.diff(readings)
    falls = np.count_nonzero(changes < 0)
    if falls > max(_FEW_FALLS, _MOST_SHARE_OF_FALLS * np.count_nonzero(changes)):
        raise GeoHeatError(
            f"the values fall {falls:,} times, so they are not meter readings. "
            "Leave out --cumulative."
        )


def _find_faulty(readings: np.ndarray) -> np.ndarray:
    """Marks spikes, dips and dropouts: readings after which the counter carries on as before."""
    changes = np.diff(readings)
    rises = changes[changes > 0]
    jump = _HIGH_RISES_PER_JUMP * quantile(rises, _HIGH_RISE_QUANTILE) if len(rises) else 0.0
    is_faulty = np.zeros(len(readings), bool)
    after_falls = np.flatnonzero(changes < 0) + 1
    for fallen in after_falls.tolist():
        if is_faulty[fallen]:
            continue
        if _follows_a_spike(readings, fallen, jump):
            is_faulty[fallen - 1] = True
            continue
        before = readings[fallen - 1]
        has_recovered = readings[fallen : fallen + _MOST_FAULTY_ROWS] >= before
        if not has_recovered.any():
            continue
        recovered = fallen + np.argmax(has_recovered)
        fall = before - readings[fallen]
        is_dip = fall < min(jump, _MOST_DIP_SHARE * before)
        # After a dropout it jumps back, whereas after a reset it climbs back step by step.
        is_dropout = readings[recovered] - readings[recovered - 1] > max(jump, fall / 2)
        is_faulty[fallen:recovered] = is_dip or is_dropout
    return is_faulty


def _follows_a_spike(readings: np.ndarray, fallen: int, jump: float) -> bool:
    """Whether the counter jumped up just before it fell, and then went on from its old level."""
    if fallen < 2:
        return False
    before, peak, after = readings[fallen - 2 : fallen + 1]
    return bool(peak - before > jump and after >= before and after > 0)


def _use_across_resets(time_s: np.ndarray, readings: np.ndarray, notes: list[str]) -> np.ndarray:
    """The rise to each next reading, or NaN where a reset hides it."""
    rises = np.diff(readings)
    is_reset = rises < 0
    if not is_reset.any():
        return rises
    notes.append(
        f"Meter resets: {is_reset.sum():,}, the first at {show(time_s[np.argmax(is_reset) + 1])}. "
        "Use between the last reading and a reset is unknown and not counted."
    )
    # A new meter may start at any number, so only a small one counts as use since zero.
    lengths_s = np.diff(time_s)
    fastest_per_s = np.max(rises / lengths_s, initial=0)
    most_use = _MOST_TIMES_THE_FASTEST_USE * fastest_per_s * lengths_s
    next_readings = readings[1:]
    is_from_zero = (next_readings >= 0) & (next_readings <= most_use)
    use_since_reset = np.where(is_from_zero, next_readings, np.nan)
    return np.where(is_reset, use_since_reset, rises)
