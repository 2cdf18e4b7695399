"""Tells a counter's readings from the use in each interval. Summing readings would be far off."""

import re

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.text import words
from geoheat_env.data._reading.cells.units import is_power
from geoheat_env.data._reading.tables.table import Column
from geoheat_env.data._reading.times.log import Log, Series
from geoheat_env.data._reading.times.spacing import lower_median

_COUNTER_WORD = re.compile(r"reading|counter|cumul|total|index|stand\b")

# Use falls about as often as it rises. A counter falls only at a fault, and then mostly to about 0.
_LEAST_RISES = 5
_MOST_FALLS_PER_RISE = 0.15
_MOST_PARTIAL_FALLS_PER_RISE = 0.02
_NEAR_ZERO_SHARE = 0.1

# A counter that hardly moves changes by less than this share of its level.
_SMALL_CHANGE_SHARE = 0.1
# No house draws this much, steadily and to the last digit.
_IMPLAUSIBLY_STEADY_KW = 25.0

# A counter that restarts, as each day, rises for a while and then falls to a small part.
_LEAST_RISES_PER_RESTART = 1.5
_LEAST_ROWS_BETWEEN_RESTARTS = 3
_LEAST_USUAL_ROWS_BETWEEN_RESTARTS = 6
_LEAST_FALL_FACTOR = 3
_LEAST_SHARE_OF_DEEP_FALLS = 0.9
# Between its restarts, it often stands still above zero, or else rises in most rows.
_LEAST_STANDING_SHARE = 0.1
_LEAST_RISING_SHARE = 0.6

# Each column that is compared with the use has to be parsed, so only the first few are.
_MOST_COMPARED_COLUMNS = 5
_LEAST_AGREEING_SHARE = 0.9
# The use and the counter are rounded separately.
_RELATIVE_TOLERANCE = 0.01
_ABSOLUTE_TOLERANCE = 1e-3


def counter_evidence(values: np.ndarray, label: str = "", kw_per_value: float = 0.0) -> str | None:
    """What makes the values look like a counter's readings, in words; None if nothing does.

    Args:
        values: the values in time order, with NaN for blanks.
        label: their heading.
        kw_per_value: the power that a value of 1 would be, if it were the use in its interval.
    """
    known = values[np.isfinite(values)]
    if _keeps_rising(known):
        return "keeps rising"
    if restarts(known):
        return "rises until it starts again from zero"
    is_named_counter = _COUNTER_WORD.search(words(label)) is not None
    if is_named_counter and _only_rises(known):
        return "only rises"
    return _slow_counter_evidence(known, is_named_counter, kw_per_value)


def _keeps_rising(values: np.ndarray) -> bool:
    changes = np.diff(values)
    rises = np.count_nonzero(changes > 0)
    falls = np.count_nonzero(changes < 0)
    partial_falls = np.count_nonzero((changes < 0) & (values[1:] > _NEAR_ZERO_SHARE * values[:-1]))
    return bool(
        rises >= _LEAST_RISES
        and falls <= _MOST_FALLS_PER_RISE * rises
        and partial_falls <= _MOST_PARTIAL_FALLS_PER_RISE * rises
    )


def _only_rises(values: np.ndarray) -> bool:
    changes = np.diff(values)
    return bool((changes > 0).any() and (changes >= 0).all())


def _slow_counter_evidence(
    values: np.ndarray, is_named_counter: bool, kw_per_value: float
) -> str | None:
    """The signs of a counter that hardly moves, as in summer."""
    readings = values[values > 0]  # A logger writes 0 when it cannot reach the meter.
    if len(readings) < max(2, (len(values) - 1) / 2):
        return None
    changes = np.diff(readings)
    level = lower_median(readings)
    is_too_large = level * kw_per_value > _IMPLAUSIBLY_STEADY_KW
    mostly_stands = np.mean(changes == 0) > 0.5
    has_large_change = np.abs(changes).max() > _SMALL_CHANGE_SHARE * level
    if has_large_change and not (is_too_large and mostly_stands):
        return None
    if _only_rises(readings) and (len(readings) > 2 or is_too_large):
        return "only rises, and by little"
    if mostly_stands and (is_too_large or is_named_counter):
        return "stands still"
    return None


def restarts(values: np.ndarray) -> bool:
    """Whether the values only ever fall to about zero, as a day's count does."""
    known = values[np.isfinite(values)]
    changes = np.diff(known)
    before_falls = np.flatnonzero(changes < 0)
    rises = np.count_nonzero(changes > 0)
    if len(before_falls) < 2 or rises < _LEAST_RISES_PER_RESTART * len(before_falls):
        return False
    rows_between = np.diff(before_falls)
    if rows_between.min() < _LEAST_ROWS_BETWEEN_RESTARTS:
        return False
    if lower_median(rows_between) < _LEAST_USUAL_ROWS_BETWEEN_RESTARTS:
        return False
    # Use that ends each day with a burst falls too, but has not stood still at a level before.
    standing_share = np.mean((changes == 0) & (known[1:] > 0))
    accumulates = standing_share > _LEAST_STANDING_SHARE or rises > _LEAST_RISING_SHARE * len(known)
    is_deep = known[before_falls + 1] <= known[before_falls] / _LEAST_FALL_FACTOR
    return bool(accumulates and is_deep.mean() > _LEAST_SHARE_OF_DEEP_FALLS)


def is_counter(log: Log, column: Column) -> bool:
    if is_power(column.unit):
        return False
    try:
        return counter_evidence(log.series(column).values, column.label) is not None
    except GeoHeatError:  # A fault matters only in the column that is chosen.
        return False


def is_rise_of_a_counter(log: Log, column: Column, use: Series) -> bool:
    """Whether the use in a row is what another column rose by since the row before, in any unit."""
    if use.periods_s is not None:
        return False
    # An export gives a unit in the headings of both, or of neither.
    candidates = [
        other
        for other in log.table.numeric_columns
        if other != column and bool(other.unit) == bool(column.unit)
    ]
    for other in candidates[:_MOST_COMPARED_COLUMNS]:
        if not is_counter(log, other):
            continue
        readings = log.series(other).values
        if len(readings) != len(use.values):
            continue
        rises = np.diff(readings)
        if_stamps_end = _agreeing_share(rises, use.values[1:])
        if_stamps_start = _agreeing_share(rises, use.values[:-1])
        if if_stamps_end > max(if_stamps_start, _LEAST_AGREEING_SHARE):
            return True
    return False


def _agreeing_share(rises: np.ndarray, use: np.ndarray) -> float:
    """The share of rows in which the two have their usual ratio."""
    both_positive = (rises > 0) & (use > 0)
    if not both_positive.any():
        return 0.0
    ratio = lower_median(use[both_positive] / rises[both_positive])
    agrees = np.isclose(ratio * rises, use, rtol=_RELATIVE_TOLERANCE, atol=_ABSOLUTE_TOLERANCE)
    return float(agrees.mean())
