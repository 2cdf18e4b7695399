"""Unbiased means over a step's noise from few points: a randomly shifted lattice, mirrored."""

import functools

import numpy as np
from scipy.special import ndtri

from geoheat_env._physics import NOISES, PRICE_NOISE
from geoheat_env._scenario import Scenario

_MOST_CANDIDATES = 128


def noise_points(scenario: Scenario, uniforms: np.ndarray, pairs: int) -> np.ndarray:
    """Standard normal points, (rows, 2 * pairs, 3), from a shift for each row, (rows, 3).

    Each point comes with its negative, so whatever is linear in the noise is averaged exactly.
    """
    used = NOISES if scenario.fuel.is_random else PRICE_NOISE
    points = np.zeros((len(uniforms), 2 * pairs, NOISES))
    points[:, :pairs, :used] = ndtri(shifted_lattice(uniforms[:, :used], pairs))
    np.negative(points[:, :pairs], out=points[:, pairs:])
    return points


def shifted_lattice(shifts: np.ndarray, count: int) -> np.ndarray:
    """(rows, count, dimensions). Under a uniform shift, each point is uniform in the unit cube."""
    points = _lattice(count, shifts.shape[1]) + shifts[:, None]
    points -= np.floor(points)
    return np.maximum(points, 1e-16)


@functools.cache
def _lattice(count: int, dimensions: int) -> np.ndarray:
    """The Korobov lattice with the least worst-case error for smooth periodic functions."""

    def points(factor: int) -> np.ndarray:
        return (
            np.outer(np.arange(count), [pow(factor, d, count) for d in range(dimensions)])
            % count
            / count
        )

    def error(factor: int) -> float:
        x = points(factor)
        return round(float(np.prod(1 + 2 * np.pi**2 * (x * x - x + 1 / 6), axis=1).mean()), 9)

    return points(min(range(1, count // 2 + 2, 1 + count // 2 // _MOST_CANDIDATES), key=error))
