"""geoheat solve"""

import time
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
)
from geoheat_env import load_scenario

_STARTS = 2000


def solve(
    scenario: ScenarioOption = "paper",
    method: Annotated[str, typer.Option(help="dp, the reference, or dp-paper.")] = "dp",
    resolution: Annotated[float, typer.Option(help="2 halves every step of the grid.")] = 1.0,
    out: Annotated[Path | None, typer.Option(help="Save the solution here, as npz.")] = None,
    cache: Annotated[bool, typer.Option(help="Use the disk cache.")] = True,
    start_date: StartDateOption = None,
    days: DaysOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Solve the Bellman equation, and predict the cost from the scenario's start."""
    import numpy as np

    import geoheat_baselines

    loaded, began = load_scenario(scenario).window(start_date, days), time.perf_counter()
    with progress_bar(f"solving {loaded.name}") as progress:
        solution = geoheat_baselines.solve(
            loaded, method, resolution=resolution, cache=cache, progress=progress
        )
    seconds = time.perf_counter() - began
    starts = solution.operator.draw_starts(np.random.default_rng(0), _STARTS)
    predicted_eur = float(solution.values(0, starts).mean())
    if out:
        solution.save(out)
    grid = {name: len(axis) for name, axis in solution.axes.items()}
    result = {
        "scenario": loaded.name,
        "fingerprint": loaded.fingerprint,
        "method": method,
        "nodes": solution.nodes,
        "grid": grid,
        "steps": loaded.time.steps,
        "predicted_cost_eur": predicted_eur,
        "seconds": seconds,
        "file": out and str(out),
    }
    emit(
        result,
        as_json,
        f"{method} on {loaded.name}: {solution.nodes:,} nodes, "
        f"{loaded.time.steps:,} steps, {seconds:.1f} s",
        "grid: " + ", ".join(f"{name} {count}" for name, count in grid.items()),
        f"predicted cost: {predicted_eur:.2f} EUR",
        *([f"wrote {out}"] if out else []),
    )
