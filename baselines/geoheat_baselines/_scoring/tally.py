"""The bookkeeping of one policy's episodes."""

import numpy as np

from geoheat_baselines._episodes import Rollout
from geoheat_baselines._scoring.score import COST_PARTS, ENERGIES, Score
from geoheat_baselines._scoring.step_log import StepLog
from geoheat_baselines._solvers import Solution
from geoheat_env._mdp import LIMITS, crossings_k
from geoheat_env._physics import DEMAND, STORAGE, TANK, Action, Input, Ledger


class Tally:
    """Adds up one policy's rollout."""

    def __init__(self, rollout: Rollout, reference: Solution, record_steps: bool) -> None:
        self._log = StepLog() if record_steps else None
        self.rollout, self._reference = rollout, reference
        self._running_eur = np.zeros(len(rollout.states))
        self._by_action_eur, self._counts = np.zeros(len(Action)), np.zeros(len(Action))
        self._ledger, self._crossings = np.zeros(len(Ledger)), np.zeros(len(LIMITS) + 1)
        self._infeasible = 0
        self._regret_by_step_eur = np.zeros(rollout.tables.steps)
        self._regret_by_choice_eur = np.zeros((len(Action), len(Action)))
        self._first_episode = [self._first_row(Action.WAIT)]

    def advance(self) -> None:
        rollout = self.rollout
        step, states = rollout.step, rollout.states
        rollout.advance()
        applied, outcome = rollout.applied, rollout.outcome
        self._running_eur += outcome.cost_eur
        self._by_action_eur += np.bincount(applied, outcome.cost_eur, len(Action))
        self._counts += np.bincount(applied, minlength=len(Action))
        self._ledger += outcome.ledger.sum(axis=0)
        self._infeasible += int(np.sum(rollout.requested != applied))
        self._first_episode.append(self._first_row(applied[0]))

        after = outcome.states
        crossed = crossings_k(rollout.tables.scenario, after[:, TANK], after[:, STORAGE]) > 0
        self._crossings += [*crossed.sum(axis=1), crossed.any(axis=0).sum()]

        q_values = self._reference.q_values(step, states)
        if self._log:
            self._log.add(rollout, states, q_values)
        best, episodes = q_values.argmin(axis=1), np.arange(len(states))
        lost_eur = np.nan_to_num(q_values[episodes, applied] - q_values[episodes, best], posinf=0)
        self._regret_by_step_eur[step] = lost_eur.mean()
        np.add.at(self._regret_by_choice_eur, (best, applied), lost_eur / len(states))

    def costs_eur(self) -> np.ndarray:
        return self._running_eur + self.rollout.terminal_cost_eur()

    def score(self, reference_costs_eur: np.ndarray) -> Score:
        episodes, steps = len(self._running_eur), self._counts.sum()
        paying = self._by_action_eur[[Action.FUEL, Action.HEAT_PUMP, Action.STORE]] / episodes
        split = [*paying.tolist(), float(self.rollout.terminal_cost_eur().mean())]
        ledger = (self._ledger / episodes).tolist()
        return Score(
            costs_eur=self.costs_eur(),
            reference_costs_eur=reference_costs_eur,
            cost_split_eur=dict(zip(COST_PARTS, split, strict=True)),
            energy_kwh={name: ledger[Ledger[f"{name.upper()}_KWH"]] for name in ENERGIES},
            fuel_units=ledger[Ledger.FUEL_UNITS],
            action_shares={a.name.lower(): float(self._counts[a] / steps) for a in Action},
            limit_shares=dict(
                zip((*LIMITS, "any"), (self._crossings / steps).tolist(), strict=True)
            ),
            infeasible_requests=self._infeasible,
            regret_by_step_eur=self._regret_by_step_eur,
            regret_by_choice_eur=self._regret_by_choice_eur,
            first_episode=np.array(self._first_episode),
            origin=self.rollout.actor.origin,
            steps=self._log.columns() if self._log else None,
        )

    def _first_row(self, action: int) -> tuple[float, ...]:
        state, step = self.rollout.states[0], self.rollout.step
        residual_kw = self.rollout.tables.inputs[step, Input.MEAN_RESIDUAL_KW] + state[DEMAND]
        return action, state[TANK], state[STORAGE], residual_kw
