"""Fits the residual demand, which is the heat demand less the solar yield."""

import numpy as np

from geoheat_env._scenario import HOURS_PER_WEEK, HOURS_PER_YEAR
from geoheat_env._support import GeoHeatError
from geoheat_env.data._fitting.bills import fit_bills, with_cold_spells
from geoheat_env.data._fitting.calendar import DAY_HOURS, MODEL_YEAR_DAYS
from geoheat_env.data._fitting.cycles import (
    DAILY,
    DAILY_SIDEBANDS,
    ONCE_A_DAY,
    ONCE_A_YEAR,
    TWICE_A_YEAR,
)
from geoheat_env.data._fitting.history import LONGEST_DAY_HOURS, History
from geoheat_env.data._fitting.process import (
    FEWEST_DAYS,
    Fitted,
    Process,
    ProcessSettings,
    Steps,
    fit_process,
)
from geoheat_env.data._fitting.spreads import DEMAND_WINDOWS
from geoheat_env.data._fitting.timeseries import block_means

# No building needs a gigawatt, so the file's unit must have been misread.
_LARGEST_KW = 1e6

# The yearly cycle can be fitted across a gap of a good half year. The half-yearly cycle can be
# fitted across a quarter of its period.
_LONGEST_GAP_DAYS = 190
_LONGEST_GAP_DAYS_FOR_TWO_CYCLES = 45
# A cycle must last over this many steps. Two are the Nyquist limit, at which its phase is lost.
_FEWEST_STEPS_PER_CYCLE = 2.5
# Weather passes within weeks. Anything slower belongs to the seasons.
_SLOWEST_REVERSION_PER_HOUR = 1 / (20 * DAY_HOURS)

# If more than this share of the hours is smoothed, too few are left to show the randomness.
_SMOOTHED_SHARE_OF_BILLS = 0.8
# A step counts as smoothed above this share of its hours, just as it counts as missing.
_SMOOTHED_SHARE_OF_STEP = 0.25
# Noise that the scenario omits gets a note if it is over this share of the deviation's variance.
_NOTEWORTHY_NOISE_SHARE = 0.05


def fit_residual_demand(history: History, flat_year: bool, warnings: list[str]) -> Fitted:
    """Fit a process to the history. This adds to `warnings`, and to the history's notes."""
    residual_kw = history.residual_kw
    _check_data(residual_kw)
    known = np.isfinite(residual_kw)
    if not known.all():
        history.notes.append(f"Hours without data were left out of the fit: {(~known).sum():,}.")

    yearly = _yearly_frequencies(history.model_hours[known], flat_year, warnings)
    smoothed = _is_smoothed(history)
    if smoothed[known].mean() > _SMOOTHED_SHARE_OF_BILLS:
        return _fit_billed(history, yearly)
    return _fit_metered(history, yearly, smoothed, warnings)


def _check_data(residual_kw: np.ndarray) -> None:
    known_hours = np.isfinite(residual_kw).sum()
    if known_hours < DAY_HOURS * FEWEST_DAYS:
        raise GeoHeatError(
            f"a fit needs at least {FEWEST_DAYS} days of data, and a year to be good; this has "
            f"{known_hours} hours"
        )
    peak_kw = np.nanmax(np.abs(residual_kw))
    if peak_kw > _LARGEST_KW:
        raise GeoHeatError(f"the demand reaches {peak_kw:.3g} kW; check --unit and --cumulative")


def _yearly_frequencies(hours: np.ndarray, flat_year: bool, warnings: list[str]) -> tuple[int, ...]:
    """Which cycles of the year can be told from data at these hours."""
    if flat_year:
        warnings.append("With --flat-year there are no seasons, so yearly savings mean little.")
        return ()

    days = np.unique((hours % HOURS_PER_YEAR) // DAY_HOURS)
    days_to_next = np.diff(days, append=days[0] + MODEL_YEAR_DAYS)
    gap_days = int(days_to_next.max()) - 1
    if gap_days > _LONGEST_GAP_DAYS:
        raise GeoHeatError(
            f"the data miss {gap_days} days of the year in a row, too many to fit the seasons. "
            "Give at least half a year, or pass --flat-year to make all the year like these days."
        )
    if gap_days > _LONGEST_GAP_DAYS_FOR_TWO_CYCLES:
        warnings.append(f"The data miss {gap_days} days of the year; those are extrapolated.")
        return (ONCE_A_YEAR,)
    return (ONCE_A_YEAR, TWICE_A_YEAR)


def _is_smoothed(history: History) -> np.ndarray:
    """Marks hours whose use is known only as part of a total: a bill's, or a meter outage's."""
    hours_per_period = np.bincount(history.periods, weights=np.isfinite(history.residual_kw))
    in_long_period = hours_per_period[history.periods] > LONGEST_DAY_HOURS
    return history.bridged | in_long_period


def _fit_metered(
    history: History, yearly: tuple[int, ...], smoothed: np.ndarray, warnings: list[str]
) -> Fitted:
    """Fit demand that is known by the day or finer."""
    step_hours = _step_hours(history)
    steps = Steps(
        hours=block_means(history.model_hours, step_hours),
        values=block_means(history.residual_kw, step_hours),
        step_hours=step_hours,
        smoothed=block_means(smoothed, step_hours) > _SMOOTHED_SHARE_OF_STEP,
    )
    process = fit_process(steps, _settings(yearly, step_hours, required=(ONCE_A_YEAR,)))
    if DAY_HOURS not in process.data_spreads or HOURS_PER_WEEK not in process.data_spreads:
        warnings.append("The data have too few whole days and weeks to check the fit's spread.")
    _note_omitted_noise(process, history.notes)
    return Fitted(steps.hours, steps.values, process)


def _fit_billed(history: History, yearly: tuple[int, ...]) -> Fitted:
    """Fit a smooth demand less the real solar yield, and then add assumed cold spells."""
    bills = fit_bills(history.model_hours, history.demand_kw, history.periods, yearly)
    step_hours = _step_hours(history)
    steps = Steps(
        hours=block_means(history.model_hours, step_hours),
        values=block_means(bills.smooth_kw - history.solar_kw, step_hours),
        step_hours=step_hours,
    )
    process = fit_process(steps, _settings(yearly, step_hours, required=yearly))
    process = with_cold_spells(process, bills.spell_variance, history.notes)
    return Fitted(steps.hours, block_means(history.residual_kw, step_hours), process)


def _step_hours(history: History) -> int:
    """Hours cut from daily values are not independent data, unless the sun makes them differ."""
    if np.nansum(history.solar_kw) != 0:
        return 1
    return int(np.clip(round(history.step_hours), 1, DAY_HOURS))


def _settings(
    yearly: tuple[int, ...], step_hours: int, required: tuple[int, ...]
) -> ProcessSettings:
    """Offer the fit every cycle that steps of this length can show."""
    candidates = yearly + DAILY
    if yearly:
        candidates += DAILY_SIDEBANDS
    frequencies = [
        frequency
        for frequency in candidates
        if HOURS_PER_YEAR / frequency > _FEWEST_STEPS_PER_CYCLE * step_hours
    ]
    return ProcessSettings(
        frequencies=frequencies,
        required_frequencies=required,
        volatility_frequencies=[
            frequency for frequency in (ONCE_A_YEAR, ONCE_A_DAY) if frequency in frequencies
        ],
        slowest_reversion_per_hour=_SLOWEST_REVERSION_PER_HOUR,
        windows=DEMAND_WINDOWS,
        keeps_noise=step_hours == 1,
    )


def _note_omitted_noise(process: Process, notes: list[str]) -> None:
    omitted_variance = process.noise_variance - process.kept_noise**2
    if process.variance > 0 and omitted_variance > _NOTEWORTHY_NOISE_SHARE * process.variance:
        notes.append(
            f"The scenario keeps {process.kept_noise:.2f} kW of the data's "
            f"{np.sqrt(process.noise_variance):.2f} kW of noise from one step to the next. "
            "The rest does not last in sums of several steps."
        )
