"""From a house's own data to a scenario."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from geoheat_env._scenario import (
    HOURS_PER_YEAR,
    Demand,
    FitRecord,
    Scenario,
    ScenarioLike,
    fitted_digest,
    load_scenario,
)
from geoheat_env._support import GeoHeatError, PathLike, naming, readable
from geoheat_env.data._fitting.calendar import show_span
from geoheat_env.data._fitting.cycles import held_hourly
from geoheat_env.data._fitting.demand_fit import fit_residual_demand
from geoheat_env.data._fitting.history import History, load_history
from geoheat_env.data._fitting.options import HouseOptions
from geoheat_env.data._fitting.period import chosen_period
from geoheat_env.data._fitting.price_fit import fit_fuel_price
from geoheat_env.data._fitting.process import Fitted, Process
from geoheat_env.data._fitting.spot_prices import SpotPrices, with_last_year
from geoheat_env.data._fitting.suitability import size_warnings
from geoheat_env.data._fitting.summary import spread_checks, spread_warnings, summarise
from geoheat_env.data._reading import as_source

# A scenario refuses a longer name.
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Fit:
    """What `fit_scenario` found.

    Attributes:
        scenario: the fitted scenario.
        warnings: where its plant or its data fall short.
        summary: what `geoheat fit --json` prints.
    """

    scenario: Scenario
    warnings: tuple[str, ...]
    summary: dict[str, Any] = field(repr=False)
    _residual: Fitted = field(repr=False)
    _price: Fitted | None = field(repr=False)


def fitted_processes(fit: Fit) -> tuple[Fitted, Fitted | None]:
    """The residual demand and the fuel's price, each beside its data. This is not public."""
    return fit._residual, fit._price


def fit_scenario(
    path: PathLike | pd.Series | pd.DataFrame,
    *,
    base: ScenarioLike = "house",
    name: str | None = None,
    flat_year: bool = False,
    **options: Any,
) -> Fit:
    """Fit demand and prices to a meter file.

    Args:
        path: a meter file, a table of bills, or a pandas table.
        base: the scenario whose plant is used.
        name: of the new scenario. By default, the file's.
        flat_year: leave out every yearly cycle, for less than half a year of data.
        **options: the flags of `geoheat fit`.

    Returns:
        The fit, whose scenario runs over one year.

    Raises:
        GeoHeatError: if a file cannot be read, or has too little data.

    Examples:
        >>> import pandas
        >>> kwh = [3000, 2600, 2000, 1100, 500, 250, 200, 200, 400, 1200, 2200, 2900]
        >>> bills = pandas.Series(kwh, pandas.period_range("2023", periods=12, freq="M"))
        >>> fit = fit_scenario(bills, unit="kWh", efficiency=0.9)
        >>> round(fit.scenario.demand.residual_kw.mean, 1)  # 0.9 x 16,550 kWh in 8,760 hours.
        1.7
    """
    path = as_source(path)
    settings = HouseOptions(**options)
    plant = load_scenario(base)
    if settings.price and plant.fuel.unit != "kWh":
        raise GeoHeatError(f"--price needs a --base whose fuel is in kWh, not {plant.fuel.unit}")
    history = load_history(path, settings)
    warnings: list[str] = []

    with naming(path):
        residual = fit_residual_demand(history, flat_year, warnings)
        without_collectors = None
        if settings.collector_m2:
            without_collectors = _fit_without_collectors(history, flat_year)
    scenario = _with_demand(plant, residual.process, name or Path(path).stem)
    spreads = spread_checks("demand", residual.process)

    price = None
    if history.fuel_prices is not None:
        with naming(settings.price):
            price = fit_fuel_price(history.fuel_prices, history, settings, warnings)
        scenario = _with_fuel_price(scenario, price.process)
        spreads += spread_checks("price", price.process)

    if history.spot_prices is not None:
        scenario = _with_electricity(scenario, history.spot_prices, settings, history.notes)
    elif plant.weeks:
        raise GeoHeatError(f"--base {plant.name} pays hourly prices, so it needs --spot-prices")

    warnings += spread_warnings(spreads)
    record = FitRecord(
        data=f"{readable(Path(path).name)}, from {show_span(history.hours)}",
        digest=fitted_digest(scenario),
        has_seasons=not flat_year,
        collector_m2=settings.collector_m2,
        without_collectors=without_collectors,
        spreads=tuple(spreads),
        warnings=tuple(warnings),
        notes=tuple(readable(note) for note in history.notes),
    )
    # These stay out of the record, as they no longer hold once the user has changed the sizes.
    warnings += size_warnings(scenario, history.residual_kw, history.step_hours)
    return Fit(
        scenario=scenario.replace(fit=record),
        warnings=tuple(warnings),
        summary=summarise(history, residual, price, spreads, warnings),
        _residual=residual,
        _price=price,
    )


def _fit_without_collectors(history: History, flat_year: bool) -> Demand:
    """The demand of the house as it stands, against which `geoheat size` weighs the collectors."""
    fitted = fit_residual_demand(history.without_collectors(), flat_year, warnings=[])
    return Demand(**_demand_section(fitted.process))


def _demand_section(process: Process) -> dict[str, Any]:
    return {
        "residual_kw": held_hourly(process.mean),
        "reversion_per_hour": process.reversion_per_hour,
        "volatility_kw_per_sqrt_hour": held_hourly(process.volatility),
        "noise_kw": process.kept_noise,
    }


def _with_demand(plant: Scenario, process: Process, name: str) -> Scenario:
    """The plant with the fitted demand, over one year in hourly steps."""
    return plant.replace(
        name=readable(name)[:_LONGEST_NAME] or "fitted",
        time={"start_hour": 0.0, "step_hours": 1.0, "steps": int(HOURS_PER_YEAR)},
        demand=_demand_section(process),
        start={"residual_kw": "stationary"},
        weeks=None,
        fit=None,
    )


def _with_fuel_price(scenario: Scenario, process: Process) -> Scenario:
    fuel = {
        "price_eur_per_unit": process.mean,
        "reversion_per_hour": process.reversion_per_hour,
        "volatility_eur_per_unit_sqrt_hour": process.volatility,
    }
    return scenario.replace(fuel=fuel, start={"fuel_price_eur_per_unit": "mean"})


def _with_electricity(
    scenario: Scenario, prices: SpotPrices, options: HouseOptions, notes: list[str]
) -> Scenario:
    """Wholesale prices are used as they are. Nothing is fitted to them."""
    with naming(options.spot_prices):
        scenario = with_last_year(scenario, prices, until=chosen_period(options).end)
    notes.append(
        f"Electricity has the last year of --spot-prices, at {scenario.electricity.tariff}."
    )
    return scenario
