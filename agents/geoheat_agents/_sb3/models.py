"""From an algorithm's name and its hyperparameters to a Stable-Baselines3 model."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

from geoheat_agents._algorithms import is_masked, is_ppo
from geoheat_agents._hyperparameters import Hyperparameters
from geoheat_agents._sb3.masked_dqn import MaskedDQN
from geoheat_agents._sb3.networks import DuelingPolicy, Normalise, measure_normalisation
from geoheat_agents._sb3.rewards import LearningRewards
from geoheat_agents._sb3.vec_env import GeoHeatVecEnv
from geoheat_env import Scenario

_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}
# Adam's epsilon is the one that Stable-Baselines3 gives PPO. The fused optimiser is faster.
_OPTIMISER = {"eps": 1e-5, "fused": True}


def build_model(algorithm: str, scenario: Scenario, settings: Hyperparameters, seed: int) -> Any:
    """An untrained model. Its `env` is a `LearningRewards` around a `GeoHeatVecEnv`."""
    envs = GeoHeatVecEnv(settings.envs, scenario, full_infos=False, stagger=True)
    shaped_envs = LearningRewards(envs, scenario, settings)
    common = {
        "env": shaped_envs,
        "learning_rate": _falling_learning_rate(settings),
        "batch_size": settings.batch_size,
        "gamma": settings.gamma,
        "seed": seed,
        "device": "cpu",
        "policy_kwargs": _policy_kwargs(scenario, settings),
    }
    masked = is_masked(algorithm)
    model: Any
    if is_ppo(algorithm):
        model = _build_ppo(settings, masked, common)
        shaped_envs.critic = functools.partial(_ppo_values, model)
    else:
        model = _build_dqn(settings, masked, common)
        shaped_envs.critic = functools.partial(_dqn_values, model)
    envs.seed(_scrambled(seed))
    return model


def _build_ppo(settings: Hyperparameters, masked: bool, common: dict[str, Any]) -> Any:
    model_class = MaskablePPO if masked else PPO
    return model_class(
        "MlpPolicy",
        n_steps=settings.rollout_steps,
        n_epochs=settings.epochs,
        gae_lambda=settings.gae_lambda,
        clip_range=settings.clip_range,
        ent_coef=settings.entropy,
        **common,
    )


def _build_dqn(settings: Hyperparameters, masked: bool, common: dict[str, Any]) -> DQN:
    arguments: dict[str, Any] = common | {
        "policy": "MlpPolicy" if settings.stock_network else DuelingPolicy,
        "buffer_size": settings.buffer_size,
        "learning_starts": settings.warm_up_steps,
        "train_freq": settings.rollout_steps,
        "gradient_steps": settings.gradient_steps,
        "tau": settings.target_rate,
        # The interval counts the steps of all envs, so this is after every step of the batch.
        "target_update_interval": settings.envs,
        "exploration_fraction": settings.exploration_share,
        "exploration_final_eps": settings.final_epsilon,
    }
    if masked:
        return MaskedDQN(gap_widening=settings.gap_widening, **arguments)
    return DQN(**arguments)


def _policy_kwargs(scenario: Scenario, settings: Hyperparameters) -> dict[str, Any]:
    policy_kwargs: dict[str, Any] = {
        "net_arch": list(settings.layers),
        "activation_fn": _ACTIVATIONS[settings.activation],
        "optimizer_kwargs": dict(_OPTIMISER),
    }
    if not settings.stock_network:
        policy_kwargs["features_extractor_class"] = Normalise
        policy_kwargs["features_extractor_kwargs"] = measure_normalisation(scenario)
    return policy_kwargs


def _falling_learning_rate(settings: Hyperparameters) -> Callable[[float], float]:
    """A schedule that falls linearly with the share of training that is left.

    Stable-Baselines3 counts a rollout as done before it learns from it, so the last would get a
    rate of zero. The schedule is therefore one rollout late.
    """
    rollouts = max(1, settings.steps // (settings.envs * settings.rollout_steps))

    def learning_rate(share_left: float) -> float:
        return settings.learning_rate * min(share_left + 1 / rollouts, 1.0)

    return learning_rate


def _scrambled(seed: int) -> int:
    """A seed for the envs that is far from those of neighbouring trainings.

    Stable-Baselines3 gives env i the seed `seed + i`, so trainings with the seeds 0 and 1 would
    otherwise share nearly all of their episodes.
    """
    [word] = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    return int(word) // 2  # With 63 bits, there is room to add each env's index.


# The critics of the control variate: what the learner expects to earn from each observation.


@torch.no_grad()
def _ppo_values(model: Any, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
    return model.policy.predict_values(torch.from_numpy(observations)).numpy()[:, 0]


@torch.no_grad()
def _dqn_values(model: DQN, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
    q_values = model.q_net_target(torch.from_numpy(observations)).numpy()
    if isinstance(model, MaskedDQN):
        q_values = np.where(masks, q_values, -np.inf)
    return q_values.max(axis=1)
