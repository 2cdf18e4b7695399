"""Gathers a house's demand, solar yield and prices on one hourly clock.

Fits and recordings both start from this history. It leaves out 29 February, so that every later
hour keeps its place in the model's year of 365 days.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from geoheat_env._support import GeoHeatError, PathLike, naming
from geoheat_env.data._fitting.calendar import hour_of_year, is_leap_day, show_span
from geoheat_env.data._fitting.file_errors import about_file
from geoheat_env.data._fitting.fuel_prices import FuelPrices, read_fuel_prices
from geoheat_env.data._fitting.options import HouseOptions
from geoheat_env.data._fitting.period import Period, chosen_period
from geoheat_env.data._fitting.solar import house_yield_kw
from geoheat_env.data._fitting.spot_prices import SpotPrices, read_spot_prices
from geoheat_env.data._reading import (
    HOUR_S,
    Column,
    Log,
    ReadOptions,
    electricity_warning,
    find_column,
    hour_range,
    is_fuel,
    read_demand,
    read_energy,
    read_log,
    read_weather,
    weather_in,
)

# The day on which summer time ends. A value that spans more hours is no daily one, but a bill.
LONGEST_DAY_HOURS = 25
# A longer step than this is coarser than hourly, even if the stamps are a little irregular.
_LONGEST_HOURLY_STEP = 1.5
# An hour is complete if data cover this share of it, which allows for rounding.
_COMPLETE_SHARE = 0.999
# An hour counts as bridged if most of it is.
_BRIDGED_SHARE = 0.5
# "rme" is in the German Wärme, however its umlaut is spelled, and in the Scandinavian varme.
_HEAT_WORD = re.compile("heat|rme|warmte", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class History:
    """A house's hourly data, with NaN in gaps. Every array is (hours,).

    Attributes:
        hours: since 1970, in local standard time.
        demand_kw: the heat demand.
        solar_kw: the solar yield, both measured and computed.
        collector_kw: the part of `solar_kw` that was computed for `--collector-m2`.
        bridged: marks hours between distant meter readings, whose use is known only in total.
        periods: hours that share a value of the file, such as a bill, share a number here.
        step_hours: the usual time between the demand's values in the file.
        fuel_prices: from `--price`, or None.
        spot_prices: from `--spot-prices`, or None.
        notes: what was done to the data. Later steps add to them.
    """

    hours: np.ndarray
    demand_kw: np.ndarray
    solar_kw: np.ndarray
    collector_kw: np.ndarray
    bridged: np.ndarray
    periods: np.ndarray
    step_hours: float
    fuel_prices: FuelPrices | None
    spot_prices: SpotPrices | None
    notes: list[str]

    @property
    def residual_kw(self) -> np.ndarray:
        """The demand less the solar yield."""
        return self.demand_kw - self.solar_kw

    @property
    def start_hour(self) -> float:
        """When the first hour begins, on the model's clock."""
        return hour_of_year(self.hours[0])

    @property
    def model_hours(self) -> np.ndarray:
        """The middle of each hour, on the model's clock. It runs on past the end of a year."""
        return self.start_hour + 0.5 + np.arange(len(self.hours))

    def without_collectors(self) -> "History":
        """The same house without the computed yield, and with notes of its own."""
        return replace(
            self,
            solar_kw=self.solar_kw - self.collector_kw,
            collector_kw=np.zeros(len(self.hours)),
            notes=[],
        )


@dataclass(frozen=True, kw_only=True)
class _Metered:
    """All the hours of the meter file. The fields that `History` has too mean the same there.

    Attributes:
        covered: the share of each hour for which the demand is known.
        is_fuel: whether a column of the demand is in a unit of fuel, such as m3.
        label: the heading of the demand's first column.
    """

    hours: np.ndarray
    demand_kw: np.ndarray
    solar_kw: np.ndarray
    bridged: np.ndarray
    periods: np.ndarray
    step_hours: float
    covered: np.ndarray
    is_fuel: bool
    label: str


def load_history(path: PathLike, options: HouseOptions) -> History:
    """Read the meter file at `path`, and the other files that `options` name."""
    options.check_dependencies()
    period = chosen_period(options)
    with naming(path):
        log = read_log(path, options)
        metered = _read_meter(log, options)
    collector_kw = _collector_kw(path, log, metered.hours, options)
    solar_kw = metered.solar_kw + collector_kw
    fuel_prices = _load_fuel_prices(path, log, options)
    spot_prices = _load_spot_prices(log, options)

    notes = list(dict.fromkeys(log.notes))  # Several columns can give the same note.
    known = np.isfinite(metered.demand_kw - solar_kw)
    kept = _hours_to_keep(path, metered.hours, known, period, notes)
    partial_hours = np.count_nonzero(kept & known & (metered.covered < _COMPLETE_SHARE))
    if partial_hours:
        notes.append(
            f"Hours that lack up to half their data take the mean of the rest: {partial_hours}."
        )
    notes += _assumptions(log, metered, options)
    return History(
        hours=metered.hours[kept],
        demand_kw=metered.demand_kw[kept],
        solar_kw=solar_kw[kept],
        collector_kw=collector_kw[kept],
        bridged=metered.bridged[kept],
        periods=metered.periods[kept],
        step_hours=metered.step_hours,
        fuel_prices=fuel_prices,
        spot_prices=spot_prices,
        notes=notes,
    )


def _read_meter(log: Log, options: HouseOptions) -> _Metered:
    """Add up the columns of the demand by the hour, and read any measured solar yield."""
    solar_column = None
    if options.solar_column:
        solar_column = find_column(log.table.columns, options.solar_column, "--solar-column")
    parts = read_demand(log, options, solar_column)
    if problem := electricity_warning(log, parts, options):
        raise GeoHeatError(problem)

    first_hour, count = hour_range(*(part.intervals for part in parts))
    hours = first_hour + np.arange(count)
    demand_kw = np.zeros(count)
    covered = np.ones(count)
    bridged = np.zeros(count, bool)
    for part in parts:
        demand_kw += part.intervals.hourly_means(first_hour, count)
        _, covered_share = part.intervals.per_hour(first_hour, count)
        covered = np.minimum(covered, covered_share)
        _, bridged_share = part.bridged.per_hour(first_hour, count)
        bridged |= bridged_share > _BRIDGED_SHARE

    solar_kw = np.zeros(count)
    if solar_column is not None:
        if any(part.column == solar_column for part in parts):
            raise GeoHeatError("--solar-column and --column name the same column")
        solar_options = _solar_options(solar_column, options)
        solar = read_energy(log, solar_column, solar_options, "--solar-unit")
        solar_kw = solar.intervals.hourly_means(first_hour, count)

    coarsest = max(parts, key=lambda part: part.steps.step_s)
    return _Metered(
        hours=hours,
        demand_kw=demand_kw,
        solar_kw=solar_kw,
        bridged=bridged,
        periods=np.searchsorted(coarsest.intervals.start_s, (hours + 0.5) * HOUR_S),
        step_hours=coarsest.steps.step_s / HOUR_S,
        covered=covered,
        is_fuel=any(is_fuel(part.unit) for part in parts),
        label=parts[0].column.label,
    )


def _solar_options(column: Column, options: HouseOptions) -> ReadOptions:
    """The solar column is logged as the demand is, but no efficiency or COP applies to it."""
    unit = options.solar_unit or column.unit or ""
    is_power = unit.lower().endswith("w")
    return ReadOptions(
        unit=options.solar_unit,
        cumulative=None if is_power else options.cumulative,
        silence=options.silence,
        max_gap_hours=options.max_gap_hours,
    )


def _collector_kw(path: PathLike, log: Log, hours: np.ndarray, options: HouseOptions) -> np.ndarray:
    """The yield of `--collector-m2` in `hours`, which is zero without that flag."""
    if not options.collector_m2:
        return np.zeros(len(hours))
    if log.utc_offset_s is None:
        raise GeoHeatError(
            f"{path}: its stamps have no time zone, which the sun's position needs. "
            "Pass --timezone, such as Europe/Berlin or UTC+1."
        )
    weather_path = options.weather or path
    reading = options.for_file("weather")
    with about_file("weather", weather_path):
        if options.weather is None or _is_same_source(options.weather, path):
            weather = weather_in(log, options.ghi_column, options.temp_column, reading.unit)
        else:
            columns = (options.ghi_column, options.temp_column)
            weather = read_weather(options.weather, reading, columns, log.notes)
    with naming(weather_path):
        return house_yield_kw(weather, hours, log.utc_offset_s, options, log.notes)


def _load_fuel_prices(path: PathLike, log: Log, options: HouseOptions) -> FuelPrices | None:
    """Read `--price`, which may be the meter file itself. Its notes join those of `log`."""
    if options.price is None:
        return None
    if _is_same_source(options.price, path) and not options.price_read:
        with naming(options.price):
            return read_fuel_prices(log, options, log.utc_offset_s)
    with about_file("price", options.price):
        price_log = read_log(options.price, options.for_file("price"))
        prices = read_fuel_prices(price_log, options, log.utc_offset_s)
    log.notes.extend(f"{options.price}: {note}" for note in price_log.notes)
    return prices


def _load_spot_prices(log: Log, options: HouseOptions) -> SpotPrices | None:
    """Read `--spot-prices`. Its notes join those of `log`."""
    if options.spot_prices is None:
        return None
    with about_file("spot", options.spot_prices):
        prices = read_spot_prices(
            options.spot_prices,
            options.for_file("spot"),
            unit=options.spot_unit,
            fill_gaps=options.fill_gaps,
            utc_offset_s=log.utc_offset_s,
        )
    log.notes.extend(prices.notes)
    return prices


def _is_same_source(one: PathLike, other: PathLike) -> bool:
    """All pandas tables have the same name, so their contents are compared too."""
    return one == other and getattr(one, "raw", None) == getattr(other, "raw", None)


def _hours_to_keep(
    path: PathLike, hours: np.ndarray, known: np.ndarray, period: Period, notes: list[str]
) -> np.ndarray:
    """Marks the hours from the first to the last one with data in `period`, less 29 February."""
    if not known.any():
        raise GeoHeatError(f"{path}: no hour has both demand and, if asked for, solar data")
    leap_day = is_leap_day(hours)
    usable_hours = hours[known & ~leap_day & period.contains(hours)]
    if not len(usable_hours):
        raise GeoHeatError(
            f"{path} has data from {show_span(hours[known])}, and none between --from and --until"
        )

    used = Period(start=usable_hours[0], end=usable_hours[-1] + 1)
    file_has_blank_end = not known[0] or not known[-1]
    starts_late = np.isfinite(period.start) and used.start > period.start
    ends_early = np.isfinite(period.end) and used.end < period.end
    if file_has_blank_end or starts_late or ends_early:
        notes.append(f"The data used run from {show_span(usable_hours)}.")
    inside = used.contains(hours)
    if (inside & leap_day).any():
        notes.append("29 February was left out, as the model's year has 365 days.")
    return inside & ~leap_day


def _assumptions(log: Log, metered: _Metered, options: HouseOptions) -> list[str]:
    """Notes on what was assumed because neither the file nor the user said it."""
    notes = []
    if log.utc_offset_s == 0 and not options.timezone:
        notes.append("The house's clock was taken to be UTC; --timezone sets another.")
    is_known_as_heat = options.efficiency or options.cop or _HEAT_WORD.search(metered.label)
    if metered.is_fuel and not options.efficiency:
        notes.append("All of the fuel counts as heat; --efficiency takes off the boiler's loss.")
    elif not is_known_as_heat:
        notes.append(
            "Each kWh counts as heat. For a boiler's fuel, pass --efficiency; for a heat pump's "
            "electricity, --cop."
        )
    if metered.step_hours > _LONGEST_HOURLY_STEP:
        notes.append(
            f"Demand is known every {metered.step_hours:g} hours, and constant in between."
        )
    return notes
