"""Quantities that follow the clock and the calendar."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_serializer, model_validator

from geoheat_env._support import LARGEST_NUMBER, Number, Positive, Settings, plain_number

HOURS_PER_DAY = 24.0
HOURS_PER_YEAR = 8760.0
_MOST_VALUES = 1_000_000
_SERIES_KEYS = {"values", "start_hour", "step_hours", "repeat"}
# `Number` without its conversion of NumPy's scalars, which costs a call in Python for each value.
_SeriesValue = Annotated[float, Field(strict=True, ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]


def whole_part(hours: np.ndarray) -> np.ndarray:
    """The floor, as integers. A sum of steps such as 2.9999999999999996 counts as 3."""
    return np.floor(np.round(hours, 9)).astype(np.int64)


class Cycle(Settings):
    """One cosine: `amplitude * cos(2 pi (hour - peak_hour) / period_hours)`."""

    amplitude: Number
    """How far the cycle swings each way."""
    period_hours: Positive
    """The length of one cycle."""
    peak_hour: Number = 0.0
    """An hour since 1 January 00:00 at which it peaks."""


class Seasonal(Settings):
    """A mean or a series, plus cycles, over hours since 1 January 00:00.

    A plain number is a constant, and a plain list is an hourly series from 1 January.
    """

    mean: Number
    """The value without the cycles. A series has its own mean, and takes none."""
    cycles: tuple[Cycle, ...] = ()
    """Cosines that are added to the mean or the series."""
    values: Annotated[tuple[_SeriesValue, ...], Field(repr=False, max_length=_MOST_VALUES)] = ()
    """A series, in which each value holds until the next."""
    start_hour: Number = 0.0
    """When the series begins, in hours since 1 January 00:00."""
    step_hours: Positive = 1.0
    """How long each of its values holds."""
    repeat: Annotated[bool, Field(strict=True)] = False
    """Whether the series starts over at its end. If not, it must cover the episode."""

    @model_validator(mode="before")
    @classmethod
    def _from_short_forms(cls, value: Any) -> Any:
        if isinstance(value, Seasonal):
            return value
        if isinstance(plain_number(value), int | float):
            return {"mean": value}
        if isinstance(value, list | tuple | np.ndarray):
            return _series_fields({"values": value})
        if not isinstance(value, dict):
            raise ValueError("must be a number, a list, or a table with mean and cycles")
        if "values" in value:
            return _series_fields(value)
        if stray_keys := _SERIES_KEYS & value.keys():
            raise ValueError(f"must have values, as it has {min(stray_keys)}")
        return value

    @model_serializer(mode="wrap")
    def _to_short_form(self, serialize: Any) -> Any:
        if not self.cycles and not self.values:
            return self.mean
        unused = {"mean"} if self.values else _SERIES_KEYS
        return {key: value for key, value in serialize(self).items() if key not in unused}

    def __call__(self, hours: np.ndarray | float) -> np.ndarray:
        """The value at each of these hours."""
        hours = np.asarray(hours)
        result = self._without_cycles(hours)
        for cycle in self.cycles:
            angle = 2 * np.pi * (hours - cycle.peak_hour) / cycle.period_hours
            result += cycle.amplitude * np.cos(angle)
        return result

    @property
    def swing(self) -> float:
        """No value lies further than this from the mean."""
        if not self.values:
            return self._total_amplitude
        series_swing = max(self.mean - min(self.values), max(self.values) - self.mean)
        return series_swing + self._total_amplitude

    @property
    def limits(self) -> tuple[float, float]:
        """No value lies outside these."""
        series = self.values or (self.mean,)
        return min(series) - self._total_amplitude, max(series) + self._total_amplitude

    def covers(self, hours: np.ndarray) -> bool:
        """Whether it has a value for each of these hours."""
        if not self.values or self.repeat:
            return True
        indices = self._series_indices(hours)
        return indices.min() >= 0 and indices.max() < len(self.values)

    @property
    def _total_amplitude(self) -> float:
        return sum(abs(cycle.amplitude) for cycle in self.cycles)

    def _without_cycles(self, hours: np.ndarray) -> np.ndarray:
        if not self.values:
            return np.full(hours.shape, self.mean)
        series = np.fromiter(self.values, np.float64, count=len(self.values))
        indices = self._series_indices(hours)
        if self.repeat:
            return np.asarray(series.take(indices, mode="wrap"))
        return np.asarray(series.take(indices, mode="clip"))

    def _series_indices(self, hours: np.ndarray) -> np.ndarray:
        return whole_part((np.asarray(hours) - self.start_hour) / self.step_hours)


def _series_fields(table: dict[str, Any]) -> dict[str, Any]:
    """The table of a series, with its values as Python's numbers, and with their mean."""
    if "mean" in table:
        raise ValueError("must have mean or values, and not both")
    series = table["values"]
    is_float_array = type(series) is np.ndarray and series.dtype == np.float64
    if not is_float_array:
        series = np.asarray(series, object)
    if series.ndim != 1 or len(series) == 0:
        raise ValueError("must have a list of at least one number as its values")
    values = series.tolist()
    if not is_float_array:
        values = [plain_number(value) for value in values]
    return table | {"values": values, "mean": _valid_mean(series)}


def _valid_mean(series: np.ndarray) -> float:
    """The mean. It is valid even if a value is not, so that the error names that value."""
    try:
        mean = np.nan_to_num(series.astype(float), posinf=0, neginf=0).mean()
    except (TypeError, ValueError, OverflowError):
        return 0.0
    return float(np.clip(mean, -LARGEST_NUMBER, LARGEST_NUMBER))
