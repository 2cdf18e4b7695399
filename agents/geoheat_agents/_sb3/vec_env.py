"""The native vector env behind Stable-Baselines3's `VecEnv`."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from geoheat_env import GeoHeatError
from geoheat_env.vector import Scenarios, make_vector_env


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
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)

    @property
    def steps(self) -> int:
        """The number of steps in the first env's episodes."""
        return self.env.steps

    def reset(self) -> np.ndarray:
        if any(options != self._options[0] for options in self._options):
            raise GeoHeatError("set_options: all envs must get the same options")
        observations, infos = self.env.reset(seed=self._seeds, options=self._options[0])
        self.reset_infos = self._per_env(infos)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batched = self.env.step(self._actions)
        infos, dones = self._per_env(batched), terminated | truncated
        if dones.any():
            final = self._per_env(batched["final_info"])
            for env in np.flatnonzero(dones):
                self.reset_infos[env] = infos[env]
                infos[env] = final[env] | {"terminal_observation": batched["final_obs"][env]}
                infos[env]["TimeLimit.truncated"] = bool(truncated[env] and not terminated[env])
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.env.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        # Gymnasium's get_attr would call a method, where this one must return it.
        envs = getattr(self.env, "envs", None)
        if attr_name in ("scenario", "episode", "week", "steps"):  # Each env has its own.
            each = self.env.get_attr(attr_name)
            return [each[i] for i in self._get_indices(indices)]
        return [
            envs[i].get_wrapper_attr(attr_name) if envs else getattr(self.env, attr_name)
            for i in self._get_indices(indices)
        ]

    def get_images(self) -> list[Any]:
        return list(self.env.render())

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(list(self._get_indices(indices))) != self.num_envs:
            raise GeoHeatError(
                f"set_attr({attr_name!r}): the envs are one object, so set it for all"
            )
        self.env.set_attr(attr_name, [value] * self.num_envs)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        results = self.env.call(method_name, *args, **kwargs)
        return (
            list(results) if indices is None else [results[i] for i in self._get_indices(indices)]
        )

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _per_env(self, batched: dict[str, Any]) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]
        for key, values in batched.items():
            if self._full_infos and not key.startswith(("_", "final_")):
                for info, value in zip(
                    infos, values if values.ndim > 1 else values.tolist(), strict=True
                ):
                    info[key] = value
        return infos
