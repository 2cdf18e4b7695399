"""How the deviation's volatility follows the day and the year.

Its shape and its size are found apart: the shape from the data's innovations, and the size from the
variance that the deviation must have.
"""

from collections.abc import Sequence

import numpy as np

from geoheat_env._scenario import Seasonal
from geoheat_env.data._fitting.calendar import DAY_HOURS
from geoheat_env.data._fitting.cycles import (
    ONCE_A_DAY,
    SIGNIFICANT_STANDARD_ERRORS,
    fit_cycles,
    rounded,
    with_amplitude,
)
from geoheat_env.data._fitting.randomness import Randomness
from geoheat_env.data._fitting.timeseries import block_means

# With fewer innovations, or with smaller ones, any shape would be chance or rounding.
_FEWEST_INNOVATIONS = 30
_NEGLIGIBLE_INNOVATION = 1e-9
# A shape's mean is near 1. Data from only part of the year can extrapolate to 0 or less.
_LOWEST_SHAPE_MEAN = 0.1
# The cycles may swing by this share of the mean, so that the volatility stays above zero.
_LARGEST_RELATIVE_SWING = 0.9


def fit_volatility_shape(
    hours: np.ndarray,
    deviation: np.ndarray,
    step_hours: float,
    randomness: Randomness,
    frequencies: Sequence[int],
) -> Seasonal:
    """A curve that is proportional to the volatility, by harmonic regression on |innovation|.

    The innovation, x[t + 1] - exp(-decay) x[t], is what a step adds to the deviation. Its mean size
    is proportional to the volatility at that time.
    """
    decay = randomness.decay
    if randomness.noise_dominates:
        # Innovations from step to step would show the noise's rhythm. Those of daily means do not.
        steps_per_day = max(1, round(DAY_HOURS / step_hours))
        hours = block_means(hours, steps_per_day)
        deviation = block_means(deviation, steps_per_day)
        decay *= steps_per_day
        nyquist_frequency = ONCE_A_DAY / 2
        frequencies = [frequency for frequency in frequencies if frequency < nyquist_frequency]

    sizes = np.abs(deviation[1:] - np.exp(-decay) * deviation[:-1])
    count = np.isfinite(sizes).sum()
    if count < _FEWEST_INNOVATIONS or np.nanmean(sizes) <= _NEGLIGIBLE_INNOVATION:
        return Seasonal(mean=1.0)

    midpoints = (hours[1:] + hours[:-1]) / 2
    shape = fit_cycles(midpoints, sizes / np.nanmean(sizes), frequencies, step_hours=0)
    # This takes the relative sizes to be independent, with a variance of 1.
    standard_error = np.sqrt(2 / count)
    threshold = SIGNIFICANT_STANDARD_ERRORS * standard_error
    significant = tuple(cycle for cycle in shape.cycles if cycle.amplitude > threshold)
    return Seasonal(mean=max(shape.mean, _LOWEST_SHAPE_MEAN), cycles=significant)


def scaled_volatility(
    shape: Seasonal, reversion_per_hour: float, variance: float, hours: np.ndarray
) -> Seasonal:
    """The volatility of this `shape` that gives the deviation its `variance`, over `hours`.

    An Ornstein-Uhlenbeck process has the stationary variance volatility^2 / (2 reversion).
    """
    root_mean_square = np.sqrt(2 * reversion_per_hour * variance)
    if root_mean_square == 0:
        return Seasonal(mean=0.0)

    largest_swing = _LARGEST_RELATIVE_SWING * shape.mean
    flattening = largest_swing / shape.swing if shape.swing > largest_swing else 1.0
    flattened = _times(shape, mean_factor=1, cycle_factor=flattening)
    scale = root_mean_square / np.sqrt(np.mean(flattened(hours) ** 2))
    return _times(shape, mean_factor=scale, cycle_factor=scale * flattening)


def _times(shape: Seasonal, *, mean_factor: float, cycle_factor: float) -> Seasonal:
    cycles = tuple(
        with_amplitude(cycle, rounded(cycle_factor * cycle.amplitude)) for cycle in shape.cycles
    )
    return Seasonal(mean=rounded(mean_factor * shape.mean), cycles=cycles)
