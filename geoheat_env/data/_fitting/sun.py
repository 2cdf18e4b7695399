"""Where the sun stands, and what that says of a weather file's clock."""

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading import HOUR_S

Site = tuple[float, float]
_FEWEST_DAYS = 7
_TRIED_HOURS = np.arange(-12, 12, 1 / 12)
# Light is compared on a log scale above this, which weighs dawn and dusk over the clouds.
_DIM_W_PER_M2 = 10.0
_REMEDY = (
    "Check --latitude and --longitude (west is negative), and give the file's zone with "
    "--timezone, or with --weather-timezone if it is not the house's."
)


def sun_position(hours: np.ndarray, utc_offset_s: float, site: Site) -> pd.DataFrame:
    """In the middle of each hour."""
    import pvlib  # Slow to import, and few files need it.

    utc_s = ((hours + 0.5) * HOUR_S - utc_offset_s).astype("int64")
    times = pd.DatetimeIndex(utc_s.astype("datetime64[s]").astype("datetime64[ns]"), tz="UTC")
    return pvlib.solarposition.get_solarposition(times, *site)


def clock_error_s(
    hours: np.ndarray, ghi: np.ndarray, utc_offset_s: float, site: Site, notes: list[str]
) -> float:
    """How much later than the sun the irradiance comes, in half hours. Over an hour is refused."""
    known = np.isfinite(ghi)
    hours, ghi = hours[known][-3 * 8760 :], np.maximum(ghi[known][-3 * 8760 :], 0)
    if len(hours) < 24 * _FEWEST_DAYS:
        notes.append("The weather is too short to check its clock against the sun.")
        return 0.0
    misfit, summer = _misfits(hours, ghi, utc_offset_s, site)
    late_hours = _TRIED_HOURS[np.argmin(misfit.sum(axis=1))]
    if abs(late_hours) > 1.3:
        raise GeoHeatError(
            f"its irradiance comes {abs(late_hours):.1f} hours "
            f"{'after' if late_hours > 0 else 'before'} the sun, and so partly at night. {_REMEDY}"
        )
    if min(summer.sum(), (~summer).sum()) >= 24 * 30:
        seasons = [_TRIED_HOURS[np.argmin(misfit[:, s].sum(axis=1))] for s in (summer, ~summer)]
        if abs(seasons[0] - seasons[1]) > 0.7:
            raise GeoHeatError(
                "against the sun, its clock differs by an hour between summer and winter, so "
                f"summer time is misread. {_REMEDY}"
            )
    error_s = HOUR_S * round(2 * late_hours) / 2 * (abs(late_hours) > 0.3)
    if error_s:
        cause = {1800: "are values of one moment", 3600: "end their hour"}.get(int(error_s))
        notes.append(
            f"The irradiance comes {abs(error_s) / 60:.0f} minutes "
            f"{'after' if error_s > 0 else 'before'} the sun, as it does where stamps "
            f"{cause or 'are of another zone'}. It was moved to fit the sun."
        )
    else:
        notes.append("The weather's clock agrees with the sun.")
    return error_s


def _misfits(
    hours: np.ndarray, ghi: np.ndarray, utc_offset_s: float, site: Site
) -> tuple[np.ndarray, np.ndarray]:
    """How unlike the sun's height the light is, (delays, hours); and summer's hours."""
    from pvlib import solarposition

    day = (hours / 24) % 365.2425 + 1
    declination, latitude = solarposition.declination_spencer71(day), np.radians(site[0])
    ahead_hours = site[1] / 15 + solarposition.equation_of_time_spencer71(day) / 60
    from_noon = (hours + 0.5 - utc_offset_s / HOUR_S + ahead_hours - 12).astype(float) % 24
    level, swing = np.sin(latitude) * np.sin(declination), np.cos(latitude) * np.cos(declination)
    light, misfits = np.log(ghi + _DIM_W_PER_M2), []
    for late_hours in _TRIED_HOURS:
        angles = np.pi / 12 * (from_noon - late_hours + np.array([[-1 / 3], [0], [1 / 3]]))
        height = np.maximum(level + swing * np.cos(angles), 0).mean(axis=0)
        expected = height * ghi.sum() / max(height.sum(), 1e-9)
        misfits.append((light - np.log(expected + _DIM_W_PER_M2)).astype(np.float32) ** 2)
    return np.array(misfits), declination > 0
