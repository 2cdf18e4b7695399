"""A training run: its folder, its learning loop and its checkpoints.

Only `learning`, `checkpoint` and `cloning` load torch.
"""

from geoheat_agents._training.folder import discard_damaged
from geoheat_agents._training.run import best_validation, plan_run
from geoheat_agents._training.training import train
