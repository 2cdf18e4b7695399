"""The mean of a solution's own value after a step, under the step's true law.

The solver's table is only near that mean. Using it instead would let the reference confirm itself.
"""

import functools

import numpy as np

from geoheat_baselines._solvers.interpolating.averaging import ValueFunction, mean_values
from geoheat_baselines._solvers.interpolating.scheme import InterpolatingScheme
from geoheat_baselines._solvers.solution import Solution, expected_values_of
from geoheat_env._physics import NOISES
from geoheat_env._support import in_parallel

# `in_parallel` measures work in nodes of a backup. One point's value takes as long as this many.
_NODES_PER_POINT = 4


def value_function(solution: Solution, step: int) -> ValueFunction:
    """Of a solution of `dp`, at any step up to the horizon."""
    expected = expected_values_of(solution)
    scheme = expected.scheme
    assert isinstance(scheme, InterpolatingScheme)
    table = expected[step] if step < scheme.tables.steps else None
    return scheme.value_function(step, table)


def masked_q_values(
    solution: Solution, step: int, states: np.ndarray, masks: np.ndarray
) -> np.ndarray:
    """`Solution.q_values` without its checks, which take longer than a few states do."""
    expected = expected_values_of(solution)
    return np.where(masks, expected.scheme.q_values(step, expected[step], states), np.inf)


def mean_next_values(
    solution: Solution, step: int, states: np.ndarray, actions: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """The mean over each row's own points of `noise`, which is [row, point, noise]."""
    if solution.method != InterpolatingScheme.name:
        next_states = solution.operator.transition(step, states[:, None], actions[:, None], noise)
        return solution.values(step + 1, next_states).mean(axis=1)
    tables = expected_values_of(solution).scheme.tables
    rows, points, _ = noise.shape
    centres, _ = tables.advance(step, states, actions, np.zeros((rows, NOISES)))
    means_eur = np.empty(rows)
    work = functools.partial(
        mean_values,
        value_function(solution, step + 1),
        np.ascontiguousarray(centres),
        actions,
        tables.transition[step],
        noise,
        means_eur,
    )
    in_parallel(work, rows, _NODES_PER_POINT * points * rows)
    return means_eur
