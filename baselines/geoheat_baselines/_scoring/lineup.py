"""From the policies that `evaluate` is given to what plays each trial."""

import contextlib
import functools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from geoheat_baselines._adapters import make_actor
from geoheat_baselines._episodes import Actor, Trial
from geoheat_baselines._policies import POLICY_NAMES, ForesightPolicy, make_policy
from geoheat_baselines._scoring.score import REFERENCE
from geoheat_baselines._solvers import Solution, solve
from geoheat_env._scenario import check_fits
from geoheat_env._support import GeoHeatError


class Lineup:
    """Names, paths and users' policies by their labels. The reference is always the first.

    Attributes:
        labels: all of them, in the order of the scoreboard.
        foresighted: the labels of the policies that know the noise in advance.
    """

    def __init__(self, policies: Mapping[str, Any] | Iterable[str] | str) -> None:
        self._policies = {REFERENCE: REFERENCE} | _by_label(policies)
        self.labels = list(self._policies)
        self.foresighted = [
            label for label, policy in self._policies.items() if _is_named(policy, ["foresight"])
        ]

    @property
    def has_solved_reference(self) -> bool:
        """Whether the user gave one solution as the reference for all trials."""
        return isinstance(self._policies[REFERENCE], Solution)

    def reference(self, trial: Trial) -> Solution:
        """The trial's `dp`, which this may have to solve."""
        solution = _build(self._policies[REFERENCE], trial)
        if not isinstance(solution, Solution):
            raise GeoHeatError(f"the label {REFERENCE!r} is kept for the reference, a Solution")
        check_fits(REFERENCE, solution.scenario, trial.scenario)
        return solution

    def challengers(self, trial: Trial, cleanup: contextlib.ExitStack) -> dict[str, Actor]:
        """The actors of all policies but the reference. They work until `cleanup` closes."""
        actors: dict[str, Actor] = {}
        for label, policy in self._policies.items():
            if label == REFERENCE:
                continue
            built = _build(policy, trial)
            if _is_named(policy, POLICY_NAMES):  # Our own baselines need no adapter.
                actor = Actor(built.act, name=label, origin={"policy": policy})
            else:
                actor = make_actor(built, label, trial, cleanup)
            _check_shares_no_state(actor, actors.values())
            actors[label] = actor
        return actors


def _by_label(policies: Any) -> dict[str, Any]:
    """A name is its own label."""
    if isinstance(policies, Mapping):
        return {str(label): policy for label, policy in policies.items()}
    is_single = isinstance(policies, str) or not isinstance(policies, Iterable)
    names = [policies] if is_single else list(policies)
    if not all(isinstance(name, str) for name in names):
        raise GeoHeatError('policies must be names, or a dict with labels as in {"mine": model}')
    return {name: name for name in names}


def _is_named(policy: Any, names: Iterable[str]) -> bool:
    """Only a text is compared, because a user's object may define `==` in any way."""
    return isinstance(policy, str) and policy in names


def _build(policy: Any, trial: Trial) -> Any:
    """Make what a name, a path or a partial of `solve` stands for. The rest is ready as it is."""
    if isinstance(policy, functools.partial) and policy.func is solve:
        return policy(trial.scenario)
    if _is_named(policy, ["foresight"]):
        return ForesightPolicy(trial.scenario, trial.paths)
    if isinstance(policy, str | Path):
        return make_policy(str(policy), trial.scenario, trial.seed)
    return policy


def _check_shares_no_state(actor: Actor, others: Iterable[Actor]) -> None:
    if actor.stateful_model is None:
        return
    if any(other.stateful_model is actor.stateful_model for other in others):
        raise GeoHeatError(f"{actor.name} shares its memory with another policy: pass a copy of it")
