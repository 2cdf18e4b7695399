"""Commands that train agents."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from geoheat_cli import _flags as flags
from geoheat_cli._console import Readable, emit, print_readable, stderr
from geoheat_cli._flag_groups import with_flag_groups
from geoheat_cli._money_options import SpotFlags
from geoheat_cli._progress import bars_paused, progress_bar, progress_bars
from geoheat_env import GeoHeatError, load_scenario

if TYPE_CHECKING:
    from geoheat_baselines import Scoreboard

# A model-based learner, a pretrained agent and a rule. All are quick, as none trains a network.
_DEMO_LEARNERS = ("mpc-learned", "ppo-pretrained", "thermostat")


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
    from geoheat_cli._terminal import report_tables, winter_tables

    with progress_bars() as track:
        report = geoheat_studies.demo(
            scenario,
            out,
            steps=steps,
            episodes=episodes,
            seed=seed,
            workers=workers,
            track=track,
            show_shipped=None if as_json else _show_shipped_agents,
        ).report
        if not report:
            raise typer.Exit(1)
        winter = geoheat_studies.winter(
            list(_DEMO_LEARNERS), houses=1, out=out / "winter", workers=workers, track=track
        )
    picture = out / "episode.png"
    result = {
        **report.sections[0].to_dict(),
        "picture": str(picture),
        "report": str(report.page),
        "winter": winter.to_dict(),
    }
    readable = [
        *report_tables(report),
        f"wrote {picture}",
        f"wrote {report.page}",
        "",
        "Still open: learning in one winter, in a house never seen. geoheat winter plays all 20.",
        *winter_tables(winter),
    ]
    emit(result, as_json, readable)


def _show_shipped_agents(board: "Scoreboard") -> None:
    """Print the shipped agents' scores, so that there is a result to read during the training."""
    from geoheat_cli._terminal import cost_table, scoreboard_title

    ppo_steps = board["ppo"].origin["settings"]["steps"]
    dqn_steps = board["dqn"].origin["settings"]["steps"]
    readable: list[Readable] = [
        f"The shipped agents had {ppo_steps:,} and {dqn_steps:,} steps, with shaped rewards and "
        "calls to the simulator.",
        scoreboard_title(board),
        cost_table(board),
        "Now training new ones, with the same reward shaping and control variate.",
    ]
    with bars_paused():
        print_readable(readable)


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
    for assignment in assignments or []:
        name, value = _parse_assignment(assignment)
        changes[name] = value
    if steps is not None:
        changes["steps"] = steps
    loaded = spot.applied_to(load_scenario(scenario).window(start_date, days))
    run = plan_run(algorithm, loaded, seed, changes)
    folder = out or _default_folder(run.name, run.earlier.name if run.earlier else None)
    try:
        with progress_bar(f"training {algorithm}") as progress:
            agent = geoheat_agents.train(
                algorithm, run.scenario, seed, changes, folder=folder, progress=progress
            )
            progress(1, 1)  # This fills the bar, wherever the last report left it.
    except KeyboardInterrupt:
        stderr.print(f"stopped. The same command resumes from the last checkpoint in {folder}.")
        raise
    best = best_validation(agent.metadata["history"])
    agent_file = folder / AGENT_FILE
    result = {"agent": str(agent_file), "folder": str(folder), "best": best, **agent.metadata}
    emit(result, as_json, [_describe_validation(best), f"wrote {agent_file}"])


def _parse_assignment(text: str) -> tuple[str, Any]:
    """The name and the value in NAME=VALUE. The value is read as TOML, as it is in --config."""
    name, equals, value = text.partition("=")
    if not equals:
        raise GeoHeatError(f"--set {text!r}: must be NAME=VALUE, such as learning_rate=1e-3")
    name = name.strip()
    value = value.strip()
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return name, value  # It is a bare word, as in activation=relu.


def _default_folder(name: str, earlier_name: str | None) -> Path:
    """The run's folder, unless only one exists under the name that an earlier release gave it."""
    folder = Path("runs", name)
    if earlier_name and not folder.exists():
        earlier_folder = Path("runs", earlier_name)
        if earlier_folder.exists():
            return earlier_folder
    return folder


def _describe_validation(best: dict[str, Any]) -> str:
    # The expected values have the control variate subtracted. Runs of early releases lack them.
    cost_eur = best.get("expected_cost_eur", best["cost_eur"])
    regret_pct = best.get("expected_regret_pct", best["regret_pct"])
    text = f"best validation at step {best['steps']:,}: {cost_eur:.2f} EUR"
    if regret_pct is not None:
        text += f", {regret_pct:.2f}% above dp"
    return text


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
    readable: list[Readable] = []
    if result.report:
        readable += report_tables(result.report)
    readable.append(
        f"{len(result.ran)} jobs ran, {len(result.kept)} were done before "
        f"({len(result.rescored)} scored again), {len(result.failed)} failed"
    )
    if result.reused:
        reused = ", ".join(result.reused)
        readable.append(f"reused from your own code, without running it: {reused}")
    if result.report:
        readable.append(f"wrote {result.report.page}")
    emit(result.to_dict(), as_json, readable)
    if result.failed:
        raise typer.Exit(1)
