"""Everything that can be tuned in training."""

from typing import Annotated, Any, Literal

from pydantic import Field

from geoheat_agents._algorithms import ALGORITHMS, is_ppo
from geoheat_agents._tuning import tuned
from geoheat_env._scenario import ScenarioLike, load_scenario
from geoheat_env._support import (
    Count,
    GeoHeatError,
    NonNegative,
    PathLike,
    Positive,
    Settings,
    check_version,
    read_toml,
    unknown,
)

# The version of the TOML files that `read_config` takes.
FORMAT_VERSION = 1

Share = Annotated[NonNegative, Field(le=1)]
Switch = Annotated[bool, Field(strict=True)]


class Hyperparameters(Settings):
    """Build one with `hyperparameters()`, which starts from the algorithm's tuned values.

    Attributes:
        steps: env steps, rounded down to whole rollouts.
        envs, rollout_steps: how many envs step together, and how far between updates.
        layers, activation: the hidden layers.
        learning_rate: Adam's, falling linearly towards zero.
        batch_size: samples in a gradient step.
        gamma: the learner's discount. Scoring never uses it.
        reward_scale: what a step of the boiler costs, in the learner's units.
        tank_shaping, storage_shaping: the potential of reward shaping (Ng et al., 1999) values the
            heat in each at this share of the boiler's price. Where episodes are drawn from weeks or
            houses, the price is that of electricity in the cheaper half of the next day.
        validations, validation_episodes: how often to score, log and checkpoint, and on what.
        log_validations: space them evenly on a logarithmic axis, from a hundredth of the steps.
        stock_network: Stable-Baselines3's `MlpPolicy` on the raw observation, with neither our
            normalisation nor DQN's dueling head.
        epochs, gae_lambda, clip_range: PPO's.
        entropy: PPO's entropy bonus, falling linearly to zero.
        cloning_episodes, cloning_updates: PPO's warm start from episodes of `dp`.
        buffer_size, warm_up_steps: DQN's transitions kept, and random steps before learning.
        gradient_steps: DQN's, after each rollout.
        target_rate: how far DQN's target network follows in each step of the envs.
        exploration_share, final_epsilon: over which part of training epsilon falls, and to what.
        gap_widening: the masked DQN's advantage learning, as `MaskedDQN` describes it.
        luck_pairs: subtract the control variate V(s') - E[V(s')] from each reward, with the
            learner's own V and so many antithetic pairs of simulated next states. With 0, it makes
            no calls to the simulator.
    """

    # For every algorithm. The upper limits only catch mistakes that would exhaust a machine.
    steps: Count = 4_000_000
    envs: Annotated[Count, Field(le=65_536)] = 512
    rollout_steps: Annotated[Count, Field(le=10_000)] = 24
    layers: tuple[Annotated[Count, Field(le=4096)], ...] = (64, 64, 64)
    activation: Literal["tanh", "relu"] = "relu"
    learning_rate: Positive = 2e-3
    batch_size: Annotated[Count, Field(ge=2)] = 1024
    gamma: Share = 1.0
    reward_scale: Positive = 0.675
    tank_shaping: NonNegative = 0.22
    storage_shaping: NonNegative = 0.11
    validations: Annotated[Count, Field(le=10_000)] = 20
    validation_episodes: Count = 2000
    log_validations: Switch = False
    stock_network: Switch = False

    # For PPO.
    epochs: Count = 3
    gae_lambda: Share = 0.8
    clip_range: Positive = 0.2
    entropy: NonNegative = 0.01
    cloning_episodes: Annotated[int, Field(strict=True, ge=0)] = 0
    cloning_updates: Count = 3000

    # For DQN.
    buffer_size: Count = 500_000
    warm_up_steps: Count = 40_000
    gradient_steps: Count = 2
    target_rate: Annotated[Positive, Field(le=1)] = 0.03
    exploration_share: Annotated[Positive, Field(le=1)] = 0.3
    final_epsilon: Share = 0.05
    gap_widening: Annotated[NonNegative, Field(lt=1)] = 0.0

    # For the control variate, in every algorithm.
    luck_pairs: Annotated[int, Field(strict=True, ge=0, le=64)] = 0


def hyperparameters(
    algorithm: str, scenario: ScenarioLike = "paper", /, **changes: Any
) -> Hyperparameters:
    """Get the tuned values.

    Args:
        algorithm: "ppo", "dqn", or the unmasked "ppo-plain" and "dqn-plain".
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        **changes: fields of `Hyperparameters` to set otherwise.

    Returns:
        The values for that algorithm and scenario.

    Raises:
        GeoHeatError: if the algorithm or a field is unknown, or a value invalid.
    """
    if algorithm not in ALGORITHMS:
        raise unknown("algorithm", algorithm, ALGORITHMS)
    tuned_values = tuned(algorithm, load_scenario(scenario))
    settings = Hyperparameters(**(tuned_values | changes))
    _check_suits(algorithm, settings)
    return settings


def _check_suits(algorithm: str, settings: Hyperparameters) -> None:
    if settings.cloning_episodes and algorithm != "ppo":
        raise GeoHeatError(
            f"cloning_episodes = {settings.cloning_episodes}: must be 0 for {algorithm}, "
            "as only ppo starts from a clone"
        )
    rollout_size = settings.envs * settings.rollout_steps
    last_batch_size = rollout_size % settings.batch_size
    if is_ppo(algorithm) and last_batch_size == 1:
        raise GeoHeatError(
            f"batch_size = {settings.batch_size}: envs x rollout_steps = {rollout_size} leaves a "
            "batch of one, whose advantages have no spread. Change one of the three."
        )


def read_config(path: PathLike) -> dict[str, Any]:
    """Read changes to the hyperparameters from a TOML file."""
    changes = read_toml(path)
    version = changes.pop("format_version", 1)
    check_version(version, "hyperparameter", FORMAT_VERSION, path)
    return changes
