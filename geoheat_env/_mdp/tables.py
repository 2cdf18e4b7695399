"""From a scenario with one date to its episode, and to the arrays that solvers and scorers read."""

import functools
import warnings
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from geoheat_env._mdp.episode import Episode, Series
from geoheat_env._mdp.observation import Observer, house_observer, state_observer
from geoheat_env._mdp.plant import ELECTRICITY_KWH, FUEL_EUR, NEXT_STATE, build_plant
from geoheat_env._mdp.prices import prices_of
from geoheat_env._mdp.step import observe
from geoheat_env._mdp.step_maps import step_inputs, step_maps, step_volatilities
from geoheat_env._physics import NOISES, STORAGE, TANK, Action, Input, impossible_heat_pump
from geoheat_env._scenario import Scenario, one_week
from geoheat_env._support import GeoHeatError

if TYPE_CHECKING:
    from geoheat_env._mdp.compiled_rows import CompiledRows

# One step or action for a whole batch, or an array with one for each row.
Index = int | np.ndarray


class StepTables:
    """One scenario's numbers. Arrays by step have a further row for the episode's end.

    Attributes:
        recorded: whether demand and price keep their values during a step, as in a replay.
        observe_as: the scenario whose normalisation the observations have, if it is another.
        steps, size: how many steps an episode has, and how many entries a state.
        maps: from `step_maps`.
        inputs, volatilities, prices, discount: by step, as in `Series`.
        margin_k: by step, how far the mask keeps the expected tank from its limits.
        episode: all this in the form that the functions of `step` take.
    """

    def __init__(
        self, scenario: Scenario, recorded: bool = False, observe_as: Scenario | None = None
    ) -> None:
        _check_is_one_episode(scenario)
        if problem := impossible_heat_pump(scenario):
            warnings.warn(problem, stacklevel=1)
        self.scenario = scenario
        self.recorded = recorded
        self.observe_as = observe_as
        self.steps = scenario.time.steps
        self.size = STORAGE + scenario.storage.order
        self.maps = step_maps(scenario, recorded)
        self.inputs = step_inputs(scenario)
        self.volatilities = step_volatilities(scenario, self.maps)
        self.price_stretch = prices_of(scenario)
        self.prices = self.price_stretch.paid[: self.steps + 1]
        elapsed_hours = scenario.hours - scenario.time.start_hour
        self.discount = np.exp(-scenario.time.discount_per_hour * elapsed_hours)
        self.margin_k = self._margin_k()
        self.observer = self._observer()

        plant = build_plant(scenario, self.maps, self.observer, self.discount[-1])
        lowest_c = scenario.tank.min_c + self.margin_k
        highest_c = scenario.tank.max_c - self.margin_k
        series = Series(
            inputs=self.inputs,
            volatility=self.volatilities,
            electricity_price=self.prices,
            discount=self.discount,
            tank_range_c=np.column_stack([lowest_c, highest_c]),
            calendar=self.observer.calendar,
        )
        self.episode = Episode(plant, series)
        self.terminal_prices = plant.terminal_prices

    def __reduce__(self) -> tuple[Any, ...]:
        if self.recorded:
            return StepTables, (self.scenario, True)
        return tables_for, (self.scenario, self.observe_as)

    def _margin_k(self) -> np.ndarray:
        """The chance constraint: the tank's noise exceeds this with the tolerated probability."""
        shocks_k = self.volatilities * self.maps[Action.WAIT, -NOISES:, TANK]
        quantile = -NormalDist().inv_cdf(self.scenario.tank.violation_probability)
        return quantile * np.linalg.norm(shocks_k, axis=1)

    def _observer(self) -> Observer:
        if self.observe_as and self.observe_as.houses:
            return house_observer(self.scenario, self.price_stretch)
        other = tables_for(one_week(self.observe_as)).observer if self.observe_as else None
        return state_observer(self.scenario, self.maps, self.inputs, self.price_stretch, other)

    # The step for a batch of shape (rows, state). These trust their input.

    def advance(
        self, step: Index, states: np.ndarray, actions: Index, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The next states and the running costs."""
        return self._compiled.advance(step, states, actions, noise)

    def mask_bits(self, step: Index, states: np.ndarray) -> np.ndarray:
        return self._compiled.feasible(step, states)

    def observe(self, step: Index, states: np.ndarray) -> np.ndarray:
        plant, series = self.episode
        steps = np.broadcast_to(step, len(states))
        return np.ascontiguousarray(observe(plant, series.across(steps), 0, states.T).T)

    @functools.cached_property
    def _compiled(self) -> "CompiledRows":
        from geoheat_env._mdp.compiled_rows import CompiledRows  # It loads Numba.

        return CompiledRows(self.episode)

    # The solvers' form of the maps, with each step's inputs, price and discount multiplied in.

    @functools.cached_property
    def transition(self) -> np.ndarray:
        """[step, action] takes the row (state, 1, noise) to (next state, running cost)."""
        size = self.size
        cost = size
        table = np.zeros((self.steps + 1, len(Action), size + 1 + NOISES, size + 1))
        table[:, :, : size + 1, :size] = self._by_state_and_one(NEXT_STATE)
        fuel_eur = self.discount[:, None, None] * self._by_state_and_one(np.s_[..., FUEL_EUR])
        table[:, :, : size + 1, cost] = fuel_eur + self.prices[:, None, None] * self.electricity
        by_shock = self.episode.plant.maps[:, -NOISES:, :size]
        table[:, :, -NOISES:, :size] = self.volatilities[:, None, :, None] * by_shock
        table.flags.writeable = False
        return table

    @functools.cached_property
    def electricity(self) -> np.ndarray:
        """[step, action] takes the row (state, 1) to the discounted kWh, whose price is paid."""
        return self.discount[:, None, None] * self._by_state_and_one(np.s_[..., ELECTRICITY_KWH])

    def _by_state_and_one(self, results: Any) -> np.ndarray:
        """The weights of the row (state, 1) in some results, by step and action."""
        maps = self.episode.plant.maps[results]
        weights = np.zeros((self.steps + 1, len(Action), self.size + 1, *maps.shape[2:]))
        weights[:, :, : self.size] = maps[:, : self.size]
        for name in Input:
            weights[:, :, self.size] += np.multiply.outer(
                self.inputs[:, name], maps[:, self.size + name]
            )
        return weights


def _check_is_one_episode(scenario: Scenario) -> None:
    if scenario.weeks:
        raise GeoHeatError(
            f"each week of scenario {scenario.name!r} has its own date and prices, and this "
            "needs one of them: pass scenario.week(0)"
        )
    if scenario.houses:
        raise GeoHeatError(
            f"each episode of {scenario.name!r} is another house, and this needs one of them. "
            "Score learners there with `geoheat winter`."
        )


def tables_for(scenario: Scenario, observe_as: Scenario | None = None) -> StepTables:
    return cached_tables(scenario, False, None if observe_as == scenario else observe_as)


cached_tables = functools.lru_cache(maxsize=8)(StepTables)
