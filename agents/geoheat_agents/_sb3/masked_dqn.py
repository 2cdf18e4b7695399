"""A DQN that keeps to the mask in warm-up, exploration, the greedy choice and the target."""

from typing import Any

import numpy as np
import stable_baselines3
import torch
from gymnasium import spaces
from stable_baselines3 import DQN

from geoheat_agents._sb3.replay_buffer import (
    MaskedDictReplayBuffer,
    MaskedReplayBuffer,
    Transitions,
)
from geoheat_env import GeoHeatError

# The methods of `DQN` that `MaskedDQN` extends or calls. They are meant for subclasses, but are not
# public. If one were renamed, training could ignore the mask without any error, so we check.
_DQN_HOOKS = ("_setup_model", "_sample_action", "_store_transition", "_update_learning_rate")


class MaskedDQN(DQN):
    """Double DQN over the feasible actions, for envs with an `action_masks()` method.

    Each env flips its own coin to explore.

    Args:
        *args, **kwargs: those of `DQN`.
        gap_widening: advantage learning, from 0 to below 1. Each target is lowered by this share of
            how far its action lies below the best one. That leaves the best action as it is, and
            lifts close choices above the network's error.

    Raises:
        GeoHeatError: if `n_steps` is not 1, `optimize_memory_usage` is set, or the installed
            Stable-Baselines3 lacks a method that this class extends.
    """

    replay_buffer: MaskedReplayBuffer
    # The envs' masks, only while `_sample_action` runs.
    _rollout_masks: np.ndarray | None = None

    def __init__(self, *args: Any, gap_widening: float = 0.0, **kwargs: Any) -> None:
        _check_dqn_hooks()
        self.gap_widening = gap_widening
        super().__init__(*args, **kwargs)

    def _setup_model(self) -> None:
        if self.n_steps != 1 or self.optimize_memory_usage:
            raise GeoHeatError("MaskedDQN needs n_steps = 1 and optimize_memory_usage = False")
        if isinstance(self.observation_space, spaces.Dict):
            self.replay_buffer_class = MaskedDictReplayBuffer
        else:
            self.replay_buffer_class = MaskedReplayBuffer
        self.replay_buffer_kwargs = self.replay_buffer_kwargs | {"own_masks": self.gap_widening > 0}
        super()._setup_model()

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, Any]:
        """Choose actions.

        Args:
            observation: one, or a batch.
            state, episode_start: unused.
            deterministic: if False, it explores at the present rate.
            action_masks: (..., actions). As with `MaskablePPO`, all are allowed without it.

        Returns:
            The actions, and `state`.
        """
        self.policy.set_training_mode(False)
        tensor, is_batch = self.policy.obs_to_tensor(observation)
        with torch.no_grad():
            q_values = self.q_net(tensor).cpu().numpy()

        if not deterministic:
            # With random Q-values, every feasible action is as likely to be the best. The draws
            # come from NumPy's global generator, which Stable-Baselines3 seeds.
            explores = np.random.random(len(q_values)) < self.exploration_rate  # noqa: NPY002
            q_values[explores] = np.random.random(q_values[explores].shape)  # noqa: NPY002

        if action_masks is None:
            action_masks = self._rollout_masks
        if action_masks is not None:
            q_values = np.where(np.reshape(action_masks, q_values.shape), q_values, -np.inf)

        actions = q_values.argmax(axis=1)
        if not is_batch:
            actions = actions.squeeze(axis=0)
        return actions, state

    def targets(
        self,
        rewards: torch.Tensor,
        dones: torch.Tensor,
        following: torch.Tensor,
        masks: torch.Tensor,
    ) -> torch.Tensor:
        """The online network picks the best feasible next action; the target network rates it.

        Args:
            rewards, dones: (batch,).
            following: the next observations.
            masks: theirs, (batch, actions) bool.

        Returns:
            What the Q-values are fitted to, (batch,).
        """
        with torch.no_grad():
            online_q_values = self.q_net(following).masked_fill(~masks, -torch.inf)
            best_actions = online_q_values.argmax(dim=1, keepdim=True)
            next_values = _of_actions(self.q_net_target(following), best_actions)
            return rewards + (1 - dones) * self.gamma * next_values

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        self.policy.set_training_mode(True)
        optimizer = self.policy.optimizer
        self._update_learning_rate(optimizer)
        for _ in range(gradient_steps):
            batch = self.replay_buffer.sample_with_masks(batch_size, self.get_vec_normalize_env())
            loss = self._loss(batch)
            optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(
                self.q_net.parameters(), self.max_grad_norm, foreach=True
            )
            optimizer.step()
            self.logger.record_mean("train/loss", loss.item())
        if hasattr(self, "_n_updates"):  # Stable-Baselines3 counts them, for its logs.
            self._n_updates += gradient_steps

    def _loss(self, batch: Transitions) -> torch.Tensor:
        q_values = _of_actions(self.q_net(batch.observations), batch.actions)
        targets = self.targets(
            batch.rewards, batch.dones, batch.next_observations, batch.next_masks
        )
        if self.gap_widening:
            targets -= self.gap_widening * self._action_gaps(batch)
        # Huber's loss would learn a median, and costs here are skewed by rare fuel hours.
        return torch.nn.functional.mse_loss(q_values, targets)

    @torch.no_grad()
    def _action_gaps(self, batch: Transitions) -> torch.Tensor:
        """How far the target network rates each action below the best feasible one."""
        assert batch.masks is not None
        q_values = self.q_net_target(batch.observations).masked_fill(~batch.masks, -torch.inf)
        return q_values.max(dim=1).values - _of_actions(q_values, batch.actions)

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Choose the next actions of a rollout."""
        if self.num_timesteps < learning_starts:
            # `DQN`'s warm-up draws from all actions, so ours is exploration at the full rate
            # instead. The schedule sets the rate again after each step.
            self.exploration_rate = 1.0
        masks = self._env_masks()
        self.replay_buffer.set_masks(masks)
        # `DQN` calls `predict` with the latest observations, but has no way to pass it masks.
        self._rollout_masks = masks
        try:
            return super()._sample_action(learning_starts=0, n_envs=n_envs)
        finally:
            self._rollout_masks = None

    def _store_transition(
        self,
        replay_buffer: Any,
        buffer_action: np.ndarray,
        new_obs: Any,
        reward: np.ndarray,
        dones: np.ndarray,
        infos: list[dict[str, Any]],
    ) -> None:
        next_masks = self._env_masks()
        # After an episode's end the env already shows the next one's mask. That only matters
        # for a truncated episode, whose last mask is then in the info, if anywhere.
        for index in np.flatnonzero(dones):
            next_masks[index] = infos[index].get("action_mask", True)
        replay_buffer.set_next_masks(next_masks)
        super()._store_transition(replay_buffer, buffer_action, new_obs, reward, dones, infos)

    def _env_masks(self) -> np.ndarray:
        assert self.env is not None
        return np.array(self.env.env_method("action_masks"), bool)


def _of_actions(q_values: torch.Tensor, actions: torch.Tensor) -> torch.Tensor:
    """From each row of `q_values`, the entry of that row's action. `actions` is (batch, 1)."""
    return q_values.gather(dim=1, index=actions.long()).squeeze(dim=1)


def _check_dqn_hooks() -> None:
    for name in _DQN_HOOKS:
        if not hasattr(DQN, name):
            raise GeoHeatError(
                f"MaskedDQN needs DQN.{name}, which Stable-Baselines3 "
                f"{stable_baselines3.__version__} does not have. Install version 2.9 of it."
            )
