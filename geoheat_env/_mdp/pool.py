"""A scenario as a pool of episodes, from which each reset draws one.

Most scenarios have one episode. Weeks, houses and replays are three other ways to make them. Only
this module knows which episodes are for training, for validation and for evaluation.
"""

import difflib
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from geoheat_env._mdp.clocks import EPISODE_CLOCKS, episode_clocks
from geoheat_env._mdp.episode import Episode, Series
from geoheat_env._mdp.prices import Prices, shown_prices
from geoheat_env._mdp.replay import (
    Recorded,
    ReplayLike,
    checked_replay,
    recorded_in,
    replayed_episode,
    replayed_start_law,
)
from geoheat_env._mdp.tables import StepTables, tables_for
from geoheat_env._physics import start_law
from geoheat_env._scenario import (
    HOURS_PER_DAY,
    HOURS_PER_YEAR,
    HOUSE_COUNTS,
    NO_TARIFF,
    Scenario,
    Tariff,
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
# What a batch needs for each step of each house, while it is being built.
_BYTES_PER_STEP = 200
_STEPS_PER_DAY = int(HOURS_PER_DAY)  # Scenarios with weeks have hourly steps.


class Season(NamedTuple):
    """One plant over all the dates and prices that some episodes have. Batches cut them from it.

    `start_laws` has a law for each day of it on which an episode can begin.
    """

    scenario: Scenario
    episode: Episode
    prices: Prices
    start_laws: np.ndarray


class Cuts(NamedTuple):
    """For each episode of a pool: its season, where it begins in that, and its start law."""

    season: np.ndarray
    first_date: np.ndarray
    first_price: np.ndarray
    start_law: np.ndarray


class Pool:
    """The pool of a scenario with one episode, and the interface of all others.

    Episodes are known by their number in the split. A pool keeps no tables that it can look up, so
    a batch can hold hundreds of pools.

    Attributes:
        observe_as: the scenario whose normalisation the observations have, if it is another.
        drawn: whether there are several episodes to draw from, each with its own optimal policy.
    """

    drawn = False

    def __init__(self, scenario: Scenario, observe_as: Scenario | None, split: str) -> None:
        if split not in SPLITS:
            raise _unknown_split(split)
        self.scenario = scenario
        self.observe_as = observe_as
        self.split = split
        self.steps = scenario.time.steps

    def __reduce__(self) -> tuple[Any, ...]:
        return pool_for, (self.scenario, self.observe_as, self.split)

    def __len__(self) -> int:
        return 1

    def check(self) -> None:
        """Raise now what would otherwise be raised at the first episode.

        That is for an observation unlike `observe_as`'s, and for a split without any episode.
        """
        _ = self.layout, len(self)

    # One episode at a time, as the single env needs them.

    def scenario_of(self, number: int) -> Scenario:
        """That episode as a scenario with one plant, one date and known prices."""
        return self.scenario

    def tables_of(self, number: int) -> StepTables:
        return tables_for(self.scenario_of(number), self.observe_as)

    def episode(self, number: int) -> Episode:
        return self.tables_of(number).episode

    def start_law(self, number: int, options: Any = None) -> np.ndarray:
        """The law of that episode's first state, under the start values in a reset's `options`."""
        return start_law(self.scenario_of(number), options)

    def draw(self, rng: np.random.Generator) -> int:
        """The number of a random episode. It is the first thing that a reset draws."""
        return int(rng.random() * len(self))

    def checked(self, number: Any, name: str = "week") -> int:
        """An episode's number, which the user gave as the option `name`."""
        if whole_number(name, number, 0) >= len(self):
            raise GeoHeatError(
                f"{name} = {number}: {self.split} has {name}s 0 to {len(self) - 1:,}"
            )
        return int(number)

    # All episodes at once, as batches need them. By default, each is a season of its own.

    def seasons(self) -> Iterator[Season]:
        for number in range(len(self)):
            tables = self.tables_of(number)
            laws = self.start_law(number)[None]
            yield Season(tables.scenario, tables.episode, tables.price_stretch, laws)

    def cuts(self) -> Cuts:
        numbers = np.arange(len(self))
        zeros = np.zeros_like(numbers)
        return Cuts(season=numbers, first_date=zeros, first_price=zeros, start_law=numbers)

    def start_laws(self, options: Any = None) -> np.ndarray:
        """Those of all seasons in turn, under a reset's `options`. `Cuts.start_law` counts them."""
        return np.array([self.start_law(number, options) for number in range(len(self))])

    # What policies and the scorer ask of a pool.

    @property
    def layout(self) -> StepTables:
        """One episode's tables, for what all share, such as the observation's entries."""
        return self.tables_of(0)

    @property
    def season(self) -> StepTables:
        """The tables of all dates that an episode may have. With weeks, electricity is free."""
        return tables_for(self.scenario, self.observe_as)

    def season_steps(self, observations: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The steps of `season` at which these observations were made, in these `steps`."""
        return steps

    def sample(self, count: int, seed: int, rng: np.random.Generator | None) -> list[Scenario]:
        """Up to `count` episodes: those of the evaluation with `seed`, or training's by `rng`."""
        return [self.scenario]


class WeeklyPool(Pool):
    """One plant, whose episodes each have their own date and their own stretch of prices.

    Building a week's tables takes longer than playing it, so episodes are cut from the season's.
    """

    drawn = True

    def __init__(self, scenario: Scenario, observe_as: Scenario | None, split: str) -> None:
        super().__init__(scenario, observe_as, split)
        assert scenario.weeks
        self._settings = scenario.weeks

    def __len__(self) -> int:
        return len(self._weeks)

    def scenario_of(self, number: int) -> Scenario:
        return week_scenario(self.scenario, self._weeks, number)

    def episode(self, number: int) -> Episode:
        tables = self.season
        plant, season = tables.episode
        first_date = _STEPS_PER_DAY * self._weeks.days[number]
        first_price = self._weeks.firsts[number]
        dates = slice(first_date, first_date + self.steps + 1)
        calendar = season.calendar[dates].copy()
        calendar[:, :EPISODE_CLOCKS] = self._episode_clocks
        calendar[:, tables.observer.forecast] = self._prices.forecasts(first_price, self.steps)
        series = Series(
            inputs=season.inputs[dates],
            volatility=season.volatility[dates],
            electricity_price=self._prices.paid[first_price : first_price + self.steps + 1],
            discount=season.discount[dates],  # Weeks have none, so the date makes no difference.
            tank_range_c=season.tank_range_c[dates],
            calendar=calendar,
        )
        return Episode(plant, series)

    def start_law(self, number: int, options: Any = None) -> np.ndarray:
        laws = self.start_laws(options) if options else self._usual_start_laws
        return laws[self._weeks.days[number]]

    def seasons(self) -> Iterator[Season]:
        yield Season(self.season.scenario, self.season.episode, self._prices, self.start_laws())

    def cuts(self) -> Cuts:
        days = self._weeks.days
        return Cuts(
            season=np.zeros_like(days),
            first_date=_STEPS_PER_DAY * days,
            first_price=self._weeks.firsts,
            start_law=days,
        )

    def start_laws(self, options: Any = None) -> np.ndarray:
        """One for each day on which a week can begin."""
        later_hours = HOURS_PER_DAY * np.arange(self._settings.start_days)
        return start_law(self.scenario, options, later_hours)

    @property
    def layout(self) -> StepTables:
        return tables_for(one_week(self.scenario), self.observe_as)

    @property
    def season(self) -> StepTables:
        return tables_for(self._season_scenario, self.observe_as)

    @functools.cached_property
    def _season_scenario(self) -> Scenario:
        steps = _STEPS_PER_DAY * (self._settings.start_days - 1) + self.steps
        return self.scenario.model_copy(update={"weeks": None}).replace(
            time={"steps": steps}, electricity={"wholesale_eur_per_kwh": 0.0, "tariff": NO_TARIFF}
        )

    def season_steps(self, observations: np.ndarray, steps: np.ndarray) -> np.ndarray:
        names = self.layout.observer.names
        observations = np.asarray(observations, np.float64)
        sine = observations[..., names.index("year_sin")]
        cosine = observations[..., names.index("year_cos")]
        hour_of_year = np.arctan2(sine, cosine) / (2 * np.pi) * HOURS_PER_YEAR
        steps = np.rint(hour_of_year - self.scenario.time.start_hour) % HOURS_PER_YEAR
        return np.minimum(steps.astype(np.int64), self.season.steps)

    def sample(self, count: int, seed: int, rng: np.random.Generator | None) -> list[Scenario]:
        if rng:
            weeks = self._weeks.only(rng.permutation(len(self))[:count])
        else:
            weeks = weeks_for(self._settings, self.scenario.time, "evaluation", seed, count)
        return [week_scenario(self.scenario, weeks, number) for number in range(len(weeks))]

    @functools.cached_property
    def _weeks(self) -> WeekPool:
        return weeks_for(self._settings, self.scenario.time, self.split)

    @functools.cached_property
    def _prices(self) -> Prices:
        return _market_prices(self._weeks, self.scenario.electricity.tariff)

    @functools.cached_property
    def _episode_clocks(self) -> np.ndarray:
        return np.column_stack(list(episode_clocks(self.steps).values()))

    @functools.cached_property
    def _usual_start_laws(self) -> np.ndarray:
        return self.start_laws()


class HousePool(Pool):
    """Each episode has its own plant, which is drawn when it is needed."""

    drawn = True

    def __init__(self, scenario: Scenario, observe_as: Scenario | None, split: str) -> None:
        super().__init__(scenario, observe_as or scenario, split)
        assert scenario.houses
        self._count = HOUSE_COUNTS.get(split) or scenario.houses.count

    def __len__(self) -> int:
        return self._count

    def scenario_of(self, number: int) -> Scenario:
        return house_of(self.scenario, self.split, number)

    def cuts(self) -> Cuts:
        needed_bytes = _BYTES_PER_STEP * self.steps * len(self)
        check_memory(needed_bytes, f"{len(self):,} houses", "Use fewer.")
        return super().cuts()

    def sample(self, count: int, seed: int, rng: np.random.Generator | None) -> list[Scenario]:
        raise GeoHeatError(f"on {self.scenario.name!r}, learners are scored by `geoheat winter`")


class ReplayPool(Pool):
    """The episodes of another pool, each driven by the same recorded values."""

    def __init__(self, pool: Pool, replay: ReplayLike) -> None:
        super().__init__(pool.scenario, pool.observe_as, pool.split)
        self.drawn = pool.drawn
        self._pool = pool
        self._replay = checked_replay(replay)
        recorded_in(pool.layout, self._replay)  # This refuses a replay that does not fit.

    def __reduce__(self) -> tuple[Any, ...]:
        return ReplayPool, (self._pool, self._replay)

    def __len__(self) -> int:
        return len(self._pool)

    def scenario_of(self, number: int) -> Scenario:
        return self._pool.scenario_of(number)

    def episode(self, number: int) -> Episode:
        return replayed_episode(self.tables_of(number), self._recorded(number))

    def start_law(self, number: int, options: Any = None) -> np.ndarray:
        return replayed_start_law(self._pool.start_law(number, options), self._recorded(number))

    # A replay deviates from each date's mean demand in another way. So only episodes with the same
    # plant and date, which are those with the same start law, can share a season.

    def seasons(self) -> Iterator[Season]:
        season_of = self._pool.cuts().season
        prices = [season.prices for season in self._pool.seasons()]
        for number in self._representatives():
            yield Season(
                scenario=self.scenario_of(number),
                episode=self.episode(number),
                prices=prices[season_of[number]],
                start_laws=self.start_law(number)[None],
            )

    def cuts(self) -> Cuts:
        cuts = self._pool.cuts()
        _, season = np.unique(cuts.start_law, return_inverse=True)
        return cuts._replace(season=season, first_date=np.zeros_like(season), start_law=season)

    def start_laws(self, options: Any = None) -> np.ndarray:
        return np.array([self.start_law(number, options) for number in self._representatives()])

    def _representatives(self) -> list[int]:
        _, first_numbers = np.unique(self._pool.cuts().start_law, return_index=True)
        return first_numbers.tolist()

    def _recorded(self, number: int) -> Recorded:
        return recorded_in(self.tables_of(number), self._replay)


def pool_for(
    scenario: Scenario,
    observe_as: Scenario | None = None,
    split: str = "training",
    replay: ReplayLike | None = None,
) -> Pool:
    pool = _cached_pool(scenario, None if observe_as == scenario else observe_as, split)
    return pool if replay is None else ReplayPool(pool, replay)


@functools.lru_cache(maxsize=4)
def _cached_pool(scenario: Scenario, observe_as: Scenario | None, split: str) -> Pool:
    if scenario.houses:
        return HousePool(scenario, observe_as, split)
    if scenario.weeks:
        return WeeklyPool(scenario, observe_as, split)
    return Pool(scenario, observe_as, split)


@functools.lru_cache(maxsize=4)
def _market_prices(weeks: WeekPool, tariff: Tariff) -> Prices:
    """Plants on one market share these. The prices begin at a midnight."""
    paid = tariff.paid_eur_per_kwh(weeks.prices, np.arange(len(weeks.prices)))
    paid = np.append(paid, paid[-1])  # Like every series, the last week's has a row for its end.
    return Prices(paid, shown_prices(paid), stride=1)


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
