"""Balanced truncation of a large, sparse, stable system dx/dt = A x + B u, y = C x.

Balancing orders the states by how strongly the inputs reach them and the outputs show them. The two
Gramians that measure this come from a low-rank alternating direction implicit (ADI) iteration.
pyMOR has one too, but would be a large dependency of the core for one function.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from geoheat_env._support import GeoHeatError

# Each shift costs one sparse factorisation, and more of them need fewer sweeps.
_SHIFTS = 14
# An iteration that needs more sweeps than this has a mode that is almost undamped.
_MOST_SWEEPS = 60
# The iteration ends when the squared residual has fallen to this share of its first value.
_RESIDUAL_TOLERANCE = 1e-12
# Below this share of the largest, a Hankel singular value is rounding noise.
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Balancing:
    """The reduced state of order k is `project[:k] @ x`, and x is near `lift[:, :k]` times it."""

    project: np.ndarray
    lift: np.ndarray
    hankel_singular_values: np.ndarray


class _ShiftedSystem(NamedTuple):
    """A shift p, and the factorisation of A - p I."""

    shift: float
    solver: SuperLU


def balance(system: sparse.sparray, inputs: np.ndarray, outputs: np.ndarray) -> Balancing:
    """Balance by the square-root method, given A (n, n), B (n, m) and C (p, n)."""
    shifted_systems = _shifted_systems(system)
    reachable = _gramian_factor(shifted_systems, inputs, transposed=False)
    observable = _gramian_factor(shifted_systems, outputs.T, transposed=True)
    left, singular_values, right = np.linalg.svd(observable.T @ reachable, full_matrices=False)
    rank = int(np.sum(singular_values > _RANK_TOLERANCE * singular_values[0]))
    scale = singular_values[:rank] ** -0.5
    return Balancing(
        project=(observable @ (left[:, :rank] * scale)).T,
        lift=reachable @ (right[:rank].T * scale),
        hankel_singular_values=singular_values[:rank],
    )


def _shifted_systems(system: sparse.sparray) -> list[_ShiftedSystem]:
    """Shifts that cover the spectrum geometrically, from the slowest mode to the fastest cell."""
    size = system.shape[0]
    steady_state = splu(sparse.csc_array(system)).solve(np.ones(size))
    slowest_rate = 1 / np.abs(steady_state).max()
    fastest_rate = 2 * np.abs(system.diagonal()).max()  # Gershgorin's bound.
    identity = sparse.eye_array(size)
    return [
        _ShiftedSystem(shift=shift, solver=splu(sparse.csc_array(system - shift * identity)))
        for shift in np.geomspace(slowest_rate, fastest_rate, _SHIFTS)
    ]


def _gramian_factor(
    shifted_systems: list[_ShiftedSystem], inputs: np.ndarray, *, transposed: bool
) -> np.ndarray:
    """A tall Z, such that P = Z Z' solves A P + P A' + B B' = 0. `transposed` swaps A and A'."""
    mode: Literal["T", "N"] = "T" if transposed else "N"
    residual = inputs
    small_enough = _RESIDUAL_TOLERANCE * np.sum(residual**2)
    columns = []
    for _ in range(_MOST_SWEEPS):
        for shift, solver in shifted_systems:
            step = solver.solve(residual, mode)
            residual = residual + 2 * shift * step
            columns.append(np.sqrt(2 * shift) * step)
        if np.sum(residual**2) <= small_enough:
            return np.hstack(columns)
    raise GeoHeatError(
        "the storage cannot be reduced: its fluid circles almost undamped. "
        "Lower storage.flow_m_per_s or storage.pipe_height_m."
    )
