"""Means, percentages and their 95% intervals."""

import numpy as np
from scipy.special import stdtrit

Interval = tuple[float, float]
# A percentage needs a reference whose mean is at least this share of its costs' mean size.
_LEAST_NET_SHARE = 0.5


def half_width(samples: np.ndarray) -> float | None:
    """Of Student's interval of the mean; `None` for a single sample."""
    count = len(samples)
    return (
        float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / count**0.5) if count > 1 else None
    )


def mean_interval(samples: np.ndarray) -> Interval | None:
    mean, margin = float(samples.mean()), half_width(samples)
    return None if margin is None else (mean - margin, mean + margin)


def has_scale(reference_eur: np.ndarray) -> bool:
    """Not if the reference pays nothing, or if its costs and earnings largely cancel."""
    return bool(abs(reference_eur.mean()) > 1e-9 + _LEAST_NET_SHARE * np.abs(reference_eur).mean())


def as_percent(cost_eur: float | None, reference_eur: np.ndarray) -> float | None:
    if cost_eur is None or not has_scale(reference_eur):
        return None
    return 100 * cost_eur / abs(float(reference_eur.mean()))


def percent_interval(excess_eur: np.ndarray, reference_eur: np.ndarray) -> Interval | None:
    """Fieller's interval of the ratio of two paired means, which counts the error of both.

    It holds each ratio r for which Student's interval of `excess - r * reference` holds zero.
    `None` if that has no ends, as the episodes cannot tell the reference's mean from zero.
    """
    count = len(excess_eur)
    if count < 2 or not has_scale(reference_eur):
        return None
    samples = np.array([excess_eur, reference_eur * np.sign(reference_eur.mean())])
    means = samples.mean(axis=1)
    (c, b), (_, a) = (
        np.outer(means, means) - stdtrit(count - 1, 0.975) ** 2 * np.cov(samples) / count
    )
    if a <= 0:
        return None
    root = max(b * b - a * c, 0.0) ** 0.5
    return float(100 * (b - root) / a), float(100 * (b + root) / a)


def format_interval(value: float | None, interval: Interval | None) -> str:
    if value is None:
        return "n/a"
    return f"{value:.2f}" + (f" [{interval[0]:.2f}, {interval[1]:.2f}]" if interval else "")
