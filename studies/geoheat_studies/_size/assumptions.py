"""What the figures of `size` rest on, in words."""

from geoheat_env._mdp import electricity_prices
from geoheat_env._scenario import Scenario, Tariff, fitted_digest
from geoheat_studies._size.plants import STORAGE, Design
from geoheat_studies._size.result import Row
from geoheat_studies._size.unit_costs import COLLECTOR_UPKEEP_SHARE, UnitCosts

# This is about 1% of a year. The demand's noise alone takes a sound plant out for some hours.
_MOST_HOURS_OUT_OF_LIMITS = 100


def study_warnings(house: Scenario, rows: list[Row], failed: dict[str, str]) -> list[str]:
    """What a reader must know before trusting the answer. `rows` are the sizes and the options."""
    warnings = [f"{job} could not be simulated: {reason}" for job, reason in failed.items()]
    if house.electricity.wholesale_eur_per_kwh and house.electricity.tariff == Tariff():
        warnings.append(
            f"Electricity has Danish taxes and grid charges, and so costs {_mean_price(house)}. "
            "Set yours with --surcharge, --tax-share and --grid-charge."
        )
    if house.fit:
        warnings += house.fit.warnings
        if house.fit.digest != fitted_digest(house):
            warnings.append("Demand or fuel was edited after the fit, which checked the original.")
    # A size's row has the first key, and an option's row the second.
    hours = max(row.get("hours_out_of_limits", 0) + row.get("hours_too_cold", 0) for row in rows)
    if hours > _MOST_HOURS_OUT_OF_LIMITS:
        warnings.append(
            f"The tank or the storage is outside its limits for up to {hours:,.0f} hours a year, "
            "at no cost in these bills. The boiler or the tank may be too small."
        )
    return warnings


def assumptions(house: Scenario, costs: UnitCosts, designs: dict[str, Design]) -> list[str]:
    """A short paragraph for each. `designs` is empty if the ways of heating were not compared."""
    paragraphs = [
        _fuel_price(house),
        _electricity_price(house),
        "Prices rise no faster than inflation. Standing charges are left out.",
    ]
    if designs:
        paragraphs += [
            _financing(costs),
            _backup_and_prices(costs),
            _upkeep(costs),
            _heat_pumps(house, designs[STORAGE]),
            _air(costs),
            _ground(house),
            _collectors(house, designs[STORAGE]),
        ]
    return [
        *paragraphs,
        _storage_prices(costs),
        _emissions(house, costs),
        "Each plant is controlled near its optimum. A simpler controller pays more.",
    ]


def _fuel_price(house: Scenario) -> str:
    fuel = house.fuel
    return (
        f"Fuel costs {fuel.price_eur_per_unit.mean:.3g} EUR/{fuel.unit} on average (--fuel-price). "
        f"The boiler makes {house.boiler.heat_kw:g} kWh of heat from "
        f"{house.boiler.fuel_units_per_hour:g} {fuel.unit}."
    )


def _electricity_price(house: Scenario) -> str:
    electricity = house.electricity
    if electricity.wholesale_eur_per_kwh:
        return (
            f"Electricity costs {electricity.tariff}. That is {_mean_price(house)} (--surcharge, "
            "--tax-share, --grid-charge)."
        )
    return (
        f"Electricity costs {electricity.day_eur_per_kwh:g} EUR/kWh, and "
        f"{electricity.night_eur_per_kwh:g} from {electricity.night_start_hour:g} to "
        f"{electricity.night_end_hour:g} h (--electricity-price, --night-price)."
    )


def _mean_price(house: Scenario) -> str:
    paid_eur_per_kwh = electricity_prices(house)[: house.time.steps]
    return f"{paid_eur_per_kwh.mean():.3f} EUR/kWh on average"


def _financing(costs: UnitCosts) -> str:
    return (
        f"Interest is {100 * costs.interest:g}% a year (--interest). An air-source heat pump lasts "
        f"{costs.air_lifetime_years:g} years, and all else {costs.lifetime_years:g}. A grant pays "
        f"{100 * costs.grant_share:g}% and {costs.grant_eur:,g} EUR of any plant but a boiler "
        "(--grant-share, --grant-eur)."
    )


def _backup_and_prices(costs: UnitCosts) -> str:
    if costs.boiler_due:
        backup = (
            "The boiler is due. Either a new one is bought, or a heat pump with an electric heater."
        )
    else:
        backup = "The boiler is paid for, and stays as each heat pump's backup (see --boiler-due)."
    return (
        f"{backup} A boiler costs {costs.boiler_eur_per_kw:,g} EUR/kW, an air-source heat pump "
        f"{costs.air_heat_pump_eur_per_kw:,g}, and an ordinary ground loop "
        f"{costs.ground_loop_eur_per_kw:,g} beside its heat pump."
    )


def _upkeep(costs: UnitCosts) -> str:
    return (
        f"A year's upkeep is {costs.boiler_upkeep_share:.2%} of a boiler's price, "
        f"{costs.air_upkeep_share:.2%} of an air-source heat pump's, "
        f"{costs.ground_upkeep_share:.2%} of a ground-source one's, and "
        f"{COLLECTOR_UPKEEP_SHARE:.0%} of the collectors'."
    )


def _heat_pumps(house: Scenario, storage: Design) -> str:
    return (
        f"The heat pumps cover the coldest day's {storage.heat_pump_kw:g} kW, and supply 5 K above "
        f"the tank. The house is taken to stay warm with water of {house.tank.min_c:g} °C. Floor "
        "heating does; for radiators, raise the scenario's tank.min_c, which lowers each COP."
    )


def _air(costs: UnitCosts) -> str:
    return (
        f"The air has a yearly mean of {costs.air_mean_c:g} °C, and its months swing by "
        f"{costs.air_swing_k:g} K each way (--air-mean-c, --air-swing-k). It has no cold spells, "
        "and the air-source COP is that of certified tests. In the field, its seasonal COP is 2.6 "
        "to 4.9, and 3.4 on average."
    )


def _ground(house: Scenario) -> str:
    return (
        "The ground is sized by VDI 4640 for loam, lies on soil of "
        f"{house.storage.ground_c.mean:g} °C, and is drawn down to a mean of 0 °C. It behaves as "
        "a thinly insulated box does. An ordinary ground loop gives somewhat more."
    )


def _collectors(house: Scenario, storage: Design) -> str:
    if not storage.collector_m2:
        return (
            "No collectors are bought. Any that the scenario's demand includes serve every option."
        )
    bought = (
        f"Only the storage has the {storage.collector_m2:g} m² of collectors, and pays for them."
    )
    if house.fit and storage.scenario.demand == house.demand:
        return f"{bought} Their yield is the fit's."
    return f"{bought} They yield 400 kWh/m² a year, as in a typical central European year."


def _storage_prices(costs: UnitCosts) -> str:
    return (
        f"A brine-to-water heat pump costs {costs.heat_pump_eur_per_kw:,g} EUR per kW of heat, the "
        f"storage's ground works {costs.ground_eur_per_m2:,g} EUR/m², a tank "
        f"{costs.tank_eur_per_l:g} EUR a litre, and collectors {costs.collector_eur_per_m2:,g} "
        "EUR/m². Small units often cost more for each kW: get quotes, and set them with the flags "
        "of geoheat size."
    )


def _emissions(house: Scenario, costs: UnitCosts) -> str:
    unit = house.fuel.unit
    if costs.fuel_co2_kg_per_unit is None:
        return f"CO₂ is not counted, as that of one {unit} is not known (--fuel-co2-kg-per-unit)."
    return (
        f"Fuel emits {costs.fuel_co2_kg_per_unit:.3g} kg of CO₂ per {unit} as billed, "
        f"and electricity {costs.electricity_co2_kg_per_kwh:g} kg per kWh."
    )
