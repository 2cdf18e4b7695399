"""Scores as tables for the terminal."""

from rich.table import Table

from geoheat_baselines import Scoreboard
from geoheat_baselines._scoring import COST_PARTS, format_interval
from geoheat_cli._console import table
from geoheat_env import Action
from geoheat_studies import Report, WinterResult
from geoheat_studies._winter import pair_table, summary_table

# Policy, regret, cost, seeds and infeasible requests fit a terminal; the page has the rest.
_TERMINAL_COLUMNS = (0, 1, 2, -2, -1)
_WINTER_COLUMNS = (
    "learner",
    "track",
    "regret, %",
    "regret, EUR",
    "worst house, %",
    "requests replaced, %",
    "kelvin-hours too cold",
)


def report_tables(report: Report) -> list[str | Table]:
    tables: list[str | Table] = []
    for section in report.sections:
        header, *rows = (
            [row[i] for i in _TERMINAL_COLUMNS] for row in section.scoreboard().texts()
        )
        title = f"{section.title}: {section.comparison.episodes:,} episodes"
        tables += [table(header, rows, title), *section.notes]
    return tables


def winter_tables(result: WinterResult) -> list[Table]:
    summary = summary_table(result)
    shown = [summary.header.index(column) for column in _WINTER_COLUMNS]
    header, *rows = ([row[column] for column in shown] for row in summary.texts())
    title = f"{result.houses[0]}, and {len(result.houses) - 1} more".removesuffix(", and 0 more")
    tables = [table(header, rows, title)]
    if result.comparisons:
        header, *rows = pair_table(result, neighbours_only=True).texts()
        tables.append(table(header, rows, "each learner against the next better one"))
    return tables


def score_tables(board: Scoreboard) -> list[str | Table]:
    costs, split, actions = [], [], []
    for name, score in sorted(board.items(), key=lambda item: item[1].expected_regret_eur):
        regret = score.regret_text
        faults = f"{100 * score.limit_shares['any']:.2f}", f"{score.infeasible_requests:,}"
        costs.append(
            [
                name,
                format_interval(score.expected_cost_eur, score.expected_cost_ci95_eur),
                regret,
                *faults,
            ]
        )
        split.append([name, *(f"{eur:.2f}" for eur in score.cost_split_eur.values())])
        actions.append([name, *(f"{100 * x:.2f}" for x in score.action_shares.values())])
    header = ["policy", "cost, EUR [95%]", "regret [95%]", "past a limit, %", "infeasible requests"]
    return [
        f"{board.scenario.name}: {board.episodes:,} episodes, seed {board.seed}, "
        f"{board.plant} plant",
        table(header, costs),
        *board.notes,
        table(["paid, EUR", *(part.replace("_", " ") for part in COST_PARTS)], split),
        table(["steps, %", *(action.label for action in Action)], actions),
    ]
