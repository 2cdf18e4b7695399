"""The seeded generator of houses.

A house is made in two steps. `draw_parameters` draws its parameters from the `HouseRanges`, and
`build_house` sizes a plant for them, starting from the preset `winter`.
"""

import enum
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from geoheat_env._scenario.house_ranges import DEFAULT_RANGES, HouseRanges
from geoheat_env._scenario.price_model import generate_rounded_prices
from geoheat_env._scenario.scenario import Scenario, load_scenario
from geoheat_env._scenario.seasonal import HOURS_PER_DAY, HOURS_PER_YEAR
from geoheat_env._support import GeoHeatError

HOUSE_COUNTS = {"validation": 10, "evaluation": 20}
# What a house's name calls each split. Stored records hold these names.
_SPLIT_TITLES = {"training": "training", "validation": "tuning", "evaluation": "test"}
# Each split has random numbers of its own, so no house and no price occurs in two.
_SPLIT_STREAMS = {"training": 201, "validation": 202, "evaluation": 203}
# The sections of a scenario with `houses` that the user may change. The generator sets the rest.
_USERS_SECTIONS = ("name", "time", "houses")

# A storage takes seconds to reduce, so houses choose among a few, whose models ship.
WIDTHS_M = DEFAULT_RANGES.ground_widths_m
_SLOW_FLOW_M_PER_S = 0.006
_FAST_FLOW_M_PER_S = 0.012
FLOWS_M_PER_S = (_SLOW_FLOW_M_PER_S, _FAST_FLOW_M_PER_S)
# The slow flow carries 1 kW for each kelvin, so up to this draw it is cooled by at most 3.5 K.
_LARGEST_DRAW_AT_SLOW_FLOW_KW = 3.5
# The mesh of a storage has as many columns as that of `spot`, whatever its width.
_MESH_COLUMNS = 40
# The heat pump of `spot`, which `winter` inherits, draws this much. The others are scaled from it.
_PRESET_DRAW_KW = 6.0

# Relative to its mean, the collectors' yield is a daily shape times a yearly one:
#     (1 + 4/3 cos(day) + 1/3 cos(2 day)) (1 + 0.75 cos(year)).
# The first factor is zero at midnight. The tables map a frequency to its weight.
_SOLAR_WEIGHT_BY_CYCLES_PER_DAY = {0: 1.0, 1: 4 / 3, 2: 1 / 3}
_SOLAR_WEIGHT_BY_CYCLES_PER_YEAR = {0: 1.0, 1: 0.75 / 2, -1: 0.75 / 2}
_SOLAR_NOON_HOUR = 12.5
_MIDSUMMER_HOUR = 4104  # 21 June

# Values are rounded, so that they are readable and all machines draw the same house. A period
# keeps more decimals, as its error adds up over the hundreds of cycles in a season.
_SIGNIFICANT_DIGITS = 3
_PERIOD_DECIMALS = 8
_PEAK_HOUR_DECIMALS = 3


class _Stream(enum.IntEnum):
    """The independent streams of random numbers that each house has."""

    PARAMETERS = 0
    PRICES = 1
    WEATHER = 2


@dataclass(frozen=True, kw_only=True)
class HouseParameters:
    """One draw from the `HouseRanges`, which describes the fields of the same names."""

    yearly_kwh: float
    yearly_swing: float
    deviation_hours: float
    collector_m2: float
    has_collectors: bool
    yearly_peak_hour: float
    daily_swing: float
    daily_peak_hour: float
    deviation_share: float
    boiler_ratio: float
    heat_pump_draw_ratio: float
    tank_l_per_boiler_kw: float
    tank_l_per_collector_m2: float
    ground_yearly_kwh_per_m2: float
    grid_charge_ratio: float
    noise_share: float
    fuel_eur_per_kwh: float
    heat_pump_electricity_ratio: float
    start_storage_c: float
    surcharge_eur_per_kwh: float
    tax_share: float

    @property
    def mean_demand_kw(self) -> float:
        return self.yearly_kwh / HOURS_PER_YEAR

    @property
    def midwinter_demand_kw(self) -> float:
        """The mean demand of the coldest day, for which the plant is sized."""
        return self.mean_demand_kw * (1 + self.yearly_swing)

    @property
    def heat_pump_draw_kw(self) -> float:
        return self.heat_pump_draw_ratio * self.midwinter_demand_kw

    @property
    def installed_collector_m2(self) -> float:
        return self.collector_m2 if self.has_collectors else 0.0


def house_of(scenario: Scenario, split: str, index: int) -> Scenario:
    """One of the houses of a scenario that has `houses`, over that scenario's time."""
    houses = scenario.houses
    assert houses
    _refuse_changed_plant(scenario)
    if split == "training":
        index += houses.first
    house = draw_house(split, index, houses.seed, houses.ranges)
    if scenario.time == house.time:
        return house
    return house.replace(time=scenario.time)


@functools.lru_cache(maxsize=64)
def draw_house(
    split: str, index: int, seed: int = 0, ranges: HouseRanges = DEFAULT_RANGES
) -> Scenario:
    """House number `index` of a split, as an ordinary scenario over the whole season."""
    parameters = draw_parameters(ranges, _generator(split, index, seed, _Stream.PARAMETERS))
    wholesale_eur_per_kwh = generate_rounded_prices(
        _generator(split, index, seed, _Stream.PRICES),
        hours=load_scenario("winter").time.steps,
        level_eur_per_kwh=ranges.wholesale_level_eur_per_kwh,
    )
    name = f"{_SPLIT_TITLES[split]} house {index}"
    return build_house(name, parameters, ranges, wholesale_eur_per_kwh)


def weather_seed(split: str, index: int, seed: int) -> int:
    """The seed that the env is reset with when this house is scored."""
    return int(_generator(split, index, seed, _Stream.WEATHER).integers(2**63))


def draw_parameters(ranges: HouseRanges, rng: np.random.Generator) -> HouseParameters:
    """Each line takes one random number. Add a new one at the end, or every house changes."""
    return HouseParameters(
        yearly_kwh=ranges.yearly_kwh.draw_log_uniform(rng),
        yearly_swing=ranges.yearly_swing.draw_log_uniform(rng),
        deviation_hours=ranges.deviation_hours.draw_log_uniform(rng),
        collector_m2=ranges.collector_m2.draw_log_uniform(rng),
        has_collectors=rng.random() < ranges.collector_probability,
        yearly_peak_hour=ranges.yearly_peak_hour.draw_log_uniform(rng),
        daily_swing=ranges.daily_swing.draw_log_uniform(rng),
        daily_peak_hour=ranges.daily_peak_hour.draw_log_uniform(rng),
        deviation_share=ranges.deviation_share.draw_log_uniform(rng),
        boiler_ratio=ranges.boiler_ratio.draw_log_uniform(rng),
        heat_pump_draw_ratio=ranges.heat_pump_draw_ratio.draw_log_uniform(rng),
        tank_l_per_boiler_kw=ranges.tank_l_per_boiler_kw.draw_log_uniform(rng),
        tank_l_per_collector_m2=ranges.tank_l_per_collector_m2.draw_log_uniform(rng),
        ground_yearly_kwh_per_m2=ranges.ground_yearly_kwh_per_m2.draw_log_uniform(rng),
        grid_charge_ratio=ranges.grid_charge_ratio.draw_uniform(rng),
        noise_share=ranges.noise_share.draw_log_uniform(rng),
        fuel_eur_per_kwh=ranges.fuel_eur_per_kwh.draw_log_uniform(rng),
        heat_pump_electricity_ratio=ranges.heat_pump_electricity_ratio.draw_log_uniform(rng),
        start_storage_c=ranges.start_storage_c.draw_log_uniform(rng),
        surcharge_eur_per_kwh=ranges.surcharge_eur_per_kwh.draw_log_uniform(rng),
        tax_share=ranges.tax_share.draw_log_uniform(rng),
    )


def build_house(
    name: str, house: HouseParameters, ranges: HouseRanges, wholesale_eur_per_kwh: np.ndarray
) -> Scenario:
    """The preset `winter`, with this house's demand and prices, and a plant that is sized to it."""
    base = _with_sized_ground(house, ranges)
    boiler_kw = max(ranges.boiler_min_kw, house.boiler_ratio * house.midwinter_demand_kw)
    return base.replace(
        name=name,
        houses=None,
        demand=_demand(house, ranges),
        boiler=_boiler(boiler_kw, ranges),
        tank=_tank(house, boiler_kw, ranges),
        pumps=_heat_pump(house, base),
        fuel={"price_eur_per_unit": _rounded(house.fuel_eur_per_kwh)},
        electricity=_electricity(house, base, wholesale_eur_per_kwh),
        start={"tank_c": ranges.start_tank_c, "storage_c": _rounded(house.start_storage_c)},
    )


@functools.lru_cache(maxsize=64)
def ground(width_m: float, flow_m_per_s: float) -> Scenario:
    """The preset `winter`, with a storage of another width and flow."""
    cell_width_m = width_m / _MESH_COLUMNS
    return load_scenario("winter").replace(
        storage={"width_m": width_m, "cell_width_m": cell_width_m, "flow_m_per_s": flow_m_per_s}
    )


def _with_sized_ground(house: HouseParameters, ranges: HouseRanges) -> Scenario:
    """The width is the available one whose ratio to the wanted width is nearest to 1."""
    wanted_m2 = ranges.ground_heat_share * house.yearly_kwh / house.ground_yearly_kwh_per_m2
    wanted_width_m = wanted_m2 / load_scenario("winter").storage.depth_m
    width_m = min(ranges.ground_widths_m, key=lambda width: abs(np.log(width / wanted_width_m)))
    if house.heat_pump_draw_kw <= _LARGEST_DRAW_AT_SLOW_FLOW_KW:
        return ground(width_m, _SLOW_FLOW_M_PER_S)
    return ground(width_m, _FAST_FLOW_M_PER_S)


def _demand(house: HouseParameters, ranges: HouseRanges) -> dict[str, Any]:
    """The house's demand less its collectors' yield."""
    mean_kw = house.mean_demand_kw
    solar_kw = house.installed_collector_m2 * ranges.collector_yearly_kwh_per_m2 / HOURS_PER_YEAR
    cycles = [
        _cycle(house.yearly_swing * mean_kw, HOURS_PER_YEAR, house.yearly_peak_hour),
        _cycle(house.daily_swing * mean_kw, HOURS_PER_DAY, house.daily_peak_hour),
    ]
    if solar_kw > 0:
        cycles += _solar_cycles(solar_kw)
    # The deviations of the demand and of the yield are independent, so their variances add.
    deviation_kw = np.hypot(
        house.deviation_share * mean_kw, ranges.collector_deviation_share * solar_kw
    )
    # An Ornstein-Uhlenbeck process has the variance volatility^2 / (2 reversion).
    volatility = deviation_kw * (2 / house.deviation_hours) ** 0.5
    return {
        "residual_kw": {"mean": _rounded(mean_kw - solar_kw), "cycles": cycles},
        "reversion_per_hour": _rounded(1 / house.deviation_hours),
        "volatility_kw_per_sqrt_hour": _rounded(volatility),
        "noise_kw": _rounded(house.noise_share * mean_kw),
    }


def _solar_cycles(mean_yield_kw: float) -> list[dict[str, float]]:
    """The yield's daily shape times its yearly one, multiplied out into a sum of cosines.

    That uses cos(a) cos(b) = (cos(a + b) + cos(a - b)) / 2. The amplitudes are negative, as the
    yield lowers the residual demand.
    """
    cycles = []
    for per_day, daily_weight in _SOLAR_WEIGHT_BY_CYCLES_PER_DAY.items():
        for per_year, yearly_weight in _SOLAR_WEIGHT_BY_CYCLES_PER_YEAR.items():
            per_hour = per_day / HOURS_PER_DAY + per_year / HOURS_PER_YEAR
            if per_hour == 0:
                continue  # The constant term is part of the residual demand's mean.
            phase_in_cycles = (
                per_day * _SOLAR_NOON_HOUR / HOURS_PER_DAY
                + per_year * _MIDSUMMER_HOUR / HOURS_PER_YEAR
            )
            amplitude_kw = -mean_yield_kw * daily_weight * yearly_weight
            cycles.append(_cycle(amplitude_kw, abs(1 / per_hour), phase_in_cycles / per_hour))
    return cycles


def _boiler(heat_kw: float, ranges: HouseRanges) -> dict[str, float]:
    fuel_kw = heat_kw / ranges.boiler_efficiency
    return {"heat_kw": _rounded(heat_kw), "fuel_units_per_hour": _rounded(fuel_kw)}


def _tank(house: HouseParameters, boiler_kw: float, ranges: HouseRanges) -> dict[str, float]:
    for_boiler_l = boiler_kw * house.tank_l_per_boiler_kw
    for_collectors_l = house.installed_collector_m2 * house.tank_l_per_collector_m2
    volume_l = for_boiler_l + for_collectors_l
    # The loss follows the surface, which grows as the volume to the power of 2/3.
    loss_w_per_k = ranges.tank_loss_w_per_k_at_1000_l * (volume_l / 1000) ** (2 / 3)
    return {"mass_kg": _rounded(volume_l), "loss_w_per_k": _rounded(loss_w_per_k)}


def _heat_pump(house: HouseParameters, base: Scenario) -> dict[str, float]:
    """The preset's heat pump, scaled to draw this house's heat from the ground of `base`."""
    draw_kw = house.heat_pump_draw_kw
    spread_k = 1000 * draw_kw / base.storage.flow_w_per_k
    scaled_kw_per_k = base.pumps.heat_pump_kw_per_k / _PRESET_DRAW_KW * draw_kw
    return {
        "heat_pump_spread_k": _rounded(spread_k),
        "heat_pump_kw_per_k": _rounded(scaled_kw_per_k * house.heat_pump_electricity_ratio),
    }


def _electricity(
    house: HouseParameters, base: Scenario, wholesale_eur_per_kwh: np.ndarray
) -> dict[str, Any]:
    grid_charges = [
        _rounded(house.grid_charge_ratio * charge)
        for charge in base.electricity.tariff.time_of_use_eur_per_kwh
    ]
    return {
        "wholesale_eur_per_kwh": {
            "values": wholesale_eur_per_kwh,
            "start_hour": base.time.start_hour,
        },
        "tariff": {
            "surcharge_eur_per_kwh": _rounded(house.surcharge_eur_per_kwh),
            "tax_share": _rounded(house.tax_share),
            "time_of_use_eur_per_kwh": grid_charges,
        },
    }


def _cycle(amplitude: float, period_hours: float, peak_hour: float) -> dict[str, float]:
    return {
        "amplitude": _rounded(amplitude),
        "period_hours": round(period_hours, _PERIOD_DECIMALS),
        "peak_hour": round(peak_hour, _PEAK_HOUR_DECIMALS),
    }


def _rounded(value: float) -> float:
    return float(f"{value:.{_SIGNIFICANT_DIGITS}g}")


def _generator(split: str, index: int, seed: int, stream: _Stream) -> np.random.Generator:
    spawn_key = (_SPLIT_STREAMS[split], index, int(stream))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=spawn_key))


def _refuse_changed_plant(scenario: Scenario) -> None:
    """The generator would ignore such a change, and the user would not notice."""
    preset = load_scenario("winter")
    for key, section in scenario:
        if key not in _USERS_SECTIONS and section != getattr(preset, key):
            raise GeoHeatError(
                f"{key} = ...: must be winter's, as the generator sets each house's values. To "
                "change all houses, set houses.ranges. To change one house, change "
                'env.unwrapped.episode, and pass observe_as="winter".'
            )
