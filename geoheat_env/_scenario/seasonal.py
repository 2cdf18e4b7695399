"""Quantities that follow the clock and the calendar."""

from typing import Any

import numpy as np
from pydantic import model_serializer, model_validator

from geoheat_env._support import Number, Positive, Settings, plain_number

HOURS_PER_DAY = 24.0
HOURS_PER_YEAR = 8760.0


class Cycle(Settings):
    """One cosine: `amplitude * cos(2 pi (hour - peak_hour) / period_hours)`."""

    amplitude: Number
    """How far the cycle swings each way."""
    period_hours: Positive
    """The length of one cycle."""
    peak_hour: Number = 0.0
    """An hour since 1 January 00:00 at which it peaks."""


class Seasonal(Settings):
    """A mean plus cycles, over hours since 1 January 00:00. A plain number is a constant."""

    mean: Number
    """The value without the cycles."""
    cycles: tuple[Cycle, ...] = ()
    """Cosines that are added to the mean."""

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        if isinstance(plain_number(value), int | float):
            return {"mean": value}
        if not isinstance(value, dict | Seasonal):
            raise ValueError("must be a number, or a table with mean and cycles")
        return value

    @model_serializer(mode="wrap")
    def _as_number(self, serialize: Any) -> Any:
        return serialize(self) if self.cycles else self.mean

    def __call__(self, hours: np.ndarray | float) -> np.ndarray:
        values = np.full(np.shape(hours), self.mean)
        for cycle in self.cycles:
            angle = 2 * np.pi * (np.asarray(hours) - cycle.peak_hour) / cycle.period_hours
            values += cycle.amplitude * np.cos(angle)
        return values

    @property
    def swing(self) -> float:
        """No value lies further than this from the mean."""
        return sum(abs(cycle.amplitude) for cycle in self.cycles)
