"""The answer to "how should I heat this house?" as one page."""

from typing import Any

from geoheat_env._scenario import TOLERATED_SPREAD_ERROR, FitRecord
from geoheat_studies import plots
from geoheat_studies._report import block, bullets, document, html_table, paragraphs, pictures
from geoheat_studies._size.plants import TITLES
from geoheat_studies._size.ranking import cheapest
from geoheat_studies._size.result import Row, Sizing
from geoheat_studies._size.unit_costs import UnitCosts

# Each table maps the keys of its rows to the headings of its columns. The command prints two of
# them as well: `OPTION_COLUMNS` for the ways of heating, and `SIZE_COLUMNS` for the storage.
OPTION_COLUMNS = {
    "option": "EUR a year",
    "yearly_cost_eur": "total",
    "annuity_eur": "annuity",
    "upkeep_eur": "upkeep",
    "energy_eur": "energy",
    "investment_eur": "investment, EUR",
    "yearly_co2_kg": "CO₂, kg a year",
}
_EQUIPMENT_COLUMNS = {
    "option": "",
    "heat_pump_kw": "heat pump, kW",
    "tank_l": "new tank, l",
    "ground_m2": "ground, m²",
    "collector_m2": "new collectors, m²",
    "grant_eur": "grant, EUR",
    "fuel_units": "fuel",
    "electricity_kwh": "electricity, kWh",
    "seasonal_cop": "seasonal COP",
    "hours_too_cold": "hours too cold",
}
SIZE_COLUMNS = {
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
_INVESTMENT_COLUMNS = {
    "tank_l": "tank, l",
    "storage_m3": "storage, m³",
    "ground_eur": "ground works",
    "heat_pump_eur": "heat pump",
    "lifetime_gain_eur": "gain over its life",
    "whole_plant_eur": "with tank and collectors",
}


def cell_texts(rows: list[Row], columns: dict[str, str]) -> list[list[str]]:
    """The cells of these columns, as text."""
    return [[_cell_text(key, row[key]) for key in columns] for row in rows]


def _cell_text(key: str, value: Any) -> str:
    if value is None:
        return "-"
    if key == "option":
        return TITLES[value]
    if key.endswith(("_kw", "_cop")):
        return f"{value:.1f}"
    return f"{round(value):,}"


def html_page(sizing: Sizing, answer: list[str], costs: UnitCosts) -> str:
    """The page begins with the paragraphs of `answer`."""
    parts = [f'<div class="verdict">{paragraphs(answer)}</div>']
    if sizing.options:
        parts.append(_table(sizing.options, OPTION_COLUMNS))
    if sizing.warnings:
        parts.append(block("Read this too", "", bullets(sizing.warnings)))
    if sizing.options:
        parts += [_price_cases(sizing), _equipment(sizing)]
    parts += [
        block("Assumptions", "", bullets(sizing.assumptions)),
        _fit(sizing.scenario.fit),
        _own_storage(sizing, costs),
    ]
    return document(f"How should {sizing.scenario.name} be heated?", "".join(parts))


def _price_cases(sizing: Sizing) -> str:
    options = [row["option"] for row in sizing.options]
    header = ["prices", *(TITLES[option] for option in options), "costs least"]
    rows = []
    for case, eur_by_option in sizing.price_cases.items():
        totals = [f"{eur_by_option[option]:,.0f}" for option in options]
        rows.append([case, *totals, TITLES[cheapest(eur_by_option)]])
    return block(
        "If prices change",
        "Totals in EUR a year. A heat pump's is an upper limit, as its control is not fully "
        "adapted to each case.",
        html_table(header, rows),
    )


def _equipment(sizing: Sizing) -> str:
    columns = _EQUIPMENT_COLUMNS | {"fuel_units": f"fuel, {sizing.scenario.fuel.unit}"}
    return block(
        "The plants",
        "The annuity repays the investment, less any grant, with interest over its life. The "
        "seasonal COP is a year's heat from the heat pump over the pumps' electricity. An hour "
        "is too cold if the tank ends it below its lower limit.",
        _table(sizing.options, columns),
    )


def _fit(fit: FitRecord | None) -> str:
    heading = "How well the scenario fits the data"
    if fit is None:
        return block(heading, "It records no fit, so its demand was not checked against data.", "")
    source = f"It was fitted to {fit.data}."
    if not fit.spreads:
        caption = f"{source} Those data are too coarse to check how demand varies from day to day."
        return block(heading, caption, bullets(fit.notes))
    caption = (
        f"{source} A spread is the standard deviation about the seasonal mean. It fits if the "
        f"scenario's is within {TOLERATED_SPREAD_ERROR:.0%} of the data's."
    )
    header = ["spread of", "data", "scenario", "difference", "check"]
    rows = [
        [
            f"{spread.title}, {spread.unit}",
            f"{spread.data:.3g}",
            f"{spread.scenario:.3g}",
            f"{spread.error:+.0%}",
            "off" if abs(spread.error) > TOLERATED_SPREAD_ERROR else "fits",
        ]
        for spread in fit.spreads
    ]
    return block(heading, caption, html_table(header, rows) + bullets(fit.notes))


def _own_storage(sizing: Sizing, costs: UnitCosts) -> str:
    introduction = (
        "This is another plant than those above: the one that the scenario describes, with "
        "its own heat pump and limits. Interest, upkeep and grants are left out here."
    )
    picture = pictures({"Bills and savings": plots.sizes(sizing.sizes)})
    parts = [
        "<h2>The scenario's own storage, at several sizes</h2>",
        paragraphs([introduction, sizing.verdict]),
        block(
            "What each size saves",
            "Each saving is against the same house, tank and collectors with no storage and no "
            "heat pump. The investment is what those two cost, and payback is the investment "
            "divided by the yearly saving. Out of limits means that the tank or the storage is too "
            "cold or too hot.",
            _table(sizing.sizes, SIZE_COLUMNS) + f'<div class="wide">{picture}</div>',
        ),
        block(
            "What each size costs",
            f"In EUR. The gain is {costs.lifetime_years:g} years of savings less the investment.",
            _table(sizing.sizes, _INVESTMENT_COLUMNS),
        ),
    ]
    return "".join(parts)


def _table(rows: list[Row], columns: dict[str, str]) -> str:
    return html_table(list(columns.values()), cell_texts(rows, columns))
