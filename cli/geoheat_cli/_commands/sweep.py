"""geoheat sweep"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from geoheat_cli._console import JsonFlag, SchedulerOption, WorkersOption, emit


def sweep(
    file: Annotated[Path, typer.Argument(help="The sweep, as TOML.", show_default=False)],
    out: Annotated[
        Path | None,
        typer.Option(
            help="The study's folder. Default: runs/ and the file's name.", show_default=False
        ),
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Train and score algorithms x seeds x scenarios x hyperparameters, and write the report.

    A second run does only what is missing.
    """
    from geoheat_cli._report import terminal
    from geoheat_cli._report.page import write_report
    from geoheat_cli._sweep.plan import read_jobs
    from geoheat_cli._sweep.runner import run_jobs

    folder = out or Path("runs") / file.stem
    outcome = run_jobs(read_jobs(file), folder, workers, scheduler)
    sections = terminal.read_sections([folder]) if outcome.ran or outcome.kept else []
    page = str(write_report(sections, folder)[0]) if sections else None
    emit(
        {"folder": str(folder), "report": page, **asdict(outcome), **terminal.as_json(sections)},
        as_json,
        *terminal.as_tables(sections),
        f"{len(outcome.ran)} jobs ran, {len(outcome.kept)} were done before, "
        f"{len(outcome.failed)} failed",
        *([f"wrote {page}"] if page else []),
    )
    if outcome.failed:
        raise typer.Exit(1)
