"""A vector env of single envs, for what the native one cannot do."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from geoheat_env._gym.ids import warn_if_reset_disagrees
from geoheat_env._gym.resets import EPISODE_NAMES, seed_of_each
from geoheat_env._gym.specs import PlainSpec
from geoheat_env._support import GeoHeatError


class OneByOneVectorEnv(SyncVectorEnv):
    """Gymnasium's `SyncVectorEnv`, with the masks and the staggering of the native env."""

    spec: Any = PlainSpec()

    def __init__(
        self, makers: list[Callable[[], gymnasium.Env]], mode: AutoresetMode, stagger: bool
    ) -> None:
        super().__init__(makers, autoreset_mode=mode)
        self._stagger = stagger
        self.observation_names = self.get_attr("observation_names")[0]

    @property
    def scenario(self) -> Any:
        return self.get_attr("scenario")[0]

    @scenario.setter
    def scenario(self, scenario: Any) -> None:
        self.set_attr("scenario", [scenario] * self.num_envs)

    @property
    def steps(self) -> int:
        return self.get_attr("steps")[0]

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        seeds = seed_of_each(seed, self.num_envs)
        self._check_reset(seeds, options or {})
        warn_if_reset_disagrees(self, options)
        singles: list[Any] = [env.unwrapped for env in self.envs]
        if self._stagger and np.all((options or {}).get("reset_mask", True)):
            for index, env in enumerate(singles):
                env._skipped = index, self.num_envs
        try:
            # Gymnasium takes the mask out of the dict that it gets.
            return super().reset(seed=seeds, options=options and dict(options))
        finally:
            for env in singles:
                env._skipped = 0, 1  # Gymnasium may have refused the mask.

    def _check_reset(self, seeds: list[Any], options: dict[str, Any]) -> None:
        """Gymnasium resets the envs in turn, so a later one must not be the first to refuse."""
        options = dict(options)
        if any(isinstance(options.get(key), list | tuple) for key in ("scenario", *EPISODE_NAMES)):
            raise GeoHeatError("these envs take one scenario or week for all; see set_attr")
        selected = options.pop("reset_mask", np.ones(self.num_envs, bool))
        if np.shape(selected) != (self.num_envs,):
            raise GeoHeatError(
                f"reset_mask = {selected!r}: must be a bool array of shape ({self.num_envs},)"
            )
        for index in np.flatnonzero(selected):
            self.envs[index].unwrapped._checked_reset(seeds[index], options)  # type: ignore[attr-defined]

    def action_masks(self) -> np.ndarray:
        return np.array(self.call("action_masks"))
