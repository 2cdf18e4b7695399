"""Numerical signatures of a control problem, of the solver and of the bound's search.

A signature is taken from what the code computes, through its public interfaces, and is compared
within a tolerance. So it survives a rewrite, another order of a sum and another processor, and does
not survive a change of the results. The probes below are part of every stored signature: changing
them means signing all shipped results again.
"""

import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geoheat_baselines import BoundWarning, load_solution, lower_bound, solve
from geoheat_baselines._solvers import reference_grid
from geoheat_env import Action, Scenario, TransitionOperator
from geoheat_env._physics import DEMAND, NOISES, PRICE, STORAGE, TANK, stationary_deviations

# Each tolerance is a share of the values' root mean square, some way above what rounding does.
TABLE_TOLERANCE = 1e-10  # Computed in float64.
GRID_TOLERANCE = 1e-6
# These two are statistics of random walks, along which the heat pump amplifies rounding errors.
# In the worst of the 30 houses, that moves them by up to 2e-5 and 1e-3.
WALK_TOLERANCES = {"projection": 1e-4, "reach": 3e-3}
FLOAT32_TOLERANCE = 1e-5  # Observations, and the solver's tables.
SEARCH_TOLERANCE = 2e-5  # Sums of differences of the solver's values.

_PROJECTIONS = 3
_STORED_DIGITS = 13
_PROBE_SEED = 0
_PAST_LIMITS_SHARE = 0.1
_PROBED_DEVIATIONS = 2.0
_MODE_DEVIATION = 0.2
_FEWEST_TABLE_PROBES = 4096
_STARTS = 16
_EDGES = 1024
_BISECTIONS = 40
_SOLVER_PROBES = 2048
_SEARCH_EPISODES = 8
_SEARCH_BEAM = 16


class Sketch(NamedTuple):
    """A few numbers that stand for an array.

    The projections are onto fixed random directions. Those of two arrays differ by about the root
    mean square of the arrays' difference, wherever in them it lies.
    """

    size: int
    root_mean_square: float
    projections: Sequence[float]


class Part(NamedTuple):
    """One array of a signature."""

    values: np.ndarray
    tolerance: float

    def sketch(self) -> Sketch:
        values = np.ravel(self.values).astype(float)
        directions = _generator().standard_normal((_PROJECTIONS, values.size))
        projections = (directions * values).sum(axis=1) / np.sqrt(values.size)
        return Sketch(
            size=values.size,
            root_mean_square=_rounded(np.sqrt(np.mean(values**2))),
            projections=[_rounded(projection) for projection in projections],
        )

    def matches(self, stored: Sketch) -> bool:
        present = self.sketch()
        errors = np.subtract(
            [present.root_mean_square, *present.projections],
            [stored.root_mean_square, *stored.projections],
        )
        allowed = self.tolerance * stored.root_mean_square
        return present.size == stored.size and bool((np.abs(errors) <= allowed).all())


# By names that a message can use.
Signature = dict[str, Part]


def problem_signature(scenario: Scenario, resolutions: Sequence[float] = (1.0,)) -> Signature:
    """Of every step's law, costs and mask, of the start and the end, and of `dp`'s grids."""
    operator = TransitionOperator(scenario)
    rng = _generator()
    count = max(scenario.time.steps, _FEWEST_TABLE_PROBES)
    steps = np.arange(count) % scenario.time.steps
    states = _probe_states(operator, rng, count)
    noise = rng.standard_normal((count, NOISES))
    actions = np.arange(len(Action))[:, None]
    _, observed = operator.decode(operator.observe(steps, states))
    signature = {
        "transitions": Part(operator.transition(steps, states, actions, noise), TABLE_TOLERANCE),
        "running costs": Part(operator.running_cost_eur(steps, states, actions), TABLE_TOLERANCE),
        "terminal cost": Part(operator.terminal_cost_eur(states), TABLE_TOLERANCE),
        "mask": Part(operator.mask(steps, states), TABLE_TOLERANCE),
        "mask's edges": Part(_mask_edges(operator, rng), TABLE_TOLERANCE),
        "start": Part(operator.draw_starts(rng, _STARTS), TABLE_TOLERANCE),
        "observed state": Part(observed, FLOAT32_TOLERANCE),
    }
    grids = [reference_grid(scenario, resolution).arrays for resolution in resolutions]
    for name in grids[0]:
        values = np.concatenate([grid[name].ravel() for grid in grids])
        signature[f"grid ({name})"] = Part(values, WALK_TOLERANCES.get(name, GRID_TOLERANCE))
    return signature


def solver_signature(scenario: Scenario) -> Signature:
    """Of `dp`'s values and decisions in a short scenario, which is solved anew."""
    solution = solve(scenario, cache=False)
    operator = solution.operator
    rng = _generator()
    last = scenario.time.steps - 1
    states = _probe_states(operator, rng, _SOLVER_PROBES)
    steps = rng.integers(last, size=_SOLVER_PROBES)
    q_values = solution.q_values(steps, states)
    # Actions that nearly tie may swap places with rounding. What the chosen one costs does not.
    chosen = solution.act(operator.observe(steps, states), np.isfinite(q_values))
    arrays = {f"Q-values of {action.name.lower()}": q_values[:, action] for action in Action}
    arrays["decisions"] = q_values[np.arange(_SOLVER_PROBES), chosen]
    arrays["last step"] = solution.q_values(last, states)
    # A whole season keeps only checkpoints, as a file does, and computes the steps between again.
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "solution.npz")
        solution.save(file)
        arrays["values between checkpoints"] = load_solution(file).values(last // 2, states)
    return {
        name: Part(np.where(np.isposinf(values), 0.0, values), FLOAT32_TOLERANCE)
        for name, values in arrays.items()
    }


def search_signature(scenario: Scenario, resolution: float = 1.0) -> Signature:
    """Of the lower bound in a short scenario, with a beam so narrow that it has to drop plans."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BoundWarning)
        bound = lower_bound(scenario, _SEARCH_EPISODES, beam=_SEARCH_BEAM, resolution=resolution)
    return {
        "least totals": Part(bound.totals_eur, SEARCH_TOLERANCE),
        "dp's costs": Part(bound.dp_costs_eur, SEARCH_TOLERANCE),
        "clairvoyant costs": Part(bound.clairvoyant_costs_eur, SEARCH_TOLERANCE),
    }


def _probe_states(operator: TransitionOperator, rng: np.random.Generator, count: int) -> np.ndarray:
    """States from all over the limits, and a little past them."""
    scenario = operator.scenario
    states = rng.standard_normal((count, operator.state_size))
    states[:, [DEMAND, PRICE]] *= _PROBED_DEVIATIONS * np.array(stationary_deviations(scenario))
    states[:, STORAGE + 1 :] *= _MODE_DEVIATION
    for entry, limits in ((TANK, scenario.tank), (STORAGE, scenario.storage)):
        past_k = _PAST_LIMITS_SHARE * (limits.max_c - limits.min_c)
        states[:, entry] = rng.uniform(limits.min_c - past_k, limits.max_c + past_k, count)
    return states


def _mask_edges(operator: TransitionOperator, rng: np.random.Generator) -> np.ndarray:
    """States at which the mask changes, by bisection between pairs of probes.

    The masks at the probes themselves would miss a limit that has moved only a little.
    """
    steps = rng.integers(operator.scenario.time.steps, size=_EDGES)
    near = _probe_states(operator, rng, _EDGES)
    far = _probe_states(operator, rng, _EDGES)
    near_mask = operator.mask(steps, near)
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        same = (operator.mask(steps, middle) == near_mask).all(axis=1, keepdims=True)
        near = np.where(same, middle, near)
        far = np.where(same, far, middle)
    return near


def _generator() -> np.random.Generator:
    return np.random.default_rng(_PROBE_SEED)


def _rounded(value: float) -> float:
    return float(f"{value:.{_STORED_DIGITS}g}")
