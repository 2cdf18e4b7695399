"""Basic operations on evenly spaced series that have NaN in their gaps."""

import numpy as np
import pandas as pd

from geoheat_env.data._fitting.calendar import DAY_HOURS

# A mean needs this share of its values. With fewer, it would vary much more than a complete one.
_LEAST_KNOWN_SHARE = 0.75


def block_means(values: np.ndarray, length: int) -> np.ndarray:
    """The means of consecutive blocks of `length` values. An incomplete last block is dropped.

    A block of which over a quarter is missing gives NaN.
    """
    count = len(values) // length
    blocks = values[: count * length].reshape(count, length)
    known = np.isfinite(blocks).sum(axis=1)
    means = np.nansum(blocks, axis=1) / np.maximum(known, 1)
    return np.where(known >= _LEAST_KNOWN_SHARE * length, means, np.nan)


def running_means(values: np.ndarray, length: int) -> np.ndarray:
    """The means of all overlapping windows of `length` values.

    A window of which over a quarter is missing gives NaN.
    """
    least_known = int(np.ceil(_LEAST_KNOWN_SHARE * length))
    means = pd.Series(values).rolling(length, min_periods=least_known).mean()
    first_full_window = length - 1
    return means.to_numpy()[first_full_window:]


def variogram(values: np.ndarray, lags: int) -> np.ndarray:
    """The empirical variogram, mean((x[t + lag] - x[t])^2) / 2, for each lag from 0 on.

    It is NaN at a lag for which no pair of values is known.
    """
    semivariances = np.zeros(lags)
    for lag in range(1, lags):
        changes = values[lag:] - values[:-lag]
        changes = changes[np.isfinite(changes)]
        semivariances[lag] = np.mean(changes**2) / 2 if len(changes) else np.nan
    return semivariances


def repeat_day_before(hours: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Fill each gap from the same hour of the last day with data, or else from the hour before.

    Only the past is used, because interpolation would tell a policy what comes after the gap.
    """
    from_earlier_days = pd.Series(values).groupby(hours % DAY_HOURS).ffill()
    return from_earlier_days.ffill().to_numpy(copy=True)
