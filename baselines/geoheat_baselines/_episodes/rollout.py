"""Running one policy over a batch of episodes, a step at a time."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from geoheat_baselines._episodes.paths import Paths
from geoheat_baselines._episodes.policy import Policy
from geoheat_env import GeoHeatError, Scenario
from geoheat_env._mdp import ReplayLike, make_plant, tables_for
from geoheat_env._physics import (
    APPLIED_ACTION,
    MASK_OF_BITS,
    STORAGE,
    TANK,
    checked_actions,
    terminal_cost_eur,
)
from geoheat_env._scenario import check_fits


class Rollout:
    """After `advance`, `requested`, `applied` and `outcome` describe the step just taken."""

    def __init__(
        self,
        policy: Any,
        scenario: Scenario,
        paths: Paths,
        plant: str = "reduced",
        replay: ReplayLike | None = None,
        name: str = "the policy",
    ) -> None:
        self.tables = tables_for(scenario)
        self.plant = make_plant(self.tables, plant, replay)
        self.states = self.plant.reset(paths.starts)
        self.step = 0
        self._noise, self._name = paths.noise, name
        self._act = _actor(policy, scenario, name)

    def advance(self) -> None:
        step, states = self.step, self.states
        bits = self.tables.mask_bits(step, states)
        self.masks = MASK_OF_BITS.take(bits, axis=0).astype(bool)
        self.observations = self.tables.observe(step, states)
        answer = self._act(self.observations, self.masks.copy())
        try:
            self.requested = checked_actions(answer).reshape(-1)
        except GeoHeatError as error:
            raise GeoHeatError(f"{self._name} returned {error!s:.300}") from None
        if len(self.requested) != len(states):
            raise GeoHeatError(
                f"{self._name} returned {len(self.requested)} actions for {len(states)} "
                "observations: predict must take a batch"
            )
        self.applied = APPLIED_ACTION[bits, self.requested]
        self.outcome = self.plant.advance(step, states, self.applied, self._noise[step])
        self.step, self.states = step + 1, self.outcome.states

    def terminal_cost_eur(self) -> np.ndarray:
        prices = self.tables.terminal_prices
        return terminal_cost_eur(self.states[:, TANK], self.states[:, STORAGE], prices)


def episode_costs(policy: Any, scenario: Scenario, paths: Paths) -> tuple[np.ndarray, int]:
    """Each episode's cost and the number of infeasible requests, with no other bookkeeping."""
    rollout = Rollout(policy, scenario, paths)
    total_eur = np.zeros(len(paths.starts))
    infeasible = 0
    for _ in paths.noise:
        rollout.advance()
        total_eur += rollout.outcome.cost_eur
        infeasible += int(np.sum(rollout.requested != rollout.applied))
    return total_eur + rollout.terminal_cost_eur(), infeasible


def _actor(policy: Any, scenario: Scenario, name: str) -> Callable[[np.ndarray, np.ndarray], Any]:
    """Calls `predict` with those of Stable-Baselines3's arguments that it takes."""
    if not callable(getattr(policy, "predict", None)):
        raise GeoHeatError(
            f"{name} is a {type(policy).__name__}: a policy needs a predict(observations) method"
        )
    if isinstance(policy, Policy):
        check_fits(name, policy.scenario, scenario)
        if type(policy).predict is Policy.predict:
            return policy.act
    expected = tables_for(scenario).observer.space().shape
    shape = getattr(getattr(policy, "observation_space", None), "shape", expected)
    if shape != expected:
        raise GeoHeatError(
            f"{name} takes observations of shape {shape}; scenario {scenario.name!r} has {expected}"
        )
    parameters = inspect.signature(policy.predict).parameters
    takes_any = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
    memory = None

    def act(observations: np.ndarray, masks: np.ndarray) -> Any:
        nonlocal memory
        offered = {
            "action_masks": masks,
            "deterministic": True,
            "state": memory,
            "episode_start": observations[:, 0] == 1,  # All of the time is left.
        }
        taken = {key: value for key, value in offered.items() if takes_any or key in parameters}
        answer = policy.predict(observations, **taken)
        actions, memory = answer if isinstance(answer, tuple) else (answer, None)
        return actions

    return act
