"""Quantities that follow the clock and the calendar."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, model_serializer, model_validator

from geoheat_env._validation import Settings

HOURS_PER_DAY = 24.0
HOURS_PER_YEAR = 8760.0

# Far beyond any plant, and small enough that products of such numbers stay finite in float32.
_LARGEST = 1e9


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


Number = Annotated[float, Field(strict=True, ge=-_LARGEST, le=_LARGEST), BeforeValidator(_plain)]
Positive = Annotated[float, Field(strict=True, ge=1e-9, le=_LARGEST), BeforeValidator(_plain)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=_LARGEST), BeforeValidator(_plain)]
Count = Annotated[int, Field(strict=True, ge=1), BeforeValidator(_plain)]


class Cycle(Settings):
    """One cosine: `amplitude * cos(2 pi (hour - peak_hour) / period_hours)`."""

    amplitude: Number
    period_hours: Positive
    peak_hour: Number = 0.0


class Seasonal(Settings):
    """A mean plus cycles, over hours since 1 January 00:00. A plain number is a constant."""

    mean: Number
    cycles: tuple[Cycle, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        if isinstance(_plain(value), int | float):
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
