"""Whether the scenario's own storage pays back, at each size. Interest and upkeep are left out."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from geoheat_baselines import Score
from geoheat_baselines._scoring import half_width
from geoheat_env._physics import heat_pump_at_limits, impossible_heat_pump
from geoheat_env._scenario import HOURS_PER_YEAR, Scenario
from geoheat_studies._size.plants import with_tank
from geoheat_studies._size.result import Row
from geoheat_studies._size.unit_costs import UnitCosts, co2_kg
from geoheat_studies._size.year import why_not_a_year


class Size(NamedTuple):
    """A storage of 0 m³ means that there is neither a storage nor a heat pump."""

    tank_l: float
    storage_m3: float


@dataclass(frozen=True)
class Verdict:
    """Whether the storage pays. `pays` is `None` where the study cannot tell."""

    pays: bool | None
    headline: str
    reason: str


def resized(house: Scenario, size: Size) -> Scenario:
    """A storage grows along its pipes, so the flow and the heat pump stay as they are."""
    storage = house.storage
    has_storage = size.storage_m3 > 0
    stretch = size.storage_m3 / storage.volume_m3 if has_storage else 1.0
    return with_tank(house, size.tank_l).replace(
        name=f"{size.tank_l:g} l, {size.storage_m3:g} m3",
        fit=None,
        air=None,
        storage={
            "enabled": has_storage,
            "width_m": stretch * storage.width_m,
            "cell_width_m": stretch * storage.cell_width_m,
        },
    )


def size_row(size: Size, plant: Scenario, score: Score, no_storage: Score, costs: UnitCosts) -> Row:
    """A year's figures of one size. `no_storage` is the score of the same tank without one."""
    episodes_per_year = HOURS_PER_YEAR / (plant.time.steps * plant.time.step_hours)
    costs_eur, _ = score.expected_costs_eur
    no_storage_costs_eur, _ = no_storage.expected_costs_eur
    savings_eur = episodes_per_year * (no_storage_costs_eur - costs_eur)
    mean_saving_eur = float(savings_eur.mean())
    saved_fuel_units = episodes_per_year * (no_storage.fuel_units - score.fuel_units)
    saved_electricity_kwh = episodes_per_year * (
        no_storage.energy_kwh["electricity"] - score.energy_kwh["electricity"]
    )
    return {
        "tank_l": size.tank_l,
        "storage_m3": size.storage_m3,
        "yearly_cost_eur": episodes_per_year * score.expected_cost_eur,
        "yearly_saving_eur": mean_saving_eur,
        "saving_ci95_eur": half_width(savings_eur) or 0.0,
        "hours_out_of_limits": HOURS_PER_YEAR * score.limit_shares["any"],
        **_investment(plant, mean_saving_eur, costs),
        "yearly_co2_saving_kg": co2_kg(saved_fuel_units, saved_electricity_kwh, costs),
    }


def _investment(plant: Scenario, yearly_saving_eur: float, costs: UnitCosts) -> Row:
    """The tank and the collectors are there without the storage too, so they need not pay back."""
    storage = plant.storage
    ground_eur = 0.0
    heat_pump_eur = 0.0
    if storage.enabled:
        ground_eur = storage.width_m * storage.depth_m * costs.ground_eur_per_m2
        heat_pump_eur = heat_pump_at_limits(plant).heat_kw * costs.heat_pump_eur_per_kw
    investment_eur = ground_eur + heat_pump_eur
    tank_eur = plant.tank.mass_kg * costs.tank_eur_per_l
    collectors_eur = (costs.collector_m2 or 0) * costs.collector_eur_per_m2
    pays_back = storage.enabled and yearly_saving_eur > 0
    return {
        "ground_eur": ground_eur,
        "heat_pump_eur": heat_pump_eur,
        "investment_eur": investment_eur,
        "whole_plant_eur": investment_eur + (tank_eur + collectors_eur),
        "payback_years": investment_eur / yearly_saving_eur if pays_back else None,
        "lifetime_gain_eur": costs.lifetime_years * yearly_saving_eur - investment_eur,
    }


def verdict(house: Scenario, rows: list[Row], costs: UnitCosts) -> Verdict:
    """Judge the storage by its best size."""
    with_storage = [row for row in rows if row["storage_m3"]]
    if with_storage:
        obstacle = why_not_a_year(house) or impossible_heat_pump(house)
    else:
        obstacle = "No size with a storage was simulated."
    if obstacle:
        return Verdict(None, "This study cannot tell whether the storage pays.", obstacle)

    best = _best_size(with_storage)
    reason = _describe_size(best, costs.lifetime_years)
    gain_eur = best["lifetime_gain_eur"]
    gain_ci95_eur = costs.lifetime_years * best["saving_ci95_eur"]
    if abs(gain_eur) < gain_ci95_eur:
        return Verdict(None, "The storage about breaks even.", reason)
    if gain_eur > 0:
        return Verdict(True, "The storage pays.", reason)
    return Verdict(False, "The storage does not pay.", reason)


def _best_size(rows: list[Row]) -> Row:
    """The size that gains most over its life or, if all lose, the one that pays back soonest."""
    gains_most = max(rows, key=lambda row: row["lifetime_gain_eur"])
    if gains_most["lifetime_gain_eur"] >= 0:
        return gains_most
    # The least loss would always be the smallest storage's.
    return min(rows, key=lambda row: row["payback_years"] or math.inf)


def _describe_size(best: Row, lifetime_years: float) -> str:
    gain_eur = best["lifetime_gain_eur"]
    merit = "gains most" if gain_eur >= 0 else "comes closest"
    gains_or_loses = "gains" if gain_eur > 0 else "loses"
    if best["payback_years"] is None:
        payback = "It never pays back"
    else:
        payback = f"It pays back after {best['payback_years']:,.0f} years"
    return (
        f"The size that {merit} is {best['storage_m3']:,.0f} m³ with a tank of "
        f"{best['tank_l']:,.0f} l. With its heat pump it costs {best['investment_eur']:,.0f} EUR, "
        f"and it saves {best['yearly_saving_eur']:,.0f} EUR a year. {payback}; over a life of "
        f"{lifetime_years:g} years it {gains_or_loses} {abs(gain_eur):,.0f} EUR."
    )
