"""Wrappers for RL libraries that expect the mask inside the observation."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from geoheat_env._physics import Action
from geoheat_env._support import unknown

__all__ = ["MaskInObservation"]

# The observation's key, the mask's key and the mask's type.
_CONVENTIONS: dict[str, tuple[str, str, type]] = {
    "rllib": ("observations", "action_mask", np.float32),
    "tianshou": ("obs", "mask", np.bool_),
    "torchrl": ("observation", "action_mask", np.bool_),
}


class MaskInObservation(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """Observations become dicts that also hold the mask.

    Args:
        env: a geoheat env.
        library: whose keys and mask type to use: "rllib", "tianshou" or "torchrl".

    Raises:
        GeoHeatError: if the library is unknown.
    """

    def __init__(self, env: gymnasium.Env, library: str) -> None:
        if library not in _CONVENTIONS:
            raise unknown("library", library, _CONVENTIONS)
        gymnasium.utils.RecordConstructorArgs.__init__(self, library=library)
        gymnasium.Wrapper.__init__(self, env)
        self._observation_key, self._mask_key, self._mask_type = _CONVENTIONS[library]
        # In a vector env, TorchRL lays the info over the observation, so the types must agree.
        self._info_overwrites = library == "torchrl"
        mask_space = spaces.Box(0, 1, (len(Action),), self._mask_type)
        self.observation_space = spaces.Dict(
            {self._observation_key: env.observation_space, self._mask_key: mask_space}
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Begin an episode.

        Args:
            seed, options: as for `GeoHeatEnv.reset`.

        Returns:
            The observation as a dict, and the info.
        """
        return self._with_mask(*self.env.reset(seed=seed, options=options))

    def step(self, action: Any) -> tuple[dict[str, Any], Any, bool, bool, dict[str, Any]]:
        """Take a step.

        Args:
            action: as for `GeoHeatEnv.step`.

        Returns:
            What the env returns, with the observation as a dict.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation, info = self._with_mask(observation, info)
        return observation, reward, terminated, truncated, info

    def _with_mask(
        self, observation: Any, info: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        mask = info["action_mask"].astype(self._mask_type)
        if self._info_overwrites:
            info = info | {"action_mask": mask.copy()}
        return {self._observation_key: observation, self._mask_key: mask}, info
