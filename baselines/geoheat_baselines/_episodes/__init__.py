"""What a policy is, the starts and noise that it meets, and running it through them."""

from geoheat_baselines._episodes.lattice import noise_points, shifted_lattice
from geoheat_baselines._episodes.paths import Paths, Purpose, draw_paths, random_generator
from geoheat_baselines._episodes.policy import Policy, cheapest_feasible
from geoheat_baselines._episodes.rollout import Actor, Rollout, Trial, episode_costs, trials
