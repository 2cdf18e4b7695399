"""Repeated scoring during training, on episodes that no evaluation uses."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geoheat_baselines._episodes import Policy, Purpose, Trial, trials
from geoheat_baselines._scoring.control_variate import (
    ControlVariate,
    EpisodeCosts,
    play_with_control_variate,
)
from geoheat_baselines._scoring.intervals import as_percent
from geoheat_baselines._solvers import solve
from geoheat_env._scenario import Scenario
from geoheat_env._support import cached_array, code_digest, digest

# Fewer lattice points than `evaluate` uses, because a training validates many times.
_PAIRS = 8
# A long solution is not kept whole, and would be computed again in every validation. It gets a
# coarse grid, as do weeks, which are many. Coarse values add variance, but no bias.
_LONG_EPISODE_STEPS = 500
_COARSE_RESOLUTION = 0.45


class Validation:
    """Fixed episodes, with their control variates and what `dp` pays in them."""

    def __init__(self, scenario: Scenario, episodes: int) -> None:
        self._trials = trials(scenario, episodes, seed=0, purpose=Purpose.VALIDATION)
        self._control_variates = [_control_variate(trial) for trial in self._trials]

        def reference_costs_eur() -> np.ndarray:
            costs = self._play(policy_for=solve)
            return np.array([costs.paid_eur, costs.expected_eur])

        # The fingerprint leaves out the start, on which the costs depend too.
        key = digest([scenario.to_dict()["start"], episodes, code_digest(__name__)])
        self._reference_paid_eur, self._reference_expected_eur = cached_array(
            f"validation-{scenario.fingerprint}-{key}", reference_costs_eur
        )

    def score(self, policy: Policy) -> dict[str, Any]:
        """A row of a training's history."""
        costs = self._play(policy_for=lambda scenario: policy)
        regret_pct = _regret_pct(costs.paid_eur, self._reference_paid_eur)
        expected_regret_pct = None
        if regret_pct is not None:
            expected_regret_pct = _regret_pct(costs.expected_eur, self._reference_expected_eur)
        return {
            "cost_eur": float(costs.paid_eur.mean()),
            "regret_pct": regret_pct,
            "infeasible_requests": costs.infeasible_requests,
            "expected_cost_eur": float(costs.expected_eur.mean()),
            "expected_regret_pct": expected_regret_pct,
        }

    def _play(self, policy_for: Callable[[Scenario], Policy]) -> EpisodeCosts:
        by_trial = [
            play_with_control_variate(policy_for(trial.scenario), trial, control_variate)
            for trial, control_variate in zip(self._trials, self._control_variates, strict=True)
        ]
        return EpisodeCosts(
            paid_eur=np.concatenate([costs.paid_eur for costs in by_trial]),
            expected_eur=np.concatenate([costs.expected_eur for costs in by_trial]),
            infeasible_requests=sum(costs.infeasible_requests for costs in by_trial),
        )


def _control_variate(trial: Trial) -> ControlVariate:
    is_costly = trial.steps > _LONG_EPISODE_STEPS or trial.weeks_of is not None
    solution = solve(trial.scenario, resolution=_COARSE_RESOLUTION if is_costly else 1.0)
    return ControlVariate(solution, trial, _PAIRS)


def _regret_pct(costs_eur: np.ndarray, reference_eur: np.ndarray) -> float | None:
    return as_percent(float(np.mean(costs_eur - reference_eur)), reference_eur)
