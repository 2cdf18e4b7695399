"""The bivariate normal chances of the next (tank, demand) cell, for the paper's scheme.

Only a window of a few tank cells is in reach. Its chances depend on the demand node and on where
the tank's mean falls within a cell, and are smooth in that. So they are tabulated as cubic
splines, exact to float32 rounding, which replaces millions of bivariate integrals a step.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from geoheat_baselines._solvers.grid import Grid
from geoheat_baselines._solvers.scheme import nodes_per_unit
from geoheat_env._physics import DEMAND, DEMAND_NOISE, TANK

# The tank's noise is followed this many standard deviations each way, in this many pieces.
_DEVIATIONS, _PIECES = 5.5, 200
_NEGLIGIBLE, _VECTOR_FLOATS = 1e-7, 8


class CellLaw(NamedTuple):
    """Lengths are in tank cells. The splines' variable is how far the mean plus `radius` has got
    into its cell, which is the window's last; past their end, the chances stay as they are.

    Attributes:
        cubics: [demand node, piece, power, entry]. The window's entries are its tank cells times
            the next demands. Those with a chance worth counting are kept.
        first_entries: the first one kept, [demand node, piece].
        window: the number of tank cells in reach.
    """

    cubics: np.ndarray
    first_entries: np.ndarray
    window: int
    radius: float
    pieces_per_cell: float


def cell_chances_1d(axis: np.ndarray, kept: float, deviation: float) -> np.ndarray:
    """[node, next node] for a variable that keeps a share of itself, and gets normal noise."""
    return np.diff(ndtr(_edges(axis, kept) / deviation))


def calm_law(grid: Grid, kept: float, noise: np.ndarray) -> CellLaw:
    """With no noise in the tank, the window is one cell."""
    cubics = np.zeros((len(grid.demand), 1, 4, len(grid.demand)), np.float32)
    cubics[:, 0, 0] = cell_chances_1d(grid.demand, kept, noise[DEMAND_NOISE, DEMAND])
    return CellLaw(*_trimmed(cubics), 1, 0.0, 1.0)


def noisy_law(grid: Grid, kept: float, noise: np.ndarray) -> CellLaw:
    """`kept` is the share of the demand that lasts a step, and `noise` the step's loadings."""
    from scipy.interpolate import CubicSpline  # It is slow to import, and `dp` never needs it.

    tank_k, demands = float(np.linalg.norm(noise[:, TANK])), len(grid.demand)
    correlation, spread = noise[DEMAND_NOISE, TANK] / tank_k, tank_k * nodes_per_unit(grid.tank)
    edges = _edges(grid.demand, kept) / noise[DEMAND_NOISE, DEMAND]
    # The chance of a demand cell, with the tank below z deviations, has a closed-form density.
    z = np.linspace(-_DEVIATIONS, _DEVIATIONS, 2 * _PIECES + 1)[:, None, None]
    given_tank = np.diff(ndtr((edges - correlation * z) / np.sqrt(1 - correlation**2)))
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * given_tank
    below = CubicSpline(z.ravel(), density).antiderivative()

    radius = _DEVIATIONS * spread
    span = min(1.0, 2 * radius)
    pieces = max(3, math.ceil(_PIECES * span / (2 * radius)))
    past_edges = np.linspace(0, span, pieces + 1)[:, None] + np.arange(math.ceil(2 * radius))[::-1]
    inner = below(np.maximum(_DEVIATIONS - past_edges / spread, -_DEVIATIONS))
    whole = np.broadcast_to(np.diff(ndtr(edges)), (pieces + 1, 1, demands, demands))
    chances = np.diff(inner, axis=1, prepend=0.0, append=whole).swapaxes(1, 2)
    spline = CubicSpline(np.arange(pieces + 1), chances.reshape(pieces + 1, demands, -1))
    cubics = np.array(spline.c[::-1].transpose(2, 1, 0, 3), np.float32, order="C")
    # Numbers this small would turn subnormal in the kernel, which slows it manyfold.
    cubics[np.abs(cubics) < 1e-15] = 0
    return CellLaw(*_trimmed(cubics), chances.shape[2], radius, pieces / span)


def _trimmed(cubics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A cold tank goes with high demand, so the window's first and last entries hardly occur."""
    counts = np.abs(cubics).sum(axis=2) > _NEGLIGIBLE
    first = counts.argmax(axis=-1)
    width = (counts.shape[-1] - counts[..., ::-1].argmax(axis=-1) - first).max()
    # A few entries that fill no vector register would take as long as all the others.
    width += -width % _VECTOR_FLOATS
    padded = np.pad(cubics, [(0, 0)] * 3 + [(0, width)])
    return np.take_along_axis(padded, first[..., None, None] + np.arange(width), axis=-1), first


def _edges(axis: np.ndarray, kept: float) -> np.ndarray:
    """Of the cells, from the mean that each node leads to."""
    edges = np.concatenate([[-np.inf], (axis[1:] + axis[:-1]) / 2, [np.inf]])
    return edges - kept * axis[:, None]
