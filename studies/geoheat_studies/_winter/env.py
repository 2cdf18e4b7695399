"""The env that a learner is scored in: one season in one house, in which each hour comes once."""

import inspect
import traceback
from collections.abc import Iterator
from types import FrameType
from typing import Any, NamedTuple, NoReturn

import gymnasium
import numpy as np

from geoheat_env import GeoHeatError, Scenario
from geoheat_env._gym import AnchoredEnv

_WITHHELD = ("scenario", "week", "episode", "operator", "tables", "state")


class SeasonOver(BaseException):
    """Ends a learner that steps on after the last hour. Its own `except Exception` lets it pass."""


class WithheldError(GeoHeatError, AttributeError):
    """It is an `AttributeError` too, so that libraries can probe with `hasattr`."""


class Hour(NamedTuple):
    """What happened in one step. `tank_c` is the temperature at its end."""

    requested_action: int
    applied_action: int
    paid_eur: float
    tank_c: float


class Season:
    """The scorer's side of an episode: the house's own env, and all that the learner did in it.

    Attributes:
        hours: the steps so far.
        resets: how often the learner called `reset` between the first hour and the last.
        warnings: uses of the env that probably did not do what their author meant, by kind.
    """

    def __init__(self, house: Scenario, weather: int) -> None:
        self.env = AnchoredEnv(house, observe_as="winter")
        self.steps = house.time.steps
        self.observation, self.info = self.env.reset(seed=weather)
        self.hours: list[Hour] = []
        self.resets = 0
        self.warnings: dict[str, str] = {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if len(self.hours) == self.steps:
            raise SeasonOver
        observation, reward, terminated, truncated, info = self.env.step(action)
        # The learner may change what it is given.
        self.observation = observation.copy()
        self.info = info.copy()
        applied = info["applied_action"]
        requested = int(np.asarray(action).item()) if info["infeasible"] else applied
        self.hours.append(Hour(requested, applied, -reward, info["tank_c"]))
        return observation, reward, terminated, truncated, info


class FirstWinter(gymnasium.Env[np.ndarray, Any]):
    """What a learner gets. This prevents accidental leaks. It is not a sandbox.

    Attributes:
        steps: the hours of the season.
        observation_names: as in `GeoHeatWinter-v0`.
    """

    def __init__(self, season: Season) -> None:
        self._season = season
        self.action_space = season.env.action_space
        self.observation_space = season.env.observation_space
        self.observation_names = season.env.observation_names
        self.steps = season.steps

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Tell the present hour again. The seed changes nothing in the house."""
        if options:
            raise _withheld(f"reset(options={options!r:.60})")
        super().reset(seed=seed)
        self._watch_reset()
        info = self._season.info | {"action_mask": self.action_masks()}
        return self._season.observation.copy(), info

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        return self._season.step(action)

    def action_masks(self) -> np.ndarray:
        return self._season.env.action_masks()

    def __getattr__(self, name: str) -> NoReturn:
        if name in _WITHHELD:
            raise _withheld(f"env.{name}")
        raise AttributeError(f"the env of a first winter has no attribute {name!r}")

    def __reduce_ex__(self, protocol: Any) -> NoReturn:
        raise _withheld("a copy of the env")

    def _watch_reset(self) -> None:
        """Two common habits use up the season with no error. Only the caller gives them away."""
        season = self._season
        is_mid_season = 0 < len(season.hours) < season.steps
        season.resets += is_mid_season
        for frame in _learner_frames():
            if is_mid_season and "eval" in frame.f_code.co_name.lower():
                season.warnings["evaluation"] = (
                    f"{frame.f_code.co_name} reset the env in mid-season, and each hour comes "
                    "once. An evaluation, such as EvalCallback's, uses up the season's own hours, "
                    "and they count in the score. Leave it out, or give it a training env."
                )
            if (copies := self._places_in_vector_env(frame)) > 1:
                season.warnings["vector env"] = (
                    f"a vector env holds the env {copies} times, but there is only one house. "
                    f"Each of its steps uses up {copies} hours of the season, one after the "
                    "other. Give the vector env this env once."
                )

    def _places_in_vector_env(self, frame: FrameType) -> int:
        """Gymnasium's and Stable-Baselines3's vector envs both keep their envs in `envs`."""
        caller = frame.f_locals.get("self")
        envs = getattr(caller, "__dict__", {}).get("envs")
        if not isinstance(envs, list):
            return 0
        return sum(getattr(env, "unwrapped", None) is self for env in envs)


def _learner_frames() -> Iterator[FrameType]:
    """The calls on the stack that the learner made, innermost first."""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        module = frame.f_globals.get("__name__", "")
        if module == __name__:
            continue
        if module.startswith(f"{__package__}."):
            return
        yield frame


def _withheld(what: str) -> WithheldError:
    return WithheldError(
        f"a learner may not have {what}: in a first winter it knows only what it observes, and "
        "each hour comes once"
    )
