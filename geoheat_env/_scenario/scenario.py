"""The scenario: one immutable, validated description of a plant, its demand and its prices."""

import datetime
import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from geoheat_env._scenario import consistency, sections
from geoheat_env._scenario.fit_record import FitRecord
from geoheat_env._scenario.seasonal import HOURS_PER_DAY, HOURS_PER_YEAR
from geoheat_env._scenario.weeks import WeekPool, evaluation_weeks
from geoheat_env._support import (
    GeoHeatError,
    PathLike,
    Positive,
    Settings,
    check_version,
    digest,
    merged,
    naming,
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
# Two scenarios that differ only in these keys pose the same control problem.
OUTSIDE_THE_PROBLEM = ("name", "start", "fit")
_SECTIONS_WITH_SERIES = ("demand", "fuel", "electricity", "tank", "storage", "air")
_LONGEST_NAME = 200
# This leaves room for ", week 123" after it.
_LONGEST_NAME_PREFIX = _LONGEST_NAME - 20
# Any years of 366 and of 365 days would do.
_LEAP_YEAR = 2000
_COMMON_YEAR = 2001


class Scenario(Settings):
    """Everything that defines a control problem. `Scenario()` is the paper's table.

    It takes its fields as keywords, and each section as a dict.

    Raises:
        GeoHeatError: naming the first key that is unknown or invalid.
    """

    # `model_construct()` gives a section's defaults without building its validator at import.
    name: Annotated[str, Field(min_length=1, max_length=_LONGEST_NAME)] = "custom"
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
        consistency.check_start(self.start, self.tank, self.storage, self.fuel)
        consistency.check_pumps(self.pumps, self.tank, self.storage)
        if self.air:
            consistency.check_air(self.air, self.pumps, self.tank, self.storage)
        if self.weeks:
            consistency.check_weeks(self.weeks, self.time, self.electricity)
        if self.houses:
            consistency.check_house_ranges(self.houses.ranges, self.tank, self.storage)
        for name in _SECTIONS_WITH_SERIES:
            if section := getattr(self, name):
                consistency.check_series(name, section, self.time, self.weeks)
        return self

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
        index = whole_number("index", index, minimum=0)
        seed = whole_number("seed", seed, minimum=0)
        weeks = evaluation_weeks(self.weeks, self.time, seed, count=index + 1)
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
        fields = dict(self) | merged(to_change, changes)
        return Scenario(**fields)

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
            time["start_hour"] = self._start_hour_on(start_date)
        if days is not None:
            hours = _Window(days=days).days * HOURS_PER_DAY
            time["steps"] = max(1, round(hours / self.time.step_hours))
        if self.weeks and start_date is not None:
            return self.replace(time=time, weeks={"start_days": 1})
        return self.replace(time=time) if time else self

    def _start_hour_on(self, date: str | datetime.date) -> float:
        """The hour at which a date begins. A season past New Year has its January in year two."""
        hour = _days_since_new_year(date) * HOURS_PER_DAY
        prices = self.electricity.wholesale_eur_per_kwh
        has_no_price = prices is not None and not prices.covers(np.array([hour]))
        # The prices of a generated house begin with its season.
        if hour < self.time.start_hour and (self.houses or has_no_price):
            return hour + HOURS_PER_YEAR
        return hour

    @property
    def hours(self) -> np.ndarray:
        """The hour since 1 January 00:00 at which each step starts, and the last one ends."""
        return self.time.start_hour + self.time.step_hours * np.arange(self.time.steps + 1)

    @property
    def fingerprint(self) -> str:
        """Identifies the control problem, which the name and the start state are no part of."""
        values = self.model_dump(mode="json", exclude_none=True, exclude=set(OUTSIDE_THE_PROBLEM))
        # Leaving defaults out keeps fingerprints valid when a later release adds a field.
        return digest(_without_defaults(values, _default_values()))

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
    """Checks the length of a window, with the same messages as any key of a scenario."""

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
    return _from_file(path)


def week_scenario(scenario: Scenario, weeks: WeekPool, index: int) -> Scenario:
    """One of `weeks`, as a scenario with a date and known prices."""
    start_hour = scenario.time.start_hour + HOURS_PER_DAY * int(weeks.days[index])
    prices = {"values": weeks.wholesale(index, scenario.time.steps), "start_hour": start_hour}
    # `replace(weeks=None)` would first copy a user's whole series of prices.
    without_weeks = scenario.model_copy(update={"weeks": None})
    return without_weeks.replace(
        name=f"{scenario.name[:_LONGEST_NAME_PREFIX]}, week {index}",
        time={"start_hour": start_hour},
        electricity={"wholesale_eur_per_kwh": prices},
    )


@functools.cache
def _preset(name: str) -> Scenario:
    if name == "paper":
        return Scenario(name=name)
    return _from_dict(read_toml(PRESET_DIR / f"{name}.toml"))


def _from_file(path: Path) -> Scenario:
    data = read_toml(path)
    default_name = readable(path.stem)[:_LONGEST_NAME]
    with naming(path):
        return _from_dict({"name": default_name, **data})


def _from_dict(data: Mapping[str, Any]) -> Scenario:
    changes = {str(key): value for key, value in data.items()}
    check_version(changes.pop("format_version", 1), "scenario", FORMAT_VERSION)
    base = changes.pop("base", "paper")
    if not isinstance(base, str) or base not in ENV_IDS:
        raise unknown("base", base, ENV_IDS)
    return _preset(base).replace(**{"name": "custom", **changes})


@functools.cache
def _default_values() -> dict[str, Any]:
    return Scenario().to_dict()


def _without_defaults(values: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Only those values, in any of the nested tables, that are not their defaults."""
    changed = {}
    for key, value in values.items():
        default = defaults.get(key)
        if value == default:
            continue
        if isinstance(value, dict) and isinstance(default, dict):
            changed[key] = _without_defaults(value, default)
        else:
            changed[key] = value
    return changed


def _days_since_new_year(start_date: str | datetime.date) -> int:
    """The model's year has 365 days, so 29 February counts as 1 March."""
    date = _parse_date(start_date)
    earlier_months = datetime.date(_COMMON_YEAR, date.month, 1) - datetime.date(_COMMON_YEAR, 1, 1)
    return earlier_months.days + date.day - 1


def _parse_date(start_date: str | datetime.date) -> datetime.date:
    if isinstance(start_date, datetime.date):
        return start_date
    text = str(start_date)
    if len(text) <= len("MM-DD"):
        text = f"{_LEAP_YEAR}-{text}"
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise GeoHeatError(
            f"start_date = {start_date!r}: must be a date, as MM-DD or YYYY-MM-DD"
        ) from None
