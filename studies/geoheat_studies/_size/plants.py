"""Four ways to heat one house, each sized by a designer's rules of thumb."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geoheat_env._mdp import electricity_prices
from geoheat_env._physics import stationary_deviations
from geoheat_env._scenario import HOURS_PER_DAY, HOURS_PER_YEAR, Scenario
from geoheat_studies._ground import VDI_KWH_PER_M2, VDI_W_PER_M2
from geoheat_studies._size.collectors import has_solar_surplus, new_collectors
from geoheat_studies._size.unit_costs import UnitCosts
from geoheat_studies._size.year import (
    COLDEST_HOUR,
    daily_demand_kwh,
    hourly_demand_kw,
    season_shift_hours,
    steps_resolve,
    with_yearly_series,
    year_of,
)

BOILER = "boiler"
AIR = "air-source"
GROUND = "ground-source"
STORAGE = "storage"
TITLES = {
    BOILER: "boiler",
    AIR: "air-source heat pump",
    GROUND: "ground-source heat pump",
    STORAGE: "storage with collectors",
}

# The heat pump and the tank cover the demand's mean and this many standard deviations.
_DESIGN_DEVIATIONS = 3
# Even a house with next to no demand gets a heat pump that can be simulated.
_SMALLEST_HEAT_PUMP_KW = 0.5
# The share of a heat pump's heat that comes from its source, which is 1 - 1 / COP.
_SOURCE_SHARE_ON_DESIGN_DAY = 0.71
_SOURCE_SHARE_OVER_A_YEAR = 0.74

# A source runs for whole steps, so the tank must hold several steps of the largest one.
_STEPS_IN_THE_TANK = 2.5
# The tank allows for a heat pump that gives this multiple of its output on the design day.
_PEAK_TO_DESIGN_OUTPUT = 1.3
_TANK_L_PER_COLLECTOR_M2 = 80.0
_TANK_ROUNDING_L = 100.0

# The air-source COP is 1 + this / lift at 0 °C, which fits the certified units in docs/savings.md.
_AIR_COP_K = 90.0
# The electricity for circulation, for each kW that is drawn from the air.
_AIR_CIRCULATION_SHARE = 0.01
_AIR_DAILY_SWING_K = 3.0
_WARMEST_HOUR_OF_THE_DAY = 15.0

# The share of a usual year's demand that falls in its winter half.
_USUAL_WINTER_SHARE = 0.76
# The share of a stored surplus that is still in the ground by winter.
_KEPT_UNTIL_WINTER = 0.3
_GROUND_ROUNDING_M2 = 10.0


@dataclass(frozen=True)
class Design:
    """One way of heating: a year of it as a scenario, and the sizes of what has to be bought."""

    scenario: Scenario
    heat_pump_kw: float = 0.0
    tank_l: float = 0.0
    ground_m2: float = 0.0
    collector_m2: float = 0.0


def plants_for(house: Scenario, costs: UnitCosts) -> dict[str, Design]:
    """Design the four plants. Only the storage gets new collectors."""
    shift_hours = season_shift_hours(house)
    collectors = new_collectors(house, costs.collector_m2, shift_hours)
    year = year_of(house, shift_hours)
    without_collectors = with_yearly_series(year, demand=collectors.demand_without)
    with_collectors = with_yearly_series(year, demand=collectors.demand_with)

    load_kw = _design_load_kw(without_collectors)
    tank_l = _tank_l(without_collectors, load_kw)
    solar_tank_l = max(
        _tank_l(with_collectors, load_kw),
        _TANK_ROUNDING_L * round(_TANK_L_PER_COLLECTOR_M2 * collectors.area_m2 / _TANK_ROUNDING_L),
    )
    return {
        BOILER: _boiler(without_collectors, tank_l, collectors.area_m2),
        AIR: _air_source(without_collectors, load_kw, tank_l, shift_hours, costs),
        GROUND: _ground_source(GROUND, without_collectors, load_kw, tank_l, costs),
        STORAGE: _ground_source(
            STORAGE, with_collectors, load_kw, solar_tank_l, costs, collectors.area_m2
        ),
    }


def with_tank(house: Scenario, litres: float) -> Scenario:
    """A tank keeps its shape, so its loss goes with its surface: the volume to the power of 2/3."""
    tank = house.tank
    loss_w_per_k = tank.loss_w_per_k * (litres / tank.mass_kg) ** (2 / 3)
    return house.replace(tank={"mass_kg": litres, "loss_w_per_k": loss_w_per_k})


def _boiler(house: Scenario, tank_l: float, new_collector_m2: float) -> Design:
    """A real boiler modulates. Here a tank stands in for that, so it is free and loses nothing.

    Only a house that has collectors already needs a real tank, which keeps its loss.
    """
    plant = with_tank(house, tank_l).replace(name=BOILER, storage={"enabled": False})
    has_own_collectors = not new_collector_m2 and has_solar_surplus(house)
    if not has_own_collectors:
        plant = plant.replace(tank={"loss_w_per_k": 0.0})
    return Design(plant)


def _air_source(
    house: Scenario, load_kw: float, tank_l: float, shift_hours: float, costs: UnitCosts
) -> Design:
    draw_kw = _SOURCE_SHARE_ON_DESIGN_DAY * load_kw
    air_c = _air_temperature_c(costs, shift_hours, house.time.step_hours)
    plant = with_tank(house, tank_l).replace(
        name=AIR,
        storage={"enabled": False},
        air={"temperature_c": air_c, "draw_kw": draw_kw},
        pumps={
            "heat_pump_kw_per_k": draw_kw / _AIR_COP_K,
            "circulation_kw": _AIR_CIRCULATION_SHARE * draw_kw,
        },
    )
    return Design(_with_backup(plant, costs), heat_pump_kw=load_kw, tank_l=tank_l)


def _ground_source(
    name: str,
    house: Scenario,
    load_kw: float,
    tank_l: float,
    costs: UnitCosts,
    collector_m2: float = 0,
) -> Design:
    """The ordinary ground loop and the storage are one model, and differ in demand and price."""
    draw_kw = _SOURCE_SHARE_ON_DESIGN_DAY * load_kw
    area_m2 = _ground_m2(house, draw_kw)
    plant = _with_ground(with_tank(house, tank_l), draw_kw, area_m2).replace(name=name)
    return Design(
        _with_backup(plant, costs),
        heat_pump_kw=load_kw,
        tank_l=tank_l,
        ground_m2=area_m2,
        collector_m2=collector_m2,
    )


def _design_load_kw(house: Scenario) -> float:
    """The mean demand of the coldest day: the season's peak, and a margin for a cold spell."""
    seasonal_peak_kw = daily_demand_kwh(house).max() / HOURS_PER_DAY
    # Averaging an Ornstein-Uhlenbeck process over x time constants multiplies its standard
    # deviation by sqrt(2 (x - 1 + exp(-x))) / x.
    time_constants = HOURS_PER_DAY * house.demand.reversion_per_hour
    damping = math.sqrt(2 * (time_constants + math.expm1(-time_constants))) / time_constants
    deviation_kw = stationary_deviations(house)[0]
    load_kw = seasonal_peak_kw + _DESIGN_DEVIATIONS * damping * deviation_kw
    return max(round(load_kw, 1), _SMALLEST_HEAT_PUMP_KW)


def _tank_l(house: Scenario, load_kw: float) -> float:
    """A tank with room between its limits for the largest source, and for the demand's noise."""
    tank = house.tank
    largest_source_kw = max(house.boiler.heat_kw, _PEAK_TO_DESIGN_OUTPUT * load_kw)
    power_kw = _STEPS_IN_THE_TANK * largest_source_kw + _DESIGN_DEVIATIONS * house.demand.noise_kw
    kwh_per_l = tank.kwh_per_k / tank.mass_kg * (tank.max_c - tank.min_c)
    return _round_up(power_kw * house.time.step_hours / kwh_per_l, _TANK_ROUNDING_L)


def _air_temperature_c(costs: UnitCosts, shift_hours: float, step_hours: float) -> dict[str, Any]:
    """The fields of a `Seasonal`: a yearly cycle, and a daily one if the steps can follow it."""
    yearly = {
        "amplitude": -costs.air_swing_k,
        "period_hours": HOURS_PER_YEAR,
        "peak_hour": COLDEST_HOUR + shift_hours,
    }
    daily = {
        "amplitude": _AIR_DAILY_SWING_K,
        "period_hours": HOURS_PER_DAY,
        "peak_hour": _WARMEST_HOUR_OF_THE_DAY,
    }
    cycles = [yearly, daily] if steps_resolve(HOURS_PER_DAY, step_hours) else [yearly]
    return {"mean": costs.air_mean_c, "cycles": cycles}


def _ground_m2(house: Scenario, draw_kw: float) -> float:
    """The area that VDI 4640 asks for in its coldest climate, by power and by a year's energy."""
    by_power_m2 = 1000 * draw_kw / VDI_W_PER_M2.coldest_climate
    by_energy_m2 = _yearly_draw_kwh(house) / VDI_KWH_PER_M2.coldest_climate
    return _round_up(max(by_power_m2, by_energy_m2), _GROUND_ROUNDING_M2)


def _yearly_draw_kwh(house: Scenario) -> float:
    """What the ground is sized to give in a year.

    It is the winter half that drains the ground, and a summer's surplus makes up for little of
    that. So a house counts as drawing at least as much as a usual one with the same winter.
    """
    demand_kw = hourly_demand_kw(house)
    days_kwh = np.sort(daily_demand_kwh(house))
    winter_demand_kwh = days_kwh[len(days_kwh) // 2 :].sum()
    surplus_kwh = -demand_kw.clip(max=0).sum()
    winter_draw_kwh = (
        _SOURCE_SHARE_OVER_A_YEAR * winter_demand_kwh - _KEPT_UNTIL_WINTER * surplus_kwh
    )
    return max(winter_draw_kwh / _USUAL_WINTER_SHARE, _SOURCE_SHARE_OVER_A_YEAR * demand_kw.sum())


def _with_ground(house: Scenario, draw_kw: float, area_m2: float) -> Scenario:
    """Scale the ground and its pumps to this draw and this area.

    The flow, and so the draw, grows with the depth across the pipes. The width makes up the area.
    """
    storage = house.storage
    pumps = house.pumps
    present_draw_w = storage.flow_w_per_k * pumps.heat_pump_spread_k
    scale = 1000 * draw_kw / present_draw_w
    depth_m = scale * storage.depth_m
    width_m = area_m2 / depth_m
    return house.replace(
        storage={
            "depth_m": depth_m,
            "width_m": width_m,
            "cell_width_m": storage.cell_width_m * width_m / storage.width_m,
        },
        pumps={
            "heat_pump_kw_per_k": scale * pumps.heat_pump_kw_per_k,
            "circulation_kw": scale * pumps.circulation_kw,
        },
    )


def _with_backup(plant: Scenario, costs: UnitCosts) -> Scenario:
    """Nobody buys a boiler to stand by. Once the old one is gone, an electric heater does that.

    The model's heater is a boiler without losses, whose fuel has the price of electricity.
    """
    if not costs.boiler_due:
        return plant
    prices = {
        "values": electricity_prices(plant).clip(min=0),
        "start_hour": plant.time.start_hour,
        "step_hours": plant.time.step_hours,
    }
    fuel = {"unit": "kWh", "price_eur_per_unit": prices}
    heater = {"heat_kw": plant.boiler.heat_kw, "fuel_units_per_hour": plant.boiler.heat_kw}
    return Scenario.model_validate(plant.to_dict() | {"fuel": fuel, "boiler": heater})


def _round_up(value: float, multiple: float) -> float:
    return multiple * math.ceil(value / multiple)
