"""Demand that is known only by the week or month. Bills show the seasons; the rest is assumed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geoheat_env._scenario import HOURS_PER_YEAR, Seasonal
from geoheat_env._support import GeoHeatError
from geoheat_env.data._fitting.cycles import (
    ONCE_A_YEAR,
    SINGULAR_VALUE_CUTOFF,
    rounded,
    with_amplitude,
    yearly_cycles,
)
from geoheat_env.data._fitting.process import Process
from geoheat_env.data._fitting.randomness import (
    FASTEST_DECAY_PER_STEP,
    search_grid,
    variance_share_of_mean,
)
from geoheat_env.data._fitting.spreads import DEMAND_WINDOWS, SpreadModel, match_spreads
from geoheat_env.data._fitting.volatility import scaled_volatility

# Cold spells are assumed to be like those of the metered houses in docs/fitting.md: their standard
# deviation as a share of the mean demand, and the time over which they fade.
_SPELL_SHARE_OF_DEMAND = 0.25
_SPELL_FADING_HOURS = 60.0
# Cold spells matter most when the demand is highest, so their volatility swings by this share.
_SPELL_YEARLY_SWING = 0.5
# The search for the reversion of spells and solar yield together ends at about six weeks.
_SLOWEST_REVERSION_PER_HOUR = 1e-3

# A mean and a yearly cycle are three parameters, and one more bill shows the scatter.
_FEWEST_BILLS = 4
# The half-yearly cycle makes five parameters, which would overfit fewer bills than this.
_FEWEST_BILLS_FOR_TWO_CYCLES = 8


class BilledDemand(NamedTuple):
    """A smooth hourly demand, with NaN in gaps, and the variance of the cold spells about it."""

    smooth_kw: np.ndarray
    spell_variance: float


def fit_bills(
    hours: np.ndarray, demand_kw: np.ndarray, periods: np.ndarray, frequencies: tuple[int, ...]
) -> BilledDemand:
    """Find the seasonal curve whose means over the billing periods are closest to the bills.

    This is harmonic regression on period means, with each bill weighted by its length. Hours that
    are on the same bill have the same number in `periods`.
    """
    known = np.isfinite(demand_kw)
    _, bill_of_hour, bill_hours = np.unique(periods[known], return_inverse=True, return_counts=True)
    bills = len(bill_hours)
    if bills < _FEWEST_BILLS and frequencies:
        raise GeoHeatError(
            f"a fit of the seasons needs at least {_FEWEST_BILLS} bills or readings; this has "
            f"{bills}"
        )
    if bills < _FEWEST_BILLS_FOR_TWO_CYCLES and frequencies:
        frequencies = (ONCE_A_YEAR,)

    def bill_means(hourly: np.ndarray) -> np.ndarray:
        return np.bincount(bill_of_hour, weights=hourly[known]) / bill_hours

    angles = 2 * np.pi * np.outer(frequencies, hours) / HOURS_PER_YEAR
    basis = np.vstack([np.ones(len(hours)), np.cos(angles), np.sin(angles)])
    design = np.column_stack([bill_means(curve) for curve in basis])
    billed_kw = bill_means(demand_kw)
    root_weights = np.sqrt(bill_hours)
    coefficients = np.linalg.lstsq(
        design * root_weights[:, None], billed_kw * root_weights, rcond=SINGULAR_VALUE_CUTOFF
    )[0]

    # A bill averages out most of a spell, so its squared error is scaled back up to the spell's.
    errors_kw = billed_kw - design @ coefficients
    spell_squares = errors_kw**2 / variance_share_of_mean(bill_hours / _SPELL_FADING_HOURS)
    degrees_of_freedom = max(bills - len(coefficients), 1)
    scatter_variance = spell_squares.sum() / degrees_of_freedom
    assumed_variance = (_SPELL_SHARE_OF_DEMAND * np.nanmean(demand_kw)) ** 2
    return BilledDemand(
        smooth_kw=np.where(known, coefficients @ basis, np.nan),
        spell_variance=float(max(scatter_variance, assumed_variance)),
    )


def with_cold_spells(process: Process, spell_variance: float, notes: list[str]) -> Process:
    """Add the demand's cold spells to `process`, which has only the solar yield's randomness.

    A scenario has a single deviation, so that is matched to the spreads of the two together.
    """
    notes.append(
        "Bills give the seasons only. It is assumed that demand has no daily rhythm, and strays "
        f"from its seasonal mean by {np.sqrt(spell_variance):.2f} kW in spells that fade over "
        f"{_SPELL_FADING_HOURS:g} hours."
    )
    spells = SpreadModel(reversion_per_hour=1 / _SPELL_FADING_HOURS, variance=spell_variance)
    # The two are taken to be independent, so their variances add.
    joint_spreads = {
        hours: float(np.hypot(process.scenario_spread(hours), spells.spread(hours)))
        for hours in DEMAND_WINDOWS
    }
    # A fitted scenario has steps of an hour.
    reversions = search_grid(_SLOWEST_REVERSION_PER_HOUR, FASTEST_DECAY_PER_STEP)
    joint = match_spreads(
        joint_spreads, DEMAND_WINDOWS, reversions, with_white_noise=process.keeps_noise
    )

    solar_dominates = process.variance > spell_variance
    shape = process.volatility if solar_dominates else _spell_shape(process.mean)
    year = np.arange(HOURS_PER_YEAR)
    return replace(
        process,
        reversion_per_hour=rounded(joint.reversion_per_hour),
        volatility=scaled_volatility(shape, joint.reversion_per_hour, joint.variance, year),
        variance=joint.variance,
        white_variance=joint.white_variance,
        data_spreads={},  # Bills have none to check the scenario by.
    )


def _spell_shape(mean: Seasonal) -> Seasonal:
    """A shape for the volatility that peaks with the yearly cycle of the `mean` demand."""
    cycles = tuple(
        with_amplitude(cycle, _SPELL_YEARLY_SWING)
        for cycle in yearly_cycles(mean)
        if cycle.amplitude
    )
    return Seasonal(mean=1.0, cycles=cycles)
