"""A model behind its own Gymnasium wrappers, played one observation at a time."""

import contextlib
import copy
import functools
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.wrappers import NormalizeObservation

from geoheat_baselines._adapters.bool_mask import bool_mask
from geoheat_baselines._adapters.controller import Controller
from geoheat_baselines._adapters.training_env import WRAP_IT, TrainingEnv, layers
from geoheat_baselines._episodes import Paths, Trial
from geoheat_env._gym import ScriptedEnv
from geoheat_env._scenario import Scenario
from geoheat_env._support import GeoHeatError


class WrappedPolicy:
    """Has `evaluate` run a model in an ordinary Gymnasium loop, one observation at a time.

    The model gets the outermost `action_masks()` as bools, and its recurrent state back if it
    returns one. A Stable-Baselines3 model's own `VecNormalize` and `VecFrameStack` apply too.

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
        self.model = model
        self.wrap = wrap or _unchanged
        self.detailed_info = detailed_info


def _unchanged(env: gymnasium.Env) -> gymnasium.Env:
    return env


def wrapped_env(
    policy: WrappedPolicy,
    trial: Trial,
    observe_as: Scenario | None,
    training_env: TrainingEnv,
    cleanup: contextlib.ExitStack,
) -> gymnasium.Env:
    """A `ScriptedEnv` inside the policy's wrappers, whose running statistics are frozen."""
    scripted = ScriptedEnv(
        trial.scenario,
        plant=trial.plant,
        replay=trial.replay,
        observe_as=observe_as,
        detailed_info=policy.detailed_info,
    )
    # A wrapper may reset the env while it is being built.
    scripted.script(trial.paths.starts[0], trial.paths.noise[:, 0])
    env = policy.wrap(scripted) if callable(policy.wrap) else None
    if not isinstance(env, gymnasium.Env) or env.unwrapped is not scripted:
        raise GeoHeatError(
            "wrap must return the env that it is given, inside Gymnasium wrappers, as in "
            f"{WRAP_IT}. A model's VecNormalize and VecFrameStack need no wrap."
        )
    for layer in layers(env):
        if isinstance(layer, NormalizeObservation):
            _freeze_at_trained_statistics(layer, training_env, cleanup)
    return env


def _freeze_at_trained_statistics(
    wrapper: NormalizeObservation, training_env: TrainingEnv, cleanup: contextlib.ExitStack
) -> None:
    has_no_statistics = (wrapper.obs_rms.mean == 0).all() and (wrapper.obs_rms.var == 1).all()
    if has_no_statistics:
        trained_statistics = training_env.attribute("obs_rms")
        if trained_statistics is None:
            raise GeoHeatError(
                "its NormalizeObservation has no statistics yet. In wrap, give it those "
                "from training: `env.obs_rms = training_env.obs_rms`"
            )
        wrapper.obs_rms = copy.deepcopy(trained_statistics)
    cleanup.callback(setattr, wrapper, "update_running_mean", wrapper.update_running_mean)
    wrapper.update_running_mean = False


class GymnasiumLoop:
    """Plays a model in an env from `wrapped_env`.

    Attributes:
        gives_mask: whether the model gets the outermost `action_masks()`. It does not if a wrapper
            further out has other actions, which that mask would not describe.
    """

    def __init__(self, env: Any, controller: Controller, training_env: TrainingEnv) -> None:
        self._env = env
        self._controller = controller
        self._training_env = training_env
        self._mask_source = next(layer for layer in layers(env) if hasattr(layer, "action_masks"))
        mask_fits = self._mask_source.action_space == env.action_space
        self.gives_mask = controller.takes_mask and mask_fits

    def play(self, paths: Paths, seeds: list[int], check_env: Callable[[Any], None]) -> np.ndarray:
        """The actions that reach the innermost env, (steps, episodes).

        `check_env` gets the very first observation, before the model does.
        """
        scripted = self._env.unwrapped
        steps = len(paths.noise)
        requested = np.empty((steps, len(seeds)), np.int8)
        for episode, seed in enumerate(seeds):
            scripted.script(paths.starts[episode], paths.noise[:, episode])
            self._controller.seed(seed, action_space=True)
            observation, _ = self._env.reset(seed=seed)
            if episode == 0:
                check_env(observation)
            self._play_episode(observation)
            if len(scripted.requested) < steps:
                raise GeoHeatError(
                    f"a wrapper ended the episode after {len(scripted.requested)} of {steps} "
                    "steps. Leave it out, as every policy must play them all."
                )
            requested[:, episode] = scripted.requested
        return requested

    def _play_episode(self, observation: Any) -> None:
        env = self._env
        transforms = [
            functools.partial(_as_batch_of_one, transform)
            for transform in self._training_env.transforms(episodes=1)
        ]
        self._controller.begin(episodes=1, transforms=transforms)
        is_discrete = isinstance(env.action_space, Discrete)
        is_over = False
        while not is_over:
            mask = bool_mask(self._mask_source.action_masks()) if self.gives_mask else None
            action = self._controller.act(observation, mask)
            if is_discrete and isinstance(action, (np.ndarray, list)):
                action = np.asarray(action).item()  # Few wrappers expect an array of one.
            observation, _, terminated, truncated, _ = env.step(action)
            is_over = terminated or truncated


def _as_batch_of_one(transform: Callable[[Any], Any], observation: Any) -> Any:
    """Apply a vector wrapper's transform, which takes batches, to a single observation."""
    batch = _index_arrays(observation, np.newaxis)
    return _index_arrays(transform(batch), 0)


def _index_arrays(observation: Any, index: int | None) -> Any:
    """`array[index]` for an array, or for every array in a dict."""
    if isinstance(observation, dict):
        return {key: _index_arrays(part, index) for key, part in observation.items()}
    return np.asarray(observation)[index]
