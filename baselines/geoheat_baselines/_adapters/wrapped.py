"""A model behind its own Gymnasium wrappers."""

import contextlib
import copy
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import NormalizeObservation

from geoheat_baselines._adapters.calling import Caller
from geoheat_baselines._adapters.seeding import seeded
from geoheat_baselines._adapters.training_env import TrainingEnv, layers
from geoheat_baselines._episodes import Paths
from geoheat_env._gym import ScriptedEnv
from geoheat_env._support import GeoHeatError


class WrappedPolicy:
    """Has `evaluate` run a model in an ordinary Gymnasium loop, one observation at a time.

    The model gets the outermost `action_masks()` if it takes a mask, and its recurrent state back
    if it returns one. A Stable-Baselines3 model's own `VecNormalize` and `VecFrameStack` apply too.

    Args:
        model: anything with `predict`, a torch module, or a function of (observation, mask).
        wrap: takes an env, and returns it inside the wrappers that the model was trained behind.
        detailed_info: whether those wrappers need the env's `detailed_info`.
    """

    def __init__(
        self,
        model: Any,
        wrap: Callable[[gymnasium.Env], gymnasium.Env] | None = None,
        *,
        detailed_info: bool = False,
    ) -> None:
        self.model, self.wrap, self.detailed_info = model, wrap or (lambda env: env), detailed_info


def wrapped_env(policy: WrappedPolicy, core: ScriptedEnv, name: str) -> gymnasium.Env:
    env = policy.wrap(core) if callable(policy.wrap) else None
    if not isinstance(env, gymnasium.Env) or env.unwrapped is not core:
        raise GeoHeatError(
            f"{name}: wrap must return the env that it is given, inside Gymnasium wrappers, as in "
            "`WrappedPolicy(model, lambda env: MyWrapper(env))`. A model's VecNormalize and "
            "VecFrameStack need no wrap."
        )
    return env


def play(
    policy: WrappedPolicy,
    env: Any,
    call: Caller,
    training: TrainingEnv,
    paths: Paths,
    seeds: np.ndarray,
    name: str,
) -> np.ndarray:
    """The actions that reach the env, (steps, episodes). The same noise turns them into the same
    episodes again, so the books can be kept as for any other policy."""
    core, requested = env.unwrapped, np.empty(paths.noise.shape[:2], np.int8)
    masks = _mask_source(env)
    call.gets_mask &= masks is not None
    with contextlib.ExitStack() as undo:
        _freeze_statistics(env, training, name, undo)
        for episode, seed in enumerate(seeds.tolist()):
            core.script(paths.starts[episode], paths.noise[:, episode])
            with seeded(seed, policy.model):
                _play_one(
                    env, call, training.transforms(1), masks if call.gets_mask else None, seed
                )
            if len(core.requested) < len(requested):
                raise GeoHeatError(
                    f"{name}: a wrapper ended the episode after {len(core.requested)} of "
                    f"{len(requested)} steps. Leave it out, as every policy must play them all."
                )
            requested[:, episode] = core.requested
    return requested


def _play_one(env: Any, call: Caller, transforms: list, masks: Any, seed: int) -> None:
    (observation, _), over = env.reset(seed=seed), False
    call.begin()
    while not over:
        if transforms:
            batch = _each(observation, lambda value: np.asarray(value)[None])
            for transform in transforms:
                batch = transform(batch)
            observation = _each(batch, lambda value: value[0])
        observation, _, terminated, truncated, _ = env.step(
            _in_space(call(observation, masks and masks()), env.action_space)
        )
        over = terminated or truncated


def _in_space(action: Any, space: spaces.Space) -> Any:
    """Models give a discrete action as an array of one, which few wrappers expect."""
    if (
        isinstance(space, spaces.Discrete)
        and isinstance(action, np.ndarray | list)
        and np.size(action) == 1
    ):
        return np.asarray(action).item()
    return action


def _each(observation: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(observation, dict):
        return {key: change(value) for key, value in observation.items()}
    return change(observation)


def _mask_source(env: Any) -> Callable[[], np.ndarray] | None:
    """The outermost `action_masks`, unless a wrapper further out has other actions."""
    owner = next(e for e in layers(env) if hasattr(e, "action_masks"))
    return owner.action_masks if owner.action_space == env.action_space else None


def _freeze_statistics(
    env: Any, training: TrainingEnv, name: str, undo: contextlib.ExitStack
) -> None:
    """Running statistics would drift from episode to episode, and new ones are not the model's."""
    trained = [w for w in training.wrappers if isinstance(w, NormalizeObservation)]
    for wrapper in layers(env):
        if isinstance(wrapper, NormalizeObservation) and wrapper.update_running_mean:
            if wrapper.obs_rms.count < 1:
                if len(trained) != 1:
                    raise GeoHeatError(
                        f"{name}: its NormalizeObservation has no statistics yet. In wrap, give it "
                        "those from training: `env.obs_rms = training_env.obs_rms`"
                    )
                wrapper.obs_rms = copy.deepcopy(trained[0].obs_rms)
            undo.callback(setattr, wrapper, "update_running_mean", True)
            wrapper.update_running_mean = False
