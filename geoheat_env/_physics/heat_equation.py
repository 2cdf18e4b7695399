"""The storage's 2-D heat equation with convection, in finite volumes (the paper's section 4.2).

Finite volumes conserve energy cell by cell, and a face's two half cells in series give both
interface conditions: one temperature and one heat flux. Convection is upwind, as the cell Peclet
number is in the thousands. Cells are numbered row by row from the bottom left.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from geoheat_env._physics.linear_storage import LinearStorage
from geoheat_env._scenario import Storage

_SECONDS_PER_HOUR = 3600.0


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
    half_gap_m = (storage.height_m / storage.pipes - storage.pipe_height_m) / 2
    share = [(half_gap_m, False), (storage.pipe_height_m, True), (half_gap_m, False)]
    heights, is_pipe = [], []
    for thickness_m, pipe in share * storage.pipes:
        rows = max(1, round(thickness_m / storage.cell_height_m))
        heights += [thickness_m / rows] * rows
        is_pipe += [pipe] * rows
    columns = max(2, round(storage.width_m / storage.cell_width_m))
    return Mesh(columns, np.array(heights), np.array(is_pipe))


def bottom_w_per_k(storage: Storage) -> float:
    """From the centres of the lowest cells to the ground: half a cell, then the Robin condition."""
    half_cell = build_mesh(storage).row_heights_m[0] / 2 / storage.soil_conductivity_w_per_m_k
    return storage.width_m * storage.depth_m / (half_cell + 1 / storage.bottom_w_per_m2_k)


def heat_equation(storage: Storage) -> LinearStorage:
    """The full model in its true form, where the pump is off while idle."""
    mesh = build_mesh(storage)
    cell = np.arange(np.prod(mesh.shape)).reshape(mesh.shape)
    width_m = storage.width_m / mesh.columns
    height_m = np.repeat(mesh.row_heights_m, mesh.columns)
    is_fluid = np.repeat(mesh.is_pipe_row, mesh.columns)
    column, row = cell.ravel() % mesh.columns, cell.ravel() // mesh.columns
    conductivity = np.where(
        is_fluid, storage.fluid_conductivity_w_per_m_k, storage.soil_conductivity_w_per_m_k
    )
    j_per_m3_k = np.where(
        is_fluid,
        storage.fluid_density_kg_per_m3 * storage.fluid_heat_capacity_j_per_kg_k,
        storage.soil_density_kg_per_m3 * storage.soil_heat_capacity_j_per_kg_k,
    )

    # Resistances from a cell's centre to its faces, for one metre of depth. Faces that appear
    # in no link are insulated: the top, the sides, and both pipe ends for conduction.
    sideways = width_m / 2 / (conductivity * height_m)
    upwards = height_m / 2 / (conductivity * width_m)
    conduction = _links(cell[:, :-1], cell[:, 1:], sideways) + _links(cell[:-1], cell[1:], upwards)
    to_ground = (row == 0) * bottom_w_per_k(storage) / (mesh.columns * storage.depth_m)
    resting = conduction - sparse.diags_array(to_ground)

    carried = is_fluid * j_per_m3_k * storage.flow_m_per_s * height_m
    from_upstream = sparse.diags_array((carried * (column > 0))[1:], offsets=-1)
    pumping = resting + from_upstream - sparse.diags_array(carried)

    rate = _SECONDS_PER_HOUR / (j_per_m3_k * width_m * height_m)
    at_outlet = is_fluid & (column == mesh.columns - 1)
    regions = np.array([~is_fluid, is_fluid, at_outlet, row == 0]) * height_m
    return LinearStorage(
        pumping=sparse.csr_array(sparse.diags_array(rate) @ pumping),
        resting=sparse.csr_array(sparse.diags_array(rate) @ resting),
        inlet=rate * carried * (column == 0),
        ground=rate * to_ground,
        outputs=regions / regions.sum(axis=1, keepdims=True),
        uniform=np.ones(cell.size),
    )


def sparse_outer(column: np.ndarray, row: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(column[:, None]) @ sparse.csr_array(row[None, :])


def _links(first: np.ndarray, second: np.ndarray, resistance: np.ndarray) -> sparse.csr_array:
    """The conduction between each pair of neighbours, in W/K."""
    first, second = first.ravel(), second.ravel()
    conductance = 1 / (resistance[first] + resistance[second])
    between = sparse.csr_array((conductance, (first, second)), shape=(len(resistance),) * 2)
    between = between + between.T
    return between - sparse.diags_array(between.sum(axis=1))
