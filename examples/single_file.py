"""Masked PPO in plain torch, on the native vector env: python examples/single_file.py [STEPS]"""

import sys

import gymnasium
import numpy as np
import torch
from torch import nn

import geoheat_baselines

torch.set_num_threads(1)
torch.manual_seed(0)
steps = int(sys.argv[1]) if sys.argv[1:] else 3_000_000
ENVS, HORIZON, LAMBDA = 128, 72, 0.8

envs = gymnasium.make_vec("geoheat_env:GeoHeat-v0", ENVS, autoreset_mode="SameStep")
size = envs.single_observation_space.shape[0]
actor, critic = (
    nn.Sequential(nn.Linear(size, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, out))
    for out in (5, 1)
)
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 5e-3)
rollouts = max(1, steps // (ENVS * HORIZON))
schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, rollouts)


def choices(observations: torch.Tensor, masks: torch.Tensor) -> torch.distributions.Categorical:
    return torch.distributions.Categorical(logits=actor(observations).masked_fill(masks == 0, -1e8))


@torch.no_grad()
def play(observation: np.ndarray, info: dict) -> list[torch.Tensor]:
    """One whole episode in each env, so no value is ever bootstrapped."""
    rows = []
    for _ in range(HORIZON):
        seen, masks = torch.as_tensor(observation), torch.as_tensor(info["action_mask"])
        chances = choices(seen, masks)
        actions = chances.sample()
        observation, eur, _, _, info = envs.step(actions.numpy())
        rows.append((seen, masks, actions, chances.log_prob(actions), torch.tensor(eur / 100)))
    *kept, rewards = map(torch.stack, zip(*rows, strict=True))
    values = torch.cat([critic(kept[0])[..., 0], torch.zeros(1, ENVS)])
    advantages = rewards.float() + values.diff(dim=0)
    for step in reversed(range(HORIZON - 1)):
        advantages[step] += LAMBDA * advantages[step + 1]
    return [each.flatten(0, 1) for each in (*kept, advantages, advantages + values[:-1])]


for rollout in range(rollouts):
    samples = play(*envs.reset(seed=None if rollout else 0))
    for batch in torch.cat([torch.randperm(ENVS * HORIZON) for _ in range(4)]).split(1024):
        seen, masks, actions, before, advantages, returns = (each[batch] for each in samples)
        chances = choices(seen, masks)
        ratios = (chances.log_prob(actions) - before).exp()
        advantages = (advantages - advantages.mean()) / advantages.std()
        gain = torch.min(ratios * advantages, ratios.clamp(0.8, 1.2) * advantages)
        loss = (critic(seen)[:, 0] - returns) ** 2 - gain - 0.01 * chances.entropy()
        optimiser.zero_grad()
        loss.mean().backward()
        optimiser.step()
    schedule.step()


class Controller(geoheat_baselines.Policy):
    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return choices(torch.as_tensor(observations), torch.as_tensor(masks)).mode.numpy()


print(geoheat_baselines.evaluate({"single file": Controller("paper")}, "paper", episodes=1000))
