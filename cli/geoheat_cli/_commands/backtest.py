"""geoheat backtest"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from geoheat_cli._console import JsonFlag, ScenarioOption, emit, progress_bars, table
from geoheat_cli._meter_options import ReplayFlags, with_flag_groups
from geoheat_env import GeoHeatError, Replay, Scenario, load_scenario

if TYPE_CHECKING:
    from geoheat_baselines import Score
    from geoheat_env.data import Recording

NO_STORAGE = "no-storage"


@with_flag_groups
def backtest(
    data: ReplayFlags,
    scenario: ScenarioOption = "house",
    policy: Annotated[
        list[str] | None,
        typer.Option(help="Beside dp: a policy's name or path. Default: rule.", show_default=False),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Replay recorded demand and prices through policies, and through the house with no storage.

    A policy learns each hour's demand only once that hour is over.
    """
    from geoheat_baselines import evaluate
    from geoheat_cli._scoring import find_for_window

    recording, whole = data.recording(), load_scenario(scenario)
    house, notes = _over_recording(whole, recording)
    policies = {name: find_for_window(name, whole, house) for name in policy or ["rule"]}
    replay = Replay(recording.residual_kw, recording.fuel_price_eur_per_unit)
    with progress_bars() as add_bar:
        scores = dict(evaluate(policies, house, 1, replay=replay, progress=add_bar("replaying")))
        bare = house.replace(storage={"enabled": False})
        board = evaluate([], bare, 1, replay=replay, progress=add_bar(NO_STORAGE))
        scores[NO_STORAGE] = board["dp"]
    rows = {name: _figures(score, scores[NO_STORAGE], house) for name, score in scores.items()}
    header = ["policy", "cost, EUR", "saving, EUR", f"fuel, {house.fuel.unit}", "electricity, kWh"]
    keys = ("cost_eur", "saving_eur", "fuel_units", "electricity_kwh", "hours_out_of_limits")
    lines = ([name, *(f"{row[key]:,.0f}" for key in keys)] for name, row in rows.items())
    period = {"start": str(recording.start), "hours": house.time.steps}
    emit(
        {
            "scenario": house.name,
            **period,
            "fuel_unit": house.fuel.unit,
            "policies": rows,
            "notes": notes,
        },
        as_json,
        table(
            [*header, "hours out of limits"],
            lines,
            f"{house.name}: {period['hours']:,} hours from {period['start']}",
        ),
        *(f"note: {note}" for note in notes),
    )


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


def _figures(score: "Score", bare: "Score", scenario: Scenario) -> dict[str, Any]:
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
