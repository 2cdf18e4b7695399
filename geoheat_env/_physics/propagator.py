"""exp(G t) times a batch of vectors, for a large, sparse and stiff G."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

# Substeps must be short enough to follow the front of warm or cold fluid along the pipe.
_LONGEST_SUBSTEP_HOURS = 0.25
_FEWEST_SUBSTEPS = 4
# The [1/2] Padé approximant of exp(z) is 1 + z Re(_WEIGHT / (z - _POLE)).
_POLE = 2 + math.sqrt(2) * 1j
_WEIGHT = -1 - 2 * math.sqrt(2) * 1j


class Propagator:
    """Integrates dz/dt = G z by third-order Radau IIA, with one complex sparse solve a substep.

    That method damps the stiffest modes entirely, and keeps every linear balance of G to rounding.
    Fewer substeps of higher order follow the front in the pipe worse. SciPy's `expm_multiply` needs
    thousands of products, as its cost grows with the norm of G.
    """

    def __init__(self, system: sparse.sparray, hours: float) -> None:
        self._substeps = max(_FEWEST_SUBSTEPS, math.ceil(hours / _LONGEST_SUBSTEP_HOURS))
        self._per_substep = system * (hours / self._substeps)
        shifted = self._per_substep - _POLE * sparse.eye_array(system.shape[0])
        # This ordering suits a matrix whose pattern is nearly symmetric, as a mesh's is.
        self._solver = splu(sparse.csc_array(shifted), permc_spec="MMD_AT_PLUS_A")

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        """Advance one vector z, or each column of a matrix, by `hours`."""
        for _ in range(self._substeps):
            rates = np.asfortranarray(self._per_substep @ columns, dtype=complex)
            columns = columns + (_WEIGHT * self._solver.solve(rates)).real
        return columns
