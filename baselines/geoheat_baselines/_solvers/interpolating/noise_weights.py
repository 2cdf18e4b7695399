"""From a step's normal noise to the probabilities of the next nodes."""

import numpy as np
from scipy.special import ndtr

from geoheat_baselines._solvers.grid import fractional_index, nodes_per_unit

# Linear interpolation spreads a point over two nodes. On average, that adds this variance, in
# squared intervals. The noise is narrowed by as much, so that the sum is the true variance.
_INTERPOLATION_VARIANCE = 1 / 6
# What is left of a variance that is narrowed away. It keeps divisions finite.
_LEAST_VARIANCE = 1e-12
# Smaller probabilities are dropped, so that the kernel can skip them.
_NEGLIGIBLE = 1e-6
# Beyond this many standard deviations, every probability is negligible.
_REACH_IN_DEVIATIONS = 5


def node_weights(axis: np.ndarray, kept: float, deviation: float) -> np.ndarray:
    """[node, next node] for a variable that keeps a share of itself, and gets normal noise."""
    means = fractional_index(axis, kept * axis)
    spread = deviation * nodes_per_unit(axis)
    weights = _mean_interpolation_weights(means, _narrowed(spread, interpolations=1), len(axis))

    # Noise far below one interval is narrowed away entirely. Rare hops to a neighbour restore it.
    nodes = np.arange(len(axis))
    variances = (weights * (nodes - means[:, None]) ** 2).sum(axis=1, keepdims=True)
    hop_chance = np.clip(spread**2 - variances, 0, _INTERPOLATION_VARIANCE) / 2
    from_below = weights[:, np.maximum(nodes - 1, 0)]
    from_above = weights[:, np.minimum(nodes + 1, len(axis) - 1)]
    hopped = weights + hop_chance * (from_below + from_above - 2 * weights)
    return np.array(hopped, np.float32, order="C")


def tank_move_weights(
    axis: np.ndarray, mean_moves_k: np.ndarray, deviation_k: float
) -> tuple[np.ndarray, np.ndarray]:
    """`Smoothing.tank_weights` and `.first_tank_moves`, for a normal move around each mean."""
    per_k = nodes_per_unit(axis)
    # The tank is interpolated twice: here, and again when the table is read.
    spread = _narrowed(deviation_k * per_k, interpolations=2)
    means = mean_moves_k * per_k
    radius = int(_REACH_IN_DEVIATIONS * spread) + 1
    first_moves = np.floor(means).astype(np.int64) - radius
    # These are the two nodes around the mean, and `radius` more on each side.
    count = 2 + 2 * radius
    return _mean_interpolation_weights(means - first_moves, spread, count), first_moves


def _narrowed(spread: float, interpolations: int) -> float:
    """A standard deviation in intervals, less the variance that interpolating will add to it."""
    return max(spread**2 - interpolations * _INTERPOLATION_VARIANCE, _LEAST_VARIANCE) ** 0.5


def _mean_interpolation_weights(means: np.ndarray, spread: float, count: int) -> np.ndarray:
    """The expected weights of linear interpolation on the nodes 0 to `count - 1`, [mean, node].

    The point X that is interpolated is normal around each of `means`, and held at the ends.
    """
    z = (means[:, None] - np.arange(count)) / spread
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    mean_excess = spread * (z * ndtr(z) + density)  # E max(X - node, 0)
    weight_above_node = -np.diff(mean_excess)
    weights = -np.diff(weight_above_node, prepend=1.0, append=0.0)
    weights[weights < _NEGLIGIBLE] = 0.0
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
