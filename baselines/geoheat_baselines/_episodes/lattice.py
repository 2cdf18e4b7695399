"""Unbiased means over a step's noise from few points, by randomised quasi-Monte Carlo.

A lattice covers the unit cube more evenly than random points do. Shifting all of it by one uniform
draw makes every point uniform, so the mean over the points has no bias.
"""

import functools

import numpy as np
from scipy.special import ndtri

from geoheat_env._physics import NOISES, PRICE_NOISE
from geoheat_env._scenario import Scenario

# A large lattice tries only about this many multipliers, to keep the search short.
_MAX_CANDIDATES = 128
# Errors are rounded, so that every processor chooses the same of two equally good lattices.
_ERROR_DECIMALS = 9
# The normal quantile of zero is infinite.
_SMALLEST_COORDINATE = 1e-16


def noise_points(scenario: Scenario, uniforms: np.ndarray, pairs: int) -> np.ndarray:
    """Standard normal points, (rows, 2 * pairs, 3), from a uniform shift for each row, (rows, 3).

    The points are antithetic pairs, so whatever is linear in the noise is averaged exactly.
    """
    # The fuel price's noise comes last, and needs no dimension where that price is not random.
    dimensions = NOISES if scenario.fuel.is_random else PRICE_NOISE
    points = np.zeros((len(uniforms), 2 * pairs, NOISES))
    points[:, :pairs, :dimensions] = ndtri(shifted_lattice(uniforms[:, :dimensions], pairs))
    np.negative(points[:, :pairs], out=points[:, pairs:])
    return points


def shifted_lattice(shifts: np.ndarray, count: int) -> np.ndarray:
    """`count` points in the unit cube for each row of `shifts`: (rows, count, dimensions)."""
    points = _best_lattice(count, dimensions=shifts.shape[1]) + shifts[:, None]
    points -= np.floor(points)
    return np.maximum(points, _SMALLEST_COORDINATE)


@functools.cache
def _best_lattice(count: int, dimensions: int) -> np.ndarray:
    """The Korobov lattice with the least worst-case error among the multipliers that are tried."""
    # The multipliers a and count - a give mirror images, so the lower half is enough.
    half = count // 2
    multipliers = range(1, half + 2, 1 + half // _MAX_CANDIDATES)
    lattices = (_korobov_lattice(count, dimensions, multiplier) for multiplier in multipliers)
    return min(lattices, key=_worst_case_error)


def _korobov_lattice(count: int, dimensions: int, multiplier: int) -> np.ndarray:
    """Point i is i * (1, a, a^2, ...) / count, modulo 1, for the multiplier a."""
    powers = [pow(multiplier, exponent, count) for exponent in range(dimensions)]
    return (np.outer(np.arange(count), powers) % count) / count


def _worst_case_error(points: np.ndarray) -> float:
    """One plus the squared worst-case error for smooth periodic functions, known as P2."""
    bernoulli_polynomial = points * points - points + 1 / 6
    error = np.prod(1 + 2 * np.pi**2 * bernoulli_polynomial, axis=1).mean()
    return round(float(error), _ERROR_DECIMALS)
