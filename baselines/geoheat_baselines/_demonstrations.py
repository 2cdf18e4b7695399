"""The reference as a teacher: its episodes, with masks and Q-values."""

import numbers
from dataclasses import dataclass

import numpy as np

from geoheat_baselines._paths import Stream, draw_paths, generator
from geoheat_baselines._policy import Policy, cheapest_feasible
from geoheat_baselines._resources import check_memory, single_threaded_blas
from geoheat_baselines._rollout import Rollout
from geoheat_baselines._solution import solve
from geoheat_env import GeoHeatError, Scenario
from geoheat_env._scenario import ScenarioLike

_BYTES_PER_STEP = 300


@dataclass(frozen=True, eq=False)
class Demonstrations:
    """Arrays indexed [episode, step]. Observations and masks also hold the final state.

    `q_values_eur` are costs to go, and infinite for infeasible actions.
    """

    scenario: Scenario
    observations: np.ndarray
    masks: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    q_values_eur: np.ndarray


class _Teacher(Policy):
    def __init__(self, scenario: ScenarioLike, exploration: float, seed: int) -> None:
        super().__init__(scenario)
        self.reference, self._exploration = solve(self.scenario), exploration
        self._rng = generator(seed, Stream.RANDOM_POLICY)

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        wandering = self._rng.random(len(masks)) < self._exploration
        random = cheapest_feasible(self._rng.random(masks.shape), masks)
        return np.where(wandering, random, self.reference.act(observations, masks))


def demonstrations(
    scenario: ScenarioLike = "paper", episodes: int = 1000, seed: int = 0, exploration: float = 0.0
) -> Demonstrations:
    """Episodes of `dp`, which with chance `exploration` takes a random feasible action instead.

    They share no noise with the episodes of `evaluate`.
    """
    if not isinstance(exploration, numbers.Real) or not 0 <= exploration <= 1:
        raise GeoHeatError(f"exploration = {exploration!r}: must be from 0 to 1")
    teacher = _Teacher(scenario, exploration, seed)
    scenario = teacher.scenario
    paths = draw_paths(scenario, episodes, seed, Stream.DEMONSTRATION)
    needed_bytes = _BYTES_PER_STEP * episodes * scenario.time.steps
    check_memory(needed_bytes, f"recording {episodes:,} episodes", "Use fewer episodes.")
    rollout, steps = Rollout(teacher, scenario, paths), []
    with single_threaded_blas():
        for step in range(scenario.time.steps):
            q_values = teacher.reference.q_values(step, rollout.states)
            rollout.advance()
            taken = (rollout.applied, -rollout.outcome.cost_eur, q_values)
            steps.append((rollout.observations, rollout.masks, *taken))
    observations, masks, actions, rewards, q_values = map(list, zip(*steps, strict=True))
    observations.append(teacher.operator.observe(rollout.step, rollout.states))
    masks.append(teacher.operator.mask(rollout.step, rollout.states))
    rewards[-1] -= rollout.terminal_cost_eur()
    columns = (observations, masks, actions, rewards, q_values)
    return Demonstrations(scenario, *(np.stack(column, axis=1) for column in columns))
