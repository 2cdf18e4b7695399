"""Wrappers for RL libraries that expect the mask inside the observation."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from geoheat_env._action import Action
from geoheat_env._errors import unknown

__all__ = ["MaskInObservation"]

# The observation's key, the mask's key and the mask's type.
_CONVENTIONS: dict[str, tuple[str, str, type]] = {
    "rllib": ("observations", "action_mask", np.float32),
    "tianshou": ("obs", "mask", np.bool_),
    "torchrl": ("observation", "action_mask", np.bool_),
}


class MaskInObservation(gymnasium.ObservationWrapper, gymnasium.utils.RecordConstructorArgs):
    """Observations become dicts with the mask, as "rllib", "tianshou" or "torchrl" wants them."""

    def __init__(self, env: gymnasium.Env, library: str) -> None:
        if library not in _CONVENTIONS:
            raise unknown("library", library, _CONVENTIONS)
        gymnasium.utils.RecordConstructorArgs.__init__(self, library=library)
        gymnasium.ObservationWrapper.__init__(self, env)
        self._observation_key, self._mask_key, self._mask_type = _CONVENTIONS[library]
        mask_space = spaces.Box(0, 1, (len(Action),), self._mask_type)
        self.observation_space = spaces.Dict(
            {self._observation_key: env.observation_space, self._mask_key: mask_space}
        )

    def observation(self, observation: np.ndarray) -> dict[str, Any]:
        mask = self.env.get_wrapper_attr("action_masks")().astype(self._mask_type)
        return {self._observation_key: observation, self._mask_key: mask}
