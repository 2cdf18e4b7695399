"""What a user can state about a house's files. Each field is also a flag of the command line."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from geoheat_env._support import GeoHeatError, NonNegative, Number, Positive
from geoheat_env.data._reading import Date, Names, ReadOptions, as_source

# The files that can come with a meter file. Their own flags begin with these words.
FileKind = Literal["price", "spot", "weather"]

# These only settle what a file leaves open, so the meter file's values can serve for all files.
SHARED_FORMAT_OPTIONS = ("date_order", "decimal", "encoding")
# These take a list, so that they add up if they are given twice.
_REPEATABLE_OPTIONS = ("where", "time_column")

# Each key is an option without which the listed ones mean nothing.
_DEPENDENT_OPTIONS = {
    "collector_m2": (
        "latitude",
        "longitude",
        "tilt_deg",
        "azimuth_deg",
        "optical_efficiency",
        "collector_loss_w_per_m2_k",
        "weather",
        "weather_read",
        "ghi_column",
        "temp_column",
    ),
    "weather": ("weather_timezone",),
    "spot_prices": ("spot_column", "spot_unit", "spot_where", "spot_timezone", "spot_read"),
    "solar_column": ("solar_unit",),
    "price": ("price_column", "price_unit", "price_factor", "price_markup", "price_read"),
}


def _optional_source(value: Any) -> str | None:
    return None if value is None else as_source(value)


# A path or a pandas table. With `str` for `Any`, pydantic would reduce a table to its name.
_Source = Annotated[Any, BeforeValidator(_optional_source)]


class HouseOptions(ReadOptions):
    """How to get from the files to residual demand and prices over a period.

    The inherited options apply to the meter file. The collector's defaults are assumed values for a
    flat plate.
    """

    first_day: Date = None
    last_day: Date = None
    fill_gaps: bool = False

    solar_column: str | None = None
    solar_unit: str | None = None
    collector_m2: Positive | None = None
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] = 45.0
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    optical_efficiency: Annotated[Number, Field(gt=0, le=1)] = 0.78
    collector_loss_w_per_m2_k: NonNegative = 4.0
    weather: _Source = None
    weather_timezone: str | None = None
    weather_read: Names = ()
    ghi_column: str | None = None
    temp_column: str | None = None

    price: _Source = None
    price_column: str | None = None
    price_unit: str | None = None
    price_factor: Positive | None = None
    price_markup: NonNegative | None = None
    price_read: Names = ()

    spot_prices: _Source = None
    spot_column: str | None = None
    spot_unit: str | None = None
    spot_where: Names = ()
    spot_timezone: str | None = None
    spot_read: Names = ()

    def for_file(self, kind: FileKind) -> ReadOptions:
        """How to read the file of this kind."""
        options: dict[str, Any] = {name: getattr(self, name) for name in SHARED_FORMAT_OPTIONS}
        options["timezone"] = self.timezone
        if kind == "spot":
            options["column"] = self.spot_column
            options["where"] = self.spot_where
            options["file_timezone"] = self.spot_timezone
            assignments = self.spot_read
        elif kind == "weather":
            options["file_timezone"] = self.weather_timezone
            assignments = self.weather_read
        else:
            options["file_timezone"] = None
            assignments = self.price_read

        for assignment in assignments:
            flag, _, value = assignment.partition("=")
            name = flag.strip("-").replace("-", "_")
            if name in _REPEATABLE_OPTIONS:
                options[name] = (*options.get(name, ()), value)
            else:
                options[name] = value
        return ReadOptions(**options)

    def check_dependencies(self) -> None:
        """Refuse an option that was given without another one that it needs."""
        for needed, dependents in _DEPENDENT_OPTIONS.items():
            if getattr(self, needed) is not None:
                continue
            for dependent in dependents:
                if dependent in self.model_fields_set:
                    raise GeoHeatError(f"--{dependent} needs --{needed}".replace("_", "-"))

        lacks_site = self.latitude is None or self.longitude is None
        leaves_site_to_weather = self.weather and not self.latitude and not self.longitude
        if self.collector_m2 is not None and lacks_site and not leaves_site_to_weather:
            raise GeoHeatError("--collector-m2 needs --latitude and --longitude")
