"""Masked PPO in plain torch, on the native vector env: python examples/single_file.py [STEPS]"""

import sys
from collections import defaultdict

import gymnasium
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

import geoheat_baselines

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 3_000_000
ENVS = 128
HORIZON = 72  # The steps of an episode. A rollout is one whole episode in each env.
ROLLOUTS = max(1, STEPS // (ENVS * HORIZON))
EPOCHS = 4  # The passes over each rollout.
BATCH_SIZE = 1024
LEARNING_RATE = 5e-3  # It falls linearly to zero.
GAE_LAMBDA = 0.8
CLIP_RANGE = 0.2
ENTROPY_BONUS = 0.01
HIDDEN_UNITS = 64
REWARD_UNIT_EUR = 100  # Rewards are in euros, which is too large for a value network.
INFEASIBLE_LOGIT = -1e8

torch.set_num_threads(1)
torch.manual_seed(0)
envs = gymnasium.make_vec("geoheat_env:GeoHeat-v0", ENVS, autoreset_mode="SameStep")


def new_network(outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(envs.single_observation_space.shape[0], HIDDEN_UNITS),
        nn.Tanh(),
        nn.Linear(HIDDEN_UNITS, HIDDEN_UNITS),
        nn.Tanh(),
        nn.Linear(HIDDEN_UNITS, outputs),
    )


actor = new_network(outputs=envs.single_action_space.n)
critic = new_network(outputs=1)


def action_distribution(observations: torch.Tensor, masks: torch.Tensor) -> Categorical:
    return Categorical(logits=actor(observations).masked_fill(masks == 0, INFEASIBLE_LOGIT))


@torch.no_grad()
def collect_rollout(seed: int | None) -> dict[str, torch.Tensor]:
    """Play one whole episode in each env. Each tensor has a row for each step of each env."""
    columns = defaultdict(list)
    observation_array, info = envs.reset(seed=seed)
    for _ in range(HORIZON):
        observations = torch.as_tensor(observation_array)
        masks = torch.as_tensor(info["action_mask"])
        distribution = action_distribution(observations, masks)
        actions = distribution.sample()
        observation_array, rewards_eur, _, _, info = envs.step(actions.numpy())
        columns["observations"].append(observations)
        columns["masks"].append(masks)
        columns["actions"].append(actions)
        columns["log_probs"].append(distribution.log_prob(actions))
        columns["rewards"].append(torch.tensor(rewards_eur / REWARD_UNIT_EUR).float())

    rollout = {name: torch.stack(column) for name, column in columns.items()}
    values = critic(rollout["observations"])[..., 0]
    rollout["advantages"] = estimate_advantages(rollout["rewards"], values)
    rollout["returns"] = rollout["advantages"] + values
    return {name: tensor.flatten(0, 1) for name, tensor in rollout.items()}


def estimate_advantages(rewards: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
    """Generalised advantage estimation with no discount. The value after the last step is zero."""
    next_values = torch.cat([values[1:], torch.zeros(1, ENVS)])
    advantages = rewards + (next_values - values)
    for step in reversed(range(HORIZON - 1)):
        advantages[step] += GAE_LAMBDA * advantages[step + 1]
    return advantages


def ppo_loss(batch: dict[str, torch.Tensor]) -> torch.Tensor:
    distribution = action_distribution(batch["observations"], batch["masks"])
    ratios = (distribution.log_prob(batch["actions"]) - batch["log_probs"]).exp()
    advantages = (batch["advantages"] - batch["advantages"].mean()) / batch["advantages"].std()
    clipped_ratios = ratios.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE)
    surrogate = torch.min(ratios * advantages, clipped_ratios * advantages)
    value_loss = (critic(batch["observations"])[:, 0] - batch["returns"]) ** 2
    return (value_loss - surrogate - ENTROPY_BONUS * distribution.entropy()).mean()


optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], LEARNING_RATE)
schedule = torch.optim.lr_scheduler.LinearLR(
    optimiser, start_factor=1.0, end_factor=0.0, total_iters=ROLLOUTS
)
for index in range(ROLLOUTS):
    # Only the first reset is seeded, so that every rollout has new weather.
    rollout = collect_rollout(seed=0 if index == 0 else None)
    for _ in range(EPOCHS):
        for rows in torch.randperm(ENVS * HORIZON).split(BATCH_SIZE):
            loss = ppo_loss({name: tensor[rows] for name, tensor in rollout.items()})
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
    schedule.step()


class Controller(geoheat_baselines.Policy):
    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        distribution = action_distribution(torch.as_tensor(observations), torch.as_tensor(masks))
        return distribution.mode.numpy()


print(geoheat_baselines.evaluate({"single file": Controller("paper")}, "paper", episodes=1000))
