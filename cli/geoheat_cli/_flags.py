"""The single flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from geoheat_env._support import check_writable


def writable_file(path: Path | None) -> Path | None:
    """A flag's callback that refuses a file that cannot be written, before any work is done."""
    if path:
        check_writable(path)
    return path


def writable_folder(path: Path | None) -> Path | None:
    """The same as `writable_file`, for a folder."""
    if path:
        check_writable(path, folder=True)
    return path


Json = Annotated[bool, typer.Option("--json", help="Print only the result, as JSON.")]
Scenario = Annotated[
    str, typer.Option("--scenario", help="paper, market, house, spot, or a TOML file.")
]
StartDate = Annotated[str | None, typer.Option(help="Begin on this day of the year, as MM-DD.")]
Days = Annotated[float | None, typer.Option(help="Run this many days.")]
Workers = Annotated[int | None, typer.Option(help="Local processes. Default: one for each core.")]
Scheduler = Annotated[str | None, typer.Option(help="A Dask scheduler's address, to run there.")]
Seed = Annotated[int, typer.Option(help="The seed that chooses the episodes.")]
Out = Annotated[Path, typer.Option(help="The folder to write.", callback=writable_folder)]
Method = Annotated[str, typer.Option(help="dp, the reference, or dp-paper.")]
