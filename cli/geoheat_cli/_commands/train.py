"""geoheat train"""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from geoheat_cli._console import (
    DaysOption,
    JsonFlag,
    ScenarioOption,
    StartDateOption,
    emit,
    progress_bar,
    stderr,
)
from geoheat_env import GeoHeatError, load_scenario
from geoheat_env._files import check_version, read_toml

_CONFIG_VERSION = 1


def train(
    algorithm: Annotated[str, typer.Argument(help="ppo, dqn, ppo-plain or dqn-plain.")] = "ppo",
    scenario: ScenarioOption = "paper",
    seed: Annotated[int, typer.Option(help="The same seed gives the same agent.")] = 0,
    steps: Annotated[
        int | None, typer.Option(help="Env steps. Default: the tuned number.", show_default=False)
    ] = None,
    config: Annotated[Path | None, typer.Option(help="A TOML file of hyperparameters.")] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", help="One hyperparameter, as learning_rate=1e-3.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The run's folder. Default: one under runs/.", show_default=False),
    ] = None,
    start_date: StartDateOption = None,
    days: DaysOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Train an agent. Repeat the command to resume after an interruption."""
    import geoheat_agents
    from geoheat_agents._agent import AGENT_FILE
    from geoheat_agents._training import plan_run
    from geoheat_env._cache import digest

    changes = read_toml(config) if config else {}
    check_version(changes.pop("format_version", 1), "hyperparameter", _CONFIG_VERSION, config)
    changes |= dict(map(_assignment, assignments or []))
    if steps is not None:
        changes["steps"] = steps
    run = plan_run(algorithm, load_scenario(scenario).window(start_date, days), seed, changes)
    name = re.sub(r"[^\w-]+", "_", run.scenario.name)[:40]
    folder = out or Path("runs") / f"{name}-{algorithm}-seed{seed}-{digest(run.identity())[:6]}"
    try:
        with progress_bar(f"training {algorithm}") as progress:
            agent = geoheat_agents.train(
                algorithm, run.scenario, seed, run.chosen, folder=folder, progress=progress
            )
            progress(1, 1)
    except KeyboardInterrupt:
        stderr.print(f"stopped. The same command resumes from the last checkpoint in {folder}.")
        raise
    best = min(agent.metadata["history"], key=lambda row: row["cost_eur"])
    regret = "" if best["regret_pct"] is None else f", {best['regret_pct']:.2f}% above dp"
    emit(
        {"agent": str(folder / AGENT_FILE), "folder": str(folder), "best": best, **agent.metadata},
        as_json,
        f"best validation at step {best['steps']:,}: {best['cost_eur']:.2f} EUR{regret}",
        f"wrote {folder / AGENT_FILE}",
    )


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise GeoHeatError(f"--set {text!r}: must be NAME=VALUE, such as learning_rate=1e-3")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value  # A bare word, as in activation=relu.
