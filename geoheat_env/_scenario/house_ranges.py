"""What the house generator draws from. docs/winter.md gives the sources of the defaults."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, model_serializer

from geoheat_env._scenario.seasonal import HOURS_PER_DAY, HOURS_PER_YEAR
from geoheat_env._support import NonNegative, Number, Settings, plain_number


class Range(NamedTuple):
    """The values that one parameter of a house can take. Equal ends fix it."""

    lowest: float
    highest: float

    def draw_uniform(self, rng: np.random.Generator) -> float:
        return rng.uniform(self.lowest, self.highest)

    def draw_log_uniform(self, rng: np.random.Generator) -> float:
        if self.lowest == self.highest:
            rng.random()  # Fixing one parameter must not change the draws of the later ones.
            return self.lowest
        return float(np.exp(rng.uniform(np.log(self.lowest), np.log(self.highest))))

    def __str__(self) -> str:
        return f"[{self.lowest:g}, {self.highest:g}]"


def _within(least: float, most: float, *, log_uniform: bool = True) -> BeforeValidator:
    """The check of a range, which the user gives as `[lowest, highest]` or as one number."""

    def validate(value: Any) -> Range:
        lowest, highest = _ends(value)
        if lowest > highest:
            raise ValueError("must have its lowest value first")
        if lowest < least or highest > most:
            raise ValueError(f"must lie from {least:,.10g} to {most:,.10g}")
        if log_uniform and lowest == 0 < highest:
            raise ValueError("must start above 0, as it is drawn log-uniformly, or be just 0")
        return Range(float(lowest), float(highest))

    return BeforeValidator(validate)


def _ends(value: Any) -> list[float]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        value = [value, value]
    ends = [plain_number(end) for end in value]
    if len(ends) != 2 or not all(_is_number(end) for end in ends):
        raise ValueError("must be [lowest, highest], or one number for all houses")
    return ends


def _is_number(value: Any) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, int) and not isinstance(value, bool)


_Share = Annotated[NonNegative, Field(le=1)]
_GroundWidth = Annotated[Number, Field(ge=5, le=200)]


class HouseRanges(Settings):
    """The distribution of houses. A range is drawn log-uniformly, unless it says otherwise.

    The limits are wide. They only rule out houses that cannot exist or cannot be simulated.
    """

    # The demand.
    yearly_kwh: Annotated[Range, _within(100, 1e6)] = Range(8000.0, 30_000.0)
    """The heat that the house uses in a year."""
    yearly_swing: Annotated[Range, _within(0, 1)] = Range(0.7, 0.9)
    """How far the demand swings over the year, as a share of its mean."""
    yearly_peak_hour: Annotated[Range, _within(0, HOURS_PER_YEAR)] = Range(240.0, 720.0)
    """When the year's demand peaks, in hours since 1 January 00:00."""
    daily_swing: Annotated[Range, _within(0, 1)] = Range(0.05, 0.3)
    """How far the demand swings over the day, as a share of its mean."""
    daily_peak_hour: Annotated[Range, _within(0, HOURS_PER_DAY)] = Range(4.0, 8.0)
    """The hour at which the day's demand peaks."""
    deviation_share: Annotated[Range, _within(0, 5)] = Range(0.2, 0.5)
    """The standard deviation of the demand's lasting deviations, as a share of its mean."""
    deviation_hours: Annotated[Range, _within(0.1, HOURS_PER_YEAR)] = Range(20.0, 100.0)
    """The time in which such a deviation fades to 1/e."""
    noise_share: Annotated[Range, _within(0, 5)] = Range(0.2, 0.6)
    """The standard deviation of the demand's hourly white noise, as a share of its mean."""

    # The solar collectors.
    collector_probability: _Share = 0.5
    """The chance that a house has solar collectors."""
    collector_m2: Annotated[Range, _within(0, 1000)] = Range(10.0, 40.0)
    """Their area, if it has them."""
    collector_yearly_kwh_per_m2: Annotated[NonNegative, Field(le=2000)] = 400.0
    """The heat that they yield in a year."""
    collector_deviation_share: _Share = 0.3
    """The standard deviation of that yield, as a share of its mean."""

    # The boiler and the tank.
    boiler_ratio: Annotated[Range, _within(0.1, 20)] = Range(1.8, 2.4)
    """The boiler's heat, as a multiple of midwinter's mean demand."""
    boiler_min_kw: Annotated[Number, Field(ge=0.1, le=1000)] = 5.0
    """The smallest boiler that a house gets."""
    boiler_efficiency: Annotated[Number, Field(ge=0.1, le=1)] = 0.9
    """The share of the fuel's energy that reaches the tank."""
    tank_l_per_boiler_kw: Annotated[Range, _within(10, 10_000)] = Range(70.0, 200.0)
    """The tank's volume for each kW of the boiler."""
    tank_l_per_collector_m2: Annotated[Range, _within(0, 10_000)] = Range(50.0, 80.0)
    """The volume that each m² of collector adds to that."""
    tank_loss_w_per_k_at_1000_l: Annotated[NonNegative, Field(le=100)] = 2.5
    """The heat loss of a tank of 1,000 l. That of another size follows its surface."""

    # The heat pump and the ground.
    heat_pump_draw_ratio: Annotated[Range, _within(0.01, 20)] = Range(0.7, 1.6)
    """The heat that the heat pump draws from the ground, as a multiple of midwinter's demand."""
    # Not far below 0.5, the heat pump would exceed Carnot's limit.
    heat_pump_electricity_ratio: Annotated[Range, _within(0.5, 10)] = Range(0.88, 1.14)
    """Its electricity, relative to `spot`'s heat pump. It must be at least 0.5."""
    ground_heat_share: Annotated[Number, Field(ge=0.01, le=1)] = 0.72
    """The share of the year's heat that the ground is sized to give."""
    ground_yearly_kwh_per_m2: Annotated[Range, _within(1, 1000)] = Range(35.0, 80.0)
    """The heat that each m² of ground is sized to give in a year."""
    ground_widths_m: Annotated[tuple[_GroundWidth, ...], Field(min_length=1, max_length=100)] = (
        10.0,
        15.0,
        20.0,
        30.0,
        40.0,
    )
    """The widths that a ground can have. Each house gets the one nearest to the size it needs."""

    # The prices.
    fuel_eur_per_kwh: Annotated[Range, _within(0, 100)] = Range(0.08, 0.16)
    """The price of fuel."""
    wholesale_level_eur_per_kwh: Annotated[Range, _within(0, 100)] = Range(0.035, 0.22)
    """The level about which the generated wholesale prices move."""
    surcharge_eur_per_kwh: Annotated[Range, _within(0, 100)] = Range(0.018, 0.12)
    """The tariff's fixed charges."""
    tax_share: Annotated[Range, _within(0, 10)] = Range(0.19, 0.25)
    """The tariff's tax."""
    grid_charge_ratio: Annotated[Range, _within(0, 100, log_uniform=False)] = Range(0.0, 1.0)
    """The tariff's time-of-use charge, as a multiple of `spot`'s. It is drawn uniformly."""

    # The start of the season.
    start_tank_c: Number = 42.5
    """The tank's temperature at the start."""
    start_storage_c: Annotated[Range, _within(0, 100)] = Range(7.0, 11.0)
    """The ground's temperature at the start."""

    @model_serializer(mode="wrap")
    def _without_defaults(self, serialize: Any) -> Any:
        """Only changes are stored, so that a new key does not alter any scenario's fingerprint."""
        fields = type(self).model_fields
        return {
            key: value
            for key, value in serialize(self).items()
            if getattr(self, key) != fields[key].default
        }

    @property
    def largest_heat_pump_draw_kw(self) -> float:
        """The most heat that any house's heat pump draws from the ground."""
        midwinter_kw = self.yearly_kwh.highest / HOURS_PER_YEAR * (1 + self.yearly_swing.highest)
        return self.heat_pump_draw_ratio.highest * midwinter_kw


DEFAULT_RANGES = HouseRanges.model_construct()
