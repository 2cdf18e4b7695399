"""The paper's figures, as files."""

from pathlib import Path
from typing import Any

import numpy as np

from geoheat_baselines import Solution, evaluate, solve
from geoheat_env import Action
from geoheat_env._scenario import ScenarioLike
from geoheat_env._support import PathLike, Progress, check_writable
from geoheat_studies import plots
from geoheat_studies.plots._canvas import WIDE_INCHES
from geoheat_studies.plots._policies import decisions, state_plane, storage_levels


def figures(
    scenario: ScenarioLike = "paper",
    method: str = "dp",
    out: PathLike = "runs/figures",
    seed: int = 0,
    *,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Draw the paper's figures as PNG files. `plots` gives each as an object.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        method: "dp" or "dp-paper".
        out: the folder to write.
        seed: chooses the path that is shown.
        progress: called with (steps done, steps).

    Returns:
        The `files`, and `decision_shares`: each action's share of each decision map.

    Raises:
        GeoHeatError: if an argument is invalid, or a file cannot be written.
    """
    check_writable(out, folder=True)
    solution = solve(scenario, method, progress=progress)
    scenario = solution.scenario
    last_step = scenario.time.steps - 1
    score = evaluate({method: solution}, scenario, episodes=1, seed=seed)[method]
    drawn = {
        "terminal-cost": plots.terminal_cost(scenario),
        "last-step": plots.value_and_decisions(solution, last_step),
        "first-step": plots.value_and_decisions(solution, 0),
        "feasible-regions": plots.feasible_regions(scenario),
        "optimal-path": plots.episode(scenario, method, score, width=WIDE_INCHES),
        "temperature-field": plots.temperature_field(solution, seed),
    }
    files = [str(plots.save(figure, Path(out, f"{name}.png"))) for name, figure in drawn.items()]
    shares = {"last": _decision_shares(solution, last_step), "first": _decision_shares(solution, 0)}
    return {"files": files, "decision_shares": shares}


def _decision_shares(solution: Solution, step: int) -> dict[str, dict[str, float]]:
    """How much of the decision map each action takes, by storage level and then by action."""
    shares = {}
    for level, storage_c in storage_levels(solution.scenario).items():
        plane = state_plane(solution.scenario, step, storage_c)
        taken = decisions(solution, step, plane.states)
        shares[level] = {action.name.lower(): float(np.mean(taken == action)) for action in Action}
    return shares
