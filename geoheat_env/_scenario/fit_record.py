"""What a fitted scenario remembers of its data, so that results can show how far to trust it."""

from typing import Literal

from geoheat_env._scenario.sections import Demand
from geoheat_env._support import Count, NonNegative, Positive, Settings

# A fit whose spread is off by a larger share than this gets a warning.
TOLERATED_SPREAD_ERROR = 0.25
_NAMED_SPANS = {24: "a day", 72: "three days", 168: "a week", 720: "a month"}


class Spread(Settings):
    """The standard deviation of demand summed, or of prices averaged, over some hours."""

    of: Literal["demand", "price"]
    """Demand less solar yield, in kWh; or the fuel's price, in EUR/kWh."""
    hours: Count
    """The length of the sum or the mean."""
    data: NonNegative
    """The spread in the data, about the fitted seasonal mean."""
    scenario: NonNegative
    """The spread in the fitted scenario."""

    @property
    def error(self) -> float:
        """The share by which the scenario's spread is larger than the data's."""
        return self.scenario / self.data - 1 if self.data else 0.0

    @property
    def title(self) -> str:
        span = _NAMED_SPANS.get(self.hours, f"{self.hours} hours")
        return f"{self.of} over {span}"

    @property
    def unit(self) -> str:
        return "kWh" if self.of == "demand" else "EUR/kWh"


class FitRecord(Settings):
    """Written by `geoheat fit`. It is no part of the control problem."""

    data: str
    """Which file and period were fitted."""
    digest: str
    """A hash of the fitted demand and fuel, which shows whether they were edited since."""
    has_seasons: bool = True
    """False if the fit had `--flat-year`."""
    collector_m2: Positive | None = None
    """The area of the collectors, if their yield was computed."""
    without_collectors: Demand | None = None
    """The demand alone, if the collectors' yield was computed and so they are yet to be bought."""
    spreads: tuple[Spread, ...] = ()
    """The fit's checks."""
    warnings: tuple[str, ...] = ()
    """Where the data or the fit fall short."""
    notes: tuple[str, ...] = ()
    """What was assumed, and what was done to the data."""
