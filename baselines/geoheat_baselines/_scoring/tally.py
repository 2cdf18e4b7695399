"""The bookkeeping of one policy's episodes."""

import functools
from typing import NamedTuple

import numpy as np

from geoheat_baselines._episodes import Rollout
from geoheat_baselines._scoring.attribution import Attribution
from geoheat_baselines._scoring.control_variate import ControlVariate
from geoheat_baselines._scoring.score import ENERGIES, Score
from geoheat_baselines._scoring.state_shares import StateShares
from geoheat_baselines._scoring.step_log import StepLog
from geoheat_baselines._solvers import Solution, masked_q_values
from geoheat_env._mdp import LIMITS, crossings_k
from geoheat_env._physics import DEMAND, STORAGE, TANK, Action, Input, Ledger
from geoheat_env._scenario import Scenario


class ValuedStep(NamedTuple):
    """One step of every episode, measured by the reference's value V.

    Attributes:
        applied: the actions a.
        q_values_eur: Q(s, a) for every action, and infinite for the infeasible ones.
        value_eur: V(s).
        cost_less_value_eur: the step's cost, less V(s).
        mean_next_value_eur: E[V(s') | s, a], if the control variate is used.
    """

    applied: np.ndarray
    q_values_eur: np.ndarray
    value_eur: np.ndarray
    cost_less_value_eur: np.ndarray
    mean_next_value_eur: np.ndarray | None


class Tally:
    """Advances one policy's rollout, and adds up everything that its `Score` holds."""

    def __init__(
        self,
        rollout: Rollout,
        solution: Solution,
        control_variate: ControlVariate | None,
        record_steps: bool,
    ) -> None:
        self.rollout = rollout
        self._solution = solution
        self._control_variate = control_variate
        scenario = rollout.tables.scenario
        self._episodes = len(rollout.states)

        # Sums over the steps, for each episode. `attribution` says what a step's excess is.
        self._running_eur = np.zeros(self._episodes)
        self._excess_eur = np.zeros(self._episodes)
        # Sums over the steps and the episodes.
        self._cost_by_action_eur = np.zeros(len(Action))
        self._action_counts = np.zeros(len(Action))
        self._ledger = np.zeros(len(Ledger))

        self._past_limits = StateShares(functools.partial(_count_past_limits, scenario))
        self._attribution = Attribution(rollout.tables.steps, self._episodes)
        self._first_episode = [self._first_episode_row(Action.WAIT)]
        self._log = StepLog(scenario) if record_steps else None

    def advance(self) -> ValuedStep:
        """Take one step in every episode, and book it."""
        step = self.rollout.step
        states = self.rollout.states
        self.rollout.advance()
        self._add_to_totals()
        q_values = masked_q_values(self._solution, step, states, self.rollout.masks)
        if self._log:
            self._log.add(self.rollout, states, q_values)
        valued = self._valued(step, states, q_values)
        if valued.mean_next_value_eur is not None:
            self._excess_eur += valued.cost_less_value_eur + valued.mean_next_value_eur
        return valued

    def attribute_regret(self, step: int, own: ValuedStep, dp: ValuedStep) -> None:
        """Charge the difference between this policy's excess in `step` and that of `dp`."""
        attribution = self._attribution
        if own.mean_next_value_eur is None and step > 0:
            # Without the control variate, the value after the previous step is known only now.
            attribution.charge(own.value_eur - dp.value_eur)
        least_q = own.q_values_eur.argmin(axis=1)
        attribution.record_decisions(step, own.applied, least_q, reference=dp.applied)
        attribution.charge(own.cost_less_value_eur - dp.cost_less_value_eur)
        if own.mean_next_value_eur is not None:
            attribution.charge(own.mean_next_value_eur - dp.mean_next_value_eur)

    def costs_eur(self) -> np.ndarray:
        """Each episode's cost, after the last step."""
        return self._running_eur + self.rollout.terminal_cost_eur()

    def expected_costs_eur(self) -> np.ndarray | None:
        """The same, less the control variate; `None` if there is none."""
        if self._control_variate is None:
            return None
        return self._control_variate.mean_start_value + self._excess_eur

    def score(self, dp: "Tally") -> Score:
        """Close the books, after the last step."""
        terminal_eur = self.rollout.terminal_cost_eur()
        if self._control_variate is None:
            # The value after the last step is the terminal cost.
            self._attribution.charge(terminal_eur - dp.rollout.terminal_cost_eur())
        self._attribution.finish()

        mean_by_action_eur = (self._cost_by_action_eur / self._episodes).tolist()
        mean_ledger = (self._ledger / self._episodes).tolist()
        action_shares = (self._action_counts / self._action_counts.sum()).tolist()
        return Score(
            costs_eur=self.costs_eur(),
            reference_costs_eur=dp.costs_eur(),
            cost_split_eur={
                "fuel": mean_by_action_eur[Action.FUEL],
                "heat_pump": mean_by_action_eur[Action.HEAT_PUMP],
                "store": mean_by_action_eur[Action.STORE],
                "terminal": float(terminal_eur.mean()),
            },
            energy_kwh={name: mean_ledger[Ledger[f"{name.upper()}_KWH"]] for name in ENERGIES},
            fuel_units=mean_ledger[Ledger.FUEL_UNITS],
            action_shares={action.name.lower(): action_shares[action] for action in Action},
            limit_shares=dict(zip([*LIMITS, "any"], self._past_limits.shares(), strict=True)),
            infeasible_requests=self.rollout.infeasible_requests,
            regret_by_step_eur=self._attribution.by_step_eur,
            regret_by_choice_eur=self._attribution.by_choice_eur,
            first_episode=np.array(self._first_episode),
            origin=self.rollout.actor.origin,
            steps=self._log.columns() if self._log else None,
            costs_without_luck_eur=self.expected_costs_eur(),
            reference_without_luck_eur=dp.expected_costs_eur() if self._control_variate else None,
            warnings=self.rollout.actor.warnings,
        )

    def _add_to_totals(self) -> None:
        applied = self.rollout.applied
        outcome = self.rollout.outcome
        self._running_eur += outcome.cost_eur
        self._cost_by_action_eur += np.bincount(
            applied, weights=outcome.cost_eur, minlength=len(Action)
        )
        self._action_counts += np.bincount(applied, minlength=len(Action))
        self._ledger += outcome.ledger.sum(axis=0)
        self._past_limits.add(outcome.states)
        self._first_episode.append(self._first_episode_row(applied[0]))

    def _valued(self, step: int, states: np.ndarray, q_values: np.ndarray) -> ValuedStep:
        """The step that was just taken from `states`."""
        applied = self.rollout.applied
        value_eur = q_values.min(axis=1)
        if not np.isfinite(value_eur).all():
            # The table of dp-paper may hold no feasible action, and `values` handles that.
            value_eur = self._solution.values(step, states)
        mean_next_value_eur = None
        if self._control_variate is not None:
            mean_next_value_eur = self._control_variate.mean_next_values(step, states, applied)
        return ValuedStep(
            applied=applied,
            q_values_eur=q_values,
            value_eur=value_eur,
            cost_less_value_eur=self.rollout.outcome.cost_eur - value_eur,
            mean_next_value_eur=mean_next_value_eur,
        )

    def _first_episode_row(self, action: int) -> tuple[float, ...]:
        """A row of `Score.first_episode`, for the present state and the action that led to it."""
        state = self.rollout.states[0]
        mean_residual_kw = self.rollout.tables.inputs[self.rollout.step, Input.MEAN_RESIDUAL_KW]
        return action, state[TANK], state[STORAGE], mean_residual_kw + state[DEMAND]


def _count_past_limits(scenario: Scenario, states: np.ndarray) -> np.ndarray:
    """How many states are past each of `LIMITS`, and then how many are past any."""
    is_past = crossings_k(scenario, states[:, TANK], states[:, STORAGE]) > 0
    return np.append(is_past.sum(axis=1), is_past.any(axis=0).sum())
