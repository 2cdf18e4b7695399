"""Statistics over training seeds and episodes together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geoheat_baselines._scoring.intervals import has_scale
from geoheat_baselines._scoring.score import Score
from geoheat_env import GeoHeatError

_RESAMPLES = 2000
_TAIL = 0.05
_TIE_EUR = 1e-6


class Estimate(NamedTuple):
    """A value and its 95% bootstrap interval. All are `None` where the value is undefined."""

    value: float | None
    low: float | None
    high: float | None


_UNDEFINED = Estimate(None, None, None)


@dataclass(frozen=True)
class Summary:
    """One algorithm over its seeds.

    Attributes:
        seeds, episodes: how many of each.
        mean_cost_eur: over all seeds and episodes.
        regret_pct: paired against `dp`, episode by episode.
        iqm_regret_pct: the interquartile mean of the seeds' regrets, which a failed seed spares.
        iqm_cost_eur: the interquartile mean of all episodes' costs.
        worst_5pct_cost_eur: the mean over each seed's costliest 5% of episodes.
        beats_reference: the chance that an episode costs less than under `dp`; ties count half.
        regret_eur: the same regret in EUR, which exists also where a percentage does not.
        expected_cost_eur, expected_regret_pct, expected_regret_eur, expected_iqm_regret_pct: the
            same figures without luck.
        luck_removed: if not, as some score lacks them, those four are the plain ones.
    """

    seeds: int
    episodes: int
    mean_cost_eur: Estimate
    regret_pct: Estimate
    iqm_regret_pct: Estimate
    iqm_cost_eur: Estimate
    worst_5pct_cost_eur: Estimate
    beats_reference: Estimate
    regret_eur: Estimate = _UNDEFINED
    expected_cost_eur: Estimate = _UNDEFINED
    expected_regret_pct: Estimate = _UNDEFINED
    expected_regret_eur: Estimate = _UNDEFINED
    expected_iqm_regret_pct: Estimate = _UNDEFINED
    luck_removed: bool = False


def summarise(scores: Sequence[Score]) -> Summary:
    """Summarise an algorithm over its training seeds.

    The bootstrap draws seeds and episodes independently, and keeps each episode with the
    reference's cost in it.

    Args:
        scores: one for each seed, all on the same episodes.

    Returns:
        The statistics, each with its 95% interval.

    Raises:
        GeoHeatError: if there are no scores, or they are of different episodes.
    """
    from scipy import stats  # It takes most of a second to import.

    costs, reference = _costs(scores)
    seeds, episodes = costs.shape
    wins, scaled = _wins(costs, reference), has_scale(reference)

    luck_removed = all(score.luck_removed for score in scores)
    plain = costs, np.broadcast_to(reference, costs.shape)
    expected = (
        np.array([s.expected_costs_eur for s in scores]).swapaxes(0, 1) if luck_removed else plain
    )

    def means(pair: Any, rows: np.ndarray, columns: np.ndarray) -> list[float]:
        """Cost, regret in percent, regret in EUR, and the interquartile mean of the regrets."""
        own, base = (each[:, columns].mean(axis=1)[rows] for each in pair)
        scale = abs(base.mean()) / 100 if scaled and base.mean() else np.nan
        excess = own - base
        return [
            own.mean(),
            excess.mean() / scale,
            excess.mean(),
            _interquartile_mean(excess) / scale,
        ]

    def statistics(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        drawn = costs[rows][:, columns]
        worst = np.sort(drawn, axis=1)[:, -max(1, round(_TAIL * len(columns))) :]
        cost, regret_pct, regret_eur, middle_pct = means(plain, rows, columns)
        spread = _interquartile_mean(drawn), worst.mean(), wins[rows][:, columns].mean()
        return np.array(
            [cost, regret_pct, middle_pct, *spread, regret_eur, *means(expected, rows, columns)]
        )

    values = statistics(np.arange(seeds), np.arange(episodes))
    lows = highs = np.full(len(values), np.nan)
    if episodes > 1:
        # SciPy wants two observations in a sample; drawing one seed twice changes nothing.
        samples = (np.arange(seeds) if seeds > 1 else np.zeros(2, int), np.arange(episodes))
        drawn = stats.bootstrap(
            samples,
            lambda rows, columns: np.nan_to_num(statistics(rows, columns)),
            n_resamples=_RESAMPLES,
            vectorized=False,
            method="percentile",
            rng=np.random.default_rng(0),
        )
        lows, highs = np.where(np.isnan(values), np.nan, drawn.confidence_interval)
    triples = zip(values.tolist(), lows.tolist(), highs.tolist(), strict=True)
    estimates: Any = (Estimate(*(None if np.isnan(x) else x for x in triple)) for triple in triples)
    return replace(Summary(seeds, episodes, *estimates), luck_removed=luck_removed)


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
    costs, _ = _costs([*first, *second])
    return float(_wins(costs[: len(first), None], costs[len(first) :]).mean())


def same_reference(costs_eur: np.ndarray, others_eur: np.ndarray) -> bool:
    """Another processor may round a near tie the other way. That moves no mean by 0.01%."""
    if costs_eur.shape != others_eur.shape:
        return False
    apart_eur = np.abs(costs_eur - others_eur).mean()
    return bool(apart_eur <= 1e-9 + 1e-4 * np.abs(costs_eur).mean())


def _costs(scores: Sequence[Score]) -> tuple[np.ndarray, np.ndarray]:
    if not scores:
        raise GeoHeatError("scores is empty: statistics need at least one")
    reference = scores[0].reference_costs_eur
    if not all(same_reference(score.reference_costs_eur, reference) for score in scores):
        raise GeoHeatError(
            "the scores are not paired: use one scenario, seed, episode count and reference"
        )
    return np.array([score.costs_eur for score in scores]), reference


def _wins(costs: np.ndarray, others: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.sign(others - costs) * (np.abs(others - costs) > _TIE_EUR)


def _interquartile_mean(values: np.ndarray) -> float:
    # As scipy.stats.trim_mean, without its checks in each of thousands of resamples.
    cut = values.size // 4
    return float(np.sort(values, axis=None)[cut : values.size - cut].mean())
