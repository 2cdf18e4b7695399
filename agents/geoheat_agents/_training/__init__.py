"""A training run: its folder, its learning loop and its checkpoints.

Only `learning` and what it imports load torch.
"""

from geoheat_agents._training.run import best_validation, discard_damaged
from geoheat_agents._training.training import plan_run, train
