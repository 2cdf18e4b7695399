"""The statistics of a table of costs, (seeds, episodes), each with its 95% interval.

A statistic that is not a mean is first turned into a table that has it as its mean, and has its
standard error too. The intervals of a mean then serve for it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import nctdtrinc, ndtr

from geoheat_baselines._scoring.intervals import (
    LOWER_QUANTILE,
    NEGLIGIBLE_EUR,
    RULE_OF_THREE,
    UPPER_QUANTILE,
    Interval,
    as_percent,
    mean_interval,
    percent_interval,
)

# The share of episodes in `Summary.worst_5pct_cost_eur`.
_TAIL_SHARE = 0.05
# Fewer episodes in the tail cannot show how far it reaches.
_MIN_TAIL_EPISODES = 2
# A larger t statistic changes no bound, and takes long to invert.
_MAX_T = 200


class Estimate(NamedTuple):
    """A value and its 95% interval. All are `None` where the value is undefined."""

    value: float | None
    low: float | None
    high: float | None


UNDEFINED = Estimate(value=None, low=None, high=None)


def _estimate(value: float | None, interval: Interval | None) -> Estimate:
    if interval is None:
        return Estimate(value, low=None, high=None)
    low, high = interval
    return Estimate(value, low, high)


def mean(table: np.ndarray) -> Estimate:
    return _estimate(float(table.mean()), mean_interval(table))


def percent(regrets: np.ndarray, reference: np.ndarray) -> Estimate:
    """The mean regret, in percent of the reference's mean cost."""
    value = as_percent(float(regrets.mean()), reference)
    return _estimate(value, percent_interval(regrets, reference))


def interquartile_seeds(table: np.ndarray) -> np.ndarray:
    """The rows of the middle half of the seeds, whose mean is the seeds' interquartile mean.

    They are spread out so that their standard error is the winsorised one of a trimmed mean (Yuen,
    1974), and so the intervals of this table are those of the interquartile mean.
    """
    seed_means = table.mean(axis=1)
    middle = _middle_half(np.argsort(seed_means))
    middle_means = seed_means[middle]
    winsorised = seed_means.clip(middle_means.min(), middle_means.max())

    deviations = middle_means - middle_means.mean()
    spread = np.linalg.norm(deviations)
    winsorised_spread = np.linalg.norm(winsorised - winsorised.mean())
    stretch = winsorised_spread / spread if spread else 1.0
    return table[middle] + (stretch - 1) * deviations[:, None]


def interquartile_mean(costs: np.ndarray) -> Estimate:
    """The mean of the middle half of all costs. Its error comes from its influence function."""
    middle = _middle_half(np.sort(costs, axis=None))
    winsorised = costs.clip(middle.min(), middle.max())
    influence = (winsorised - winsorised.mean()) * costs.size / middle.size
    return mean(middle.mean() + influence)


def _middle_half(ordered: np.ndarray) -> np.ndarray:
    quarter = len(ordered) // 4
    return ordered[quarter : len(ordered) - quarter]


def tail_mean(costs: np.ndarray) -> Estimate:
    """The mean of each seed's costliest episodes, which is its conditional value at risk.

    With q the cost at which the tail begins, it is the mean of q + max(cost - q, 0) / tail share.
    """
    episodes = costs.shape[1]
    tail_episodes = max(1, round(_TAIL_SHARE * episodes))
    other_episodes = episodes - tail_episodes
    ascending = np.sort(costs, axis=1)
    if _TAIL_SHARE * episodes < _MIN_TAIL_EPISODES:
        return _estimate(float(ascending[:, other_episodes:].mean()), interval=None)
    value_at_risk = ascending[:, :other_episodes].max(axis=1, keepdims=True)
    overshoot = (costs - value_at_risk).clip(min=0)
    return mean(value_at_risk + overshoot * episodes / tail_episodes)


def wins(costs: np.ndarray, other_costs: np.ndarray) -> np.ndarray:
    """1 where `costs` is the lower, 0 where it is the higher, and a half for a tie."""
    savings = other_costs - costs
    is_tie = np.abs(savings) <= NEGLIGIBLE_EUR
    return np.where(is_tie, 0.5, savings > 0)


def chance_of_a_win(costs: np.ndarray, reference: np.ndarray) -> Estimate:
    """The share of episodes that cost less than the reference's.

    Outcomes that are all alike have no spread, so the interval of their mean would have no width.
    It is widened to hold what the episodes and the seeds cannot rule out.
    """
    outcomes = wins(costs, reference)
    value, low, high = mean(outcomes)
    all_ties = (outcomes == 0.5).all()
    if low is None or high is None or all_ties:
        return Estimate(value, low, high)

    unseen_share = RULE_OF_THREE / len(reference)
    low = min(low, 1 - unseen_share)
    high = max(high, unseen_share)

    # Seeds that all lose, but by very different amounts, suggest that others would win.
    median_regrets = np.median(costs - reference, axis=1)
    if median_regrets.std() > NEGLIGIBLE_EUR:
        fewest_winners, most_winners = _share_of_winning_seeds(median_regrets)
        # That share is the chance of a win only as far as each seed always wins or always loses.
        # The reach is a half if all seeds do, and zero if each wins half of its episodes.
        reach = 2 * float(np.mean((outcomes.mean(axis=1) - 0.5) ** 2))
        low = min(low, max(fewest_winners, 0.5 - reach))
        high = max(high, min(most_winners, 0.5 + reach))
    return Estimate(value, low=max(0.0, low), high=min(1.0, high))


def _share_of_winning_seeds(median_regrets: np.ndarray) -> Interval:
    """The 95% interval of the share of all seeds whose median regret is below zero.

    If the medians are normal, that share is Phi(-mu / sigma). The t statistic of n seeds is
    noncentral by sqrt(n) mu / sigma, so inverting its distribution bounds the share.
    """
    seeds = len(median_regrets)
    t = median_regrets.mean() / median_regrets.std(ddof=1) * seeds**0.5
    t = np.clip(t, -_MAX_T, _MAX_T)
    noncentralities = nctdtrinc(seeds - 1, [LOWER_QUANTILE, UPPER_QUANTILE], t)
    low, high = ndtr(-noncentralities / seeds**0.5).tolist()
    return low, high
