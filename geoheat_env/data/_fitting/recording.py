"""A house's recorded demand and prices, prepared for a replay."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError, PathLike, naming
from geoheat_env.data._fitting.calendar import show_hour
from geoheat_env.data._fitting.fuel_prices import FuelPrices, check_plausible
from geoheat_env.data._fitting.history import History, load_history
from geoheat_env.data._fitting.options import HouseOptions
from geoheat_env.data._fitting.timeseries import repeat_day_before
from geoheat_env.data._reading import HOUR_S, as_source, show


@dataclass(frozen=True)
class Recording:
    """Hourly values without gaps.

    Attributes:
        start: when the first hour begins, in local standard time.
        start_hour: the same, in hours since 1 January 00:00.
        residual_kw: demand minus solar yield, (hours,).
        fuel_price_eur_per_unit: EUR per kWh of fuel, as last known when each hour begins; or None.
        notes: what was done to the data.
        wholesale_eur_per_kwh: each hour's wholesale price of electricity; or None.
    """

    start: np.datetime64
    start_hour: float
    residual_kw: np.ndarray
    fuel_price_eur_per_unit: np.ndarray | None
    notes: tuple[str, ...]
    wholesale_eur_per_kwh: np.ndarray | None = None


def load_recording(
    path: PathLike | pd.Series | pd.DataFrame, *, fill_gaps: bool = False, **options: Any
) -> Recording:
    """Prepare a meter file for a replay.

    Args:
        path: a meter file, or a pandas table.
        fill_gaps: let each missing hour repeat the day before.
        **options: the flags of `geoheat fit`.

    Returns:
        The recording.

    Raises:
        GeoHeatError: if a file cannot be read, or has gaps and `fill_gaps` is not set.
    """
    settings = HouseOptions(fill_gaps=bool(fill_gaps), **options)
    path = as_source(path)
    history = load_history(path, settings)
    with naming(path):
        residual_kw = _gapless_residual_kw(history, settings.fill_gaps)

    fuel_prices = None
    if history.fuel_prices is not None:
        with naming(settings.price):
            fuel_prices = _hourly_fuel_prices(history.fuel_prices, history, settings)

    wholesale_prices = None
    if history.spot_prices is not None:
        with naming(settings.spot_prices):
            wholesale_prices = history.spot_prices.at(history.hours)

    return Recording(
        start=np.datetime64(int(history.hours[0]), "h"),
        start_hour=history.start_hour,
        residual_kw=residual_kw,
        fuel_price_eur_per_unit=fuel_prices,
        notes=tuple(history.notes),
        wholesale_eur_per_kwh=wholesale_prices,
    )


def _gapless_residual_kw(history: History, fill_gaps: bool) -> np.ndarray:
    """A replay needs every hour, but hours are only made up if the user has asked for that."""
    residual_kw = history.residual_kw
    missing_hours = history.hours[np.isnan(residual_kw)]
    if len(missing_hours):
        problem = (
            f"{len(missing_hours):,} hours lack data, the first at {show_hour(missing_hours[0])}"
        )
        if not fill_gaps:
            raise GeoHeatError(
                f"{problem}. Choose a period without gaps with --from and --until, or pass "
                "--fill-gaps to repeat the day before."
            )
        residual_kw = repeat_day_before(history.hours, residual_kw)
        history.notes.append(f"{problem}. Each repeats the same hour of the last day with data.")

    bridged_hours = history.hours[history.bridged]
    if len(bridged_hours) and not fill_gaps:
        raise GeoHeatError(
            f"meter readings are missing within {len(bridged_hours):,} hours, the first at "
            f"{show_hour(bridged_hours[0])}. Choose a period without gaps with --from and "
            "--until, or pass --fill-gaps to spread the known use evenly."
        )
    return residual_kw


def _hourly_fuel_prices(prices: FuelPrices, history: History, options: HouseOptions) -> np.ndarray:
    """The last known price in each hour of the history."""
    hours = history.hours
    eur_per_kwh = prices.known_at(hours)
    if np.isnan(eur_per_kwh[0]):
        raise GeoHeatError(
            f"the first price is from {show(prices.time_s[0])}, after the demand begins at "
            f"{show_hour(hours[0])}. Start later with --from."
        )
    if hours[-1] * HOUR_S >= prices.end_s and not options.fill_gaps:
        raise GeoHeatError(
            f"the last price is from {show(prices.time_s[-1])}, long before the demand ends. "
            "End sooner with --until, or pass --fill-gaps to keep that price."
        )
    oldest_hours = prices.age_hours(hours).max()
    history.notes.append(
        f"Each hour has the last known price, at most {oldest_hours:,.0f} hours old."
    )
    check_plausible(eur_per_kwh, options, history.notes)
    return eur_per_kwh
