"""A synthetic meter export to try the commands on. Every number in it is assumed."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from geoheat_env._scenario import HOURS_PER_YEAR
from geoheat_env._support import GeoHeatError, PathLike, whole_number, write_text
from geoheat_env.data._fitting.calendar import DAY_HOURS
from geoheat_env.data._fitting.collector import collector_yield_kw
from geoheat_env.data._fitting.options import HouseOptions
from geoheat_env.data._fitting.sun import Site, sun_position
from geoheat_env.data._reading import HOUR_S

# The house stands in central Germany, and its meter keeps Central European standard time.
_SITE = Site(latitude=51.0, longitude=10.0)
_UTC_OFFSET_S = HOUR_S
_STAMP_FORMAT = "%Y-%m-%dT%H:%M+01:00"
_COLLECTOR = HouseOptions(collector_m2=25.0)

# The air is coldest in mid-January and warmest in the afternoon, with spells of a few days.
_MEAN_AIR_C = 9.5
_YEARLY_SWING_K = 9
_COLDEST_HOUR_OF_YEAR = 400
_DAILY_SWING_K = 3
_WARMEST_HOUR_OF_DAY = 15
_SPELL_K = 3
_SPELL_HOURS = 60

# Clearness is the share of a clear sky's irradiance that gets through. It is lowest at New Year.
_MEAN_CLEARNESS = 0.58
_YEARLY_CLEARNESS_SWING = 0.1
_CLOUD_CLEARNESS_SWING = 0.28
_CLOUD_HOURS = 14
_OVERCAST_CLEARNESS = 0.12

# Space heating follows the degree-hour method.
_HEAT_LOSS_KW_PER_K = 0.26
_HEATING_BELOW_C = 15.0
# Hot water peaks at 7:30 and 19:30, and is scattered by a gamma distribution with a mean of 1.
_HOT_WATER_KW = 0.3
_HOT_WATER_SWING = 0.7
_HOT_WATER_PEAK_HOUR = 7.5
_HOT_WATER_GAMMA_SHAPE = 2


def write_example(path: PathLike = "meter.csv", seed: int = 0, *, force: bool = False) -> None:
    """Write two years of synthetic hourly heat use, solar yield and weather.

    Args:
        path: the CSV file.
        seed: another seed gives other weather.
        force: whether to replace an existing file.

    Raises:
        GeoHeatError: if the file exists or cannot be written.
    """
    if Path(path).exists() and not force:
        raise GeoHeatError(f"{path} exists. Choose another name, or pass --force to replace it.")
    write_text(path, _example_csv(whole_number("--seed", seed, 0)))


def _example_csv(seed: int) -> str:
    """Two years of hourly heat use, solar yield and weather."""
    random = np.random.default_rng(seed)
    times = pd.date_range("2022-01-01", "2023-12-31 23:00", freq="h")
    hours_since_1970 = times.to_numpy().astype("datetime64[h]").astype("int64")
    elapsed_hours = np.arange(len(times)) + 0.5  # To the middle of each hour.

    # The weather is rounded first, so that the file's own columns reproduce its solar yield.
    air_c = _air_c(elapsed_hours, random).round(1)
    ghi = (_clear_sky_w_per_m2(hours_since_1970) * _clearness(elapsed_hours, random)).round()
    space_heat_kw = _HEAT_LOSS_KW_PER_K * np.maximum(_HEATING_BELOW_C - air_c, 0)
    heat_kw = space_heat_kw + _hot_water_kw(elapsed_hours, random)
    weather = {"ghi": ghi, "air_c": air_c}
    solar_kw = collector_yield_kw(hours_since_1970, _UTC_OFFSET_S, weather, _SITE, _COLLECTOR)

    columns = {
        "time": times.strftime(_STAMP_FORMAT),
        "heat_kw": heat_kw.round(3),
        "solar_kw": solar_kw.round(3),
        "ghi_w_m2": ghi.astype(int),
        "temp_c": air_c,
    }
    title = (
        f"# Synthetic data from geoheat example (seed {seed}): no real house. "
        f"{_COLLECTOR.collector_m2:g} m2 of collectors at "
        f"{_SITE.latitude:g} N {_SITE.longitude:g} E.\n"
    )
    return title + pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


def _air_c(hours: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return (
        _MEAN_AIR_C
        - _YEARLY_SWING_K * _cycle(hours, HOURS_PER_YEAR, peak_hour=_COLDEST_HOUR_OF_YEAR)
        + _DAILY_SWING_K * _cycle(hours, DAY_HOURS, peak_hour=_WARMEST_HOUR_OF_DAY)
        + _SPELL_K * _red_noise(len(hours), _SPELL_HOURS, random)
    )


def _clear_sky_w_per_m2(hours_since_1970: np.ndarray) -> np.ndarray:
    """The global horizontal irradiance without clouds, by Haurwitz's model."""
    import pvlib  # It is slow to import, and few commands need it.

    sun = sun_position(hours_since_1970, _UTC_OFFSET_S, _SITE)
    return pvlib.clearsky.haurwitz(sun["apparent_zenith"])["ghi"].to_numpy()


def _clearness(hours: np.ndarray, random: np.random.Generator) -> np.ndarray:
    clearness = (
        _MEAN_CLEARNESS
        - _YEARLY_CLEARNESS_SWING * _cycle(hours, HOURS_PER_YEAR, peak_hour=0)
        + _CLOUD_CLEARNESS_SWING * _red_noise(len(hours), _CLOUD_HOURS, random)
    )
    return np.clip(clearness, _OVERCAST_CLEARNESS, 1)


def _hot_water_kw(hours: np.ndarray, random: np.random.Generator) -> np.ndarray:
    rhythm = 1 + _HOT_WATER_SWING * _cycle(hours, DAY_HOURS / 2, peak_hour=_HOT_WATER_PEAK_HOUR)
    scatter = random.gamma(_HOT_WATER_GAMMA_SHAPE, 1 / _HOT_WATER_GAMMA_SHAPE, len(hours))
    return _HOT_WATER_KW * (rhythm * scatter)


def _cycle(hours: np.ndarray, period_hours: float, peak_hour: float) -> np.ndarray:
    return np.cos(2 * np.pi * (hours - peak_hour) / period_hours)


def _red_noise(count: int, fading_hours: float, random: np.random.Generator) -> np.ndarray:
    """An hourly AR(1) process of variance 1: x[t] = kept x[t - 1] + sqrt(1 - kept^2) shock[t]."""
    kept = np.exp(-1 / fading_hours)
    return signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=count))
