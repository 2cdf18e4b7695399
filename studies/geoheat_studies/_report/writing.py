"""From stored results to a report's files."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geoheat_env._support import PathLike, file_name, write_csv, write_text
from geoheat_studies._bounds import find_bound
from geoheat_studies._comparisons import Comparison, read_comparisons
from geoheat_studies._report.page import html_page
from geoheat_studies._report.section import Section

# A title comes from the user, and may be longer than a file system allows a name to be.
_LONGEST_FILE_STEM = 60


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
    if isinstance(results, str | os.PathLike):
        results = [results]
    paths = [Path(result) for result in results]
    sections = [_section(comparison, paths) for comparison in read_comparisons(paths)]
    if not out:
        out = paths[0] if paths[0].is_dir() else paths[0].parent
    tables = _write_tables(sections, Path(out, "tables"))
    page = Path(out, "report.html")
    write_text(page, html_page(sections))
    return Report(sections=sections, page=page, tables=tables)


def _section(comparison: Comparison, paths: list[Path]) -> Section:
    """A lower bound holds only for the model itself: not for the full PDE, nor for a recording."""
    is_modelled = comparison.plant == "reduced" and not comparison.replay
    bound = find_bound(comparison.scenario, paths) if is_modelled else None
    return Section(comparison, bound)


def _write_tables(sections: list[Section], folder: Path) -> list[Path]:
    files = []
    for section, stem in zip(sections, _file_stems(sections), strict=True):
        for table in section.tables:
            csv_file = folder / f"{stem}-{table.name}.csv"
            markdown_file = csv_file.with_suffix(".md")
            latex_file = csv_file.with_suffix(".tex")
            write_csv(csv_file, table.csv_rows())
            write_text(markdown_file, table.to_markdown())
            write_text(latex_file, table.to_latex())
            files += [csv_file, markdown_file, latex_file]
    return files


def _file_stems(sections: list[Section]) -> list[str]:
    """A name for each section's files, which differs from the others even where case is ignored."""
    stems = []
    taken = set()
    for section in sections:
        stem = file_name(section.title, _LONGEST_FILE_STEM, re.ASCII)
        while stem.lower() in taken:
            stem += "_"
        taken.add(stem.lower())
        stems.append(stem)
    return stems
