"""The bivariate normal probabilities of the next (tank, demand) cell, for the paper's scheme.

Only a window of a few tank cells is in reach. Its probabilities depend on the demand's node, and on
where the tank's mean falls within a cell, and are smooth in that. So they are tabulated as cubic
splines, exact to float32 rounding, which replaces millions of bivariate integrals a step.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from geoheat_baselines._solvers.grid import Grid, nodes_per_unit
from geoheat_env._physics import DEMAND, DEMAND_NOISE, TANK

# The tank's noise is followed this many standard deviations each way. The rest is below float32's
# rounding, and so is the splines' error if that range is cut into this many pieces.
_DEVIATIONS = 5.5
_PIECES = 200
# A cubic spline needs four points.
_FEWEST_PIECES = 3
_CUBIC_COEFFICIENTS = 4
# Smaller probabilities are lost in a float32 sum.
_NEGLIGIBLE = 1e-7
# Smaller coefficients would turn subnormal in the kernel, which slows it manyfold.
_SMALLEST_COEFFICIENT = 1e-15
# A vector register holds this many float32 numbers.
_VECTOR_FLOATS = 8


class CellLaw(NamedTuple):
    """The probabilities of the cells in the window. Lengths are in tank cells.

    The window ends in the cell that holds the tank's mean plus `radius`. The splines' variable is
    how far that point has got into its cell. Past their end, the probabilities stay as they are.

    Attributes:
        cubics: [demand node, piece, power, entry]. The window's entries are its tank cells times
            the next demands. Only the span with a probability worth counting is kept.
        first_entries: where that span begins, [demand node, piece].
        window: the number of tank cells in reach.
        radius: how far the noise is followed from the mean.
    """

    cubics: np.ndarray
    first_entries: np.ndarray
    window: int
    radius: float
    pieces_per_cell: float


def cell_chances_1d(axis: np.ndarray, kept: float, deviation: float) -> np.ndarray:
    """[node, next node] for a variable that keeps a share of itself, and gets normal noise."""
    return np.diff(ndtr(_edges_from_means(axis, kept) / deviation))


def calm_law(grid: Grid, kept_demand: float, loadings: np.ndarray) -> CellLaw:
    """With no noise in the tank, the window is one cell, and the splines are constants."""
    demands = len(grid.demand)
    cubics = np.zeros((demands, 1, _CUBIC_COEFFICIENTS, demands), np.float32)
    cubics[:, 0, 0] = cell_chances_1d(grid.demand, kept_demand, loadings[DEMAND_NOISE, DEMAND])
    cubics, first_entries = _trimmed(cubics)
    return CellLaw(cubics, first_entries, window=1, radius=0.0, pieces_per_cell=1.0)


def noisy_law(grid: Grid, kept_demand: float, loadings: np.ndarray) -> CellLaw:
    """`kept_demand` is the share of the demand that lasts a step. `loadings` is [noise, entry]."""
    demands = len(grid.demand)
    tank_deviation_k = float(np.linalg.norm(loadings[:, TANK]))
    correlation = loadings[DEMAND_NOISE, TANK] / tank_deviation_k
    demand_edges = _edges_from_means(grid.demand, kept_demand) / loadings[DEMAND_NOISE, DEMAND]
    chances_below = _joint_chances_below(demand_edges, correlation)

    spread = tank_deviation_k * nodes_per_unit(grid.tank)
    radius = _DEVIATIONS * spread
    # Narrow noise crosses an edge only in the first part of a cell, so the splines end there.
    span = min(1.0, 2 * radius)
    pieces = max(_FEWEST_PIECES, math.ceil(_PIECES * span / (2 * radius)))
    inner_edges = math.ceil(2 * radius)

    # At each knot of the splines, how far the mean plus `radius` lies past each inner edge.
    knots = np.linspace(0, span, pieces + 1)
    past_edges = knots[:, None] + np.flip(np.arange(inner_edges))
    below_edges = chances_below(np.maximum(_DEVIATIONS - past_edges / spread, -_DEVIATIONS))
    for_any_tank = np.broadcast_to(np.diff(ndtr(demand_edges)), (len(knots), 1, demands, demands))
    chances = np.diff(below_edges, axis=1, prepend=0.0, append=for_any_tank)
    # From [knot, tank cell, demand node, next demand] to [knot, demand node, entry].
    chances = chances.swapaxes(1, 2).reshape(len(knots), demands, -1)

    cubics, first_entries = _trimmed(_cubics_through(chances))
    return CellLaw(
        cubics, first_entries, window=inner_edges + 1, radius=radius, pieces_per_cell=pieces / span
    )


def _joint_chances_below(
    demand_edges: np.ndarray, correlation: float
) -> Callable[[np.ndarray], np.ndarray]:
    """As a function of z: the probability that the tank's noise is below z standard deviations,
    and that the demand moves from a node to a cell. It adds the axes [demand node, next demand]."""
    from scipy.interpolate import CubicSpline  # It is slow to import, and `dp` never needs it.

    # Its derivative in z has a closed form.
    z = np.linspace(-_DEVIATIONS, _DEVIATIONS, 2 * _PIECES + 1)[:, None, None]
    given_tank = np.diff(ndtr((demand_edges - correlation * z) / np.sqrt(1 - correlation**2)))
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * given_tank
    return CubicSpline(z.ravel(), density).antiderivative()


def _cubics_through(chances: np.ndarray) -> np.ndarray:
    """From values at [knot, demand node, entry] to `CellLaw.cubics`, with rising powers."""
    from scipy.interpolate import CubicSpline

    falling_powers = CubicSpline(np.arange(len(chances)), chances).c
    cubics = np.flip(falling_powers, axis=0).transpose(2, 1, 0, 3)
    cubics = np.array(cubics, np.float32, order="C")
    cubics[np.abs(cubics) < _SMALLEST_COEFFICIENT] = 0
    return cubics


def _trimmed(cubics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries that matter, and the first of them. A cold tank goes with high demand, so the
    window's first and last entries hardly occur."""
    matters = np.abs(cubics).sum(axis=2) > _NEGLIGIBLE
    first_entries = matters.argmax(axis=-1)
    stop_entries = matters.shape[-1] - np.flip(matters, axis=-1).argmax(axis=-1)
    # A few entries that fill no vector register would take as long as all the others.
    width = _VECTOR_FLOATS * math.ceil((stop_entries - first_entries).max() / _VECTOR_FLOATS)
    padded = np.pad(cubics, [(0, 0), (0, 0), (0, 0), (0, width)])
    kept_entries = first_entries[..., None, None] + np.arange(width)
    return np.take_along_axis(padded, kept_entries, axis=-1), first_entries


def _edges_from_means(axis: np.ndarray, kept: float) -> np.ndarray:
    """The cells' edges, measured from the mean that each node leads to: [node, edge]."""
    edges = np.concatenate([[-np.inf], (axis[1:] + axis[:-1]) / 2, [np.inf]])
    return edges - kept * axis[:, None]
