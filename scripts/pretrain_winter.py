"""Train the shipped agent for a first winter, on training houses alone.

First record a coarse dp in the training houses from FIRST up to STOP. The shipped agent had 0 144.
Then learn from those demonstrations and by PPO, and write the shipped weights.

python scripts/pretrain_winter.py teach FOLDER FIRST STOP
python scripts/pretrain_winter.py learn FOLDER

Torch is imported inside functions, so that `teach` does without it.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from geoheat_agents._winter import Memory
from geoheat_agents._winter.pretrained import WEIGHTS_FILE, WEIGHTS_KIND, WEIGHTS_VERSION
from geoheat_baselines import solve
from geoheat_baselines._episodes import cheapest_feasible
from geoheat_env import Action
from geoheat_env._scenario import draw_house
from geoheat_env._support import single_threaded_blas, write_archive
from geoheat_env.vector import GeoHeatVectorEnv

# The teacher is dp on a coarse grid, as each house needs a solve of its own.
RESOLUTION = 0.45
EPISODES_PER_HOUSE = 12
# Neighbouring hours are much alike, so only one in so many is kept.
KEPT_EVERY = 5
# The clone must learn to recover from its mistakes, so the teacher makes some too. In a house's
# episodes, its share of random actions rises from 0 to this.
MOST_RANDOM_ACTIONS = 0.06
# In each episode it also misjudges the price of the boiler's heat, with this standard deviation.
# It then spends the ground's heat too fast or too slowly.
FUEL_BIAS_EUR_PER_KWH = 0.01

# Imitation.
UPDATES = 22_000
BATCH_SIZE = 1024
PEAK_LEARNING_RATE = 3e-3
WARM_UP_SHARE = 0.05
WEIGHT_DECAY = 0.05
# Regrets are in mean hourly bills. They are capped, so that a few dire states do not rule the loss.
LARGEST_REGRET = 5
# The entropy bonus starts high, so that no action is lost early, and fades to a small rest.
FADING_ENTROPY_BONUS = 0.1
FINAL_ENTROPY_BONUS = 0.003
# This gives an infeasible action no probability. Minus infinity would make the loss NaN.
INFEASIBLE_LOGIT = -1e8

# PPO, for 1.4 million steps in all.
ROLLOUTS = 110
ENVS = 256
PPO_SETTINGS = {"n_steps": 48, "batch_size": 2048, "n_epochs": 2, "learning_rate": 1e-4}


def teach(index: int, folder: Path) -> None:
    """Play training house `index` with dp, and save the features and each action's regret."""
    house = draw_house("training", index)
    dp = solve(house, resolution=RESOLUTION, cache=False)
    envs = GeoHeatVectorEnv(EPISODES_PER_HOUSE, house, observe_as="winter")
    teacher = ErringTeacher(house.boiler.heat_kw, seed=index)

    observations, info = envs.reset(seed=EPISODES_PER_HOUSE * index)
    memory = Memory(observations)
    kept_features = []
    kept_q_values_eur = []
    for step in range(house.time.steps):
        feasible = info["action_mask"]
        q_values_eur = dp.q_values(step, envs.states)  # Infinite where infeasible.
        if step % KEPT_EVERY == index % KEPT_EVERY:
            kept_features.append(memory.features(feasible))
            kept_q_values_eur.append(q_values_eur)
        actions = teacher.act(q_values_eur, memory.masks(feasible))
        observations, _, _, _, info = envs.step(actions)
        memory.update(actions, info["running_cost_eur"], observations)

    features = np.concatenate(kept_features)
    q_values_eur = np.concatenate(kept_q_values_eur)
    # Regrets are in this house's mean hourly bill, so that small houses count as much as large.
    hourly_bill_eur = abs(dp.predicted_cost_eur()) / house.time.steps
    regrets = (q_values_eur - q_values_eur.min(axis=1, keepdims=True)) / hourly_bill_eur
    has_choice = np.isfinite(regrets).sum(axis=1) > 1
    np.savez(
        folder / f"{index}.npz",
        seen=features[has_choice],
        regret=regrets[has_choice].astype(np.float32),
    )


class ErringTeacher:
    """Follows dp's Q-values, with mistakes that differ between a house's episodes."""

    def __init__(self, boiler_kw: float, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._random_shares = np.linspace(0, MOST_RANDOM_ACTIONS, EPISODES_PER_HOUSE)
        self._bias_eur = np.zeros((EPISODES_PER_HOUSE, len(Action)))
        deviation_eur = FUEL_BIAS_EUR_PER_KWH * boiler_kw
        self._bias_eur[:, Action.FUEL] = self._rng.normal(0, deviation_eur, EPISODES_PER_HOUSE)

    def act(self, q_values_eur: np.ndarray, masks: np.ndarray) -> np.ndarray:
        acts_at_random = self._rng.random(EPISODES_PER_HOUSE) < self._random_shares
        random_costs = self._rng.random(q_values_eur.shape)
        costs = np.where(acts_at_random[:, None], random_costs, q_values_eur + self._bias_eur)
        return cheapest_feasible(costs, masks)


def learn(folder: Path) -> None:
    """Train the network on the demonstrations in `folder` and by PPO, and write its weights."""
    import torch

    from geoheat_agents._winter.learning import ppo_with_memory
    from geoheat_agents.sb3 import GeoHeatVecEnv

    torch.set_num_threads(1)
    envs = GeoHeatVecEnv(ENVS, "winter", full_infos=False, stagger=True)
    model = ppo_with_memory(envs, seed=0, **PPO_SETTINGS)
    imitation = Imitation(model.policy, folder)

    # PPO alone looks too few days ahead to ration the ground's heat, and would unlearn that. So
    # imitation goes on between its rollouts. They fall in the second half, once the actor is good.
    halfway = UPDATES // 2
    updates_with_rollout = range(halfway, UPDATES, halfway // ROLLOUTS)
    for update in range(UPDATES):
        if update in updates_with_rollout:
            # However few steps it is asked for, PPO collects one whole rollout and learns from it.
            model.learn(total_timesteps=1, reset_num_timesteps=update == halfway)
        imitation.update(share_left=1 - update / UPDATES)

    weights = {name: tensor.numpy() for name, tensor in model.policy.state_dict().items()}
    write_archive(WEIGHTS_FILE, WEIGHTS_KIND, WEIGHTS_VERSION, {}, weights)


class Imitation:
    """Trains a policy's actor to have the least expected regret in the demonstrated states."""

    def __init__(self, policy: Any, folder: Path) -> None:
        import torch

        houses = [dict(np.load(path)) for path in sorted(folder.glob("*.npz"))]
        self._features = torch.tensor(np.concatenate([house["seen"] for house in houses]))
        self._regrets = torch.tensor(np.concatenate([house["regret"] for house in houses]))
        self._actor = torch.nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
        self._optimizer = torch.optim.AdamW(
            self._actor.parameters(), PEAK_LEARNING_RATE, weight_decay=WEIGHT_DECAY, fused=True
        )
        self._schedule = torch.optim.lr_scheduler.OneCycleLR(
            self._optimizer, PEAK_LEARNING_RATE, total_steps=UPDATES, pct_start=WARM_UP_SHARE
        )

    def update(self, share_left: float) -> None:
        """Take one gradient step. `share_left` is the share of training that is still to come."""
        import torch

        rows = torch.randint(len(self._features), (BATCH_SIZE,))
        infeasible = self._regrets[rows].isinf()
        regrets = self._regrets[rows].nan_to_num(posinf=0).clamp(max=LARGEST_REGRET)
        logits = self._actor(self._features[rows]).masked_fill(infeasible, INFEASIBLE_LOGIT)
        log_probabilities = logits.log_softmax(dim=1)
        probabilities = log_probabilities.exp()

        # The expected regret less the entropy bonus. The entropy is the mean of -log(probability).
        entropy_bonus = FADING_ENTROPY_BONUS * share_left + FINAL_ENTROPY_BONUS
        losses = (probabilities * (regrets + entropy_bonus * log_probabilities)).sum(dim=1)
        self._optimizer.zero_grad()
        losses.mean().backward()
        self._optimizer.step()
        self._schedule.step()


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the shipped agent for a first winter.")
    commands = parser.add_subparsers(dest="command", required=True)
    teaching = commands.add_parser("teach", help="record dp in some training houses")
    teaching.add_argument("folder", type=Path)
    teaching.add_argument("first", type=int)
    teaching.add_argument("stop", type=int)
    learning = commands.add_parser("learn", help="train, and write the shipped weights")
    learning.add_argument("folder", type=Path)
    arguments = parser.parse_args()

    arguments.folder.mkdir(parents=True, exist_ok=True)
    with single_threaded_blas():
        if arguments.command == "teach":
            for index in range(arguments.first, arguments.stop):
                teach(index, arguments.folder)
        else:
            learn(arguments.folder)


if __name__ == "__main__":
    main()
