"""Scoring policies by name, and keeping the results for a report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geoheat_baselines
from geoheat_agents import Agent
from geoheat_baselines import Scoreboard
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario
from geoheat_env._support import PathLike, Progress, check_writable, digest
from geoheat_studies._lookup import find_policy
from geoheat_studies._study import Entry, add_to_index, check_index, usual_episodes

_STUDY_SUBFOLDER = "evaluations"


def evaluate(
    policies: Sequence[str] | Mapping[str, Any] = ("rule", "greedy", "random"),
    scenario: ScenarioLike = "paper",
    episodes: int | None = None,
    seed: int = 0,
    *,
    plant: str = "reduced",
    out: PathLike | None = None,
    progress: Progress | None = None,
    deterministic: bool = True,
    observe_as: ScenarioLike | None = None,
    record_steps: bool = False,
    remove_luck: bool = True,
) -> Scoreboard:
    """Score policies as `geoheat evaluate` does.

    Args:
        policies: names, paths or "module:function"; or a dict from labels to those, or to
            what `geoheat_baselines.evaluate` takes.
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        episodes: by default 1,000, and fewer if they are slow.
        seed: chooses the episodes.
        plant: "reduced", or "pde" for the full heat equation.
        out: a study's folder to add the results to, for `report`.
        progress: called with (steps done, steps).
        deterministic, observe_as, record_steps, remove_luck: as for `geoheat_baselines.evaluate`.

    Returns:
        Each policy's score, by its label.

    Raises:
        GeoHeatError: if an argument is invalid, or a policy does not fit the scenario.
    """
    scenario = load_scenario(scenario)
    if observe_as is not None:
        observe_as = load_scenario(observe_as)
    loaded = _load_policies(policies, scenario, observe_as)
    if episodes is None:
        episodes = usual_episodes(scenario, plant)
    if out:
        check_index(Path(out))
        check_writable(Path(out, _STUDY_SUBFOLDER), folder=True)
    board = geoheat_baselines.evaluate(
        loaded,
        scenario,
        episodes,
        seed,
        plant=plant,
        progress=progress,
        deterministic=deterministic,
        observe_as=observe_as,
        record_steps=record_steps,
        remove_luck=remove_luck,
    )
    if out:
        _add_to_study(Path(out), board, loaded)
    return board


def _load_policies(
    policies: Sequence[str] | Mapping[str, Any], scenario: Scenario, observe_as: Scenario | None
) -> dict[str, Any]:
    """The policies by label, with each name looked up."""
    if isinstance(policies, str):
        policies = [policies]
    if not isinstance(policies, Mapping):
        policies = {name: name for name in policies}
    return {
        label: find_policy(policy, scenario, observe_as) if isinstance(policy, str) else policy
        for label, policy in policies.items()
    }


def _add_to_study(folder: Path, board: Scoreboard, policies: dict[str, Any]) -> None:
    """Keep the scores, and a copy of each agent for the report's pictures."""
    run_folder = f"{_STUDY_SUBFOLDER}/{digest(board.to_dict())}"
    result_file = f"{run_folder}/result.npz"
    board.save(folder / result_file)
    entries = []
    for index, label in enumerate(board):
        policy = policies.get(label)
        agent_file = None
        if isinstance(policy, Agent):
            agent_file = f"{run_folder}/agent-{index}.npz"
            policy.save(folder / agent_file)
        entries.append(Entry(label=label, result=result_file, policy=label, agent=agent_file))
    add_to_index(folder, entries)
