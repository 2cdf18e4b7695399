"""Recorded demand and prices, replayed through policies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from geoheat_baselines import Score, evaluate
from geoheat_env import GeoHeatError, Replay, Scenario, load_scenario
from geoheat_env._scenario import ScenarioLike
from geoheat_env._support import PathLike, Track, untracked
from geoheat_studies._lookup import find_for_window

if TYPE_CHECKING:
    from geoheat_env.data import Recording

NO_STORAGE = "no-storage"


@dataclass(frozen=True)
class Backtest:
    """What policies paid on a recording.

    Attributes:
        scenario: the plant on the recording's calendar.
        start: when the replay begins, in local standard time.
        scores: by policy, with `dp` and "no-storage", each of one episode.
        notes: what was done to the data.
    """

    scenario: Scenario
    start: np.datetime64
    scores: dict[str, Score]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Summarise it.

        Returns:
            What `geoheat backtest --json` prints.
        """
        house, bare = self.scenario, self.scores[NO_STORAGE]
        return {
            "scenario": house.name,
            "start": str(self.start),
            "hours": house.time.steps,
            "fuel_unit": house.fuel.unit,
            "policies": {name: _figures(score, bare, house) for name, score in self.scores.items()},
            "notes": self.notes,
        }


def backtest(
    recording: "Recording | PathLike",
    scenario: ScenarioLike = "house",
    policies: Sequence[str] = ("rule",),
    *,
    track: Track = untracked,
    **options: Any,
) -> Backtest:
    """Replay a recording through policies, and through the same house with no storage.

    Args:
        recording: a `Recording`, or a meter file.
        scenario: the house, with hourly steps.
        policies: beside `dp`: names, or paths of saved policies.
        track: called with a task's name as it begins; returns a function that gets (done, total).
        **options: for a meter file, as `load_recording` takes them.

    Returns:
        Each policy's costs and energies.

    Raises:
        GeoHeatError: if the file cannot be read, or a policy or the scenario does not fit it.
    """
    from geoheat_env.data import Recording, load_recording

    if not isinstance(recording, Recording):
        recording = load_recording(recording, **options)
    whole = load_scenario(scenario)
    house, notes = _over_recording(whole, recording)
    found = {name: find_for_window(name, whole, house) for name in policies}
    replay = Replay(recording.residual_kw, recording.fuel_price_eur_per_unit)
    scores = dict(evaluate(found, house, 1, replay=replay, progress=track("replaying")))
    bare = house.replace(storage={"enabled": False})
    scores[NO_STORAGE] = evaluate([], bare, 1, replay=replay, progress=track(NO_STORAGE))["dp"]
    return Backtest(house, recording.start, scores, notes)


def _over_recording(scenario: Scenario, recording: "Recording") -> tuple[Scenario, list[str]]:
    """The scenario on the recording's calendar, for at most its own horizon."""
    if scenario.time.step_hours != 1:
        raise GeoHeatError(f"time.step_hours = {scenario.time.step_hours}: a backtest needs 1")
    if recording.fuel_price_eur_per_unit is not None and scenario.fuel.unit != "kWh":
        raise GeoHeatError(f"fuel.unit = {scenario.fuel.unit!r}: recorded prices need 'kWh'")
    hours, notes = len(recording.residual_kw), list(recording.notes)
    if hours > scenario.time.steps:
        notes.append(
            f"Only the first {scenario.time.steps:,} of {hours:,} hours were replayed, which is "
            "the scenario's horizon; --from chooses another start."
        )
    time = {"start_hour": recording.start_hour, "steps": min(hours, scenario.time.steps)}
    return scenario.replace(time=time), notes


def _figures(score: Score, bare: Score, scenario: Scenario) -> dict[str, Any]:
    return {
        "cost_eur": score.mean_cost_eur,
        "saving_eur": bare.mean_cost_eur - score.mean_cost_eur,
        "fuel_units": score.fuel_units,
        "electricity_kwh": score.energy_kwh["electricity"],
        "hours_out_of_limits": round(score.limit_shares["any"] * scenario.time.steps),
        "hours_too_cold": round(score.limit_shares["tank_low"] * scenario.time.steps),
        "infeasible_requests": score.infeasible_requests,
        "cost_split_eur": score.cost_split_eur,
        "energy_kwh": score.energy_kwh,
    }
