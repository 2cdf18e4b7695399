"""Scores as tables for the terminal. This is slow to import, so commands do that late."""

from collections.abc import Sequence

from rich.table import Table

from geoheat_baselines import Score, Scoreboard
from geoheat_baselines._scoring import COST_PARTS, format_interval
from geoheat_cli._console import Readable, table
from geoheat_env import Action
from geoheat_studies import Report, WinterResult
from geoheat_studies._winter import pair_table, summary_table

# Only these columns fit a terminal. The HTML page has the rest. Regret is in one of the two units.
_REPORT_COLUMNS = (
    "policy",
    "regret, %",
    "regret, EUR",
    "cost, EUR",
    "seeds",
    "infeasible requests",
)
_WINTER_COLUMNS = (
    "learner",
    "track",
    "regret, %",
    "regret, EUR",
    "worst house, %",
    "requests replaced, %",
    "kelvin-hours too cold",
)


def report_tables(report: Report) -> list[Readable]:
    """Each section's scoreboard, followed by its notes."""
    parts: list[Readable] = []
    for section in report.sections:
        header, *rows = section.scoreboard().texts()
        columns = [name for name in _REPORT_COLUMNS if name in header]
        title = f"{section.title}: {section.comparison.episodes:,} episodes"
        parts.append(table(columns, _select(columns, header, rows), title))
        parts += section.notes
    return parts


def winter_tables(result: WinterResult) -> list[Table]:
    """The learners' scores, and their paired differences if there are several learners."""
    header, *rows = summary_table(result).texts()
    title = str(result.houses[0])
    if len(result.houses) > 1:
        title += f", and {len(result.houses) - 1} more"
    tables = [table(_WINTER_COLUMNS, _select(_WINTER_COLUMNS, header, rows), title)]
    if result.comparisons:
        header, *rows = pair_table(result, neighbours_only=True).texts()
        tables.append(table(header, rows, "each learner against the next better one"))
    return tables


def _select(columns: Sequence[str], header: list[str], rows: list[list[str]]) -> list[list[str]]:
    """The rows with only the cells of `columns`."""
    indices = [header.index(name) for name in columns]
    return [[row[index] for index in indices] for row in rows]


def score_tables(board: Scoreboard) -> list[Readable]:
    """All that an evaluation found: the costs, what they were paid for, and the actions."""
    return [
        scoreboard_title(board),
        cost_table(board),
        *board.notes,
        _cost_split_table(board),
        _action_table(board),
    ]


def scoreboard_title(board: Scoreboard) -> str:
    """One line that says which episodes were played."""
    return (
        f"{board.scenario.name}: {board.episodes:,} episodes, seed {board.seed}, "
        f"{board.plant} plant"
    )


def cost_table(board: Scoreboard) -> Table:
    """Each policy's cost, regret and violations."""
    header = ["policy", "cost, EUR [95%]", "regret [95%]", "past a limit, %", "infeasible requests"]
    rows = [
        [
            name,
            format_interval(score.expected_cost_eur, score.expected_cost_ci95_eur),
            score.regret_text,
            _percent(score.limit_shares["any"]),
            f"{score.infeasible_requests:,}",
        ]
        for name, score in _best_first(board)
    ]
    return table(header, rows)


def _cost_split_table(board: Scoreboard) -> Table:
    parts = [part.replace("_", " ") for part in COST_PARTS]
    rows = []
    for name, score in _best_first(board):
        costs = [f"{eur:.2f}" for eur in score.cost_split_eur.values()]
        rows.append([name, *costs])
    return table(["paid, EUR", *parts], rows)


def _action_table(board: Scoreboard) -> Table:
    actions = [action.label for action in Action]
    rows = []
    for name, score in _best_first(board):
        shares = [_percent(share) for share in score.action_shares.values()]
        rows.append([name, *shares])
    return table(["steps, %", *actions], rows)


def _best_first(board: Scoreboard) -> list[tuple[str, Score]]:
    names = sorted(board, key=lambda name: board[name].expected_regret_eur)
    return [(name, board[name]) for name in names]


def _percent(share: float) -> str:
    return f"{100 * share:.2f}"
