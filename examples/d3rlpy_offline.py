"""Offline RL with d3rlpy, from a Minari data set: python examples/d3rlpy_offline.py [STEPS]"""

import os
import sys
import tempfile

import d3rlpy
import minari
import numpy as np
import torch

import geoheat_baselines

torch.set_num_threads(1)
d3rlpy.seed(0)
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000
HORIZON = 72  # The steps of an episode.
ACTIONS = 5
STEPS_PER_UPDATE = 30  # There is one gradient step for so many steps of data.
REWARD_UNIT_EUR = 100  # Rewards are in euros, which is too large for a value network.

# The data are dp's episodes, in which one action in ten is random.
with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder
    written = geoheat_baselines.write_dataset("paper", steps // HORIZON, exploration=0.1)
    # d3rlpy 2.8.0's get_minari keeps each episode's final observation, which has no action, and so
    # pairs all later observations with the wrong actions. Here it is left out.
    episodes = [
        d3rlpy.dataset.Episode(
            episode.observations[:-1],
            episode.actions[:, None],
            episode.rewards[:, None].astype(np.float32) / REWARD_UNIT_EUR,
            terminated=True,
        )
        for episode in minari.load_dataset(written["id"])
    ]
data = d3rlpy.dataset.create_infinite_replay_buffer(episodes)

updates = steps // STEPS_PER_UPDATE
annealing = d3rlpy.optimizers.CosineAnnealingLRFactory(T_max=updates)
# Conservative Q-learning: DQN, with a penalty on actions that the data seldom take.
learner = d3rlpy.algos.DiscreteCQLConfig(
    gamma=1.0,
    alpha=1.0,
    batch_size=512,
    learning_rate=2e-3,
    optim_factory=d3rlpy.optimizers.AdamFactory(lr_scheduler_factory=annealing),
    target_update_interval=100,
    encoder_factory=d3rlpy.models.VectorEncoderFactory([64, 64, 64]),
    observation_scaler=d3rlpy.preprocessing.StandardObservationScaler(),
).create()
silent = d3rlpy.logging.NoopAdapterFactory()
learner.fit(data, updates, updates, logger_adapter=silent, show_progress=False)


def policy(observations, masks):
    """d3rlpy knows no masks, so the best feasible action is chosen here."""
    q_values = [
        learner.predict_value(observations, np.full(len(masks), action))
        for action in range(ACTIONS)
    ]
    return np.where(masks, np.transpose(q_values), -np.inf).argmax(axis=1)


print(f"the data's episodes cost {written['mean_cost_eur']:.0f} euros on average")
print(geoheat_baselines.evaluate({"d3rlpy": policy}, "paper", episodes=1000))
