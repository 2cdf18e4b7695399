"""Everything that can be tuned in training, and the tuned values."""

from typing import Annotated, Any, Literal

from pydantic import Field

from geoheat_env import GeoHeatError, load_scenario
from geoheat_env._errors import unknown
from geoheat_env._scenario import ScenarioLike
from geoheat_env._seasonal import Count, NonNegative, Positive
from geoheat_env._validation import Settings

ALGORITHMS = ("ppo", "dqn", "ppo-plain", "dqn-plain")
# Longer episodes need a discount and shaping to learn at all.
_LONG_EPISODE_STEPS = 500

Share = Annotated[NonNegative, Field(le=1)]


class Hyperparameters(Settings):
    """Build one with `hyperparameters()`, which starts from the algorithm's tuned values."""

    steps: Count = Field(5_000_000, description="env steps, rounded down to whole rollouts")
    envs: Annotated[Count, Field(le=65_536)] = Field(512, description="envs stepped together")
    rollout_steps: Count = Field(24, description="steps of each env between updates")
    layers: tuple[Annotated[Count, Field(le=4096)], ...] = Field(
        (64, 64), description="hidden widths"
    )
    activation: Literal["tanh", "relu"] = Field("tanh", description="tanh or relu")
    learning_rate: Positive = Field(3e-3, description="Adam's, falling linearly to zero")
    batch_size: Annotated[Count, Field(ge=2)] = Field(
        2048, description="samples in a gradient step"
    )
    gamma: Share = Field(1.0, description="the learner's discount; scoring never uses it")
    reward_scale: Positive = Field(0.01, description="multiplies rewards while learning")
    tank_shaping_eur_per_kwh: NonNegative = Field(
        0.0, description="potential-based credit for heat in the tank"
    )
    storage_shaping_eur_per_kwh: NonNegative = Field(0.0, description="the same for the storage")
    validations: Count = Field(20, description="how often to score, log and checkpoint")
    validation_episodes: Count = Field(2000, description="episodes in each validation")

    epochs: Count = Field(4, description="PPO: passes over each rollout")
    gae_lambda: Share = Field(0.8, description="PPO: GAE's lambda")
    clip_range: Positive = Field(0.2, description="PPO: the ratio's clipping")
    entropy: NonNegative = Field(0.005, description="PPO: the entropy bonus")
    cloning_episodes: Annotated[int, Field(strict=True, ge=0)] = Field(
        0, description="PPO: episodes of dp to clone before learning"
    )
    cloning_updates: Count = Field(3000, description="PPO: gradient steps of that cloning")

    buffer_size: Count = Field(500_000, description="DQN: transitions kept")
    warm_up_steps: Count = Field(40_000, description="DQN: random steps before learning")
    gradient_steps: Count = Field(4, description="DQN: gradient steps after each rollout")
    target_rate: Annotated[Positive, Field(le=1)] = Field(
        0.1, description="DQN: how far the target moves in each vector step"
    )
    exploration_share: Annotated[Positive, Field(le=1)] = Field(
        0.3, description="DQN: the part of training over which epsilon falls"
    )
    final_epsilon: Share = Field(0.05, description="DQN: epsilon after that")


_DQN: dict[str, Any] = {
    "steps": 3_000_000,
    "rollout_steps": 1,
    "layers": (128, 128),
    "activation": "relu",
    "learning_rate": 2e-3,
    "batch_size": 512,
}
_LONG_EPISODES: dict[str, Any] = {
    "gamma": 0.995,
    "reward_scale": 1.0,
    "tank_shaping_eur_per_kwh": 0.1,
    "storage_shaping_eur_per_kwh": 0.03,
    "validations": 10,
    "validation_episodes": 16,
}


def hyperparameters(
    algorithm: str, scenario: ScenarioLike = "paper", /, **changes: Any
) -> Hyperparameters:
    """The tuned values for `algorithm` and the scenario's episode length, with `changes`."""
    if algorithm not in ALGORITHMS:
        raise unknown("algorithm", algorithm, ALGORITHMS)
    tuned = dict(_DQN) if algorithm.startswith("dqn") else {}
    if load_scenario(scenario).time.steps > _LONG_EPISODE_STEPS:
        tuned |= _LONG_EPISODES
    chosen = Hyperparameters(**tuned | changes)
    if chosen.cloning_episodes and algorithm != "ppo":
        raise GeoHeatError(
            f"cloning_episodes = {chosen.cloning_episodes}: must be 0 for {algorithm}, "
            "as only ppo starts from a clone"
        )
    return chosen
