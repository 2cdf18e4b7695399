"""One job: train an agent if it is one, then score it."""

import re
from dataclasses import dataclass
from typing import Any

from geoheat_env import Scenario
from geoheat_env._support import digest


@dataclass(frozen=True)
class Job:
    """Plain data, as it travels between machines. `training` is `None` for a baseline, and
    otherwise holds the `seed` and all `hyperparameters`."""

    label: str
    policy: str
    scenario: dict[str, Any]
    training: dict[str, Any] | None
    episodes: int
    evaluation_seed: int
    resolution: float = 1.0

    @property
    def title(self) -> str:
        seed = f" seed {self.training['seed']}" if self.training else ""
        return f"{self.scenario['name']} {self.label}{seed}"

    @property
    def folder(self) -> str:
        """Named after all that decides the policy, so that a changed sweep finds what it has."""
        problem = [Scenario(**self.scenario).fingerprint, self.scenario["start"]]
        seed = f"-seed{self.training['seed']}" if self.training else ""
        readable = re.sub(
            r"[^\w-]+", "_", f"{self.scenario['name'][:40]}-{self.policy}{seed}", flags=re.ASCII
        )
        return f"jobs/{readable}-{digest([problem, self.policy, self.training])[:10]}"

    @property
    def result_file(self) -> str:
        return f"result-{digest([self.episodes, self.evaluation_seed, self.resolution])[:10]}.npz"
