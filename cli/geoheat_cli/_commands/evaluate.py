"""geoheat evaluate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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

if TYPE_CHECKING:
    from geoheat_baselines import Scoreboard

_DEFAULT_POLICIES = ("rule", "greedy", "random")
# By default, as many episodes as take a minute or two.
_STEPS_BY_PLANT = {"reduced": 900_000, "pde": 7200}


def evaluate(
    scenario: ScenarioOption = "paper",
    policy: Annotated[
        list[str] | None,
        typer.Option(
            help="dp, dp-paper, rule, greedy, random, foresight, ppo, dqn, or a saved policy. "
            "Repeat it for more. Default: rule, greedy and random.",
            show_default=False,
        ),
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option(help="Default: 1000, and fewer if they are slow.", show_default=False),
    ] = None,
    seed: Annotated[int, typer.Option(help="Chooses the episodes.")] = 0,
    plant: Annotated[str, typer.Option(help="reduced, or pde for the heat equation.")] = "reduced",
    out: Annotated[
        Path | None, typer.Option(help="Keep the results in this folder, for a report.")
    ] = None,
    start_date: StartDateOption = None,
    days: DaysOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Score policies against dp, all on the same episodes."""
    import geoheat_baselines
    from geoheat_cli._scoring import find_policies, score_tables
    from geoheat_cli._study import check_index

    loaded = load_scenario(scenario).window(start_date, days)
    policies = find_policies(policy or _DEFAULT_POLICIES, loaded)
    if episodes is None:
        episodes = min(1000, max(2, _STEPS_BY_PLANT.get(plant, 0) // loaded.time.steps))
    if out:
        check_index(out)
    with progress_bar(f"scoring on {loaded.name}") as progress:
        board = geoheat_baselines.evaluate(
            policies, loaded, episodes, seed, plant=plant, progress=progress
        )
    if out:
        _add_to_study(out, board, policies)
    emit(board.to_dict(), as_json, *score_tables(board), *([f"wrote {out}"] if out else []))


def _add_to_study(folder: Path, board: "Scoreboard", policies: dict[str, Any]) -> None:
    """What the folder already holds stays."""
    from geoheat_agents import Agent
    from geoheat_cli._study import INDEX_FILE, Entry, read_index, write_index
    from geoheat_env._cache import digest

    run = f"evaluations/{digest(board.to_dict())}"
    board.save(folder / run / "result.npz")
    entries = read_index(folder) if (folder / INDEX_FILE).exists() else []
    for index, name in enumerate(board):
        agent = f"{run}/agent-{index}.npz" if isinstance(policies.get(name), Agent) else None
        if agent:
            policies[name].save(folder / agent)
        entries.append(Entry(name, f"{run}/result.npz", name, agent))
    write_index(folder, list(dict.fromkeys(entries)))
