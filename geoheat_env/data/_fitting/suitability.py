"""Rules of thumb for whether a plant's sizes suit a recorded demand."""

import numpy as np

from geoheat_env._physics import impossible_heat_pump
from geoheat_env._scenario import HOURS_PER_YEAR, Scenario


def size_warnings(scenario: Scenario, residual_kw: np.ndarray, step_hours: float) -> list[str]:
    """Each warning names the key of the scenario to change."""
    known_kw = residual_kw[np.isfinite(residual_kw)]
    surplus_kw, peak_kw = np.quantile(known_kw, [0.001, 0.999]) * [-1, 1]
    boiler_kw, tank, storage = scenario.boiler.heat_kw, scenario.tank, scenario.storage
    tank_kwh = tank.kwh_per_k * (tank.max_c - tank.min_c)
    boiler_keys = "boiler.heat_kw and, in proportion, boiler.fuel_units_per_hour"
    warnings = list(filter(None, [impossible_heat_pump(scenario)]))
    if peak_kw > boiler_kw:
        warnings.append(
            f"The demand peaks above {peak_kw:,.1f} kW and the boiler gives {boiler_kw:g} kW, "
            f"so the tank can run cold. Raise {boiler_keys}; or check --unit."
        )
    elif peak_kw < boiler_kw / (6 if step_hours <= 25 else 12):  # Bills hide the peaks.
        warnings.append(
            f"The demand peaks near {max(peak_kw, 0):.2g} kW and the boiler gives "
            f"{boiler_kw:g} kW. Lower {boiler_keys}; or check --unit."
        )
    if (swing_kw := max(peak_kw, surplus_kw, boiler_kw)) > tank_kwh / 2:
        warnings.append(
            f"The tank holds {tank_kwh:,.0f} kWh between its limits, under two hours of the "
            f"{swing_kw:,.1f} kW that can flow in or out. Raise tank.mass_kg."
        )
    if not storage.enabled:
        return warnings
    surplus_kwh = np.maximum(-known_kw, 0).mean() * HOURS_PER_YEAR
    storage_kwh = storage.kwh_per_k * (storage.max_c - storage.min_c)
    if surplus_kwh < 0.01 * np.maximum(known_kw, 0).mean() * HOURS_PER_YEAR:
        warnings.append(
            "There is next to no solar surplus, so the storage has only the ground's own heat. "
            "Give a yield with --solar-column, or a collector with --collector-m2."
        )
    elif not surplus_kwh / 20 < storage_kwh < 2 * surplus_kwh:
        change = "Lower" if storage_kwh > surplus_kwh else "Raise"
        warnings.append(
            f"The storage holds {storage_kwh:,.0f} kWh between its limits, for a solar surplus of "
            f"{surplus_kwh:,.0f} kWh a year. {change} storage.width_m."
        )
    return warnings
