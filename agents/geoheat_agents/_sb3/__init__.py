"""Our parts for Stable-Baselines3: a vector env, a masked DQN, rewards and networks.

Importing this loads torch.
"""

from geoheat_agents._sb3.masked_dqn import MaskedDQN
from geoheat_agents._sb3.models import build_model
from geoheat_agents._sb3.networks import NetworkArrays, network_arrays
from geoheat_agents._sb3.vec_env import GeoHeatVecEnv
