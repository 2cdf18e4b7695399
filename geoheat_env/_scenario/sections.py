"""The sections of a scenario. Every default is the value in the paper's table."""

import itertools
import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Discriminator,
    Field,
    Tag,
    ValidationError,
    WrapValidator,
    model_serializer,
    model_validator,
)

from geoheat_env._scenario.house_ranges import DEFAULT_RANGES, HouseRanges
from geoheat_env._scenario.seasonal import Seasonal, whole_part
from geoheat_env._support import Count, NonNegative, Number, Positive, Settings

# A finer mesh of the storage would take too much time and memory to reduce.
_MOST_CELLS = 250_000
# What TOML, NumPy and Python's `len` can hold.
_LARGEST_INTEGER = 2**63 - 1
_JOULES_PER_KWH = 3.6e6
# These limits are far beyond any plant. They only catch mistakes.
_LOWEST_C = -100.0
_HIGHEST_C = 1000.0
_HIGHEST_AIR_C = 60.0
# A Danish grid charge in EUR/kWh, from midnight: the night, the day, the evening's peak, and late.
_DANISH_TIME_OF_USE = (0.015,) * 6 + (0.044,) * 11 + (0.133,) * 4 + (0.044,) * 3

Celsius = Annotated[Number, Field(ge=_LOWEST_C, le=_HIGHEST_C)]
Rate = Annotated[Number, Field(ge=1e-6, le=100)]
HourOfDay = Annotated[Number, Field(ge=0, le=24)]


def _constant(value: float) -> Seasonal:
    return Seasonal.model_construct(mean=value)


def _either(allowed: str) -> WrapValidator:
    """One message for a union, where pydantic gives one for each member."""

    def validate(value: Any, handler: Any) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"must be {allowed}") from None

    return WrapValidator(validate)


def _check_limits(section: "Tank | Storage") -> None:
    if section.min_c >= section.max_c:
        raise ValueError(f"min_c = {section.min_c}: must be below max_c ({section.max_c})")


def _check_range(key: str, value: Seasonal, lowest: float, highest: float = math.inf) -> None:
    """A seasonal value must stay within these limits at all times."""
    least, most = value.limits
    if lowest <= least and most <= highest:
        return
    if value.values:
        shown = f"{least:g} to {most:g}"
    elif value.cycles:
        shown = f"{value.mean:g} +/- {value.swing:g}"
    else:
        shown = f"{value.mean:g}"
    rule = f"must always be at least {lowest:g}"
    if highest < math.inf:
        rule += f" and at most {highest:g}"
    raise ValueError(f"{key} = {shown}: {rule}")


class Time(Settings):
    """When an episode begins, and how it is divided into steps."""

    step_hours: Annotated[Number, Field(ge=0.01, le=24)] = 1.0
    """How long each action is held, in hours."""
    steps: Annotated[Count, Field(le=100_000)] = 72
    """The number of steps in an episode, up to 100,000."""
    start_hour: NonNegative = 0.0
    """When the episode begins, in hours since 1 January 00:00."""
    discount_per_hour: Annotated[NonNegative, Field(le=1)] = 0.0
    """The rate at which later costs are discounted."""


class Demand(Settings):
    """Demand minus solar yield: a seasonal mean, an Ornstein-Uhlenbeck deviation, white noise."""

    residual_kw: Seasonal = _constant(-4.64)
    """The seasonal mean of heat demand less solar yield. Negative is a surplus."""
    reversion_per_hour: Rate = 0.5
    """How fast a deviation from that mean fades."""
    volatility_kw_per_sqrt_hour: Seasonal = _constant(13.95)
    """How strongly chance moves the deviation."""
    noise_kw: NonNegative = 0.0
    """The standard deviation of the part of an hour's mean demand that lasts only that hour."""

    @model_serializer(mode="wrap")
    def _without_zero_noise(self, serialize: Any) -> Any:
        """Stored hashes are of scenarios that had no such key."""
        fields = serialize(self)
        if self.noise_kw == 0:
            fields.pop("noise_kw", None)
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range("volatility_kw_per_sqrt_hour", self.volatility_kw_per_sqrt_hour, 0)
        return self


class Fuel(Settings):
    """The price of one `unit` of fuel. It is random if its volatility is not zero."""

    unit: Annotated[str, Field(max_length=20)] = "l"
    """What fuel is measured in, such as "l" or "kWh"."""
    price_eur_per_unit: Seasonal = _constant(2.25)
    """The seasonal mean of the price."""
    reversion_per_hour: Rate = 0.05
    """How fast a deviation from that mean fades."""
    volatility_eur_per_unit_sqrt_hour: Seasonal = _constant(0.0)
    """How strongly chance moves the price. Above 0, the price is part of the state."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range("price_eur_per_unit", self.price_eur_per_unit, 0)
        _check_range("volatility_eur_per_unit_sqrt_hour", self.volatility_eur_per_unit_sqrt_hour, 0)
        return self

    @property
    def is_random(self) -> bool:
        return self.volatility_eur_per_unit_sqrt_hour.mean > 0


class Tariff(Settings):
    """A house pays (wholesale + surcharge) x (1 + tax) + time of use. The defaults are Danish."""

    surcharge_eur_per_kwh: Number = 0.018
    """Fixed charges that are added to the wholesale price before tax."""
    tax_share: NonNegative = 0.25
    """The tax on both, such as VAT."""
    time_of_use_eur_per_kwh: Annotated[tuple[Number, ...], Field(min_length=24, max_length=24)] = (
        _DANISH_TIME_OF_USE
    )
    """The grid's charge in each of the day's 24 hours, with its tax."""

    def paid_eur_per_kwh(self, wholesale_eur_per_kwh: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """What the house pays in these hours, which count from a midnight."""
        hour_of_day = whole_part(hours) % 24
        taxed = (wholesale_eur_per_kwh + self.surcharge_eur_per_kwh) * (1 + self.tax_share)
        return taxed + np.take(self.time_of_use_eur_per_kwh, hour_of_day)

    def __str__(self) -> str:
        spans = []
        start_hour = 0
        for price, equal_hours in itertools.groupby(self.time_of_use_eur_per_kwh):
            end_hour = start_hour + len(list(equal_hours))
            spans.append(f"{price:g} from {start_hour} to {end_hour} h")
            start_hour = end_hour
        return (
            f"(wholesale + {self.surcharge_eur_per_kwh:g} EUR/kWh) plus {100 * self.tax_share:g}% "
            f"tax, plus a grid charge of {', '.join(spans)}, on every day of the year"
        )


# The tariff under which a house pays just the wholesale price.
NO_TARIFF = {"surcharge_eur_per_kwh": 0.0, "tax_share": 0.0, "time_of_use_eur_per_kwh": [0.0] * 24}


class Weeks(Settings):
    """Each episode gets its own first day, and its own wholesale prices."""

    start_days: Annotated[Count, Field(le=365)] = 206
    """On how many days, from `time.start_hour` on, an episode may begin."""
    prices_eur_per_kwh: Seasonal | None = None
    """Hourly wholesale prices to take the weeks from. By default they are generated."""
    evaluation_every: Annotated[Count, Field(le=_LARGEST_INTEGER)] = 3
    """1 to 7 October, and every so many weeks before and after, are kept for evaluation."""


class Houses(Settings):
    """Each episode is a house from the generator, seen through its sensors alone."""

    count: Annotated[Count, Field(le=_LARGEST_INTEGER)] = 256
    """How many training houses the env draws from. Vector and JAX envs hold them all in memory."""
    first: Annotated[int, Field(strict=True, ge=0, le=_LARGEST_INTEGER)] = 0
    """The number of the first of them. With a `count` of 1, every episode is in this house."""
    seed: Annotated[int, Field(strict=True, ge=0, le=_LARGEST_INTEGER)] = 0
    """Another gives other houses, in every split."""
    ranges: HouseRanges = DEFAULT_RANGES
    """What the generator draws from, in every split. A range is `[lowest, highest]`, and is drawn
    log-uniformly. One number in its place gives all houses that value."""

    @model_serializer(mode="wrap")
    def _without_default_ranges(self, serialize: Any) -> Any:
        """Stored fingerprints are of scenarios that had no such key."""
        fields = serialize(self)
        if self.ranges == DEFAULT_RANGES:
            fields.pop("ranges", None)
        return fields


class Electricity(Settings):
    """The paper gives electricity as money only; at 1 EUR/kWh its rates read as powers."""

    day_eur_per_kwh: NonNegative = 1.0
    """The price outside the night."""
    night_eur_per_kwh: NonNegative = 1.0
    """The price during the night."""
    night_start_hour: HourOfDay = 22.0
    """The hour of the day at which the night price begins."""
    night_end_hour: HourOfDay = 6.0
    """The hour of the day at which it ends."""
    wholesale_eur_per_kwh: Seasonal | None = None
    """Known wholesale prices, which may be negative. They replace the day and night prices."""
    tariff: Tariff = Tariff.model_construct()
    """What turns wholesale prices into those that the house pays."""
    published_hour: HourOfDay | None = None
    """If set, tomorrow's prices show only from this hour on. Before, today's stand in."""
    market_lead_hours: Annotated[NonNegative, Field(le=12)] | None = None
    """How much sooner than the model's day the market's ends: 1 under summer time."""


class Boiler(Settings):
    """A boiler, which is either on or off."""

    heat_kw: Positive = 74.36
    """The heat that the boiler gives the tank while it runs."""
    fuel_units_per_hour: NonNegative = 30.0
    """The fuel that it burns meanwhile."""


class Tank(Settings):
    """A well-mixed tank of water, from which the house draws its heat."""

    mass_kg: Annotated[Number, Field(ge=1)] = 4000.0
    """The water in the tank."""
    heat_capacity_j_per_kg_k: Annotated[Number, Field(ge=100)] = 4182.0
    """The water's specific heat."""
    loss_w_per_k: NonNegative = 54.70056  # gamma = 3.27e-6 / s
    """The heat lost for each kelvin that the tank is warmer than its room."""
    ambient_c: Seasonal = _constant(20.0)
    """The temperature of the tank's room."""
    min_c: Celsius = 30.0
    """The tank's lower limit."""
    max_c: Celsius = 90.0
    """The tank's upper limit."""
    violation_probability: Annotated[Number, Field(ge=1e-9, le=0.5)] = 0.05
    """An action is feasible if the tank then crosses each limit with at most this chance."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_limits(self)
        _check_range("ambient_c", self.ambient_c, _LOWEST_C, _HIGHEST_C)
        return self

    @property
    def kwh_per_k(self) -> float:
        """The tank's heat capacity."""
        return self.mass_kg * self.heat_capacity_j_per_kg_k / _JOULES_PER_KWH


class Storage(Settings):
    """A box of soil. Flat pipes run along its width and span its depth; the bottom is open."""

    enabled: Annotated[bool, Field(strict=True)] = True
    """False bars the storage from both pumps, which gives the same house without it."""
    width_m: Positive = 10.0
    """The length of the box along the pipes."""
    height_m: Positive = 1.0
    """The height of the box."""
    depth_m: Positive = 10.0
    """The length of the box across the pipes, which span all of it."""
    soil_density_kg_per_m3: Positive = 2000.0
    """The soil's density."""
    soil_heat_capacity_j_per_kg_k: Positive = 800.0
    """The soil's specific heat."""
    soil_conductivity_w_per_m_k: Positive = 1.59
    """The soil's thermal conductivity."""
    fluid_density_kg_per_m3: Positive = 998.0
    """The density of the fluid in the pipes."""
    fluid_heat_capacity_j_per_kg_k: Positive = 4182.0
    """The fluid's specific heat."""
    fluid_conductivity_w_per_m_k: Positive = 0.6
    """The fluid's thermal conductivity."""
    pipes: Annotated[Count, Field(le=100)] = 1
    """The number of flat pipes, evenly spread over the height."""
    pipe_height_m: Positive = 0.02
    """The height of each pipe."""
    flow_m_per_s: Positive = 0.01
    """The fluid's speed while a pump runs."""
    bottom_w_per_m2_k: Positive = 10.0
    """The heat transfer between the bottom of the box and the ground."""
    ground_c: Seasonal = _constant(15.0)
    """The temperature of the ground below the box."""
    min_c: Celsius = 10.0
    """The lower limit of the soil's mean temperature."""
    max_c: Celsius = 30.0
    """The upper limit of the soil's mean temperature."""
    cell_width_m: Positive = 0.1
    """The width of a cell of the heat equation's mesh, which may have 250,000 cells."""
    cell_height_m: Positive = 0.01
    """The height of a cell of that mesh."""
    order: Annotated[Count, Field(le=1000)] = 4
    """The number of states that the reduced model keeps."""
    reduction: Literal["idle-loop", "open-loop"] = "idle-loop"
    """Which system is reduced: "idle-loop", or the paper's "open-loop", which drifts."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_limits(self)
        _check_range("ground_c", self.ground_c, _LOWEST_C, _HIGHEST_C)
        if self.pipes * self.pipe_height_m >= self.height_m:
            raise ValueError(
                f"pipe_height_m = {self.pipe_height_m}: must be below height_m / pipes "
                f"({self.height_m / self.pipes:g})"
            )
        if self.mesh_cells > _MOST_CELLS:
            raise ValueError(
                f"cell_height_m = {self.cell_height_m}: with cell_width_m = {self.cell_width_m} "
                f"the mesh has {self.mesh_cells:,.0f} cells; it may have {_MOST_CELLS:,}"
            )
        return self

    @property
    def kwh_per_k(self) -> float:
        """The heat capacity of the whole box as soil, by which the paper prices the last state."""
        mass_kg = self.volume_m3 * self.soil_density_kg_per_m3
        return mass_kg * self.soil_heat_capacity_j_per_kg_k / _JOULES_PER_KWH

    @property
    def mesh_cells(self) -> float:
        """About how many cells the heat equation's mesh has."""
        columns = max(2, self.width_m / self.cell_width_m)
        # Each pipe takes at least one row, and so does each layer of soil.
        rows = max(2 * self.pipes + 1, self.height_m / self.cell_height_m)
        return columns * rows

    @property
    def volume_m3(self) -> float:
        return self.width_m * self.height_m * self.depth_m

    @property
    def flow_w_per_k(self) -> float:
        """What the moving fluid carries for each kelvin between inlet and outlet."""
        flow_m3_per_s = self.pipes * self.pipe_height_m * self.depth_m * self.flow_m_per_s
        return flow_m3_per_s * self.fluid_density_kg_per_m3 * self.fluid_heat_capacity_j_per_kg_k


class FixedRates(Settings):
    """The paper's coupling: the tank's side of each pump ignores what the pipes carry."""

    store_w_per_k: NonNegative = 1390.0
    """The heat that storing takes from the tank, for each kelvin that the pipe's fluid cools."""
    heat_pump_heat_kw: NonNegative = 16.6
    """The heat that the heat pump gives the tank."""


def _coupling_tag(value: Any) -> str:
    return "table" if isinstance(value, dict | FixedRates) else "name"


# The tag decides which form is meant, so an error speaks only of that one.
_NamedCoupling = Annotated[
    Literal["conserving"],
    _either("'conserving', or a table with store_w_per_k and heat_pump_heat_kw"),
    Tag("name"),
]
_Coupling = Annotated[
    _NamedCoupling | Annotated[FixedRates, Tag("table")], Discriminator(_coupling_tag)
]


class Pumps(Settings):
    """One pump stores the tank's heat in the ground, and the heat pump brings it back."""

    coupling: _Coupling = FixedRates.model_construct()
    """Either "conserving", where the tank gets what the pipes carry, or a table of fixed rates."""
    store_inlet_c: Celsius = 40.0
    """The temperature at which fluid enters the pipes while storing."""
    circulation_kw: NonNegative = 5.0
    """The electricity for moving the fluid, while storing or running the heat pump."""
    heat_pump_spread_k: Annotated[Positive, Field(le=100)] = 3.0
    """How far the heat pump cools the fluid."""
    heat_pump_supply_c: Celsius = 40.0
    """The temperature to which the heat pump lifts the heat."""
    heat_pump_kw_per_k: NonNegative = 3.0
    """The heat pump's electricity for each kelvin of that lift."""
    heat_pump_above_tank_k: NonNegative | None = None
    """If set, the supply is this far above the tank at the step's start, so the COP follows it."""

    @property
    def conserving(self) -> bool:
        return self.coupling == "conserving"


class Air(Settings):
    """Outdoor air as the heat pump's source, in place of the storage."""

    temperature_c: Seasonal = _constant(2.0)
    """The air's temperature."""
    draw_kw: Positive = 5.0
    """The heat that the heat pump takes from air of 0 °C."""
    draw_share_per_k: Annotated[NonNegative, Field(le=0.1)] = 0.024
    """The share by which that grows for each kelvin of the air, as frost forms less."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        # In colder air than this, the draw would be negative.
        zero_draw_c = -1 / self.draw_share_per_k if self.draw_share_per_k else -math.inf
        coldest_c = max(zero_draw_c, _LOWEST_C)
        _check_range("temperature_c", self.temperature_c, coldest_c, _HIGHEST_AIR_C)
        return self


class Terminal(Settings):
    """The price of the heat that is missing, or left over, when an episode ends."""

    tank_target_c: Celsius = 60.0
    """The temperature at which the tank should end."""
    tank_penalty_eur_per_kwh: NonNegative = 6.7
    """The price of each kWh that the tank ends below its target."""
    tank_liquidation_eur_per_kwh: NonNegative = 0.0
    """The credit for each kWh that it ends above."""
    storage_target_c: Celsius = 20.0
    """The mean temperature at which the storage should end."""
    storage_penalty_eur_per_kwh: NonNegative = 0.45
    """The price of each kWh that the storage ends below its target."""
    storage_liquidation_eur_per_kwh: NonNegative = 0.0
    """The credit for each kWh that it ends above."""


_Temperature = Annotated[
    Number | tuple[Number, Number], _either("a number, or [lowest, highest] for a uniform draw")
]


class Start(Settings):
    """The state in which an episode begins."""

    tank_c: _Temperature = 40.0
    """The tank's temperature, or `[lowest, highest]` for a uniform draw."""
    storage_c: _Temperature = 12.0
    """The same for the storage, which starts evenly warm."""
    residual_kw: Annotated[
        Number | Literal["mean", "upper-bound", "stationary"],
        _either("a number, 'mean', 'upper-bound' or 'stationary'"),
    ] = "upper-bound"
    """A number, "mean", "upper-bound" (3 deviations above it) or "stationary" (random)."""
    fuel_price_eur_per_unit: Annotated[
        Number | Literal["mean", "stationary"], _either("a number, 'mean' or 'stationary'")
    ] = "mean"
    """A number, "mean" or "stationary" (random)."""
