"""geoheat converge"""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from geoheat_cli._console import (
    DaysOption,
    JsonFlag,
    ScenarioOption,
    StartDateOption,
    emit,
    progress_bar,
    table,
)
from geoheat_env import load_scenario

_RESOLUTIONS, _ORDERS = (0.5, 1.0, 2.0), (2, 3, 4, 5, 6)
_SIMULATED_STEPS = 2_880_000


def converge(
    scenario: ScenarioOption = "paper",
    resolution: Annotated[
        list[float] | None,
        typer.Option(help="Repeat it for more. Default: 0.5, 1 and 2.", show_default=False),
    ] = None,
    order: Annotated[
        list[int] | None,
        typer.Option(help="Repeat it for more. Default: 2 to 6.", show_default=False),
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option(
            help="For each start. Default: 40,000 of 72 steps, or as many steps.",
            show_default=False,
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="Chooses the episodes.")] = 0,
    plot: Annotated[Path | None, typer.Option(help="Draw the study into this PNG file.")] = None,
    start_date: StartDateOption = None,
    days: DaysOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare dp's predicted and simulated cost across grids and reduced orders."""
    from geoheat_baselines._convergence import convergence_study
    from geoheat_cli._plots.canvas import save_png
    from geoheat_cli._plots.studies import convergence

    loaded = load_scenario(scenario).window(start_date, days)
    episodes = min(40_000, _SIMULATED_STEPS // loaded.time.steps) if episodes is None else episodes
    with progress_bar(f"refining {loaded.name}") as progress:
        rows, skipped = convergence_study(
            loaded, resolution or _RESOLUTIONS, order or _ORDERS, episodes, seed, progress
        )
        progress(1, 1)
    for reason in skipped:
        warnings.warn(f"left out: {reason}", stacklevel=1)
    if plot:
        save_png(convergence(rows, loaded.storage.order), plot)
    header = [
        "order",
        "resolution",
        "nodes",
        "start",
        "predicted",
        "simulated",
        "gap, %",
        "change, %",
    ]
    lines = (
        [
            *(str(row.order), f"{row.resolution:g}", f"{row.nodes:,}", row.start),
            *(f"{row.predicted_eur:.2f}", f"{row.simulated_eur:.2f}"),
            _plus_minus(row.gap_pct, row.gap_ci95_pct),
            _plus_minus(row.change_pct, row.change_ci95_pct),
        ]
        for row in rows
    )
    emit(
        {
            "scenario": loaded.name,
            "episodes": episodes,
            "rows": list(map(asdict, rows)),
            "skipped": skipped,
        },
        as_json,
        table(header, lines, f"{loaded.name}: EUR over {episodes:,} episodes from each start"),
        "gap: predicted less simulated. change: simulated, against the default solution, paired.",
    )


def _plus_minus(value: float | None, reach: float | None) -> str:
    return "n/a" if value is None or reach is None else f"{value:+.2f} ± {reach:.2f}"
