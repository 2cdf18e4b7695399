"""Stable-Baselines3's MaskablePPO: python examples/sb3_ppo.py [STEPS]"""

import sys

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import geoheat_baselines
from geoheat_agents.sb3 import GeoHeatVecEnv

torch.set_num_threads(1)
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_500_000

# Observations come normalised. Rewards are in euros, which is too large for a value network.
envs = VecNormalize(GeoHeatVecEnv(128, "paper", full_infos=False), norm_obs=False, gamma=1.0)
model = MaskablePPO(
    "MlpPolicy",
    envs,
    learning_rate=lambda share_left: 5e-3 * share_left,
    n_steps=72,  # One whole episode.
    batch_size=1024,
    n_epochs=4,
    gamma=1.0,
    gae_lambda=0.8,
    ent_coef=0.01,
    seed=0,
)
model.learn(steps)

print(geoheat_baselines.evaluate({"sb3": model}, scenario="paper", episodes=1000))
