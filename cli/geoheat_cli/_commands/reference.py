"""Commands about the reference: solving it, checking it, drawing it and recording it."""

import time
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geoheat_cli import _flags as flags
from geoheat_cli._console import Readable, emit, table
from geoheat_cli._flag_groups import with_flag_groups
from geoheat_cli._money_options import SpotFlags
from geoheat_cli._progress import progress_bar
from geoheat_env import load_scenario

if TYPE_CHECKING:
    from geoheat_studies import Convergence


def solve(
    scenario: flags.Scenario = "paper",
    method: flags.Method = "dp",
    resolution: Annotated[float, typer.Option(help="2 halves every step of the grid.")] = 1.0,
    out: Annotated[
        Path | None,
        typer.Option(help="Save the solution here, as npz.", callback=flags.writable_file),
    ] = None,
    cache: Annotated[bool, typer.Option(help="Use the disk cache.")] = True,
    start_date: flags.StartDate = None,
    days: flags.Days = None,
    as_json: flags.Json = False,
) -> None:
    """Solve the Bellman equation, and predict the cost from the scenario's start."""
    import geoheat_baselines

    loaded = load_scenario(scenario).window(start_date, days)
    began = time.perf_counter()
    with progress_bar(f"solving {loaded.name}") as progress:
        solution = geoheat_baselines.solve(
            loaded, method, resolution=resolution, cache=cache, progress=progress
        )
    seconds = time.perf_counter() - began
    predicted_eur = solution.predicted_cost_eur()
    if out:
        solution.save(out)
    grid = {name: len(axis) for name, axis in solution.axes.items()}
    result = {
        "scenario": solution.scenario.name,
        "fingerprint": solution.scenario.fingerprint,
        "method": method,
        "nodes": solution.nodes,
        "grid": grid,
        "steps": loaded.time.steps,
        "predicted_cost_eur": predicted_eur,
        "seconds": seconds,
        "file": str(out) if out else None,
    }
    readable = [
        f"{method} on {solution.scenario.name}: {solution.nodes:,} nodes, "
        f"{loaded.time.steps:,} steps, {seconds:.1f} s",
        "grid: " + ", ".join(f"{name} {count}" for name, count in grid.items()),
        f"predicted cost: {predicted_eur:.2f} EUR",
    ]
    if out:
        readable.append(f"wrote {out}")
    emit(result, as_json, readable)


def converge(
    scenario: flags.Scenario = "paper",
    resolution: Annotated[
        list[float] | None,
        typer.Option(help="A resolution of the grid. Repeat it for more. Default: 0.5, 1 and 2."),
    ] = None,
    order: Annotated[
        list[int] | None,
        typer.Option(help="An order of the reduced storage. Repeat it for more. Default: 2 to 6."),
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option(
            help="Episodes from each start. Default: 2,000 of 72 steps, or as many steps in all."
        ),
    ] = None,
    seed: flags.Seed = 0,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw the study into this PNG file.", callback=flags.writable_file),
    ] = None,
    start_date: flags.StartDate = None,
    days: flags.Days = None,
    as_json: flags.Json = False,
) -> None:
    """Compare dp's predicted and simulated cost across grids and reduced orders."""
    import geoheat_studies

    loaded = load_scenario(scenario).window(start_date, days)
    with progress_bar(f"refining {loaded.name}") as progress:
        study = geoheat_studies.converge(
            loaded, resolution, order, episodes, seed, progress=progress
        )
    for reason in study.skipped:
        warnings.warn(f"left out: {reason}", stacklevel=1)
    if plot:
        geoheat_studies.plots.save(geoheat_studies.plots.convergence(study), plot)
    emit(study.to_dict(), as_json, _convergence_output(study, loaded.name))


def _convergence_output(study: "Convergence", scenario_name: str) -> list[Readable]:
    header = [
        "order",
        "resolution",
        "nodes",
        "start",
        "predicted",
        "simulated",
        "error, %",
        "change, %",
    ]
    rows = [
        [
            str(row.order),
            f"{row.resolution:g}",
            f"{row.nodes:,}",
            row.start,
            f"{row.predicted_eur:.2f}",
            f"{row.simulated_eur:.2f}",
            _plus_minus(row.gap_pct, row.gap_ci95_pct),
            _plus_minus(row.change_pct, row.change_ci95_pct),
        ]
        for row in study.rows
    ]
    title = f"{scenario_name}: EUR over {study.episodes:,} episodes from each start"
    return [
        table(header, rows, title),
        "error: predicted less simulated. change: simulated, against the default solution, paired.",
    ]


def _plus_minus(value: float | None, margin: float | None) -> str:
    if value is None or margin is None:
        return "n/a"
    return f"{value:+.2f} ± {margin:.2f}"


def figures(
    scenario: flags.Scenario = "paper",
    method: flags.Method = "dp",
    out: flags.Out = Path("runs/figures"),
    seed: Annotated[int, typer.Option(help="The seed that chooses the path.")] = 0,
    as_json: flags.Json = False,
) -> None:
    """Draw the paper's figures: costs, values, decisions, feasible regions and a path."""
    import geoheat_studies

    with progress_bar("solving and drawing") as progress:
        result = geoheat_studies.figures(scenario, method, out, seed, progress=progress)
    emit(result, as_json, [f"wrote {file}" for file in result["files"]])


def dataset(
    scenario: flags.Scenario = "paper",
    episodes: Annotated[
        int, typer.Option(help="How many to record. On winter, each house takes about a minute.")
    ] = 1000,
    seed: flags.Seed = 0,
    exploration: Annotated[float, typer.Option(help="The chance of a random action.")] = 0.0,
    dataset_id: Annotated[
        str | None,
        typer.Option("--id", help="The data set's name. Default: geoheat/SCENARIO-dp-v0."),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Record the reference's episodes, with masks and Q-values, as a Minari data set."""
    from geoheat_baselines import write_dataset

    with progress_bar("recording"):
        result = write_dataset(scenario, episodes, seed, exploration, dataset_id)
    written = (
        f"wrote {result['id']} to {result['path']}: {result['episodes']:,} episodes, "
        f"mean cost {result['mean_cost_eur']:.2f} EUR"
    )
    emit(result, as_json, [written])


@with_flag_groups
def bound(
    spot: SpotFlags,
    scenario: flags.Scenario = "paper",
    episodes: Annotated[
        int | None,
        typer.Option(help="Episodes to search. Default: 400, and fewer if they are long."),
    ] = None,
    seed: flags.Seed = 0,
    beam: Annotated[int | None, typer.Option(help="The beam search's width. Default: 256.")] = None,
    resolution: Annotated[
        float | None,
        typer.Option(help="The resolution of the penalty's grid. Default: 1.5, or 1 if slow."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Keep it in this folder, for a report.")] = None,
    start_date: flags.StartDate = None,
    days: flags.Days = None,
    as_json: flags.Json = False,
) -> None:
    """Bound the optimal cost from below by information relaxation, and give dp's gap."""
    import geoheat_studies

    loaded = spot.applied_to(load_scenario(scenario).window(start_date, days))
    with progress_bar(f"searching {loaded.name}") as progress:
        lower_bound = geoheat_studies.bound(
            loaded,
            out,
            episodes=episodes,
            seed=seed,
            beam=beam,
            resolution=resolution,
            progress=progress,
        )
    result = lower_bound.to_dict()
    rows = [[f"{row['beam']:,}", f"{row['lower_bound_eur']:.2f}"] for row in result["by_beam"]]
    title = f"{loaded.name}: {result['episodes']:,} episodes"
    readable: list[Readable] = [
        table(["beam width", "lower bound, EUR"], rows, title),
        str(lower_bound),
        f"With no penalty, foresight pays {result['clairvoyant_cost_eur']:.2f} EUR.",
    ]
    emit(result, as_json, readable)
