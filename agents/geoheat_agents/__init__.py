"""PPO and DQN agents. Loading and running one needs no torch; training does.

The Stable-Baselines3 classes are in `geoheat_agents.sb3`.
"""

from geoheat_agents._agent import AGENT_FILE, SHIPPED_NAMES, Agent, load
from geoheat_agents._algorithms import ALGORITHMS
from geoheat_agents._hyperparameters import Hyperparameters, hyperparameters, read_config
from geoheat_agents._training import train

__all__ = ["Agent", "Hyperparameters", "hyperparameters", "load", "train"]
