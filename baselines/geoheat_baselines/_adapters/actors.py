"""Each kind of policy as an `Actor`, once it is known to fit the scenario."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import Space, spaces

from geoheat_baselines._adapters.calling import Caller
from geoheat_baselines._adapters.seeding import seeded
from geoheat_baselines._adapters.training_env import CHANGES_SPACES, TrainingEnv, layers
from geoheat_baselines._adapters.wrapped import WrappedPolicy, play, wrapped_env
from geoheat_baselines._episodes import Actor, Policy, Purpose, Trial, random_generator
from geoheat_env._gym import ScriptedEnv
from geoheat_env._mdp import tables_for
from geoheat_env._physics import Action
from geoheat_env._scenario import check_fits, one_week
from geoheat_env._support import GeoHeatError

_WRAP_IT = "`WrappedPolicy(model, lambda env: MyWrapper(env))`"


class ScoreWarning(UserWarning):
    """A score is what the policy paid, but policy or plant may not behave as they were meant to."""


def make_actor(policy: Any, name: str, trial: Trial) -> Actor:
    if isinstance(policy, Policy):
        return _own(policy, name, trial)
    model = policy.model if isinstance(policy, WrappedPolicy) else policy
    call, training = Caller(model, name, trial.deterministic), TrainingEnv(model, name)
    act = (_wrapped if isinstance(policy, WrappedPolicy) else _batched)(
        policy, name, trial, call, training
    )
    if unknown := training.unknown_wrappers(gymnasium_too=model is policy):
        _warn(
            f"{name} was trained behind {', '.join(unknown)}, which scoring leaves out. If that "
            f"changes observations or actions, this score is wrong; pass {_WRAP_IT}"
        )
    if training.scenario and trial.observe_as is None:
        trained, scored = (
            tables_for(one_week(each)).observer for each in (training.scenario, trial.scenario)
        )
        if not trained.reads_as(scored):
            _warn(
                f"{name} was trained on {training.scenario.name!r}, whose observations have other "
                "units or another horizon. For its own units, pass `observe_as=training_scenario`"
            )
    kind = model if hasattr(model, "__qualname__") else type(model)
    return Actor(
        act,
        name,
        {"policy": f"{kind.__module__}.{kind.__qualname__}"},
        trial.observe_as,
        call.gets_mask,
    )


def _own(policy: Policy, name: str, trial: Trial) -> Actor:
    units = trial.observe_as
    if not units or policy.scenario.fingerprint != units.fingerprint:
        check_fits(name, policy.scenario, trial.weeks_of or trial.scenario)
        units = None
    if type(policy).predict is not Policy.predict:
        call = Caller(policy, name, trial.deterministic)
        return Actor(_seeded_calls(call, policy, trial), name, policy.origin, units, call.gets_mask)
    decide = policy.act if trial.deterministic else policy.sample
    return Actor(
        _seeded_calls(lambda o, m, _: decide(o, m), policy, trial), name, policy.origin, units
    )


def _seeded_calls(call: Any, model: Any, trial: Trial) -> Any:
    """A seed for each call, so that a policy's draws do not depend on who else is scored."""
    seeds = iter(_seeds(trial, trial.scenario.time.steps).tolist())

    def act(observations: Any, masks: np.ndarray) -> Any:
        with contextlib.nullcontext() if trial.deterministic else seeded(next(seeds), model):
            return call(observations, masks, len(masks))

    return act


def _seeds(trial: Trial, count: int) -> np.ndarray:
    return random_generator(trial.seed, Purpose.STOCHASTIC_POLICY).integers(2**32, size=count)


def _batched(model: Any, name: str, trial: Trial, call: Caller, training: TrainingEnv) -> Any:
    own = tables_for(trial.scenario).observer.space(), spaces.Discrete(len(Action))
    _check_spaces(model, training, own, name, f"scenario {trial.scenario.name!r}")
    if training.changes_spaces:
        raise GeoHeatError(
            f"{name} was trained behind a wrapper for observations or actions. Score it behind "
            f"the same: {_WRAP_IT}"
        )
    _warn(training.lost_normalisation())
    transforms, seeded_call = (
        training.transforms(len(trial.paths.starts)),
        _seeded_calls(call, model, trial),
    )

    def act(observations: np.ndarray, masks: np.ndarray) -> Any:
        given = f"observations of shape {observations.shape} and bool masks of shape {masks.shape}"
        for transform in transforms:
            observations = transform(observations)
        remedy = f"It gets {given}. For one observation at a time, pass `WrappedPolicy(model)`."
        with _explaining(name, remedy):
            return seeded_call(observations, masks)

    return act


def _wrapped(
    policy: WrappedPolicy, name: str, trial: Trial, call: Caller, training: TrainingEnv
) -> Any:
    core = ScriptedEnv(
        trial.scenario,
        plant=trial.plant,
        replay=trial.replay,
        observe_as=trial.observe_as,
        detailed_info=policy.detailed_info,
    )
    core.script(trial.paths.starts[0], trial.paths.noise[:, 0])
    with _explaining(name, "That was in its wrap function."):
        env = wrapped_env(policy, core, name)
    _check_spaces(
        policy.model, training, (env.observation_space, env.action_space), name, "its wrapped env"
    )
    changes = any(isinstance(layer, CHANGES_SPACES[0]) for layer in layers(env))
    if changes and training.scenario and not training.changes_spaces and training.transforms(1):
        raise GeoHeatError(
            f"{name}'s own VecNormalize and VecFrameStack are applied, and it had no other wrapper "
            "for observations. Pass the model without a WrappedPolicy."
        )
    if env is core:
        _warn(training.lost_normalisation())
    remedy = "It gets one observation of the wrapped env, and must return one of its actions."
    with _explaining(name, remedy):
        seeds = _seeds(trial, len(trial.paths.starts))
        steps = iter(play(policy, env, call, training, trial.paths, seeds, name))
    return lambda observations, masks: next(steps)


def _check_spaces(
    model: Any, training: TrainingEnv, offered: tuple[Space, Space], name: str, source: str
) -> None:
    seen, done = training.observation_space, getattr(model, "action_space", None)
    shape = getattr(seen, "shape", offered[0].shape)
    if shape != offered[0].shape and None not in (shape, offered[0].shape):
        found = f"takes observations of shape {shape}; {source} has {offered[0].shape}"
    elif isinstance(seen, Space) and seen != offered[0]:
        found = f"takes observations from {seen!s:.200}; {source} has {offered[0]!s:.200}"
    elif isinstance(done, Space) and done != offered[1]:
        found = f"has the actions {done}; {source} has {offered[1]}"
    else:
        return
    raise GeoHeatError(
        f"{name} {found}. Score it behind the wrappers that it was trained behind: {_WRAP_IT}. "
        "A model needs its VecFrameStack back: `PPO.load(path, env=VecFrameStack(envs, n))`."
    )


@contextlib.contextmanager
def _explaining(name: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except (GeoHeatError, Warning):
        raise
    except Exception as error:
        raise GeoHeatError(f"{name} raised {error!r:.300}. {remedy}") from error


def _warn(message: str | None) -> None:
    if message:
        warnings.warn(message, ScoreWarning, stacklevel=5)
