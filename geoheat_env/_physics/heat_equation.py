"""The storage's 2-D heat equation with convection, in finite volumes (the paper's section 4.2).

Finite volumes conserve energy cell by cell, and a face's two half cells in series give both
interface conditions: one temperature and one heat flux. Convection is upwind, as the cell Peclet
number is in the thousands. Cells are numbered row by row from the bottom left, and the fluid moves
to the right. Conductances and heat capacities are for one metre of the storage's depth.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geoheat_env._physics.linear_storage import LinearStorage, Output
from geoheat_env._physics.units import SECONDS_PER_HOUR
from geoheat_env._scenario import Storage

# A pipe needs a cell at its inlet, and another at its outlet.
_FEWEST_COLUMNS = 2


@dataclass(frozen=True)
class Mesh:
    """Equal columns, and rows whose edges fall on the walls of the pipes."""

    columns: int
    row_heights_m: np.ndarray
    is_pipe_row: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_heights_m), self.columns


def build_mesh(storage: Storage) -> Mesh:
    """Each pipe runs through the middle of its own equal share of the height."""
    soil_thickness_m = (storage.height_m / storage.pipes - storage.pipe_height_m) / 2
    soil_rows_m = _split_into_rows(soil_thickness_m, storage.cell_height_m)
    pipe_rows_m = _split_into_rows(storage.pipe_height_m, storage.cell_height_m)
    heights_m = soil_rows_m + pipe_rows_m + soil_rows_m
    is_pipe = [False] * len(soil_rows_m) + [True] * len(pipe_rows_m) + [False] * len(soil_rows_m)
    return Mesh(
        columns=max(_FEWEST_COLUMNS, round(storage.width_m / storage.cell_width_m)),
        row_heights_m=np.array(heights_m * storage.pipes),
        is_pipe_row=np.array(is_pipe * storage.pipes),
    )


def _split_into_rows(thickness_m: float, cell_height_m: float) -> list[float]:
    """The heights of the equal rows that fill one layer."""
    rows = max(1, round(thickness_m / cell_height_m))
    return [thickness_m / rows] * rows


def bottom_w_per_k(storage: Storage) -> float:
    """The whole storage's conductance from the centres of its lowest cells to the ground.

    Half a cell of soil is in series with the bottom's heat transfer, the Robin condition.
    """
    half_cell_m = build_mesh(storage).row_heights_m[0] / 2
    soil_m2_k_per_w = half_cell_m / storage.soil_conductivity_w_per_m_k
    bottom_m2_k_per_w = 1 / storage.bottom_w_per_m2_k
    return storage.width_m * storage.depth_m / (soil_m2_k_per_w + bottom_m2_k_per_w)


class _Cells:
    """The place, size and material of every cell, as flat arrays."""

    def __init__(self, storage: Storage) -> None:
        mesh = build_mesh(storage)
        rows, self.columns = mesh.shape
        self.count = rows * self.columns
        self.numbers = np.arange(self.count).reshape(mesh.shape)
        row, column = np.divmod(self.numbers.ravel(), self.columns)

        self.width_m = storage.width_m / self.columns
        self.height_m = mesh.row_heights_m[row]
        self.is_fluid = mesh.is_pipe_row[row]
        self.is_bottom = row == 0
        self.is_inlet = self.is_fluid & (column == 0)
        self.is_outlet = self.is_fluid & (column == self.columns - 1)
        self.conductivity_w_per_m_k = np.where(
            self.is_fluid, storage.fluid_conductivity_w_per_m_k, storage.soil_conductivity_w_per_m_k
        )
        self.j_per_m3_k = np.where(
            self.is_fluid,
            storage.fluid_density_kg_per_m3 * storage.fluid_heat_capacity_j_per_kg_k,
            storage.soil_density_kg_per_m3 * storage.soil_heat_capacity_j_per_kg_k,
        )


def heat_equation(storage: Storage) -> LinearStorage:
    """The full model in its true form, where the pump is off while idle."""
    cells = _Cells(storage)

    # These matrices take the cells' temperatures to the heat that flows into each cell, in W.
    bottom_cell_w_per_k = bottom_w_per_k(storage) / (cells.columns * storage.depth_m)
    to_ground_w_per_k = np.where(cells.is_bottom, bottom_cell_w_per_k, 0.0)
    resting = _conduction(cells) - sparse.diags_array(to_ground_w_per_k)

    # Moving fluid carries a cell's heat into the next one. An inlet cell is fed from outside.
    speed_m_per_s = np.where(cells.is_fluid, storage.flow_m_per_s, 0.0)
    carried_w_per_k = cells.j_per_m3_k * speed_m_per_s * cells.height_m
    from_previous_cell = np.where(cells.is_inlet, 0.0, carried_w_per_k)
    inflow = sparse.diags_array(from_previous_cell[1:], offsets=-1)
    pumping = resting + inflow - sparse.diags_array(carried_w_per_k)

    k_per_hour_per_w = SECONDS_PER_HOUR / (cells.j_per_m3_k * cells.width_m * cells.height_m)
    return LinearStorage(
        pumping=sparse.csr_array(sparse.diags_array(k_per_hour_per_w) @ pumping),
        resting=sparse.csr_array(sparse.diags_array(k_per_hour_per_w) @ resting),
        inlet=k_per_hour_per_w * np.where(cells.is_inlet, carried_w_per_k, 0.0),
        ground=k_per_hour_per_w * to_ground_w_per_k,
        outputs=_outputs(cells),
        uniform=np.ones(cells.count),
    )


def _conduction(cells: _Cells) -> sparse.csr_array:
    """The conduction between all neighbouring cells, in W/K.

    A face with no neighbour is insulated: the top, the sides, and both ends of a pipe.
    """
    # These are the resistances from a cell's centre to its faces.
    sideways_k_per_w = cells.width_m / 2 / (cells.conductivity_w_per_m_k * cells.height_m)
    upwards_k_per_w = cells.height_m / 2 / (cells.conductivity_w_per_m_k * cells.width_m)
    sideways = _conduction_between(cells.numbers[:, :-1], cells.numbers[:, 1:], sideways_k_per_w)
    upwards = _conduction_between(cells.numbers[:-1], cells.numbers[1:], upwards_k_per_w)
    return sideways + upwards


def _conduction_between(
    cells: np.ndarray, neighbours: np.ndarray, half_cell_k_per_w: np.ndarray
) -> sparse.csr_array:
    """The conduction between each of `cells` and its neighbour, in W/K."""
    cells = cells.ravel()
    neighbours = neighbours.ravel()
    count = len(half_cell_k_per_w)
    w_per_k = 1 / (half_cell_k_per_w[cells] + half_cell_k_per_w[neighbours])
    one_way = sparse.csr_array((w_per_k, (cells, neighbours)), shape=(count, count))
    both_ways = one_way + one_way.T
    return both_ways - sparse.diags_array(both_ways.sum(axis=1))


def _outputs(cells: _Cells) -> np.ndarray:
    """For each `Output`, the weights that average the cells of its region by their size."""
    regions = {
        Output.SOIL: ~cells.is_fluid,
        Output.FLUID: cells.is_fluid,
        Output.OUTLET: cells.is_outlet,
        Output.BOTTOM: cells.is_bottom,
    }
    weights = np.array([np.where(regions[output], cells.height_m, 0.0) for output in Output])
    return weights / weights.sum(axis=1, keepdims=True)


def sparse_outer(column: np.ndarray, row: np.ndarray) -> sparse.csr_array:
    """The outer product of two dense vectors, without ever storing its zeros."""
    return sparse.csr_array(column[:, None]) @ sparse.csr_array(row[None, :])
