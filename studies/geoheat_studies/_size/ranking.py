"""The four plants by their yearly cost, as in VDI 2067: annuity, upkeep and energy."""

from dataclasses import dataclass
from typing import NamedTuple

from geoheat_baselines import Score
from geoheat_env._mdp import electricity_prices
from geoheat_env._scenario import HOURS_PER_YEAR, Scenario
from geoheat_studies._size.plants import AIR, BOILER, GROUND, STORAGE, Design
from geoheat_studies._size.result import Row
from geoheat_studies._size.unit_costs import COLLECTOR_UPKEEP_SHARE, UnitCosts, co2_kg


class PriceFactors(NamedTuple):
    """What the assumed prices are multiplied by."""

    fuel: float = 1.0
    electricity: float = 1.0


PRICE_CASES = {
    "as assumed": PriceFactors(),
    "fuel 25% cheaper": PriceFactors(fuel=0.75),
    "fuel 50% more": PriceFactors(fuel=1.5),
    "fuel twice the price": PriceFactors(fuel=2.0),
    "electricity 25% cheaper": PriceFactors(electricity=0.75),
    "electricity 50% more": PriceFactors(electricity=1.5),
}
# A plant that may prefer fuel is simulated again at the highest fuel price of the cases.
_EXPENSIVE_FUEL_FACTOR = 2.0
# It may do so if, at a poor COP, the heat pump's heat costs over this share of the boiler's.
_POOR_COP = 3
_CLOSE_PRICE_SHARE = 0.85
# Below this rate, the annuity's formula divides one rounding error by another.
_NEGLIGIBLE_INTEREST = 1e-9
# The upper end of the search for the storage's break-even price.
_ABSURD_EUR_PER_M2 = 1e9


@dataclass(frozen=True)
class Ranking:
    """The ways of heating, compared.

    Attributes:
        options: a row for each, cheapest first.
        price_cases: the yearly cost in EUR, by price case and then by option.
        storage_break_even_eur: the price of the storage's ground works at which it ties with the
            best other option, or `None` if there is no such price.
    """

    options: list[Row]
    price_cases: dict[str, dict[str, float]]
    storage_break_even_eur: float | None


@dataclass(frozen=True)
class _Component:
    """One piece of equipment. `upkeep_share` is a year's upkeep as a share of the price."""

    price_eur: float
    lifetime_years: float
    upkeep_share: float = 0.0


@dataclass(frozen=True)
class _Bill:
    """A year's energy costs at the assumed prices."""

    fuel_eur: float
    electricity_eur: float

    def total_eur(self, factors: PriceFactors) -> float:
        return factors.fuel * self.fuel_eur + factors.electricity * self.electricity_eur


def annuity_factor(interest: float, years: float) -> float:
    """The share of an investment that repays it with interest, if it is paid every year."""
    if interest <= _NEGLIGIBLE_INTEREST:
        return 1 / years
    return interest / (1 - (1 + interest) ** -years)


def may_prefer_fuel(plant: Scenario) -> bool:
    """Whether `dp` may run the boiler to save money, and not only when the heat pump falls short.

    If so, the simulated control says little of what the plant would pay at a higher fuel price.
    """
    boiler = plant.boiler
    fuel_eur_per_hour = plant.fuel.price_eur_per_unit.mean * boiler.fuel_units_per_hour
    boiler_eur_per_kwh = fuel_eur_per_hour / boiler.heat_kw
    heat_pump_eur_per_kwh = electricity_prices(plant).mean() / _POOR_COP
    return bool(heat_pump_eur_per_kwh > _CLOSE_PRICE_SHARE * boiler_eur_per_kwh)


def with_expensive_fuel(plant: Scenario) -> Scenario:
    """A boiler that burns twice as much doubles the fuel's cost, whatever its price process."""
    fuel_units_per_hour = _EXPENSIVE_FUEL_FACTOR * plant.boiler.fuel_units_per_hour
    return plant.replace(
        name=f"{plant.name}, fuel doubled", boiler={"fuel_units_per_hour": fuel_units_per_hour}
    )


def rank(
    designs: dict[str, Design],
    scores: dict[str, Score],
    expensive_fuel_scores: dict[str, Score],
    costs: UnitCosts,
) -> Ranking:
    """Price each option. `expensive_fuel_scores` has those that also ran `with_expensive_fuel`."""
    rows = {
        option: _option_row(option, design, scores[option], costs)
        for option, design in designs.items()
    }
    price_cases: dict[str, dict[str, float]] = {case: {} for case in PRICE_CASES}
    for option, row in rows.items():
        energy_eur = _energy_eur_by_case(
            option, scores[option], expensive_fuel_scores.get(option), costs
        )
        for case in PRICE_CASES:
            price_cases[case][option] = row["annuity_eur"] + row["upkeep_eur"] + energy_eur[case]
    rival_eur = min(row["yearly_cost_eur"] for option, row in rows.items() if option != STORAGE)
    return Ranking(
        options=sorted(rows.values(), key=lambda row: row["yearly_cost_eur"]),
        price_cases=price_cases,
        storage_break_even_eur=_break_even_eur(designs[STORAGE], scores[STORAGE], rival_eur, costs),
    )


def cheapest(eur_by_option: dict[str, float]) -> str:
    return min(eur_by_option, key=lambda option: eur_by_option[option])


def _option_row(option: str, design: Design, score: Score, costs: UnitCosts) -> Row:
    bought = _components_to_buy(option, design, costs)
    investment_eur = sum(component.price_eur for component in bought)
    grant_eur = _grant_eur(option, investment_eur, costs)
    annuity_eur = sum(
        component.price_eur * annuity_factor(costs.interest, component.lifetime_years)
        for component in bought
    )
    owners_share = 1 - grant_eur / investment_eur if investment_eur else 1.0
    annuity_eur *= owners_share

    maintained = bought if costs.boiler_due else [*bought, _boiler(design, costs)]
    upkeep_eur = sum(component.price_eur * component.upkeep_share for component in maintained)

    # What an electric heater uses is simulated as fuel, in kWh.
    fuel_units = score.fuel_units if _burns_fuel(option, costs) else 0.0
    pumps_kwh = score.energy_kwh["electricity"]
    electricity_kwh = pumps_kwh + score.fuel_units - fuel_units
    heat_pump_heat_kwh = score.energy_kwh["heat_pump"]
    all_heat_kwh = heat_pump_heat_kwh + score.energy_kwh["boiler"]
    low_eur, high_eur = score.expected_cost_ci95_eur or (0.0, 0.0)
    return {
        "option": option,
        "yearly_cost_eur": annuity_eur + upkeep_eur + score.expected_cost_eur,
        "annuity_eur": annuity_eur,
        "upkeep_eur": upkeep_eur,
        "energy_eur": score.expected_cost_eur,
        "energy_ci95_eur": (high_eur - low_eur) / 2,
        "investment_eur": investment_eur,
        "grant_eur": grant_eur,
        "yearly_co2_kg": co2_kg(fuel_units, electricity_kwh, costs),
        "fuel_units": fuel_units,
        "electricity_kwh": electricity_kwh,
        "seasonal_cop": heat_pump_heat_kwh / pumps_kwh if heat_pump_heat_kwh > 0 else None,
        "heat_pump_share": heat_pump_heat_kwh / all_heat_kwh if all_heat_kwh else 0.0,
        "hours_too_cold": HOURS_PER_YEAR * score.limit_shares["tank_low"],
        "heat_pump_kw": design.heat_pump_kw,
        "tank_l": design.tank_l,
        "ground_m2": design.ground_m2,
        "collector_m2": design.collector_m2,
    }


def _components_to_buy(option: str, design: Design, costs: UnitCosts) -> list[_Component]:
    if option == BOILER:
        return [_boiler(design, costs)] if costs.boiler_due else []
    tank = _Component(design.tank_l * costs.tank_eur_per_l, costs.lifetime_years)
    collectors = _Component(
        price_eur=design.collector_m2 * costs.collector_eur_per_m2,
        lifetime_years=costs.lifetime_years,
        upkeep_share=COLLECTOR_UPKEEP_SHARE,
    )
    return [*_heat_pump_and_source(option, design, costs), tank, collectors]


def _heat_pump_and_source(option: str, design: Design, costs: UnitCosts) -> list[_Component]:
    if option == AIR:
        air_heat_pump = _Component(
            price_eur=design.heat_pump_kw * costs.air_heat_pump_eur_per_kw,
            lifetime_years=costs.air_lifetime_years,
            upkeep_share=costs.air_upkeep_share,
        )
        return [air_heat_pump]
    heat_pump = _Component(
        price_eur=design.heat_pump_kw * costs.heat_pump_eur_per_kw,
        lifetime_years=costs.lifetime_years,
        upkeep_share=costs.ground_upkeep_share,
    )
    if option == GROUND:
        ground_loop = _Component(
            price_eur=design.heat_pump_kw * costs.ground_loop_eur_per_kw,
            lifetime_years=costs.lifetime_years,
            upkeep_share=costs.ground_upkeep_share,
        )
        return [heat_pump, ground_loop]
    ground_works = _Component(design.ground_m2 * costs.ground_eur_per_m2, costs.lifetime_years)
    return [heat_pump, ground_works]


def _boiler(design: Design, costs: UnitCosts) -> _Component:
    return _Component(
        price_eur=design.scenario.boiler.heat_kw * costs.boiler_eur_per_kw,
        lifetime_years=costs.lifetime_years,
        upkeep_share=costs.boiler_upkeep_share,
    )


def _grant_eur(option: str, investment_eur: float, costs: UnitCosts) -> float:
    if option == BOILER:
        return 0.0
    return min(costs.grant_eur + costs.grant_share * investment_eur, investment_eur)


def _burns_fuel(option: str, costs: UnitCosts) -> bool:
    """Once the boiler is due, a heat pump's backup is an electric heater."""
    return option == BOILER or not costs.boiler_due


def _energy_eur_by_case(
    option: str, score: Score, expensive_fuel_score: Score | None, costs: UnitCosts
) -> dict[str, float]:
    """A year's energy costs in each price case, under the better of the simulated controls."""
    usual = _bill(option, score, costs)
    fuel_saving = usual
    if expensive_fuel_score:
        doubled = _bill(option, expensive_fuel_score, costs)
        fuel_saving = _Bill(doubled.fuel_eur / _EXPENSIVE_FUEL_FACTOR, doubled.electricity_eur)
    energy_eur = {}
    for case, factors in PRICE_CASES.items():
        energy_eur[case] = usual.total_eur(factors)
        if factors.fuel > factors.electricity:
            energy_eur[case] = min(energy_eur[case], fuel_saving.total_eur(factors))
    return energy_eur


def _bill(option: str, score: Score, costs: UnitCosts) -> _Bill:
    """Split the expected cost between fuel and electricity, as the simulated episodes paid it."""
    split_eur = score.cost_split_eur
    paid_eur = split_eur["fuel"] + split_eur["heat_pump"] + split_eur["store"]
    fuel_share = split_eur["fuel"] / paid_eur if paid_eur and _burns_fuel(option, costs) else 0.0
    return _Bill(
        fuel_eur=fuel_share * score.expected_cost_eur,
        electricity_eur=(1 - fuel_share) * score.expected_cost_eur,
    )


def _break_even_eur(
    storage: Design, score: Score, rival_eur: float, costs: UnitCosts
) -> float | None:
    """The price of the ground works at which the storage costs `rival_eur` a year, if any."""
    from scipy.optimize import brentq

    def yearly_excess_eur(ground_eur_per_m2: float) -> float:
        repriced = costs.model_copy(update={"ground_eur_per_m2": ground_eur_per_m2})
        return _option_row(STORAGE, storage, score, repriced)["yearly_cost_eur"] - rival_eur

    if yearly_excess_eur(0) < 0 < yearly_excess_eur(_ABSURD_EUR_PER_M2):
        return storage.ground_m2 * brentq(yearly_excess_eur, 0, _ABSURD_EUR_PER_M2)
    return None
