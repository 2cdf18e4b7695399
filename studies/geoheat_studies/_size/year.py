"""The year over which the ways of heating are compared, and its seasons."""

from typing import Any

import numpy as np
from pydantic import BaseModel

from geoheat_env._scenario import (
    HOURS_PER_DAY,
    HOURS_PER_YEAR,
    Cycle,
    Scenario,
    Seasonal,
    Storage,
    load_scenario,
)

# The presets are coldest 20 days into January.
COLDEST_HOUR = 480.0
# Half a year in whole days, so that a shift by it leaves daily cycles as they are.
_HALF_YEAR_HOURS = 182 * 24.0
# The year starts on 1 June, so that the ground forgets its start before the heating season.
_START_HOUR = 151 * 24.0
# The ground starts at this share of its upper limit in °C: cool, as after a winter.
_START_SHARE_OF_WARMEST = 0.25
# A house is southern if its demand runs against the northern winter by this share of the whole.
_SOUTHERN_SHARE = 0.05
# With fewer steps in a cycle, each step would meet a daily cycle at the same few hours.
_FEWEST_STEPS_IN_A_CYCLE = 2.5


def why_not_a_year(house: Scenario) -> str | None:
    """Why the scenario's costs are not those of a year, or `None` if they are."""
    hours = house.time.steps * house.time.step_hours
    if hours < HOURS_PER_YEAR:
        return f"The scenario covers {hours:,.0f} hours, which were scaled up to a year."
    if house.fit and not house.fit.has_seasons:
        return "The scenario was fitted with --flat-year, so it has no seasons."
    if house.time.discount_per_hour:
        return "The scenario discounts its costs, so they are not those of a year."
    return None


def hourly_demand_kw(house: Scenario) -> np.ndarray:
    """The mean residual demand in each hour of a year. It is negative in a solar surplus."""
    return house.demand.residual_kw(_hours_of_a_year(house))


def daily_demand_kwh(house: Scenario) -> np.ndarray:
    """The mean residual demand on each day of a year."""
    return hourly_demand_kw(house).reshape(-1, int(HOURS_PER_DAY)).sum(axis=1)


def season_shift_hours(house: Scenario) -> float:
    """How far the house's seasons lie from the presets': half a year in the south, or else 0."""
    demand_kw = hourly_demand_kw(house)
    northern_winter = np.cos(2 * np.pi * (_hours_of_a_year(house) - COLDEST_HOUR) / HOURS_PER_YEAR)
    is_southern = demand_kw @ northern_winter < -_SOUTHERN_SHARE * np.abs(demand_kw).sum()
    return _HALF_YEAR_HOURS if is_southern else 0.0


def shifted(cycle: Cycle, shift_hours: float) -> dict[str, Any]:
    """The fields of the same cycle with a later peak."""
    return dict(cycle) | {"peak_hour": cycle.peak_hour + shift_hours}


def steps_resolve(period_hours: float, step_hours: float) -> bool:
    """Whether steps of this length can follow a cycle of this period."""
    return period_hours > _FEWEST_STEPS_IN_A_CYCLE * step_hours


def year_of(house: Scenario, shift_hours: float) -> Scenario:
    """A year of the house's demand, prices, boiler and soil, with the pumps and pipes of `spot`."""
    spot = load_scenario("spot")
    tank_middle_c = (house.tank.min_c + house.tank.max_c) / 2
    # The ground is charged from the tank, so it is kept no warmer than the tank's lower limit.
    warmest_ground_c = min(spot.storage.max_c, house.tank.min_c)
    soil = _soil_of(house, spot.storage, shift_hours)
    year = with_yearly_series(
        house,
        fit=None,
        air=None,
        storage=spot.storage.model_copy(update=soil | {"max_c": warmest_ground_c}),
        pumps=spot.pumps.model_copy(update={"store_inlet_c": warmest_ground_c}),
        terminal=spot.terminal.model_copy(update={"tank_target_c": tank_middle_c}),
        start={
            "tank_c": tank_middle_c,
            "storage_c": _START_SHARE_OF_WARMEST * warmest_ground_c,
            "residual_kw": "stationary",
        },
    )
    return year.replace(
        time={
            "start_hour": (_START_HOUR + shift_hours) % HOURS_PER_YEAR,
            "steps": round(HOURS_PER_YEAR / house.time.step_hours),
        }
    )


def with_yearly_series(house: Scenario, **sections: Any) -> Scenario:
    """Replace whole sections, and make every series repeat after a year, so that any start fits."""
    fields = house.to_dict()
    for name, section in sections.items():
        fields[name] = (
            section.model_dump(mode="json") if isinstance(section, BaseModel) else section
        )
    return Scenario(**_repeat_series(fields, house.time.start_hour))


def _repeat_series(field: Any, start_hour: float) -> Any:
    """Go through nested dicts, and cut each series that does not repeat to a year that does."""
    if not isinstance(field, dict):
        return field
    is_finite_series = "values" in field and not field["repeat"]
    if not is_finite_series:
        return {name: _repeat_series(inner, start_hour) for name, inner in field.items()}
    step_hours = field["step_hours"]
    hours = start_hour + step_hours * np.arange(round(HOURS_PER_YEAR / step_hours))
    without_cycles = Seasonal.model_validate(field | {"cycles": []})
    return field | {"values": without_cycles(hours), "start_hour": hours[0], "repeat": True}


def _soil_of(house: Scenario, preset: Storage, shift_hours: float) -> dict[str, Any]:
    """The fields of the house's storage that describe its site, and not what was built there."""
    soil = {name: value for name, value in house.storage if name.startswith(("soil_", "ground_"))}
    ground_c = house.storage.ground_c
    if shift_hours and ground_c == preset.ground_c:
        # A southern house still has the preset's northern ground, as a fit leaves that alone.
        cycles = [shifted(cycle, shift_hours) for cycle in ground_c.cycles]
        soil["ground_c"] = Seasonal.model_validate({"mean": ground_c.mean, "cycles": cycles})
    return soil


def _hours_of_a_year(house: Scenario) -> np.ndarray:
    return house.time.start_hour + np.arange(HOURS_PER_YEAR)
