"""The rules that involve several sections of a scenario. Each section checks its own keys.

Every rule raises a `ValueError` that names a key and its value, as `Settings` expects.
"""

import numpy as np

from geoheat_env._scenario.house_ranges import DEFAULT_RANGES, HouseRanges
from geoheat_env._scenario.seasonal import HOURS_PER_DAY, HOURS_PER_YEAR, Seasonal
from geoheat_env._scenario.sections import (
    Air,
    Electricity,
    Fuel,
    Pumps,
    Start,
    Storage,
    Tank,
    Time,
    Weeks,
)
from geoheat_env._support import Settings

# A generated house's ground may be at 0 °C, and the brine in its pipes freezes at about -20 °C.
_LARGEST_HOUSE_SPREAD_K = 20.0


def check_start(start: Start, tank: Tank, storage: Storage, fuel: Fuel) -> None:
    _check_start_temperature("start.tank_c", start.tank_c, tank)
    _check_start_temperature("start.storage_c", start.storage_c, storage)
    price = start.fuel_price_eur_per_unit
    if isinstance(price, float) and not fuel.is_random:
        raise ValueError(
            f"start.fuel_price_eur_per_unit = {price}: must be 'mean', as the price is fixed"
        )


def _check_start_temperature(
    key: str, value: float | tuple[float, float], part: Tank | Storage
) -> None:
    rule = f"must lie from {part.min_c:g} to {part.max_c:g}"
    if isinstance(value, tuple):
        lowest, highest = value
        if not part.min_c <= lowest <= highest <= part.max_c:
            raise ValueError(f"{key} = {value}: {rule}, lowest first")
    elif not part.min_c <= value <= part.max_c:
        raise ValueError(f"{key} = {value}: {rule}")


def check_pumps(pumps: Pumps, tank: Tank, storage: Storage) -> None:
    """Heat must not flow uphill for free, and the heat pump must not yield electricity."""
    for key in ("store_inlet_c", "heat_pump_supply_c"):
        temperature_c = getattr(pumps, key)
        if temperature_c < storage.max_c:
            raise ValueError(
                f"pumps.{key} = {temperature_c}: must be at least storage.max_c ({storage.max_c:g})"
            )
    if _lowest_supply_c(pumps, tank) < storage.max_c:
        raise ValueError(
            f"pumps.heat_pump_above_tank_k = {pumps.heat_pump_above_tank_k}: with tank.min_c, "
            f"must reach storage.max_c ({storage.max_c:g})"
        )


def check_air(air: Air, pumps: Pumps, tank: Tank, storage: Storage) -> None:
    if storage.enabled or not pumps.conserving:
        raise ValueError(
            "air = ...: needs storage.enabled = false and pumps.coupling = 'conserving'"
        )
    supply_c = _lowest_supply_c(pumps, tank)
    _, warmest_c = air.temperature_c.limits
    if warmest_c >= supply_c:
        raise ValueError(
            f"air.temperature_c = up to {warmest_c:g}: must stay below the heat pump's lowest "
            f"supply ({supply_c:g})"
        )


def _lowest_supply_c(pumps: Pumps, tank: Tank) -> float:
    if pumps.heat_pump_above_tank_k is None:
        return pumps.heat_pump_supply_c
    return tank.min_c + pumps.heat_pump_above_tank_k


def check_weeks(weeks: Weeks, time: Time, electricity: Electricity) -> None:
    starts_at_midnight = time.start_hour % HOURS_PER_DAY == 0
    if time.step_hours != 1 or not starts_at_midnight or time.discount_per_hour > 0:
        raise ValueError("weeks = ...: need hourly steps from midnight, and no discount")
    if (weeks.start_days - 1) * HOURS_PER_DAY + time.steps >= HOURS_PER_YEAR:
        raise ValueError(
            f"weeks.start_days = {weeks.start_days}: with {time.steps} steps, the last episode "
            "must end within a year of the first one's start"
        )
    if electricity.wholesale_eur_per_kwh:
        raise ValueError(
            "electricity.wholesale_eur_per_kwh = ...: must not be set, as each week has its "
            "own. Put a series into weeks.prices_eur_per_kwh, or set weeks = false"
        )
    if electricity.published_hour is not None:
        raise ValueError("electricity.published_hour = ...: must not be set with weeks")
    if weeks.prices_eur_per_kwh and not _is_hourly_series(weeks.prices_eur_per_kwh):
        raise ValueError("weeks.prices_eur_per_kwh = ...: must be an hourly series")


def _is_hourly_series(prices: Seasonal) -> bool:
    return len(prices.values) > 0 and prices.step_hours == 1 and prices.start_hour % 1 == 0


def check_house_ranges(ranges: HouseRanges, tank: Tank, storage: Storage) -> None:
    """Refuse ranges that can give an impossible house now, and not when that house is drawn."""
    if ranges == DEFAULT_RANGES:
        return  # These fit the preset `winter`, and the generator refuses any other plant.
    if not tank.min_c <= ranges.start_tank_c <= tank.max_c:
        raise ValueError(
            f"houses.ranges.start_tank_c = {ranges.start_tank_c:g}: must lie from "
            f"{tank.min_c:g} to {tank.max_c:g}"
        )
    start_c = ranges.start_storage_c
    if start_c.lowest < storage.min_c or start_c.highest > storage.max_c:
        raise ValueError(
            f"houses.ranges.start_storage_c = {start_c}: must lie from "
            f"{storage.min_c:g} to {storage.max_c:g}"
        )
    most_kw = _LARGEST_HOUSE_SPREAD_K * storage.flow_w_per_k / 1000
    if ranges.largest_heat_pump_draw_kw > most_kw:
        raise ValueError(
            f"houses.ranges.yearly_kwh = {ranges.yearly_kwh}: with heat_pump_draw_ratio = "
            f"{ranges.heat_pump_draw_ratio} and yearly_swing = {ranges.yearly_swing}, a heat "
            f"pump draws up to {ranges.largest_heat_pump_draw_kw:.1f} kW. Above {most_kw:.1f} "
            "kW the fluid in the ground's pipes would freeze, so lower one of these ranges"
        )


def check_series(name: str, section: Settings, time: Time, weeks: Weeks | None) -> None:
    """Each series of the section `name` must have a value for every step of every episode."""
    latest_start_day = weeks.start_days - 1 if weeks else 0
    span_hours = latest_start_day * HOURS_PER_DAY + (time.steps - 1) * time.step_hours
    first_hour = time.start_hour
    last_hour = first_hour + span_hours
    for key, value in section:
        if not isinstance(value, Seasonal) or not value.values:
            continue
        series = f"{name}.{key} = {len(value.values):,} values from hour {value.start_hour:g}"
        if not value.covers(np.array([first_hour, last_hour])):
            raise ValueError(
                f"{series}: must cover hours {first_hour:g} to {last_hour:g}, or repeat"
            )
        if value.step_hours < time.step_hours:
            raise ValueError(f"{series}: each must hold for at least time.step_hours")
