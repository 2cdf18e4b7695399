"""Score settings of the first winter's learners on the validation houses.

python scripts/tune_winter.py [LEARNER...]

The best settings are the learners' defaults.
"""

import functools
import itertools
import sys
from typing import NamedTuple

import geoheat_studies
from geoheat_env._support import single_threaded_blas
from geoheat_studies._user_code import load_function
from geoheat_studies._winter import BUILT_IN


class Search(NamedTuple):
    """Every combination of the values in `grid` is played in so many `houses`."""

    houses: int
    grid: dict[str, list[float]]


# Learners that train a network are slow, so they play only some of the ten validation houses.
SEARCHES = {
    "thermostat": Search(houses=10, grid={"below_c": [0, 33, 34, 35, 36, 38, 42]}),
    "cheapest-hours": Search(
        houses=10,
        grid={"window": [12, 24], "eagerness": [0.2, 0.4, 0.6, 1], "share_per_k": [0.015, 0.04]},
    ),
    "mpc-learned": Search(
        houses=10, grid={"scarcity": [0.9, 1], "scarce_k": [1, 2], "kept": [0.8, 0.95]}
    ),
    "ppo": Search(
        houses=3, grid={"learning_rate": [3e-4, 1e-3, 3e-3, 1e-2], "gamma": [0.5, 0.8, 0.95]}
    ),
    "dqn": Search(houses=3, grid={"learning_rate": [3e-4, 1e-3, 3e-3], "gamma": [0.8, 0.95]}),
    "ppo-adapting": Search(houses=3, grid={"learning_rate": [1e-6, 1e-5, 1e-4]}),
}


def tune(name: str) -> None:
    """Print the regret of each of a learner's combinations of settings."""
    search = SEARCHES[name]
    learner = load_function(BUILT_IN[name].function)
    variants = {}
    for values in itertools.product(*search.grid.values()):
        settings = dict(zip(search.grid, values, strict=True))
        variants[str(settings)] = functools.partial(learner, **settings)

    with single_threaded_blas():
        result = geoheat_studies.winter(variants, search.houses, split="tuning")
    for label, score in result.learners.items():
        print(f"{name} {label}: {score['regret_pct']:.2f}%", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or SEARCHES:
        tune(name)
