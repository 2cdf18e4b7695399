"""All episodes of some pools in a few flat arrays, which the compiled loop and JAX index.

A copy of each episode's series would not fit in memory, as `spot` has 35,840 weeks. So each season
is held once, and an episode is a plant's number with two offsets: one by date and one by price.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geoheat_env._mdp.clocks import EPISODE_CLOCKS, endgame
from geoheat_env._mdp.episode import Series
from geoheat_env._mdp.pattern import Pattern, pattern_of
from geoheat_env._mdp.plant import Plant
from geoheat_env._mdp.pool import Cuts, Pool
from geoheat_env._mdp.prices import Prices
from geoheat_env._scenario import Scenario
from geoheat_env._support import GeoHeatError


class PlantArrays(NamedTuple):
    """A row for each season's plant. Most fields are those of `Plant`.

    Attributes:
        steps: of its episodes.
        price_stride: as in `Prices`.
    """

    maps: np.ndarray
    lookahead: np.ndarray
    demand_bound_kw: np.ndarray
    tank_min_c: np.ndarray
    tank_max_c: np.ndarray
    empty_storage_c: np.ndarray
    full_storage_c: np.ndarray
    terminal_prices: np.ndarray
    sensors: np.ndarray
    steps: np.ndarray
    price_stride: np.ndarray


class DateArrays(NamedTuple):
    """The seasons' `Series`, end to end.

    Attributes:
        clocks: the columns of `Series.calendar` that depend on the date alone.
    """

    inputs: np.ndarray
    volatility: np.ndarray
    discount: np.ndarray
    tank_range_c: np.ndarray
    clocks: np.ndarray


class ObservationLayout(NamedTuple):
    """What follows the episode's own clocks: so many clocks of the date, then so many prices,
    then so many entries of the state."""

    clocks: int
    forecast_hours: int
    state_entries: int

    @property
    def entries(self) -> int:
        return EPISODE_CLOCKS + self.clocks + self.forecast_hours + self.state_entries


@dataclass(frozen=True, eq=False)
class Catalog:
    """The episodes of the first pool come first, and so on.

    Attributes:
        episodes: where each episode finds its plant, its dates, its prices and its start law.
        paid, shown: the seasons' `Prices`, end to end.
        endgame: that clock's value, by the number of steps that are left.
        first_episodes, episode_counts: by pool.
        scenarios, ledger_maps: by season, for the detailed info.
    """

    pattern: Pattern
    layout: ObservationLayout
    plants: PlantArrays
    dates: DateArrays
    episodes: Cuts
    paid: np.ndarray
    shown: np.ndarray
    start_laws: np.ndarray
    endgame: np.ndarray
    first_episodes: np.ndarray
    episode_counts: np.ndarray
    scenarios: list[Scenario]
    ledger_maps: np.ndarray


def catalog_of(pools: Sequence[Pool]) -> Catalog:
    """The pools must have the same entries in their observations."""
    if len({pool.scenario.storage.order for pool in pools}) > 1:
        raise GeoHeatError("the plants of a batch must have the same storage.order")
    builder = _Builder(pools[0])
    for pool in pools:
        builder.add_pool(pool)
    return builder.finish()


def start_laws_of(pools: Sequence[Pool], options: Any) -> np.ndarray:
    """`Catalog.start_laws` under the `options` of a reset."""
    return np.concatenate([pool.start_laws(options) for pool in pools])


def _end_to_end(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _on_large_pages(vector: np.ndarray) -> np.ndarray:
    """A copy in the middle of a larger block, of which the rest stays untouched.

    NumPy asks Linux for large pages only from 4 MB on, and `spot`'s prices are just below that.
    Random reads are quicker on them, by a twentieth of a batch's step.
    """
    size = len(vector)
    middle = np.empty(3 * size, vector.dtype)[size : 2 * size]
    middle[:] = vector
    return middle


class _Builder:
    """Takes one season at a time, and keeps of it only what the catalog needs."""

    def __init__(self, first_pool: Pool) -> None:
        observer = first_pool.layout.observer
        self._clock_columns = slice(EPISODE_CLOCKS, observer.forecast.start)
        self._layout = ObservationLayout(
            clocks=observer.forecast.start - EPISODE_CLOCKS,
            forecast_hours=observer.first_state - observer.forecast.start,
            state_entries=len(observer.names) - observer.first_state,
        )
        self._scenarios: list[Scenario] = []
        self._whole_plants: list[Plant] = []
        self._plants: list[PlantArrays] = []
        self._dates: list[DateArrays] = []  # By pool.
        self._start_laws: list[np.ndarray] = []
        self._episodes: list[Cuts] = []
        self._prices: list[Prices] = []
        self._first_price_of: dict[int, int] = {}  # By the identity of the `Prices`.
        self._price_count = 0

    def add_pool(self, pool: Pool) -> None:
        cuts = pool.cuts()
        first_season = len(self._plants)
        first_law = sum(map(len, self._start_laws))
        first_date = sum(len(dates.inputs) for dates in self._dates)
        first_prices = []
        for number, season in enumerate(pool.seasons()):
            self._scenarios.append(season.scenario)
            self._start_laws.append(season.start_laws)
            self._add_plant(season.episode.plant, pool.steps, season.prices.stride)
            self._add_dates(season.episode.series, number, seasons=cuts.season.max() + 1)
            first_prices.append(self._add_prices(season.prices))
        season_dates = len(season.episode.series.inputs)
        self._episodes.append(
            Cuts(
                season=first_season + cuts.season,
                first_date=first_date + season_dates * cuts.season + cuts.first_date,
                first_price=np.take(first_prices, cuts.season) + cuts.first_price,
                start_law=first_law + cuts.start_law,
            )
        )

    def finish(self) -> Catalog:
        plants = PlantArrays(*map(np.array, zip(*self._plants, strict=True)))
        episode_counts = np.array([len(cuts.season) for cuts in self._episodes])
        return Catalog(
            pattern=pattern_of(self._whole_plants),
            layout=self._layout,
            plants=plants,
            dates=DateArrays(*map(_end_to_end, zip(*self._dates, strict=True))),
            episodes=Cuts(*map(np.concatenate, zip(*self._episodes, strict=True))),
            paid=np.concatenate([prices.paid for prices in self._prices]),
            shown=_on_large_pages(np.concatenate([prices.shown for prices in self._prices])),
            start_laws=np.concatenate(self._start_laws),
            endgame=endgame(np.arange(plants.steps.max() + 1)),
            first_episodes=np.cumsum(episode_counts) - episode_counts,
            episode_counts=episode_counts,
            scenarios=self._scenarios,
            ledger_maps=np.array([plant.ledger_maps for plant in self._whole_plants]),
        )

    def _add_plant(self, plant: Plant, steps: int, price_stride: int) -> None:
        self._whole_plants.append(plant)
        self._plants.append(
            PlantArrays(
                maps=plant.maps,
                lookahead=plant.lookahead,
                demand_bound_kw=np.array(plant.demand_bound_kw, float),
                tank_min_c=np.array(plant.tank_min_c, float),
                tank_max_c=np.array(plant.tank_max_c, float),
                empty_storage_c=np.array(plant.empty_storage_c, float),
                full_storage_c=np.array(plant.full_storage_c, float),
                terminal_prices=plant.terminal_prices,
                sensors=plant.sensors,
                steps=np.array(steps),
                price_stride=np.array(price_stride),
            )
        )

    def _add_dates(self, series: Series, number: int, seasons: int) -> None:
        """Those of the season `number`, in a pool of so many, which are all equally long."""
        own = DateArrays(
            inputs=series.inputs,
            volatility=series.volatility,
            discount=series.discount,
            tank_range_c=series.tank_range_c,
            clocks=series.calendar[:, self._clock_columns],
        )
        rows = len(series.inputs)
        if number == 0:
            room = [np.empty((seasons * rows, *array.shape[1:]), array.dtype) for array in own]
            self._dates.append(DateArrays(*room))
        for whole, part in zip(self._dates[-1], own, strict=True):
            whole[number * rows : (number + 1) * rows] = part

    def _add_prices(self, prices: Prices) -> int:
        """Returns where they begin. Plants on one market share theirs."""
        if id(prices) not in self._first_price_of:
            self._first_price_of[id(prices)] = self._price_count
            self._prices.append(prices)
            self._price_count += len(prices.paid)
        return self._first_price_of[id(prices)]
