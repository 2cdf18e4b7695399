"""What it means when a log has no row for a while: a gap, or that nothing happened.

Home automation writes a row only when the value changes, and some portals leave out the hours
without use. Taking that silence for gaps would keep only the busy hours.
"""

from typing import Literal

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.durations import DAY_S, HOUR_S
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.times.spacing import GAP_STEPS, STEP_TOLERANCE, Spacing, quantile

# What a meter's values are: a counter's readings, a power, or the energy in each interval.
Kind = Literal["cumulative", "power", "energy"]

_IDLE_MEANING = {
    "cumulative": "the counter stood still",
    "power": "the last value held",
    "energy": "nothing was used",
}
# Fewer silences are outages, and show no pattern.
_LEAST_SILENCES = 5
# With so many silences, over so much of the time, a wrong guess would change the result too much.
_SILENCES_TO_REFUSE = 10
_SILENT_SHARE_TO_REFUSE = 0.2

# The polling step is a short distance between rows, on a day that has short ones.
_SHORT_DISTANCE_QUANTILE = 0.1
_BUSY_DAY_QUANTILE = 0.25

# A counter needs so many missed polls to show how it rises over them.
_LEAST_MISSED_POLLS = 24
# A logger that writes only changes hardly ever repeats a value.
_MOST_SHARE_OF_REPEATED_READINGS = 0.05
_MOST_SHARE_OF_CHANCE_REPEATS = 0.1
_LEAST_CHANCE_REPEATS = 2

# Even in such a log, it is an outage if a high power holds for over a day,
_LONGEST_STEADY_S = DAY_S
_HIGH_POWER_SHARE = 0.2
# or if a counter then rises by several times as much as it does in its busiest steps.
_BUSIEST_QUANTILE = 0.99
_MOST_TIMES_THE_BUSIEST_RISE = 3


def is_idle(
    time_s: np.ndarray,
    values: np.ndarray,
    steps: Spacing,
    kind: Kind,
    options: ReadOptions,
    notes: list[str],
) -> bool:
    """Whether nothing happened between the rows. It refuses if that matters and is unclear."""
    if steps.regular and not steps.is_gap.any():
        return False
    if options.silence or options.max_gap_hours:
        idle = options.silence == "idle"
    elif _polling_step_s(time_s) > (1 + STEP_TOLERANCE) * HOUR_S:
        idle = False  # Loggers that write only changes poll at least every hour.
    elif kind == "cumulative":
        idle = _rises_alike_after_any_wait(time_s, values)
    elif steps.is_gap.sum() < _LEAST_SILENCES:
        idle = False
    else:
        idle = kind == "power" and _never_repeats(values)
        if not idle and not (values == 0).any():
            _report_missing_zeros(time_s, steps, kind, notes)
    if idle:
        notes.append(
            f"The log is silent while nothing changes, so between rows {_IDLE_MEANING[kind]}; "
            "--silence gap takes those times as unknown."
        )
    return idle


def _report_missing_zeros(time_s: np.ndarray, steps: Spacing, kind: Kind, notes: list[str]) -> None:
    """A log with many gaps and no zero may have left out its zeros."""
    silences = int(steps.is_gap.sum())
    silent_share = (np.diff(time_s) - steps.usual_s)[steps.is_gap].sum() / np.ptp(time_s)
    evidence = (
        f"no row covers {silent_share:.0%} of the time, in {silences:,} stretches, and none is 0"
    )
    if silent_share > _SILENT_SHARE_TO_REFUSE and silences >= _SILENCES_TO_REFUSE:
        raise GeoHeatError(
            f"{evidence}. Pass --silence idle if {_IDLE_MEANING[kind]} then, or --silence gap if "
            "the values are unknown."
        )
    notes.append(f"Of this file, {evidence}. They count as gaps; see --silence.")


def with_idle_times(
    time_s: np.ndarray, values: np.ndarray, kind: Kind, stamps_end: bool
) -> tuple[np.ndarray, np.ndarray, Spacing]:
    """The times, values and spacing of the log with a row for each silence.

    What still looks like an outage stays a gap.
    """
    step_s = _polling_step_s(time_s)
    waits_s = np.diff(time_s)
    if kind == "power":  # It needs no new rows, as each value holds until the next.
        is_high = values[:-1] > _HIGH_POWER_SHARE * np.nanmax(values)
        return time_s, values, _regular_spacing(step_s, (waits_s > _LONGEST_STEADY_S) & is_high)

    is_silent = waits_s > GAP_STEPS * step_s
    is_gap = np.zeros(len(waits_s), bool)
    if kind == "cumulative":
        is_gap = is_silent & ~_fits_in_one_step(np.diff(values), waits_s, step_s)
    before = np.flatnonzero(is_silent & ~is_gap)
    after = before + 1
    # The new row leaves one step to the use on either side, and takes the rest of the silence.
    if stamps_end or kind == "cumulative":
        new_time_s = time_s[after] - step_s
    else:
        new_time_s = time_s[before] + step_s
    new_values = values[before] if kind == "cumulative" else 0.0
    return (
        np.insert(time_s, after, new_time_s),
        np.insert(values, after, new_values),
        _regular_spacing(step_s, np.insert(is_gap, after, False)),
    )


def _regular_spacing(step_s: float, is_gap: np.ndarray) -> Spacing:
    return Spacing(step_s=step_s, regular=True, usual_s=np.full(len(is_gap), step_s), is_gap=is_gap)


def _fits_in_one_step(rises: np.ndarray, waits_s: np.ndarray, step_s: float) -> np.ndarray:
    """For each rise of a counter, whether a single step's use could explain it."""
    is_one_step = (waits_s > step_s / 2) & (waits_s <= GAP_STEPS * step_s)
    # The added zero keeps the array from being empty. Without any rise, there is no limit.
    busiest_rise = np.nanquantile(np.append(rises[is_one_step], 0), _BUSIEST_QUANTILE) or np.inf
    return rises <= _MOST_TIMES_THE_BUSIEST_RISE * busiest_rise


def _polling_step_s(time_s: np.ndarray) -> float:
    """How often the sensor is asked, judging by the rows that come soonest on most days.

    Days are counted rather than rows, or else one hour at a fast rate would outvote a month.
    """
    waits_by_day = pd.Series(np.diff(time_s)).groupby(time_s[1:] // DAY_S)
    short_waits_s = waits_by_day.quantile(_SHORT_DISTANCE_QUANTILE, interpolation="lower")
    return quantile(short_waits_s.to_numpy(), _BUSY_DAY_QUANTILE)


def _rises_alike_after_any_wait(time_s: np.ndarray, readings: np.ndarray) -> bool:
    """A counter rises with the length of an outage, but not with that of idle hours."""
    rises = np.diff(readings)
    waits_s = np.diff(time_s)
    step_s = _polling_step_s(time_s)
    after_silence = (rises > 0) & (waits_s > GAP_STEPS * step_s)
    after_one_step = (rises > 0) & (np.abs(waits_s - step_s) <= step_s / 2)
    missed_polls = (waits_s[after_silence] / step_s - 1).sum()
    if after_silence.sum() < _LEAST_SILENCES or missed_polls < _LEAST_MISSED_POLLS:
        return False
    if not after_one_step.any() or np.mean(rises == 0) > _MOST_SHARE_OF_REPEATED_READINGS:
        return False
    wait_ratio = waits_s[after_silence].mean() / waits_s[after_one_step].mean()
    rise_ratio = rises[after_silence].mean() / rises[after_one_step].mean()
    # Idle hours give a ratio of 1 and outages that of the waits. The line is their geometric mean.
    return bool(rise_ratio < np.sqrt(wait_ratio))


def _never_repeats(values: np.ndarray) -> bool:
    """Whether a value follows itself far less often than it would in a random order."""
    _, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    chance_repeats = len(values) * np.sum((counts / len(values)) ** 2) - 1
    if chance_repeats < _LEAST_CHANCE_REPEATS:
        return False
    repeats = np.count_nonzero(np.diff(values) == 0)
    return bool(repeats <= _MOST_SHARE_OF_CHANCE_REPEATS * chance_repeats)
