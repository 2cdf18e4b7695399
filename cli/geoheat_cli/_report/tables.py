"""The report's tables, and their formats. Labels come from users, and stay text in each."""

import csv
import html
import io
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from geoheat_baselines import Summary, probability_of_improvement, summarise
from geoheat_baselines._score import COST_PARTS, format_interval
from geoheat_baselines._statistics import Estimate
from geoheat_cli._study import Comparison
from geoheat_env import Action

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
class Table:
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

    def to_csv(self) -> str:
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
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in [header, *rows])
        return text.getvalue()


def summaries(comparison: Comparison) -> dict[str, Summary]:
    """From the cheapest contender to the dearest."""
    found = {label: summarise(each.scores) for label, each in comparison.contenders.items()}
    return dict(sorted(found.items(), key=lambda item: item[1].mean_cost_eur.value or 0.0))


def scoreboard(comparison: Comparison, ranked: dict[str, Summary]) -> Table:
    # Regret comes first, as a phone shows only three columns at once.
    header = ["policy", "regret, %", "cost, EUR", "IQM regret, %", "worst 5%, EUR", "P(beats dp)"]
    rows: list[list[Cell]] = []
    for label, summary in ranked.items():
        infeasible = sum(score.infeasible_requests for score in comparison.contenders[label].scores)
        means = (summary.regret_pct, summary.mean_cost_eur)
        others = (summary.iqm_regret_pct, summary.worst_5pct_cost_eur, summary.beats_reference)
        rows.append([label, *means, *others, summary.seeds, infeasible])
    return Table("scoreboard", [*header, "seeds", "infeasible requests"], rows)


def behaviour(comparison: Comparison, ranked: dict[str, Summary]) -> Table:
    header = [f"{part.replace('_', ' ')}, EUR" for part in COST_PARTS]
    header += [*(f"{action.label}, %" for action in Action), "past a limit, %"]
    rows: list[list[Cell]] = []
    for label in ranked:
        figures = [
            [
                *s.cost_split_eur.values(),
                *(100 * x for x in (*s.action_shares.values(), s.limit_shares["any"])),
            ]
            for s in comparison.contenders[label].scores
        ]
        rows.append([label, *np.mean(figures, axis=0).tolist()])
    return Table("behaviour", ["policy", *header], rows)


def improvement(comparison: Comparison, ranked: dict[str, Summary]) -> Table:
    scores = {label: comparison.contenders[label].scores for label in ranked}
    rows: list[list[Cell]] = [
        [label, *(probability_of_improvement(own, other) for other in scores.values())]
        for label, own in scores.items()
    ]
    return Table("improvement", ["policy", *scores], rows)


def _text(cell: Cell) -> str:
    if isinstance(cell, Estimate):
        ends = None if cell.low is None or cell.high is None else (cell.low, cell.high)
        return format_interval(cell.value, ends if cell.low != cell.high else None)
    return f"{cell:.2f}" if isinstance(cell, float) else " ".join(str(cell).split())


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_|<>&$~!]|(?<=\])[(\[]", r"\\\g<0>", text)


def _inert(cell: Any) -> Any:
    """Spreadsheets run a text that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell
