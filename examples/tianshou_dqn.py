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
steps = int(sys.argv[1]) if sys.argv[1:] else 60_000


def make_env() -> gymnasium.Env:
    env = MaskInObservation(gymnasium.make("geoheat_env:GeoHeat-v0"), "tianshou")
    return gymnasium.wrappers.TransformReward(env, lambda eur: eur / 100)


env, envs = make_env(), DummyVectorEnv([make_env] * 32)
envs.seed(0)
network = Net(state_shape=env.observation_space["obs"].shape, action_shape=5, hidden_sizes=[64] * 3)
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.1)
optimiser = AdamOptimizerFactory(lr=1e-3)
DQN(policy=policy, optim=optimiser, gamma=1.0, target_update_freq=40).run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(
            policy, envs, VectorReplayBuffer(200_000, len(envs)), exploration_noise=True
        ),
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
