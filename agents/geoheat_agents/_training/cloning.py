"""Behaviour cloning: PPO's warm start from the reference."""

from typing import Any

import numpy as np
import torch
from torch.nn.functional import cross_entropy, mse_loss

from geoheat_agents._hyperparameters import Hyperparameters
from geoheat_baselines import demonstrations
from geoheat_env import Scenario

# The teacher takes a random action in this share of its steps, so that the clone learns to recover
# from its own mistakes.
_EXPLORATION = 0.05
# This is supervised learning from exact targets, which bears a higher rate than PPO does.
_LEARNING_RATE = 1e-2
_BATCH_SIZE = 1024
# The softness of the targets, in scaled reward. Near ties stay open for PPO to settle.
_TEMPERATURE = 0.003
# This gives an infeasible action no probability. Minus infinity would make the loss NaN.
_INFEASIBLE_LOGIT = -1e8


def clone_reference(model: Any, scenario: Scenario, settings: Hyperparameters, seed: int) -> None:
    """Fit the actor to the reference's Q-values, and the critic to its values."""
    observations, q_values = _demonstrated(model.env, scenario, settings.cloning_episodes, seed)
    infeasible = q_values.isinf()
    target_probabilities = torch.softmax(q_values / _TEMPERATURE, dim=1)
    target_values = q_values.max(dim=1).values
    # The reference's values are the critic's only if it learns the undiscounted return.
    critic_weight = 1.0 if settings.gamma == 1 else 0.0

    policy = model.policy
    optimizer = torch.optim.Adam(policy.parameters(), _LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(
        optimizer, start_factor=1.0, end_factor=0.0, total_iters=settings.cloning_updates
    )
    for _ in range(settings.cloning_updates):
        rows = torch.randint(len(observations), (_BATCH_SIZE,))
        features = policy.extract_features(observations[rows])
        actor_features, critic_features = policy.mlp_extractor(features)
        logits = policy.action_net(actor_features).masked_fill(infeasible[rows], _INFEASIBLE_LOGIT)
        actor_loss = cross_entropy(logits, target_probabilities[rows])
        critic_loss = mse_loss(policy.value_net(critic_features)[:, 0], target_values[rows])
        loss = actor_loss + critic_weight * critic_loss
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()


def _demonstrated(
    shaped_envs: Any, scenario: Scenario, episodes: int, seed: int
) -> tuple[torch.Tensor, torch.Tensor]:
    """The observations of the reference's episodes, and its Q-values there.

    The Q-values are those of the rewards that PPO will learn from, which are shaped and scaled.
    """
    recorded = demonstrations(scenario, episodes, seed, _EXPLORATION)
    # An episode's last observation has no action, and so no Q-values.
    observations = np.concatenate(recorded.observations[:, :-1])
    returns_eur = -np.concatenate(recorded.q_values_eur)
    shaped_returns_eur = returns_eur - shaped_envs.potential_eur(observations)[:, None]
    q_values = shaped_envs.scale * shaped_returns_eur
    return torch.tensor(observations), torch.tensor(q_values).float()
