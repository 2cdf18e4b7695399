"""Commands that train agents."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from geoheat_cli import _flags as flags
from geoheat_cli._console import bars_paused, emit, progress_bar, progress_bars, stderr
from geoheat_cli._flag_groups import with_flag_groups
from geoheat_cli._money_options import SpotFlags
from geoheat_env import GeoHeatError, load_scenario


def demo(
    scenario: flags.Scenario = "paper",
    out: flags.Out = Path("runs/demo"),
    steps: Annotated[
        int | None, typer.Option(help="Env steps for each agent. Default: about a million.")
    ] = None,
    episodes: Annotated[int, typer.Option(help="Episodes to score on.")] = 1000,
    seed: Annotated[int, typer.Option(help="The training seed.")] = 0,
    workers: flags.Workers = None,
    as_json: flags.Json = False,
) -> None:
    """Solve dp, score the shipped agents, train PPO and DQN, and play one first winter."""
    import geoheat_studies
    from geoheat_cli._terminal import report_tables, score_tables, winter_tables

    def show(board: Any) -> None:
        steps = (f"{board[name].origin['settings']['steps']:,}" for name in ("ppo", "dqn"))
        told = (
            f"The shipped agents had {' and '.join(steps)} steps, with shaped rewards and calls to "
            "the simulator."
        )
        title, costs, *_ = score_tables(board)
        with bars_paused():
            emit({}, False, told, title, costs, "Now training new ones, with the same aids.")

    how: dict[str, Any] = {"steps": steps, "episodes": episodes, "seed": seed, "workers": workers}
    with progress_bars() as track:
        report = geoheat_studies.demo(
            scenario, out, track=track, show_shipped=None if as_json else show, **how
        ).report
        if not report:
            raise typer.Exit(1)
        learners = ["mpc-learned", "ppo-pretrained", "thermostat"]
        winter = geoheat_studies.winter(learners, 1, out / "winter", workers=workers, track=track)
    files = {"picture": str(out / "episode.png"), "report": str(report.page)}
    emit(
        report.sections[0].to_dict() | files | {"winter": winter.to_dict()},
        as_json,
        *report_tables(report),
        *(f"wrote {file}" for file in files.values()),
        "",
        "Still open: learning in one winter, in a house never seen. geoheat winter plays all 20.",
        *winter_tables(winter),
    )


@with_flag_groups
def train(
    spot: SpotFlags,
    algorithm: Annotated[
        str, typer.Argument(help="ppo or dqn, or the unmasked ppo-plain or dqn-plain.")
    ] = "ppo",
    scenario: flags.Scenario = "paper",
    seed: Annotated[int, typer.Option(help="The same seed gives the same agent.")] = 0,
    steps: Annotated[int | None, typer.Option(help="Env steps. Default: the tuned number.")] = None,
    config: Annotated[Path | None, typer.Option(help="A TOML file of hyperparameters.")] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", help="One hyperparameter, as learning_rate=1e-3.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The run's folder. Default: one under runs/.")
    ] = None,
    start_date: flags.StartDate = None,
    days: flags.Days = None,
    as_json: flags.Json = False,
) -> None:
    """Train an agent. Repeat the command to resume after an interruption."""
    import geoheat_agents
    from geoheat_agents import AGENT_FILE, read_config
    from geoheat_agents._training import best_validation, plan_run

    changes = read_config(config) if config else {}
    changes |= dict(map(_assignment, assignments or []))
    if steps is not None:
        changes["steps"] = steps
    run = plan_run(
        algorithm, spot.applied_to(load_scenario(scenario).window(start_date, days)), seed, changes
    )
    folders = [Path("runs", each.name) for each in (run, run.earlier) if each]
    folder = out or next(filter(Path.exists, folders), folders[0])
    try:
        with progress_bar(f"training {algorithm}") as progress:
            agent = geoheat_agents.train(
                algorithm, run.scenario, seed, changes, folder=folder, progress=progress
            )
            progress(1, 1)
    except KeyboardInterrupt:
        stderr.print(f"stopped. The same command resumes from the last checkpoint in {folder}.")
        raise
    best = best_validation(agent.metadata["history"])
    cost_eur, regret_pct = (
        best.get(f"expected_{key}", best[key]) for key in ("cost_eur", "regret_pct")
    )
    regret = "" if regret_pct is None else f", {regret_pct:.2f}% above dp"
    emit(
        {"agent": str(folder / AGENT_FILE), "folder": str(folder), "best": best, **agent.metadata},
        as_json,
        f"best validation at step {best['steps']:,}: {cost_eur:.2f} EUR{regret}",
        f"wrote {folder / AGENT_FILE}",
    )


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise GeoHeatError(f"--set {text!r}: must be NAME=VALUE, such as learning_rate=1e-3")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value  # A bare word, as in activation=relu.


def sweep(
    file: Annotated[Path, typer.Argument(help="The sweep, as TOML.")],
    out: Annotated[
        Path | None, typer.Option(help="The study's folder. Default: runs/ and the file's name.")
    ] = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Run the jobs of your own code again, even if done.")
    ] = False,
    as_json: flags.Json = False,
) -> None:
    """Train and score algorithms x seeds x scenarios x hyperparameters, and write the report.

    A second run does only what is missing.
    """
    import geoheat_studies
    from geoheat_cli._terminal import report_tables

    with progress_bars() as track:
        result = geoheat_studies.sweep(
            file, out, workers=workers, scheduler=scheduler, track=track, rerun=rerun
        )
    lines: list = [
        f"{len(result.ran)} jobs ran, {len(result.kept)} were done before "
        f"({len(result.rescored)} scored again), "
        f"{len(result.failed)} failed"
    ]
    if result.reused:
        lines.append(f"reused from your own code, without running it: {', '.join(result.reused)}")
    if result.report:
        lines = [*report_tables(result.report), *lines, f"wrote {result.report.page}"]
    emit(result.to_dict(), as_json, *lines)
    if result.failed:
        raise typer.Exit(1)
