"""geoheat dataset"""

import re
from typing import Annotated

import typer

from geoheat_cli._console import JsonFlag, ScenarioOption, emit, progress_bar
from geoheat_env import load_scenario


def dataset(
    scenario: ScenarioOption = "paper",
    episodes: Annotated[int, typer.Option(help="How many to record.")] = 1000,
    seed: Annotated[int, typer.Option(help="Chooses the episodes.")] = 0,
    exploration: Annotated[float, typer.Option(help="The chance of a random action.")] = 0.0,
    dataset_id: Annotated[
        str | None,
        typer.Option("--id", help="Default: geoheat/SCENARIO-dp-v0.", show_default=False),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Record the reference's episodes, with masks and Q-values, as a Minari data set."""
    from geoheat_baselines import demonstrations
    from geoheat_baselines._minari import free_dataset_path, write_dataset

    loaded = load_scenario(scenario)
    dataset_id = dataset_id or f"geoheat/{re.sub(r'[^A-Za-z0-9]+', '_', loaded.name)}-dp-v0"
    free_dataset_path(dataset_id)
    with progress_bar("recording"):
        shown = demonstrations(loaded, episodes, seed, exploration)
        path = write_dataset(shown, dataset_id)
    cost_eur = -float(shown.rewards.sum(axis=1).mean())
    emit(
        {"id": dataset_id, "path": str(path), "episodes": episodes, "mean_cost_eur": cost_eur},
        as_json,
        f"wrote {dataset_id} to {path}: {episodes:,} episodes, mean cost {cost_eur:.2f} EUR",
    )
