"""A series of fuel prices. Each holds from its stamp until the next one."""

from dataclasses import dataclass

import numpy as np

from geoheat_env._scenario import HOURS_PER_WEEK
from geoheat_env._support import GeoHeatError
from geoheat_env.data._fitting.options import HouseOptions
from geoheat_env.data._reading import EUR_PER_KWH, HOUR_S, Column, Log, price_column, stated_unit

# Outside this range, a mean price probably has a wrong unit, or lacks taxes and network charges.
_LOWEST_HOUSEHOLD_EUR_PER_KWH = 0.04
_HIGHEST_HOUSEHOLD_EUR_PER_KWH = 0.6
# Markets close for holidays, so the last price is taken to hold for at least this long.
_LONGEST_HOLIDAY_S = HOURS_PER_WEEK * HOUR_S


@dataclass(frozen=True)
class FuelPrices:
    """What a household pays for fuel.

    Attributes:
        time_s: when each price begins, in seconds since 1970 on the house's clock.
        eur_per_kwh: the prices.
        end_s: until when the last one is taken to hold.
    """

    time_s: np.ndarray
    eur_per_kwh: np.ndarray
    end_s: float

    def known_at(self, hours: np.ndarray) -> np.ndarray:
        """The last price stamped at or before the start of each hour; NaN before the first."""
        latest = self._latest_index(hours)
        return np.where(latest < 0, np.nan, self.eur_per_kwh[latest])

    def age_hours(self, hours: np.ndarray) -> np.ndarray:
        """How old that price is. None of `hours` may lie before the first price."""
        return hours - self.time_s[self._latest_index(hours)] / HOUR_S

    def _latest_index(self, hours: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.time_s, hours * HOUR_S, "right") - 1


def read_fuel_prices(log: Log, options: HouseOptions, utc_offset_s: float | None) -> FuelPrices:
    """The prices in `log`, on the house's clock, which is `utc_offset_s` ahead of UTC."""
    column = price_column(log, options.price_column, "--price-column")
    series = log.series(column)
    known = np.isfinite(series.values)
    time_s = _on_house_clock(series.time_s[known], log, utc_offset_s)

    factor = _eur_per_kwh_factor(log, column, options)
    markup = options.price_markup or 0.0
    log.notes.append(f"Price in EUR/kWh = {factor:g} x {column.name!r} + {markup:g}.")
    # A single price is a fixed tariff, and holds for ever.
    usual_step_s = float(np.median(np.diff(time_s))) if len(time_s) > 1 else np.inf
    return FuelPrices(
        time_s=time_s,
        eur_per_kwh=factor * series.values[known] + markup,
        end_s=time_s[-1] + max(usual_step_s, _LONGEST_HOLIDAY_S),
    )


def check_plausible(eur_per_kwh: np.ndarray, options: HouseOptions, notes: list[str]) -> None:
    """Refuse a mean price that no household pays. If the user has stated a markup, only note it."""
    mean = float(np.mean(eur_per_kwh))
    if _LOWEST_HOUSEHOLD_EUR_PER_KWH <= mean <= _HIGHEST_HOUSEHOLD_EUR_PER_KWH:
        return
    problem = (
        f"The mean fuel price comes to {mean:.3g} EUR/kWh; households pay about "
        f"{_LOWEST_HOUSEHOLD_EUR_PER_KWH:g} to {_HIGHEST_HOUSEHOLD_EUR_PER_KWH:g}."
    )
    if options.price_markup is None or mean <= 0:
        raise GeoHeatError(
            f"{problem} Check --price-unit or --price-factor, and add taxes and network charges "
            "to a wholesale price with --price-markup (0 keeps the price as it is)."
        )
    notes.append(problem)


def _on_house_clock(time_s: np.ndarray, log: Log, house_offset_s: float | None) -> np.ndarray:
    """Move the stamps of `log` to the house's zone, if both zones are known."""
    if log.utc_offset_s is None:
        return time_s
    if house_offset_s is not None:
        return time_s + house_offset_s - log.utc_offset_s
    if log.utc_offset_s == 0:
        raise GeoHeatError(
            "its stamps are in UTC, and the meter's state no zone; pass the house's --timezone"
        )
    log.notes.append("The meter was taken to be in this file's zone; see --timezone.")
    return time_s


def _eur_per_kwh_factor(log: Log, column: Column, options: HouseOptions) -> float:
    """The EUR/kWh that 1 in the file stands for."""
    known_unit = stated_unit(log, column, options.price_unit)
    if options.price_factor is not None:
        if options.price_unit and known_unit:
            raise GeoHeatError("pass --price-unit or --price-factor, not both")
        return options.price_factor
    if known_unit is not None:
        return EUR_PER_KWH[known_unit]

    if options.price_unit:
        problem = f"{options.price_unit} needs a conversion"
    else:
        problem = f"column {column.name!r} states no known unit"
    raise GeoHeatError(
        f"{problem}. Pass --price-unit ({', '.join(EUR_PER_KWH)}), or --price-factor with the "
        "EUR/kWh that 1 in the file stands for: for USD/MMBtu, the EUR per USD divided by 293.07."
    )
