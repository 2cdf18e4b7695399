"""Quick, repeated scoring during training, on episodes that no evaluation uses."""

from typing import Any

from geoheat_baselines._episodes import Purpose, draw_paths, episode_costs
from geoheat_baselines._scoring.intervals import as_percent
from geoheat_baselines._solvers import solve, solver_digest
from geoheat_env import Scenario
from geoheat_env._support import cached_array, digest


class Validation:
    def __init__(self, scenario: Scenario, episodes: int) -> None:
        self._scenario = scenario
        self._paths = draw_paths(scenario, episodes, 0, Purpose.VALIDATION)
        key = digest([scenario.to_dict()["start"], episodes, solver_digest()])
        self._reference_eur = cached_array(
            f"validation-{scenario.fingerprint}-{key}",
            lambda: episode_costs(solve(scenario), scenario, self._paths)[0],
        )

    def score(self, policy: Any) -> dict[str, Any]:
        costs_eur, infeasible = episode_costs(policy, self._scenario, self._paths)
        regret_eur = float((costs_eur - self._reference_eur).mean())
        return {
            "cost_eur": float(costs_eur.mean()),
            "regret_pct": as_percent(regret_eur, self._reference_eur),
            "infeasible_requests": infeasible,
        }
