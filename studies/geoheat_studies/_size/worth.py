"""Investment, payback and CO2. docs/house.md gives the source of each default."""

from dataclasses import dataclass
from typing import Any

from geoheat_env._physics import heat_pump_at_limits, impossible_heat_pump
from geoheat_env._scenario import HOURS_PER_YEAR, Scenario
from geoheat_env._support import NonNegative, Positive, Settings

# Gas by the kWh or by the m3 of 10.5 kWh, and oil by the litre of 10 kWh.
_FUEL_CO2_KG = {"kWh": 0.198, "m3": 0.198 * 10.5, "l": 0.257 * 10}

Row = dict[str, Any]


class UnitCosts(Settings):
    """What the parts of a plant cost and emit. Each field is also a flag of `geoheat size`.

    Raises:
        GeoHeatError: naming the first field that is unknown or invalid.
    """

    ground_eur_per_m2: NonNegative = 75.0
    """The storage with its pipes, by the area that it covers."""
    heat_pump_eur_per_kw: NonNegative = 1937.0
    """The heat pump, by its heat output with the storage at its lower limit."""
    tank_eur_per_l: NonNegative = 0.875
    """The tank."""
    collector_eur_per_m2: NonNegative = 516.0
    """The solar collectors."""
    collector_m2: NonNegative | None = None
    """Their area. By default, that which the scenario was fitted with."""
    lifetime_years: Positive = 20.0
    """Within this time the storage must pay back."""
    fuel_co2_kg_per_unit: NonNegative | None = None
    """By default, that of gas for a fuel in kWh or m3, and of oil for one in litres."""
    electricity_co2_kg_per_kwh: NonNegative = 0.209
    """The grid's emissions."""


def completed(costs: UnitCosts, house: Scenario) -> UnitCosts:
    """With the defaults that depend on the scenario."""
    defaults = {
        "collector_m2": house.fit and house.fit.collector_m2,
        "fuel_co2_kg_per_unit": _FUEL_CO2_KG.get(house.fuel.unit),
    }
    return costs.model_copy(update={k: v for k, v in defaults.items() if getattr(costs, k) is None})


def investment(plant: Scenario, yearly_saving_eur: float, costs: UnitCosts) -> Row:
    """The tank and the collectors are there without the storage too, so they need not pay back."""
    storage = plant.storage
    ground_eur = storage.enabled * storage.width_m * storage.depth_m * costs.ground_eur_per_m2
    heat_pump_eur = (
        storage.enabled * heat_pump_at_limits(plant).heat_kw * costs.heat_pump_eur_per_kw
    )
    others_eur = plant.tank.mass_kg * costs.tank_eur_per_l
    others_eur += (costs.collector_m2 or 0) * costs.collector_eur_per_m2
    storage_eur = ground_eur + heat_pump_eur
    pays_back = storage.enabled and yearly_saving_eur > 0
    return {
        "ground_eur": ground_eur,
        "heat_pump_eur": heat_pump_eur,
        "investment_eur": storage_eur,
        "whole_plant_eur": storage_eur + others_eur,
        "payback_years": storage_eur / yearly_saving_eur if pays_back else None,
        "lifetime_gain_eur": costs.lifetime_years * yearly_saving_eur - storage_eur,
    }


def co2_kg(fuel_units: float, electricity_kwh: float, costs: UnitCosts) -> float | None:
    if costs.fuel_co2_kg_per_unit is None:
        return None
    return (
        fuel_units * costs.fuel_co2_kg_per_unit + electricity_kwh * costs.electricity_co2_kg_per_kwh
    )


@dataclass(frozen=True)
class Verdict:
    """`pays` is None where the study cannot tell."""

    pays: bool | None
    headline: str
    reason: str


def verdict(house: Scenario, rows: list[Row], costs: UnitCosts) -> Verdict:
    if obstacle := _obstacle(house, rows):
        return Verdict(None, "This study cannot tell whether the storage pays.", obstacle)
    years = costs.lifetime_years
    stored = [row for row in rows if row["storage_m3"]]
    best = max(stored, key=lambda row: row["lifetime_gain_eur"])
    if best["lifetime_gain_eur"] < 0:  # The least loss is always the smallest storage's.
        best = min(stored, key=lambda row: row["payback_years"] or float("inf"))
    gain_eur, payback = best["lifetime_gain_eur"], best["payback_years"]
    reason = (
        f"The size that {'gains most' if gain_eur >= 0 else 'comes closest'} is "
        f"{best['storage_m3']:,.0f} "
        f"m³ with a tank of {best['tank_l']:,.0f} l. With its heat pump it costs "
        f"{best['investment_eur']:,.0f} EUR, and it saves "
        f"{best['yearly_saving_eur']:,.0f} EUR a year. "
        + (
            f"It pays back after {payback:,.0f} years"
            if payback is not None
            else "It never pays back"
        )
        + f"; over a life of {years:g} years it {'gains' if gain_eur > 0 else 'loses'} "
        f"{abs(gain_eur):,.0f} EUR."
    )
    if abs(gain_eur) < years * best["saving_ci95_eur"]:
        return Verdict(None, "The storage about breaks even.", reason)
    pays = gain_eur > 0
    return Verdict(pays, "The storage pays." if pays else "The storage does not pay.", reason)


def _obstacle(house: Scenario, rows: list[Row]) -> str | None:
    hours = house.time.steps * house.time.step_hours
    if not any(row["storage_m3"] for row in rows):
        return "No size with a storage was simulated."
    if hours < HOURS_PER_YEAR:
        return f"The scenario covers {hours:,.0f} hours, which were scaled up to a year."
    if house.fit and not house.fit.has_seasons:
        return "The scenario was fitted with --flat-year, so it has no seasons."
    if house.time.discount_per_hour:
        return "The scenario discounts its costs, so they are not those of a year."
    return impossible_heat_pump(house)
