"""A policy on a part of the time that it was made for."""

import numpy as np

from geoheat_baselines._episodes import Policy
from geoheat_env import GeoHeatError, Scenario
from geoheat_env._mdp import pool_for, tables_for
from geoheat_env._scenario import HOURS_PER_YEAR


class WindowedPolicy(Policy):
    """Shows `policy` each state at the same hour of its own year.

    So it still plans for its own horizon, and not for the window's end.
    """

    def __init__(self, policy: Policy, window: Scenario) -> None:
        super().__init__(window)
        whole = policy.scenario
        if pool_for(whole).drawn or _has_market_prices(whole) != _has_market_prices(window):
            raise GeoHeatError(
                f"a policy for {whole.name!r} was made for other electricity prices or "
                "for single weeks, and cannot run on this recording"
            )
        self._policy = policy
        self._policy_steps = _steps_at_the_same_hours(whole, window)
        # These are the entries of an observation that hold the coming prices.
        self._policy_forecast = tables_for(whole).observer.forecast
        self._window_forecast = tables_for(window).observer.forecast

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        steps, states = self.operator.decode(observations)
        shown = self._policy.operator.observe(self._policy_steps[steps], states)
        # It gets the window's prices, and not those that it was made with.
        shown[:, self._policy_forecast] = observations[:, self._window_forecast]
        return self._policy.act(shown, masks)


def _has_market_prices(scenario: Scenario) -> bool:
    return bool(scenario.electricity.wholesale_eur_per_kwh)


def _steps_at_the_same_hours(whole: Scenario, window: Scenario) -> np.ndarray:
    """For each step of `window`, the step of `whole` that starts at the same hour of the year."""
    time = whole.time
    if time == window.time:
        return np.arange(time.steps)
    hours_since_start = (window.hours[:-1] - time.start_hour) % HOURS_PER_YEAR
    steps = np.rint(hours_since_start / time.step_hours).astype(np.int64)
    if steps.max() >= time.steps:
        raise GeoHeatError(
            f"a policy for {time.steps:,} steps from hour {time.start_hour:g} of the year does "
            f"not cover {window.time.steps:,} steps from hour {window.time.start_hour:g}"
        )
    return steps
