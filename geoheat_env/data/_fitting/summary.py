"""What a fit reports: its figures, and the spreads that check it against its data."""

from typing import Any, Literal

import numpy as np

from geoheat_env._scenario import TOLERATED_SPREAD_ERROR, Spread
from geoheat_env.data._fitting.calendar import show_hour
from geoheat_env.data._fitting.cycles import yearly_cycles
from geoheat_env.data._fitting.history import History
from geoheat_env.data._fitting.process import Fitted, Process
from geoheat_env.data._fitting.spreads import SHORTEST_CHECKED_HOURS

# This rounds the spread of data without randomness to exactly zero.
_SPREAD_DECIMALS = 6
# Data with less variance are constant, and so their mean explains them fully.
_NEGLIGIBLE_VARIANCE = 1e-12


def spread_checks(of: Literal["demand", "price"], process: Process) -> list[Spread]:
    """The data's spreads beside the scenario's: of sums for the demand, and of means for prices."""
    checks = []
    for hours, data_spread in process.data_spreads.items():
        if hours < SHORTEST_CHECKED_HOURS:
            continue
        scale = hours if of == "demand" else 1
        check = Spread(
            of=of,
            hours=hours,
            data=round(scale * data_spread, _SPREAD_DECIMALS),
            scenario=round(scale * process.scenario_spread(hours), _SPREAD_DECIMALS),
        )
        checks.append(check)
    return checks


def spread_warnings(spreads: list[Spread]) -> list[str]:
    """A warning for each spread that the scenario misses."""
    warnings = []
    for spread in spreads:
        if abs(spread.error) > TOLERATED_SPREAD_ERROR:
            direction = "more" if spread.error > 0 else "less"
            warnings.append(
                f"The scenario's {spread.title} varies {abs(spread.error):.0%} {direction} than "
                f"the data's ({spread.scenario:.3g} against {spread.data:.3g} {spread.unit}). "
                "geoheat backtest replays the data themselves."
            )
    return warnings


def summarise(
    history: History,
    residual: Fitted,
    price: Fitted | None,
    spreads: list[Spread],
    warnings: list[str],
) -> dict[str, Any]:
    """What `geoheat fit --json` prints."""
    return {
        "start": show_hour(history.hours[0]),
        "end": show_hour(history.hours[-1] + 1),
        "hours": int(np.isfinite(history.residual_kw).sum()),
        "mean_demand_kw": float(np.nanmean(history.demand_kw)),
        "mean_solar_kw": float(np.nanmean(history.solar_kw)),
        "explained_share": _explained_share(residual),
        "residual": _describe(residual.process, "kw"),
        "price": _describe(price.process, "eur_per_kwh") if price else None,
        "spreads": [
            {**dict(spread), "unit": spread.unit, "error": spread.error} for spread in spreads
        ],
        "notes": history.notes,
        "warnings": warnings,
    }


def _explained_share(fitted: Fitted) -> float:
    """The coefficient of determination, R^2, of the seasonal mean."""
    total = np.nanvar(fitted.values)
    if total > _NEGLIGIBLE_VARIANCE:
        unexplained = np.nanvar(fitted.values - fitted.expected)
        return float(1 - unexplained / total)
    return 1.0


def _describe(process: Process, unit: str) -> dict[str, Any]:
    yearly_amplitude = float(sum(cycle.amplitude for cycle in yearly_cycles(process.mean)))
    return {
        f"mean_{unit}": process.mean.mean,
        f"yearly_amplitude_{unit}": yearly_amplitude,
        "cycles": len(process.mean.cycles),
        "reversion_per_hour": process.reversion_per_hour,
        f"volatility_{unit}_per_sqrt_hour": process.volatility.mean,
        f"deviation_{unit}": float(np.sqrt(process.variance)),
        f"noise_{unit}": float(np.sqrt(process.noise_variance)),
    }
