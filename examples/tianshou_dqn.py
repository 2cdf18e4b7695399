"""Tianshou's DQN, with the mask in the observation: python examples/tianshou_dqn.py [STEPS]"""

import sys

import gymnasium
import numpy as np
import torch
from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import geoheat_baselines
from geoheat_env.wrappers import MaskInObservation

torch.set_num_threads(1)
torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 (Tianshou explores with the global generator)
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 60_000
ENVS = 32
REWARD_UNIT_EUR = 100  # Rewards are in euros, which is too large for a value network.


def make_env() -> gymnasium.Env:
    env = MaskInObservation(gymnasium.make("geoheat_env:GeoHeat-v0"), "tianshou")
    return gymnasium.wrappers.TransformReward(env, lambda eur: eur / REWARD_UNIT_EUR)


env = make_env()
envs = DummyVectorEnv([make_env] * ENVS)
envs.seed(0)
network = Net(state_shape=env.observation_space["obs"].shape, action_shape=5, hidden_sizes=[64] * 3)
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.1)
optimiser = AdamOptimizerFactory(lr=1e-3)
algorithm = DQN(policy=policy, optim=optimiser, gamma=1.0, target_update_freq=40)
buffer = VectorReplayBuffer(200_000, len(envs))
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(policy, envs, buffer, exploration_noise=True),
        max_epochs=1,
        epoch_num_steps=steps,
        collection_step_num_env_steps=256,
        batch_size=256,
        update_step_num_gradient_steps_per_sample=1 / 32,
        show_progress=False,
    )
)


class Controller(geoheat_baselines.Policy):
    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return policy(Batch(obs=Batch(obs=observations, mask=masks), info={})).act


print(geoheat_baselines.evaluate({"tianshou": Controller("paper")}, "paper", episodes=1000))
