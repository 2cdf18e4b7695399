"""Every kind of policy passes the same checks here, and becomes an `Actor`.

A policy that takes batches is called as the rollout goes. A `WrappedPolicy` first plays all its
episodes in a Gymnasium loop, and the rollout then repeats its actions under the same noise.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from geoheat_baselines._adapters.controller import Controller, owner_of
from geoheat_baselines._adapters.seeding import seeded
from geoheat_baselines._adapters.training_env import Spaces, TrainingEnv, has_same_clock
from geoheat_baselines._adapters.wrapped import GymnasiumLoop, WrappedPolicy, wrapped_env
from geoheat_baselines._episodes import Actor, Policy, Purpose, Trial, random_generator
from geoheat_env._mdp import pool_for, tables_for
from geoheat_env._physics import Action
from geoheat_env._scenario import Scenario, check_fits
from geoheat_env._support import GeoHeatError

# What a user is told when their own code raises, on each route.
_WRAPPED_HINT = "It gets one observation of the wrapped env, and must return one of its actions."
_BATCH_HINT = (
    "It gets observations of shape (rows, entries) and bool masks of shape (rows, 5). For one "
    "observation at a time, pass `WrappedPolicy(model)`."
)

_Act = Callable[[np.ndarray, np.ndarray], Any]


class ScoreWarning(UserWarning):
    """A score is what the policy paid, but policy or plant may not behave as they were meant to."""


def make_actor(policy: Any, name: str, trial: Trial, cleanup: contextlib.ExitStack) -> Actor:
    """The actor works until `cleanup` closes, which restores the model and all generators."""
    is_wrapped = isinstance(policy, WrappedPolicy)
    model = policy.model if is_wrapped else policy
    adapter = _Adapter(model, name, trial, cleanup)
    return adapter.one_at_a_time(policy) if is_wrapped else adapter.in_batches()


class _Adapter:
    """Checks one model against one trial, collects the warnings, and builds its actor."""

    def __init__(self, model: Any, name: str, trial: Trial, cleanup: contextlib.ExitStack) -> None:
        self._model = model
        self._name = name
        self._trial = trial
        self._cleanup = cleanup
        self._owner = owner_of(model)
        self._training_env = TrainingEnv(self._owner, name)
        self._warnings: list[str] = []
        self._observe_as = trial.observe_as
        if isinstance(self._owner, Policy):
            self._check_own_scenario(self._owner)
        self._observer = tables_for(trial.scenario, self._observe_as).observer

    def in_batches(self) -> Actor:
        """An actor that calls the model once in each step, with all episodes."""
        trial = self._trial
        controller = self._make_controller(self._without_input_checks())
        seeds = self._seed_global_generators(count=trial.steps)
        self._check_normalisation()
        spaces = Spaces(self._observer.space(), Discrete(len(Action)))
        self._warnings += self._training_env.check(spaces, shows_clock=True)

        # Seeding takes longer than a step of our own agents, which draw nothing unless asked to.
        is_our_agent = str(_kind_of(self._owner).__module__).startswith("geoheat_agents.")
        may_draw = not (is_our_agent and trial.deterministic)
        steps = iter(range(trial.steps))

        def act(observations: np.ndarray, masks: np.ndarray) -> Any:
            step = next(steps)
            # Policies take turns, so each is seeded before every call. Its draws then do not
            # depend on which others are scored.
            if may_draw:
                controller.seed(seeds[step], action_space=step == 0 or not trial.deterministic)
            if step == 0:
                controller.begin(trial.episodes, self._training_env.transforms(trial.episodes))
            with _blaming(self._name, _BATCH_HINT):
                return controller.act(observations, masks)

        stateful_model = self._owner if controller.has_reset else None
        return self._actor(act, gets_mask=controller.takes_mask, stateful_model=stateful_model)

    def one_at_a_time(self, policy: WrappedPolicy) -> Actor:
        """Play every episode behind the policy's wrappers now. The actor repeats those actions."""
        trial = self._trial
        controller = self._make_controller(self._model)
        seeds = self._seed_global_generators(count=trial.episodes)
        self._check_normalisation()
        with _blaming(self._name, "That was in wrap."):
            env = wrapped_env(policy, trial, self._observe_as, self._training_env, self._cleanup)

        def check_env(first_observation: Any) -> None:
            bare_observation = self._observer.of_empty_state()
            shows_clock = has_same_clock(first_observation, bare_observation)
            self._warnings += self._training_env.check(env, shows_clock)

        with _blaming(self._name, _WRAPPED_HINT):
            loop = GymnasiumLoop(env, controller, self._training_env)
            actions_by_step = iter(loop.play(trial.paths, seeds, check_env))

        def act(observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
            return next(actions_by_step)

        return self._actor(act, gets_mask=loop.gives_mask, stateful_model=None)

    def _check_own_scenario(self, policy: Policy) -> None:
        """A `Policy` must be for the scored scenario, or for the one named by `observe_as`."""
        scored_on = self._trial.weeks_of or self._trial.scenario
        self._warnings += [
            f"{self._name} {warning}" for warning in policy._score_warnings(scored_on)
        ]
        if self._observe_as and self._observe_as.fingerprint == policy.scenario.fingerprint:
            return
        check_fits(self._name, policy.scenario, scored_on)
        self._observe_as = None  # That argument was meant for other policies.

    def _check_normalisation(self) -> None:
        """Warn if the model's training env scaled its observations otherwise."""
        if self._observe_as:
            return
        trained_on: Scenario | None = self._training_env.normalisation_scenario()
        if trained_on and not pool_for(trained_on).layout.observer.reads_as(self._observer):
            self._warnings.append(
                f"{self._name} was trained on {trained_on.name!r}, whose observations have other "
                "units or another horizon. For its own units, pass `observe_as=training_scenario`"
            )

    def _without_input_checks(self) -> Any:
        """`Policy.predict` only checks its input and calls `act`, so a rollout can skip it."""
        model = self._model
        if isinstance(model, Policy) and type(model).predict is Policy.predict:
            return model.act if self._trial.deterministic else model.sample
        return model

    def _make_controller(self, model: Any) -> Controller:
        return Controller(model, self._name, self._trial.deterministic, self._cleanup)

    def _seed_global_generators(self, count: int) -> list[int]:
        """Draw `count` seeds, and use the first at once. The cleanup restores the generators."""
        rng = random_generator(self._trial.seed, Purpose.STOCHASTIC_POLICY)
        seeds = rng.integers(2**32, size=count).tolist()  # NumPy's global seed has 32 bits.
        self._cleanup.enter_context(seeded(seeds[0]))
        return seeds

    def _actor(self, act: _Act, gets_mask: bool, stateful_model: Any) -> Actor:
        return Actor(
            act,
            name=self._name,
            origin=self._origin(),
            observe_as=self._observe_as,
            gets_mask=gets_mask,
            warnings=tuple(self._warnings),
            stateful_model=stateful_model,
        )

    def _origin(self) -> dict[str, Any]:
        """What the result records of the policy, and of how it was run."""
        if isinstance(self._owner, Policy):
            origin = self._owner.origin
        else:
            kind = _kind_of(self._owner)
            origin = {"policy": f"{kind.__module__}.{kind.__qualname__}"}
        settings = dict(origin.get("settings", {}))
        if not self._trial.deterministic:
            settings["deterministic"] = False
        if self._observe_as:
            settings["observe_as"] = self._observe_as.fingerprint
        return origin | {"settings": settings}


def _kind_of(owner: Any) -> Any:
    """What names a model: a function itself, or an object's class."""
    return owner if hasattr(owner, "__qualname__") else type(owner)


@contextlib.contextmanager
def _blaming(name: str, hint: str) -> Iterator[None]:
    """Turn any error in a user's code into a `GeoHeatError` that names the policy."""
    try:
        yield
    except Warning:  # The user has asked for warnings to be raised.
        raise
    except GeoHeatError as error:
        if not str(error).startswith(name):
            error.args = (f"{name}: {error}",)
        raise
    except Exception as error:
        raise GeoHeatError(f"{name} raised {error!r:.300}. {hint}") from error
