"""What the commands that score share: finding policies by name, and showing scores."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.table import Table

import geoheat_agents
from geoheat_agents._agent import SHIPPED_NAMES
from geoheat_baselines import Scoreboard, load_solution
from geoheat_baselines._evaluation import POLICY_NAMES
from geoheat_baselines._score import COST_PARTS, format_interval
from geoheat_baselines._windowed import WindowedPolicy
from geoheat_cli._console import table
from geoheat_env import Action, Scenario
from geoheat_env._errors import OtherScenarioError, unknown
from geoheat_env._files import archive_kind


def find_policies(names: Sequence[str], scenario: Scenario) -> dict[str, Any]:
    """Agents and saved policies are loaded at once. Baselines stay names, for `evaluate`."""
    return {name: _find(name, scenario) for name in names}


def find_for_window(name: str, whole: Scenario, window: Scenario) -> Any:
    """A saved policy may have been made for the window, or for the scenario that it is cut from."""
    try:
        return _find(name, window)
    except OtherScenarioError:
        return WindowedPolicy(_find(name, whole), window)


def _find(name: str, scenario: Scenario) -> Any:
    path = Path(name)
    if name in POLICY_NAMES:
        return name
    if name in SHIPPED_NAMES or (name and path.is_dir()):
        return geoheat_agents.load(name, scenario)
    if not path.suffix and not path.is_file():
        raise unknown("policy", name, [*POLICY_NAMES, *SHIPPED_NAMES, "a saved policy's path"])
    is_solution = archive_kind(path, "agent or solution") == "solution"
    return (load_solution if is_solution else geoheat_agents.load)(path, scenario)


def score_tables(board: Scoreboard) -> list[str | Table]:
    ranked = sorted(board.items(), key=lambda item: item[1].mean_cost_eur)
    costs = table(
        ["policy", "cost, EUR", "regret, % [95%]", "past a limit, %", "infeasible requests"],
        (
            [
                name,
                f"{score.mean_cost_eur:.2f}",
                format_interval(score.regret_pct, score.regret_ci95_pct),
                f"{100 * score.limit_shares['any']:.2f}",
                f"{score.infeasible_requests:,}",
            ]
            for name, score in ranked
        ),
    )
    split = table(
        ["cost, EUR", *(part.replace("_", " ") for part in COST_PARTS)],
        (
            [name, *(f"{eur:.2f}" for eur in score.cost_split_eur.values())]
            for name, score in ranked
        ),
    )
    actions = table(
        ["steps, %", *(action.label for action in Action)],
        (
            [name, *(f"{100 * x:.2f}" for x in score.action_shares.values())]
            for name, score in ranked
        ),
    )
    episodes = f"{board.episodes:,} episodes, seed {board.seed}, {board.plant} plant"
    return [f"{board.scenario.name}: {episodes}", costs, split, actions]
