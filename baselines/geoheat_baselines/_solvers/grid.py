"""The nodes on which a problem is solved."""

import math
from dataclasses import dataclass

import numpy as np

from geoheat_env._physics import STORAGE


@dataclass(frozen=True)
class Grid:
    """A product of axes. Tables on it are indexed [storage node, price, demand, tank].

    Attributes:
        demand, price, tank: evenly spaced nodes.
        storage: rising nodes of the storage's temperature, then of the modes' principal axes.
        projection: `state[STORAGE:] @ projection` is the state along those axes.
        extent: how far the modes go, [axis, side, temperature's node]; a position on an axis is the
            value over this. The sides are below and above zero. Between nodes it is linear.
    """

    demand: np.ndarray
    price: np.ndarray
    tank: np.ndarray
    storage: tuple[np.ndarray, ...]
    projection: np.ndarray
    extent: np.ndarray

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return math.prod(map(len, self.storage)), len(self.price), len(self.demand), len(self.tank)

    @property
    def nodes(self) -> int:
        return math.prod(self.shape)

    @property
    def axes(self) -> dict[str, np.ndarray]:
        modes = {f"storage_axis_{i}": axis for i, axis in enumerate(self.storage[1:], 1)}
        named = {"demand": self.demand, "price": self.price, "tank": self.tank}
        return {**named, "storage": self.storage[0], **modes}

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """All that defines the grid, by its name in a solution's file."""
        return {**self.axes, "projection": self.projection, "reach": self.extent}

    def storage_states(self) -> np.ndarray:
        """The storage's part of the state at each storage node."""
        positions = np.stack(np.meshgrid(*self.storage, indexing="ij"), axis=-1)
        positions = positions.reshape(-1, len(self.storage))
        return (positions * self._extent_at(positions)) @ np.linalg.inv(self.projection)

    def storage_positions(self, storage: np.ndarray) -> np.ndarray:
        """The storage's part of some states, along the `storage` axes."""
        projected = storage @ self.projection
        return projected / self._extent_at(projected)

    def _extent_at(self, points: np.ndarray) -> np.ndarray:
        extent = np.empty_like(points)
        for axis, sides in enumerate(self.extent):
            below, above = (np.interp(points[:, 0], self.storage[0], side) for side in sides)
            extent[:, axis] = np.where(points[:, axis] > 0, above, below)
        return extent

    def states(self) -> np.ndarray:
        """The state at every node, in the tables' order: (nodes, state)."""
        storage, price, demand, tank = (index.ravel() for index in np.indices(self.shape))
        rest = self.storage_states()[storage]
        return np.column_stack([self.demand[demand], self.price[price], self.tank[tank], rest])

    def positions(self, states: np.ndarray) -> np.ndarray:
        """`states` along the grid's `axes`."""
        return np.hstack([states[:, :STORAGE], self.storage_positions(states[:, STORAGE:])])

    def outside(self, states: np.ndarray) -> np.ndarray:
        """(states, axes). An axis of one node stands for a value that does not matter."""
        lowest, highest = np.array([axis[[0, -1]] for axis in self.axes.values()]).T
        slack = np.where(highest > lowest, 0.02 * (highest - lowest), np.inf)
        positions = self.positions(states)
        return (positions < lowest - slack) | (positions > highest + slack)
