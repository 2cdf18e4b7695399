"""The answer to "is it worth it?" as one page."""

from geoheat_env._scenario import TOLERATED_SPREAD_ERROR, Scenario, fitted_digest
from geoheat_studies import plots
from geoheat_studies._report import ReportTable, block, bullets, document, paragraphs, pictures
from geoheat_studies._size.worth import Row, UnitCosts, Verdict

COLUMNS = {
    "tank_l": "tank, l",
    "storage_m3": "storage, m³",
    "yearly_cost_eur": "bill, EUR a year",
    "yearly_saving_eur": "saving, EUR a year",
    "saving_ci95_eur": "± 95%",
    "investment_eur": "investment, EUR",
    "payback_years": "payback, years",
    "yearly_co2_saving_kg": "CO₂ saved, kg a year",
    "hours_out_of_limits": "hours out of limits",
}
_MONEY = {
    "tank_l": "tank, l",
    "storage_m3": "storage, m³",
    "ground_eur": "ground works",
    "heat_pump_eur": "heat pump",
    "lifetime_gain_eur": "gain over its life",
    "whole_plant_eur": "with tank and collectors",
}
_MOST_HOURS_OUT_OF_LIMITS = 100


def shown(rows: list[Row], columns: dict[str, str]) -> list[list[str]]:
    return [
        ["-" if row[key] is None else f"{round(row[key]):,}" for key in columns] for row in rows
    ]


def doubts(house: Scenario, rows: list[Row], failed: dict[str, str]) -> list[str]:
    """What a reader must know before trusting the verdict."""
    found = [f"{job} could not be simulated: {why}" for job, why in failed.items()]
    if house.fit:
        found += house.fit.warnings
        if house.fit.digest != fitted_digest(house):
            found.append("Demand or fuel was edited after the fit, which checked the original.")
    if (hours := max(row["hours_out_of_limits"] for row in rows)) > _MOST_HOURS_OUT_OF_LIMITS:
        found.append(
            f"The tank or the storage is outside its limits for up to {hours:,.0f} hours a year, "
            "at no cost in these bills. The boiler or the tank may be too small."
        )
    return found


def html_page(
    house: Scenario, rows: list[Row], costs: UnitCosts, verdict: Verdict, warnings: list[str]
) -> str:
    parts = [
        f'<div class="verdict">{paragraphs([verdict.headline, verdict.reason])}</div>',
        block("Read this first", "", bullets(warnings)) if warnings else "",
        block(
            "What each size saves",
            "Each saving is against the same house, tank and collectors with no storage and no "
            "heat pump. The investment is what those two cost, and payback is the investment "
            "divided by the yearly saving. Out of limits means that the tank or the storage is too "
            "cold or too hot.",
            _table(rows, COLUMNS)
            + f'<div class="wide">{pictures({"Bills and savings": plots.sizes(rows)})}</div>',
        ),
        block(
            "What each size costs",
            f"In EUR. The gain is {costs.lifetime_years:g} years of savings less the investment.",
            _table(rows, _MONEY),
        ),
        _fit(house),
        block("Assumptions", "", bullets(_assumptions(house, costs))),
    ]
    return document(f"Is a geothermal storage worth it for {house.name}?", "".join(parts))


def _table(rows: list[Row], columns: dict[str, str]) -> str:
    return ReportTable(
        "", list(columns.values()), [[*row] for row in shown(rows, columns)]
    ).to_html()


def _fit(house: Scenario) -> str:
    heading = "How well the scenario fits the data"
    if house.fit is None:
        return block(heading, "It records no fit, so its demand was not checked against data.", "")
    rows = [
        [
            f"{spread.title}, {spread.unit}",
            *(f"{value:.3g}" for value in (spread.data, spread.scenario)),
            f"{spread.error:+.0%}",
            "off" if abs(spread.error) > TOLERATED_SPREAD_ERROR else "fits",
        ]
        for spread in house.fit.spreads
    ]
    header = ["spread of", "data", "scenario", "difference", "check"]
    checks = ReportTable("", header, [[*row] for row in rows]).to_html() if rows else ""
    caption = f"It was fitted to {house.fit.data}. " + (
        "A spread is the standard deviation about the seasonal mean. It fits if the scenario's is "
        f"within {TOLERATED_SPREAD_ERROR:.0%} of the data's."
        if rows
        else "Those data are too coarse to check how demand varies from day to day."
    )
    return block(heading, caption, checks + bullets(house.fit.notes))


def _assumptions(house: Scenario, costs: UnitCosts) -> list[str]:
    fuel, grid, boiler = house.fuel, house.electricity, house.boiler
    electricity = (
        "follows the scenario's hourly prices"
        if grid.wholesale_eur_per_kwh
        else f"costs {grid.day_eur_per_kwh:g} EUR/kWh, and {grid.night_eur_per_kwh:g} at night"
    )
    collectors = (
        f"{costs.collector_m2:g} m² of collectors cost {costs.collector_eur_per_m2:,g} EUR/m²."
        if costs.collector_m2
        else "No collectors are priced, as their area is not known (--collector-m2)."
    )
    co2 = (
        f"CO₂ is not counted, as that of one {fuel.unit} is not known (--fuel-co2-kg-per-unit)."
        if costs.fuel_co2_kg_per_unit is None
        else f"Fuel emits {costs.fuel_co2_kg_per_unit:.3g} kg of CO₂ per {fuel.unit}, and "
        f"electricity {costs.electricity_co2_kg_per_kwh:g} kg per kWh."
    )
    return [
        f"Fuel costs {fuel.price_eur_per_unit.mean:.3g} EUR/{fuel.unit} on average. Electricity "
        f"{electricity}. Prices stay so for {costs.lifetime_years:g} years.",
        f"The boiler stays, and makes {boiler.heat_kw:g} kWh of heat from "
        f"{boiler.fuel_units_per_hour:g} {fuel.unit} of fuel.",
        f"The storage is {house.storage.height_m:g} m high, and costs {costs.ground_eur_per_m2:,g} "
        f"EUR per m² that it covers. The heat pump costs {costs.heat_pump_eur_per_kw:,g} EUR per "
        "kW of heat. Get quotes, and set these with the flags of geoheat size.",
        f"The tank costs {costs.tank_eur_per_l:g} EUR a litre. {collectors}",
        "Interest, upkeep and grants are left out.",
        co2,
        "The plant is controlled near its optimum, with the storage too. A simpler controller "
        "gives other savings.",
    ]
