"""A file of wholesale electricity prices, as hourly values on the house's clock."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geoheat_env._scenario import (
    HOURS_PER_WEEK,
    HOURS_PER_YEAR,
    Scenario,
    ScenarioLike,
    load_scenario,
    one_week,
)
from geoheat_env._support import GeoHeatError, PathLike
from geoheat_env.data._fitting.calendar import (
    as_dates,
    hour_of_year,
    is_leap_day,
    show_hour,
    show_span,
)
from geoheat_env.data._fitting.file_errors import about_file
from geoheat_env.data._fitting.timeseries import repeat_day_before
from geoheat_env.data._reading import (
    EUR_PER_KWH,
    HOUR_S,
    Column,
    Log,
    ReadOptions,
    as_source,
    held,
    hour_range,
    price_column,
    read_log,
    spacing,
    stamp_warning,
    stated_unit,
)

# Prices beyond these have a wrong unit. Yearly means in Europe have been from 0.009 to 0.3 EUR/kWh,
# and no hour has cost over 5.
_LOWEST_MEAN_EUR_PER_KWH = 0.002
_HIGHEST_MEAN_EUR_PER_KWH = 1.5
_HIGHEST_EUR_PER_KWH = 20.0
# No currency needs so large a factor, and a huge one would overflow.
_LARGEST_FACTOR = 1e9
# Prices must be hourly or finer. The margin allows for stamps that are slightly off.
_LONGEST_STEP_S = 1.01 * HOUR_S
# This removes the rounding errors of the hourly means, and no digit of a price.
_PRICE_DECIMALS = 9
# This leaves room for a suffix, within the 200 characters that a scenario's name may have.
_LONGEST_BASE_NAME = 180

# Summer time ends early on a Sunday: in October or November, or in April south of the equator.
_CLOCK_CHANGE_MONTHS = (4, 10, 11)
_CLOCK_CHANGE_BEFORE_HOUR = 5
_SUNDAY = 6


@dataclass(frozen=True)
class SpotPrices:
    """Hourly wholesale prices.

    Attributes:
        hours: since 1970, in local standard time, and without 29 February.
        eur_per_kwh: the price in each of them, with NaN in gaps.
        notes: what was done to the data.
    """

    hours: np.ndarray
    eur_per_kwh: np.ndarray
    notes: tuple[str, ...] = ()

    def at(self, hours: np.ndarray) -> np.ndarray:
        """The prices in `hours`. An hour without a price is refused."""
        if hours[0] < self.hours[0] or hours[-1] > self.hours[-1]:
            raise GeoHeatError(
                f"its prices run from {show_span(self.hours)}, and must cover {show_span(hours)}. "
                "Choose another period with --from and --until."
            )
        eur_per_kwh = self.eur_per_kwh[np.searchsorted(self.hours, hours)]
        missing_hours = hours[np.isnan(eur_per_kwh)]
        if len(missing_hours):
            raise GeoHeatError(
                f"it has gaps: {len(missing_hours):,} hours lack a price, the first at "
                f"{show_hour(missing_hours[0])}. Pass --fill-gaps to repeat the day before."
            )
        return eur_per_kwh


def with_spot_prices(
    scenario: ScenarioLike,
    path: PathLike | pd.Series | pd.DataFrame,
    *,
    unit: str | None = None,
    fill_gaps: bool = False,
    **options: Any,
) -> Scenario:
    """Put your own wholesale electricity prices into a scenario.

    Args:
        scenario: if it has `weeks`, they are taken from the file. Any other gets the file's last
            year.
        path: a file or a pandas table of hourly or finer prices.
        unit: EUR/MWh, EUR/kWh or ct/kWh, or the EUR/kWh that 1 stands for. By default, the
            heading's.
        fill_gaps: let each missing hour repeat the day before.
        **options: how to read the file, as for `read_meter`: `where`, `file_timezone` and others.

    Returns:
        The scenario with those prices.

    Raises:
        GeoHeatError: if the file has gaps, an implausible unit, or too few hours.
    """
    scenario = load_scenario(scenario)
    path = as_source(path)
    with about_file("spot", path):
        prices = read_spot_prices(path, ReadOptions(**options), unit=unit, fill_gaps=fill_gaps)
        for note in prices.notes:
            warnings.warn(note, stacklevel=2)
        if scenario.weeks:
            return _with_weeks_from(scenario, prices)
        return with_last_year(scenario, prices)


def _with_weeks_from(scenario: Scenario, prices: SpotPrices) -> Scenario:
    series = {"values": prices.at(prices.hours), "start_hour": hour_of_year(prices.hours[0])}
    changed = scenario.replace(
        name=f"{scenario.name[:_LONGEST_BASE_NAME]} on own prices",
        weeks={"prices_eur_per_kwh": series},
    )
    one_week(changed)  # This refuses prices that have no week of the season.
    return changed


def with_last_year(scenario: Scenario, prices: SpotPrices, until: float = np.inf) -> Scenario:
    """The scenario with the last year of `prices` before the hour `until`. A full year repeats."""
    earlier_hours = prices.hours[prices.hours < until]
    hours = earlier_hours[-int(HOURS_PER_YEAR) :]
    needed_hours = min(scenario.time.steps * scenario.time.step_hours, HOURS_PER_YEAR)
    if len(hours) < needed_hours:
        raise GeoHeatError(
            f"it has prices for {len(hours):,} hours, and the scenario needs {needed_hours:,g}"
        )
    start_hour = hour_of_year(hours[0])
    if start_hour > scenario.time.start_hour:
        # The series must not begin after the scenario, so it begins in the year before.
        start_hour -= HOURS_PER_YEAR
    series = {
        "values": prices.at(hours),
        "start_hour": start_hour,
        "repeat": len(hours) == HOURS_PER_YEAR,
    }
    return scenario.replace(weeks=None, electricity={"wholesale_eur_per_kwh": series})


def read_spot_prices(
    path: PathLike,
    options: ReadOptions,
    *,
    unit: str | None,
    fill_gaps: bool,
    utc_offset_s: float | None = None,
) -> SpotPrices:
    """Read a file of prices. `utc_offset_s` is the house's, if its meter file has set one."""
    log = read_log(path, options)
    column_name = options.column[0] if options.column else None
    column = price_column(log, column_name, "--spot-column")
    series = log.series(column)

    time_s = series.time_s
    if log.utc_offset_s is not None and utc_offset_s is not None:
        time_s = time_s + utc_offset_s - log.utc_offset_s
    elif log.utc_offset_s == 0 and not options.timezone:
        log.notes.append("the tariff's hours were taken to be in UTC; see --timezone")
    if warning := stamp_warning(log):
        log.notes.append(warning)

    steps = spacing(time_s, None)
    if steps.step_s > _LONGEST_STEP_S:
        raise GeoHeatError(
            f"it has a price every {steps.step_s / HOUR_S:g} hours, and needs one every hour"
        )
    stamped_prices = _eur_per_kwh_factor(log, column, unit) * series.values
    intervals = held(time_s, stamped_prices, steps, rate=True, stamps_end=log.marks.stamps_end)
    first_hour, count = hour_range(intervals)
    if count < HOURS_PER_WEEK:
        raise GeoHeatError(f"it has prices for {count} hours, which is less than a week")

    hours = first_hour + np.arange(count)
    eur_per_kwh = intervals.hourly_means(first_hour, count).round(_PRICE_DECIMALS)
    _check_plausible(eur_per_kwh)
    eur_per_kwh = _filled(hours, eur_per_kwh, fill_gaps, log.notes)
    kept = ~is_leap_day(hours)
    return SpotPrices(
        hours=hours[kept],
        eur_per_kwh=eur_per_kwh[kept],
        notes=tuple(f"{path}: {note}" for note in log.notes),
    )


def _eur_per_kwh_factor(log: Log, column: Column, unit: str | None) -> float:
    """The EUR/kWh that 1 in the file stands for. The user's `unit` is a name or that number."""
    known_unit = stated_unit(log, column, unit)
    if known_unit:
        return EUR_PER_KWH[known_unit]
    if unit:
        factor = _number_or_nan(unit)
        if 0 < factor < _LARGEST_FACTOR:
            return factor
        problem = f"--spot-unit {unit} is neither a known unit nor a positive number"
    else:
        problem = f"{column.label!r} states no known unit"
    raise GeoHeatError(
        f"{problem}. Pass --spot-unit with {', '.join(EUR_PER_KWH)}, or with the EUR/kWh that 1 "
        "in the file stands for: 0.000134 for DKK/MWh."
    )


def _number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _check_plausible(eur_per_kwh: np.ndarray) -> None:
    # Wholesale prices can be negative, so their sizes are judged.
    mean = np.nanmean(np.abs(eur_per_kwh))
    peak = np.nanmax(np.abs(eur_per_kwh))
    has_plausible_mean = _LOWEST_MEAN_EUR_PER_KWH <= mean <= _HIGHEST_MEAN_EUR_PER_KWH
    if not has_plausible_mean or peak > _HIGHEST_EUR_PER_KWH:
        raise GeoHeatError(
            f"its prices come to {mean:.3g} EUR/kWh on average, and reach {peak:.3g}, so their "
            "unit must be wrong. Pass --spot-unit."
        )


def _filled(hours: np.ndarray, prices: np.ndarray, fill_gaps: bool, notes: list[str]) -> np.ndarray:
    """Fill the gap of a clock change, and with `fill_gaps` all others too."""
    filled = _with_clock_change_filled(hours, prices)
    if fill_gaps:
        filled = repeat_day_before(hours, filled)
    filled_hours = hours[np.isnan(prices) & ~np.isnan(filled)]
    if len(filled_hours):
        notes.append(
            f"Hours without a price were filled with an earlier one: {len(filled_hours):,}, the "
            f"first at {show_hour(filled_hours[0])}."
        )
    return filled


def _with_clock_change_filled(hours: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Many exports list the hour that comes twice in autumn only once, which leaves a gap."""
    dates = as_dates(hours)
    at_clock_change = (
        dates.month.isin(_CLOCK_CHANGE_MONTHS)
        & (dates.day_of_week == _SUNDAY)
        & (dates.hour < _CLOCK_CHANGE_BEFORE_HOUR)
    )
    series = pd.Series(prices)
    has_both_neighbours = series.shift(1).notna() & series.shift(-1).notna()
    return series.mask(has_both_neighbours & at_clock_change, series.ffill()).to_numpy()
