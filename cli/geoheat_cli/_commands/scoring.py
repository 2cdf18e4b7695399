"""Commands that score policies and report on them."""

from pathlib import Path
from typing import Annotated

import typer

from geoheat_cli import _flags as flags
from geoheat_cli._console import emit
from geoheat_cli._flag_groups import with_flag_groups
from geoheat_cli._money_options import SpotFlags
from geoheat_cli._progress import progress_bar
from geoheat_env import load_scenario

_DEFAULT_POLICIES = ("rule", "greedy", "random")


@with_flag_groups
def evaluate(
    spot: SpotFlags,
    scenario: flags.Scenario = "paper",
    policy: Annotated[
        list[str] | None,
        typer.Option(
            help="dp, dp-paper, dp-blind, mpc, rule, greedy, random, foresight, ppo, dqn, a saved "
            "policy, or my_module:make_policy. Repeat for more. Default: rule, greedy, random."
        ),
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option(help="Episodes to score on. Default: 1000, or 100 weeks; fewer if slow."),
    ] = None,
    seed: flags.Seed = 0,
    plant: Annotated[str, typer.Option(help="reduced, or pde for the heat equation.")] = "reduced",
    out: Annotated[
        Path | None, typer.Option(help="Keep the results in this folder, for a report.")
    ] = None,
    stochastic: Annotated[
        bool, typer.Option("--stochastic", help="Let policies draw their actions.")
    ] = False,
    observe_as: Annotated[
        str | None,
        typer.Option(
            help="Normalise observations as this scenario does, on which the policies were trained."
        ),
    ] = None,
    steps_csv: Annotated[
        Path | None,
        typer.Option(
            help="Write every step of every episode to this file.", callback=flags.writable_file
        ),
    ] = None,
    remove_luck: Annotated[
        bool,
        typer.Option(
            "--remove-luck/--keep-luck",
            help="Subtract the control variate, for narrower intervals.",
        ),
    ] = True,
    start_date: flags.StartDate = None,
    days: flags.Days = None,
    as_json: flags.Json = False,
) -> None:
    """Score policies against dp, all on the same episodes."""
    import geoheat_studies
    from geoheat_cli._terminal import score_tables

    loaded = spot.applied_to(load_scenario(scenario).window(start_date, days))
    with progress_bar(f"scoring on {loaded.name}") as progress:
        board = geoheat_studies.evaluate(
            policy or _DEFAULT_POLICIES,
            loaded,
            episodes,
            seed,
            plant=plant,
            out=out,
            progress=progress,
            deterministic=not stochastic,
            observe_as=observe_as,
            record_steps=bool(steps_csv),
            remove_luck=remove_luck,
        )
        if steps_csv:
            board.save_steps(steps_csv)
    written = [f"wrote {path}" for path in (out, steps_csv) if path]
    emit(board.to_dict(), as_json, [*score_tables(board), *written])


def report(
    results: Annotated[
        list[Path], typer.Argument(help="Folders from sweep or evaluate, or result files.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            help="The folder to write. Default: the first one read.", callback=flags.writable_folder
        ),
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Write one self-contained HTML page, and its tables as CSV, Markdown and LaTeX."""
    import geoheat_studies
    from geoheat_cli._terminal import report_tables

    with progress_bar("drawing"):
        result = geoheat_studies.report(results, out)
    written = f"wrote {result.page}, and its tables in {result.tables[0].parent}"
    emit(result.to_dict(), as_json, [*report_tables(result), written])
