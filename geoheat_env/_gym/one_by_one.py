"""A vector env of single envs, for what the native one cannot do."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from geoheat_env._gym.env import GeoHeatEnv
from geoheat_env._gym.ids import warn_if_reset_disagrees
from geoheat_env._gym.resets import EPISODE_NAMES, seed_of_each
from geoheat_env._gym.specs import PlainSpec
from geoheat_env._support import GeoHeatError


class MemberEnv(GeoHeatEnv):
    """One env of a `OneByOneVectorEnv`.

    Attributes:
        skipped_share: of the episode's steps, which the next reset leaves out.
    """

    skipped_share = Fraction(0)

    def check_reset(self, seed: Any, options: dict[str, Any]) -> None:
        """Raise what `reset` would, and change nothing."""
        self._checked_reset(seed, options)

    def _first_step(self) -> int:
        return int(self.skipped_share * self._pool.steps)


class OneByOneVectorEnv(SyncVectorEnv):
    """Gymnasium's `SyncVectorEnv` of `MemberEnv`s, with the native env's masks and staggering."""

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
        if self._stagger and np.all((options or {}).get("reset_mask", True)):
            for index, env in enumerate(self._members):
                env.skipped_share = Fraction(index, self.num_envs)
        try:
            # Gymnasium takes the mask out of the dict that it gets.
            return super().reset(seed=seeds, options=options and dict(options))
        finally:
            for env in self._members:
                env.skipped_share = Fraction(0)

    @property
    def _members(self) -> list[Any]:
        return [env.unwrapped for env in self.envs]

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
        members = self._members
        for index in np.flatnonzero(selected):
            members[index].check_reset(seeds[index], options)

    def action_masks(self) -> np.ndarray:
        return np.array(self.call("action_masks"))
