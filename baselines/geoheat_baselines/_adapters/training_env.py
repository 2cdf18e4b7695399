"""What a Stable-Baselines3 model remembers of its training: its wrappers, and its scenario."""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np

from geoheat_env._scenario import Scenario
from geoheat_env._support import GeoHeatError

CHANGES_SPACES = (gymnasium.ObservationWrapper, gymnasium.ActionWrapper)
_HARMLESS = {
    *("Monitor", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RecordEpisodeStatistics"),
    *("NormalizeReward", "ActionMasker", "RecordVideo"),
    *("VecMonitor", "VecCheckNan", "VecVideoRecorder", "LearningRewards"),
}
_LOAD_WITH_STATISTICS = '`PPO.load("model.zip", env=VecNormalize.load("statistics.pkl", envs))`'


def layers(env: Any) -> Iterator[Any]:
    """A Gymnasium env's wrappers from the outside in, and then the env."""
    while isinstance(env, gymnasium.Wrapper):
        yield env
        env = env.env
    yield env


class TrainingEnv:
    """For any other kind of model, or one that was loaded without its env, it is empty.

    Attributes:
        vec_wrappers: from the inside out.
        wrappers: the first env's Gymnasium wrappers, as far as they can be seen.
        scenario: in whose units it observed, if that is known.
    """

    def __init__(self, model: Any, name: str) -> None:
        self._model, self._name = model, name
        self._sb3: Any = sys.modules.get("stable_baselines3.common.vec_env")
        self.vec_wrappers: list[Any] = []
        env = getattr(model, "env", None) if self._sb3 else None
        while self._sb3 and isinstance(env, self._sb3.VecEnvWrapper):
            self.vec_wrappers.insert(0, env)
            env = env.venv
        self._envs = env if self._sb3 and isinstance(env, self._sb3.VecEnv) else None
        inner = vars(env).get("envs", [vars(env).get("env")])[0] if self._envs else None
        *self.wrappers, core = layers(inner)
        self.scenario: Scenario | None = getattr(core, "_units", None)

    @property
    def changes_spaces(self) -> bool:
        """Whether it had a Gymnasium wrapper for observations or actions."""
        if not self._envs or getattr(self._envs, "closed", False):
            return False
        return any(any(self._envs.env_is_wrapped(kind)) for kind in CHANGES_SPACES)

    @property
    def observation_space(self) -> Any:
        """Of the observations that go into `transforms`."""
        return (
            self._envs.observation_space
            if self._envs
            else getattr(self._model, "observation_space", None)
        )

    def transforms(self, rows: int) -> list[Callable[[Any], Any]]:
        """What the vector wrappers do to batches of observations, from an episode's start.

        They are frozen, and the model's own wrappers stay as they are.
        """
        found = []
        for wrapper in self.vec_wrappers:
            if isinstance(wrapper, self._sb3.VecNormalize):
                found += [wrapper.normalize_obs] if wrapper.norm_obs else []
            elif isinstance(wrapper, self._sb3.VecFrameStack):
                found.append(self._stacker(wrapper.stacked_obs, rows))
            elif (wrapper.observation_space, wrapper.action_space) != (
                wrapper.venv.observation_space,
                wrapper.venv.action_space,
            ):
                raise GeoHeatError(
                    f"{self._name} was trained behind {type(wrapper).__name__}, which geoheat "
                    "cannot apply. Do its work in a function: `lambda observations, masks: "
                    "model.predict(transform(observations), deterministic=True)[0]`"
                )
        return found

    def unknown_wrappers(self, gymnasium_too: bool) -> list[str]:
        """Those that scoring leaves out, though they may change what the model sees or does."""
        applied = (self._sb3.VecNormalize, self._sb3.VecFrameStack) if self._sb3 else ()
        known = (*applied, gymnasium.RewardWrapper)
        found = self.vec_wrappers + self.wrappers * gymnasium_too
        names = (type(wrapper).__name__ for wrapper in found if not isinstance(wrapper, known))
        return [name for name in names if name not in _HARMLESS]

    def lost_normalisation(self) -> str | None:
        """A saved model drops its `VecNormalize`, but keeps the last observations that it saw.

        Refuses if those cannot be the env's own. Returns a warning if it cannot tell.
        """
        if not self._sb3 or any(isinstance(w, self._sb3.VecNormalize) for w in self.vec_wrappers):
            return None
        last = getattr(self._model, "_last_obs", None)
        if isinstance(last, np.ndarray) and not self.vec_wrappers:
            # The first two entries, `time_left` and `endgame`, lie from 0 to 1.
            if ((last[..., :2] < 0) | (last[..., :2] > 1)).any():
                raise GeoHeatError(
                    f"{self._name} was trained on other observations than the env's own. If they "
                    f"came from VecNormalize, load it too: {_LOAD_WITH_STATISTICS}. For other "
                    "wrappers, pass `WrappedPolicy(model, lambda env: MyWrapper(env))`."
                )
        elif (
            last is None
            and hasattr(self._model, "rollout_buffer")
            and getattr(self._model, "_last_original_obs", None) is not None
        ):
            return (
                f"{self._name} was trained behind a VecNormalize that it no longer has. If that "
                "normalised observations, this score is wrong. Load it too: "
                + _LOAD_WITH_STATISTICS
            )
        return None

    def _stacker(self, own: Any, rows: int) -> Callable[[Any], Any]:
        def order(stack: Any) -> Any:
            if parts := getattr(stack, "sub_stacked_observations", None):
                return {key: order(part) for key, part in parts.items()}
            return "first" if stack.channels_first else "last"

        stack = self._sb3.StackedObservations(rows, own.n_stack, own.observation_space, order(own))
        # A new stack is all zeros, so its first update is a reset.
        return lambda observations: stack.update(observations, (), [])[0]
