"""What a Stable-Baselines3 model remembers of its training env, and whether scoring matches it."""

import functools
import re
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium import ActionWrapper, ObservationWrapper, RewardWrapper, Space

from geoheat_env._scenario import Scenario
from geoheat_env._support import GeoHeatError

WRAP_IT = "`WrappedPolicy(model, lambda env: MyWrapper(env))`"
_LOAD_IT = '`PPO.load("model.zip", env=VecNormalize.load("statistics.pkl", envs))`'

# These wrappers change neither observations nor actions, so scoring may leave them out.
_HARMLESS_WRAPPERS = {
    "ActionMasker",
    "ClipReward",
    "LearningRewards",
    "Monitor",
    "NormalizeReward",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "TimeLimit",
    "VecCheckNan",
    "VecMonitor",
    "VecVideoRecorder",
}
# The env's observations begin with a clock, `time_left` and `endgame`, which lie from 0 to 1.
_CLOCK_ENTRIES = 2


class Spaces(NamedTuple):
    """An env's two spaces. It also stands in for an env without wrappers."""

    observation_space: Space
    action_space: Space


def layers(env: Any) -> list[Any]:
    """A Gymnasium env's wrappers from the outside in, and then the env."""
    if isinstance(env, gymnasium.Wrapper):
        return [env, *layers(env.env)]
    return [env]


class TrainingEnv:
    """A model's vector wrappers, and the vector env inside them.

    For any other kind of model, or one that was loaded without its env, there are none.
    """

    def __init__(self, model: Any, name: str) -> None:
        self._model = model
        self._name = name
        # If nobody has imported Stable-Baselines3, the model is not one of its.
        self._sb3: Any = sys.modules.get("stable_baselines3.common.vec_env")
        self._vec_wrappers: list[Any] = []  # From the outside in.
        self._envs: Any = None
        if self._sb3:
            env: Any = getattr(model, "env", None)
            while isinstance(env, self._sb3.VecEnvWrapper):
                self._vec_wrappers.append(env)
                env = env.venv
            if isinstance(env, self._sb3.VecEnv):
                self._envs = env
        self._is_open = self._envs is not None and not getattr(self._envs, "closed", False)

    def attribute(self, name: str) -> Any:
        """An attribute of the first env or its wrappers, in whichever process they are; or None."""
        if not self._is_open or not self._envs.has_attr(name):
            return None
        return self._envs.get_attr(name, indices=0)[0]

    def normalisation_scenario(self) -> Scenario | None:
        """The scenario by which the training env scaled its observations, if it is one of ours."""
        return self.attribute("observe_as")

    def transforms(self, episodes: int) -> list[Callable[[Any], Any]]:
        """What the vector wrappers do to a batch of observations, from the inside out.

        They serve one batch of episodes, and change nothing in the model's own wrappers.
        """
        transforms = []
        for wrapper in reversed(self._vec_wrappers):
            if isinstance(wrapper, self._sb3.VecNormalize):
                if wrapper.norm_obs:
                    transforms.append(wrapper.normalize_obs)
            elif isinstance(wrapper, self._sb3.VecFrameStack):
                stack = _empty_stack_like(wrapper.stacked_obs, episodes)
                transforms.append(functools.partial(_push_frame, stack))
            elif _spaces_of(wrapper) != _spaces_of(wrapper.venv):
                raise GeoHeatError(
                    f"{self._name} was trained behind {type(wrapper).__name__}, which geoheat "
                    "cannot apply. Do its work in a function: `lambda observations, masks: "
                    "model.predict(transform(observations), deterministic=True)[0]`"
                )
        return transforms

    def check(self, env: gymnasium.Env | Spaces, shows_clock: bool) -> list[str]:
        """Refuse `env` if the model cannot have been trained on its like, and return any warnings.

        `shows_clock` says that its observations begin with the clock, as the bare env's do.
        """
        self._check_spaces(env)
        if self._is_open:
            self._check_wrapper_kinds(env)
        warnings = [self._lost_normalisation(shows_clock), self._left_out_wrappers(env)]
        return [f"{self._name} {warning}" for warning in warnings if warning]

    def _check_spaces(self, env: gymnasium.Env | Spaces) -> None:
        # The vector wrappers are applied in scoring too, so what counts is the space inside them.
        trained = getattr(self._envs or self._model, "observation_space", None)
        trained_shape = getattr(trained, "shape", None)
        trained_actions = getattr(self._model, "action_space", None)
        here = env.observation_space
        if trained_shape is not None and here.shape is not None and trained_shape != here.shape:
            mismatch = f"takes observations of shape {trained_shape}; here they have {here.shape}"
        elif isinstance(trained, Space) and trained != here:
            mismatch = f"takes observations from {trained!s:.200}; here they are from {here!s:.200}"
        elif isinstance(trained_actions, Space) and trained_actions != env.action_space:
            mismatch = f"has the actions {trained_actions}; here they are {env.action_space}"
        else:
            return
        raise GeoHeatError(
            f"{self._name} {mismatch}. Score it behind the wrappers that it was trained behind: "
            f"{WRAP_IT}. A VecFrameStack is given back: `PPO.load(path, VecFrameStack(envs, n))`"
        )

    def _check_wrapper_kinds(self, env: gymnasium.Env | Spaces) -> None:
        """Refuse a wrapper of observations or actions that is missing, or is applied twice."""
        for kind in (ObservationWrapper, ActionWrapper):
            in_training = any(self._envs.env_is_wrapped(kind))
            in_scoring = any(isinstance(layer, kind) for layer in layers(env))
            if in_training and not in_scoring:
                raise GeoHeatError(
                    f"{self._name} was trained behind an {kind.__name__} that is missing here. "
                    f"Score it behind the same: {WRAP_IT}"
                )
            is_new = in_scoring and not in_training
            if is_new and kind is ObservationWrapper and self.transforms(episodes=1):
                raise GeoHeatError(
                    f"{self._name}'s own VecNormalize and VecFrameStack are applied, and it had no "
                    "other wrapper for observations. Pass the model without a WrappedPolicy."
                )

    def _left_out_wrappers(self, env: gymnasium.Env | Spaces) -> str | None:
        """A warning that names the training's wrappers which scoring lacks, if they may matter."""
        if self._envs is not None and not self._is_open:
            return "has a closed training env, whose wrappers cannot be checked. Close it later."
        in_training = Counter(self._unapplied_vec_wrappers() + self._gymnasium_wrappers())
        in_scoring = Counter(_wrapper_names(str(env)))
        harmless = _HARMLESS_WRAPPERS | {kind.__name__ for kind in RewardWrapper.__subclasses__()}
        missing = [name for name in in_training - in_scoring if name not in harmless]
        if not missing:
            return None
        return (
            f"was trained behind {', '.join(missing)}, which scoring leaves out. If that "
            f"changes observations or actions, this score is wrong; pass {WRAP_IT}"
        )

    def _unapplied_vec_wrappers(self) -> list[str]:
        """The names of the vector wrappers that `transforms` does not repeat."""
        return [
            type(wrapper).__name__
            for wrapper in self._vec_wrappers
            if not isinstance(wrapper, self._sb3.VecNormalize | self._sb3.VecFrameStack)
        ]

    def _gymnasium_wrappers(self) -> list[str]:
        """The names of the first env's wrappers, from its text, as it may be in another process."""
        if not self._is_open:
            return []
        try:
            description = self._envs.env_method("__str__", indices=0)[0]
        except AttributeError:  # Our own vector env has no single envs, and so no wrappers.
            return []
        return _wrapper_names(description)

    def _lost_normalisation(self, shows_clock: bool) -> str | None:
        """Refuse, or warn of, a model that was trained behind a VecNormalize and has lost it.

        A saved model drops its wrappers, but keeps its last observations in private attributes.
        Without those, nothing is noticed.
        """
        if not self._sb3:
            return None
        if any(isinstance(wrapper, self._sb3.VecNormalize) for wrapper in self._vec_wrappers):
            return None
        last_observations = getattr(self._model, "_last_obs", None)
        if last_observations is not None and shows_clock and not self._unapplied_vec_wrappers():
            self._check_clock_is_unscaled(last_observations)
            return None
        if getattr(self._model, "_last_original_obs", None) is not None:
            # An on-policy model keeps these only behind a VecNormalize. Others always keep them.
            is_on_policy = hasattr(self._model, "rollout_buffer")
            if not is_on_policy:
                return None
            return (
                "was trained behind a VecNormalize that it no longer has. If that normalised "
                f"observations, this score may be wrong. Load it too: {_LOAD_IT}"
            )
        if shows_clock and hasattr(self._model, "features_extractor_class"):
            return "is a bare policy, so no VecNormalize of its model is applied. Pass the model."
        return None

    def _check_clock_is_unscaled(self, last_observations: Any) -> None:
        entries = _main_array(last_observations)
        clock = entries.reshape(len(entries), -1)[:, :_CLOCK_ENTRIES]
        if ((clock < 0) | (clock > 1)).any():
            raise GeoHeatError(
                f"{self._name} was trained on other observations than it would get here. If "
                f"they came from VecNormalize, load it too: {_LOAD_IT}. For other wrappers, "
                f"pass {WRAP_IT}."
            )


def has_same_clock(observation: Any, bare_observation: np.ndarray) -> bool:
    """Whether a wrapped env's observation begins with the same clock as the bare env's."""
    entries = _main_array(observation).ravel()
    return np.array_equal(entries[:_CLOCK_ENTRIES], bare_observation[:_CLOCK_ENTRIES])


def _main_array(observation: Any) -> np.ndarray:
    """The part that may hold the env's own entries: of a dict, its largest array."""
    if isinstance(observation, dict):
        return np.asarray(max(observation.values(), key=np.size))
    if isinstance(observation, tuple):  # These are not searched, so they never show a clock.
        return np.zeros(1)
    return np.asarray(observation)


def _spaces_of(env: Any) -> Spaces:
    return Spaces(env.observation_space, env.action_space)


def _wrapper_names(description: str) -> list[str]:
    """The wrappers in an env's text, such as <Monitor<GeoHeatEnv<GeoHeat-v0>>>."""
    return re.findall(r"<(\w+)(?=<\w+[< ])", description)


def _empty_stack_like(stack: Any, episodes: int) -> Any:
    """A new `StackedObservations`. It is all zeros, so its first update acts as a reset."""
    return type(stack)(episodes, stack.n_stack, stack.observation_space, _channels_order(stack))


def _push_frame(stack: Any, observations: Any) -> Any:
    stacked, _ = stack.update(observations, dones=(), infos=[])
    return stacked


def _channels_order(stack: Any) -> Any:
    if sub_stacks := getattr(stack, "sub_stacked_observations", None):
        return {key: _channels_order(sub_stack) for key, sub_stack in sub_stacks.items()}
    return "first" if stack.channels_first else "last"
