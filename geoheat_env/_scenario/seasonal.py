"""Quantities that follow the clock and the calendar."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_serializer, model_validator

from geoheat_env._support import Number, Positive, Settings, plain_number

HOURS_PER_DAY = 24.0
HOURS_PER_YEAR = 8760.0
_MOST_VALUES = 1_000_000
_SERIES_KEYS = {"values", "start_hour", "step_hours", "repeat"}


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
    values: Annotated[tuple[Number, ...], Field(repr=False, max_length=_MOST_VALUES)] = ()
    """A series, in which each value holds until the next."""
    start_hour: Number = 0.0
    """When the series begins, in hours since 1 January 00:00."""
    step_hours: Positive = 1.0
    """How long each of its values holds."""
    repeat: Annotated[bool, Field(strict=True)] = False
    """Whether the series starts over at its end. If not, it must cover the episode."""

    @model_validator(mode="before")
    @classmethod
    def _from_plain(cls, value: Any) -> Any:
        if isinstance(plain_number(value), int | float):
            return {"mean": value}
        if isinstance(value, list | tuple | np.ndarray):
            value = {"values": value}
        if not isinstance(value, dict | Seasonal):
            raise ValueError("must be a number, a list, or a table with mean and cycles")
        if isinstance(value, dict) and "values" in value:
            if "mean" in value:
                raise ValueError("must have mean or values, and not both")
            series = np.asarray(value["values"], object)
            if series.ndim != 1 or not len(series):
                raise ValueError("must have a list of at least one number as its values")
            try:
                mean = float(np.nan_to_num(series.astype(float), posinf=0, neginf=0).mean())
            except (TypeError, ValueError, OverflowError):
                mean = 0.0  # The check of `values` names the one that is no number.
            return value | {"values": series.tolist(), "mean": float(np.clip(mean, -1e9, 1e9))}
        if isinstance(value, dict) and (stray := _SERIES_KEYS & value.keys()):
            raise ValueError(f"must have values, as it has {min(stray)}")
        return value

    @model_serializer(mode="wrap")
    def _as_plain(self, serialize: Any) -> Any:
        if not self.cycles and not self.values:
            return self.mean
        unused = {"mean"} if self.values else _SERIES_KEYS
        return {key: value for key, value in serialize(self).items() if key not in unused}

    def __call__(self, hours: np.ndarray | float) -> np.ndarray:
        values = np.full(np.shape(hours), self.mean)
        if self.values:
            mode: Any = "wrap" if self.repeat else "clip"
            values = np.array(np.take(self.values, self._places(hours), mode=mode))
        for cycle in self.cycles:
            angle = 2 * np.pi * (np.asarray(hours) - cycle.peak_hour) / cycle.period_hours
            values += cycle.amplitude * np.cos(angle)
        return values

    @property
    def swing(self) -> float:
        """No value lies further than this from the mean."""
        own = max(self.mean - min(self.values), max(self.values) - self.mean) if self.values else 0
        return own + sum(abs(cycle.amplitude) for cycle in self.cycles)

    @property
    def limits(self) -> tuple[float, float]:
        """No value lies outside these."""
        cycles, series = (
            sum(abs(cycle.amplitude) for cycle in self.cycles),
            self.values or [self.mean],
        )
        return min(series) - cycles, max(series) + cycles

    def covers(self, hours: np.ndarray) -> bool:
        places = self._places(hours)
        return (
            not self.values or self.repeat or 0 <= places.min() <= places.max() < len(self.values)
        )

    def _places(self, hours: np.ndarray | float) -> np.ndarray:
        # Rounding keeps an hour on a boundary from falling just before it.
        return np.floor(
            np.round((np.asarray(hours) - self.start_hour) / self.step_hours, 9)
        ).astype(np.int64)
