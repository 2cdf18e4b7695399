"""Finds a table's columns of weather by their headings, and converts their units."""

import re
from dataclasses import dataclass

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.durations import HOUR_S
from geoheat_env.data._reading.cells.text import words
from geoheat_env.data._reading.tables.table import Column, preferring
from geoheat_env.data._reading.times.log import Log, Series
from geoheat_env.data._reading.times.spacing import spacing

# A power or an energy per area: "w/m2", "kwh per m^2", "mj m-2" or "j/cm2".
_PER_AREA = (
    r"(?<![a-z])(?P<prefix>k|m)?(?P<amount>wh?|j|cal|btu)[ /]*(?:per )?(?P<length>c?m|ft)[-^]?2"
)
_IRRADIANCE_UNIT = re.compile(rf"{_PER_AREA}(?P<per_hour>[ /]+(?:per )?h(?:r|our)?\b)?")
_PREFIX_FACTORS = {None: 1.0, "k": 1e3, "m": 1e6}
_JOULES = {"j": 1.0, "wh": 3600.0, "cal": 4.184, "btu": 1055.056}
_M2_PER_SQUARE = {"m": 1.0, "cm": 1e-4, "ft": 0.3048**2}
# What turns such a unit into another: "10 kj/m2", or "mj/m2/day", "mj m-2 d-1" and "j/m2 x 10".
_FACTOR_BEFORE = r"(?<![\w.])(10+|0[.,]0*1) ?[x*]? ?"
_MORE_AFTER = r"( ?/|[ .](per )?(d|day|s|min)\b|.? ?[x*] ?\d)"
# Units of light, or anything in brackets but the names in "G(h)" or "Radiation (GHI)".
_OTHER_UNIT = re.compile(r"[(\[](?![hin]\)|ghi|dni|dhi).+[])]|lux|mol")

_TENTHS = r"(?<![\d.])0[.,]1 ?(°|deg|grad|c\b)|tenths"  # "in 0.1 degrees"
_CELSIUS = r"°c|deg ?c|celsius|[ (\[]c[])]?$"
_FAHRENHEIT = r"°f|deg ?f|fahrenheit|[ (\[]f[])]?$"
_KELVIN = r"kelvin|[ (\[]k[])]?$"
_ZERO_CELSIUS_K = 273.15

# pvlib's own names, such as ghi and temp_air, imply their units.
_ANY_IRRADIANCE_UNIT = rf"{_PER_AREA}|^(ghi|dni|dhi)$"
_ANY_TEMPERATURE_UNIT = rf"{_CELSIUS}|{_FAHRENHEIT}|{_KELVIN}|^temp air$"


@dataclass(frozen=True)
class _Heading:
    """Regular expressions for what a quantity's heading has, and for what it must not have."""

    name: str
    unit: str
    excluded: str

    def fits(self, column: Column) -> bool:
        name = words(column.name)
        if not re.search(self.name, name) or re.search(self.excluded, name):
            return False
        return any(re.search(self.unit, words(heading)) for heading in column.headings)


# Global horizontal, direct normal and diffuse horizontal irradiance, and the air's temperature.
_HEADING_BY_QUANTITY = {
    "ghi": _Heading(
        name=r"\bghi|global|irradiance|radiation|strahlung|straling",
        unit=_ANY_IRRADIANCE_UNIT,
        excluded=(
            r"direct|direkt|diffus|normal|tilt|plane|terrestrial|clear|long ?wave|\bnet\b|\bd[nh]i"
        ),
    ),
    "dni": _Heading(name=r"\bdni|direct normal", unit=_ANY_IRRADIANCE_UNIT, excluded="clear"),
    "dhi": _Heading(name=r"\bdhi|diffus", unit=_ANY_IRRADIANCE_UNIT, excluded="clear|tilt|plane"),
    "air_c": _Heading(
        name=r"temp|air",
        unit=_ANY_TEMPERATURE_UNIT,
        excluded=(
            r"supply|return|flow|indoor|room|tank|water|dew|soil|apparent|feel|wet|module|surface"
        ),
    ),
}


def weather_columns(log: Log) -> dict[str, Column]:
    """For each quantity, the column whose heading says that it holds it, if there is just one."""
    columns = {}
    for quantity, heading in _HEADING_BY_QUANTITY.items():
        candidates = [column for column in log.table.columns if heading.fits(column)]
        # Open-Meteo offers each irradiance both as a mean and at the instant.
        candidates = preferring(candidates, lambda column: "instant" not in column.name)
        if len(candidates) == 1:
            columns[quantity] = candidates[0]
    return columns


def in_celsius(values: np.ndarray, descriptions: list[str]) -> np.ndarray:
    """Convert temperatures from the unit that their headings and remarks state."""

    def states(unit: str) -> bool:
        return any(re.search(unit, words(text)) for text in descriptions)

    if states(_TENTHS):
        values = values / 10
    if states(_FAHRENHEIT):
        return (values - 32) / 1.8
    if states(_KELVIN):
        return values - _ZERO_CELSIUS_K
    return values


def in_w_per_m2(series: Series, descriptions: list[str], name: str, notes: list[str]) -> np.ndarray:
    """Convert the column `name` from a power per area, or from the energy in each step."""
    text = " ".join(map(words, descriptions))
    unit = _IRRADIANCE_UNIT.search(text)
    if _states_unknown_unit(text, unit):
        raise GeoHeatError(
            f"column {name!r} states a unit that is not known as irradiance. Convert it, or pass "
            "--unit W/m2, Wh/m2, kJ/m2, MJ/m2 or J/cm2."
        )
    if unit is None:
        notes.append(f"{name!r} states no unit, and was taken to be in W/m2.")
        return series.values

    prefix = _PREFIX_FACTORS[unit["prefix"]]
    area_m2 = _M2_PER_SQUARE[unit["length"]]
    if unit["amount"] == "w":
        return series.values * (prefix / area_m2)
    joules_per_m2 = series.values * (prefix * _JOULES[unit["amount"]] / area_m2)
    if unit["per_hour"]:
        return joules_per_m2 / HOUR_S
    steps_s = spacing(series.time_s, max_gap_hours=None).usual_s
    return joules_per_m2 / np.append(steps_s, steps_s[-1])


def _states_unknown_unit(text: str, unit: re.Match[str] | None) -> bool:
    if unit is None:
        return _OTHER_UNIT.search(text) is not None
    spelling = re.escape(unit.group())
    return re.search(f"{_FACTOR_BEFORE}{spelling}|{spelling}{_MORE_AFTER}", text) is not None
