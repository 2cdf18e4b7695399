"""The variables in which the heat flows are written.

Every flow is linear in the vector z = (state, ledger, inputs), so it is a row of weights, and its
value is `row @ z`. A single variable is a row with one 1 in it. Rows add and scale as the
quantities do, so that code reads as its formula:

    loss_kw = loss_kw_per_k * (z.tank_c - z.ambient_c)

A constant term must be multiplied by `z.one`, as in `z.tank_c + 5 * z.one`. Never multiply two
rows, as that is not linear.
"""

from typing import TypeAlias

import numpy as np

from geoheat_env._physics.layout import DEMAND, PRICE, TANK, Input, Ledger, SystemLayout
from geoheat_env._physics.linear_storage import LinearStorage

Row: TypeAlias = np.ndarray


class Variables:
    """A row for each variable of a plant whose storage is `model`.

    The module `layout` says what each one means. The rows are shared, so never change one in place.
    """

    def __init__(self, model: LinearStorage) -> None:
        self.layout = SystemLayout(model.size)
        self.zero = np.zeros(self.layout.size)

        self.demand_deviation_kw = self._unit_row(DEMAND)
        self.price_deviation = self._unit_row(PRICE)
        self.tank_c = self._unit_row(TANK)

        first_input = self.layout.inputs.start
        self.one = self._unit_row(first_input + Input.ONE)
        self.mean_residual_kw = self._unit_row(first_input + Input.MEAN_RESIDUAL_KW)
        self.mean_price = self._unit_row(first_input + Input.MEAN_PRICE)
        self.ambient_c = self._unit_row(first_input + Input.AMBIENT_C)
        self.source_swing_k = self._unit_row(first_input + Input.SOURCE_SWING_K)
        self.start_tank_c = self._unit_row(first_input + Input.START_TANK_C)

    def storage_k(self, weights: np.ndarray) -> Row:
        """A temperature in the storage above the ground's mean, such as one of `model.outputs`."""
        row = np.zeros(self.layout.size)
        row[self.layout.storage] = weights
        return row

    def ledger(self, entry: Ledger) -> Row:
        """What has accumulated in `entry` since the step began."""
        return self._unit_row(self.layout.ledger.start + entry)

    def _unit_row(self, index: int) -> Row:
        row = np.zeros(self.layout.size)
        row[index] = 1.0
        return row
