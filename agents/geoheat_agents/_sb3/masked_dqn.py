"""A DQN that keeps to the mask in warm-up, exploration, the greedy choice and the target."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import DQN
from stable_baselines3.common.buffers import DictReplayBuffer, ReplayBuffer
from stable_baselines3.common.utils import obs_as_tensor

from geoheat_env import GeoHeatError


class MaskedReplayBuffer(ReplayBuffer):
    """Also keeps the next state's mask, and on request the state's own. Both are written just
    before each `add`."""

    def __init__(self, *args: Any, own_masks: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        actions = int(self.action_space.n)  # type: ignore[attr-defined]
        self.next_masks = np.ones((self.buffer_size, self.n_envs, actions), bool)
        self.masks = self.next_masks.copy() if own_masks else None

    def sample_with_masks(self, batch_size: int, normalizer: Any = None) -> list[Any]:
        """Observations, actions, rewards, dones, next observations, next masks and own masks."""
        picked = np.random.randint(self.size() * self.n_envs, size=batch_size)  # noqa: NPY002 (SB3 seeds it)

        def take(column: Any) -> Any:
            if isinstance(column, dict):
                return {key: take(part) for key, part in column.items()}
            return column.reshape(-1, *column.shape[2:]).take(picked, axis=0)

        columns = (
            self._normalize_obs(take(self.observations), normalizer),
            take(self.actions),
            self._normalize_reward(take(self.rewards), normalizer),
            take(self.dones) * (1 - take(self.timeouts)),
            self._normalize_obs(take(self.next_observations), normalizer),
            take(self.next_masks),
            np.empty(0) if self.masks is None else take(self.masks),
        )
        return [obs_as_tensor(column, self.device) for column in columns]


class MaskedDictReplayBuffer(MaskedReplayBuffer, DictReplayBuffer):
    """The same, for observations that are dicts."""


class MaskedDQN(DQN):
    """Double DQN over the feasible actions, for envs with an `action_masks()` method.

    Each env flips its own coin to explore.

    Args:
        *args, **kwargs: those of `DQN`.
        gap_widening: advantage learning, from 0 to below 1. Each target is lowered by this share of
            how far its action lies below the best one. That leaves the best action as it is, and
            lifts close choices above the network's error.

    Raises:
        GeoHeatError: if `n_steps` is not 1, or `optimize_memory_usage` is set.
    """

    replay_buffer: MaskedReplayBuffer

    def __init__(self, *args: Any, gap_widening: float = 0.0, **kwargs: Any) -> None:
        self.gap_widening = gap_widening
        super().__init__(*args, **kwargs)

    def _setup_model(self) -> None:
        if self.n_steps != 1 or self.optimize_memory_usage:
            raise GeoHeatError("MaskedDQN needs n_steps = 1 and optimize_memory_usage = False")
        in_dicts = isinstance(self.observation_space, spaces.Dict)
        self.replay_buffer_class = MaskedDictReplayBuffer if in_dicts else MaskedReplayBuffer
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
        tensor, batched = self.policy.obs_to_tensor(observation)
        with torch.no_grad():
            ratings = self.q_net(tensor).cpu().numpy()
        if not deterministic:
            exploring = np.random.random(len(ratings)) < self.exploration_rate  # noqa: NPY002
            ratings[exploring] = np.random.random(ratings[exploring].shape)  # noqa: NPY002
        if action_masks is not None:
            ratings = np.where(np.reshape(action_masks, ratings.shape), ratings, -np.inf)
        actions = ratings.argmax(axis=1)
        return (actions if batched else actions.squeeze(axis=0)), state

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
            best = self.q_net(following).masked_fill(~masks, -torch.inf).argmax(1, keepdim=True)
            return (
                rewards
                + (1 - dones) * self.gamma * self.q_net_target(following).gather(1, best)[:, 0]
            )

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        self.policy.set_training_mode(True)
        optimizer = self.policy.optimizer
        self._update_learning_rate(optimizer)
        for _ in range(gradient_steps):
            observations, actions, *rest, masks = self.replay_buffer.sample_with_masks(
                batch_size, self._vec_normalize_env
            )
            q_values = self.q_net(observations).gather(1, actions.long())[:, 0]
            targets = self.targets(*rest)
            if self.gap_widening:
                with torch.no_grad():
                    own = self.q_net_target(observations).masked_fill(~masks, -torch.inf)
                    gaps = own.max(dim=1).values - own.gather(1, actions.long())[:, 0]
                targets -= self.gap_widening * gaps
            # Huber's loss would learn a median, and costs here are skewed by rare fuel hours.
            loss = torch.nn.functional.mse_loss(q_values, targets)
            optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(
                self.q_net.parameters(), self.max_grad_norm, foreach=True
            )
            optimizer.step()
            self.logger.record_mean("train/loss", loss.item())
        self._n_updates += gradient_steps

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        if self.num_timesteps < learning_starts:
            self.exploration_rate = 1.0  # The schedule sets it again after each step.
        masks, buffer = self._masks(), self.replay_buffer
        if buffer.masks is not None:
            buffer.masks[buffer.pos] = masks
        actions, _ = self.predict(self._last_obs, action_masks=masks)
        return actions, actions

    def _store_transition(self, replay_buffer: Any, *args: Any, **kwargs: Any) -> None:
        masks = self._masks()
        # After an episode's end the env already shows the next one's mask. That only matters
        # for a truncated episode, whose last mask is then in the info, if anywhere.
        dones, infos = args[-2:]
        for env in np.flatnonzero(dones):
            masks[env] = infos[env].get("action_mask", True)
        replay_buffer.next_masks[replay_buffer.pos] = masks
        super()._store_transition(replay_buffer, *args, **kwargs)

    def _masks(self) -> np.ndarray:
        return np.array(self.env.env_method("action_masks"), bool)  # type: ignore[union-attr]
