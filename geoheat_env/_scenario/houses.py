"""The seeded generator of houses. docs/winter.md gives the source of each range."""

import functools
from typing import Any

import numpy as np

from geoheat_env._scenario.price_model import generate_prices
from geoheat_env._scenario.scenario import Scenario, load_scenario
from geoheat_env._scenario.seasonal import HOURS_PER_YEAR
from geoheat_env._support import GeoHeatError

# Each split has random numbers of its own, so no house and no price occurs in two.
_STREAMS = {"training": 201, "validation": 202, "evaluation": 203}
HOUSE_COUNTS = {"validation": 10, "evaluation": 20}
# A storage takes seconds to reduce, so houses choose among these, whose models ship.
WIDTHS_M, FLOWS_M_PER_S = (10.0, 15.0, 20.0, 30.0, 40.0), (0.006, 0.012)
_PRICES_AT_ONCE = 32


@functools.lru_cache(maxsize=64)
def draw_house(split: str, index: int, seed: int = 0) -> Scenario:
    """An ordinary scenario, over the whole season."""
    base, rng = load_scenario("winter"), _generator(split, index, seed, part=0)

    def between(lowest: float, highest: float) -> float:
        return float(np.exp(rng.uniform(np.log(lowest), np.log(highest))))

    yearly_kwh, swing = between(8000, 30_000), between(0.7, 0.9)
    mean_kw = yearly_kwh / HOURS_PER_YEAR
    peak_kw, fading_hours = mean_kw * (1 + swing), between(20, 100)
    collector_m2 = between(10, 40) * (rng.random() < 0.5)
    cycles = [
        _cycle(swing * mean_kw, HOURS_PER_YEAR, between(240, 720)),
        _cycle(between(0.05, 0.3) * mean_kw, 24, between(4, 8)),
    ]
    # The collectors yield 400 kWh/m2 a year: at noon, and most at midsummer.
    solar_kw = collector_m2 * 400 / HOURS_PER_YEAR
    for per_day, share in ((0, 1), (1, 4 / 3), (2, 1 / 3)) if collector_m2 else ():
        for per_year, part in ((0, 1), (1, 0.375), (-1, 0.375)):
            if frequency := per_day / 24 + per_year / HOURS_PER_YEAR:
                peak_hour = (per_day * 12.5 / 24 + per_year * 4104 / HOURS_PER_YEAR) / frequency
                cycles.append(_cycle(-solar_kw * share * part, abs(1 / frequency), peak_hour))
    deviation_kw = np.hypot(between(0.2, 0.5) * mean_kw, 0.3 * solar_kw)
    boiler_kw, drawn_kw = max(5, between(1.8, 2.4) * peak_kw), between(0.7, 1.6) * peak_kw
    tank_l = boiler_kw * between(70, 200) + collector_m2 * between(50, 80)
    wanted_m = 0.72 * yearly_kwh / between(35, 80) / base.storage.depth_m
    width_m = min(WIDTHS_M, key=lambda each: abs(np.log(each / wanted_m)))
    storage = ground(base, width_m, FLOWS_M_PER_S[int(drawn_kw > 3.5)])
    grid_share, time_of_use = rng.random(), base.electricity.tariff.time_of_use_eur_per_kwh
    prices = _prices(split, index // _PRICES_AT_ONCE, seed)[index % _PRICES_AT_ONCE]
    changes = {
        "demand": {
            "residual_kw": {"mean": mean_kw - solar_kw},
            "reversion_per_hour": 1 / fading_hours,
            "volatility_kw_per_sqrt_hour": deviation_kw * (2 / fading_hours) ** 0.5,
            "noise_kw": between(0.2, 0.6) * mean_kw,
        },
        "fuel": {"price_eur_per_unit": between(0.08, 0.16)},
        "boiler": {"heat_kw": boiler_kw, "fuel_units_per_hour": boiler_kw / 0.9},
        "tank": {"mass_kg": tank_l, "loss_w_per_k": 2.5 * (tank_l / 1000) ** (2 / 3)},
        "pumps": {
            "heat_pump_spread_k": 1000 * drawn_kw / storage.storage.flow_w_per_k,
            "heat_pump_kw_per_k": 0.0547 / 6 * drawn_kw * between(0.88, 1.14),
        },
        "start": {"tank_c": 42.5, "storage_c": between(7, 11)},
        "electricity": {
            "tariff": {
                "surcharge_eur_per_kwh": between(0.018, 0.12),
                "tax_share": between(0.19, 0.25),
                "time_of_use_eur_per_kwh": [grid_share * each for each in time_of_use],
            }
        },
    }
    changes = _rounded(changes)
    changes["demand"]["residual_kw"]["cycles"] = cycles
    changes["electricity"]["wholesale_eur_per_kwh"] = {
        "values": prices,
        "start_hour": base.time.start_hour,
    }
    kind = {"validation": "tuning", "evaluation": "test"}.get(split, split)
    return storage.replace(name=f"{kind} house {index}", houses=None, **changes)


def house_of(scenario: Scenario, split: str, index: int) -> Scenario:
    """One of the houses of a scenario that has `houses`, over that scenario's time."""
    assert scenario.houses
    preset = load_scenario("winter")
    for key, value in scenario:
        if key not in ("name", "time", "houses") and value != getattr(preset, key):
            raise GeoHeatError(
                f"{key} = ...: must be winter's, as the generator sets each house's values. To "
                'change one house, change env.unwrapped.week, and pass observe_as="winter".'
            )
    first = scenario.houses.first if split == "training" else 0
    house = draw_house(split, first + index, scenario.houses.seed)
    return house if scenario.time == house.time else house.replace(time=dict(scenario.time))


def ground(base: Scenario, width_m: float, flow_m_per_s: float) -> Scenario:
    return base.replace(
        storage={"width_m": width_m, "cell_width_m": width_m / 40, "flow_m_per_s": flow_m_per_s}
    )


def weather_seed(split: str, index: int, seed: int) -> int:
    """What the env is reset with when this house is scored."""
    return int(_generator(split, index, seed, part=2).integers(2**63))


def _generator(split: str, index: int, seed: int, part: int) -> np.random.Generator:
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(_STREAMS[split], index, part))
    )


@functools.lru_cache(maxsize=16)
def _prices(split: str, block: int, seed: int) -> np.ndarray:
    """Many take no longer than one. They are rounded, so that all machines agree."""
    houses = range(block * _PRICES_AT_ONCE, (block + 1) * _PRICES_AT_ONCE)
    rngs = [_generator(split, index, seed, part=1) for index in houses]
    return generate_prices(rngs, load_scenario("winter").time.steps).round(5)


def _cycle(amplitude: float, period_hours: float, peak_hour: float) -> dict[str, float]:
    return _rounded({"amplitude": amplitude}) | {
        "period_hours": round(period_hours, 8),
        "peak_hour": round(peak_hour, 3),
    }


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    return list(map(_rounded, value)) if isinstance(value, list) else float(f"{value:.3g}")
