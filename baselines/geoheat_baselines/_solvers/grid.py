"""The nodes on which a problem is solved."""

import math
from dataclasses import dataclass

import numpy as np

from geoheat_env._physics import STORAGE

# The sides of zero, as `Grid.extent` indexes them.
NEGATIVE = 0
POSITIVE = 1
# A state counts as outside only past this share of an axis's length. Closer in, it loses little.
_SLACK_SHARE = 0.02


@dataclass(frozen=True)
class Grid:
    """A product of axes. Values on it are indexed [storage node, price, demand, tank].

    The storage has several axes: one for its temperature, and one for each of its modes, which say
    how unevenly the heat is spread. A storage node is a flat index into their product.

    Attributes:
        demand, price, tank: evenly spaced nodes.
        storage: rising nodes of the storage's temperature, then of the modes' principal axes.
        projection: `state[STORAGE:] @ projection` is the state along those axes.
        extent: how far the modes go on each side of zero, [axis, side, temperature's node]. A
            position on an axis is the projected state over this. Between nodes it is linear.
    """

    demand: np.ndarray
    price: np.ndarray
    tank: np.ndarray
    storage: tuple[np.ndarray, ...]
    projection: np.ndarray
    extent: np.ndarray

    @property
    def storage_shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.storage)

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return math.prod(self.storage_shape), len(self.price), len(self.demand), len(self.tank)

    @property
    def nodes(self) -> int:
        return math.prod(self.shape)

    @property
    def axes(self) -> dict[str, np.ndarray]:
        """By name, in the order of the state's entries."""
        axes = {"demand": self.demand, "price": self.price, "tank": self.tank}
        for index, axis in enumerate(self.storage):
            axes[_storage_axis_name(index)] = axis
        return axes

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """All that defines the grid, by its name in a solution's file."""
        return {**self.axes, "projection": self.projection, "reach": self.extent}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], storage_order: int) -> "Grid":
        """The inverse of `arrays`."""
        return cls(
            demand=arrays["demand"],
            price=arrays["price"],
            tank=arrays["tank"],
            storage=tuple(arrays[_storage_axis_name(index)] for index in range(storage_order)),
            projection=arrays["projection"],
            extent=arrays["reach"],
        )

    def storage_states(self) -> np.ndarray:
        """The storage's part of the state at each storage node."""
        positions = np.stack(np.meshgrid(*self.storage, indexing="ij"), axis=-1)
        positions = positions.reshape(-1, len(self.storage))
        return (positions * self._extent_at(positions)) @ np.linalg.inv(self.projection)

    def storage_positions(self, storage: np.ndarray) -> np.ndarray:
        """The storage's part of some states, along the `storage` axes: [state, axis]."""
        projected = storage @ self.projection
        return projected / self._extent_at(projected)

    def storage_indices(self, storage: np.ndarray) -> np.ndarray:
        """The same as fractional indices, held at the axes' ends: [axis, state]."""
        positions = self.storage_positions(storage)
        indices = np.empty((len(self.storage), len(storage)))
        for axis, nodes in enumerate(self.storage):
            indices[axis] = np.interp(positions[:, axis], nodes, np.arange(len(nodes)))
        return indices

    def states(self) -> np.ndarray:
        """The state at every node, in the values' order: [node, entry]."""
        storage, price, demand, tank = np.unravel_index(np.arange(self.nodes), self.shape)
        storage_states = self.storage_states()[storage]
        return np.column_stack(
            [self.demand[demand], self.price[price], self.tank[tank], storage_states]
        )

    def positions(self, states: np.ndarray) -> np.ndarray:
        """`states` along the grid's `axes`."""
        return np.hstack([states[:, :STORAGE], self.storage_positions(states[:, STORAGE:])])

    def outside(self, states: np.ndarray) -> np.ndarray:
        """[state, axis]. An axis of one node stands for a value that does not matter."""
        lowest = np.array([axis[0] for axis in self.axes.values()])
        highest = np.array([axis[-1] for axis in self.axes.values()])
        slack = np.where(highest > lowest, _SLACK_SHARE * (highest - lowest), np.inf)
        positions = self.positions(states)
        return (positions < lowest - slack) | (positions > highest + slack)

    def _extent_at(self, points: np.ndarray) -> np.ndarray:
        temperatures_c = points[:, 0]
        extent = np.empty_like(points)
        for axis, sides in enumerate(self.extent):
            negative = np.interp(temperatures_c, self.storage[0], sides[NEGATIVE])
            positive = np.interp(temperatures_c, self.storage[0], sides[POSITIVE])
            extent[:, axis] = np.where(points[:, axis] > 0, positive, negative)
        return extent


def fractional_index(axis: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where `values` lie along an evenly spaced axis, held at its ends."""
    return np.clip((values - axis[0]) * nodes_per_unit(axis), 0.0, len(axis) - 1.0)


def nodes_per_unit(axis: np.ndarray) -> float:
    """Of an evenly spaced axis. With one node it is zero, so that every value falls on that one."""
    if len(axis) == 1:
        return 0.0
    return float((len(axis) - 1) / (axis[-1] - axis[0]))


def _storage_axis_name(index: int) -> str:
    return f"storage_axis_{index}" if index else "storage"
