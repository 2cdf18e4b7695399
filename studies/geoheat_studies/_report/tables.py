"""A table, and its formats. Labels come from users, and stay text in each."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from geoheat_baselines._scoring import Estimate, format_interval, grouped_notes

Cell = str | int | float | Estimate
_LATEX_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    **{character: f"\\{character}" for character in "&%$#_{}"},
}
# The characters that Markdown acts on. A bracket counts only after "]", where it would make a link.
_MARKDOWN_SYNTAX = re.compile(r"[\\`*_|<>&$~!]|(?<=\])[(\[]")
# A text that ends in an interval, such as "1.20 [0.90, 1.50]".
_ENDS_IN_INTERVAL = re.compile(r"(?P<value>.*) (?P<interval>\[[-\d., ]+\])")


@dataclass(frozen=True)
class ReportTable:
    """A table whose rows each begin with their label.

    Attributes:
        name: a part of its files' names.
        header, rows: the cells. Each column holds one kind of cell.
        notes: by a row's label, what must go wherever that row's numbers go.
    """

    name: str
    header: list[str]
    rows: list[list[Cell]]
    notes: dict[str, list[str]] = field(default_factory=dict)

    def footnotes(self) -> list[str]:
        """The notes, each one once, with the rows that it is about."""
        return [_text(note) for note in grouped_notes(self.notes)]

    def texts(self) -> list[list[str]]:
        """The header, then the rows."""
        header = [_text(name) for name in self.header]
        rows = [[_text(cell) for cell in row] for row in self.rows]
        return [header, *rows]

    def to_html(self) -> str:
        header, *rows = self.texts()
        head = "".join(_html_cell("th", text) for text in header)
        body = ""
        for label, *texts in rows:
            cells = "".join(_html_cell("td", text) for text in texts)
            body += f"<tr>{_html_cell('th', label)}{cells}</tr>"
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        return f'<div class="scroll">{table}</div>'

    def to_markdown(self) -> str:
        header, *rows = [[_markdown(text) for text in row] for row in self.texts()]
        alignments = [":--"] + ["--:"] * (len(header) - 1)
        table = "".join(f"| {' | '.join(row)} |\n" for row in [header, alignments, *rows])
        return table + "".join(f"\nNote: {_markdown(text)}\n" for text in self.footnotes())

    def to_latex(self) -> str:
        """A `tabular` that needs the package booktabs."""
        header, *rows = [" & ".join(map(_latex, row)) + r" \\" for row in self.texts()]
        alignments = "l" + "r" * (len(self.header) - 1)
        full_width = rf"\multicolumn{{{len(self.header)}}}{{p{{0.9\linewidth}}}}"
        notes = [rf"{full_width}{{\footnotesize {_latex(text)}}} \\" for text in self.footnotes()]
        lines = [
            rf"\begin{{tabular}}{{{alignments}}}",
            r"\toprule",
            header,
            r"\midrule",
            *rows,
            r"\bottomrule",
            *notes,
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"

    def csv_rows(self) -> list[list[Any]]:
        """The header and the rows in full precision, with a column for each end of an interval."""
        header = []
        for name, cell in zip(self.header, self.rows[0], strict=True):
            header.append(name)
            if isinstance(cell, Estimate):
                header += [f"{name}, low", f"{name}, high"]
        rows = [_csv_row(row) for row in self.rows]
        if self.notes:
            header.append("notes")
            for row in rows:
                label = row[0]
                row.append(" | ".join(self.notes[label]))
        return [header, *rows]


def html_table(header: list[str], rows: Sequence[Sequence[Cell]]) -> str:
    """A table that is shown on a page, and gets no files of its own."""
    return ReportTable(name="", header=header, rows=[list(row) for row in rows]).to_html()


def _text(cell: Cell) -> str:
    """A cell as it is shown, on one line."""
    if isinstance(cell, Estimate):
        if cell.low is None or cell.high is None or cell.low == cell.high:
            return format_interval(cell.value, None)
        return format_interval(cell.value, (cell.low, cell.high))
    if isinstance(cell, float):
        return f"{cell:.2f}"
    return " ".join(str(cell).split())


def _csv_row(row: list[Cell]) -> list[Any]:
    values: list[Any] = []
    for cell in row:
        if isinstance(cell, Estimate):
            values += [cell.value, cell.low, cell.high]
        else:
            values.append(cell)
    return values


def _html_cell(tag: str, text: str) -> str:
    """An interval is set in small type."""
    content = html.escape(text)
    if estimate := _ENDS_IN_INTERVAL.fullmatch(content):
        content = f"{estimate['value']} <small>{estimate['interval']}</small>"
    return f"<{tag}>{content}</{tag}>"


def _latex(text: str) -> str:
    return "".join(_LATEX_ESCAPES.get(character, character) for character in text)


def _markdown(text: str) -> str:
    return _MARKDOWN_SYNTAX.sub(lambda syntax: "\\" + syntax.group(), text)
