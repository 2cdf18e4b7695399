"""Rules of thumb for whether a plant's sizes suit a recorded demand."""

import numpy as np

from geoheat_env._physics import impossible_heat_pump
from geoheat_env._scenario import HOURS_PER_YEAR, Scenario
from geoheat_env.data._fitting.history import LONGEST_DAY_HOURS

# Peaks leave out this share of the hours, about nine a year, so that no single misreading counts.
_PEAK_SHARE = 0.001
# A boiler is too large above so many times the peak. Bills hide the peaks, so they allow more.
_LARGEST_BOILER_TO_PEAK = 6
_LARGEST_BOILER_TO_BILLED_PEAK = 12
# The control acts once an hour, so the tank should hold two hours of the largest flow.
_FEWEST_TANK_HOURS = 2
# A solar surplus below this share of the demand is not worth storing.
_SMALLEST_SURPLUS_SHARE = 0.01
# A storage below the first share of the yearly surplus is soon full. One above the second never is.
_SMALLEST_STORAGE_TO_SURPLUS = 1 / 20
_LARGEST_STORAGE_TO_SURPLUS = 2

_BOILER_KEYS = "boiler.heat_kw and, in proportion, boiler.fuel_units_per_hour"


def size_warnings(scenario: Scenario, residual_kw: np.ndarray, step_hours: float) -> list[str]:
    """Where the plant does not suit the demand. Each warning names the scenario's key to change."""
    known_kw = residual_kw[np.isfinite(residual_kw)]
    peak_demand_kw = float(np.quantile(known_kw, 1 - _PEAK_SHARE))
    peak_surplus_kw = -float(np.quantile(known_kw, _PEAK_SHARE))
    largest_flow_kw = max(peak_demand_kw, peak_surplus_kw, scenario.boiler.heat_kw)
    warnings = [
        impossible_heat_pump(scenario),
        _boiler_warning(scenario, peak_demand_kw, from_bills=step_hours > LONGEST_DAY_HOURS),
        _tank_warning(scenario, largest_flow_kw),
        _storage_warning(scenario, known_kw),
    ]
    return [warning for warning in warnings if warning]


def _boiler_warning(scenario: Scenario, peak_kw: float, from_bills: bool) -> str | None:
    boiler_kw = scenario.boiler.heat_kw
    if peak_kw > boiler_kw:
        return (
            f"The demand peaks above {peak_kw:,.1f} kW and the boiler gives {boiler_kw:g} kW, "
            f"so the tank can run cold. Raise {_BOILER_KEYS}; or check --unit."
        )
    largest_ratio = _LARGEST_BOILER_TO_BILLED_PEAK if from_bills else _LARGEST_BOILER_TO_PEAK
    if peak_kw < boiler_kw / largest_ratio:
        return (
            f"The demand peaks near {max(peak_kw, 0):.2g} kW and the boiler gives "
            f"{boiler_kw:g} kW. Lower {_BOILER_KEYS}; or check --unit."
        )
    return None


def _tank_warning(scenario: Scenario, largest_flow_kw: float) -> str | None:
    tank = scenario.tank
    tank_kwh = tank.kwh_per_k * (tank.max_c - tank.min_c)
    if tank_kwh < _FEWEST_TANK_HOURS * largest_flow_kw:
        return (
            f"The tank holds {tank_kwh:,.0f} kWh between its limits, under two hours of the "
            f"{largest_flow_kw:,.1f} kW that can flow in or out. Raise tank.mass_kg."
        )
    return None


def _storage_warning(scenario: Scenario, residual_kw: np.ndarray) -> str | None:
    storage = scenario.storage
    if not storage.enabled:
        return None
    yearly_demand_kwh = np.maximum(residual_kw, 0).mean() * HOURS_PER_YEAR
    yearly_surplus_kwh = np.maximum(-residual_kw, 0).mean() * HOURS_PER_YEAR
    if yearly_surplus_kwh < _SMALLEST_SURPLUS_SHARE * yearly_demand_kwh:
        return (
            "There is next to no solar surplus, so the storage has only the ground's own heat. "
            "Give a yield with --solar-column, or a collector with --collector-m2."
        )

    storage_kwh = storage.kwh_per_k * (storage.max_c - storage.min_c)
    if storage_kwh >= _LARGEST_STORAGE_TO_SURPLUS * yearly_surplus_kwh:
        change = "Lower"
    elif storage_kwh <= _SMALLEST_STORAGE_TO_SURPLUS * yearly_surplus_kwh:
        change = "Raise"
    else:
        return None
    return (
        f"The storage holds {storage_kwh:,.0f} kWh between its limits, for a solar surplus of "
        f"{yearly_surplus_kwh:,.0f} kWh a year. {change} storage.width_m."
    )
