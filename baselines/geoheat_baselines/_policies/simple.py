"""Two policies that plan nothing."""

import numpy as np

from geoheat_baselines._episodes import Policy, Purpose, cheapest_feasible, random_generator
from geoheat_env import Action
from geoheat_env._scenario import ScenarioLike


class GreedyPolicy(Policy):
    """Takes the feasible action with the least running cost."""

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        steps, states = self.operator.decode(observations)
        # The rows of a batch are usually at the same step, and one step is quicker than an array.
        all_at_one_step = len(set(steps.tolist())) == 1
        step = int(steps[0]) if all_at_one_step else steps
        costs = [self.operator.running_cost_eur(step, states, action) for action in Action]
        return cheapest_feasible(np.column_stack(costs), masks)


class RandomPolicy(Policy):
    """Takes each feasible action with the same chance."""

    def __init__(self, scenario: ScenarioLike = "paper", seed: int = 0) -> None:
        super().__init__(scenario)
        self._rng = random_generator(seed, Purpose.RANDOM_POLICY)

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return cheapest_feasible(self._rng.random(masks.shape), masks)
