"""How far a series strays from its seasonal mean, over hours, days and a week.

A *spread* is the standard deviation of the mean over a window. A tank and a storage feel sums, and
not single hours. So these spreads are what a fit must get right, and what it is checked by.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from geoheat_env.data._fitting.randomness import variance_share_of_mean
from geoheat_env.data._fitting.timeseries import running_means

# Each window's length in hours, and its weight where the spreads cannot all be met.
FULL_WEIGHT = 1.0
DEMAND_WINDOWS = {1: 0.1, 3: 0.1, 6: FULL_WEIGHT, 24: FULL_WEIGHT, 72: 0.3, 168: FULL_WEIGHT}
PRICE_WINDOWS = {24: FULL_WEIGHT, 168: FULL_WEIGHT, 720: FULL_WEIGHT}
# Shorter windows only keep the noise true. A late reading moves them, so they are no check.
SHORTEST_CHECKED_HOURS = 6

# A whole number of the data's steps stands for a window if it is within this share of its length.
_WINDOW_TOLERANCE = 0.2
# This avoids a division by zero for data without randomness.
_SMALLEST_SPREAD = 1e-12


@dataclass(frozen=True)
class SpreadModel:
    """The randomness that a scenario can have: an Ornstein-Uhlenbeck deviation and white noise.

    `white_variance` is that of the noise's mean over an hour.
    """

    reversion_per_hour: float
    variance: float
    white_variance: float = 0.0

    def spread(self, hours: float) -> float:
        """The standard deviation of the mean over so many hours."""
        of_deviation = self.variance * variance_share_of_mean(self.reversion_per_hour * hours)
        of_noise = self.white_variance / hours
        return float(np.sqrt(of_deviation + of_noise))


def measured_spreads(
    deviation: np.ndarray, step_hours: float, windows: Mapping[int, float]
) -> dict[int, float]:
    """The data's spread for each window that they are fine and long enough to show."""
    spreads = {}
    for hours in windows:
        steps = round(hours / step_hours)
        if abs(steps * step_hours / hours - 1) >= _WINDOW_TOLERANCE:
            continue
        means = running_means(deviation, steps)
        has_two_separate_windows = np.isfinite(means).sum() > steps
        if has_two_separate_windows:
            spreads[hours] = float(np.sqrt(np.nanmean(means**2)))
    return spreads


def match_spreads(
    spreads: Mapping[int, float],
    windows: Mapping[int, float],
    reversions_per_hour: np.ndarray,
    *,
    with_white_noise: bool,
) -> SpreadModel:
    """The model whose spreads are closest to `spreads`, by the method of moments.

    It minimises sum(weight * (model's spread^2 / data's spread^2 - 1)^2) over the windows. For each
    of the reversions, that is a non-negative least-squares problem in the two variances.
    """
    hours = np.array(list(spreads), float)
    measured = np.maximum(list(spreads.values()), _SMALLEST_SPREAD)
    root_weights = np.sqrt([windows[window] for window in spreads])
    row_scales = root_weights / measured**2
    white_shares = 1 / hours if with_white_noise else np.zeros(len(hours))

    models = []
    distances = []
    for reversion in reversions_per_hour:
        shares = np.column_stack([variance_share_of_mean(reversion * hours), white_shares])
        variances, distance = optimize.nnls(shares * row_scales[:, None], root_weights)
        variance, white_variance = variances.tolist()
        models.append(SpreadModel(float(reversion), variance, white_variance))
        distances.append(distance)
    return models[np.argmin(distances)]
