"""Generated wholesale prices. `scripts/fit_prices.py` fits the parameters to real ones.

A price is a level times a factor. Behind the factor is a standard normal score: a shape for the
hour of the week, plus an autoregression on the last hours and days. A rising curve turns the score
into the factor, and gives it the real prices' spikes and negative hours.
"""

import functools
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geoheat_env._scenario.house_ranges import Range

PARAMETERS_FILE = Path(__file__).parents[1] / "presets" / "prices.json"
HOURS_PER_WEEK = 168
# Long enough for the autoregression to forget that it began at zero.
_WARM_UP_HOURS = 4 * HOURS_PER_WEEK
# After this long, less than 1e-15 of an innovation is left in the autoregression.
_MEMORY_HOURS = 10_000
# A hundredth of a euro for each MWh, as the market quotes its prices.
_PRICE_DECIMALS = 5


@dataclass(frozen=True)
class _PriceModel:
    """The fitted parameters.

    Attributes:
        level_eur_per_kwh: the range of a series' level.
        weekly_shape: the mean score in each hour of the week, from Monday 00:00.
        lags: how many hours back each term of the autoregression looks.
        weights: the weight of each of those terms.
        innovation_std: the standard deviation of what each hour adds to the autoregression.
        scores: the rising scores at which the curve is tabulated.
        factors: the curve's value at each of them.
    """

    level_eur_per_kwh: Range
    weekly_shape: np.ndarray
    lags: np.ndarray
    weights: np.ndarray
    innovation_std: float
    scores: np.ndarray
    factors: np.ndarray


def generate_prices(rngs: list[np.random.Generator], hours: int) -> np.ndarray:
    """EUR/kWh from a midnight on, (len(rngs), hours). Each row has its own level and weekday."""
    model = _price_model()
    # Callers may list one generator many times, so the order of these draws matters.
    levels = np.array([model.level_eur_per_kwh.draw_log_uniform(rng) for rng in rngs])
    weekdays = np.array([rng.integers(7) for rng in rngs])
    innovations = np.column_stack([_draw_innovations(rng, hours) for rng in rngs])
    deviations = _autoregression(innovations)[_WARM_UP_HOURS:].T
    return levels[:, None] * _price_factors(deviations, weekdays)


def generate_rounded_prices(
    rng: np.random.Generator, hours: int, level_eur_per_kwh: Range
) -> np.ndarray:
    """One row of `generate_prices`, about fifty times faster for a season.

    The last bits of an FFT depend on the machine. The prices are rounded, so that all agree.
    """
    level = level_eur_per_kwh.draw_log_uniform(rng)
    weekday = rng.integers(7)
    deviations = _autoregression_by_fft(_draw_innovations(rng, hours))[_WARM_UP_HOURS:]
    return np.round(level * _price_factors(deviations, weekday), _PRICE_DECIMALS)


def _draw_innovations(rng: np.random.Generator, hours: int) -> np.ndarray:
    return _price_model().innovation_std * rng.standard_normal(_WARM_UP_HOURS + hours)


def _price_factors(deviations: np.ndarray, first_weekday: np.ndarray | np.integer) -> np.ndarray:
    """Each hour's price as a multiple of the level. The hours are the last axis."""
    model = _price_model()
    hours = np.arange(deviations.shape[-1])
    weekdays = np.arange(7)[:, None]
    shape_by_first_weekday = model.weekly_shape[(24 * weekdays + hours) % HOURS_PER_WEEK]
    scores = shape_by_first_weekday[first_weekday] + deviations
    return np.interp(scores, model.scores, model.factors)


def _autoregression(innovations: np.ndarray) -> np.ndarray:
    """x[t] = innovations[t] + sum(weights * x[t - lags]), for each column of (hours, series).

    The hours before the longest lag are the innovations alone.
    """
    model = _price_model()
    weights = model.weights[:, None]
    series = innovations.copy()
    for hour in range(model.lags.max(), len(series)):
        series[hour] += (weights * series[hour - model.lags]).sum(axis=0)
    return series


def _autoregression_by_fft(innovations: np.ndarray) -> np.ndarray:
    """`_autoregression` for one series, without a loop over its hours.

    The recursion says that x, convolved with the lag polynomial, gives the innovations. So the
    spectrum of x is that of the innovations, divided by the polynomial's.
    """
    polynomial = _lag_polynomial()
    longest_lag = len(polynomial) - 1
    # The first hours of x are given. These are the innovations that would have led to them.
    forcing = innovations.copy()
    forcing[:longest_lag] = np.convolve(innovations[:longest_lag], polynomial)[:longest_lag]
    # An FFT wraps around, so it needs room for the last innovation to fade. Powers of 2 are fast.
    size = 2 ** (len(forcing) + _MEMORY_HOURS).bit_length()
    spectrum = np.fft.rfft(forcing, size) / _lag_polynomial_spectrum(size)
    return np.fft.irfft(spectrum, size)[: len(forcing)]


def _lag_polynomial() -> np.ndarray:
    """The coefficients of 1 - sum(weights * z ** lags), lowest power first."""
    model = _price_model()
    coefficients = np.zeros(model.lags.max() + 1)
    coefficients[0] = 1.0
    coefficients[model.lags] = -model.weights
    return coefficients


@functools.cache
def _lag_polynomial_spectrum(size: int) -> np.ndarray:
    return np.fft.rfft(_lag_polynomial(), size)


@functools.cache
def _price_model() -> _PriceModel:
    stored = json.loads(PARAMETERS_FILE.read_text())
    return _PriceModel(
        level_eur_per_kwh=Range(*stored["level_eur_per_kwh"]),
        weekly_shape=np.array(stored["shape"]),
        lags=np.array(stored["lags"]),
        weights=np.array(stored["weights"]),
        innovation_std=stored["innovation"],
        scores=np.array(stored["normals"]),
        factors=np.array(stored["factors"]),
    )
