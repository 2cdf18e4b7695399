"""Where a state falls in a table of the interpolating scheme, for kernels.

A table is indexed [storage node, price, demand, column]. Its columns are the tank's nodes, and
after them the hottest of those nodes once more, for spilling.
"""

from typing import NamedTuple

import numpy as np

from geoheat_baselines._solvers.grid import NEGATIVE, POSITIVE, Grid, nodes_per_unit
from geoheat_baselines._solvers.rules import next_storage
from geoheat_env._mdp import inlined
from geoheat_env._physics import SPILL


class EvenAxis(NamedTuple):
    """A value has the fractional index `(value - origin) * per_unit`, from `first` to `last`."""

    origin: float
    per_unit: float
    first: int
    last: int


class EvenAxes(NamedTuple):
    """All of a table's axes but the storage's. `spilling_tank` indexes the columns for spilling."""

    price: EvenAxis
    demand: EvenAxis
    tank: EvenAxis
    spilling_tank: EvenAxis


class StorageAxes(NamedTuple):
    """The storage's axes of a `Grid`, padded to one length.

    Attributes:
        projection, extent: as in the grid.
        lengths: the number of nodes on each axis.
        nodes: [axis, node].
        per_unit: one over the distance to the next node, [axis, node]. At the last node it is zero.
    """

    projection: np.ndarray
    extent: np.ndarray
    lengths: np.ndarray
    nodes: np.ndarray
    per_unit: np.ndarray


class Bracket(NamedTuple):
    """A point that lies a `share` of the way from the node `below` it to the next one."""

    below: int
    share: float


class Corners(NamedTuple):
    """Room for the storage nodes around a point, and for their weights in its interpolation."""

    point: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray


def even_axes_of(grid: Grid, spill_columns: int) -> EvenAxes:
    tank = _even_axis(grid.tank)
    spilling_tank = tank
    if spill_columns:
        spilling_tank = EvenAxis(
            origin=tank.origin - spill_columns / tank.per_unit,
            per_unit=tank.per_unit,
            first=tank.last + 1,
            last=tank.last + spill_columns,
        )
    return EvenAxes(_even_axis(grid.price), _even_axis(grid.demand), tank, spilling_tank)


def _even_axis(nodes: np.ndarray) -> EvenAxis:
    per_unit = nodes_per_unit(nodes)
    return EvenAxis(origin=float(nodes[0]), per_unit=per_unit, first=0, last=len(nodes) - 1)


def storage_axes_of(grid: Grid) -> StorageAxes:
    nodes = np.zeros((len(grid.storage), max(grid.storage_shape)))
    per_unit = np.zeros_like(nodes)
    for axis, own_nodes in enumerate(grid.storage):
        nodes[axis, : len(own_nodes)] = own_nodes
        per_unit[axis, : len(own_nodes) - 1] = 1 / np.diff(own_nodes)
    return StorageAxes(
        projection=np.array(grid.projection, float, order="C"),
        extent=np.array(grid.extent, float, order="C"),
        lengths=np.array(grid.storage_shape, np.int64),
        nodes=nodes,
        per_unit=per_unit,
    )


@inlined
def columns_of(axes: EvenAxes, action: int) -> EvenAxis:
    """The columns in which to look up the tank after `action`."""
    return axes.spilling_tank if action == SPILL else axes.tank


@inlined
def bracket(axis: EvenAxis, value: float) -> Bracket:
    """A value past an end of the axis counts as that end."""
    index = (value - axis.origin) * axis.per_unit
    index = min(max(index, float(axis.first)), float(axis.last))
    below = int(index)
    return Bracket(below, index - below)


@inlined
def new_corners(storage_order: int) -> Corners:
    most = 1 << storage_order
    return Corners(
        point=np.empty(storage_order), nodes=np.empty(most, np.int64), weights=np.empty(most)
    )


@inlined
def find_next_corners(
    maps: np.ndarray, action: int, storage: np.ndarray, axes: StorageAxes, corners: Corners
) -> int:
    """Fill `corners` for the point to which `action` takes `storage`, and return their number."""
    order = len(storage)
    for entry in range(order):
        corners.point[entry] = next_storage(maps, action, storage, entry)

    corners.nodes[0] = 0
    corners.weights[0] = 1.0
    count = 1
    # The modes' extents depend on the temperature, which is the first axis. Its own extent is 1.
    temperature = Bracket(0, 0.0)
    for axis in range(order):
        projected = 0.0
        for entry in range(order):
            projected += corners.point[entry] * axes.projection[entry, axis]
        between = _bracket_on_storage_axis(axes, axis, projected, temperature)
        if axis == 0:
            temperature = between
        count = _add_axis(corners, count, axes.lengths[axis], between)
    return count


@inlined
def _bracket_on_storage_axis(
    axes: StorageAxes, axis: int, projected: float, temperature: Bracket
) -> Bracket:
    side = POSITIVE if projected > 0 else NEGATIVE
    colder = axes.extent[axis, side, temperature.below]
    warmer = axes.extent[axis, side, min(temperature.below + 1, axes.lengths[0] - 1)]
    extent = colder + temperature.share * (warmer - colder)
    position = max(projected / extent, axes.nodes[axis, 0])
    # On so few nodes, counting is quicker than a binary search with its branches.
    below = 0
    for node in range(1, axes.lengths[axis]):
        below += axes.nodes[axis, node] <= position
    return Bracket(below, (position - axes.nodes[axis, below]) * axes.per_unit[axis, below])


@inlined
def _add_axis(corners: Corners, count: int, length: int, between: Bracket) -> int:
    """Split each of `count` corners in two along one more axis, and return their new number."""
    for corner in range(count):
        corners.nodes[corner] = corners.nodes[corner] * length + between.below
    if between.share == 0:
        return count
    for corner in range(count):
        corners.nodes[count + corner] = corners.nodes[corner] + 1
        corners.weights[count + corner] = corners.weights[corner] * between.share
        corners.weights[corner] *= 1 - between.share
    return 2 * count
