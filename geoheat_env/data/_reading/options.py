"""What a user can state about a file. Each field is also a flag of the command line."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from geoheat_env._support import Number, Positive, Settings

# A condensing boiler can pass 1 on the fuel's lower heating value, but not by this much.
_HIGHEST_EFFICIENCY = 1.2
# No heat pump gets near this over a season.
_HIGHEST_COP = 10
_SPAN_OF_ROWS = r"^\d{0,9}-\d{0,9}$"  # "5-100", "5-" or "-100"


def _as_names(value: object) -> object:
    """One name, or None, may stand for a tuple of names."""
    if isinstance(value, str):
        return (value,)
    return value or ()


def _as_date_text(value: object) -> str | None:
    """A date may be passed as an object too."""
    return None if value is None else str(value)


Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]
Date = Annotated[str | None, BeforeValidator(_as_date_text)]


class ReadOptions(Settings):
    """How to read one file. The help of `geoheat inspect` describes each field."""

    # The values, and the heat that they stand for.
    column: Names = ()
    unit: str | None = None
    cumulative: bool | None = None
    kwh_per_m3: Positive | None = None
    kwh_per_litre: Positive | None = None
    efficiency: Positive | None = None
    cop: Annotated[Number, Field(ge=1, le=_HIGHEST_COP)] | None = None
    # The part of the file to read.
    where: Names = ()
    sheet: str | None = None
    rows: Annotated[str, Field(pattern=_SPAN_OF_ROWS)] | None = None
    # The time.
    time_column: Names = ()
    time_format: str | None = None
    time_origin: Date = None
    timezone: str | None = None
    file_timezone: str | None = None
    stamp: Literal["start", "end"] | None = None
    silence: Literal["gap", "idle"] | None = None
    max_gap_hours: Positive | None = None
    # The spelling, where the file leaves it open.
    date_order: Literal["day-first", "month-first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.efficiency and (self.cop or self.efficiency > _HIGHEST_EFFICIENCY):
            raise ValueError(
                f"efficiency = {self.efficiency:g}: is a boiler's, and at most "
                f"{_HIGHEST_EFFICIENCY}. For a heat pump's electricity, pass only --cop"
            )
        return self
