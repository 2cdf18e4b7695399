"""Envs that play episodes which were drawn or recorded beforehand."""

from typing import Any

import numpy as np

from geoheat_env._gym.actions import single_action
from geoheat_env._gym.env import GeoHeatEnv
from geoheat_env._physics import TANK
from geoheat_env._support import GeoHeatError


class ScriptedEnv(GeoHeatEnv):
    """Every reset begins the episode from `script`. `requested` has its actions so far."""

    def script(self, start: np.ndarray, noise: np.ndarray) -> None:
        self._script_start = start
        self._script_noise = noise
        self.requested: list[int] = []

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        result = super().step(action)
        self.requested.append(single_action(action))
        return result

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options or self._next_pool is not None:
            raise GeoHeatError(
                "a wrapper changes the start or the scenario, so these would be other episodes "
                "than dp's. Leave it out, and pass the scenario to evaluate()."
            )
        if self.requested:
            raise GeoHeatError("a wrapper resets the env after an episode has begun. Leave it out.")
        return super().reset(seed=seed)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is an ordinary env with noise of its own, so that no planner sees the script."""
        if self._replay is not None:
            raise GeoHeatError("a copy of the env would know the rest of the recording")
        state = self.__getstate__()
        for key in ("_script_start", "_script_noise", "requested"):
            del state[key]
        return object.__new__, (GeoHeatEnv,), state

    def _draw_start(self, law: np.ndarray) -> list[float]:
        # A replay sets the first demand and price itself. They are the law's means.
        start = np.array(self._script_start, float)
        if self._replay is not None:
            start[:TANK] = law[:TANK, 0]
        return start.tolist()

    def _draw_noise(self) -> list[float]:
        return self._script_noise[self._step].tolist()


class AnchoredEnv(GeoHeatEnv):
    """For playing recorded actions again, where rounding errors in the tank would grow."""

    def anchor_tank(self, tank_c: float) -> None:
        """Go on from this temperature, which must be the present one but for rounding."""
        self._state[TANK] = tank_c
