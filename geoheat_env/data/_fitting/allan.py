"""Separates a slow deviation from fast noise, by matching the Allan variance.

The Allan variance is half the mean square difference between the means of neighbouring blocks.
As a function of the block length, it has another shape for each part of `Randomness`. A regression
on the previous value would fail on meter data: fast noise hides the slow signal there, and can even
make the lag-one correlation negative.

For a fixed decay, the Allan variances are linear in the three parts' variances. So the fit searches
a grid of decays, and solves a weighted non-negative least-squares problem for each.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from geoheat_env.data._fitting.randomness import (
    FASTEST_DECAY_PER_STEP,
    Randomness,
    search_grid,
    unit_autocovariances,
)
from geoheat_env.data._fitting.timeseries import running_means

# In steps, and about evenly spaced on a log scale. For hourly data, they reach eight days.
_BLOCK_LENGTHS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192])
# A length is used if the data hold more blocks than this. Fewer give too rough an estimate.
_FEWEST_BLOCKS = 8
# However short the data are, three variances need three equations.
_FEWEST_LENGTHS = 3

# Below this Allan variance, a series has nothing but rounding errors.
_NEGLIGIBLE_VARIANCE = 1e-18
# Errors are relative to at least this share of the largest Allan variance. Otherwise, one that is
# next to zero would decide the fit.
_SMALLEST_RELATIVE_VARIANCE = 1e-3
# As in an information criterion, each part must lower the squared error by this much. Otherwise,
# chance would move variance from the deviation to the noise.
_PENALTY_PER_PART = 6

# A right model has a misfit of about 1 for each block length, so this much means a wrong one.
_POOR_MISFIT_PER_LENGTH = 10
# A rhythm of the noise itself, such as a valve's, averages out in blocks of so many steps.
_LONG_BLOCK_STEPS = 8
# A fit to the long blocks alone needs more of their lengths than its four parameters.
_FEWEST_LONG_LENGTHS = 6


class _Match(NamedTuple):
    randomness: Randomness
    misfit: float


def fit_allan_variance(deviation: np.ndarray, slowest_decay: float) -> Randomness:
    """The randomness whose Allan variances are closest to those of `deviation`."""
    known_steps = int(np.isfinite(deviation).sum())
    lengths = _block_lengths(known_steps)
    measured = np.array([_allan_variance(deviation, length) for length in lengths])
    measurable = np.isfinite(measured)
    lengths = lengths[measurable]
    measured = measured[measurable]
    if measured.max(initial=0) < _NEGLIGIBLE_VARIANCE:
        # Any decay will do for a deviation of zero.
        return Randomness(
            decay=1.0, deviation_variance=0.0, white_variance=0.0, reading_variance=0.0
        )

    # An estimate's relative error is about 1 / sqrt(the number of blocks).
    precision = np.sqrt(known_steps / lengths)
    weights = precision / np.maximum(measured, _SMALLEST_RELATIVE_VARIANCE * measured.max())
    match = _best_match(lengths, measured, weights, slowest_decay)

    is_long = lengths >= _LONG_BLOCK_STEPS
    fits_poorly = match.misfit > _POOR_MISFIT_PER_LENGTH * len(lengths)
    if fits_poorly and match.randomness.noise_dominates and is_long.sum() >= _FEWEST_LONG_LENGTHS:
        # The noise has a rhythm of its own, and the deviation was bent to follow it.
        long_weights = np.where(is_long, weights, 0.0)
        long_match = _best_match(lengths, measured, long_weights, slowest_decay)
        return _with_total_variance(long_match.randomness, float(np.nanvar(deviation)))
    return match.randomness


def _block_lengths(known_steps: int) -> np.ndarray:
    count = np.count_nonzero(known_steps / _BLOCK_LENGTHS > _FEWEST_BLOCKS)
    return _BLOCK_LENGTHS[: max(count, _FEWEST_LENGTHS)]


def _allan_variance(deviation: np.ndarray, length: int) -> float:
    """The overlapping estimator. It is NaN if no two neighbouring blocks are known."""
    means = running_means(deviation, length)
    differences = means[length:] - means[:-length]
    if not np.isfinite(differences).any():
        return np.nan
    return float(np.nanmean(differences**2) / 2)


def _variogram_to_allan(lengths: np.ndarray) -> np.ndarray:
    """The matrix, (lengths, lags), that turns a variogram into Allan variances.

    The difference of two neighbouring block means is sum(c[i] x[i]), for a contrast c that sums to
    zero. Half its variance is then -sum over lags of (c's autocorrelation * the variogram).
    """
    matrix = np.zeros((len(lengths), 2 * lengths.max()))
    for row, length in enumerate(lengths):
        contrast = np.repeat([1.0, -1.0], length) / length
        autocorrelation = np.correlate(contrast, contrast, "full")
        lag_zero = len(contrast) - 1
        matrix[row, : len(contrast)] = -autocorrelation[lag_zero:]
    return matrix


def _best_match(
    lengths: np.ndarray, measured: np.ndarray, weights: np.ndarray, slowest_decay: float
) -> _Match:
    """Try every decay, with and without each kind of noise, and keep the least misfit."""
    to_allan = weights[:, None] * _variogram_to_allan(lengths)
    target = weights * measured
    matches = []
    for decay in search_grid(slowest_decay, FASTEST_DECAY_PER_STEP):
        covariances = unit_autocovariances(decay, lags=to_allan.shape[1])
        variograms = covariances[0] - covariances
        design = to_allan @ variograms
        for has_white, has_reading in itertools.product((False, True), repeat=2):
            has_part = np.array([True, has_white, has_reading])
            variances, distance = optimize.nnls(np.where(has_part, design, 0.0), target)
            deviation, white, reading = variances.tolist()
            randomness = Randomness(
                decay=float(decay),
                deviation_variance=deviation,
                white_variance=white,
                reading_variance=reading,
            )
            misfit = distance**2 + _PENALTY_PER_PART * np.count_nonzero(has_part)
            matches.append(_Match(randomness, misfit))
    return min(matches, key=lambda match: match.misfit)


def _with_total_variance(randomness: Randomness, variance: float) -> Randomness:
    """Count any of `variance` that is left over as reading noise, which long blocks do not show."""
    left_over = max(0.0, variance - randomness.total_variance)
    return replace(randomness, reading_variance=randomness.reading_variance + left_over / 2)
