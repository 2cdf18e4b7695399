"""The native vector env behind Stable-Baselines3's `VecEnv`."""

import copy
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from geoheat_env import GeoHeatError
from geoheat_env.vector import Scenarios, make_vector_env

# The attributes in which the native vector env's envs can differ. They share all others.
_PER_ENV_ATTRIBUTES = ("scenario", "episode", "week", "steps")


class GeoHeatVecEnv(VecEnv):
    """The native vector env as Stable-Baselines3's `VecEnv`, whose methods it has.

    Wrap it in `VecMonitor` to log returns.

    Args:
        num_envs: how many envs step together.
        scenario: a preset's name, a TOML path, a dict or a `Scenario`; or one for each env.
        full_infos: if False, infos hold only what Stable-Baselines3 itself reads. Building a dict
            for each env takes many times longer than the step.
        **arguments: the other arguments of `make_vector_env`.

    Raises:
        GeoHeatError: if an argument is invalid, or options or attributes are set for only some
            envs.
    """

    def __init__(
        self,
        num_envs: int,
        scenario: Scenarios = "paper",
        *,
        full_infos: bool = True,
        **arguments: Any,
    ) -> None:
        self.env: Any = make_vector_env(
            num_envs, scenario, autoreset_mode=AutoresetMode.SAME_STEP, **arguments
        )
        self._full_infos = full_infos
        # As in every `VecEnv`, seeds and options wait for the next reset, and apply to it alone.
        self._next_seeds: list[int | None] = [None] * num_envs
        self._next_options: list[dict] = [{}] * num_envs
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)

    @property
    def steps(self) -> int:
        """The number of steps in the first env's episodes."""
        return self.env.steps

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        seeds = super().seed(seed)
        self._next_seeds = list(seeds)
        return seeds

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        if options is None:
            options = {}
        if isinstance(options, dict):
            options = [options] * self.num_envs
        self._next_options = copy.deepcopy(options)

    def reset(self) -> np.ndarray:
        options = self._next_options[0]
        if any(other != options for other in self._next_options):
            raise GeoHeatError("set_options: all envs must get the same options")
        observations, batched_infos = self.env.reset(seed=self._next_seeds, options=options)
        self.reset_infos = self._split_infos(batched_infos)
        self._next_seeds = [None] * self.num_envs
        self._next_options = [{}] * self.num_envs
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batched_infos = self.env.step(self._actions)
        infos = self._split_infos(batched_infos)
        dones = terminated | truncated
        if dones.any():
            # Where an episode has ended, Gymnasium's info is the next episode's first. A `VecEnv`
            # returns the ended episode's last info instead, and keeps the other in `reset_infos`.
            final_infos = self._split_infos(batched_infos["final_info"])
            for index in np.flatnonzero(dones):
                self.reset_infos[index] = infos[index]
                infos[index] = final_infos[index] | {
                    "terminal_observation": batched_infos["final_obs"][index],
                    "TimeLimit.truncated": bool(truncated[index] and not terminated[index]),
                }
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        selected = self._selected(indices)
        if attr_name in _PER_ENV_ATTRIBUTES:
            values = self.env.get_attr(attr_name)
            return [values[index] for index in selected]
        # Gymnasium's `get_attr` would call a method, where this one must return it.
        single_envs = getattr(self.env, "envs", None)
        if single_envs:  # `make_vector_env` has fallen back on a vector of single envs.
            return [single_envs[index].get_wrapper_attr(attr_name) for index in selected]
        return [getattr(self.env, attr_name) for _ in selected]

    def get_images(self) -> list[Any]:
        return list(self.env.render())

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(self._selected(indices)) != self.num_envs:
            raise GeoHeatError(
                f"set_attr({attr_name!r}): the envs are one object, so set it for all"
            )
        self.env.set_attr(attr_name, [value] * self.num_envs)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        results = self.env.call(method_name, *args, **kwargs)
        if indices is None:
            return list(results)
        return [results[index] for index in self._selected(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False] * len(self._selected(indices))

    def _selected(self, indices: VecEnvIndices) -> list[int]:
        """The envs that `indices` names. None means all."""
        if indices is None:
            return list(range(self.num_envs))
        if isinstance(indices, int):
            return [indices]
        return list(indices)

    def _split_infos(self, batched_infos: dict[str, Any]) -> list[dict[str, Any]]:
        """Turn Gymnasium's one dict of arrays into a dict for each env."""
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        if not self._full_infos:
            return infos
        for key, values in batched_infos.items():
            # Gymnasium's `_key` says which envs have `key`, and `step_wait` handles `final_*`.
            if key.startswith(("_", "final_")):
                continue
            if values.ndim == 1:
                values = values.tolist()  # A single env's info holds Python's own numbers.
            for info, value in zip(infos, values, strict=True):
                info[key] = value
        return infos
