"""Fits a seasonal mean plus an Ornstein-Uhlenbeck deviation to means over equal steps.

    value = mean(t) + X(t) + noise,    dX = -reversion X dt + volatility(t) dW

The steps of the fit each have a module:

1. `cycles` fits the mean by harmonic regression. Only significant cycles are kept.
2. `allan` fits the reversion, and the variances of X and the noise, to the Allan variance.
3. `spreads` checks the means over hours, days and weeks. Real demand has more time scales than X.
   If that makes step 2 miss these spreads, its parameters are fitted to them instead.
4. `volatility` fits the cycles of the volatility.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from geoheat_env._scenario import HOURS_PER_YEAR, Seasonal
from geoheat_env.data._fitting.allan import fit_allan_variance
from geoheat_env.data._fitting.cycles import (
    SIGNIFICANT_STANDARD_ERRORS,
    fit_cycles,
    rounded,
    step_means,
)
from geoheat_env.data._fitting.randomness import (
    FASTEST_DECAY_PER_STEP,
    Randomness,
    search_grid,
    variance_share_of_mean,
)
from geoheat_env.data._fitting.spreads import (
    FULL_WEIGHT,
    SpreadModel,
    match_spreads,
    measured_spreads,
)
from geoheat_env.data._fitting.volatility import fit_volatility_shape, scaled_volatility

# With less data, not even two weeks could be compared.
FEWEST_DAYS = 14

# The largest cycles are kept, up to this many, so that a scenario's file stays readable.
_MOST_CYCLES = 12
# In data without noise every cycle is significant, so it must also reach this share of the peak.
_SMALLEST_RELATIVE_AMPLITUDE = 1e-3
# Step 3 takes over if a spread is off by this share, about half of what users are warned of.
_TOLERATED_SPREAD_MISS = 0.12
# A tolerance below this means that the spread is only rounding.
_NEGLIGIBLE_TOLERANCE = 1e-9


@dataclass(frozen=True, kw_only=True)
class ProcessSettings:
    """What a fit may use. Frequencies are in cycles per year.

    Attributes:
        frequencies: the candidates for the mean's cycles.
        required_frequencies: those of them that are kept even if they are not significant.
        volatility_frequencies: the candidates for the volatility's cycles.
        slowest_reversion_per_hour: the lower end of the search for the reversion.
        windows: the hours over which spreads are measured, each with its weight.
        keeps_noise: whether the white noise goes into the scenario. It then needs hourly steps.
    """

    frequencies: Sequence[int]
    required_frequencies: Sequence[int] = ()
    volatility_frequencies: Sequence[int] = ()
    slowest_reversion_per_hour: float
    windows: Mapping[int, float]
    keeps_noise: bool = False


@dataclass(frozen=True, kw_only=True)
class Process:
    """A fitted process. `randomness.py` describes the two kinds of noise.

    Attributes:
        mean: the seasonal mean.
        reversion_per_hour: how fast the deviation X fades.
        volatility: that of X, per square root of an hour.
        variance: that of X, averaged over the data.
        white_variance: that of the white noise in one step.
        reading_variance: that of the error in one reading. A scenario never has this noise.
        step_hours: the length of the data's steps.
        data_spreads: the data's spreads, by the hours of their window.
        keeps_noise: whether the white noise goes into the scenario.
    """

    mean: Seasonal
    reversion_per_hour: float
    volatility: Seasonal
    variance: float
    white_variance: float
    reading_variance: float
    step_hours: float
    data_spreads: dict[int, float]
    keeps_noise: bool

    @property
    def noise_variance(self) -> float:
        """The variance of both kinds of noise in one step. A step lies between two readings."""
        return self.white_variance + 2 * self.reading_variance

    @property
    def kept_noise(self) -> float:
        """The standard deviation of the noise that the scenario gets."""
        return rounded(self.white_variance**0.5) if self.keeps_noise else 0.0

    def scenario_spread(self, hours: float) -> float:
        """The standard deviation of the scenario's mean over so many hours."""
        model = SpreadModel(self.reversion_per_hour, self.variance, self.kept_noise**2)
        return model.spread(hours)

    def autocovariance(self, lags: int) -> np.ndarray:
        """The autocovariance of the step means with all their noise, for each lag from 0 on."""
        randomness = Randomness(
            decay=self.reversion_per_hour * self.step_hours,
            deviation_variance=self.variance,
            white_variance=self.white_variance,
            reading_variance=self.reading_variance,
        )
        return randomness.autocovariance(lags)


@dataclass(frozen=True)
class Fitted:
    """A series, at the model's `hours` and with NaN in gaps, beside the process fitted to it."""

    hours: np.ndarray
    values: np.ndarray
    process: Process

    @property
    def expected(self) -> np.ndarray:
        """The seasonal mean over each of the series' steps."""
        return step_means(self.process.mean, self.hours, self.process.step_hours)


@dataclass(frozen=True, kw_only=True)
class Steps:
    """The data of a fit.

    Attributes:
        hours: the middle of each step, on the model's clock.
        values: the mean over each step, with NaN in gaps.
        step_hours: the length of a step.
        smoothed: marks values that count for the mean, but say nothing of the randomness.
    """

    hours: np.ndarray
    values: np.ndarray
    step_hours: float
    smoothed: np.ndarray | bool = False

    def fit_mean(self, frequencies: Sequence[int]) -> Seasonal:
        """The seasonal mean with a cycle of each frequency."""
        return fit_cycles(self.hours, self.values, frequencies, self.step_hours)

    def deviation_from(self, mean: Seasonal) -> np.ndarray:
        """The values less the mean, with NaN where they are smoothed."""
        deviation = self.values - step_means(mean, self.hours, self.step_hours)
        return np.where(self.smoothed, np.nan, deviation)


def fit_process(steps: Steps, settings: ProcessSettings) -> Process:
    """Fit the process of this module's docstring."""
    step_hours = steps.step_hours
    mean = steps.fit_mean(_significant_frequencies(steps, settings))
    deviation = steps.deviation_from(mean)

    allan_fit = fit_allan_variance(deviation, settings.slowest_reversion_per_hour * step_hours)
    spreads = measured_spreads(deviation, step_hours, settings.windows)
    randomness = allan_fit
    if _misses_spreads(allan_fit, spreads, step_hours, settings):
        randomness = _fit_to_spreads(deviation, spreads, step_hours, settings)
    reversion_per_hour = randomness.decay / step_hours

    shape = fit_volatility_shape(
        steps.hours, deviation, step_hours, allan_fit, settings.volatility_frequencies
    )
    known_hours = steps.hours[np.isfinite(deviation)]
    variance = randomness.deviation_variance
    return Process(
        mean=mean,
        reversion_per_hour=rounded(reversion_per_hour),
        volatility=scaled_volatility(shape, reversion_per_hour, variance, known_hours),
        variance=variance,
        white_variance=randomness.white_variance,
        reading_variance=randomness.reading_variance,
        step_hours=step_hours,
        data_spreads=spreads,
        keeps_noise=settings.keeps_noise,
    )


def _significant_frequencies(steps: Steps, settings: ProcessSettings) -> list[int]:
    """Fit all candidates, and keep those whose amplitude the randomness alone would not give.

    Over n steps, a cosine's coefficient has the standard error sqrt(2 S / n), where S is the
    spectral density of the randomness at that frequency.
    """
    mean = steps.fit_mean(settings.frequencies)
    slowest_decay = settings.slowest_reversion_per_hour * steps.step_hours
    randomness = fit_allan_variance(steps.deviation_from(mean), slowest_decay)
    known_steps = np.isfinite(steps.values).sum()
    smallest_amplitude = _SMALLEST_RELATIVE_AMPLITUDE * np.nanmax(np.abs(steps.values))

    amplitudes = {}
    for frequency, cycle in zip(settings.frequencies, mean.cycles, strict=True):
        radians_per_step = 2 * np.pi * frequency * steps.step_hours / HOURS_PER_YEAR
        standard_error = np.sqrt(2 * randomness.spectral_density(radians_per_step) / known_steps)
        threshold = max(SIGNIFICANT_STANDARD_ERRORS * standard_error, smallest_amplitude)
        if frequency in settings.required_frequencies or cycle.amplitude > threshold:
            amplitudes[frequency] = cycle.amplitude
    largest_first = sorted(amplitudes, key=lambda frequency: -amplitudes[frequency])
    return sorted(largest_first[:_MOST_CYCLES])


def _misses_spreads(
    randomness: Randomness, spreads: dict[int, float], step_hours: float, settings: ProcessSettings
) -> bool:
    """Whether a scenario with this randomness would miss one of the spreads that matter most."""
    model = SpreadModel(
        reversion_per_hour=randomness.decay / step_hours,
        variance=randomness.deviation_variance,
        white_variance=randomness.white_variance if settings.keeps_noise else 0.0,
    )
    for hours, spread in spreads.items():
        tolerance = _TOLERATED_SPREAD_MISS * spread
        matters = settings.windows[hours] == FULL_WEIGHT and tolerance > _NEGLIGIBLE_TOLERANCE
        if matters and abs(model.spread(hours) - spread) > tolerance:
            return True
    return False


def _fit_to_spreads(
    deviation: np.ndarray, spreads: dict[int, float], step_hours: float, settings: ProcessSettings
) -> Randomness:
    """Match the spreads. Any variance that is left over is noise that the scenario omits."""
    reversions = search_grid(
        settings.slowest_reversion_per_hour, FASTEST_DECAY_PER_STEP / step_hours
    )
    model = match_spreads(
        spreads, settings.windows, reversions, with_white_noise=settings.keeps_noise
    )
    decay = model.reversion_per_hour * step_hours
    of_deviation = model.variance * variance_share_of_mean(decay)
    left_over = max(float(np.nanmean(deviation**2) - of_deviation - model.white_variance), 0.0)
    if settings.keeps_noise:
        white_variance = model.white_variance
        reading_variance = left_over / 2
    else:
        white_variance = left_over
        reading_variance = 0.0
    return Randomness(
        decay=decay,
        deviation_variance=model.variance,
        white_variance=white_variance,
        reading_variance=reading_variance,
    )
