"""The yield of flat-plate collectors, by the linear Hottel-Whillier-Bliss equation.

    yield = area * max(0, optical efficiency * irradiance on the plane - loss * (fluid - air))

Irradiances are in W/m2, under their usual names: ghi is global horizontal, dni is direct normal,
and dhi is diffuse horizontal.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError
from geoheat_env.data._fitting.options import HouseOptions
from geoheat_env.data._fitting.sun import Site, sun_position

# The fluid is held at a usual tank temperature, so that the yield does not depend on the control.
_FLUID_C = 50.0
# The coefficient of ASHRAE's incidence angle modifier, as usually assumed for one pane of glass.
_ASHRAE_B = 0.1
_W_PER_KW = 1000
_SOUTH_DEG = 180.0
_NORTH_DEG = 0.0

# Direct light is divided by the sine of the sun's height, which would blow up errors at sunrise.
_LOWEST_SUN_SINE = np.sin(np.radians(5))
# It is night once the sun is 5 degrees below the horizon. Twilight, and hours that include the
# sunrise, explain only a small share of light there. More means a wrong clock or site.
_NIGHT_ZENITH_DEG = 95
_LARGEST_NIGHT_SHARE = 0.02


class _Light(NamedTuple):
    ghi: np.ndarray
    dni: np.ndarray
    dhi: np.ndarray


def collector_yield_kw(
    hours: np.ndarray,
    utc_offset_s: float,
    weather: dict[str, np.ndarray],
    site: Site,
    options: HouseOptions,
) -> np.ndarray:
    """The mean yield in each of `hours`. `weather` has ghi and air_c, and perhaps dni and dhi."""
    assert options.collector_m2 is not None
    sun = sun_position(hours, utc_offset_s, site)
    light = _split_light(weather, sun)
    _check_dark_nights(light.ghi, sun)

    absorbed_w_per_m2 = options.optical_efficiency * _through_glass(light, sun, site, options)
    above_air_k = np.maximum(_FLUID_C - weather["air_c"], 0)
    lost_w_per_m2 = options.collector_loss_w_per_m2_k * above_air_k
    return options.collector_m2 * np.maximum(absorbed_w_per_m2 - lost_w_per_m2, 0) / _W_PER_KW


def _split_light(weather: dict[str, np.ndarray], sun: pd.DataFrame) -> _Light:
    """Complete the direct and the diffuse light, where the weather lacks them."""
    import pvlib  # It is slow to import, and few commands need it.

    ghi = np.maximum(weather["ghi"], 0)
    zenith_deg = sun["apparent_zenith"].to_numpy()
    if "dhi" not in weather:
        estimate = pvlib.irradiance.erbs(ghi, zenith_deg, sun.index.day_of_year.to_numpy())
        return _Light(ghi=ghi, dni=estimate["dni"], dhi=estimate["dhi"])
    if "dni" not in weather:
        # By the closure equation, ghi = dhi + dni * cos(zenith).
        direct_horizontal = np.maximum(ghi - weather["dhi"], 0)
        dni = direct_horizontal / np.maximum(np.cos(np.radians(zenith_deg)), _LOWEST_SUN_SINE)
        return _Light(ghi=ghi, dni=dni, dhi=weather["dhi"])
    return _Light(ghi=ghi, dni=weather["dni"], dhi=weather["dhi"])


def _check_dark_nights(ghi: np.ndarray, sun: pd.DataFrame) -> None:
    at_night = sun["apparent_zenith"].to_numpy() > _NIGHT_ZENITH_DEG
    night_share = np.nansum(ghi[at_night]) / max(np.nansum(ghi), 1)
    if night_share > _LARGEST_NIGHT_SHARE:
        raise GeoHeatError(
            f"{night_share:.0%} of the irradiance falls at night. Check --timezone, --latitude and "
            "--longitude (west is negative)."
        )


def _through_glass(
    light: _Light, sun: pd.DataFrame, site: Site, options: HouseOptions
) -> np.ndarray:
    """The irradiance on the collector's plane under an isotropic sky, less what is reflected."""
    import pvlib

    azimuth_deg = options.azimuth_deg
    if azimuth_deg is None:
        azimuth_deg = _SOUTH_DEG if site.latitude >= 0 else _NORTH_DEG
    angles = {
        "surface_tilt": options.tilt_deg,
        "surface_azimuth": azimuth_deg,
        "solar_zenith": sun["apparent_zenith"].to_numpy(),
        "solar_azimuth": sun["azimuth"].to_numpy(),
    }
    plane = pvlib.irradiance.get_total_irradiance(
        **angles, dni=light.dni, ghi=light.ghi, dhi=light.dhi
    )
    incidence_deg = pvlib.irradiance.aoi(**angles)
    direct_share = pvlib.iam.ashrae(incidence_deg, b=_ASHRAE_B)
    return plane["poa_direct"] * direct_share + plane["poa_diffuse"]
