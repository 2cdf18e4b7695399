"""A table, and its formats. Labels come from users, and stay text in each."""

import html
import re
from dataclasses import dataclass
from typing import Any

from geoheat_baselines._scoring import Estimate, format_interval

Cell = str | int | float | Estimate
_LATEX = {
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


@dataclass(frozen=True)
class ReportTable:
    name: str
    header: list[str]
    rows: list[list[Cell]]

    def texts(self) -> list[list[str]]:
        """The header, then the rows."""
        return [list(map(_text, self.header)), *(list(map(_text, row)) for row in self.rows)]

    def to_html(self) -> str:
        def cell(tag: str, text: str) -> str:
            value, bracket, interval = html.escape(text).rpartition(" [")
            is_estimate = bracket and re.fullmatch(r"[-\d., ]+\]", interval)
            shown = f"{value} <small>[{interval}</small>" if is_estimate else html.escape(text)
            return f"<{tag}>{shown}</{tag}>"

        header, *rows = self.texts()
        head = "".join(cell("th", text) for text in header)
        body = "".join(
            f"<tr>{cell('th', row[0])}{''.join(cell('td', t) for t in row[1:])}</tr>"
            for row in rows
        )
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        return f'<div class="scroll">{table}</div>'

    def to_markdown(self) -> str:
        header, *rows = [[_markdown(text) for text in row] for row in self.texts()]
        rule = [":--", *["--:"] * (len(header) - 1)]
        return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])

    def to_latex(self) -> str:
        escaped = [
            ["".join(_LATEX.get(c, c) for c in text) for text in row] for row in self.texts()
        ]
        header, *rows = [" & ".join(row) + r" \\" for row in escaped]
        begin = rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}"
        lines = [begin, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
        return "\n".join(lines) + "\n"

    def csv_rows(self) -> list[list[Any]]:
        """Full precision, with an interval's ends in columns of their own."""
        header: list[str] = []
        for name, cell in zip(self.header, self.rows[0], strict=True):
            header += (
                [name, f"{name}, low", f"{name}, high"] if isinstance(cell, Estimate) else [name]
            )
        rows: list[list[Any]] = [
            [part for cell in row for part in (cell if isinstance(cell, Estimate) else [cell])]
            for row in self.rows
        ]
        return [header, *rows]


def _text(cell: Cell) -> str:
    if isinstance(cell, Estimate):
        ends = None if cell.low is None or cell.high is None else (cell.low, cell.high)
        return format_interval(cell.value, ends if cell.low != cell.high else None)
    return f"{cell:.2f}" if isinstance(cell, float) else " ".join(str(cell).split())


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_|<>&$~!]|(?<=\])[(\[]", r"\\\g<0>", text)
