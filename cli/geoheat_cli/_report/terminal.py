"""The report's scoreboards for the terminal, and as JSON."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.table import Table

from geoheat_cli._console import table
from geoheat_cli._report.page import Section
from geoheat_cli._study import read_comparisons

# Policy, regret, cost, seeds and infeasible requests fit a terminal; the page has the rest.
_TERMINAL_COLUMNS = (0, 1, 2, -2, -1)


def read_sections(paths: Sequence[Path]) -> list[Section]:
    return [Section.of(comparison) for comparison in read_comparisons(paths)]


def as_json(sections: Sequence[Section]) -> dict[str, Any]:
    return {"comparisons": [section.to_dict() for section in sections]}


def as_tables(sections: Sequence[Section]) -> list[Table]:
    shown = []
    for section in sections:
        header, *rows = (
            [row[i] for i in _TERMINAL_COLUMNS] for row in section.scoreboard().texts()
        )
        shown.append(
            table(header, rows, f"{section.title}: {section.comparison.episodes:,} episodes")
        )
    return shown
