"""exp(G t) times a batch of vectors, for a large, sparse and stiff G."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_LONGEST_SUBSTEP_HOURS, _FEWEST_SUBSTEPS = 0.25, 4
# The [1/2] Padé approximant of exp(z) is 1 + z Re(_WEIGHT / (z - _POLE)).
_POLE = 2 + math.sqrt(2) * 1j
_WEIGHT = -1 - 2 * math.sqrt(2) * 1j


class Propagator:
    """Third-order Radau IIA, at one complex sparse solve for each substep.

    It damps the stiffest modes entirely, and keeps every linear balance of G to rounding. Fewer
    substeps of higher order follow the front in the pipe worse, and SciPy's `expm_multiply` needs
    thousands of products, as its cost grows with the norm.
    """

    def __init__(self, system: sparse.sparray, hours: float) -> None:
        self._substeps = max(_FEWEST_SUBSTEPS, math.ceil(hours / _LONGEST_SUBSTEP_HOURS))
        self._system = system * (hours / self._substeps)
        shifted = self._system - _POLE * sparse.eye_array(system.shape[0])
        self._solver = splu(sparse.csc_array(shifted), permc_spec="MMD_AT_PLUS_A")

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        for _ in range(self._substeps):
            rates = np.asfortranarray(self._system @ columns, dtype=complex)
            columns = columns + (_WEIGHT * self._solver.solve(rates)).real
        return columns
