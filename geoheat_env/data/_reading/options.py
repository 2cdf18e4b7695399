"""What a user can state about their files. Each field is also a flag of the command line."""

import os
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from geoheat_env._support import NonNegative, Number, Positive, Settings

_Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: (v,) if isinstance(v, str) else v)]
_Share = Annotated[Number, Field(gt=0, le=1.2)]


def _path_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


_Path = Annotated[str | None, BeforeValidator(_path_text)]
_Date = Annotated[str | None, BeforeValidator(lambda v: None if v is None else str(v))]


class ReadOptions(Settings):
    """How to read one file."""

    column: _Names = ()
    unit: str | None = None
    cumulative: bool | None = None
    kwh_per_m3: Positive | None = None
    kwh_per_litre: Positive | None = None
    efficiency: _Share | None = None
    where: _Names = ()
    sheet: str | None = None
    time_column: str | None = None
    timezone: str | None = None
    stamp: Literal["start", "end"] | None = None
    silence: Literal["gap", "idle"] | None = None
    max_gap_hours: Positive | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None

    def for_another_file(self) -> "ReadOptions":
        """Only the options that settle what a file leaves open, and so cannot harm another."""
        return ReadOptions(
            timezone=self.timezone,
            date_order=self.date_order,
            decimal=self.decimal,
            encoding=self.encoding,
        )


class HouseOptions(ReadOptions):
    """How to get from the files to residual demand and prices over a period."""

    first_day: _Date = None
    last_day: _Date = None

    solar_column: str | None = None
    solar_unit: str | None = None
    collector_m2: Positive | None = None
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] = 45.0
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    optical_efficiency: Annotated[Number, Field(gt=0, le=1)] = 0.78
    collector_loss_w_per_m2_k: NonNegative = 4.0
    weather: _Path = None
    weather_timezone: str | None = None
    ghi_column: str | None = None
    temp_column: str | None = None

    price: _Path = None
    price_column: str | None = None
    price_unit: str | None = None
    price_factor: Positive | None = None
    price_markup: NonNegative | None = None

    spot_prices: _Path = None
    spot_column: str | None = None
    spot_unit: str | None = None
