"""A series' time step, and its gaps."""

from dataclasses import dataclass

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.durations import HOUR_S

# A distance of more than so many steps lacks at least one row.
GAP_STEPS = 1.5
# Steps count as the same within this share, which covers jitter and the lengths of months.
STEP_TOLERANCE = 0.1
# Irregular stamps only have a gap where the distance is also over an hour.
_IRREGULAR_GAP_STEPS = 5
# So many equal distances in a row are a step of their own, and not a row of gaps.
_LEAST_RUN = 12
# On a grid with many rows missing, the shortest distance still appears this often.
_LEAST_GRID_STEPS = 5
_LEAST_GRID_SHARE = 0.15
# Sorting millions of values would be slow. The count is a prime, to avoid any period in the data.
_MOST_SORTED_VALUES = 99_991


@dataclass(frozen=True)
class Spacing:
    """How a series' stamps are spaced.

    Attributes:
        step_s: the most usual distance between stamps.
        regular: whether the stamps keep to a step, apart from gaps.
        usual_s: for each distance between stamps, the step that is usual in that part of the file.
        is_gap: for each distance, whether rows are missing in it.
    """

    step_s: float
    regular: bool
    usual_s: np.ndarray
    is_gap: np.ndarray


def quantile(values: np.ndarray, share: float) -> float:
    """The value that `share` of them do not exceed. Unlike NumPy's, it is one of the values."""
    count = min(len(values), _MOST_SORTED_VALUES)
    sample = values[np.linspace(0, len(values) - 1, count).astype(int)]
    return float(np.quantile(sample, share, method="lower"))


def lower_median(values: np.ndarray) -> float:
    return quantile(values, 0.5)


def _upper_median(values: np.ndarray) -> float:
    return -lower_median(-values)


def spacing(time_s: np.ndarray, max_gap_hours: float | None) -> Spacing:
    """The spacing of rising stamps. `max_gap_hours` is the longest distance that is no gap."""
    if len(time_s) < 2:
        raise GeoHeatError("it has only one stamp, so its time step is unknown")
    distances_s = np.diff(time_s)
    # The lower median is no gap, even in a short file; the upper one is no day of 23 hours.
    is_typical = np.abs(distances_s / lower_median(distances_s) - 1) <= STEP_TOLERANCE
    step_s = _upper_median(distances_s[is_typical])
    regular = bool(is_typical.mean() >= 0.5)
    if not regular and _is_on_a_grid(distances_s):
        step_s = float(distances_s.min())
        regular = True

    if regular:
        usual_s = _local_steps_s(distances_s, step_s)
        longest_s = GAP_STEPS * usual_s
    else:
        usual_s = np.full(len(distances_s), step_s)
        longest_s = np.maximum(_IRREGULAR_GAP_STEPS * usual_s, HOUR_S)
    if max_gap_hours is not None:
        longest_s = np.maximum(max_gap_hours * HOUR_S, usual_s)
    return Spacing(step_s=step_s, regular=regular, usual_s=usual_s, is_gap=distances_s > longest_s)


def _is_on_a_grid(distances_s: np.ndarray) -> bool:
    """Whether the stamps are those of a fixed step, with many of them missing."""
    shortest_s = distances_s.min()
    least_count = max(_LEAST_GRID_STEPS, _LEAST_GRID_SHARE * len(distances_s))
    if shortest_s > HOUR_S or np.count_nonzero(distances_s == shortest_s) < least_count:
        return False
    return not (distances_s % shortest_s).any()


def _local_steps_s(distances_s: np.ndarray, step_s: float) -> np.ndarray:
    """For each distance, that of the latest long run of equal ones: portals thin out older data."""
    run_starts = np.flatnonzero(np.diff(distances_s, prepend=0))
    run_lengths = np.diff(run_starts, append=len(distances_s))
    long_run_starts = run_starts[run_lengths >= _LEAST_RUN]
    run_steps_s = distances_s[long_run_starts]
    if (run_steps_s == step_s).all():
        return np.full(len(distances_s), step_s)
    latest_run = np.searchsorted(long_run_starts, np.arange(len(distances_s)), "right") - 1
    return np.where(latest_run < 0, step_s, run_steps_s[latest_run])
