"""What a training run is: all that decides its agent."""

import json
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from geoheat_agents._algorithms import is_ppo
from geoheat_agents._hyperparameters import Hyperparameters, hyperparameters
from geoheat_agents._tuning import model_free
from geoheat_env import TransitionOperator
from geoheat_env._scenario import ENV_IDS, Scenario, ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, check_memory, digest, file_name, whole_number

# The scenario's file in a run's folder, which the run's command names.
SCENARIO_FILE = "scenario.toml"

# Stable-Baselines3 seeds NumPy's global generator, which takes 32 bits.
_SEED_LIMIT = 2**32
# A folder's name has this much of the scenario's name, and of the hash of the run's identity.
_NAME_LENGTH = 40
_HASH_LENGTH = 6
# Release 0.1 does not have these hyperparameters. Where they are off, a run's identity leaves them
# out, so that the folders of that release are still recognised.
_OPTIONAL_HYPERPARAMETERS = ("gap_widening", "luck_pairs", "log_validations", "stock_network")

# For the estimate of a training's memory. A kept sample has its observation twice as float32, and
# a few more numbers, such as its action, reward and masks.
_BYTES_PER_KEPT_ENTRY = 8
_OTHER_BYTES_PER_KEPT_SAMPLE = 60
# A pass through the network holds about four float32 for each unit, counting the gradients.
_BYTES_PER_UNIT = 16


@dataclass(frozen=True)
class Run:
    """Everything that decides the trained agent.

    Attributes:
        earlier: the run that release 0.1 makes of the same arguments, with its own tuned values.
            A folder that holds that run is resumed as that run.
    """

    algorithm: str
    scenario: Scenario
    seed: int
    settings: Hyperparameters
    earlier: "Run | None" = None

    @property
    def rollout_size(self) -> int:
        """The steps of all envs between two updates."""
        return self.settings.envs * self.settings.rollout_steps

    @property
    def rollouts(self) -> int:
        return max(1, self.settings.steps // self.rollout_size)

    @property
    def total_steps(self) -> int:
        return self.rollouts * self.rollout_size

    @property
    def name(self) -> str:
        """A name for its folder, which no other run would choose."""
        scenario_name = file_name(self.scenario.name, _NAME_LENGTH)
        short_hash = digest(self.identity())[:_HASH_LENGTH]
        return f"{scenario_name}-{self.algorithm}-seed{self.seed}-{short_hash}"

    def identity(self) -> dict[str, Any]:
        """What tells this run from every other, as JSON-ready data."""
        off = {name for name in _OPTIONAL_HYPERPARAMETERS if not getattr(self.settings, name)}
        return {
            "algorithm": self.algorithm,
            "seed": self.seed,
            "fingerprint": self.scenario.fingerprint,
            "start": self.scenario.to_dict()["start"],
            "hyperparameters": self.settings.model_dump(mode="json", exclude=off),
        }

    def command(self) -> str:
        """The command that trains this agent again."""
        name = self.scenario.name
        is_preset = name in ENV_IDS and load_scenario(name) == self.scenario
        words = ["geoheat", "train", self.algorithm]
        words += ["--scenario", name if is_preset else SCENARIO_FILE]
        words += ["--seed", str(self.seed)]
        tuned = hyperparameters(self.algorithm, self.scenario).model_dump(mode="json")
        for key, value in self.settings.model_dump(mode="json").items():
            if value != tuned[key]:
                words += ["--set", f"{key}={json.dumps(value)}"]
        return shlex.join(words)

    def check_fits_in_memory(self) -> None:
        settings = self.settings
        if is_ppo(self.algorithm):
            kept_samples = self.rollout_size
            batch_size = min(settings.batch_size, kept_samples)
            advice = "Lower envs or rollout_steps, or batch_size."
        else:
            kept_samples = settings.buffer_size
            batch_size = settings.batch_size
            advice = "Lower buffer_size, or batch_size."

        entries = len(TransitionOperator(self.scenario).observation_names)
        kept_bytes = kept_samples * (_BYTES_PER_KEPT_ENTRY * entries + _OTHER_BYTES_PER_KEPT_SAMPLE)
        # In each step the network rates every env's state, and the control variate's pairs.
        rated_states = settings.envs * (1 + 2 * settings.luck_pairs)
        units = entries + sum(settings.layers)
        network_bytes = _BYTES_PER_UNIT * units * (batch_size + rated_states)
        task = f"training with {kept_samples:,} kept samples"
        check_memory(kept_bytes + network_bytes, task, advice)


def plan_run(
    algorithm: str,
    scenario: ScenarioLike,
    seed: int,
    settings: Hyperparameters | Mapping[str, Any] | None,
) -> Run:
    """Check the arguments of `train`, and fill in the tuned hyperparameters."""
    scenario = load_scenario(scenario)
    if isinstance(settings, Hyperparameters):
        changes = settings.model_dump()
    else:
        changes = dict(settings or {})
    if whole_number("seed", seed, 0) >= _SEED_LIMIT:
        raise GeoHeatError(f"seed = {seed}: must be below {_SEED_LIMIT}")

    chosen = hyperparameters(algorithm, scenario, **changes)
    earlier_settings = Hyperparameters(**(model_free(algorithm, scenario) | changes))
    earlier = Run(algorithm, scenario, int(seed), earlier_settings)
    return Run(algorithm, scenario, int(seed), chosen, earlier=earlier)


def best_validation(history: list[dict[str, Any]]) -> dict[str, Any]:
    """The row of least cost. That is the cost less its control variate, if the first row has it."""
    key = "expected_cost_eur" if "expected_cost_eur" in history[0] else "cost_eur"
    return min(history, key=lambda row: row[key])
