"""Working out a recorded episode anew from its actions."""

import math
from collections.abc import Iterable
from typing import Any

from geoheat_env import GeoHeatError
from geoheat_env._scenario import HOURS_PER_WEEK
from geoheat_env._support import PathLike, refusing_damage
from geoheat_studies._winter.env import Season
from geoheat_studies._winter.playing import Learner, summed_up
from geoheat_studies._winter.records import KIND, Episode, HouseSet, decode_actions

_ROUNDING_K = 1e-6


def taking(actions: Iterable[int]) -> Learner:
    """A learner that takes these actions."""

    def learner(env: Any, seed: int) -> None:
        for action in actions:
            env.step(action)

    return learner


def replayed(episode: Episode, houses: HouseSet, path: PathLike) -> Episode:
    """The episode as its actions give it. It is refused if that is another bill."""
    with refusing_damage(path, KIND):
        try:
            again = _play_again(episode, houses)
        except GeoHeatError as error:
            raise GeoHeatError(f"{path}, house {episode.house}: {error}") from None
    kept: dict[str, Any] = {"weekly_tank_c": episode.weekly_tank_c, "warnings": episode.warnings}
    if episode.infeasible_requests is None:
        kept["infeasible_requests"] = None
    return again.model_copy(update=kept)


def _play_again(episode: Episode, houses: HouseSet) -> Episode:
    if episode.fingerprint != houses.fingerprint(episode.house):
        raise GeoHeatError("it was played in another house, or in other weather")
    season = Season(houses.house(episode.house), houses.weather(episode.house))
    holds_applied_actions = episode.infeasible_requests is None
    stated_c = {
        HOURS_PER_WEEK * week - 1: tank_c for week, tank_c in enumerate(episode.weekly_tank_c, 1)
    }
    for hour, action in enumerate(decode_actions(episode.actions, season.steps)):
        *_, info = season.step(action)
        if info["infeasible"] and holds_applied_actions:
            raise GeoHeatError(f"its action at hour {hour} is not feasible")
        if hour in stated_c:
            _anchor_tank(season, stated_c[hour])
    again = summed_up(season, houses, episode.key)
    if not math.isclose(again.paid_eur, episode.paid_eur, rel_tol=1e-6, abs_tol=1e-6):
        raise GeoHeatError(
            f"it states {episode.paid_eur:.4f} EUR, and its actions cost {again.paid_eur:.4f}"
        )
    return again


def _anchor_tank(season: Season, stated_c: float) -> None:
    """Confirm the tank's stated temperature, and go on from it.

    Under fixed actions, the heat pump makes a rounding error in the tank grow by a few percent an
    hour. Without this, a record would replay only on the kind of processor that wrote it.
    """
    reached_c = season.hours[-1].tank_c
    if abs(reached_c - stated_c) > _ROUNDING_K:
        raise GeoHeatError(
            f"it states a tank of {stated_c:.7f} °C after hour {len(season.hours) - 1}, and its "
            f"actions give {reached_c:.7f}"
        )
    season.env.anchor_tank(stated_c)
