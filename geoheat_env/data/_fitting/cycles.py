"""Seasonal curves: a mean plus cosines, fitted by harmonic regression.

Frequencies are in cycles per year. Data are means over steps, and the mean of a cosine over a step
is its value in the middle of the step times sinc(step / period).
"""

from collections.abc import Sequence

import numpy as np

from geoheat_env._scenario import HOURS_PER_YEAR, Cycle, Seasonal
from geoheat_env.data._fitting.calendar import MODEL_YEAR_DAYS

ONCE_A_YEAR = 1
TWICE_A_YEAR = 2
ONCE_A_DAY = MODEL_YEAR_DAYS
# Four harmonics of the day can show a peak in the morning and another in the evening.
DAILY = (ONCE_A_DAY, 2 * ONCE_A_DAY, 3 * ONCE_A_DAY, 4 * ONCE_A_DAY)
# A daily cycle whose size follows the year has sidebands: 365 comes with 364 and 366.
DAILY_SIDEBANDS = tuple(
    harmonic * ONCE_A_DAY + side for harmonic in (1, 2, 3) for side in (-ONCE_A_YEAR, ONCE_A_YEAR)
)

# Least squares ignores singular values below this share of the largest. Otherwise, cycles that the
# data cannot tell apart would get huge amplitudes that cancel.
SINGULAR_VALUE_CUTOFF = 1e-3
# Pure noise gives an amplitude of so many standard errors with a chance of exp(-3.5^2 / 2) = 0.2%.
SIGNIFICANT_STANDARD_ERRORS = 3.5

# Fitted values are rounded, as users read and edit them in the scenario's file.
_SIGNIFICANT_DIGITS = 5
_PEAK_HOUR_DECIMALS = 3


def rounded(value: float) -> float:
    """`value` with as many digits as a scenario's file should show."""
    return float(f"{value:.{_SIGNIFICANT_DIGITS}g}")


def fit_cycles(
    hours: np.ndarray, values: np.ndarray, frequencies: Sequence[int], step_hours: float
) -> Seasonal:
    """The least-squares fit of mean + sum(a cos(angle) + b sin(angle)), one cycle per frequency.

    `values` are means over steps centred on `hours`, with NaN in gaps. With a `step_hours` of 0,
    they are values at those instants.
    """
    known = np.isfinite(values)
    periods = HOURS_PER_YEAR / np.array(frequencies, float)
    angles = 2 * np.pi * hours[known, None] / periods
    damping = np.sinc(step_hours / periods)
    constant = np.ones((len(angles), 1))
    design = np.hstack([constant, damping * np.cos(angles), damping * np.sin(angles)])
    coefficients = np.linalg.lstsq(design, values[known], rcond=SINGULAR_VALUE_CUTOFF)[0]

    cosines, sines = np.split(coefficients[1:], 2)
    cycles = tuple(
        _as_cycle(period, cosine, sine)
        for period, cosine, sine in zip(periods, cosines, sines, strict=True)
    )
    return Seasonal(mean=rounded(coefficients[0]), cycles=cycles)


def _as_cycle(period_hours: float, cosine: float, sine: float) -> Cycle:
    """Write a cos(angle) + b sin(angle) as amplitude * cos(angle - phase)."""
    phase_turns = (np.arctan2(sine, cosine) / (2 * np.pi)) % 1
    return Cycle(
        amplitude=rounded(np.hypot(cosine, sine)),
        period_hours=period_hours,
        peak_hour=round(phase_turns * period_hours, _PEAK_HOUR_DECIMALS),
    )


def with_amplitude(cycle: Cycle, amplitude: float) -> Cycle:
    """A cycle of the same period and phase."""
    return cycle.model_copy(update={"amplitude": amplitude})


def yearly_cycles(seasonal: Seasonal) -> list[Cycle]:
    """The cycles whose period is one year."""
    return [cycle for cycle in seasonal.cycles if cycle.period_hours == HOURS_PER_YEAR]


def step_means(seasonal: Seasonal, hours: np.ndarray, step_hours: float) -> np.ndarray:
    """The exact means of `seasonal` over the steps centred on `hours`."""
    damped_cycles = [
        with_amplitude(cycle, cycle.amplitude * np.sinc(step_hours / cycle.period_hours))
        for cycle in seasonal.cycles
    ]
    damped = seasonal.model_copy(update={"cycles": damped_cycles})
    return damped(hours)


def held_hourly(seasonal: Seasonal) -> Seasonal:
    """The curve whose value at each hour is the mean of `seasonal` over the hour that follows.

    A scenario needs this form, because the env holds a seasonal value through the step that it
    starts.
    """
    step_hours = 1
    cycles = tuple(
        Cycle(
            amplitude=rounded(cycle.amplitude * np.sinc(step_hours / cycle.period_hours)),
            period_hours=cycle.period_hours,
            peak_hour=round(cycle.peak_hour - step_hours / 2, _PEAK_HOUR_DECIMALS),
        )
        for cycle in seasonal.cycles
    )
    return Seasonal(mean=seasonal.mean, cycles=cycles)
