"""Means, percentages and their 95% intervals.

Samples are (episodes,), or (seeds, episodes) where every seed met the same episodes.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

Interval = tuple[float, float]

# A two-sided 95% interval ends at these quantiles.
LOWER_QUANTILE = 0.025
UPPER_QUANTILE = 0.975
_Z = 1.959964  # The standard normal distribution's upper one.
# What never happened in n episodes has a chance of at most 3 / n, with 95% confidence.
RULE_OF_THREE = 3
# Costs that differ by less than this count as equal.
NEGLIGIBLE_EUR = 1e-6
# A percentage needs a reference whose mean is at least this share of its costs' mean size,
# and is more than rounding.
_MIN_NET_SHARE = 0.5
_MIN_NET_EUR = 1e-9


class _Margins(NamedTuple):
    """How far an interval reaches below the mean, and above it."""

    below: float
    above: float


def half_width(samples: np.ndarray) -> float | None:
    """The half width of Student's interval of the mean; `None` for a single sample."""
    return _student_margin(samples) if len(samples) > 1 else None


def mean_interval(samples: np.ndarray) -> Interval | None:
    """It allows for skew, and for the error of both seeds and episodes; `None` for one episode."""
    episodes = samples.shape[-1]
    if episodes < 2:
        return None
    mean = samples.mean()
    margins = _margins(samples)
    return float(mean - margins.below), float(mean + margins.above)


def _t_quantile(count: int) -> float:
    """The upper quantile of Student's t for the mean of `count` samples."""
    return stdtrit(count - 1, UPPER_QUANTILE)


def _student_margin(samples: np.ndarray) -> float:
    """t s / sqrt(n)."""
    count = len(samples)
    return float(_t_quantile(count) * samples.std(ddof=1) / count**0.5)


def _margins(samples: np.ndarray) -> _Margins:
    """The margins of the mean, with seeds and episodes as crossed random effects.

    The margins over seeds and over episodes add in quadrature (Zou and Donner, 2008). Unlike pooled
    degrees of freedom, that still covers when two seeds happen to agree.
    """
    table = np.atleast_2d(samples)
    seeds, episodes = table.shape
    episode_means = table.mean(axis=0)
    over_episodes = _skewed_margins(episode_means)
    if seeds == 1:
        return over_episodes
    seed_means = table.mean(axis=1)
    over_seeds = _skewed_margins(seed_means)

    # Both margins hold the variance of the interaction, which must count only once.
    residuals = table - seed_means[:, None] - episode_means
    interaction_variance = residuals.var() / ((seeds - 1) * (episodes - 1))

    def combined(seed_margin: float, episode_margin: float) -> float:
        square = seed_margin**2 + episode_margin**2 - _Z**2 * interaction_variance
        return np.sqrt(max(square, seed_margin**2, episode_margin**2))

    return _Margins(
        below=combined(over_seeds.below, over_episodes.below),
        above=combined(over_seeds.above, over_episodes.above),
    )


def _skewed_margins(samples: np.ndarray) -> _Margins:
    """Student's margins, with the one on the long tail's side stretched.

    Hall would also shorten the other side. That loses coverage, as a sample's skewness is noisy.
    """
    margin = _student_margin(samples)
    deviations = samples - samples.mean()
    norm = np.linalg.norm(deviations)
    if norm == 0:
        return _Margins(below=margin, above=margin)
    # The skewness of the mean, which is the samples' skewness divided by sqrt(n).
    skewness = (deviations**2 @ deviations) / norm**3
    stretched = margin * _hall_stretch(abs(skewness))
    if skewness > 0:
        return _Margins(below=margin, above=stretched)
    return _Margins(below=stretched, above=margin)


def _hall_stretch(skewness: float) -> float:
    """By what factor a skewness g >= 0 of the mean lengthens the long tail's margin.

    Hall (1992) transforms the t statistic into T + g T^2 / 3 + g^2 T^3 / 27 + g / 6, which is
    nearly normal. That equals -z where

        -T = 3 (1 - r) / g, with r^3 = 1 - g (z + g / 6).

    The factor is -T / z. Using 1 - r = (1 - r^3) / (1 + r + r^2) cancels g, which may be zero.
    """
    shifted_z = _Z + skewness / 6
    r = np.cbrt(1 - skewness * shifted_z)
    return 3 * shifted_z / (1 + r + r**2) / _Z


def has_scale(reference_eur: np.ndarray) -> bool:
    """Whether the reference's mean cost can be the base of a percentage.

    It cannot if the reference pays nothing, or if its costs and earnings largely cancel.
    """
    net_eur = abs(reference_eur.mean())
    gross_eur = np.abs(reference_eur).mean()
    return bool(net_eur > _MIN_NET_EUR + _MIN_NET_SHARE * gross_eur)


def as_percent(cost_eur: float | None, reference_eur: np.ndarray) -> float | None:
    """`cost_eur` in percent of the reference's mean cost, where that has a meaning."""
    if cost_eur is None or not has_scale(reference_eur):
        return None
    return 100 * cost_eur / abs(float(reference_eur.mean()))


def percent_interval(excess_eur: np.ndarray, reference_eur: np.ndarray) -> Interval | None:
    """Fieller's interval of the ratio of two paired means, which counts the error of both.

    It holds each ratio r for which the interval of `excess - r * reference` holds zero. Take the
    residuals e at the estimated ratio, and their margin m, which allows for skew and seeds. With x
    for the reference, each end lies at a distance d from the estimate that solves

        a d^2 + 2 b d = m^2, where a = mean(x)^2 - t^2 var(x) / n and b = t^2 cov(e, x) / n.

    `reference_eur` is (episodes,). The result is `None` if a <= 0, because the episodes then cannot
    tell the reference's mean from zero, and the interval has no ends.
    """
    episodes = len(reference_eur)
    if episodes < 2 or not has_scale(reference_eur):
        return None
    # A reference that earns money is measured by the size of its earnings.
    reference = reference_eur * np.sign(reference_eur.mean())
    ratio = excess_eur.mean() / reference.mean()
    residuals = np.atleast_2d(excess_eur - ratio * reference)

    covariances = np.cov(residuals.mean(axis=0), reference)
    covariance = covariances[0, 1]
    reference_variance = covariances[1, 1]
    t = _t_quantile(episodes)
    a = reference.mean() ** 2 - t**2 * reference_variance / episodes
    b = t**2 * covariance / episodes
    if a <= 0:
        return None

    margins = _margins(residuals)
    low = ratio + (-b - np.sqrt(b**2 + a * margins.below**2)) / a
    high = ratio + (-b + np.sqrt(b**2 + a * margins.above**2)) / a
    return float(100 * low), float(100 * high)


def format_interval(value: float | None, interval: Interval | None) -> str:
    if value is None:
        return "n/a"
    if not interval:
        return f"{value:.2f}"
    low, high = interval
    return f"{value:.2f} [{low:.2f}, {high:.2f}]"
