"""Playing one episode in this process, and summing it up."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geoheat_baselines._adapters import seeded
from geoheat_env import Action, GeoHeatError
from geoheat_env._scenario import HOURS_PER_WEEK
from geoheat_studies._user_code import blaming, own_line
from geoheat_studies._winter.env import FirstWinter, Season, SeasonOver
from geoheat_studies._winter.records import Episode, HouseSet, Key, encode_actions

Learner = Callable[[Any, int], object]
# A run has at most this many houses, so no two of its episodes give the learner the same seed.
MOST_HOUSES = 1000


def play_episode(
    name: str,
    learner: Learner,
    houses: HouseSet,
    index: int,
    seed: int,
    log: Callable[[str], object] | None = None,
) -> Episode:
    """Let `learner` play house `index`. `log` gets notes that help its author to debug it."""
    season = Season(houses.house(index), houses.weather(index))
    env = FirstWinter(season)
    learner_seed = MOST_HOUSES * seed + index
    env.action_space.seed(learner_seed)
    env.reset(seed=learner_seed)
    try:
        with seeded(learner_seed % 2**32), blaming(name, own_errors_too=True):
            learner(env, learner_seed)
    except SeasonOver as ending:
        if log:
            log(
                f"geoheat ended {name}, as it stepped on after the last hour{own_line(ending)}. "
                "That is no error, but the code after that line did not run. Put what must run, "
                "such as model.save, in a `finally` block."
            )
    if len(season.hours) < season.steps:
        raise GeoHeatError(_returned_early(name, season))
    return summed_up(season, houses, Key(index, seed))


def summed_up(season: Season, houses: HouseSet, key: Key) -> Episode:
    requested, applied, paid_eur, tank_c = map(np.array, zip(*season.hours, strict=True))
    too_cold_k = np.maximum(houses.house(key.house).tank.min_c - tank_c, 0)
    is_pumping = applied == Action.HEAT_PUMP
    was_pumping = np.append(False, is_pumping[:-1])
    weekly_eur = np.add.reduceat(paid_eur, range(0, season.steps, HOURS_PER_WEEK))
    return Episode(
        house=key.house,
        seed=key.seed,
        fingerprint=houses.fingerprint(key.house),
        paid_eur=float(paid_eur.sum()),
        hours_too_cold=int(np.count_nonzero(too_cold_k)),
        cold_kelvin_hours=round(float(too_cold_k.sum()), 6),
        heat_pump_starts=int(np.count_nonzero(is_pumping & ~was_pumping)),
        infeasible_requests=int(np.count_nonzero(requested != applied)),
        warnings=tuple(season.warnings.values()),
        weekly_eur=weekly_eur.round(4).tolist(),
        weekly_tank_c=tank_c[HOURS_PER_WEEK - 1 :: HOURS_PER_WEEK].tolist(),
        actions=encode_actions(requested.tolist()),
    )


def _returned_early(name: str, season: Season) -> str:
    sentences = [
        f"{name} returned after {len(season.hours):,} of {season.steps:,} hours. It must play "
        "until the env is terminated; env.steps is the season's length."
    ]
    if season.resets:
        sentences.append(
            f"It reset the env {season.resets:,} times in mid-season. With autoreset, each reset "
            "takes the place of a step and plays no hour, so a loop of env.steps steps ends early."
        )
    sentences += [f"Note that {warning}" for warning in season.warnings.values()]
    return " ".join(sentences)
