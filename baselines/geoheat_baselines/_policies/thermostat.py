"""The rule for a scenario without hourly prices: a thermostat with tuned thresholds."""

from typing import NamedTuple

import numpy as np

from geoheat_baselines._episodes import (
    Policy,
    Purpose,
    cheapest_feasible,
    draw_paths,
    random_generator,
)
from geoheat_baselines._policies.tuning import tune
from geoheat_env._mdp import StepTables, pool_for, tables_for
from geoheat_env._physics import DEMAND, STORAGE, TANK, Action, Input
from geoheat_env._scenario import Scenario, ScenarioLike
from geoheat_env._support import cached_array, code_digest, digest

# Every candidate plays about this many steps, in as many episodes as that makes, up to a limit.
_TUNING_STEPS = 20_000
_MAX_TUNING_EPISODES = 500
_GENERATIONS = 40
# A year takes seconds for each generation, and is far less sensitive to its last steps.
_LONG_EPISODE_STEPS = 1000
_GENERATIONS_IF_LONG = 12


class Thresholds(NamedTuple):
    """The thermostat's settings.

    Attributes:
        forecast_hours: the thresholds apply to the tank temperature that the present demand would
            leave after this long.
        store_above_c: it stores heat in the ground when the tank is warmer than this...
        store_until_c: ...and the storage is colder than this.
        heat_pump_below_c: it runs the heat pump when the tank is colder than this.
        night_heat_pump_below_c: the same, while electricity costs less than its highest price.
        fuel_below_c: it burns fuel when the tank is colder than this.
        last_steps: how many steps count as the end of the episode.
        last_fuel_below_c: replaces `fuel_below_c` in those, since a cold tank is charged for.
    """

    forecast_hours: float
    store_above_c: float
    store_until_c: float
    heat_pump_below_c: float
    night_heat_pump_below_c: float
    fuel_below_c: float
    last_steps: float
    last_fuel_below_c: float


class _Rank:
    """The order of preference. The feasible action of the lowest rank is taken."""

    WANTED_FUEL = -3
    WANTED_HEAT_PUMP = -2
    WANTED_STORE = -1
    WAIT_OR_SPILL = 0
    # The rest matter only where the mask forbids waiting.
    UNWANTED_STORE = 1
    HEAT_PUMP_BEFORE_FUEL = 2
    UNWANTED_FUEL = 3
    HEAT_PUMP_AFTER_FUEL = 4


class Thermostat(Policy):
    """Stores when the tank is hot and heats when it is cold, the more so in the last steps."""

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        super().__init__(scenario)
        self._rule = _Rule(tables_for(self.scenario))
        self.thresholds = _tuned_thresholds(self.scenario)

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        steps, states = self.operator.decode(observations)
        return self._rule.decide(self.thresholds, steps, states, masks)


class _Rule:
    """The thermostat for any thresholds. In tuning, these are arrays with a value for each row."""

    def __init__(self, tables: StepTables) -> None:
        self._tables = tables
        self._is_off_peak = tables.prices < tables.prices.max()

    def decide(
        self, thresholds: Thresholds, step: int | np.ndarray, states: np.ndarray, masks: np.ndarray
    ) -> np.ndarray:
        tables = self._tables
        residual_kw = tables.inputs[step, Input.MEAN_RESIDUAL_KW] + states[:, DEMAND]
        cooling_k = thresholds.forecast_hours * residual_kw / tables.scenario.tank.kwh_per_k
        forecast_c = states[:, TANK] - cooling_k

        is_ending = tables.steps - step <= thresholds.last_steps
        fuel_below_c = np.where(is_ending, thresholds.last_fuel_below_c, thresholds.fuel_below_c)
        pump_below_c = np.where(
            self._is_off_peak[step],
            thresholds.night_heat_pump_below_c,
            thresholds.heat_pump_below_c,
        )
        has_surplus = forecast_c > thresholds.store_above_c
        has_room = states[:, STORAGE] < thresholds.store_until_c
        # If the mask forces heating, the source with the higher threshold goes first.
        unwanted_pump_rank = np.where(
            pump_below_c > fuel_below_c, _Rank.HEAT_PUMP_BEFORE_FUEL, _Rank.HEAT_PUMP_AFTER_FUEL
        )

        ranks = np.full(masks.shape, _Rank.WAIT_OR_SPILL, float)
        ranks[:, Action.STORE] = np.where(
            has_surplus & has_room, _Rank.WANTED_STORE, _Rank.UNWANTED_STORE
        )
        ranks[:, Action.HEAT_PUMP] = np.where(
            forecast_c < pump_below_c, _Rank.WANTED_HEAT_PUMP, unwanted_pump_rank
        )
        ranks[:, Action.FUEL] = np.where(
            forecast_c < fuel_below_c, _Rank.WANTED_FUEL, _Rank.UNWANTED_FUEL
        )
        return cheapest_feasible(ranks, masks)


def _tuned_thresholds(scenario: Scenario) -> Thresholds:
    # The fingerprint leaves out the start, on which the best thresholds depend too.
    key = digest([scenario.to_dict()["start"], code_digest(__name__)])
    values = cached_array(f"rule-{scenario.fingerprint}-{key}", lambda: _tune(scenario))
    return Thresholds(*values.tolist())


def _tune(scenario: Scenario) -> np.ndarray:
    rule = _Rule(tables_for(scenario))
    steps = scenario.time.steps
    episodes = min(max(_TUNING_STEPS // steps, 1), _MAX_TUNING_EPISODES)

    def decide(
        candidates: np.ndarray,
        step: int,
        observations: np.ndarray,
        masks: np.ndarray,
        residual_kw: np.ndarray,
        states: np.ndarray,
    ) -> np.ndarray:
        return rule.decide(Thresholds(*candidates), step, states, masks)

    ranges = _search_ranges(scenario)
    bounds = [ranges[name] for name in Thresholds._fields]
    episode_numbers = np.zeros(episodes, int)  # Without weeks, the pool has only episode 0.
    paths = draw_paths(scenario, episodes, seed=0, purpose=Purpose.RULE_TUNING)
    return tune(
        decide,
        bounds,
        pool_for(scenario),
        episode_numbers,
        paths,
        maxiter=_GENERATIONS if steps <= _LONG_EPISODE_STEPS else _GENERATIONS_IF_LONG,
        rng=random_generator(seed=1, purpose=Purpose.RULE_TUNING),
    )


def _search_ranges(scenario: Scenario) -> dict[str, tuple[float, float]]:
    """The lowest and highest value that tuning tries for each threshold.

    Temperatures reach a little past the limits, so that tuning can switch an action off.
    """
    tank = scenario.tank
    width_k = tank.max_c - tank.min_c
    below_the_tank_c = tank.min_c - width_k / 8
    above_the_tank_c = tank.max_c + width_k / 8
    heating_range_c = (below_the_tank_c, tank.max_c - width_k / 4)
    return {
        "forecast_hours": (0, 3 * scenario.time.step_hours),
        "store_above_c": (tank.min_c + width_k / 4, above_the_tank_c),
        "store_until_c": (scenario.storage.min_c, scenario.storage.max_c + 1),
        "heat_pump_below_c": heating_range_c,
        "night_heat_pump_below_c": heating_range_c,
        "fuel_below_c": heating_range_c,
        "last_steps": (0, 6),
        "last_fuel_below_c": (below_the_tank_c, above_the_tank_c),
    }
