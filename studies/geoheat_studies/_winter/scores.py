"""Scores from records: what each learner paid above `dp` in the same houses and weather."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from geoheat_baselines._scoring import (
    TOLERATED_INFEASIBLE_SHARE,
    as_percent,
    mean_interval,
    percent_interval,
)
from geoheat_studies._winter.learners import BUILT_IN, REFERENCE
from geoheat_studies._winter.records import Episode, Key, Record

Row = dict[str, Any]
# A learner has these figures only if it finished every episode.
_OVERALL = (
    "regret_pct",
    "regret_ci95_pct",
    "regret_eur",
    "regret_ci95_eur",
    "lost_eur_by_week",
    "worst_house",
    "worst_regret_pct",
    "hours_too_cold",
    "cold_kelvin_hours",
    "heat_pump_starts",
    "infeasible_share",
)


@dataclass(frozen=True)
class WinterResult:
    """What learners paid in their first winters.

    Attributes:
        learners: a dict for each name. Regret is what it paid above `dp`: `regret_pct` of all
            houses' bills together and `regret_eur` for the mean house, with `regret_ci95_pct` and
            `regret_ci95_eur`. `lost_eur_by_week` is the regret up to each week's end.
            `hours_too_cold`, `cold_kelvin_hours` and `heat_pump_starts` are means for one season.
            `infeasible_share`, from 0 to 1, is the share of its requests that the mask replaced;
            a record of format 1 does not say. `worst_house` has the highest of
            `regret_pct_by_house`, `worst_regret_pct`. All of these are None unless every episode
            was finished. `paid_eur_by_house` is the mean over `seeds`, and None where one failed;
            `failed` says why. `track` says what it knew beforehand, and `warnings` why its score
            may mislead.
        reference: the same for `dp`.
        houses: their names, in the order of those lists.
        page: the HTML report, if there is a folder.
        records: the files that were written, by learner.
        comparisons: a dict for each pair of learners that have overall scores. `difference_pct`
            is the regret of `learner` less that of `against`, and `ci95_pct` its interval, paired
            by house. `tie` says whether that holds zero. With one house, these two are None.
        logs: the folder with a log for each episode, by learner.
        reused: how many episodes were taken from an earlier run, by learner.
    """

    learners: dict[str, Row]
    reference: Row
    houses: list[str]
    page: Path | None = None
    records: dict[str, Path] = field(default_factory=dict)
    comparisons: list[Row] = field(default_factory=list)
    logs: dict[str, Path] = field(default_factory=dict)
    reused: dict[str, int] = field(default_factory=dict)

    @property
    def failed(self) -> dict[str, str]:
        """The reason, by learner and episode."""
        rows = [(REFERENCE, self.reference), *self.learners.items()]
        return {
            f"{name}, {episode}": reason
            for name, row in rows
            for episode, reason in row["failed"].items()
        }

    def to_dict(self) -> dict[str, Any]:
        """Summarise it.

        Returns:
            What `geoheat winter --json` prints.
        """
        return vars(self) | {
            "page": self.page and str(self.page),
            "records": {name: str(path) for name, path in self.records.items()},
            "logs": {name: str(path) for name, path in self.logs.items()},
        }


def score_records(
    records: dict[str, Record], reference: Record, indices: Sequence[int]
) -> WinterResult:
    rows = {label: _score(record, reference, indices) for label, record in records.items()}
    reference_row = _score(reference, reference, indices)
    scored = [name for name, row in rows.items() if row["regret_eur"] is not None]
    return WinterResult(
        learners=rows,
        reference=reference_row,
        houses=[reference.houses.title(index) for index in indices],
        comparisons=[
            {"learner": name, "against": other} | compare(rows[name], rows[other], reference_row)
            for name, other in itertools.combinations(scored, 2)
        ],
    )


def compare(row: Row, against: Row, reference: Row) -> Row:
    """The difference of two regrets. Pairing by house cancels what makes a house hard for both."""
    reference_eur = np.array(reference["paid_eur_by_house"])
    difference_eur = np.subtract(row["paid_eur_by_house"], against["paid_eur_by_house"])
    interval = percent_interval(difference_eur, reference_eur)
    # Where the bills give a percentage no scale, the euros still tell a tie.
    deciding = interval or mean_interval(difference_eur)
    return {
        "difference_pct": as_percent(float(difference_eur.mean()), reference_eur),
        "ci95_pct": interval,
        "tie": None if deciding is None else deciding[0] <= 0 <= deciding[1],
    }


def _score(record: Record, reference: Record, indices: Sequence[int]) -> Row:
    """No overall figure rests on some houses only, as a learner may fail where it does worst.

    A house's seeds are averaged first. As no two episodes share a seed, the interval over houses
    then covers the seeds' spread too.
    """
    outcomes = record.outcomes
    seeds = sorted({key.seed for key in outcomes})
    finished: dict[int, list[Episode]] = {}  # Only the houses in which every seed finished.
    failed = {}
    for index in indices:
        episodes = []
        for seed in seeds:
            outcome = outcomes.get(Key(index, seed), "the record does not hold it")
            if isinstance(outcome, Episode):
                episodes.append(outcome)
            else:
                title = record.houses.title(index)
                failed[f"{title}, seed {seed}" if len(seeds) > 1 else title] = outcome
        if len(episodes) == len(seeds):
            finished[index] = episodes

    dp = {episode.house: episode for episode in reference.episodes}
    paid_eur = {index: _mean(episodes, "paid_eur") for index, episodes in finished.items()}
    regret_pct = {
        index: as_percent(paid - dp[index].paid_eur, np.array([dp[index].paid_eur]))
        for index, paid in paid_eur.items()
        if index in dp
    }
    row = dict.fromkeys(_OVERALL) | {
        "paid_eur_by_house": [paid_eur.get(index) for index in indices],
        "regret_pct_by_house": [regret_pct.get(index) for index in indices],
        "track": record.track,
        "seeds": len(seeds),
        "command": record.command,
        "failed": failed,
        "warnings": _warnings(record),
    }
    if len(regret_pct) < len(indices):
        return row

    dp_eur = np.array([dp[index].paid_eur for index in indices])
    excess_eur = np.array(row["paid_eur_by_house"]) - dp_eur
    weekly_excess_eur = [
        np.subtract(_mean(finished[index], "weekly_eur"), dp[index].weekly_eur) for index in indices
    ]
    ranked = [(pct, index) for index, pct in regret_pct.items() if pct is not None]
    worst_regret_pct, worst_house = max(ranked, default=(None, None))
    every_episode = [episode for episodes in finished.values() for episode in episodes]
    return row | {
        "regret_pct": as_percent(float(excess_eur.mean()), dp_eur),
        "regret_ci95_pct": percent_interval(excess_eur, dp_eur),
        "regret_eur": float(excess_eur.mean()),
        "regret_ci95_eur": mean_interval(excess_eur),
        "lost_eur_by_week": np.mean(weekly_excess_eur, axis=0).cumsum().round(3).tolist(),
        "worst_house": worst_house,
        "worst_regret_pct": worst_regret_pct,
        "hours_too_cold": _mean(every_episode, "hours_too_cold"),
        "cold_kelvin_hours": _mean(every_episode, "cold_kelvin_hours"),
        "heat_pump_starts": _mean(every_episode, "heat_pump_starts"),
        "infeasible_share": _infeasible_share(record),
    }


def _mean(episodes: Sequence[Episode], name: str) -> Any:
    """The mean of one field, or None if an episode does not state it."""
    values = [getattr(episode, name) for episode in episodes]
    if not values or None in values:
        return None
    return np.mean(values, axis=0).tolist()


def _infeasible_share(record: Record) -> float | None:
    requests = _mean(record.episodes, "infeasible_requests")
    if requests is None:
        return None
    return requests / record.houses.house(record.episodes[0].house).time.steps


def _warnings(record: Record) -> list[str]:
    warnings = [*record.warnings]
    warnings += [warning for episode in record.episodes for warning in episode.warnings]
    share = _infeasible_share(record)
    # The built-in `do-nothing` is meant to leave everything to the mask.
    if share and share > TOLERATED_INFEASIBLE_SHARE and record.learner not in BUILT_IN:
        warnings.append(
            f"it asked for an infeasible action in {share:.0%} of steps, and the mask replaced "
            'each. Choose among the actions of info["action_mask"], and compare it with '
            "do-nothing, which leaves everything to the mask."
        )
    return list(dict.fromkeys(warnings))
