"""One score from a policy's scores in several trials, such as single weeks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from geoheat_baselines._scoring.score import Score


def joined(scores: list[Score]) -> Score:
    """The scores have equally many episodes, so a mean of their means is the overall mean."""
    first = scores[0]
    if len(scores) == 1:
        return first

    def concatenated(field: str) -> Any:
        if getattr(first, field) is None:
            return None
        return np.concatenate([getattr(score, field) for score in scores])

    def mean(field: str) -> Any:
        return sum(getattr(score, field) for score in scores) / len(scores)

    def mean_by_key(field: str) -> dict[str, float]:
        tables = [getattr(score, field) for score in scores]
        return {key: float(np.mean([table[key] for table in tables])) for key in tables[0]}

    return Score(
        costs_eur=concatenated("costs_eur"),
        reference_costs_eur=concatenated("reference_costs_eur"),
        cost_split_eur=mean_by_key("cost_split_eur"),
        energy_kwh=mean_by_key("energy_kwh"),
        fuel_units=mean("fuel_units"),
        action_shares=mean_by_key("action_shares"),
        limit_shares=mean_by_key("limit_shares"),
        infeasible_requests=sum(score.infeasible_requests for score in scores),
        regret_by_step_eur=mean("regret_by_step_eur"),
        regret_by_choice_eur=mean("regret_by_choice_eur"),
        first_episode=first.first_episode,
        origin=first.origin,
        steps=_joined_steps([score.steps for score in scores if score.steps]),
        costs_without_luck_eur=concatenated("costs_without_luck_eur"),
        reference_without_luck_eur=concatenated("reference_without_luck_eur"),
        warnings=distinct_warnings(scores),
    )


def distinct_warnings(scores: Sequence[Score]) -> tuple[str, ...]:
    """Every warning of the scores once, in the order in which they first appear."""
    return tuple(dict.fromkeys(text for score in scores for text in score.warnings))


def _joined_steps(tables: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray] | None:
    """Each table is of one episode, which has the number 0 in it."""
    if not tables:
        return None
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    steps = len(tables[0]["episode"])
    columns["episode"] = np.repeat(np.arange(len(tables)), steps)
    return columns
