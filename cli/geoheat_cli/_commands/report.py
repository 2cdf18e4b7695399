"""geoheat report"""

from pathlib import Path
from typing import Annotated

import typer

from geoheat_cli._console import JsonFlag, emit, progress_bar


def report(
    results: Annotated[
        list[Path],
        typer.Argument(help="Folders from sweep or evaluate, or result files.", show_default=False),
    ],
    out: Annotated[
        Path | None,
        typer.Option(help="The folder to write. Default: the first one read.", show_default=False),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write one self-contained HTML page, and its tables as CSV, Markdown and LaTeX."""
    from geoheat_cli._report import terminal
    from geoheat_cli._report.page import write_report

    sections = terminal.read_sections(results)
    with progress_bar("drawing"):
        page, *tables = write_report(
            sections, out or (results[0] if results[0].is_dir() else results[0].parent)
        )
    emit(
        {"report": str(page), "tables": list(map(str, tables)), **terminal.as_json(sections)},
        as_json,
        *terminal.as_tables(sections),
        f"wrote {page}, and its tables in {tables[0].parent}",
    )
