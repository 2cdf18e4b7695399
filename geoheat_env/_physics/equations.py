"""Collects the terms of dz/dt = G z, and lays them out as the matrix G. It states no physics."""

from typing import Any

import numpy as np
from scipy import sparse

from geoheat_env._physics.heat_equation import sparse_outer
from geoheat_env._physics.layout import STORAGE, TANK, Input, Ledger, SystemLayout
from geoheat_env._physics.variables import Row


class Equations:
    """The plant's equations. Each method adds one term, given as a row of `Variables`.

    Args:
        layout: the layout of z.
        tank_kwh_per_k: the tank's heat capacity.
        storage_matrix: how the storage changes by itself, per hour. It is dense or sparse.
    """

    def __init__(self, layout: SystemLayout, tank_kwh_per_k: float, storage_matrix: Any) -> None:
        self._layout = layout
        self._tank_kwh_per_k = tank_kwh_per_k
        self._storage_matrix = storage_matrix
        self._drifts = np.zeros((STORAGE, layout.size))
        self._into_tank_kw = np.zeros(layout.size)
        self._storage_terms: list[tuple[np.ndarray, Row]] = []
        self._ledger_rates = np.zeros((len(Ledger), layout.size))

    def add_drift(self, variable: int, per_hour: Row) -> None:
        """Add to the rate of change of `DEMAND` or `PRICE`."""
        self._drifts[variable] += per_hour

    def heat_tank(self, heat_kw: Row, entry: Ledger) -> None:
        """Add a heat flow into the tank, and count it in the ledger."""
        self._into_tank_kw += heat_kw
        self.count(heat_kw, entry)

    def cool_tank(self, heat_kw: Row, entry: Ledger) -> None:
        """Add a heat flow out of the tank, and count it in the ledger."""
        self._into_tank_kw -= heat_kw
        self.count(heat_kw, entry)

    def drive_storage(self, cause: Row, response: np.ndarray) -> None:
        """Let each unit of `cause` change the storage's state by `response` an hour."""
        self._storage_terms.append((response, cause))

    def count(self, per_hour: Row, entry: Ledger) -> None:
        """Let an entry of the ledger integrate a rate."""
        self._ledger_rates[entry] += per_hour

    def matrix(self) -> np.ndarray | sparse.csr_array:
        """G, per hour, sparse if the storage's model is. The inputs stay constant: zero rows."""
        above_storage = self._drifts.copy()
        above_storage[TANK] += self._into_tank_kw / self._tank_kwh_per_k
        input_rows = np.zeros((len(Input), self._layout.size))
        below_storage = np.vstack([self._ledger_rates, input_rows])
        if sparse.issparse(self._storage_matrix):
            blocks = [above_storage, self._sparse_storage_rows(), below_storage]
            return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
        return np.vstack([above_storage, self._dense_storage_rows(), below_storage])

    def _dense_storage_rows(self) -> np.ndarray:
        rows = np.zeros((len(self._storage_matrix), self._layout.size))
        rows[:, self._layout.storage] = self._storage_matrix
        for response, cause in self._storage_terms:
            rows += np.outer(response, cause)
        return rows

    def _sparse_storage_rows(self) -> sparse.csr_array:
        cells = self._storage_matrix.shape[0]
        storage_of_z = sparse.eye_array(cells, self._layout.size, k=STORAGE)
        rows = self._storage_matrix @ storage_of_z
        for response, cause in self._storage_terms:
            rows += sparse_outer(response, cause)
        return rows
