"""Model predictive control."""

import functools

import numpy as np

from geoheat_baselines._episodes import Policy
from geoheat_baselines._policies.planning_kernels import HeatValue, Model, Problems, first_actions
from geoheat_baselines._solvers import checked_tables, limits_of
from geoheat_env._mdp import FORECAST_HOURS, StepTables
from geoheat_env._scenario import ScenarioLike
from geoheat_env._support import in_parallel

# `in_parallel` measures work in nodes of a backup. One decision takes as long as this many.
_NODES_PER_DECISION = 5000
# It keeps a step that starts on the hour from falling just before it.
_ROUNDING_HOURS = 1e-9


class PredictivePolicy(Policy):
    """At each step, it plans the next 24 hours on expected demand and on the prices that it is
    shown, and takes the plan's first action. Every plan ends with the terminal cost."""

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        super().__init__(scenario)
        # The planner uses the solvers' form of the mask, and so shares their assumptions.
        self._limits = limits_of(checked_tables(self.operator.scenario))
        self._horizon = max(1, round(FORECAST_HOURS / self.scenario.time.step_hours))

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        episode_steps = self.scenario.time.steps
        steps, states = self.operator.decode(observations)
        steps = np.minimum(steps, episode_steps - 1)
        tables, steps_in_tables = self._season_tables_and_steps(observations, steps)
        steps_left = np.minimum(episode_steps - steps, tables.steps - steps_in_tables)
        problems = Problems(
            states=states,
            masks=np.array(masks, bool),
            steps=steps_in_tables,
            horizons=np.minimum(self._horizon, steps_left),
            extra_eur_per_kwh=self._shown_less_own_prices(observations, tables, steps_in_tables),
        )
        # A row for which no plan is found keeps its first feasible action.
        actions = problems.masks.argmax(axis=1)
        work = functools.partial(first_actions, self._model(tables), problems, actions)
        in_parallel(work, len(actions), _NODES_PER_DECISION * len(actions))
        return actions

    def _shown_less_own_prices(
        self, observations: np.ndarray, tables: StepTables, steps: np.ndarray
    ) -> np.ndarray:
        """[row, steps ahead]. The tables' own prices are not the ones that a controller knows."""
        shown_by_hour = tables.observer.prices(observations)
        if not shown_by_hour.size:
            return np.zeros((len(steps), self._horizon))
        ahead = np.arange(self._horizon)
        hours_ahead = (ahead * self.scenario.time.step_hours + _ROUNDING_HOURS).astype(int)
        own = tables.prices.take(steps[:, None] + ahead, mode="clip")
        return np.ascontiguousarray(shown_by_hour[:, hours_ahead] - own)

    def _model(self, tables: StepTables) -> Model:
        return Model(
            state_entries=tuple(range(tables.size)),
            transition=tables.transition,
            electricity=tables.electricity,
            limits=self._limits,
            margin_k=tables.margin_k,
            terminal_prices=tables.terminal_prices,
            heat_value=self._heat_value(tables),
        )

    def _heat_value(self, tables: StepTables) -> HeatValue:
        """Heat is worth what the terminal cost asks for it, but no more than the boiler does."""
        scenario = self.scenario
        fuel_eur_per_hour = (
            scenario.boiler.fuel_units_per_hour * scenario.fuel.price_eur_per_unit.mean
        )
        fuel_eur_per_kwh = fuel_eur_per_hour / scenario.boiler.heat_kw
        _, penalties_eur_per_k, _ = tables.terminal_prices.T
        tank_penalty, storage_penalty = penalties_eur_per_k
        return HeatValue(
            tank_eur_per_k=min(tank_penalty, fuel_eur_per_kwh * scenario.tank.kwh_per_k),
            storage_eur_per_k=min(storage_penalty, fuel_eur_per_kwh * scenario.storage.kwh_per_k),
        )
