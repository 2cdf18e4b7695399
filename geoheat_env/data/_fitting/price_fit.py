"""Fits the fuel price, as daily means."""

import numpy as np

from geoheat_env._scenario import HOURS_PER_YEAR
from geoheat_env._support import GeoHeatError
from geoheat_env.data._fitting.calendar import CALENDAR_YEAR_DAYS, DAY_HOURS, show_hour
from geoheat_env.data._fitting.cycles import ONCE_A_YEAR
from geoheat_env.data._fitting.fuel_prices import FuelPrices, check_plausible
from geoheat_env.data._fitting.history import History
from geoheat_env.data._fitting.options import HouseOptions
from geoheat_env.data._fitting.period import Period, chosen_period
from geoheat_env.data._fitting.process import (
    FEWEST_DAYS,
    Fitted,
    Process,
    ProcessSettings,
    Steps,
    fit_process,
)
from geoheat_env.data._fitting.spreads import PRICE_WINDOWS
from geoheat_env.data._fitting.timeseries import block_means
from geoheat_env.data._reading import HOUR_S, show

# It takes about two years to tell a yearly cycle from a slow deviation.
_FEWEST_DAYS_FOR_SEASONS = 700
# A scenario lasts a year, within which any slower reversion would look the same.
_SLOWEST_REVERSION_PER_HOUR = 1 / HOURS_PER_YEAR
# A price that is so many standard deviations above zero is negative about 0.1% of the time.
_SAFE_DEVIATIONS = 3


def fit_fuel_price(
    prices: FuelPrices, history: History, options: HouseOptions, warnings: list[str]
) -> Fitted:
    """Fit a process to the prices. This adds to `warnings`, and to the history's notes."""
    period = _period_to_fit(prices, history.hours, options)
    history.notes.append(
        f"Prices were fitted from {show_hour(period.start)} to {show_hour(period.end)}."
    )
    hours = np.arange(int(period.start), int(period.end))
    daily_prices = block_means(prices.known_at(hours), DAY_HOURS)
    check_plausible(daily_prices, options, warnings)

    middays = block_means(hours + 0.5, DAY_HOURS)
    steps = Steps(hours=_on_model_clock(middays), values=daily_prices, step_hours=DAY_HOURS)
    has_seasons = len(daily_prices) >= _FEWEST_DAYS_FOR_SEASONS
    settings = ProcessSettings(
        frequencies=(ONCE_A_YEAR,) if has_seasons else (),
        slowest_reversion_per_hour=_SLOWEST_REVERSION_PER_HOUR,
        windows=PRICE_WINDOWS,
    )
    process = fit_process(steps, settings)
    _check_positive(process, warnings)
    return Fitted(steps.hours, steps.values, process)


def _period_to_fit(prices: FuelPrices, demand_hours: np.ndarray, options: HouseOptions) -> Period:
    """The demand's period if the prices cover half of it, and otherwise the prices' own."""
    first_s = prices.time_s[0]
    last_s = prices.time_s[-1]
    priced = Period(start=np.ceil(first_s / HOUR_S), end=last_s / HOUR_S + DAY_HOURS)
    period = priced.overlap(Period(start=demand_hours[0], end=demand_hours[-1] + 1))
    if period.length_hours < len(demand_hours) / 2:
        period = priced.overlap(chosen_period(options))
    if period.length_hours < DAY_HOURS * FEWEST_DAYS:
        raise GeoHeatError(
            f"a fit needs prices for at least {FEWEST_DAYS} days within --from and --until; they "
            f"run from {show(first_s)} to {show(last_s)}"
        )
    return period


def _on_model_clock(hours: np.ndarray) -> np.ndarray:
    """Hours since 1970, as the model's hours since 1 January of the first year.

    The calendar's year is shrunk to the model's, which keeps the phase over decades of prices.
    """
    model_hours = hours * HOURS_PER_YEAR / (CALENDAR_YEAR_DAYS * DAY_HOURS)
    years_before = model_hours[0] // HOURS_PER_YEAR
    return model_hours - years_before * HOURS_PER_YEAR


def _check_positive(process: Process, warnings: list[str]) -> None:
    lowest_mean, _ = process.mean.limits
    if lowest_mean < 0:
        raise GeoHeatError("the fitted price is negative for part of the year; see --price-markup")
    if lowest_mean < _SAFE_DEVIATIONS * np.sqrt(process.variance):
        warnings.append(
            "Prices swing so widely that the model's can turn negative; fit a calmer period, or "
            "add fixed charges with --price-markup."
        )
