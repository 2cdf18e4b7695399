"""The tables of a scenario whose episodes each have their own date and prices."""

import functools
from typing import Any

import numpy as np

from geoheat_env._mdp.observation import BOUND
from geoheat_env._mdp.prices import FORECAST_HOURS, PRICE_CENTRE, PRICE_SCALE
from geoheat_env._mdp.tables import StepTables, tables_for
from geoheat_env._physics import start_law
from geoheat_env._scenario import (
    HOURS_PER_YEAR,
    NO_TARIFF,
    Scenario,
    WeekPool,
    one_week,
    training_weeks,
    week_scenario,
)

# `time_left` and `endgame` follow the episode. The observation's other clocks follow the date.
EPISODE_CLOCKS = 2


class Calendar:
    """A week's tables are a slice of the season's, with its own prices put in.

    Attributes:
        season: the tables from the first possible start to the last end, with free electricity.
        layout: one week's tables, for what all weeks share, such as the observation's entries.
    """

    def __init__(self, scenario: Scenario, observe_as: Scenario | None = None) -> None:
        assert scenario.weeks
        self.scenario, self._weeks, self._observe_as = scenario, scenario.weeks, observe_as
        self.layout = tables_for(one_week(scenario), observe_as)
        steps = 24 * (scenario.weeks.start_days - 1) + scenario.time.steps
        free = {"wholesale_eur_per_kwh": 0.0, "tariff": NO_TARIFF}
        season = scenario.model_copy(update={"weeks": None}).replace(
            time={"steps": steps}, electricity=free
        )
        self.season = StepTables(season, observe_as=observe_as)

    def __reduce__(self) -> tuple[Any, ...]:
        return calendar_for, (self.scenario, self._observe_as)

    @functools.cached_property
    def training(self) -> WeekPool:
        return training_weeks(self._weeks, self.scenario.time)

    @functools.cached_property
    def paid_eur_per_kwh(self) -> np.ndarray:
        """For each of `training.prices`, which begin at a midnight."""
        prices = self.training.prices
        return self.scenario.electricity.tariff.paid_eur_per_kwh(prices, np.arange(len(prices)))

    @functools.cached_property
    def shown_prices(self) -> np.ndarray:
        """The same, as observations have them."""
        return np.clip((self.paid_eur_per_kwh - PRICE_CENTRE) * PRICE_SCALE, -BOUND, BOUND).astype(
            np.float32
        )

    @functools.cached_property
    def ahead(self) -> np.ndarray:
        """The step whose price each step shows for each hour ahead."""
        steps = self.layout.steps
        return np.minimum(np.arange(steps + 1)[:, None] + np.arange(FORECAST_HOURS), steps - 1)

    @functools.cached_property
    def dated_terms(self) -> np.ndarray:
        """For each step and action, all that follows the date: the electricity's constant, the
        map's constants, and its noises if they vary."""
        season = self.season
        rows = season.transition[:, :, season.size :]
        if (rows[:-1, :, 1:] == rows[0, :, 1:]).all():
            rows = rows[:, :, :1]
        return np.dstack([season.electricity[:, :, -1], rows.reshape(*rows.shape[:2], -1)])

    def start_laws(self, scenario: Scenario) -> np.ndarray:
        """`start_law` on each possible first day, for `scenario`'s start values."""
        hours = scenario.time.start_hour + 24 * np.arange(self._weeks.start_days)
        times = (scenario.time.model_copy(update={"start_hour": hour}) for hour in hours)
        return np.array([start_law(scenario.model_copy(update={"time": time})) for time in times])

    def training_week(self, index: int) -> Scenario:
        return week_scenario(self.scenario, self.training, index)

    def season_steps(self, observations: np.ndarray) -> np.ndarray:
        """The steps of `season` at which these observations were made."""
        at = self.layout.observer.names.index("year_sin")
        seen = np.asarray(observations, np.float64)
        hours = np.arctan2(seen[..., at], seen[..., at + 1]) / (2 * np.pi) * HOURS_PER_YEAR
        steps = np.rint(hours - self.scenario.time.start_hour) % HOURS_PER_YEAR
        return np.minimum(steps.astype(np.int64), self.season.steps)

    def electricity_kwh(
        self, steps: np.ndarray, states: np.ndarray, actions: np.ndarray
    ) -> np.ndarray:
        weights = self.season.electricity[steps, actions]
        return np.einsum("ij,ij->i", weights[:, :-1], states) + weights[:, -1]

    def single_env_tables(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """A training week's `nonzero_terms` and `views`, for `change_week` to write into."""
        steps = slice(self.layout.steps + 1)
        terms, views = self.season.nonzero_terms[2][steps].copy(), self.layout.views.copy()
        self.change_week(index, terms, views)
        return terms, views

    def change_week(self, index: int, terms: np.ndarray, views: np.ndarray) -> None:
        """Writes only what differs between weeks, as building tables takes longer than a week."""
        steps, forecast = self.layout.steps, self.layout.observer.forecast
        first, day = self.training.firsts[index], 24 * self.training.days[index]
        columns, fixed, by_price = self._changing_terms
        prices = self.paid_eur_per_kwh[first : first + steps, None]
        by_column = terms[:-1].transpose(2, 0, 1)
        by_column[columns] = fixed[:, day : day + steps]
        for column, kwh in by_price:
            by_column[column] += prices * kwh[day : day + steps]
        offsets, dated = views[:, -1], self._dated_offsets[day : day + steps + 1]
        offsets[:, EPISODE_CLOCKS:] = dated[:, EPISODE_CLOCKS:]
        offsets[:, forecast] = self.shown_prices[first:].take(self.ahead)

    @functools.cached_property
    def _dated_offsets(self) -> np.ndarray:
        return self.season.views[:, -1].copy()

    @functools.cached_property
    def _changing_terms(self) -> tuple[np.ndarray, np.ndarray, list[tuple[int, np.ndarray]]]:
        """Which terms change, their values with free electricity, and the kWh of those that pay."""
        rows, columns, terms = self.season.nonzero_terms
        kwh = self.season.electricity
        paying = [
            (int(at), kwh[:, :, rows[at]].copy())
            for at in np.flatnonzero(columns == self.season.size)
            if kwh[:, :, rows[at]].any()
        ]
        changing = (terms[:-1] != terms[0]).any(axis=(0, 1))
        changing[[at for at, _ in paying]] = True
        return np.flatnonzero(changing), terms.transpose(2, 0, 1)[changing], paying


def calendar_for(scenario: Scenario, observe_as: Scenario | None = None) -> Calendar:
    return _cached_calendar(scenario, None if observe_as == scenario else observe_as)


_cached_calendar = functools.lru_cache(maxsize=2)(Calendar)
