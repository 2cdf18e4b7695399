"""The flags that describe a user's files, declared once for inspect, fit and backtest."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

from geoheat_cli._flag_groups import Flags, panel

_values = panel("What the values are")
_format = panel("Where the file is ambiguous")
_period = panel("Period")
_solar = panel("Solar yield")
_price = panel("Fuel price")
_spot = panel("Hourly electricity prices")
_READ_HELP = "FLAG=VALUE: any flag of geoheat inspect, for that file."


@dataclasses.dataclass(frozen=True)
class FileFlags(Flags):
    """How to read one meter file."""

    file: Annotated[
        Path, typer.Argument(help="A meter export: CSV, a workbook, Parquet or Green Button XML.")
    ]
    column: Annotated[
        list[str] | None, _values("The column, by name or number. Repeat it to add columns up.")
    ] = None
    unit: Annotated[str | None, _values("Such as kW, W, kWh, Wh, MJ, therm, m3, CCF or l.")] = None
    cumulative: Annotated[
        bool | None,
        _values("Meter readings, or the use in each interval.", "--cumulative/--per-interval"),
    ] = None
    kwh_per_m3: Annotated[float | None, _values("The energy in one m3 of gas.")] = None
    kwh_per_litre: Annotated[float | None, _values("The energy in one litre of oil.")] = None
    efficiency: Annotated[
        float | None, _values("The heat in kWh per metered kWh of fuel, such as 0.9.")
    ] = None
    cop: Annotated[
        float | None, _values("The file holds a heat pump's electricity: its heat per kWh.")
    ] = None
    where: Annotated[
        list[str] | None, _values("COLUMN=VALUE: the rows to read. Repeat it for more labels.")
    ] = None
    sheet: Annotated[str | None, _format("The workbook's sheet.")] = None
    rows: Annotated[str | None, _format("The rows to read, with their headings: 28-54.")] = None
    time_column: Annotated[
        list[str] | None, _format("The column of times. Repeat it for year, month, day and hour.")
    ] = None
    time_format: Annotated[
        str | None, _format("A pattern such as %Y%j %H%M; or seconds, minutes, hours or days.")
    ] = None
    time_origin: Annotated[str | None, _format("The date from which such a time counts.")] = None
    file_timezone: Annotated[str | None, _format("The stamps' zone, if not the house's.")] = None
    timezone: Annotated[str | None, _format("The house's zone: Europe/Berlin, or UTC+1.")] = None
    stamp: Annotated[
        str | None, _format("start or end: which edge of its interval a time stamp marks.")
    ] = None
    silence: Annotated[
        str | None, _format("gap or idle: whether a time without rows is unknown, or unchanged.")
    ] = None
    max_gap_hours: Annotated[
        float | None, _format("The longest time that one value lasts. Beyond it is a gap.")
    ] = None
    date_order: Annotated[str | None, _format("day-first or month-first.")] = None
    decimal: Annotated[str | None, _format("point or comma.")] = None
    encoding: Annotated[str | None, _format("The code page of text that is not Unicode.")] = None

    def options(self) -> dict[str, Any]:
        """The flags that the user passed, as keywords. The file itself is no option."""
        options = super().options()
        del options["file"]
        return options


@dataclasses.dataclass(frozen=True)
class SpotFileFlags(Flags):
    """A file of wholesale electricity prices, and how to read it."""

    spot_prices: Annotated[Path | None, _spot("A file of hourly wholesale prices.")] = None
    spot_unit: Annotated[
        str | None, _spot("Its unit, if it states none: EUR/MWh, ct/kWh or EUR/kWh.")
    ] = None
    spot_column: Annotated[str | None, _spot("Its column, if it has several.")] = None
    spot_where: Annotated[list[str] | None, _spot("COLUMN=VALUE: the rows to read of it.")] = None
    spot_timezone: Annotated[str | None, _spot("Its zone, if it states none.")] = None
    spot_read: Annotated[list[str] | None, _spot(_READ_HELP)] = None
    fill_gaps: Annotated[
        bool | None, _period("Let missing hours repeat the day before.", "--fill-gaps")
    ] = None


@dataclasses.dataclass(frozen=True)
class HouseFlags(SpotFileFlags, FileFlags):
    """A meter file with a period, a solar yield and prices."""

    first_day: Annotated[
        str | None, _period("The first year, month or day: 2020, 2020-03, 2020-03-15.", "--from")
    ] = None
    last_day: Annotated[
        str | None, _period("The last year, month or day, which is included.", "--until")
    ] = None

    solar_column: Annotated[str | None, _solar("A column of measured solar heat.")] = None
    solar_unit: Annotated[str | None, _solar("Its unit, if the file states none.")] = None
    collector_m2: Annotated[
        float | None, _solar("Compute the yield of collectors of this area.")
    ] = None
    latitude: Annotated[float | None, _solar("Degrees north.")] = None
    longitude: Annotated[float | None, _solar("Degrees east; west is negative.")] = None
    tilt_deg: Annotated[
        float | None, _solar("The collector's angle from the horizontal. Default: 45.")
    ] = None
    azimuth_deg: Annotated[
        float | None, _solar("90 is east and 180 south. Default: towards the equator.")
    ] = None
    optical_efficiency: Annotated[
        float | None, _solar("The share of the light that the collector absorbs. Default: 0.78.")
    ] = None
    collector_loss_w_per_m2_k: Annotated[
        float | None, _solar("The collector's heat loss to the air. Default: 4.")
    ] = None
    weather: Annotated[
        Path | None, _solar("A file of weather, if that is not in the meter file.")
    ] = None
    weather_timezone: Annotated[str | None, _solar("That file's zone, if it states none.")] = None
    weather_read: Annotated[list[str] | None, _solar(_READ_HELP)] = None
    ghi_column: Annotated[
        str | None, _solar("The column of global horizontal irradiance, in W/m2.")
    ] = None
    temp_column: Annotated[str | None, _solar("The column of air temperature, in Celsius.")] = None

    price: Annotated[Path | None, _price("A file of fuel prices.")] = None
    price_column: Annotated[str | None, _price("Its column of prices.")] = None
    price_unit: Annotated[str | None, _price("EUR/kWh, ct/kWh or EUR/MWh.")] = None
    price_factor: Annotated[
        float | None, _price("For other units: the EUR/kWh that 1 in the file stands for.")
    ] = None
    price_markup: Annotated[
        float | None, _price("EUR/kWh to add for taxes and network charges.")
    ] = None
    price_read: Annotated[list[str] | None, _price(_READ_HELP)] = None
