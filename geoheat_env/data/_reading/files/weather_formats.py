"""The standard formats of weather, each with its own zone and its own meaning of a stamp.

pvlib parses all but the test reference years of the German weather service (DWD). It gets text,
never a name, as it would download a name that begins with "http".

To read a new format, write its parser and add it to `_FORMATS`.
"""

import importlib
import io
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError, check_limit
from geoheat_env.data._reading.cells.durations import HOUR_S

# Global horizontal, direct normal and diffuse horizontal irradiance, and the air's temperature.
_QUANTITY_BY_PVLIB_NAME = {"ghi": "ghi", "dni": "dni", "dhi": "dhi", "temp_air": "air_c"}
# A typical year mixes the months of several years. They are all moved to this one, of 365 days.
_COMMON_YEAR = 2001
# Every hour between the first stamp and the last takes memory.
_MOST_YEARS = 150
_HEADER_CHARACTERS = 20_000
_PVGIS_INPUT_CHARACTERS = 2000
# The formats mark a missing value with nines, such as 99.9, 9999 or -999.
_HIGHEST_REAL_AIR_C = 99
_HIGHEST_REAL_W_PER_M2 = 8999
_HIGHEST_NEGATIVE_MARK = -900
_DEGREES_PER_HOUR = 15

_PVGIS_TIME_OFFSET = re.compile(r"Irradiance Time Offset \(h\): ?(?P<hours>\S+)")
_PVGIS_HORIZONTAL = re.compile(r'Slope: 0 deg|"slope": ?\{"value": ?0\b')
_QUOTED = re.compile(r'"[^"]*"')
_DWD_END_OF_HEADER = re.compile(r"^\s*\*\*\*.*\n", re.MULTILINE)


@dataclass(frozen=True)
class WeatherTable:
    """The contents of a weather file.

    Attributes:
        frame: a column for each quantity, by stamps that have a zone.
        lead_hours: how long before its stamp each row's interval begins.
        site: the latitude and the longitude, if the file states them.
    """

    frame: pd.DataFrame
    lead_hours: float
    site: tuple[float, float] | None


@dataclass(frozen=True)
class _Format:
    """`beginning` is a regular expression for the start of a file in this format."""

    name: str
    beginning: str
    parse: Callable[[str], WeatherTable]


def parse_standard_weather(text: str) -> tuple[str, WeatherTable] | None:
    """The format's name and the file's contents, or None if it is of no standard format."""
    for standard in _FORMATS:
        if re.match(standard.beginning, text[:_HEADER_CHARACTERS]):
            return standard.name, _parse(text, standard)
    return None


def _parse(text: str, standard: _Format) -> WeatherTable:
    try:
        table = standard.parse(text)
        names = [name for name in _QUANTITY_BY_PVLIB_NAME if name in table.frame]
        frame = table.frame[names].rename(columns=_QUANTITY_BY_PVLIB_NAME).astype(float)
        # These raise a LookupError if there is no irradiance, or no second row to give the step.
        _ = frame["ghi"]
        _ = frame.index[1]
        check_limit(np.ptp(frame.index.year), _MOST_YEARS, "years", "Check its dates.")
    except GeoHeatError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise GeoHeatError(
            f"it begins like {standard.name} weather, but is cut short or was edited "
            f"({type(error).__name__}: {str(error)[:150]}). Use it as it was downloaded."
        ) from None
    return replace(table, frame=_with_nan_for_missing(frame))


def _with_nan_for_missing(frame: pd.DataFrame) -> pd.DataFrame:
    highest = [
        _HIGHEST_REAL_AIR_C if name in ("air_c", "temp_air") else _HIGHEST_REAL_W_PER_M2
        for name in frame
    ]
    return frame.mask(frame.gt(highest) | (frame <= _HIGHEST_NEGATIVE_MARK))


def _epw(text: str) -> WeatherTable:
    frame, metadata = _pvlib().read_epw(io.StringIO(text))
    frame = _with_nan_for_missing(frame[list(_QUANTITY_BY_PVLIB_NAME)].astype(float))
    frame = frame.groupby(level=0).mean()  # The rows within an hour share its stamp.
    pvgis_offset = _PVGIS_TIME_OFFSET.search(text[:_HEADER_CHARACTERS])
    if not pvgis_offset:
        return WeatherTable(frame, lead_hours=0.0, site=_site(metadata))

    # PVGIS gives a satellite's picture of one moment, which stands for the hour around it.
    # Its offset counts from the hour's end, whereas pvlib stamps the hour's start.
    offset_hours = float(pvgis_offset["hours"])
    if _keeps_to_utc(frame["ghi"], offset_hours, metadata):
        frame = frame.tz_localize(None).tz_localize("UTC")
    return WeatherTable(frame, lead_hours=-0.5 - offset_hours, site=_site(metadata))


def _keeps_to_utc(ghi: pd.Series, offset_hours: float, metadata: dict[str, Any]) -> bool:
    """Whether the sun fits UTC better than the zone that the file names, as it mostly does."""
    radians_per_hour = np.pi / 12
    # Noon is the circular mean of the hours, weighted by their irradiance.
    phases = np.exp(1j * radians_per_hour * ghi.index.hour)
    noon_stamp = np.angle((ghi * phases).sum()) / radians_per_hour
    noon_on_clock = noon_stamp + 1 + offset_hours
    noon_in_utc = 12 - metadata["longitude"] / _DEGREES_PER_HOUR
    hours_ahead = noon_on_clock - noon_in_utc
    fit_of_utc = np.cos(radians_per_hour * hours_ahead)
    fit_of_named_zone = np.cos(radians_per_hour * (hours_ahead - metadata["TZ"]))
    return bool(fit_of_utc > fit_of_named_zone)


def _tmy3(text: str) -> WeatherTable:
    header, _, rest = text.partition("\n")
    header = _QUOTED.sub("station", header)  # pvlib would split a name at its comma.
    file = io.StringIO(f"{header}\n{rest}")
    frame, metadata = _pvlib().read_tmy3(file, coerce_year=_COMMON_YEAR)
    return WeatherTable(frame, lead_hours=1.0, site=_site(metadata))


def _tmy2(text: str) -> WeatherTable:
    with tempfile.TemporaryDirectory() as folder:  # pvlib reads this format only from a file.
        path = Path(folder) / "weather.tm2"
        path.write_text(text, encoding="ascii", errors="replace")
        frame, metadata = _pvlib().read_tmy2(str(path))
    air_c = frame["DryBulb"] / 10  # The format has tenths of a degree.
    frame = frame.rename(columns=str.lower).assign(temp_air=air_c)
    return WeatherTable(frame, lead_hours=0.0, site=_site(metadata))


def _pvgis(text: str) -> WeatherTable:
    file_format = "json" if text.lstrip().startswith("{") else "csv"
    is_typical_year = "time(UTC)" in text
    if is_typical_year:
        frame, metadata = _pvlib().read_pvgis_tmy(io.BytesIO(text.encode()), file_format)
    else:
        frame, metadata = _pvlib().read_pvgis_hourly(io.StringIO(text), file_format)
        if not _PVGIS_HORIZONTAL.search(text[:_PVGIS_INPUT_CHARACTERS]):
            raise GeoHeatError(
                "its irradiance is on a tilted plane. Download it from PVGIS with a slope of 0, "
                "or take the typical year."
            )
        frame["ghi"] = frame.filter(regex="^poa_").sum(axis=1)  # The parts on the plane of array.
    location = metadata["inputs"].get("location", metadata["inputs"])
    # CSV spells the name with spaces, and JSON with underscores.
    offset_hours = location.get("irradiance time offset", location.get("irradiance_time_offset", 0))
    # Each value is a satellite's picture of one moment, and stands for the hour around it.
    return WeatherTable(frame, lead_hours=0.5 - offset_hours, site=_site(location))


def _nsrdb(text: str) -> WeatherTable:
    frame, metadata = _pvlib().read_nsrdb_psm4(io.StringIO(text))
    step_hours = (frame.index[1] - frame.index[0]).total_seconds() / HOUR_S
    return WeatherTable(frame, lead_hours=step_hours / 2, site=_site(metadata))


def _dwd(text: str) -> WeatherTable:
    """Hours 1 to 24 of central European standard time; B and D are direct and diffuse light."""
    header, body = _DWD_END_OF_HEADER.split(text, maxsplit=1)
    names = header.strip().splitlines()[-1].split()
    frame = pd.read_csv(io.StringIO(body), sep=r"\s+", names=names, index_col=False)
    days = pd.to_datetime({"year": _COMMON_YEAR, "month": frame["MM"], "day": frame["DD"]})
    stamps = pd.DatetimeIndex(days + pd.to_timedelta(frame["HH"], "h"))
    stamps = stamps.tz_localize("Etc/GMT-1")  # This is UTC+1: these names invert the sign.
    frame = frame.assign(ghi=frame["B"] + frame["D"], dhi=frame["D"], temp_air=frame["t"])
    return WeatherTable(frame.set_index(stamps), lead_hours=1.0, site=None)


def _pvlib() -> Any:
    """Import pvlib's readers late, as that is slow and most files are not weather."""
    return importlib.import_module("pvlib.iotools")


def _site(metadata: dict[str, Any]) -> tuple[float, float]:
    return float(metadata["latitude"]), float(metadata["longitude"])


_FORMATS = (
    _Format("EPW", r"LOCATION,.*\nDESIGN CONDITIONS", _epw),
    _Format("TMY3", r".*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),", _tmy3),
    # A line such as " 12839 MIAMI  FL  -5 N 25 48 W  80 16     2".
    _Format("TMY2", r" ?\d{5} .* [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+ *\n", _tmy2),
    # As CSV, or as JSON.
    _Format("PVGIS", r'Latitude \(decimal degrees\)|\s*\{\s*"inputs": ?\{\s*"location"', _pvgis),
    _Format("NSRDB", r"Source,Location ID,", _nsrdb),
    # Any text, then headings with "MM DD HH", and then a line of stars.
    _Format("DWD", r"(?s).*?\bMM +DD +HH\b[^\n]*\n\s*\*\*\*", _dwd),
)
