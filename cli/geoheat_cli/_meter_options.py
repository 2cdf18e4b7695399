"""The flags that describe a user's files, declared once for inspect, fit and backtest.

@with_flag_groups
def backtest(data: ReplayFlags, as_json: JsonFlag = False) -> None:
    recording = load_recording(data.file, **data.options())
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from geoheat_cli import _flags as flags
from geoheat_env import GeoHeatError, Scenario


def _group(panel: str) -> Callable[..., Any]:
    def option(text: str, *names: str) -> Any:
        return typer.Option(*names, help=text, rich_help_panel=panel)

    return option


_values, _format = _group("What the values are"), _group("Where the file is ambiguous")
_period, _solar, _price = _group("Period"), _group("Solar yield"), _group("Fuel price")
_worth = _group("Investment and CO2")


class _Flags:
    def options(self) -> dict[str, Any]:
        """The flags that were given, as keywords."""
        return {k: v for k, v in vars(self).items() if k != "file" and v is not None}


@dataclasses.dataclass(frozen=True)
class FileFlags(_Flags):
    """How to read one meter file."""

    file: Annotated[
        Path, typer.Argument(help="A meter export: CSV, a workbook or Green Button XML.")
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
    efficiency: Annotated[float | None, _values("Heat per metered kWh of fuel, such as 0.9.")] = (
        None
    )
    where: Annotated[
        list[str] | None, _values("COLUMN=VALUE: the rows to read. Repeat it for more labels.")
    ] = None
    sheet: Annotated[str | None, _format("The workbook's sheet.")] = None
    time_column: Annotated[str | None, _format("The column of dates.")] = None
    timezone: Annotated[str | None, _format("The house's zone: Europe/Berlin, or UTC+1.")] = None
    stamp: Annotated[str | None, _format("start or end: what a stamp marks in its interval.")] = (
        None
    )
    silence: Annotated[
        str | None, _format("gap or idle: whether a time without rows is unknown, or unchanged.")
    ] = None
    max_gap_hours: Annotated[float | None, _format("The longest that one value lasts.")] = None
    date_order: Annotated[str | None, _format("day-first or month-first.")] = None
    decimal: Annotated[str | None, _format("point or comma.")] = None
    encoding: Annotated[str | None, _format("The code page of text that is not Unicode.")] = None


@dataclasses.dataclass(frozen=True)
class HouseFlags(FileFlags):
    """A meter file with a period, a solar yield and prices."""

    first_day: Annotated[
        str | None, _period("The first year, month or day: 2020, 2020-03, 2020-03-15.", "--from")
    ] = None
    last_day: Annotated[
        str | None, _period("The last year, month or day, which is included.", "--until")
    ] = None

    solar_column: Annotated[str | None, _solar("A column of measured solar heat.")] = None
    solar_unit: Annotated[str | None, _solar("Its unit, if the file states none.")] = None
    collector_m2: Annotated[float | None, _solar("Compute the yield of this area.")] = None
    latitude: Annotated[float | None, _solar("Degrees north.")] = None
    longitude: Annotated[float | None, _solar("Degrees east; west is negative.")] = None
    tilt_deg: Annotated[float | None, _solar("From the horizontal. Default: 45.")] = None
    azimuth_deg: Annotated[
        float | None, _solar("90 is east and 180 south. Default: towards the equator.")
    ] = None
    optical_efficiency: Annotated[float | None, _solar("Of the collector. Default: 0.78.")] = None
    collector_loss_w_per_m2_k: Annotated[float | None, _solar("Default: 4.")] = None
    weather: Annotated[Path | None, _solar("The file with the weather, if it is another.")] = None
    weather_timezone: Annotated[str | None, _solar("Of that file, if it states none.")] = None
    ghi_column: Annotated[str | None, _solar("Global horizontal irradiance, in W/m2.")] = None
    temp_column: Annotated[str | None, _solar("Air temperature, in Celsius.")] = None

    price: Annotated[Path | None, _price("A file of fuel prices.")] = None
    price_column: Annotated[str | None, _price("Its column of prices.")] = None
    price_unit: Annotated[str | None, _price("EUR/kWh, ct/kWh or EUR/MWh.")] = None
    price_factor: Annotated[
        float | None, _price("For other units: the EUR/kWh that 1 in the file stands for.")
    ] = None
    price_markup: Annotated[
        float | None, _price("EUR/kWh to add for taxes and network charges.")
    ] = None

    spot_prices: flags.SpotPrices = None
    spot_unit: flags.SpotUnit = None
    spot_column: flags.SpotColumn = None


@dataclasses.dataclass(frozen=True)
class SpotFlags(_Flags):
    """Own electricity prices, for a command that reads no meter file."""

    spot_prices: flags.SpotPrices = None
    spot_unit: flags.SpotUnit = None
    spot_column: flags.SpotColumn = None
    timezone: flags.Timezone = None

    def applied_to(self, scenario: Scenario) -> Scenario:
        if self.spot_prices is None:
            for name in (name for name, value in vars(self).items() if value is not None):
                raise GeoHeatError(f"--{name.replace('_', '-')} needs --spot-prices")
            return scenario
        from geoheat_env.data import with_spot_prices

        reading = {"column": self.spot_column or (), "timezone": self.timezone}
        return with_spot_prices(scenario, self.spot_prices, unit=self.spot_unit, **reading)


@dataclasses.dataclass(frozen=True)
class ReplayFlags(HouseFlags):
    """A house's data for a replay, which cannot skip gaps as a fit does."""

    fill_gaps: Annotated[
        bool, _period("Let missing hours repeat the day before.", "--fill-gaps")
    ] = False


@dataclasses.dataclass(frozen=True)
class CostFlags(_Flags):
    """The fields of `geoheat_studies.UnitCosts`."""

    ground_eur_per_m2: Annotated[float | None, _worth("The storage, by area. Default: 75.")] = None
    heat_pump_eur_per_kw: Annotated[float | None, _worth("By heat output. Default: 1937.")] = None
    tank_eur_per_l: Annotated[float | None, _worth("Default: 0.875.")] = None
    collector_eur_per_m2: Annotated[float | None, _worth("Default: 516.")] = None
    collector_m2: Annotated[float | None, _worth("The area to price. Default: the fit's.")] = None
    lifetime_years: Annotated[float | None, _worth("The time to pay back. Default: 20.")] = None
    fuel_co2_kg_per_unit: Annotated[
        float | None, _worth("Default: gas's for kWh and m3, oil's for l.")
    ] = None
    electricity_co2_kg_per_kwh: Annotated[float | None, _worth("Default: 0.209.")] = None


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter, and hand `command` the dataclass."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        if isinstance(parameter.annotation, type) and issubclass(parameter.annotation, _Flags):
            groups[name] = parameter.annotation
            flat += inspect.signature(parameter.annotation).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{f.name: given.pop(f.name) for f in dataclasses.fields(group)})
        command(**given)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
