"""The second moments of a series about its seasonal mean, when it is averaged over steps.

The randomness is the sum of three independent parts:

    deviation       an Ornstein-Uhlenbeck process, such as a cold spell
    white noise     independent from step to step, such as a tap that opens
    reading noise   e[t + 1] - e[t] for a white e: a late reading moves energy to the next step

A *decay* is the deviation's rate of reversion times a length of time, and so has no unit.
"""

from dataclasses import dataclass

import numpy as np

# The columns of `unit_autocovariances`.
_DEVIATION = 0
_WHITE = 1
_READING = 2

# Fits try this many decays, evenly on a log scale, so that neighbours differ by about 2%.
_TRIED_DECAYS = 400
# With a faster decay, under 5% of the deviation outlasts a step, and it looks like white noise.
FASTEST_DECAY_PER_STEP = 3.0


@dataclass(frozen=True)
class Randomness:
    """The three parts' variances, and the deviation's decay over one step.

    `reading_variance` is that of e, so the reading noise itself has twice that variance.
    """

    decay: float
    deviation_variance: float
    white_variance: float
    reading_variance: float

    def autocovariance(self, lags: int) -> np.ndarray:
        """The autocovariance of the step means, for each lag from 0 on."""
        variances = [self.deviation_variance, self.white_variance, self.reading_variance]
        return unit_autocovariances(self.decay, lags) @ variances

    @property
    def total_variance(self) -> float:
        """The variance of a step mean."""
        return float(self.autocovariance(2)[0])

    def spectral_density(self, radians_per_step: float) -> float:
        """The power at a frequency, scaled so that white noise gives its variance."""
        lorentzian = 2 * self.decay / (self.decay**2 + radians_per_step**2)
        differencing_gain = 4 * np.sin(radians_per_step / 2) ** 2
        return (
            self.deviation_variance * lorentzian
            + self.white_variance
            + self.reading_variance * differencing_gain
        )

    @property
    def noise_dominates(self) -> bool:
        """Whether noise makes up most of the change from one step to the next.

        This compares the variograms at lag 1: a part's variance less its covariance at that lag.
        """
        of_noise = self.white_variance + 3 * self.reading_variance
        of_deviation = self.deviation_variance * -np.expm1(-self.decay)
        return bool(of_noise > of_deviation)


def unit_autocovariances(decay: float, lags: int) -> np.ndarray:
    """Each part's autocovariance if its variance is 1, as (lags, parts). `lags` is at least 2."""
    covariances = np.zeros((lags, 3))

    # Averaging over a step scales the exponential, and lowers its value at lag 0.
    averaging = (np.sinh(decay / 2) / (decay / 2)) ** 2
    covariances[:, _DEVIATION] = averaging * np.exp(-decay * np.arange(lags))
    covariances[0, _DEVIATION] = variance_share_of_mean(decay)

    covariances[0, _WHITE] = 1

    covariances[0, _READING] = 2
    covariances[1, _READING] = -1
    return covariances


def variance_share_of_mean(decay: np.ndarray | float) -> np.ndarray:
    """The share of an Ornstein-Uhlenbeck variance that is left in the mean over a window.

    With d as the decay over that window, it is 2 (d - 1 + exp(-d)) / d^2.
    """
    return 2 * (decay + np.expm1(-decay)) / np.square(decay)


def search_grid(slowest: float, fastest: float) -> np.ndarray:
    """The decays, or the rates of reversion, that a fit tries."""
    return np.geomspace(slowest, fastest, _TRIED_DECAYS)
