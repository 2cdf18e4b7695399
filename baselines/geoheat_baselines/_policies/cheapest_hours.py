"""The usual rule for hourly prices: heat in the cheapest hours ahead."""

from typing import NamedTuple

import numpy as np

from geoheat_baselines._episodes import Paths, Policy, Purpose, cheapest_feasible, random_generator
from geoheat_baselines._policies.tuning import tune
from geoheat_env._mdp import FORECAST_HOURS, TransitionOperator, pool_for, tables_for
from geoheat_env._physics import DEMAND, NOISES, TANK, Action, Input
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario
from geoheat_env._support import cached_array, code_digest, digest

# The budget for tuning, which a user waits for once for each plant.
_TUNING_WEEKS = 96
_GENERATIONS = 50
# A search range is divided by the peak demand, which is zero or less in some scenarios.
_MIN_PEAK_KW = 0.1


class RuleSettings(NamedTuple):
    """The rule's settings.

    Attributes:
        window_hours: how many hours of the forecast the present price is compared with.
        share: an hour is cheap if at most this share of the window is cheaper.
        share_per_kw: what each kW of demand adds to that share.
        share_per_k: what each kelvin above the middle of the tank's range takes from it.
        heat_until_c: in a cheap hour, it heats the tank up to this.
        heat_below_c: below this, it heats at any price.
        fuel_above_eur_per_kwh: above this electricity price, it heats with fuel instead.
        store_above_c: it stores heat in the ground when the tank is warmer than this.
        last_steps: how many steps count as the end of the episode.
        last_heat_until_c: replaces `heat_until_c` in those.
    """

    window_hours: float
    share: float
    share_per_kw: float
    share_per_k: float
    heat_until_c: float
    heat_below_c: float
    fuel_above_eur_per_kwh: float
    store_above_c: float
    last_steps: float
    last_heat_until_c: float


class _Rank:
    """The order of preference. The feasible action of the lowest rank is taken."""

    WANTED_HEATING = -2
    WANTED_STORE = -1
    WAIT_OR_SPILL = 0
    # The rest matter only where the mask forbids waiting.
    UNWANTED_STORE = 1
    UNWANTED_HEAT_PUMP = 2
    UNWANTED_FUEL = 3
    OVERPRICED_HEAT_PUMP = 4


class CheapestHours(Policy):
    """Its settings are tuned on generated training weeks, whatever prices it then meets."""

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        self.settings = _tuned_settings(self.scenario)
        self._observer = tables_for(self.operator.scenario).observer

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        steps, states = self.operator.decode(observations)
        tables, season_steps = self._season_tables_and_steps(observations, steps)
        ranks = _rank_actions(
            self.settings,
            self.scenario,
            step=steps,
            prices=self._observer.prices(observations),
            residual_kw=tables.inputs[season_steps, Input.MEAN_RESIDUAL_KW] + states[:, DEMAND],
            tank_c=states[:, TANK],
        )
        return cheapest_feasible(ranks, masks)


def _rank_actions(
    settings: RuleSettings,
    scenario: Scenario,
    *,
    step: np.ndarray | int,
    prices: np.ndarray,
    residual_kw: np.ndarray,
    tank_c: np.ndarray,
) -> np.ndarray:
    """Each action's `_Rank`, (rows, 5). `prices` is (rows, hours), from the present hour on.

    In tuning, the settings are arrays with a value for each row.
    """
    warmth_k = tank_c - (scenario.tank.min_c + scenario.tank.max_c) / 2
    share = settings.share + settings.share_per_kw * residual_kw - settings.share_per_k * warmth_k
    is_cheap = _is_among_cheapest(prices, settings.window_hours, share)

    is_ending = scenario.time.steps - step <= settings.last_steps
    heat_until_c = np.where(is_ending, settings.last_heat_until_c, settings.heat_until_c)
    is_cold = tank_c < settings.heat_below_c
    wants_heat = is_cold | (is_cheap & (tank_c < heat_until_c))
    pump_rank = np.where(wants_heat, _Rank.WANTED_HEATING, _Rank.UNWANTED_HEAT_PUMP)
    prefers_fuel = prices[:, 0] > settings.fuel_above_eur_per_kwh

    ranks = np.full((len(prices), len(Action)), _Rank.WAIT_OR_SPILL, float)
    ranks[:, Action.STORE] = np.where(
        tank_c > settings.store_above_c, _Rank.WANTED_STORE, _Rank.UNWANTED_STORE
    )
    ranks[:, Action.HEAT_PUMP] = np.where(prefers_fuel, _Rank.OVERPRICED_HEAT_PUMP, pump_rank)
    ranks[:, Action.FUEL] = np.where(
        prefers_fuel & is_cold, _Rank.WANTED_HEATING, _Rank.UNWANTED_FUEL
    )
    return ranks


def _is_among_cheapest(prices: np.ndarray, window_hours: float, share: np.ndarray) -> np.ndarray:
    """Whether at most `share` of the window's hours are cheaper than the present one."""
    whole_hours = np.broadcast_to(window_hours, len(prices)).astype(int)
    is_in_window = np.arange(FORECAST_HOURS) < whole_hours[:, None]
    present_price = prices[:, 0]
    is_cheaper = prices < present_price[:, None]
    return (is_cheaper & is_in_window).sum(axis=1) <= share * whole_hours


def _tuned_settings(scenario: Scenario) -> RuleSettings:
    training = _on_generated_weeks(scenario)
    key = digest([training.to_dict(), code_digest(__name__)])
    values = cached_array(f"cheapest-hours-{key}", lambda: _tune(training))
    return RuleSettings(*values.tolist())


def _on_generated_weeks(scenario: Scenario) -> Scenario:
    """The scenario's plant and tariff, on the weeks and wholesale prices of `spot`."""
    spot = load_scenario("spot")
    electricity = spot.electricity.model_copy(update={"tariff": scenario.electricity.tariff})
    return scenario.model_copy(
        update={
            "name": "tuning",
            "time": spot.time,
            "weeks": spot.weeks,
            "electricity": electricity,
        }
    )


def _tune(scenario: Scenario) -> np.ndarray:
    pool = pool_for(scenario)
    observer = pool.layout.observer
    rng = random_generator(seed=0, purpose=Purpose.RULE_TUNING)
    weeks = rng.integers(len(pool), size=_TUNING_WEEKS)
    paths = Paths(
        starts=TransitionOperator(scenario).draw_starts(rng, _TUNING_WEEKS),
        noise=rng.standard_normal((scenario.time.steps, _TUNING_WEEKS, NOISES)),
    )

    def decide(
        candidates: np.ndarray,
        step: int,
        observations: np.ndarray,
        masks: np.ndarray,
        residual_kw: np.ndarray,
        states: np.ndarray,
    ) -> np.ndarray:
        ranks = _rank_actions(
            RuleSettings(*candidates),
            scenario,
            step=step,
            prices=observer.prices(observations),
            residual_kw=residual_kw,
            tank_c=states[:, TANK],
        )
        return cheapest_feasible(ranks, masks)

    ranges = _search_ranges(scenario)
    bounds = [ranges[name] for name in RuleSettings._fields]
    return tune(decide, bounds, pool, weeks, paths, maxiter=_GENERATIONS, rng=rng)


def _search_ranges(scenario: Scenario) -> dict[str, tuple[float, float]]:
    """The lowest and highest value that tuning tries for each setting.

    Some temperatures reach past the tank's limits, so that tuning can switch an action off.
    """
    tank = scenario.tank
    width_k = tank.max_c - tank.min_c
    _, peak_kw = scenario.demand.residual_kw.limits
    return {
        # The window is rounded down, so this gives the longest one its fair chance.
        "window_hours": (2, FORECAST_HOURS + 0.99),
        "share": (-0.3, 0.8),
        "share_per_kw": (0, 0.8 / max(peak_kw, _MIN_PEAK_KW)),
        "share_per_k": (0, 1.5 / width_k),
        "heat_until_c": (tank.min_c, tank.max_c),
        "heat_below_c": (tank.min_c - width_k / 8, tank.min_c + width_k / 2),
        "fuel_above_eur_per_kwh": (0.1, 1.5),
        "store_above_c": (tank.max_c - width_k / 2, tank.max_c + width_k / 4),
        "last_steps": (0, 12),
        "last_heat_until_c": (tank.min_c, tank.max_c),
    }
