"""The reference as a teacher: its episodes, with masks and Q-values."""

import numbers
from dataclasses import dataclass

import numpy as np

from geoheat_baselines._episodes import (
    Policy,
    Purpose,
    Rollout,
    Trial,
    cheapest_feasible,
    draw_paths,
    random_generator,
)
from geoheat_baselines._solvers import solve
from geoheat_env._scenario import Scenario, ScenarioLike
from geoheat_env._support import GeoHeatError, check_memory, single_threaded_blas

_BYTES_PER_STEP = 300


@dataclass(frozen=True, eq=False)
class Demonstrations:
    """Episodes of the reference.

    Attributes:
        scenario: what they were played on.
        observations: (episodes, steps + 1, entries), with the final one.
        masks: (episodes, steps + 1, 5).
        actions, rewards: (episodes, steps); rewards are in EUR.
        q_values_eur: costs to go, (episodes, steps, 5); infinite for infeasible actions.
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
        self._rng = random_generator(seed, Purpose.RANDOM_POLICY)

    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        wandering = self._rng.random(len(masks)) < self._exploration
        random = cheapest_feasible(self._rng.random(masks.shape), masks)
        return np.where(wandering, random, self.reference.act(observations, masks))


def demonstrations(
    scenario: ScenarioLike = "paper", episodes: int = 1000, seed: int = 0, exploration: float = 0.0
) -> Demonstrations:
    """Record episodes of `dp`.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        episodes: how many to record.
        seed: chooses them. They share no noise with the episodes of `evaluate`.
        exploration: the chance of a random feasible action in place of `dp`'s.

    Returns:
        The episodes as arrays.

    Raises:
        GeoHeatError: if an argument is invalid, or the episodes do not fit in memory.
    """
    if not isinstance(exploration, numbers.Real) or not 0 <= exploration <= 1:
        raise GeoHeatError(f"exploration = {exploration!r}: must be from 0 to 1")
    teacher = _Teacher(scenario, exploration, seed)
    scenario = teacher.scenario
    paths = draw_paths(scenario, episodes, seed, Purpose.DEMONSTRATION)
    needed_bytes = _BYTES_PER_STEP * episodes * scenario.time.steps
    check_memory(needed_bytes, f"recording {episodes:,} episodes", "Use fewer episodes.")
    rollout, steps = Rollout(teacher, Trial(scenario, paths)), []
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
