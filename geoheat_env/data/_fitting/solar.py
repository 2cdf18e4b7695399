"""A collector's yield in the hours of a house, from weather that may have another clock or year."""

import numpy as np

from geoheat_env._scenario import HOURS_PER_YEAR
from geoheat_env._support import GeoHeatError
from geoheat_env.data._fitting.calendar import DAY_HOURS, hours_of_year, is_leap_day
from geoheat_env.data._fitting.collector import collector_yield_kw
from geoheat_env.data._fitting.options import HouseOptions
from geoheat_env.data._fitting.sun import Site, clock_error_s
from geoheat_env.data._reading import HOUR_S, Weather

# This is about the yearly mean in central Europe.
_ASSUMED_AIR_C = 10.0
# Weather from further away, some 300 km, suggests a wrong file or a wrong sign.
_FURTHEST_DEG = 3.0
# Over more than two months, every sky gives some direct light and some diffuse light.
_LONGEST_OVERCAST_HOURS = 60 * DAY_HOURS


def house_yield_kw(
    weather: Weather,
    hours: np.ndarray,
    utc_offset_s: float,
    options: HouseOptions,
    notes: list[str],
) -> np.ndarray:
    """The yield in the house's `hours`, whose clock is `utc_offset_s` ahead of UTC."""
    site = _site(weather, options, notes)
    notes.append(f"The collector's weather comes from {weather.source}.")
    values = _usable_values(weather, notes)
    weather_offset_s = utc_offset_s if weather.utc_offset_s is None else weather.utc_offset_s
    weather_offset_s += clock_error_s(weather.hours, values["ghi"], weather_offset_s, site, notes)

    known = np.isfinite(values["ghi"])
    known_values = {name: series[known] for name, series in values.items()}
    yield_kw = np.full(len(known), np.nan)
    yield_kw[known] = collector_yield_kw(
        weather.hours[known], weather_offset_s, known_values, site, options
    )
    ahead_hours = (weather_offset_s - utc_offset_s) / HOUR_S
    return _in_house_hours(yield_kw, weather.hours, hours, ahead_hours, notes)


def _site(weather: Weather, options: HouseOptions, notes: list[str]) -> Site:
    """The site that the user gave, or else the weather file's."""
    weather_site = None if weather.site is None else Site(*weather.site)
    if options.latitude is None or options.longitude is None:
        if weather_site is None:
            raise GeoHeatError("--collector-m2 needs --latitude and --longitude")
        notes.append(f"The site is the weather file's: {weather_site}.")
        return weather_site

    site = Site(options.latitude, options.longitude)
    if weather_site is not None and weather_site.degrees_from(site) > _FURTHEST_DEG:
        raise GeoHeatError(
            f"it is the weather at {weather_site}, far from {site}. Correct --latitude and "
            "--longitude (west is negative), or leave them out."
        )
    return site


def _usable_values(weather: Weather, notes: list[str]) -> dict[str, np.ndarray]:
    """The weather's series, with an air temperature, and without columns that are placeholders."""
    values = dict(weather.values)
    if "air_c" not in values:
        values["air_c"] = np.full(len(values["ghi"]), _ASSUMED_AIR_C)
        notes.append(
            f"The air was assumed to be at {_ASSUMED_AIR_C:g} C; --temp-column names a column."
        )
    if _split_is_a_placeholder(values):
        values = {"ghi": values["ghi"], "air_c": values["air_c"]}
        notes.append(
            "The weather has no direct or no diffuse light for weeks on end, which no sky has. "
            "Both were estimated from the global irradiance."
        )
    return values


def _split_is_a_placeholder(values: dict[str, np.ndarray]) -> bool:
    """Stations that measure only the global irradiance fill the other two columns with zeros."""
    if len(values["ghi"]) <= _LONGEST_OVERCAST_HOURS:
        return False
    return any(np.nansum(values[name]) <= 0 for name in ("dni", "dhi") if name in values)


def _in_house_hours(
    yield_kw: np.ndarray,
    weather_hours: np.ndarray,
    house_hours: np.ndarray,
    ahead_hours: float,
    notes: list[str],
) -> np.ndarray:
    """Interpolate the yield linearly from the weather's clock, which is `ahead_hours` ahead.

    If the weather covers under half of the house's hours, or of a year, it is a typical year.
    """
    earlier_hours = house_hours + int(np.floor(ahead_hours))
    later_hours = house_hours + int(np.ceil(ahead_hours))
    later_share = ahead_hours % 1

    earlier_kw = _look_up(yield_kw, earlier_hours - weather_hours[0])
    later_kw = _look_up(yield_kw, later_hours - weather_hours[0])
    if np.isfinite(earlier_kw).sum() < min(len(house_hours), HOURS_PER_YEAR) / 2:
        notes.append(
            "The weather is not that of the demand's period, and was used as a typical year. Its "
            "sunny days are therefore not the house's own."
        )
        year_kw = _typical_year(weather_hours, yield_kw)
        earlier_kw = year_kw[hours_of_year(earlier_hours)]
        later_kw = year_kw[hours_of_year(later_hours)]

    # Where one of the two hours is missing, the other stands in for it.
    earlier_kw = np.where(np.isnan(earlier_kw), later_kw, earlier_kw)
    later_kw = np.where(np.isnan(later_kw), earlier_kw, later_kw)
    return (1 - later_share) * earlier_kw + later_share * later_kw


def _look_up(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """`values[indices]`, with NaN for indices that lie outside."""
    inside = (indices >= 0) & (indices < len(values))
    return np.where(inside, values.take(indices, mode="clip"), np.nan)


def _typical_year(hours: np.ndarray, yield_kw: np.ndarray) -> np.ndarray:
    """The latest value for each hour of the year. A mean over years would lose the clouds."""
    known = np.isfinite(yield_kw) & ~is_leap_day(hours)
    year_kw = np.full(int(HOURS_PER_YEAR), np.nan)
    year_kw[hours_of_year(hours[known])] = yield_kw[known]
    return year_kw
