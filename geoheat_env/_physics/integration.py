"""The exact solution of a small, dense system dz/dt = G z over one step: its mean and its noise."""

import functools

import numpy as np
from scipy import linalg

from geoheat_env._physics.layout import TANK


def dependencies(system: np.ndarray) -> np.ndarray:
    """Entry [i, j] says whether z[i] depends on z[j], directly or through other entries."""
    depends = (system != 0) | np.eye(len(system), dtype=bool)
    # Each squaring doubles the length of the chains that are covered. Floats multiply fastest.
    while True:
        chains = depends.astype(float)
        extended = chains @ chains > 0
        if np.array_equal(extended, depends):
            return depends
        depends = extended


class ExactStep:
    """One step of `hours` under the matrix G, `system`."""

    def __init__(self, system: np.ndarray, hours: float) -> None:
        self._system = system
        self._hours = hours
        self._depends = dependencies(system)

    def mean_map(self) -> np.ndarray:
        """exp(G hours), which takes z at the step's start to its expected value at the end."""
        # `expm` leaves rounding errors where a weight is zero. The fast paths skip exact zeros.
        return linalg.expm(self._system * self._hours) * self._depends

    def noise_loadings(self, driven: int) -> tuple[np.ndarray, np.ndarray]:
        """What a unit Wiener process that drives z[driven] adds to z, as two standard normals do.

        The first normal decides where the driven variable ends. The second decides what else its
        path did to the tank. So these two have their exact joint distribution. Every other entry
        that feels the noise gets its expectation given both, which keeps all balances exact.

        Returns:
            The weights of the first normal and of the second, each as long as z.
        """
        covariance = self._covariance(driven)
        first = covariance[driven] / np.sqrt(covariance[driven, driven])
        if not self._depends[TANK, driven]:
            return first, np.zeros_like(first)
        unexplained = covariance[TANK] - first[TANK] * first
        unexplained[driven] = 0.0  # The first normal explains all of it, up to rounding.
        return first, unexplained / np.sqrt(unexplained[TANK])

    def _covariance(self, driven: int) -> np.ndarray:
        """The covariance S of z at the step's end. Only the rows `driven` and `TANK` are needed.

        It solves dS/dt = G S + S G' + e e' from S = 0, where e is the unit vector of `driven`.
        The columns of S are zero but for the entries that feel the noise. The two rows form a
        closed system with those of the entries that pass noise on to them. Other rows stay zero.
        """
        feels_noise = self._depends[:, driven]
        moves_either = self._depends[driven] | self._depends[TANK]
        is_row = feels_noise & moves_either
        columns = np.flatnonzero(feels_noise)

        block = _covariance_block(
            drift=tuple(map(tuple, self._system[columns][:, columns].tolist())),
            rows=tuple(np.flatnonzero(is_row[columns]).tolist()),
            driven=int(np.searchsorted(columns, driven)),
            hours=self._hours,
        )
        covariance = np.zeros_like(self._system)
        covariance[np.outer(is_row, feels_noise)] = block
        return covariance


@functools.lru_cache(maxsize=32)
def _covariance_block(
    drift: tuple[tuple[float, ...], ...], rows: tuple[int, ...], driven: int, hours: float
) -> np.ndarray:
    """Those `rows` of S, flattened, for the system `drift` of the entries that feel the noise.

    It is cached, as most actions treat the noise alike.
    """
    system = np.array(drift)
    kept = np.array(rows)
    # A constant 1 is appended, which carries the term e e'. The usual block form, Van Loan's,
    # contains exp(-G t), which overflows for long steps.
    unknowns = len(kept) * len(system)
    flattened = np.zeros((unknowns + 1, unknowns + 1))
    flattened[:unknowns, :unknowns] = _kronecker_sum(system[kept][:, kept], system)
    is_driven = np.arange(len(system)) == driven
    flattened[:unknowns, unknowns] = np.outer(is_driven[kept], is_driven).ravel()
    return linalg.expm(flattened * hours)[:unknowns, unknowns]


def _kronecker_sum(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix that takes S to left S + S right', where S is flattened row by row."""
    # This is kron(left, I) + kron(I, right). For small matrices `np.kron` is several times slower.
    on_rows = np.einsum("ik,jl->ijkl", left, np.eye(len(right)))
    on_columns = np.einsum("ik,jl->ijkl", np.eye(len(left)), right)
    size = len(left) * len(right)
    return (on_rows + on_columns).reshape(size, size)
