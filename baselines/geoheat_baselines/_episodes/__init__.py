"""The interface of a policy, the starts and noise of its episodes, and running it through them."""

from geoheat_baselines._episodes.lattice import noise_points, shifted_lattice
from geoheat_baselines._episodes.paths import Paths, Purpose, draw_paths, random_generator
from geoheat_baselines._episodes.policy import Policy, cheapest_feasible
from geoheat_baselines._episodes.rollout import Actor, Rollout, episode_costs
from geoheat_baselines._episodes.trial import Trial, trials
