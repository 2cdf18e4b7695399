"""geoheat size"""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from geoheat_cli._console import (
    JsonFlag,
    ScenarioOption,
    SchedulerOption,
    WorkersOption,
    emit,
    table,
)
from geoheat_env import GeoHeatError, Scenario, load_scenario
from geoheat_env._seasonal import HOURS_PER_YEAR

_FACTORS = (0.5, 1.0, 2.0)
_COLUMNS = {
    "tank_l": "tank, l",
    "storage_m3": "storage, m3",
    "yearly_cost_eur": "cost, EUR",
    "yearly_saving_eur": "saving, EUR",
    "saving_ci95_eur": "+/- 95%",
    "hours_out_of_limits": "hours out of limits",
}


def size(
    scenario: ScenarioOption = "house",
    storage_m3: Annotated[
        list[float] | None,
        typer.Option(
            help="Repeat it for more. Default: half, once and twice the scenario's.",
            show_default=False,
        ),
    ] = None,
    tank_l: Annotated[
        list[float] | None, typer.Option(help="The same for the tank.", show_default=False)
    ] = None,
    episodes: Annotated[int, typer.Option(help="Simulated years for each size.")] = 20,
    resolution: Annotated[float, typer.Option(help="Of dp's grid; 1 is the reference's.")] = 0.6,
    out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("runs/size"),
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Yearly cost under dp for each storage and tank size, and the saving over no storage."""
    from geoheat_baselines import Scoreboard
    from geoheat_baselines._grid_design import check_resolution
    from geoheat_cli._plots.canvas import save_png
    from geoheat_cli._plots.studies import sizes
    from geoheat_cli._report.tables import Table
    from geoheat_cli._sweep.job import Job
    from geoheat_cli._sweep.runner import run_jobs
    from geoheat_env._errors import whole_number
    from geoheat_env._files import write_text

    house = load_scenario(scenario)
    check_resolution(resolution)
    whole_number("episodes", episodes, 2)
    tanks = _checked("--tank-l", tank_l, house.tank.mass_kg)
    storages = sorted(
        {0.0, *_checked("--storage-m3", storage_m3, house.storage.volume_m3, zero=True)}
    )
    jobs = {
        (litres, m3): Job(
            "dp", "dp", _resized(house, litres, m3).to_dict(), None, episodes, 0, resolution
        )
        for litres in tanks
        for m3 in storages
    }
    failed = run_jobs(list(jobs.values()), out, workers, scheduler).failed
    scores = {
        key: Scoreboard.load(out / job.folder / job.result_file)["dp"]
        for key, job in jobs.items()
        if job.title not in failed
    }
    hours = house.time.steps * house.time.step_hours
    rows = [
        {"tank_l": litres, "storage_m3": m3, **_yearly(score, scores[litres, 0.0], hours)}
        for (litres, m3), score in scores.items()
        if (litres, 0.0) in scores
    ]
    if not rows:
        raise typer.Exit(1)
    cells: list[list[Any]] = [[row[key] for key in _COLUMNS] for row in rows]
    write_text(out / "size.csv", Table("size", list(_COLUMNS), cells).to_csv())
    plot = save_png(sizes(rows), out / "size.png")
    scaled = "" if hours == HOURS_PER_YEAR else f", scaled up from {hours:,.0f} hours"
    emit(
        {"scenario": house.name, "sizes": rows, "plot": str(plot), "failed": failed},
        as_json,
        table(
            list(_COLUMNS.values()),
            ([f"{x:,.0f}" for x in row] for row in cells),
            f"{house.name}: one year{scaled}",
        ),
        "Savings are in running costs, against the same tank with no storage. "
        "They leave out the investment.",
        f"wrote {plot} and {out / 'size.csv'}",
    )
    if failed:
        raise typer.Exit(1)


def _checked(flag: str, given: list[float] | None, own: float, zero: bool = False) -> list[float]:
    for value in given or []:
        if not math.isfinite(value) or value < 0 or (value == 0 and not zero):
            raise GeoHeatError(f"{flag} {value:g}: must be a positive number")
    return sorted(set(given or [factor * own for factor in _FACTORS]))


def _resized(house: Scenario, tank_l: float, storage_m3: float) -> Scenario:
    """A tank keeps its shape, so its loss goes with its surface. A storage grows along its pipes,
    so the flow and the heat pump stay as they are."""
    tank, box = house.tank, house.storage
    stretch = storage_m3 / box.volume_m3 or 1.0
    return house.replace(
        name=f"{tank_l:g} l, {storage_m3:g} m3",
        tank={
            "mass_kg": tank_l,
            "loss_w_per_k": tank.loss_w_per_k * (tank_l / tank.mass_kg) ** (2 / 3),
        },
        storage={
            "enabled": storage_m3 > 0,
            "width_m": stretch * box.width_m,
            "cell_width_m": stretch * box.cell_width_m,
        },
    )


def _yearly(score: Any, bare: Any, hours: float) -> dict[str, float]:
    from geoheat_baselines._score import half_width

    per_year = HOURS_PER_YEAR / hours
    savings_eur = per_year * (bare.costs_eur - score.costs_eur)
    return {
        "yearly_cost_eur": per_year * score.mean_cost_eur,
        "yearly_saving_eur": float(savings_eur.mean()),
        "saving_ci95_eur": half_width(savings_eur) or 0.0,
        "hours_out_of_limits": HOURS_PER_YEAR * score.limit_shares["any"],
    }
