"""Replay buffers that keep the action masks with each transition."""

from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.buffers import DictReplayBuffer, ReplayBuffer
from stable_baselines3.common.utils import obs_as_tensor
from stable_baselines3.common.vec_env import VecNormalize


class Transitions(NamedTuple):
    """A batch from the buffer. Observations are a tensor, or a dict of tensors."""

    observations: Any
    masks: torch.Tensor | None  # Only if the buffer has `own_masks`.
    actions: torch.Tensor
    rewards: torch.Tensor
    dones: torch.Tensor  # 1 where the episode terminated, and 0 where it was only truncated.
    next_observations: Any
    next_masks: torch.Tensor


class MaskedReplayBuffer(ReplayBuffer):
    """Also keeps the next state's mask, and with `own_masks` the mask of the state itself.

    Stable-Baselines3's `add` takes no masks, so set a transition's masks just before it is added.
    """

    def __init__(self, *args: Any, own_masks: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        action_count = int(self.action_space.n)  # type: ignore[attr-defined]
        shape = (self.buffer_size, self.n_envs, action_count)
        self.next_masks = np.ones(shape, bool)
        self.masks = np.ones(shape, bool) if own_masks else None

    def set_masks(self, masks: np.ndarray) -> None:
        if self.masks is not None:
            self.masks[self.pos] = masks

    def set_next_masks(self, next_masks: np.ndarray) -> None:
        self.next_masks[self.pos] = next_masks

    def sample_with_masks(
        self, batch_size: int, normalizer: VecNormalize | None = None
    ) -> Transitions:
        """Draw transitions uniformly. `normalizer` is the env's `VecNormalize`, if it has one."""
        # Stable-Baselines3 seeds NumPy's global generator.
        rows = np.random.randint(self.size() * self.n_envs, size=batch_size)  # noqa: NPY002
        observations = _take(self.observations, rows)
        next_observations = _take(self.next_observations, rows)
        rewards = _take(self.rewards, rows)
        if normalizer is not None:
            observations = normalizer.normalize_obs(observations)
            next_observations = normalizer.normalize_obs(next_observations)
            rewards = normalizer.normalize_reward(rewards).astype(np.float32)
        terminated = _take(self.dones, rows) * (1 - _take(self.timeouts, rows))
        return Transitions(
            observations=self._tensor(observations),
            masks=None if self.masks is None else self._tensor(_take(self.masks, rows)),
            actions=self._tensor(_take(self.actions, rows)),
            rewards=self._tensor(rewards),
            dones=self._tensor(terminated),
            next_observations=self._tensor(next_observations),
            next_masks=self._tensor(_take(self.next_masks, rows)),
        )

    def _tensor(self, column: Any) -> Any:
        return obs_as_tensor(column, self.device)


class MaskedDictReplayBuffer(MaskedReplayBuffer, DictReplayBuffer):
    """The same, for observations that are dicts."""


def _take(column: Any, rows: np.ndarray) -> Any:
    """These rows of a (steps, envs, ...) array, with its first two axes counted as one."""
    if isinstance(column, dict):
        return {key: _take(part, rows) for key, part in column.items()}
    by_transition = column.reshape(-1, *column.shape[2:])
    return by_transition.take(rows, axis=0)
