"""exp(G) times a batch of vectors, for a large, sparse and stiff G."""

from math import comb, perm

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_NUMERATOR_DEGREE, _DENOMINATOR_DEGREE = 5, 6


class Propagator:
    """The [5/6] Padé approximant in partial fractions: three complex sparse solves.

    It damps the stiffest modes entirely, and keeps every linear balance of G to rounding.
    SciPy's `expm_multiply` needs thousands of products here, as its cost grows with the norm.
    """

    def __init__(self, system: sparse.sparray) -> None:
        total = _NUMERATOR_DEGREE + _DENOMINATOR_DEGREE
        numerator, denominator = (
            np.polynomial.Polynomial(
                [sign**k * comb(degree, k) / perm(total, k) for k in range(degree + 1)]
            )
            for degree, sign in ((_NUMERATOR_DEGREE, 1), (_DENOMINATOR_DEGREE, -1))
        )
        poles = [pole for pole in denominator.roots() if pole.imag > 0]
        identity = sparse.eye_array(system.shape[0])
        self._system = system
        # Written as 1 + G phi(G), so that a state at rest stays exactly at rest.
        self._terms = [
            (
                2 * numerator(pole) / denominator.deriv()(pole) / pole,
                splu(sparse.csc_array(system - pole * identity), permc_spec="MMD_AT_PLUS_A"),
            )
            for pole in poles
        ]

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        rates = np.asfortranarray(self._system @ columns, dtype=complex)
        return columns + sum((weight * lu.solve(rates)).real for weight, lu in self._terms)
