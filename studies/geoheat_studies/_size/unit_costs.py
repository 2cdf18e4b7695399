"""The prices and emissions that `size` assumes. docs/savings.md gives the source of each."""

from typing import Annotated

from pydantic import Field

from geoheat_env._scenario import Scenario
from geoheat_env._support import NonNegative, Number, Positive, Settings

COLLECTOR_UPKEEP_SHARE = 0.01

# Emissions are published for the lower heating value, while gas bills count the higher one.
_GAS_CO2_KG_PER_LOWER_KWH = 0.198
_GAS_HIGHER_TO_LOWER_HEATING_VALUE = 1.11
_GAS_CO2_KG_PER_BILLED_KWH = _GAS_CO2_KG_PER_LOWER_KWH / _GAS_HIGHER_TO_LOWER_HEATING_VALUE
_GAS_BILLED_KWH_PER_M3 = 10.5
_OIL_CO2_KG_PER_KWH = 0.257
_OIL_KWH_PER_L = 10
# The unit in which a fuel is billed tells which fuel it is.
_CO2_KG_BY_FUEL_UNIT = {
    "kWh": _GAS_CO2_KG_PER_BILLED_KWH,
    "m3": _GAS_CO2_KG_PER_BILLED_KWH * _GAS_BILLED_KWH_PER_M3,
    "l": _OIL_CO2_KG_PER_KWH * _OIL_KWH_PER_L,
}

_Share = Annotated[NonNegative, Field(le=1)]


class UnitCosts(Settings):
    """What `size` assumes of costs, CO2 and the climate. Each field is also one of its flags.

    Raises:
        GeoHeatError: naming the first field that is unknown or invalid.
    """

    ground_eur_per_m2: NonNegative = 75.0
    """The storage with its pipes, by the area that it covers."""
    heat_pump_eur_per_kw: NonNegative = 1537.0
    """A brine-to-water heat pump without its ground works, by its heat output."""
    ground_loop_eur_per_kw: NonNegative = 400.0
    """An ordinary horizontal ground loop, by that output."""
    air_heat_pump_eur_per_kw: NonNegative = 1196.0
    """An air-source heat pump, by its output at -7 °C."""
    boiler_eur_per_kw: NonNegative = 407.0
    """A new boiler."""
    boiler_due: Annotated[bool, Field(strict=True)] = False
    """The boiler must be replaced. A heat pump then has an electric heater as its backup."""
    tank_eur_per_l: NonNegative = 0.875
    """The tank."""
    collector_eur_per_m2: NonNegative = 516.0
    """The solar collectors."""
    collector_m2: NonNegative | None = None
    """Their area. By default, that which the scenario was fitted with."""
    lifetime_years: Positive = 20.0
    """The service life of everything but an air-source heat pump."""
    air_lifetime_years: Positive = 18.0
    """The service life of an air-source heat pump."""
    interest: _Share = 0.04
    """The real rate for a year, as a share."""
    grant_share: _Share = 0.0
    """The share of the investment that a grant pays, for all but a boiler."""
    grant_eur: NonNegative = 0.0
    """A fixed grant for the same."""
    air_upkeep_share: _Share = 0.0298
    """A year's upkeep of an air-source heat pump, as a share of its price."""
    ground_upkeep_share: _Share = 0.0184
    """The same for a brine-to-water heat pump and its ground loop."""
    boiler_upkeep_share: _Share = 0.0662
    """The same for a boiler, old or new."""
    air_mean_c: Annotated[Number, Field(ge=-10, le=20)] = 9.0
    """The year's mean outdoor temperature."""
    air_swing_k: Annotated[NonNegative, Field(le=25)] = 9.0
    """How far January's and July's means lie from it."""
    fuel_co2_kg_per_unit: NonNegative | None = None
    """By default, that of gas for a fuel in kWh or m3, and of oil for one in litres."""
    electricity_co2_kg_per_kwh: NonNegative = 0.209
    """The grid's emissions."""


def with_scenario_defaults(costs: UnitCosts, house: Scenario) -> UnitCosts:
    """Fill in the collectors' area and the fuel's emissions, where the user has left them open."""
    defaults = {}
    if costs.collector_m2 is None and house.fit:
        defaults["collector_m2"] = house.fit.collector_m2
    if costs.fuel_co2_kg_per_unit is None:
        defaults["fuel_co2_kg_per_unit"] = _CO2_KG_BY_FUEL_UNIT.get(house.fuel.unit)
    return costs.model_copy(update=defaults)


def co2_kg(fuel_units: float, electricity_kwh: float, costs: UnitCosts) -> float | None:
    """The emissions of both together, or `None` if those of the fuel are unknown."""
    if costs.fuel_co2_kg_per_unit is None:
        return None
    from_fuel_kg = fuel_units * costs.fuel_co2_kg_per_unit
    from_electricity_kg = electricity_kwh * costs.electricity_co2_kg_per_kwh
    return from_fuel_kg + from_electricity_kg
