"""A file's irradiance and air temperature, as hourly means."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.durations import HOUR_S
from geoheat_env.data._reading.cells.stamps import show
from geoheat_env.data._reading.files.decoding import decode
from geoheat_env.data._reading.files.source import read_source
from geoheat_env.data._reading.files.weather_formats import parse_standard_weather
from geoheat_env.data._reading.files.workbook import is_workbook
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.series.summary import tidy
from geoheat_env.data._reading.series.weather_columns import (
    in_celsius,
    in_w_per_m2,
    weather_columns,
)
from geoheat_env.data._reading.tables.table import find_column, listed_columns
from geoheat_env.data._reading.times.clock import SkippedHourError
from geoheat_env.data._reading.times.intervals import held, hour_range
from geoheat_env.data._reading.times.log import Log, log_from
from geoheat_env.data._reading.times.spacing import spacing

# Values beyond these are in another unit, or of another quantity.
_LOWEST_AIR_C = -70
_HIGHEST_AIR_C = 55
_LOWEST_W_PER_M2 = -50  # Sensors read a little below zero at night.
_HIGHEST_W_PER_M2 = 2000
_LOWEST_PEAK_W_PER_M2 = 20  # Even a dark winter's day has more.
# With longer steps, the sun's course through the day is lost.
_LONGEST_IRRADIANCE_STEP_S = 3 * HOUR_S


@dataclass(frozen=True)
class Weather:
    """Hourly means of the weather.

    Attributes:
        first_hour: the first hour, counted from 1970.
        values: the means, with NaN in gaps. It has the global horizontal irradiance "ghi" in
            W/m2, and perhaps the direct normal "dni", the diffuse "dhi" and "air_c".
        utc_offset_s: how far the hours' clock is ahead of UTC, which need not be any zone's
            offset. None stands for the house's own clock.
        source: the format or the columns that were read, for notes.
        site: the latitude and the longitude, if the file states them.
    """

    first_hour: int
    values: dict[str, np.ndarray]
    utc_offset_s: float | None
    source: str
    site: tuple[float, float] | None = None

    @property
    def hours(self) -> np.ndarray:
        return self.first_hour + np.arange(len(self.values["ghi"]))


@dataclass(frozen=True)
class _Samples:
    """One quantity at its own stamps, in W/m2 or °C. `name` is what messages call it."""

    name: str
    time_s: np.ndarray
    values: np.ndarray


def read_weather(
    path: str, reading: ReadOptions, columns: tuple[str | None, str | None], notes: list[str]
) -> Weather:
    """The weather in a file of its own. `columns` name its irradiance and its temperature."""
    raw = read_source(path)
    if weather := standard_weather(raw, reading.encoding):
        return weather

    def log_in_zone(zone: str | None) -> Log:
        return log_from(raw, reading.model_copy(update={"timezone": zone, "file_timezone": None}))

    try:
        log = log_in_zone(reading.file_timezone or reading.timezone)
    except SkippedHourError:  # Most weather has no summer time. The sun will show its clock.
        log = log_in_zone(None)
    ghi_column, temp_column = columns
    weather = weather_in(log, ghi_column, temp_column, reading.unit)
    notes.extend(f"{path}: {note}" for note in log.notes)
    return weather


def standard_weather(raw: bytes, encoding: str | None) -> Weather | None:
    """The weather in a file of a standard format; None for any other file."""
    if is_workbook(raw):
        return None
    parsed = parse_standard_weather(decode(raw, encoding).text)
    if parsed is None:
        return None
    format_name, table = parsed
    frame = table.frame[~table.frame.index.duplicated()].sort_index()
    clock_s = frame.index.tz_localize(None).to_numpy().astype("datetime64[s]").astype(float)
    time_s = clock_s - round(table.lead_hours * HOUR_S)
    samples = {
        quantity: _Samples(f"its {quantity}", time_s, column.to_numpy())
        for quantity, column in frame.items()
        if np.isfinite(column).any()
    }
    if "ghi" not in samples:
        raise GeoHeatError(
            f"it is {format_name} weather, but all its irradiance is marked as missing"
        )
    return _hourly_weather(
        samples,
        stamps_end=False,
        utc_offset_s=frame.index[0].utcoffset().total_seconds(),
        source=f"the format {format_name}",
        site=table.site,
    )


def weather_in(
    log: Log, ghi_column: str | None = None, temp_column: str | None = None, unit: str | None = None
) -> Weather:
    """The weather in a table's columns, which are found by their headings if they are not named.

    `unit` is that of the irradiance, and wins over what the file states.
    """
    columns = weather_columns(log)
    if ghi_column:
        columns["ghi"] = find_column(log.table.columns, ghi_column, "--ghi-column")
    if temp_column:
        columns["air_c"] = find_column(log.table.columns, temp_column, "--temp-column")
    if "ghi" not in columns:
        raise GeoHeatError(
            "a collector needs global horizontal irradiance in W/m2, and no heading plainly says "
            f"so: {listed_columns(log.table.columns)}. Name its column with "
            "--ghi-column, and its file with --weather if that is another."
        )
    samples = {}
    for quantity, column in columns.items():
        series = log.series(column)
        descriptions = [*column.headings, *log.remarks_on(column)]
        if quantity == "air_c":
            values = in_celsius(series.values, descriptions)
        else:
            values = in_w_per_m2(series, [unit] if unit else descriptions, column.name, log.notes)
        samples[quantity] = _Samples(f"column {column.name!r}", series.time_s, values)
    return _hourly_weather(
        samples,
        stamps_end=log.marks.stamps_end,
        utc_offset_s=log.utc_offset_s,
        source=", ".join(repr(column.name) for column in columns.values()),
        site=None,
    )


def describe_weather(weather: Weather, notes: list[str]) -> dict[str, Any]:
    ghi = weather.values["ghi"]
    air_c = weather.values.get("air_c")
    known_hours = weather.hours[np.isfinite(ghi)]
    return {
        "kind": "weather",
        "source": weather.source,
        "start": show(known_hours[0] * HOUR_S),
        "end": show((known_hours[-1] + 1) * HOUR_S),
        "hours": len(known_hours),
        "site": list(weather.site) if weather.site else None,
        "total_kwh": None,
        "mean_ghi_w_per_m2": tidy(np.nanmean(ghi)),
        "mean_air_c": None if air_c is None else tidy(np.nanmean(air_c)),
        "notes": notes,
    }


def _hourly_weather(
    samples_by_quantity: dict[str, _Samples],
    *,
    stamps_end: bool,
    utc_offset_s: float | None,
    source: str,
    site: tuple[float, float] | None,
) -> Weather:
    # Hours that begin at 10 past would blur if they were split. They stay whole instead, on a
    # clock that is 10 minutes behind.
    ghi_time_s = samples_by_quantity["ghi"].time_s
    lag_s = 0.0
    if utc_offset_s is not None:
        if spacing(ghi_time_s, max_gap_hours=None).step_s >= HOUR_S:
            lag_s = _past_nearest_hour_s(ghi_time_s[0])
        utc_offset_s -= lag_s

    intervals = {}
    for quantity, samples in samples_by_quantity.items():
        steps = spacing(samples.time_s, max_gap_hours=None)
        if quantity == "air_c":
            _check_temperature(samples)
        else:
            _check_irradiance(samples, steps.step_s, is_global=quantity == "ghi")
        time_s = samples.time_s - lag_s
        intervals[quantity] = held(time_s, samples.values, steps, rate=True, stamps_end=stamps_end)
    first_hour, count = hour_range(intervals["ghi"])
    means = {
        quantity: intervals[quantity].hourly_means(first_hour, count) for quantity in intervals
    }
    if np.isnan(means["ghi"]).all():
        raise GeoHeatError("its irradiance covers no whole hour")
    return Weather(
        first_hour=first_hour, values=means, utc_offset_s=utc_offset_s, source=source, site=site
    )


def _past_nearest_hour_s(time_s: float) -> float:
    return (time_s + HOUR_S / 2) % HOUR_S - HOUR_S / 2


def _check_temperature(samples: _Samples) -> None:
    lowest = np.nanmin(samples.values)
    highest = np.nanmax(samples.values)
    if lowest < _LOWEST_AIR_C or highest > _HIGHEST_AIR_C:
        raise GeoHeatError(
            f"{samples.name} runs from {lowest:g} to {highest:g}, which is no air "
            "temperature in Celsius; choose another with --temp-column"
        )


def _check_irradiance(samples: _Samples, step_s: float, is_global: bool) -> None:
    if step_s > _LONGEST_IRRADIANCE_STEP_S:
        raise GeoHeatError(f"{samples.name} needs a value at least every three hours")
    lowest = np.nanmin(samples.values)
    highest = np.nanmax(samples.values)
    is_too_dark = is_global and highest < _LOWEST_PEAK_W_PER_M2
    if lowest < _LOWEST_W_PER_M2 or highest > _HIGHEST_W_PER_M2 or is_too_dark:
        raise GeoHeatError(
            f"{samples.name} runs from {lowest:g} to {highest:g}, which is no irradiance "
            "in W/m2; convert it, or choose another with --ghi-column"
        )
