"""Running one policy over a batch of episodes, a step at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geoheat_baselines._episodes.paths import Paths
from geoheat_baselines._episodes.policy import Policy
from geoheat_baselines._episodes.trial import Trial
from geoheat_env import GeoHeatError, Scenario
from geoheat_env._mdp import ReplayLike, make_simulator, tables_for
from geoheat_env._physics import (
    APPLIED_ACTION,
    MASK_OF_BITS,
    STORAGE,
    TANK,
    checked_actions,
    terminal_cost_eur,
)


@dataclass(frozen=True)
class Actor:
    """A policy of any kind, made ready for one trial.

    Attributes:
        act: from observations and masks to actions. It is called once for each step, in order.
        name: what messages call it.
        origin: what a result records of it, as in `Policy.origin`.
        observe_as: the scenario whose normalisation its observations get, if not the trial's.
        gets_mask: whether the masks reach the model.
        warnings: why its score may not be that of the policy that the user meant.
        stateful_model: the object that remembers its episodes, if there is one. Two actors cannot
            share it, as they take their steps in turns.
    """

    act: Callable[[np.ndarray, np.ndarray], Any]
    name: str = "the policy"
    origin: dict[str, Any] = field(default_factory=dict)
    observe_as: Scenario | None = None
    gets_mask: bool = True
    warnings: tuple[str, ...] = ()
    stateful_model: Any = None


class Rollout:
    """One policy in all episodes of a trial at once.

    Attributes:
        step, states: where the episodes are now.
        infeasible_requests: how many actions the mask has replaced so far.
        observations, masks: what the policy saw in the last step.
        requested, applied: its actions in the last step, before and after the mask.
        outcome: the last step's states, costs and energy ledgers.
    """

    def __init__(self, actor: Actor | Policy, trial: Trial) -> None:
        self.actor = Actor(actor.act) if isinstance(actor, Policy) else actor
        self.tables = tables_for(trial.scenario, self.actor.observe_as)
        self.plant = make_simulator(self.tables, trial.plant, trial.replay)
        self.states = self.plant.reset(trial.paths.starts)
        self.step = 0
        self.infeasible_requests = 0
        self._noise = trial.paths.noise

    @property
    def is_over(self) -> bool:
        return self.step == self.tables.steps

    def advance(self) -> None:
        """Take one step in every episode."""
        mask_bits = self.tables.mask_bits(self.step, self.states)
        self.masks = MASK_OF_BITS.take(mask_bits, axis=0).astype(bool)
        self.observations = self.tables.observe(self.step, self.states)

        self.requested = self._request_actions()
        self.applied = APPLIED_ACTION[mask_bits, self.requested]
        self.infeasible_requests += int(np.count_nonzero(self.requested != self.applied))

        noise = self._noise[self.step]
        self.outcome = self.plant.advance(self.step, self.states, self.applied, noise)
        self.states = self.outcome.states
        self.step += 1

    def terminal_cost_eur(self) -> np.ndarray:
        """What ending in the present states costs."""
        prices = self.tables.terminal_prices
        return terminal_cost_eur(self.states[:, TANK], self.states[:, STORAGE], prices)

    def _request_actions(self) -> np.ndarray:
        """Ask the policy, and refuse anything but one action for each episode."""
        name = self.actor.name
        # It gets a copy of the masks, because a policy may write into its arguments.
        answer = self.actor.act(self.observations, self.masks.copy())
        try:
            actions = checked_actions(answer).reshape(-1)
        except GeoHeatError as error:
            raise GeoHeatError(
                f"{name} returned {error!s:.300}. From ratings of the actions, take "
                "`np.where(masks, ratings, -np.inf).argmax(axis=1)`"
            ) from None
        if len(actions) != len(self.states):
            raise GeoHeatError(
                f"{name} returned {len(actions)} actions for {len(self.states)} observations. "
                "It must take a batch; for one observation at a time, pass `WrappedPolicy(model)`."
            )
        return actions


def episode_costs(
    policy: Actor | Policy, scenario: Scenario, paths: Paths, replay: ReplayLike | None = None
) -> tuple[np.ndarray, int]:
    """Each episode's cost and the number of infeasible requests, with no other bookkeeping."""
    rollout = Rollout(policy, Trial(scenario, paths, replay=replay))
    running_eur = np.zeros(len(paths.starts))
    for _ in range(len(paths.noise)):
        rollout.advance()
        running_eur += rollout.outcome.cost_eur
    return running_eur + rollout.terminal_cost_eur(), rollout.infeasible_requests
