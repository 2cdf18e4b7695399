"""Scoring any policies against the reference, on the same episodes."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from geoheat_baselines._adapters import ScoreWarning
from geoheat_baselines._episodes import Purpose, trials
from geoheat_baselines._scoring import diagnostics
from geoheat_baselines._scoring.freshness import scoring_digest
from geoheat_baselines._scoring.joining import joined
from geoheat_baselines._scoring.lineup import Lineup
from geoheat_baselines._scoring.play import TrialResult, play
from geoheat_baselines._scoring.score import REFERENCE, Score
from geoheat_baselines._scoring.scoreboard import Scoreboard
from geoheat_baselines._scoring.step_log import BYTES_PER_STEP
from geoheat_env import __version__
from geoheat_env._mdp import PLANTS, ReplayLike, check_plant_fits, pool_for
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario
from geoheat_env._support import (
    GeoHeatError,
    Progress,
    check_memory,
    digest,
    single_threaded_blas,
    unknown,
    whole_number,
)

_DEFAULT_EPISODES = 1000
# Weeks are fewer, because each needs its own `dp`.
_DEFAULT_WEEKS = 100


def default_episodes(scenario: Scenario) -> int:
    return _DEFAULT_WEEKS if pool_for(scenario).drawn else _DEFAULT_EPISODES


def evaluate(
    policies: Mapping[str, Any] | Iterable[str] | str,
    scenario: ScenarioLike = "paper",
    episodes: int | None = None,
    seed: int = 0,
    *,
    plant: str = "reduced",
    replay: ReplayLike | None = None,
    progress: Progress | None = None,
    deterministic: bool = True,
    observe_as: ScenarioLike | None = None,
    record_steps: bool = False,
    remove_luck: bool = True,
) -> Scoreboard:
    """Run every policy, and `dp`, from the same starts through the same noise.

    Args:
        policies: names, or a dict from labels to names or policies. A policy is a `Policy`, a
            `WrappedPolicy`, a Stable-Baselines3 model or anything with its `predict`, a torch
            module, or a function from observations (rows, entries) and masks (rows, 5) to actions
            (rows,). A `Solution` under the label "dp" replaces the default reference;
            `functools.partial(solve, resolution=2)` does so for each week.
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        episodes: how many; fewer are the first of the same. By default 1,000, or 100 weeks.
        seed: chooses the episodes.
        plant: "reduced", or "pde" for the full heat equation.
        replay: recorded demand and prices to use instead of noise.
        progress: called with (steps done, steps).
        deterministic: if False, stochastic policies draw their actions. Either way, the global
            generators are seeded from `seed`.
        observe_as: the scenario that your policies were trained on, if it is another. They then get
            observations with its normalisation.
        record_steps: whether to keep every step, for `Scoreboard.step_table`.
        remove_luck: whether the `expected_` figures subtract the control variate. If not, they are
            sample means, which is quicker.

    Returns:
        Each policy's score, by its label.

    Raises:
        GeoHeatError: if an argument is invalid, or a policy cannot be scored rightly. The message
            then has the line of code that would work.

    Examples:
        >>> def lowest_feasible(observations, masks):
        ...     return masks.argmax(axis=1)
        >>> short = {"time": {"steps": 12}, "storage": {"order": 2}}
        >>> board = evaluate({"mine": lowest_feasible}, short, episodes=100)
        >>> board["dp"].expected_regret_pct, board["mine"].expected_regret_pct > 10
        (0.0, True)
    """
    scenario = load_scenario(scenario)
    lineup = Lineup(policies)
    if episodes is None:
        episodes = default_episodes(scenario)
    _check_arguments(lineup, scenario, episodes, plant, replay)
    observe_as = None if observe_as is None else load_scenario(observe_as)
    all_trials = [
        replace(
            trial, plant=plant, replay=replay, deterministic=deterministic, observe_as=observe_as
        )
        for trial in trials(scenario, episodes, seed, Purpose.EVALUATION)
    ]
    if record_steps:
        rows = len(lineup.labels) * episodes * scenario.time.steps
        check_memory(BYTES_PER_STEP * rows, f"recording {rows:,} steps", "Use fewer episodes.")

    # Only where steps follow the model that dp was solved for is dp optimal, and only there does
    # the control variate have a mean of zero.
    follows_model = plant == "reduced" and replay is None
    after_step = _step_counter(progress, total=len(all_trials) * scenario.time.steps)
    with single_threaded_blas():
        results = [
            play(
                lineup,
                trial,
                use_control_variate=remove_luck and follows_model,
                record_steps=record_steps,
                after_step=after_step,
            )
            for trial in all_trials
        ]

    scores = {}
    for label in lineup.labels:
        score = joined([result.scores[label] for result in results])
        may_beat_dp = not follows_model or label in lineup.foresighted
        score_warnings = list(_warnings(label, score, scenario, results, may_beat_dp))
        for warning in score_warnings:
            warnings.warn(warning, stacklevel=2)
        scores[label] = replace(score, warnings=tuple(map(str, score_warnings)))

    notes = _control_variate_notes(lineup, follows_model, remove_luck)
    played = len(scores[REFERENCE].costs_eur)
    if played < episodes:
        notes.append(f"The prices have {played} evaluation weeks, and each was played once.")
    return Scoreboard(scenario, int(seed), plant, scores, _conditions(notes, replay))


def _check_arguments(
    lineup: Lineup, scenario: Scenario, episodes: int, plant: str, replay: ReplayLike | None
) -> None:
    if plant not in PLANTS:
        raise unknown("plant", plant, PLANTS)
    if replay is not None and lineup.foresighted:
        raise GeoHeatError("foresight cannot run on a replay, which allows no look-ahead")
    has_weeks = pool_for(scenario).drawn
    if has_weeks and lineup.has_solved_reference:
        raise GeoHeatError(
            "each week needs its own dp: pass {'dp': functools.partial(solve, resolution=...)}"
        )
    episodes_at_once = 1 if has_weeks else whole_number("episodes", episodes, 1)
    check_plant_fits(scenario, plant, episodes_at_once)


def _step_counter(progress: Progress | None, total: int) -> Callable[[], None]:
    """A function that reports one more step to `progress` each time that it is called."""
    steps_done = itertools.count(start=1)

    def count_step() -> None:
        if progress:
            progress(next(steps_done), total)

    return count_step


def _warnings(
    label: str, score: Score, scenario: Scenario, results: list[TrialResult], may_beat_dp: bool
) -> Iterator[Warning]:
    """The adapter's warnings about one policy, and then those that its score gives cause for."""
    for text in score.warnings:
        yield ScoreWarning(text)
    if any(label in result.without_mask for result in results):
        yield from diagnostics.missing_mask(label, score)
    if not may_beat_dp:
        yield from diagnostics.reference_beaten(label, score)
    if label == REFERENCE:
        yield from _reference_warnings(score, scenario, results)


def _reference_warnings(
    reference: Score, scenario: Scenario, results: list[TrialResult]
) -> Iterator[Warning]:
    outside_grid = {
        axis: float(np.mean([result.outside_grid[axis] for result in results]))
        for axis in results[0].outside_grid
    }
    yield from diagnostics.grid_left(outside_grid)
    predictions_eur = [
        result.predicted_cost_eur for result in results if result.predicted_cost_eur is not None
    ]
    if predictions_eur:
        yield from diagnostics.cost_mispredicted(reference, float(np.mean(predictions_eur)))
    yield from diagnostics.storage_past_limits(scenario, reference)


def _control_variate_notes(lineup: Lineup, follows_model: bool, is_wanted: bool) -> list[str]:
    if not follows_model:
        return ["No control variate is used, as steps do not follow the reduced model's law."]
    if not is_wanted:
        return ["No control variate is used, as asked."]
    return [
        f"No control variate is used for {label}, which knows the noise."
        for label in lineup.foresighted
    ]


def _conditions(notes: list[str], replay: ReplayLike | None) -> dict[str, Any]:
    """`Scoreboard.conditions`, by which stored results can be told apart."""
    conditions = {"geoheat": __version__, "code": scoring_digest(), "notes": notes}
    if replay is not None:
        fields = replay if isinstance(replay, Mapping) else vars(replay)
        recorded = {
            name: np.asarray(series).tolist()
            for name, series in fields.items()
            if series is not None
        }
        conditions["replay"] = digest(recorded)
    return conditions
