"""Behaviour cloning: PPO's warm start from the reference."""

from typing import Any

import numpy as np
import torch

from geoheat_agents._hyperparameters import Hyperparameters
from geoheat_baselines import demonstrations
from geoheat_env import Scenario

# The teacher strays now and then, so that the clone learns to recover from its own slips.
_EXPLORATION = 0.05
_LEARNING_RATE, _BATCH_SIZE = 1e-2, 1024
# The softness of the targets, in scaled reward. Near ties stay open for PPO to settle.
_TEMPERATURE = 0.003


def clone_reference(model: Any, scenario: Scenario, settings: Hyperparameters, seed: int) -> None:
    """Fit the actor to the reference's Q-values, and the critic to its values."""
    taught = demonstrations(scenario, settings.cloning_episodes, seed, _EXPLORATION)
    seen, rewards = np.concatenate(taught.observations[:, :-1]), model.env
    shaped_eur = -np.concatenate(taught.q_values_eur) - rewards.potential_eur(seen)[:, None]
    observations, returns = torch.tensor(seen), torch.tensor(rewards.scale * shaped_eur).float()
    values, targets = returns.max(dim=1).values, torch.softmax(returns / _TEMPERATURE, dim=1)
    # The reference's values are the critic's only if it learns the undiscounted return.
    critic_weight = float(settings.gamma == 1)

    policy = model.policy
    optimizer = torch.optim.Adam(policy.parameters(), _LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, settings.cloning_updates)
    for _ in range(settings.cloning_updates):
        batch = torch.randint(len(observations), (_BATCH_SIZE,))
        for_actor, for_critic = policy.mlp_extractor(policy.extract_features(observations[batch]))
        logits = policy.action_net(for_actor).masked_fill(returns[batch].isinf(), -1e8)
        loss = torch.nn.functional.cross_entropy(logits, targets[batch])
        loss += critic_weight * torch.nn.functional.mse_loss(
            policy.value_net(for_critic)[:, 0], values[batch]
        )
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
