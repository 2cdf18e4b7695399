"""A scenario as a pool of episodes. An episode is a plant, a start date and a stretch of prices.

Most pools have one. Only this module knows how episodes are drawn, and which are for training,
validation and evaluation.
"""

import difflib
import functools
from typing import Any

import numpy as np

from geoheat_env._mdp.observation import EPISODE_CLOCKS
from geoheat_env._mdp.prices import FORECAST_HOURS, electricity_prices, forecasts, shown_prices
from geoheat_env._mdp.tables import StepTables, tables_for
from geoheat_env._physics import start_law
from geoheat_env._scenario import (
    HOURS_PER_YEAR,
    HOUSE_COUNTS,
    NO_TARIFF,
    Scenario,
    WeekPool,
    house_of,
    one_week,
    week_scenario,
    weeks_for,
)
from geoheat_env._support import GeoHeatError, check_memory, unknown, whole_number

SPLITS = ("training", "validation", "evaluation")
# Other words for the splits, such as those of `geoheat winter`.
_SPLIT_OF_SYNONYM = {"tuning": "validation", "dev": "validation", "test": "evaluation"}
_BYTES_PER_STEP = 350


class Pool:
    """The episodes of one split. It keeps no table that it can look up, so hundreds stay small.

    Attributes:
        drawn: whether there are several to draw from, each of which has its own optimal policy.
    """

    def __init__(self, scenario: Scenario, units: Scenario | None, split: str) -> None:
        if split not in SPLITS:
            raise _unknown_split(split)
        self.scenario, self.units, self.split = scenario, units, split
        self.drawn, self.steps = scenario.weeks is not None, scenario.time.steps

    def __reduce__(self) -> tuple[Any, ...]:
        return pool_for, (self.scenario, self.units, self.split)

    def __len__(self) -> int:
        return len(self.episodes)

    @property
    def plants(self) -> list["Pool"]:
        """A pool for each of its plants."""
        return [self]

    def plant_of(self, index: int) -> "Pool":
        return self

    @property
    def layout(self) -> StepTables:
        """One episode's tables, for what all share, such as the observation's entries."""
        return tables_for(one_week(self.scenario), self.units)

    @property
    def season(self) -> StepTables:
        """The tables of all dates that an episode may have. If `drawn`, electricity is free."""
        return tables_for(self._season, self.units)

    @functools.cached_property
    def _season(self) -> Scenario:
        if not (weeks := self.scenario.weeks):
            return self.scenario
        return self.scenario.model_copy(update={"weeks": None}).replace(
            time={"steps": 24 * (weeks.start_days - 1) + self.steps},
            electricity={"wholesale_eur_per_kwh": 0.0, "tariff": NO_TARIFF},
        )

    @functools.cached_property
    def episodes(self) -> WeekPool:
        if self.scenario.weeks:
            return weeks_for(self.scenario.weeks, self.scenario.time, self.split)
        return WeekPool(np.zeros(1, np.int64), np.zeros(1, np.int64), np.empty(0))

    @functools.cached_property
    def prices(self) -> tuple[np.ndarray, np.ndarray, int]:
        """What is paid, what is shown, and a stride: step n of episode i pays `paid[first + n]` and
        shows `shown[first + stride * n :]`, where `first` is `episodes.firsts[i]`."""
        scenario = self.scenario
        if self.drawn:
            return *_paid_and_shown(self.episodes, scenario.electricity.tariff), 1
        paid = electricity_prices(scenario)
        if scenario.time.step_hours == 1 and scenario.electricity.published_hour is None:
            return paid, shown_prices(paid), 1
        shown = shown_prices(forecasts(scenario)).ravel()
        return np.resize(paid, len(shown)), shown, FORECAST_HOURS

    def episode(self, index: int) -> Scenario:
        """As a scenario with a date and known prices."""
        return week_scenario(self.scenario, self.episodes, index) if self.drawn else self.scenario

    def checked(self, index: Any, name: str = "week") -> int:
        """An episode's number, which the user gave as the option `name`."""
        if whole_number(name, index, 0) >= len(self):
            raise GeoHeatError(f"{name} = {index}: {self.split} has {name}s 0 to {len(self) - 1:,}")
        return int(index)

    def draw(self, rng: np.random.Generator) -> int:
        """The number of a random episode. It is the first thing that a reset draws."""
        return int(rng.random() * len(self))

    def sample(self, count: int, seed: int, rng: np.random.Generator | None) -> list[Scenario]:
        """Up to `count` episodes: those of the evaluation with `seed`, or training's by `rng`."""
        scenario = self.scenario
        if not scenario.weeks:
            return [scenario]
        if rng:
            weeks = self.episodes.only(rng.permutation(len(self))[:count])
        else:
            weeks = weeks_for(scenario.weeks, scenario.time, "evaluation", seed, count)
        return [week_scenario(scenario, weeks, index) for index in range(len(weeks))]

    def start_laws(self, options: Any = None) -> np.ndarray:
        """`start_law` on each possible first day."""
        days = self.scenario.weeks.start_days if self.scenario.weeks else 1
        return start_law(self.scenario, options, 24.0 * np.arange(days))

    def season_steps(self, observations: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The steps of `season` at which these observations were made, in these `steps`."""
        if not self.drawn:
            return steps
        at = self.layout.observer.names.index("year_sin")
        seen = np.asarray(observations, np.float64)
        hours = np.arctan2(seen[..., at], seen[..., at + 1]) / (2 * np.pi) * HOURS_PER_YEAR
        steps = np.rint(hours - self.scenario.time.start_hour) % HOURS_PER_YEAR
        return np.minimum(steps.astype(np.int64), self.season.steps)

    def write_episode(self, index: int, terms: np.ndarray, views: np.ndarray) -> None:
        """Turn one episode's `nonzero_terms` and `views` into another's.

        It writes only what differs, as building tables takes longer than playing a week.
        """
        steps, first, day = self.steps, self.episodes.firsts[index], 24 * self.episodes.days[index]
        (paid, shown, _), (columns, fixed, by_price, dated, ahead, forecast) = (
            self.prices,
            self._changes,
        )
        by_column = terms[:-1].transpose(2, 0, 1)
        by_column[columns] = fixed[:, day : day + steps]
        for column, kwh in by_price:
            by_column[column] += paid[first : first + steps, None] * kwh[day : day + steps]
        views[:, -1, EPISODE_CLOCKS:] = dated[day : day + steps + 1]
        views[:, -1, forecast] = shown[first:].take(ahead)

    @functools.cached_property
    def _changes(self) -> tuple[Any, ...]:
        season = self.season
        (rows, columns, terms), kwh = season.nonzero_terms, season.electricity
        costs = np.flatnonzero(columns == season.size)
        paying = [(at, kwh[:, :, rows[at]].copy()) for at in costs if kwh[:, :, rows[at]].any()]
        changing = (terms[:-1] != terms[0]).any(axis=(0, 1))
        changing[[at for at, _ in paying]] = True
        ahead = np.arange(self.steps + 1)[:, None] + np.arange(FORECAST_HOURS)
        return (
            np.flatnonzero(changing),
            terms.transpose(2, 0, 1)[changing],
            paying,
            season.views[:, -1, EPISODE_CLOCKS:].copy(),
            np.minimum(ahead, self.steps - 1),
            season.observer.forecast,
        )


class HousePool(Pool):
    """Each episode has its own plant, which is made when it is needed."""

    def __init__(self, scenario: Scenario, units: Scenario | None, split: str) -> None:
        super().__init__(scenario, units or scenario, split)
        self.drawn = True

    def __len__(self) -> int:
        return HOUSE_COUNTS.get(self.split) or self.scenario.houses.count  # type: ignore[union-attr]

    @functools.cached_property
    def plants(self) -> list[Pool]:
        check_memory(
            _BYTES_PER_STEP * self.steps * len(self), f"{len(self):,} houses", "Use fewer."
        )
        return list(map(self.plant_of, range(len(self))))

    @property
    def layout(self) -> StepTables:
        return tables_for(self.episode(0), self.units)

    def plant_of(self, index: int) -> Pool:
        return Pool(self.episode(index), self.units, self.split)

    @functools.cached_property
    def episodes(self) -> WeekPool:
        none = np.zeros(len(self), np.int64)
        return WeekPool(none, none, np.empty(0), np.arange(len(self)))

    def episode(self, index: int) -> Scenario:
        return house_of(self.scenario, self.split, index)

    def sample(self, count: int, seed: int, rng: np.random.Generator | None) -> list[Scenario]:
        raise GeoHeatError(f"on {self.scenario.name!r}, learners are scored by `geoheat winter`")


def _unknown_split(split: object) -> GeoHeatError:
    """By its spelling alone, "tuning" would be taken for "training"."""
    words = [*SPLITS, *_SPLIT_OF_SYNONYM]
    closest = difflib.get_close_matches(str(split).lower(), words, n=1, cutoff=0.5)
    if not closest or closest[0] in SPLITS:
        return unknown("split", split, SPLITS)
    return GeoHeatError(
        f"unknown split {split!r}. For the {closest[0]} houses or weeks, pass "
        f'split="{_SPLIT_OF_SYNONYM[closest[0]]}".'
    )


@functools.lru_cache(maxsize=4)
def _paid_and_shown(weeks: WeekPool, tariff: Any) -> tuple[np.ndarray, np.ndarray]:
    """Plants on one market share these. The prices begin at a midnight."""
    paid = tariff.paid_eur_per_kwh(weeks.prices, np.arange(len(weeks.prices)))
    return paid, shown_prices(paid)


def pool_for(scenario: Scenario, units: Scenario | None = None, split: str = "training") -> Pool:
    return _cached_pool(scenario, None if units == scenario else units, split)


@functools.lru_cache(maxsize=4)
def _cached_pool(scenario: Scenario, units: Scenario | None, split: str) -> Pool:
    return (HousePool if scenario.houses else Pool)(scenario, units, split)
