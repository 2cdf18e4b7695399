"""Stable-Baselines3's algorithms as learners for a first winter.

`scripts/tune_winter.py` chose their learning rates and discounts, on the validation houses. Keyword
arguments go to the algorithm, and replace these defaults.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from geoheat_agents._sb3 import MaskedDQN
from geoheat_agents._winter.memory import FEATURE_BOUND, FEATURE_COUNT, Memory
from geoheat_agents._winter.pretrained import HIDDEN_LAYERS, shipped_weights


def ppo(env: Any, seed: int, **changes: Any) -> None:
    """Learn from scratch with `MaskablePPO`, on the env's own observations and rewards."""
    defaults: dict[str, Any] = {
        # A season has few samples, so it updates after every two days, on all of their hours.
        "n_steps": 48,
        "batch_size": 48,
        "n_epochs": 5,
        "learning_rate": 3e-3,
        "gamma": 0.5,
    }
    model = MaskablePPO("MlpPolicy", env, seed=seed, device="cpu", **(defaults | changes))
    model.learn(env.steps)


def dqn(env: Any, seed: int, **changes: Any) -> None:
    """Learn from scratch with the masked double DQN, on the env's own observations and rewards."""
    defaults: dict[str, Any] = {
        "buffer_size": env.steps,
        "target_update_interval": 100,
        # Every random action is paid for, so it explores only in the season's first days.
        "exploration_fraction": 0.02,
        "exploration_final_eps": 0.0,
        "learning_rate": 3e-3,
        "gamma": 0.8,
    }
    model = MaskedDQN("MlpPolicy", env, seed=seed, device="cpu", **(defaults | changes))
    model.learn(env.steps)


def ppo_adapting(env: Any, seed: int, **changes: Any) -> None:
    """Start from the shipped agent, sample its actions, and go on learning with PPO."""
    defaults: dict[str, Any] = {
        # It updates after every week, on all of its hours.
        "n_steps": 168,
        "batch_size": 168,
        "n_epochs": 2,
        "learning_rate": 1e-6,
    }
    model = ppo_with_memory(DummyVecEnv([lambda: env]), seed, **(defaults | changes))
    weights = {name: torch.tensor(array) for name, array in shipped_weights().items()}
    model.policy.load_state_dict(weights)
    model.learn(env.steps)


def ppo_with_memory(envs: VecEnv, seed: int, **changes: Any) -> MaskablePPO:
    """An untrained `MaskablePPO` with the shipped agent's network and its `Memory`."""
    defaults: dict[str, Any] = {
        "gamma": 0.98,  # It looks about two days ahead.
        "gae_lambda": 0.9,
        "policy_kwargs": {"net_arch": list(HIDDEN_LAYERS), "activation_fn": torch.nn.ReLU},
        "device": "cpu",
    }
    return MaskablePPO("MlpPolicy", WithMemory(envs), seed=seed, **(defaults | changes))


class WithMemory(VecEnvWrapper):
    """Replaces the envs' observations, masks and rewards by those of a `Memory`."""

    def __init__(self, venv: VecEnv) -> None:
        feature_space = spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (FEATURE_COUNT,), np.float32)
        super().__init__(venv, observation_space=feature_space)

    def reset(self) -> np.ndarray:
        self._memory = Memory(np.asarray(self.venv.reset()))
        self._feasible = self._env_masks()
        return self._memory.features(self._feasible)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        cost_eur = -rewards
        shaped_rewards = self._memory.shaped_rewards(self._actions, cost_eur)
        # The last reward also holds the terminal cost, which is no cost of that hour's action.
        shaped_rewards[dones] = 0

        self._memory.update(self._actions, cost_eur, np.asarray(observations))
        # Where an episode has ended, the observation is already the next house's first.
        self._memory.reset(where=dones)
        self._feasible = self._env_masks()
        features = self._memory.features(self._feasible)
        return features, shaped_rewards.astype(np.float32), dones, infos

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> Any:
        if method_name == "action_masks":
            return self._memory.masks(self._feasible)
        return super().env_method(method_name, *args, **kwargs)

    def _env_masks(self) -> np.ndarray:
        return np.array(self.venv.env_method("action_masks"))
