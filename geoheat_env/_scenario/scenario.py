"""The scenario: one immutable, validated description of a plant, its demand and its prices."""

import datetime
import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from geoheat_env._scenario import sections
from geoheat_env._scenario.fit_record import FitRecord
from geoheat_env._scenario.house_ranges import DEFAULT_RANGES, HouseRanges
from geoheat_env._scenario.seasonal import HOURS_PER_DAY, HOURS_PER_YEAR, Seasonal
from geoheat_env._scenario.weeks import NoWeekError, WeekPool, held_out_weeks, training_weeks
from geoheat_env._support import (
    GeoHeatError,
    OtherScenarioError,
    PathLike,
    Positive,
    Settings,
    check_version,
    digest,
    merged,
    read_toml,
    readable,
    unknown,
    whole_number,
    write_text,
)

FORMAT_VERSION = 4
PRESET_DIR = Path(__file__).parents[1] / "presets"
ENV_IDS = {
    "paper": "GeoHeat-v0",
    "market": "GeoHeatMarket-v0",
    "house": "GeoHeatHouse-v0",
    "spot": "GeoHeatSpot-v0",
    "winter": "GeoHeatWinter-v0",
}
_COMMON_YEAR = 2001
# The ground may be at 0 °C, and the brine in its pipes freezes at about -20 °C.
_LARGEST_HOUSE_SPREAD_K = 20.0


class Scenario(Settings):
    """Everything that defines a control problem. `Scenario()` is the paper's table.

    It takes its fields as keywords, and each section as a dict.

    Raises:
        GeoHeatError: naming the first key that is unknown or invalid.
    """

    name: Annotated[str, Field(min_length=1, max_length=200)] = "custom"
    """What tables and reports call the scenario."""
    time: sections.Time = sections.Time.model_construct()
    """The steps, the horizon and the discount."""
    demand: sections.Demand = sections.Demand.model_construct()
    """Heat demand less solar yield."""
    fuel: sections.Fuel = sections.Fuel.model_construct()
    """The fuel's price."""
    electricity: sections.Electricity = sections.Electricity.model_construct()
    """What the pumps pay for electricity."""
    boiler: sections.Boiler = sections.Boiler.model_construct()
    """The boiler."""
    tank: sections.Tank = sections.Tank.model_construct()
    """The water tank."""
    storage: sections.Storage = sections.Storage.model_construct()
    """The geothermal storage."""
    pumps: sections.Pumps = sections.Pumps.model_construct()
    """The pump that stores heat, and the heat pump."""
    air: sections.Air | None = None
    """If set, the heat pump draws on outdoor air. The storage must then be disabled."""
    terminal: sections.Terminal = sections.Terminal.model_construct()
    """What the final temperatures cost or earn."""
    start: sections.Start = sections.Start.model_construct()
    """Where episodes begin."""
    weeks: sections.Weeks | None = None
    """If set, each episode has its own date and electricity prices."""
    houses: sections.Houses | None = None
    """If set, each episode has its own house. Only the preset `winter` takes this."""
    fit: FitRecord | None = None
    """If the scenario was fitted: to which data, how well, and on which assumptions."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field, part in (("tank_c", self.tank), ("storage_c", self.storage)):
            value = getattr(self.start, field)
            lowest, highest = value if isinstance(value, tuple) else (value, value)
            if not part.min_c <= lowest <= highest <= part.max_c:
                raise ValueError(
                    f"start.{field} = {value}: must lie from {part.min_c:g} to {part.max_c:g}"
                    + (", lowest first" if isinstance(value, tuple) else "")
                )
        price = self.start.fuel_price_eur_per_unit
        if isinstance(price, float) and not self.fuel.is_random:
            raise ValueError(
                f"start.fuel_price_eur_per_unit = {price}: must be 'mean', as the price is fixed"
            )
        # Otherwise heat would flow uphill for free, or the heat pump would yield electricity.
        for field in ("store_inlet_c", "heat_pump_supply_c"):
            if getattr(self.pumps, field) < self.storage.max_c:
                raise ValueError(
                    f"pumps.{field} = {getattr(self.pumps, field)}: must be at least "
                    f"storage.max_c ({self.storage.max_c:g})"
                )
        above_k = self.pumps.heat_pump_above_tank_k
        if above_k is not None and self.tank.min_c + above_k < self.storage.max_c:
            raise ValueError(
                f"pumps.heat_pump_above_tank_k = {above_k}: with tank.min_c, must reach "
                f"storage.max_c ({self.storage.max_c:g})"
            )
        if self.air:
            self._check_air(self.air)
        if self.weeks:
            self._check_weeks(self.weeks)
        if self.houses and self.houses.ranges != DEFAULT_RANGES:
            self._check_house_ranges(self.houses.ranges)
        self._check_series()
        return self

    def _check_house_ranges(self, ranges: HouseRanges) -> None:
        """Refuse ranges that can give an impossible house now, and not when that house is drawn."""
        if not self.tank.min_c <= ranges.start_tank_c <= self.tank.max_c:
            raise ValueError(
                f"houses.ranges.start_tank_c = {ranges.start_tank_c:g}: must lie from "
                f"{self.tank.min_c:g} to {self.tank.max_c:g}"
            )
        start_c = ranges.start_storage_c
        if start_c.lowest < self.storage.min_c or start_c.highest > self.storage.max_c:
            raise ValueError(
                f"houses.ranges.start_storage_c = {start_c}: must lie from "
                f"{self.storage.min_c:g} to {self.storage.max_c:g}"
            )
        most_kw = _LARGEST_HOUSE_SPREAD_K * self.storage.flow_w_per_k / 1000
        if ranges.largest_heat_pump_draw_kw > most_kw:
            raise ValueError(
                f"houses.ranges.yearly_kwh = {ranges.yearly_kwh}: with heat_pump_draw_ratio = "
                f"{ranges.heat_pump_draw_ratio} and yearly_swing = {ranges.yearly_swing}, a heat "
                f"pump draws up to {ranges.largest_heat_pump_draw_kw:.1f} kW. Above {most_kw:.1f} "
                "kW the fluid in the ground's pipes would freeze, so lower one of these ranges"
            )

    def _check_air(self, air: sections.Air) -> None:
        if self.storage.enabled or not self.pumps.conserving:
            raise ValueError(
                "air = ...: needs storage.enabled = false and pumps.coupling = 'conserving'"
            )
        above_k = self.pumps.heat_pump_above_tank_k
        supply_c = self.pumps.heat_pump_supply_c if above_k is None else self.tank.min_c + above_k
        if (warmest_c := air.temperature_c.limits[1]) >= supply_c:
            raise ValueError(
                f"air.temperature_c = up to {warmest_c:g}: must stay below the heat pump's lowest "
                f"supply ({supply_c:g})"
            )

    def _check_weeks(self, weeks: sections.Weeks) -> None:
        time, prices = self.time, weeks.prices_eur_per_kwh
        if time.step_hours != 1 or time.discount_per_hour or time.start_hour % HOURS_PER_DAY:
            raise ValueError("weeks = ...: need hourly steps from midnight, and no discount")
        if (weeks.start_days - 1) * HOURS_PER_DAY + time.steps >= HOURS_PER_YEAR:
            raise ValueError(
                f"weeks.start_days = {weeks.start_days}: with {time.steps} steps, the last episode "
                "must end within a year of the first one's start"
            )
        if self.electricity.wholesale_eur_per_kwh:
            raise ValueError(
                "electricity.wholesale_eur_per_kwh = ...: must not be set, as each week has its "
                "own. Put a series into weeks.prices_eur_per_kwh, or set weeks = false"
            )
        if self.electricity.published_hour is not None:
            raise ValueError("electricity.published_hour = ...: must not be set with weeks")
        if prices and (not prices.values or prices.step_hours != 1 or prices.start_hour % 1):
            raise ValueError("weeks.prices_eur_per_kwh = ...: must be an hourly series")

    def _check_series(self) -> None:
        time = self.time
        days = self.weeks.start_days - 1 if self.weeks else 0
        hours = time.start_hour + np.array(
            [0, days * HOURS_PER_DAY + (time.steps - 1) * time.step_hours]
        )
        for section in ("demand", "fuel", "electricity", "tank", "storage", "air"):
            for key, value in getattr(self, section) or ():
                if not isinstance(value, Seasonal) or not value.values:
                    continue
                found = (
                    f"{section}.{key} = {len(value.values):,} values from hour {value.start_hour:g}"
                )
                if not value.covers(hours):
                    raise ValueError(
                        f"{found}: must cover hours {hours[0]:g} to {hours[1]:g}, or repeat"
                    )
                if value.step_hours < time.step_hours:
                    raise ValueError(f"{found}: each must hold for at least time.step_hours")

    @field_validator("weeks", "houses", "air", mode="before")
    @classmethod
    def _false_is_none(cls, value: Any) -> Any:
        return None if value is False else value  # TOML has no null.

    def week(self, index: int = 0, seed: int = 0) -> "Scenario":
        """One of the weeks that `evaluate` plays, as a scenario with a date and known prices.

        Args:
            index: which of them.
            seed: the evaluation's seed.

        Returns:
            A scenario without `weeks`, which `solve` and `TransitionOperator` take.

        Raises:
            GeoHeatError: if the scenario has no `weeks`, or not that many.
        """
        if not self.weeks:
            raise GeoHeatError(f"scenario {self.name!r} has no weeks")
        index, seed = whole_number("index", index, 0), whole_number("seed", seed, 0)
        weeks = held_out_weeks(self.weeks, self.time, seed, index + 1)
        if index >= len(weeks):
            raise GeoHeatError(f"index = {index}: the prices have {len(weeks)} evaluation weeks")
        return week_scenario(self, weeks, index)

    def replace(self, **changes: Any) -> "Scenario":
        """Change some values, as in `replace(tank={"mass_kg": 2000})`.

        Args:
            **changes: for each section, a dict of the keys to change.

        Returns:
            A changed copy.

        Raises:
            GeoHeatError: if a key is unknown or a value invalid.
        """
        # The other sections are immutable and valid, so the copy shares them.
        to_change = self.model_dump(mode="json", exclude_none=True, include=set(changes))
        return Scenario(**dict(self) | merged(to_change, changes))

    def window(
        self, start_date: str | datetime.date | None = None, days: float | None = None
    ) -> "Scenario":
        """The same plant over a part of the year.

        Args:
            start_date: a date, or "MM-DD". By default, the scenario's own start.
            days: the length, rounded to whole steps. By default, the scenario's own.

        Returns:
            A scenario with that start and horizon.

        Raises:
            GeoHeatError: if the date or the length is invalid.
        """
        time: dict[str, float] = {}
        if start_date is not None:
            hour = _day_of_year(start_date) * HOURS_PER_DAY
            prices = self.electricity.wholesale_eur_per_kwh
            lacks_it = self.houses or (
                prices and prices.values and not prices.covers(np.array([hour] * 2))
            )
            # A season that runs past New Year has its January in the second year.
            time["start_hour"] = hour + HOURS_PER_YEAR * bool(
                lacks_it and hour < self.time.start_hour
            )
        if days is not None:
            hours = _Window(days=days).days * HOURS_PER_DAY
            time["steps"] = max(1, round(hours / self.time.step_hours))
        if self.weeks and start_date is not None:
            return self.replace(time=time, weeks={"start_days": 1})
        return self.replace(time=time) if time else self

    @property
    def hours(self) -> np.ndarray:
        """The hour since 1 January 00:00 at which each step starts, and the last one ends."""
        return self.time.start_hour + self.time.step_hours * np.arange(self.time.steps + 1)

    @property
    def fingerprint(self) -> str:
        """Identifies the control problem, which the name and the start state are no part of."""
        # Leaving defaults out keeps fingerprints valid when a later release adds a field.
        return digest(_without(self.to_dict(), _default_values(), ("name", "start", "fit")))

    def to_dict(self) -> dict[str, Any]:
        """Every value, as plain data.

        Returns:
            A JSON-ready dict that `load_scenario` accepts.
        """
        return self.model_dump(mode="json", exclude_none=True)

    def save(self, path: PathLike) -> None:
        """Write every value as TOML.

        Args:
            path: the file, which is replaced atomically.

        Raises:
            GeoHeatError: if the file cannot be written.
        """
        import tomli_w

        write_text(path, tomli_w.dumps({"format_version": FORMAT_VERSION, **self.to_dict()}))


class _Window(Settings):
    days: Positive


ScenarioLike = Scenario | Mapping[str, Any] | PathLike


def load_scenario(source: ScenarioLike = "paper") -> Scenario:
    """Get a scenario.

    Args:
        source: a preset's name, a TOML path, a dict or a `Scenario`. What a file or dict leaves out
            comes from the preset that its `base` names, or from `paper`.

    Returns:
        The validated scenario.

    Raises:
        GeoHeatError: if the file cannot be read, or naming the first key that is unknown or
            invalid.

    Examples:
        >>> scenario = load_scenario({"base": "house", "tank": {"mass_kg": 1500}})
        >>> scenario.tank.mass_kg, scenario.window("10-01", days=2).time.steps
        (1500.0, 48)
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return _from_dict(source)
    if isinstance(source, str) and source in ENV_IDS:
        return _preset(source)
    if not isinstance(source, str | os.PathLike):
        raise GeoHeatError(
            f"scenario = {source!r}: must be a preset's name, a TOML path, a dict or a Scenario"
        )
    path = Path(source)
    if not path.suffix and not path.is_file():
        raise unknown("scenario", str(source), [*ENV_IDS, "a TOML file's path"])
    data = read_toml(path)
    try:
        return _from_dict({"name": readable(path.stem)[:200], **data})
    except GeoHeatError as error:
        raise GeoHeatError(f"{path}: {error}") from None


def describe_mismatch(made_for: Scenario, used_on: Scenario) -> str:
    """The first few values in which two scenarios with different fingerprints differ."""
    differences = _differences(made_for.to_dict(), used_on.to_dict(), "")
    relevant = [text for text in differences if not text.startswith(("name ", "start.", "fit"))]
    return "; ".join(relevant[:3]) + (f"; and {len(relevant) - 3} more" if relevant[3:] else "")


def source_c(scenario: Scenario) -> Seasonal:
    """The temperature of what the plant draws its heat from: the air, or the ground below."""
    return scenario.air.temperature_c if scenario.air else scenario.storage.ground_c


def fitted_digest(scenario: Scenario) -> str:
    """A hash of what a fit sets."""
    return digest([part.model_dump(mode="json") for part in (scenario.demand, scenario.fuel)])


def week_scenario(scenario: Scenario, weeks: WeekPool, index: int) -> Scenario:
    """One of `weeks`, as a scenario with a date and known prices."""
    hour = scenario.time.start_hour + HOURS_PER_DAY * int(weeks.days[index])
    prices = {"values": weeks.wholesale(index, scenario.time.steps), "start_hour": hour}
    return scenario.model_copy(update={"weeks": None}).replace(
        name=f"{scenario.name[:180]}, week {index}",
        time={"start_hour": hour},
        electricity={"wholesale_eur_per_kwh": prices},
    )


@functools.lru_cache(maxsize=8)
def one_week(scenario: Scenario) -> Scenario:
    """For what needs one date and known prices: the first evaluation week, if there are weeks."""
    if not scenario.weeks:
        return scenario
    try:
        return scenario.week()
    except NoWeekError:  # Prices that serve only for training.
        return week_scenario(scenario, training_weeks(scenario.weeks, scenario.time), 0)


def whole_year(scenario: Scenario) -> Scenario:
    """The same house over a year from its season's start, if it has weeks. It then needs prices."""
    if not scenario.weeks:
        return scenario
    return scenario.replace(weeks=None, time={"steps": int(HOURS_PER_YEAR)})


def same_task(first: Scenario, second: Scenario) -> bool:
    """Whether a policy for one fits the other. Where weeks come from is no part of the task."""
    if first.weeks and second.weeks:
        first, second = (
            each.model_copy(update={"weeks": sections.Weeks()}) for each in (first, second)
        )
    return first.fingerprint == second.fingerprint


def check_fits(what: str, made_for: Scenario, used_on: Scenario) -> None:
    """Refuse to use a stored policy on another problem than its own."""
    if not same_task(made_for, used_on):
        raise OtherScenarioError(
            f"{what} was made for scenario {made_for.name!r} ({made_for.fingerprint}) and does "
            f"not fit {used_on.name!r} ({used_on.fingerprint}): "
            + describe_mismatch(made_for, used_on)
        )


def stored_scenario(header: Mapping[str, Any]) -> Scenario:
    """The scenario in a stored file's header, which must match the fingerprint beside it."""
    scenario = Scenario(**header["scenario"])
    if scenario.fingerprint != header["fingerprint"]:
        raise ValueError("its scenario does not match its fingerprint")
    return scenario


def _day_of_year(start_date: str | datetime.date) -> int:
    text = f"{start_date:%m-%d}" if isinstance(start_date, datetime.date) else str(start_date)
    try:
        date = datetime.date.fromisoformat(text if len(text) > 5 else f"2000-{text}")
    except ValueError:
        raise GeoHeatError(
            f"start_date = {start_date!r}: must be a date, as MM-DD or YYYY-MM-DD"
        ) from None
    # The model's year has 365 days, so 29 February counts as 1 March.
    return datetime.date(_COMMON_YEAR, date.month, 1).timetuple().tm_yday + date.day - 2


@functools.cache
def _preset(name: str) -> Scenario:
    if name == "paper":
        return Scenario(name=name)
    return _from_dict(read_toml(PRESET_DIR / f"{name}.toml"))


@functools.cache
def _default_values() -> dict[str, Any]:
    return Scenario().to_dict()


def _from_dict(data: Mapping[str, Any]) -> Scenario:
    fields = {str(key): value for key, value in data.items()}
    check_version(fields.pop("format_version", 1), "scenario", FORMAT_VERSION)
    base = fields.pop("base", "paper")
    if not isinstance(base, str) or base not in ENV_IDS:
        raise unknown("base", base, ENV_IDS)
    return _preset(base).replace(**{"name": "custom", **fields})


def _without(data: dict, defaults: dict, skipped: tuple[str, ...] = ()) -> dict:
    return {
        key: _without(value, defaults[key])
        if isinstance(value, dict) and isinstance(defaults.get(key), dict)
        else value
        for key, value in data.items()
        if key not in skipped and value != defaults.get(key)
    }


def _differences(first: dict, second: dict, prefix: str) -> list[str]:
    found = []
    for key in first | second:
        value, other = first.get(key), second.get(key)
        if isinstance(value, dict) and isinstance(other, dict):
            found += _differences(value, other, f"{prefix}{key}.")
        elif value != other:
            plain = not isinstance(value, dict | list) and not isinstance(other, dict | list)
            found.append(f"{prefix}{key} " + (f"is {other}, not {value}" if plain else "differs"))
    return found
