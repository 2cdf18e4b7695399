"""The yield of flat-plate collectors, from irradiance and air temperature.

Yield = area * max(0, optical efficiency * irradiance on the plane - loss * (fluid - air)),
with the fluid at a fixed temperature, so that the yield does not depend on the control.
"""

import re

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading import HOUR_S, Column, HouseOptions, Log, find_column, held, spacing

FLUID_C = 50.0
_ASSUMED_AIR_C = 10.0
_W_PER_M2 = r"(?<![a-z])w[ _/]*(per[ _])?m[-^]?2"
_CELSIUS = r"°c|deg_?c|celsius|[ _(\[]c[])]?$"
_GHI = r"(?<![a-z])ghi|global|irradiance"


def collector_yield_kw(
    hours: np.ndarray, utc_offset_s: float, weather: dict[str, np.ndarray], options: HouseOptions
) -> np.ndarray:
    """The mean yield in each of `hours`, from hourly ghi, air_c, and optionally dni and dhi."""
    import pvlib  # Slow to import, and few files need it.

    assert options.latitude is not None and options.collector_m2 is not None
    utc_s = ((hours + 0.5) * HOUR_S - utc_offset_s).astype("int64")
    times = pd.DatetimeIndex(utc_s.astype("datetime64[s]").astype("datetime64[ns]"), tz="UTC")
    sun = pvlib.solarposition.get_solarposition(times, options.latitude, options.longitude)
    zenith, sun_azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
    ghi = np.maximum(weather["ghi"], 0)
    if (at_night := np.nansum(ghi[zenith > 95]) / max(np.nansum(ghi), 1)) > 0.02:
        raise GeoHeatError(
            f"{at_night:.0%} of the irradiance falls at night. Check --timezone, --latitude and "
            "--longitude (west is negative)."
        )
    parts = weather
    if "dni" not in weather or "dhi" not in weather:
        parts = pvlib.irradiance.erbs(ghi, zenith, times.day_of_year.to_numpy())
    azimuth = options.azimuth_deg
    if azimuth is None:
        azimuth = 180.0 if options.latitude >= 0 else 0.0
    geometry = (options.tilt_deg, azimuth, zenith, sun_azimuth)
    plane = pvlib.irradiance.get_total_irradiance(*geometry, parts["dni"], ghi, parts["dhi"])
    through_glass = pvlib.iam.ashrae(pvlib.irradiance.aoi(*geometry), b=0.1)
    absorbed = options.optical_efficiency * (
        plane["poa_direct"] * through_glass + plane["poa_diffuse"]
    )
    lost = options.collector_loss_w_per_m2_k * np.maximum(FLUID_C - weather["air_c"], 0)
    return options.collector_m2 * np.maximum(absorbed - lost, 0) / 1000


def read_weather(
    log: Log, hours: np.ndarray, utc_offset_s: float, options: HouseOptions
) -> dict[str, np.ndarray]:
    """Hourly means over `hours`, on the clock that is `utc_offset_s` ahead of UTC."""
    columns = {
        "ghi": _column(log, options.ghi_column, "--ghi-column", _GHI, _W_PER_M2),
        "dni": _column(log, None, "", r"(?<![a-z])dni", _W_PER_M2),
        "dhi": _column(log, None, "", r"(?<![a-z])dhi", _W_PER_M2),
        "air_c": _column(log, options.temp_column, "--temp-column", r"temp|air", _CELSIUS),
    }
    if columns["ghi"] is None:
        raise GeoHeatError(
            "a collector needs global horizontal irradiance in W/m2. Name its column with "
            "--ghi-column, and its file with --weather if that is another."
        )
    shift_s = 0.0 if log.utc_offset_s is None else utc_offset_s - log.utc_offset_s
    weather = {}
    for key, column in columns.items():
        if column is None:
            continue
        time_s, values, _ = log.series(column)
        steps = spacing(time_s, None)
        _check(key, column, values, steps.step_s)
        intervals = held(time_s + shift_s, values, steps, rate=True, stamps_end=log.stamps_end)
        weather[key] = intervals.hourly_means(int(hours[0]), len(hours))
    names = ", ".join(repr(column.name) for column in columns.values() if column)
    log.notes.append(f"The collector's weather comes from {names}.")
    if "air_c" not in weather:
        weather["air_c"] = np.full(len(hours), _ASSUMED_AIR_C)
        log.notes.append(
            f"The air was assumed to be at {_ASSUMED_AIR_C:g} C; --temp-column names a column."
        )
    return weather


def _column(log: Log, name: str | None, flag: str, word: str, unit: str) -> Column | None:
    """The named column, or else the only one whose heading has both `word` and `unit`."""
    if name:
        return find_column(log.table.columns, name, flag)
    found = [
        column
        for column in log.table.columns
        if re.search(word, column.name.lower())
        and any(re.search(unit, heading.lower()) for heading in column.headings)
        and not re.search(r"supply|return|flow|indoor|room|tank|water", column.name.lower())
    ]
    return found[0] if len(found) == 1 else None


def _check(key: str, column: Column, values: np.ndarray, step_s: float) -> None:
    lowest, highest = np.nanmin(values), np.nanmax(values)
    if key == "air_c":
        if lowest < -70 or highest > 55:
            raise GeoHeatError(
                f"column {column.name!r} runs from {lowest:g} to {highest:g}, which is no air "
                "temperature in Celsius; choose another with --temp-column"
            )
    elif step_s > 3 * HOUR_S:
        raise GeoHeatError(f"column {column.name!r} needs a value at least every three hours")
    elif lowest < -50 or highest > 2000 or (key == "ghi" and highest < 20):
        raise GeoHeatError(
            f"column {column.name!r} runs from {lowest:g} to {highest:g}, which is no irradiance "
            "in W/m2; convert it, or choose another with --ghi-column"
        )
