"""Checking the arguments of `winter`, so that a mistake is named before any work begins."""

import numbers
from collections.abc import Mapping

from geoheat_env._mdp import tables_for
from geoheat_env._scenario import HOUSE_COUNTS, ScenarioLike, load_scenario
from geoheat_env._support import (
    GeoHeatError,
    Track,
    require_extra,
    thread_count,
    unknown,
    whole_number,
)
from geoheat_studies._user_code import check_call, names_code
from geoheat_studies._winter.jobs import check_importable
from geoheat_studies._winter.learners import BUILT_IN, REFERENCE, USAGE
from geoheat_studies._winter.playing import MOST_HOUSES, Learner
from geoheat_studies._winter.records import HouseSet, Key, check_label
from geoheat_studies._winter.running import RunOptions, can_time_out_here, code_folders

# The env's name for each split. The env's own names are accepted too.
_SPLITS = {
    "test": "evaluation",
    "tuning": "validation",
    "evaluation": "evaluation",
    "validation": "validation",
}
_WEATHERS_OF_OWN_HOUSE = 3
_MOST_EPISODES = 100_000
_LONGEST_TIMEOUT_SECONDS = 1e8  # Three years. Timers overflow not far above it.


def learners_by_label(learners: object) -> dict[str, Learner | str]:
    if isinstance(learners, str):
        learners = [learners]
    if isinstance(learners, list | tuple) and all(isinstance(name, str) for name in learners):
        learners = {name: name for name in learners}
    if not learners or not isinstance(learners, Mapping):
        raise GeoHeatError(f"learners = {learners!r:.80}: must be as in {{'mine': learner}}")
    for label, learner in learners.items():
        if not isinstance(label, str) or not (callable(learner) or isinstance(learner, str)):
            raise GeoHeatError(
                f"learners[{label!r}] is a {type(learner).__name__}: each must have a text as its "
                f"name, and be a built-in's name or be written as `{USAGE}`"
            )
        check_label(label)
        if label == REFERENCE and learner != REFERENCE:
            raise GeoHeatError(f"the name {REFERENCE!r} is the reference's: choose another")
    return dict(learners)


def check_learner(label: str, learner: Learner | str, options: RunOptions) -> None:
    if not isinstance(learner, str):
        check_call(label, learner, USAGE, None, 0)
        if options.timeout and not can_time_out_here():
            raise GeoHeatError(
                f"timeout = {options.timeout:g}: {label} would run in this thread, which cannot "
                'be interrupted. Pass it as "module:function".'
            )
    elif names_code(learner):
        check_importable(learner, code_folders(), options.timeout)
    elif learner not in BUILT_IN:
        raise unknown("learner", learner, [*BUILT_IN, "module:function"])
    elif BUILT_IN[learner].needs_torch and not options.scheduler:
        require_extra("agents", f"the learner {learner}")


def checked_houses(split: str, seed: int, scenario: ScenarioLike | None) -> HouseSet:
    if split not in _SPLITS:
        raise unknown("split", split, _SPLITS)
    fields: dict = {"split": _SPLITS[split], "seed": whole_number("house_seed", seed, 0)}
    own = None if scenario is None else load_scenario(scenario)
    if own is None or own == load_scenario("winter"):
        return HouseSet(**fields)
    if own.houses:
        raise GeoHeatError(f"scenario {own.name!r} has many houses: pass one, or a house_seed")
    if own.weeks:
        raise GeoHeatError(
            f"scenario {own.name!r} is made of single weeks, and a first winter needs one stretch "
            "of prices: pass --spot-prices, or use `geoheat_env.data.with_spot_prices`"
        )
    if own.time.step_hours != 1:
        raise GeoHeatError(f"time.step_hours = {own.time.step_hours:g}: a first winter needs 1")
    tables_for(own)  # What this refuses is no learner's fault.
    return HouseSet(**fields, scenario=own.to_dict())


def checked_keys(houses: HouseSet, count: int | None, seeds: int) -> list[Key]:
    """The episodes that each learner plays: `seeds` in each of the first `count` houses."""
    if count is None:
        count = _WEATHERS_OF_OWN_HOUSE if houses.scenario else HOUSE_COUNTS[houses.split]
    count = whole_number("houses", count, 1)
    seeds = whole_number("seeds", seeds, 1)
    if count > MOST_HOUSES:
        raise GeoHeatError(f"houses = {count}: must be at most {MOST_HOUSES}")
    if count * seeds > _MOST_EPISODES:
        raise GeoHeatError(
            f"seeds = {seeds}: must be at most {_MOST_EPISODES // count:,}, as a learner may play "
            f"at most {_MOST_EPISODES:,} episodes in a run"
        )
    return [Key(house, seed) for house in range(count) for seed in range(seeds)]


def checked_options(
    track: Track,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    timeout: float | None = None,
) -> RunOptions:
    if scheduler:
        require_extra("cluster", "--scheduler")
    if timeout is not None:
        is_number = isinstance(timeout, numbers.Real) and not isinstance(timeout, bool)
        if not is_number or not 0 < timeout <= _LONGEST_TIMEOUT_SECONDS:
            raise GeoHeatError(
                f"timeout = {timeout!r}: must be a number of seconds, above 0 and at most "
                f"{_LONGEST_TIMEOUT_SECONDS:,.0f}"
            )
    return RunOptions(
        workers=thread_count() if workers is None else whole_number("workers", workers, 1),
        scheduler=scheduler,
        resume=bool(resume),
        timeout=None if timeout is None else float(timeout),
        track=track,
    )
