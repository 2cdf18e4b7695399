"""The part of a report for one set of episodes: its statistics and its tables."""

import functools
from dataclasses import asdict
from typing import Any

import numpy as np

from geoheat_baselines import LowerBound, probability_of_improvement, summarise
from geoheat_baselines._scoring import COST_PARTS, REFERENCE, Estimate
from geoheat_env import Action
from geoheat_studies._comparisons import Comparison
from geoheat_studies._report.tables import Cell, ReportTable


class Section:
    """One comparison.

    Attributes:
        comparison: the contenders, and the episodes that they met.
        bound: a lower bound on the optimal cost, if one is known.
        ranked: each contender's `Summary` by its label, in the order of rising cost.
    """

    def __init__(self, comparison: Comparison, bound: LowerBound | None = None) -> None:
        self.comparison = comparison
        self.bound = bound
        contenders = comparison.contenders
        summaries = {label: summarise(contender.scores) for label, contender in contenders.items()}
        labels = sorted(
            summaries, key=lambda label: summaries[label].expected_regret_eur.value or 0
        )
        self.ranked = {label: summaries[label] for label in labels}
        self._scores = {label: contenders[label].scores for label in labels}

    @property
    def title(self) -> str:
        """The scenario's name, and whatever is unusual about the comparison."""
        comparison = self.comparison
        title = comparison.scenario.name
        if comparison.plant == "pde":
            title += " on the full heat equation"
        if comparison.replay is not None:
            title += " on a recording"
        if comparison.resolution != 1:
            title += f", against dp at resolution {comparison.resolution:g}"
        if not comparison.reference_is_current:
            title += ", against an older or another reference"
        return title

    @property
    def notes(self) -> list[str]:
        """What a reader of the scoreboard must know."""
        notes = []
        unadjusted = [label for label, summary in self.ranked.items() if not summary.luck_removed]
        if unadjusted:
            notes.append(f"No control variate is used for {', '.join(unadjusted)}.")
        notes += self.scoreboard().footnotes()
        notes.append(str(self.bound or "No lower bound is known: `geoheat bound --out` adds one."))
        return notes

    @property
    def tables(self) -> list[ReportTable]:
        return [self.scoreboard(), self.behaviour, self.improvement]

    def to_dict(self) -> dict[str, Any]:
        comparison = self.comparison
        return {
            "scenario": comparison.scenario.name,
            "fingerprint": comparison.scenario.fingerprint,
            "plant": comparison.plant,
            "episodes": comparison.episodes,
            "seed": comparison.seed,
            "reference_is_current": comparison.reference_is_current,
            "bound": self.bound.to_dict() if self.bound else None,
            "policies": {label: self._policy_summary(label) for label in self.ranked},
        }

    def scoreboard(self) -> ReportTable:
        """Each contender's regret and cost. Regret comes first, as a phone shows three columns."""
        # There is no percentage where the reference costs about nothing.
        in_percent = self.ranked[REFERENCE].regret_pct.value is not None
        header = [
            "policy",
            "regret, %" if in_percent else "regret, EUR",
            "cost, EUR",
            "IQM regret, %",
            "worst 5%, EUR",
            "P(beats dp)",
            "seeds",
            "infeasible requests",
        ]
        rows: list[list[Cell]] = [
            [
                label,
                summary.expected_regret_pct if in_percent else summary.expected_regret_eur,
                summary.expected_cost_eur,
                summary.expected_iqm_regret_pct,
                summary.worst_5pct_cost_eur,
                summary.beats_reference,
                summary.seeds,
                self._infeasible_requests(label),
            ]
            for label, summary in self.ranked.items()
        ]
        notes = {
            label: [*summary.warnings, *summary.caveats] for label, summary in self.ranked.items()
        }
        return ReportTable("scoreboard", header, rows, notes)

    @functools.cached_property
    def behaviour(self) -> ReportTable:
        """What each contender pays for, and how it spends its steps, as means over its seeds."""
        header = ["policy"]
        header += [f"{part.replace('_', ' ')}, EUR" for part in COST_PARTS]
        header += [f"{action.label}, %" for action in Action]
        header.append("past a limit, %")
        rows: list[list[Cell]] = []
        for label, scores in self._scores.items():
            costs_eur = [list(score.cost_split_eur.values()) for score in scores]
            shares = [
                [*score.action_shares.values(), score.limit_shares["any"]] for score in scores
            ]
            mean_costs_eur = np.mean(costs_eur, axis=0)
            mean_shares_pct = 100 * np.mean(shares, axis=0)
            rows.append([label, *mean_costs_eur.tolist(), *mean_shares_pct.tolist()])
        return ReportTable("behaviour", header, rows)

    @functools.cached_property
    def improvement(self) -> ReportTable:
        """The probability that each row pays less than each column in the same episode."""
        rows: list[list[Cell]] = []
        for label, scores in self._scores.items():
            chances = [probability_of_improvement(scores, other) for other in self._scores.values()]
            rows.append([label, *chances])
        return ReportTable("improvement", ["policy", *self._scores], rows)

    def _policy_summary(self, label: str) -> dict[str, Any]:
        """As in `geoheat evaluate`, each estimate has its interval under a key of its own."""
        summary: dict[str, Any] = {}
        for key, value in asdict(self.ranked[label]).items():
            if isinstance(value, Estimate):
                summary[key] = value.value
                summary[f"{key}_ci95"] = (value.low, value.high)
            else:
                summary[key] = value
        contender = self.comparison.contenders[label]
        return summary | {
            "configuration": contender.configuration,
            "training_seeds": contender.seeds,
            "regret_pct_by_seed": [score.regret_pct for score in contender.scores],
            "infeasible_requests": self._infeasible_requests(label),
        }

    def _infeasible_requests(self, label: str) -> int:
        return sum(score.infeasible_requests for score in self._scores[label])
