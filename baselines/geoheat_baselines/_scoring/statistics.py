"""Statistics over training seeds and episodes together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoheat_baselines._scoring import estimators
from geoheat_baselines._scoring.estimators import UNDEFINED, Estimate, interquartile_seeds
from geoheat_baselines._scoring.intervals import has_scale
from geoheat_baselines._scoring.joining import distinct_warnings
from geoheat_baselines._scoring.notes import interval_warnings
from geoheat_baselines._scoring.score import Score
from geoheat_env import GeoHeatError

# Another processor may round a near tie between two actions the other way. That moves the
# reference's costs by less than this on average.
_SAME_REFERENCE_SHARE = 1e-4
_SAME_REFERENCE_EUR = 1e-9


@dataclass(frozen=True)
class Summary:
    """One algorithm over its seeds.

    Attributes:
        seeds, episodes: how many of each.
        mean_cost_eur: over all seeds and episodes.
        regret_pct: paired against `dp`, episode by episode.
        iqm_regret_pct: the interquartile mean of the seeds' regrets, which is robust to a failed
            seed.
        iqm_cost_eur: the interquartile mean of all episodes' costs.
        worst_5pct_cost_eur: the mean over each seed's costliest 5% of episodes. It has no interval
            under 40 episodes.
        beats_reference: the chance that an episode costs less than under `dp`; ties count half.
        regret_eur: the same regret in EUR, which exists also where a percentage does not.
        expected_cost_eur, expected_regret_pct, expected_regret_eur, expected_iqm_regret_pct: the
            same figures, less the control variate.
        luck_removed: whether every score has a control variate. If not, those four are the plain
            figures.
        warnings: those of all its scores.
        caveats: what the intervals cannot cover, as in `Score.caveats`.
    """

    seeds: int
    episodes: int
    mean_cost_eur: Estimate
    regret_pct: Estimate
    iqm_regret_pct: Estimate
    iqm_cost_eur: Estimate
    worst_5pct_cost_eur: Estimate
    beats_reference: Estimate
    regret_eur: Estimate = UNDEFINED
    expected_cost_eur: Estimate = UNDEFINED
    expected_regret_pct: Estimate = UNDEFINED
    expected_regret_eur: Estimate = UNDEFINED
    expected_iqm_regret_pct: Estimate = UNDEFINED
    luck_removed: bool = False
    warnings: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()


def summarise(scores: Sequence[Score]) -> Summary:
    """Summarise an algorithm over its training seeds.

    The intervals count seeds and episodes as crossed random effects, allow for skew in both, and
    keep each episode with the reference's cost in it. Over one seed they are the score's own.

    Args:
        scores: one for each seed, all on the same episodes.

    Returns:
        The statistics, each with its 95% interval.

    Raises:
        GeoHeatError: if there are no scores, or they are of different episodes.
    """
    _check_paired(scores)
    costs = _cost_table(scores)
    reference = scores[0].reference_costs_eur
    regrets = costs - reference

    all_have_control_variate = all(score.luck_removed for score in scores)
    if all_have_control_variate:
        pairs = [score.expected_costs_eur for score in scores]
        expected_costs = np.array([own for own, _ in pairs])
        expected_reference = np.mean([dp for _, dp in pairs], axis=0)
    else:
        expected_costs = costs
        expected_reference = reference
    expected_regrets = expected_costs - expected_reference

    def percent(table: np.ndarray, base: np.ndarray) -> Estimate:
        # What the reference really paid decides whether there are percentages, as in `Score`.
        return estimators.percent(table, base) if has_scale(reference) else UNDEFINED

    if len(scores) == 1:
        caveats = scores[0].caveats
    else:
        caveats = interval_warnings(expected_regrets.mean(axis=0), one_seed=False)

    return Summary(
        seeds=len(scores),
        episodes=len(reference),
        mean_cost_eur=estimators.mean(costs),
        regret_pct=percent(regrets, reference),
        iqm_regret_pct=percent(interquartile_seeds(regrets), reference),
        iqm_cost_eur=estimators.interquartile_mean(costs),
        worst_5pct_cost_eur=estimators.tail_mean(costs),
        beats_reference=estimators.chance_of_a_win(costs, reference),
        regret_eur=estimators.mean(regrets),
        expected_cost_eur=estimators.mean(expected_costs),
        expected_regret_pct=percent(expected_regrets, expected_reference),
        expected_regret_eur=estimators.mean(expected_regrets),
        expected_iqm_regret_pct=percent(interquartile_seeds(expected_regrets), expected_reference),
        luck_removed=all_have_control_variate,
        warnings=distinct_warnings(scores),
        caveats=caveats,
    )


def probability_of_improvement(first: Sequence[Score], second: Sequence[Score]) -> float:
    """Compare two algorithms.

    Args:
        first, second: a score for each seed, all on the same episodes.

    Returns:
        The chance that a seed of `first` pays less than one of `second` in the same episode. Ties
        count half.

    Raises:
        GeoHeatError: if there are no scores, or they are of different episodes.
    """
    scores = [*first, *second]
    _check_paired(scores)
    first_costs, second_costs = np.split(_cost_table(scores), [len(first)])
    # Every seed of the first meets every seed of the second: (first, second, episodes).
    return float(estimators.wins(first_costs[:, None], second_costs).mean())


def same_reference(costs_eur: np.ndarray, others_eur: np.ndarray) -> bool:
    """Whether two references paid the same in each episode, apart from rounding."""
    if costs_eur.shape != others_eur.shape:
        return False
    apart_eur = np.abs(costs_eur - others_eur).mean()
    tolerance_eur = _SAME_REFERENCE_EUR + _SAME_REFERENCE_SHARE * np.abs(costs_eur).mean()
    return bool(apart_eur <= tolerance_eur)


def _check_paired(scores: Sequence[Score]) -> None:
    if not scores:
        raise GeoHeatError("scores is empty: statistics need at least one")
    reference = scores[0].reference_costs_eur
    if not all(same_reference(score.reference_costs_eur, reference) for score in scores):
        raise GeoHeatError(
            "the scores are not paired: use one scenario, seed, episode count and reference"
        )


def _cost_table(scores: Sequence[Score]) -> np.ndarray:
    """(seeds, episodes)."""
    return np.array([score.costs_eur for score in scores])
