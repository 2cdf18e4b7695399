"""Scoring any policies against the reference, on the same episodes."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geoheat_baselines._episodes import Paths, Policy, Purpose, Rollout, draw_paths
from geoheat_baselines._policies import ForesightPolicy, GreedyPolicy, RandomPolicy, Thermostat
from geoheat_baselines._scoring.score import REFERENCE, Scoreboard
from geoheat_baselines._scoring.tally import Tally
from geoheat_baselines._solvers import Solution, load_solution, solve
from geoheat_env._mdp import PLANTS, ReplayLike
from geoheat_env._scenario import Scenario, ScenarioLike, check_fits, load_scenario
from geoheat_env._support import GeoHeatError, Progress, single_threaded_blas, unknown

POLICY_NAMES = ("dp", "dp-paper", "rule", "greedy", "random", "foresight")
_TOLERATED_SHARE_OUTSIDE = 0.01


class GridWarning(UserWarning):
    """The reference met states that its grid does not cover, so it may be less than optimal."""


def make_policy(name: str, scenario: ScenarioLike = "paper", seed: int = 0) -> Policy:
    """Get a baseline.

    Args:
        name: "dp", "dp-paper", "rule", "greedy", "random", or a saved solution's path.
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        seed: for "random".

    Returns:
        The policy.

    Raises:
        GeoHeatError: if the name is unknown, or the solution is for another scenario.
    """
    if name in ("dp", "dp-paper"):
        return solve(scenario, name)
    if name == "random":
        return RandomPolicy(scenario, seed)
    if name in ("rule", "greedy"):
        return (Thermostat if name == "rule" else GreedyPolicy)(scenario)
    if name == "foresight":
        raise GeoHeatError("foresight must know the episodes' noise, so only evaluate() runs it")
    if name in ("ppo", "dqn"):
        raise GeoHeatError(f"{name!r} is an agent: pass geoheat_agents.load({name!r}, scenario)")
    if Path(name).suffix or Path(name).is_file():
        return load_solution(name, scenario)
    raise unknown("policy", name, POLICY_NAMES)


def evaluate(
    policies: Mapping[str, Any] | Iterable[str] | str,
    scenario: ScenarioLike = "paper",
    episodes: int = 1000,
    seed: int = 0,
    *,
    plant: str = "reduced",
    replay: ReplayLike | None = None,
    progress: Progress | None = None,
) -> Scoreboard:
    """Run every policy, and `dp`, from the same starts through the same noise.

    Args:
        policies: names, or a dict from labels to names or to anything with Stable-Baselines3's
            `predict`. A `Solution` under the label "dp" replaces the default reference.
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        episodes: how many. Fewer are the first of the same.
        seed: chooses the episodes.
        plant: "reduced", or "pde" for the full heat equation.
        replay: recorded demand and prices to use instead of noise.
        progress: called with (steps done, steps).

    Returns:
        Each policy's score, by its label.

    Raises:
        GeoHeatError: if an argument is invalid, or a policy does not fit the scenario.
    """
    scenario = load_scenario(scenario)
    if plant not in PLANTS:
        raise unknown("plant", plant, PLANTS)
    given = _labelled(policies)
    if replay is not None and "foresight" in given.values():
        raise GeoHeatError("foresight cannot run on a replay, which allows no look-ahead")
    paths = draw_paths(scenario, episodes, seed, Purpose.EVALUATION)
    with single_threaded_blas():
        # The reference comes last, so that a mistake in the others shows before it is solved.
        made = {
            label: _made(policy, scenario, paths, seed)
            for label, policy in sorted(given.items(), key=lambda item: item[0] == REFERENCE)
        }
        reference = made[REFERENCE]
        if not isinstance(reference, Solution):
            raise GeoHeatError(f"the label {REFERENCE!r} is kept for the reference, a Solution")
        check_fits(REFERENCE, reference.scenario, scenario)
        tallies = {
            label: Tally(Rollout(made[label], scenario, paths, plant, replay, label), reference)
            for label in given
        }
        # All policies move together, so that a long solution is replayed only once.
        outside = np.zeros(len(reference.axes))
        for step in range(scenario.time.steps):
            outside += reference.share_outside_grid(tallies[REFERENCE].rollout.states)
            for tally in tallies.values():
                tally.advance()
            if progress:
                progress(step + 1, scenario.time.steps)
    _warn_if_outside(reference, outside / scenario.time.steps)
    reference_eur = tallies[REFERENCE].costs_eur()
    scores = {label: tally.score(reference_eur) for label, tally in tallies.items()}
    return Scoreboard(scenario, int(seed), plant, scores)


def _labelled(policies: Any) -> dict[str, Any]:
    if isinstance(policies, str):
        policies = [policies]
    if isinstance(policies, Mapping):
        return {REFERENCE: REFERENCE, **{str(label): each for label, each in policies.items()}}
    names = list(policies) if isinstance(policies, Iterable) else [policies]
    if not all(isinstance(name, str) for name in names):
        raise GeoHeatError('policies must be names, or a dict with labels as in {"mine": model}')
    return {name: name for name in (REFERENCE, *names)}


def _made(policy: Any, scenario: Scenario, paths: Paths, seed: int) -> Any:
    if not isinstance(policy, str | Path):
        return policy
    if policy == "foresight":
        return ForesightPolicy(scenario, paths)
    return make_policy(str(policy), scenario, seed)


def _warn_if_outside(reference: Solution, shares: np.ndarray) -> None:
    left = [
        f"{axis} in {share:.1%} of steps"
        for axis, share in zip(reference.axes, shares, strict=True)
        if share > _TOLERATED_SHARE_OUTSIDE
    ]
    if left:
        message = f"dp's states left its grid ({', '.join(left)}), so it may be less than optimal"
        warnings.warn(message, GridWarning, stacklevel=3)
