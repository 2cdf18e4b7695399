"""The flags that say what energy and a plant's parts cost."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

from geoheat_cli._flag_groups import Flags, panel
from geoheat_cli._meter_options import SpotFileFlags
from geoheat_env import GeoHeatError, Scenario
from geoheat_env._scenario import HOURS_PER_DAY, whole_year

_tariff = panel("Tariff")
_finance = panel("Finance")
_investment = panel("Investment, CO2 and climate")
_DAY_HOURS = int(HOURS_PER_DAY)


@dataclasses.dataclass(frozen=True)
class TariffFlags(Flags):
    """What the house pays, in place of the scenario's prices."""

    fuel_price: Annotated[float | None, _tariff("EUR for each unit of fuel.")] = None
    electricity_price: Annotated[float | None, _tariff("EUR/kWh at all hours.")] = None
    night_price: Annotated[
        float | None, _tariff("EUR/kWh at night, if that differs from the day's price.")
    ] = None
    surcharge: Annotated[
        float | None, _tariff("EUR/kWh on top of wholesale prices, before tax. Default: 0.018.")
    ] = None
    tax_share: Annotated[
        float | None,
        _tariff("The tax on wholesale price and surcharge, such as 0.19. Default: 0.25."),
    ] = None
    grid_charge: Annotated[
        str | None,
        _tariff(
            "EUR/kWh with its tax, then any exceptions by the hour. "
            "Default: 0.044,0-6=0.015,17-21=0.133."
        ),
    ] = None

    def priced(
        self, scenario: Scenario, *, spot_file: Path | None, fuel_file: Path | None = None
    ) -> Scenario:
        """The scenario with these prices. The files of prices only serve to refuse conflicts."""
        if fuel_file and self.fuel_price is not None:
            raise GeoHeatError("pass --price or --fuel-price, not both")
        hourly_tariff = self._hourly_tariff()
        fixed_rates = self._fixed_rates()

        electricity = dict(fixed_rates)
        if hourly_tariff:
            electricity["tariff"] = hourly_tariff
        fuel = {}
        if self.fuel_price is not None:
            fuel["price_eur_per_unit"] = self.fuel_price
        if electricity or fuel:
            scenario = scenario.replace(electricity=electricity, fuel=fuel)

        pays_hourly = spot_file is not None or _has_hourly_prices(scenario)
        if fixed_rates and pays_hourly:
            raise GeoHeatError("--electricity-price and --night-price do not go with hourly prices")
        if hourly_tariff and not pays_hourly:
            raise GeoHeatError(
                "--surcharge, --tax-share and --grid-charge need --spot-prices. For a fixed "
                "tariff, pass --electricity-price."
            )
        return scenario

    def _hourly_tariff(self) -> dict[str, Any]:
        """The changes to `electricity.tariff`, which comes on top of wholesale prices."""
        changes: dict[str, Any] = {}
        if self.surcharge is not None:
            changes["surcharge_eur_per_kwh"] = self.surcharge
        if self.tax_share is not None:
            changes["tax_share"] = self.tax_share
        if self.grid_charge is not None:
            changes["time_of_use_eur_per_kwh"] = _parse_grid_charge(self.grid_charge)
        if self.tax_share is not None and self.tax_share > 1:
            raise GeoHeatError(f"--tax-share {self.tax_share:g}: must be a share, as 0.19 for 19%")
        return changes

    def _fixed_rates(self) -> dict[str, Any]:
        """The changes to `electricity` for a tariff that does not follow the market."""
        changes: dict[str, Any] = {}
        if self.electricity_price is not None:
            changes["day_eur_per_kwh"] = self.electricity_price
            changes["night_eur_per_kwh"] = self.electricity_price
            changes["wholesale_eur_per_kwh"] = None
        if self.night_price is not None:
            changes["night_eur_per_kwh"] = self.night_price
        return changes


def _has_hourly_prices(scenario: Scenario) -> bool:
    return bool(scenario.weeks or scenario.houses or scenario.electricity.wholesale_eur_per_kwh)


def _parse_grid_charge(text: str) -> list[float]:
    """The charge in each hour of the day, from a text such as "0.05,17-21=0.13"."""
    usual, *exceptions = text.split(",")
    try:
        charges = [float(usual)] * _DAY_HOURS
        for exception in exceptions:
            span, charge = exception.split("=")
            for hour in _hours_in(span):
                charges[hour] = float(charge)
    except ValueError:
        raise GeoHeatError(
            f"--grid-charge {text}: must be EUR/kWh, with any exceptions by the hour, as in "
            "0.05,17-21=0.13"
        ) from None
    return charges


def _hours_in(span: str) -> list[int]:
    """The hours of "17-21", which ends at 21:00, or of "22-6", which passes midnight."""
    start_text, end_text = span.split("-")
    start = int(start_text)
    end = int(end_text)
    if max(start, end) > _DAY_HOURS:
        raise ValueError(f"{span} has no hours of the day")
    if end <= start:
        end += _DAY_HOURS
    return [hour % _DAY_HOURS for hour in range(start, end)]


@dataclasses.dataclass(frozen=True)
class SpotFlags(TariffFlags, SpotFileFlags):
    """The user's tariff and wholesale prices, for a command that reads no meter file."""

    timezone: Annotated[
        str | None, _tariff("The house's zone, which the tariff's hours follow.")
    ] = None

    def applied_to(self, scenario: Scenario) -> Scenario:
        """The scenario with this tariff, and with the prices of any `--spot-prices`."""
        scenario = self.priced(scenario, spot_file=self.spot_prices)
        file_options = self._file_options()
        if self.spot_prices is None:
            if file_options:
                first_flag = next(iter(file_options)).replace("_", "-")
                raise GeoHeatError(f"--{first_flag} needs --spot-prices")
            return scenario

        from geoheat_env.data import with_spot_prices
        from geoheat_env.data._fitting import HouseOptions

        reading = HouseOptions(**file_options).for_file("spot")
        keywords: dict[str, Any] = {"unit": self.spot_unit, "fill_gaps": bool(self.fill_gaps)}
        keywords |= reading.model_dump(exclude_defaults=True)
        return with_spot_prices(scenario, self.spot_prices, **keywords)

    def applied_to_house(self, house: Scenario) -> Scenario:
        """As `applied_to`, but a file of prices is played as a whole year, and not as weeks."""
        if self.spot_prices:
            house = whole_year(house)
        return self.applied_to(house)

    def _file_options(self) -> dict[str, Any]:
        """The flags that the user passed about the file of prices."""
        tariff_flags = {field.name for field in dataclasses.fields(TariffFlags)}
        return {name: value for name, value in self.options().items() if name not in tariff_flags}


@dataclasses.dataclass(frozen=True)
class CostFlags(Flags):
    """The fields of `geoheat_studies.UnitCosts`, which holds their defaults."""

    interest: Annotated[
        float | None, _finance("The yearly rate after inflation, as a share. Default: 0.04.")
    ] = None
    grant_share: Annotated[
        float | None, _finance("The share that a grant pays of any investment but a boiler.")
    ] = None
    grant_eur: Annotated[float | None, _finance("A fixed grant for the same.")] = None
    boiler_due: Annotated[
        bool | None, _finance("The boiler must be replaced in any case.", "--boiler-due")
    ] = None
    lifetime_years: Annotated[
        float | None, _finance("How long all but an air-source heat pump lasts. Default: 20.")
    ] = None
    air_lifetime_years: Annotated[
        float | None, _finance("How long an air-source heat pump lasts. Default: 18.")
    ] = None
    boiler_upkeep_share: Annotated[
        float | None,
        _finance("A boiler's yearly upkeep, as a share of its price. Default: 0.0662."),
    ] = None
    air_upkeep_share: Annotated[
        float | None, _finance("The same for an air-source heat pump. Default: 0.0298.")
    ] = None
    ground_upkeep_share: Annotated[
        float | None, _finance("The same for a ground-source heat pump. Default: 0.0184.")
    ] = None

    boiler_eur_per_kw: Annotated[float | None, _investment("A new boiler. Default: 407.")] = None
    air_heat_pump_eur_per_kw: Annotated[
        float | None, _investment("An air-source heat pump. Default: 1196.")
    ] = None
    heat_pump_eur_per_kw: Annotated[
        float | None,
        _investment("A brine-to-water heat pump, without ground works. Default: 1537."),
    ] = None
    ground_loop_eur_per_kw: Annotated[
        float | None, _investment("An ordinary ground loop. Default: 400.")
    ] = None
    ground_eur_per_m2: Annotated[
        float | None, _investment("The storage, by the area that it covers. Default: 75.")
    ] = None
    tank_eur_per_l: Annotated[float | None, _investment("The tank. Default: 0.875.")] = None
    collector_eur_per_m2: Annotated[
        float | None, _investment("The solar collectors. Default: 516.")
    ] = None
    collector_m2: Annotated[
        float | None, _investment("The collectors' area, unless the fit has set it.")
    ] = None
    fuel_co2_kg_per_unit: Annotated[
        float | None, _investment("The fuel's CO2. Default: gas's for kWh and m3, oil's for l.")
    ] = None
    electricity_co2_kg_per_kwh: Annotated[
        float | None, _investment("The electricity's CO2. Default: 0.209.")
    ] = None
    air_mean_c: Annotated[
        float | None, _investment("The year's mean outdoor temperature. Default: 9.")
    ] = None
    air_swing_k: Annotated[
        float | None, _investment("How far January's mean lies below that. Default: 9.")
    ] = None
