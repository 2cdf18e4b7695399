"""From stored results to a report's files."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geoheat_env._support import PathLike, file_name, write_csv, write_text
from geoheat_studies._bounds import find_bound
from geoheat_studies._comparisons import read_comparisons
from geoheat_studies._report.page import html_page
from geoheat_studies._report.section import Section


@dataclass(frozen=True)
class Report:
    """A written report.

    Attributes:
        sections: one for each set of episodes. A section's `ranked` has each policy's `Summary`.
        page: the HTML file.
        tables: the CSV, Markdown and LaTeX files.
    """

    sections: list[Section]
    page: Path
    tables: list[Path]

    def to_dict(self) -> dict[str, Any]:
        """Summarise it.

        Returns:
            What `geoheat report --json` prints.
        """
        return {
            "report": str(self.page),
            "tables": list(map(str, self.tables)),
            "comparisons": [section.to_dict() for section in self.sections],
        }


def report(results: PathLike | Sequence[PathLike], out: PathLike | None = None) -> Report:
    """Write one self-contained HTML page, and its tables.

    Args:
        results: folders from `sweep` or `evaluate`, or result files.
        out: the folder to write. By default, the first one read.

    Returns:
        The statistics, and the files.

    Raises:
        GeoHeatError: if there are no results, or a file cannot be read or written.
    """
    paths = [Path(results)] if isinstance(results, str | os.PathLike) else list(map(Path, results))
    sections = []
    for comparison in read_comparisons(paths):
        is_modelled = comparison.plant == "reduced" and not comparison.replay
        sections.append(
            Section(comparison, find_bound(comparison.scenario, paths) if is_modelled else None)
        )
    folder = Path(out or (paths[0] if paths[0].is_dir() else paths[0].parent))
    files, stems = [], set()
    for section in sections:
        stem = file_name(section.title, 60, re.ASCII)
        while stem.lower() in stems:
            stem += "_"
        stems.add(stem.lower())
        for table in section.tables:
            files += [folder / f"tables/{stem}-{table.name}.{end}" for end in ("csv", "md", "tex")]
            write_csv(files[-3], table.csv_rows())
            write_text(files[-2], table.to_markdown())
            write_text(files[-1], table.to_latex())
    write_text(folder / "report.html", html_page(sections))
    return Report(sections, folder / "report.html", files)
