"""A first winter's scores as tables, a picture and a page."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any

from geoheat_baselines._scoring import format_interval
from geoheat_studies._report import ReportTable, block, bullets, document, pictures
from geoheat_studies._winter.learners import REFERENCE
from geoheat_studies._winter.scores import Row, WinterResult, compare
from geoheat_studies.plots._canvas import new_figure, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXPLANATION = (
    "Regret is what a learner paid above dp, the near-optimal policy that knows the house, in the "
    "same weather. Brackets are 95% intervals over houses and seeds. EUR, hours, kelvin-hours and "
    "starts are means for one house and season. A request is replaced if the mask forbids it. A "
    "privileged policy is given the true model."
)
PAIRS_EXPLANATION = (
    "The difference is the first learner's regret less the second's, in percent of dp's bills. It "
    "is paired by house, so it can be clear where the two learners' own intervals overlap. The "
    "two tie if its 95% interval holds zero. The intervals are not widened for the number of pairs."
)
_LINES = {"pretrained": "--", "privileged": ":"}


def _ranked(result: WinterResult) -> list[tuple[str, Row]]:
    """The best first, and those with no overall score last."""

    def rank(item: tuple[str, Row]) -> float:
        regret_eur = item[1]["regret_eur"]
        return math.inf if regret_eur is None else regret_eur

    return sorted(result.learners.items(), key=rank)


def _shown(value: float | None, digits: int) -> str:
    return "n/a" if value is None else f"{value:,.{digits}f}"


def _ties_of(name: str, result: WinterResult) -> list[str]:
    tied = [{pair["learner"], pair["against"]} for pair in result.comparisons if pair["tie"]]
    return [other for other, _ in _ranked(result) if {name, other} in tied]


def summary_table(result: WinterResult) -> ReportTable:
    header = [
        "learner",
        "track",
        "regret, %",
        "ties with",
        "regret, EUR",
        "worst house, %",
        "requests replaced, %",
        "hours too cold",
        "kelvin-hours too cold",
        "heat pump starts",
    ]
    rows: list[list[Any]] = []
    for name, row in ({REFERENCE: result.reference} | dict(_ranked(result))).items():
        interval = None if name == REFERENCE else row["regret_ci95_pct"]
        share = row["infeasible_share"]
        rows.append(
            [
                name,
                row["track"],
                format_interval(row["regret_pct"], interval),
                ", ".join(_ties_of(name, result)),
                _shown(row["regret_eur"], 1),
                _shown(row["worst_regret_pct"], 1),
                _shown(None if share is None else 100 * share, 1),
                _shown(row["hours_too_cold"], 1),
                _shown(row["cold_kelvin_hours"], 1),
                _shown(row["heat_pump_starts"], 0),
            ]
        )
    notes = {name: row["warnings"] for name, row in result.learners.items()}
    return ReportTable("winter", header, rows, notes)


def pair_table(result: WinterResult, neighbours_only: bool = False) -> ReportTable:
    """Each learner against those above it in the ranking, or against the next one only."""
    scored = [(name, row) for name, row in _ranked(result) if row["regret_eur"] is not None]
    pairs = itertools.pairwise(scored) if neighbours_only else itertools.combinations(scored, 2)
    verdicts = {True: "tie", False: "worse", None: "too few houses"}
    rows: list[list[Any]] = []
    for (better, better_row), (worse, worse_row) in pairs:
        pair = compare(worse_row, better_row, result.reference)
        difference = format_interval(pair["difference_pct"], pair["ci95_pct"])
        rows.append([worse, better, difference, verdicts[pair["tie"]]])
    return ReportTable("pairs", ["learner", "against", "difference, %", "verdict"], rows)


def house_table(result: WinterResult) -> ReportTable:
    ranked = _ranked(result)
    rows: list[list[Any]] = [
        [
            house,
            _shown(result.reference["paid_eur_by_house"][place], 0),
            *(_shown(row["regret_pct_by_house"][place], 1) for _, row in ranked),
        ]
        for place, house in enumerate(result.houses)
    ]
    return ReportTable("houses", ["house", "dp, EUR", *(name for name, _ in ranked)], rows)


def losses_by_week(result: WinterResult) -> Figure:
    """If some lose far more than others, a second panel shows the better half."""
    curves = [(name, row) for name, row in _ranked(result) if row["lost_eur_by_week"]][::-1]
    ends = [row["regret_eur"] for _, row in curves]
    close_up = bool(ends) and 0 < 3 * ends[len(ends) // 2] < ends[0]
    figure = new_figure(10, 4)
    panels = figure.subplots(1, 1 + close_up, squeeze=False)[0]
    for axes, first in zip(panels, (0, len(ends) // 2), strict=False):
        for place, (name, row) in list(enumerate(curves))[first:]:
            style = _LINES.get(row["track"], "-")
            axes.plot([0, *row["lost_eur_by_week"]], style, color=f"C{place}", label=plain(name))
        axes.set(xlabel="week of the season", ylabel="EUR lost to dp so far, mean house")
        axes.grid(alpha=0.3)
        axes.margins(x=0)
    if close_up:
        panels[1].set(title="the better half, close up", ylabel="")
    if curves:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def html_page(result: WinterResult) -> str:
    summary = summary_table(result)
    picture = pictures({"EUR lost against the week": losses_by_week(result)})
    parts = []
    if result.failed:
        caveat = "A learner has an overall score only if it finished every episode."
        failures = bullets(f"{episode}: {reason}" for episode, reason in result.failed.items())
        parts.append(block("Episodes that failed", caveat, failures))
    parts.append(
        block(
            "EUR lost against the week",
            "A curve falls where a learner uses heat that dp keeps for later. Only its end is the "
            "score, which includes the value of the heat that is left.",
            f'<div class="wide">{picture}</div>',
        )
    )
    parts.append(block("Scores", EXPLANATION, summary.to_html() + bullets(summary.footnotes())))
    if result.comparisons:
        parts.append(block("Learners in pairs", PAIRS_EXPLANATION, pair_table(result).to_html()))
    parts.append(block("Each house", "Regret in percent.", house_table(result).to_html()))
    return document("The cost of learning in a first winter", "".join(parts))
