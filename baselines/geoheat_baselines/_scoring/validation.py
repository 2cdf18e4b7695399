"""Repeated scoring during training, without luck, on episodes that no evaluation uses."""

from typing import Any

import numpy as np

from geoheat_baselines._episodes import Policy, Purpose, Trial, draw_paths
from geoheat_baselines._scoring.intervals import as_percent
from geoheat_baselines._scoring.luck import Luck, costs_without_luck
from geoheat_baselines._solvers import solve, solver_digest
from geoheat_env._scenario import Scenario
from geoheat_env._support import cached_array, digest

_PAIRS, _LONG_STEPS = 8, 500


class Validation:
    def __init__(self, scenario: Scenario, episodes: int) -> None:
        self._trial = Trial(scenario, draw_paths(scenario, episodes, 0, Purpose.VALIDATION))
        # A long solution would be computed again in every pass. Coarse values bring no bias.
        values = solve(scenario, resolution=1.0 if scenario.time.steps <= _LONG_STEPS else 0.45)
        self._luck = Luck(values, self._trial, _PAIRS)
        key = digest([scenario.to_dict()["start"], episodes, solver_digest()])
        self._reference_eur = cached_array(
            f"validation-{scenario.fingerprint}-{key}",
            lambda: np.array(costs_without_luck(solve(scenario), self._trial, self._luck)[:2]),
        )

    def score(self, policy: Policy) -> dict[str, Any]:
        paid_eur, expected_eur, infeasible = costs_without_luck(policy, self._trial, self._luck)
        best_paid_eur, best_expected_eur = self._reference_eur
        regret_pct = as_percent(float(np.mean(paid_eur - best_paid_eur)), best_paid_eur)
        expected_pct = as_percent(
            float(np.mean(expected_eur - best_expected_eur)), best_expected_eur
        )
        return {
            "cost_eur": float(paid_eur.mean()),
            "regret_pct": regret_pct,
            "infeasible_requests": infeasible,
            "expected_cost_eur": float(expected_eur.mean()),
            "expected_regret_pct": None if regret_pct is None else expected_pct,
        }
