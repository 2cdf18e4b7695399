"""How far a series strays from its seasonal mean, over hours, days and a week.

A tank and a storage feel sums, not single hours. So these spreads are what a fit must get right,
and what it is checked by.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

# The lengths in hours, and what each counts for where they cannot all be met.
DEMAND_WINDOWS = {6: 0.05, 24: 1.0, 72: 0.3, 168: 1.0}
PRICE_WINDOWS = {24: 1.0, 168: 1.0, 720: 1.0}


def running_means(values: np.ndarray, length: int) -> np.ndarray:
    """Over every `length` neighbours; NaN where over a quarter of them are missing."""
    means = pd.Series(values).rolling(length, min_periods=int(np.ceil(0.75 * length))).mean()
    return means.to_numpy()[length - 1 :]


def measured_spreads(
    deviation: np.ndarray, step_hours: float, windows: Mapping[int, float]
) -> dict[int, float]:
    """The root mean square of the mean over each window that the data can show."""
    spreads = {}
    for hours in windows:
        length = round(hours / step_hours)
        if length >= 1 and abs(length * step_hours / hours - 1) < 0.2:
            means = running_means(deviation, length)
            if np.isfinite(means).sum() > length:
                spreads[hours] = float(np.sqrt(np.nanmean(means**2)))
    return spreads


def mean_share(decay: np.ndarray | float) -> np.ndarray:
    """The share of an Ornstein-Uhlenbeck variance that is left in a mean over a window."""
    return 2 * (decay + np.expm1(-decay)) / np.square(decay)


def model_spread(reversion_per_hour: float, variance: float, hours: float) -> float:
    return float(np.sqrt(variance * mean_share(reversion_per_hour * hours)))


def closest_process(
    spreads: Mapping[int, float], windows: Mapping[int, float], slowest: float, fastest: float
) -> tuple[float, float]:
    """The reversion per hour and the variance whose spreads have the least relative errors."""
    reversions = np.geomspace(slowest, fastest, 400)
    weights = [windows[hours] for hours in spreads]
    shares = mean_share(np.outer(reversions, list(spreads)))
    log_variances = 2 * np.log(np.maximum(list(spreads.values()), 1e-12)) - np.log(shares)
    best = np.average(log_variances, axis=1, weights=weights)
    at = np.argmin((log_variances - best[:, None]) ** 2 @ weights)
    return float(reversions[at]), float(np.exp(best[at]))
