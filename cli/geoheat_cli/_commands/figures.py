"""geoheat figures"""

from pathlib import Path
from typing import Annotated

import typer

from geoheat_cli._console import JsonFlag, ScenarioOption, emit, progress_bar
from geoheat_env import load_scenario


def figures(
    scenario: ScenarioOption = "paper",
    method: Annotated[str, typer.Option(help="dp, the reference, or dp-paper.")] = "dp",
    out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("runs/figures"),
    seed: Annotated[int, typer.Option(help="Chooses the path.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Draw the paper's figures: costs, values, decisions, feasible regions and a path."""
    import numpy as np

    from geoheat_baselines import evaluate, solve
    from geoheat_cli._plots import paper, policies
    from geoheat_cli._plots.canvas import save_png
    from geoheat_env import Action

    loaded = load_scenario(scenario)
    steps = {"last": loaded.time.steps - 1, "first": 0}
    with progress_bar("solving and drawing") as progress:
        solution = solve(loaded, method, progress=progress)
        score = evaluate({method: solution}, loaded, 1, seed)[method]
        drawn = {
            "terminal-cost": paper.terminal_cost(loaded),
            **{
                f"{name}-step": paper.value_and_decisions(solution, step)
                for name, step in steps.items()
            },
            "feasible-regions": paper.feasible_regions(loaded),
            "optimal-path": policies.episode(loaded, method, score, width=9),
            "temperature-field": paper.temperature_field(solution, seed),
        }
        files = [str(save_png(figure, out / f"{name}.png")) for name, figure in drawn.items()]
    shares: dict[str, dict[str, dict[str, float]]] = {name: {} for name in steps}
    for name, step in steps.items():
        for level, storage_c in paper.storage_levels(loaded).items():
            chosen = policies.decisions(
                solution, step, policies.state_plane(loaded, step, storage_c)[2]
            )
            shares[name][level] = {a.name.lower(): float(np.mean(chosen == a)) for a in Action}
    emit({"files": files, "decision_shares": shares}, as_json, *(f"wrote {file}" for file in files))
