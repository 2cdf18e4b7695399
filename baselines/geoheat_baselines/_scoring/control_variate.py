"""The control variate, which takes most of the noise's effect out of an episode's cost.

With V the reference's value and s' the state after a step, it is

    V(start) - E[V(start)] + the sum over the steps of (V(s') - E[V(s') | s, a]).

Its mean is zero for any policy that cannot see the future, however poor V is. The last V is the
terminal cost, so the sum telescopes, and an episode's cost less the control variate is

    E[V(start)] + the sum over the steps of (cost + E[V(s') | s, a] - V(s)).

The public names call the control variate luck, as in `remove_luck`.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from geoheat_baselines._episodes import (
    Policy,
    Purpose,
    Rollout,
    Trial,
    noise_points,
    random_generator,
    shifted_lattice,
)
from geoheat_baselines._solvers import Solution, mean_next_values
from geoheat_env._physics import DEMAND, NOISES, PRICE, start_law

# Antithetic pairs of points for each E[V(s')]. A Fibonacci number gives the most even 2D lattice.
_PAIRS = 34
# Pairs for E[V(start)]. All episodes share its error, so it takes many; a prime suits a lattice.
_START_PAIRS = 16381


class ControlVariate:
    """The expectations in the control variate, for the episodes of one trial.

    All policies get the same lattice points, so that the errors cancel in their differences.
    """

    def __init__(self, reference: Solution, trial: Trial, pairs: int = _PAIRS) -> None:
        self.reference = reference
        self._trial = trial
        self._pairs = pairs
        # Every policy asks for the same step's points in turn, so the latest are kept.
        self._points_step: int | None = None
        self._points = np.empty(0)

    def points(self, step: int) -> np.ndarray:
        """Each episode's points for averaging over the noise of `step`, (episodes, points, 3)."""
        if step != self._points_step:
            # Substream 0 is the start's.
            rng = random_generator(self._trial.seed, Purpose.LATTICE, step + 1)
            shifts = rng.random((self._trial.episodes, NOISES))
            self._points = noise_points(self._trial.scenario, shifts, self._pairs)
            self._points_step = step
        return self._points

    def mean_next_values(self, step: int, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """E[V(s') | s, a] for each episode."""
        return mean_next_values(self.reference, step, states, actions, self.points(step))

    @functools.cached_property
    def mean_start_value(self) -> float:
        """E[V(start)], which is also what the reference predicts that it will pay."""
        locations, scales = start_law(self._trial.scenario).T
        dimensions = len(locations)
        pairs = _START_PAIRS if scales.any() else 1
        shift = random_generator(self._trial.seed, Purpose.LATTICE, 0).random((1, dimensions))
        [uniforms] = shifted_lattice(shift, pairs)
        draws = np.vstack([uniforms, 1 - uniforms])
        # Demand and price start from normal distributions, and the temperatures from uniform ones.
        normal = [DEMAND, PRICE]
        draws[:, normal] = ndtri(draws[:, normal])

        starts = np.zeros((len(draws), self.reference.operator.state_size))
        starts[:, :dimensions] = locations + scales * draws
        return float(self.reference.values(0, starts).mean())


class EpisodeCosts(NamedTuple):
    """What a policy's episodes cost.

    Attributes:
        paid_eur: each episode's cost.
        expected_eur: the same, less the control variate.
        infeasible_requests: how many, in all episodes together.
    """

    paid_eur: np.ndarray
    expected_eur: np.ndarray
    infeasible_requests: int


def play_with_control_variate(
    policy: Policy, trial: Trial, control_variate: ControlVariate
) -> EpisodeCosts:
    """Play the trial with the control variate, and with none of `evaluate`'s other bookkeeping."""
    rollout = Rollout(policy, trial)
    running_eur = np.zeros(trial.episodes)
    # E[V(start)] plus the sum of E[V(s')] - V(s), which takes the place of the terminal cost.
    values_eur = np.full(trial.episodes, control_variate.mean_start_value)
    for step in range(trial.steps):
        states = rollout.states
        rollout.advance()
        running_eur += rollout.outcome.cost_eur
        values_eur += control_variate.mean_next_values(step, states, rollout.applied)
        values_eur -= control_variate.reference.values(step, states)
    return EpisodeCosts(
        paid_eur=running_eur + rollout.terminal_cost_eur(),
        expected_eur=running_eur + values_eur,
        infeasible_requests=rollout.infeasible_requests,
    )
