"""A plain NumPy Bellman step, against which the solvers' kernels are tested.

It takes every state and action on its own, through the whole affine map. So it assumes neither
that a weight is zero nor that two actions share one. It uses none of the solvers' code but `Grid`.
"""

import itertools

import numpy as np
import pytest
from scipy.special import ndtr

from geoheat_env import Action
from geoheat_env._physics import (
    BOUND_IN_DEVIATIONS,
    DEMAND,
    MASK_OF_BITS,
    NOISES,
    PRICE,
    STORAGE,
    TANK,
    feasible_bits,
    pump_limits_c,
    stationary_deviations,
)

# In squared intervals, what linear interpolation adds to a variance on average.
INTERPOLATION_VARIANCE = 1 / 6
# The integrals over a normal variable stop at this many standard deviations.
FARTHEST = 7.0


class PlainBellman:
    """One step of `tables` on `grid`. Values are indexed [storage node, price, demand, tank]."""

    def __init__(self, tables, grid, step):
        self.tables = tables
        self.grid = grid
        self.step = step
        self.maps = tables.transition[step]

    def mean_and_cost(self, states, action):
        terms = np.column_stack([states, np.ones(len(states)), np.zeros((len(states), NOISES))])
        results = terms @ self.maps[action]
        return results[:, :-1], results[:, -1]

    def covariance(self, action):
        """Of the next state. It fails on noise that neither scheme has a place for."""
        loadings = self.maps[action, -NOISES:, :-1]
        covariance = loadings.T @ loadings
        assert not covariance[STORAGE:].any(), "the storage has noise"
        assert not covariance[PRICE, [DEMAND, TANK]].any(), "the price's noise is not independent"
        return covariance

    def mask(self, states):
        scenario = self.tables.scenario
        tank = scenario.tank
        bound_kw = BOUND_IN_DEVIATIONS * stationary_deviations(scenario)[0]
        held = states.copy()
        held[:, DEMAND] = held[:, DEMAND].clip(-bound_kw, bound_kw)
        held[:, TANK] = held[:, TANK].clip(tank.min_c, tank.max_c)
        after = [self.mean_and_cost(held, action)[0] for action in Action]
        tested = (Action.STORE, Action.WAIT, Action.HEAT_PUMP, Action.FUEL)
        emptiest_c, fullest_c = pump_limits_c(scenario)
        margin_k = self.tables.margin_k[self.step]
        bits = feasible_bits(
            tuple(after[action][:, TANK] for action in tested),
            fullest_c - after[Action.STORE][:, STORAGE],
            after[Action.HEAT_PUMP][:, STORAGE] - emptiest_c,
            tank.min_c + margin_k,
            tank.max_c - margin_k,
        )
        return MASK_OF_BITS[bits].astype(bool)

    def q_values(self, method, next_values, states):
        """[state, action], infinite where the action is infeasible."""
        expected_value = {"dp": self.interpolated, "dp-paper": self.rounded}[method]
        q_values = np.empty((len(states), len(Action)))
        for action in Action:
            means, costs_eur = self.mean_and_cost(states, action)
            q_values[:, action] = costs_eur + expected_value(next_values, action, means)
        return np.where(self.mask(states), q_values, np.inf)

    def back_up(self, method, next_values):
        q_values = self.q_values(method, next_values, self.grid.states())
        return q_values.min(axis=1).reshape(self.grid.shape)

    def interpolated(self, next_values, action, means):
        """`dp`'s expected value after `action`, at next states with these `means`."""
        grid = self.grid
        kept_demand = self.maps[action, DEMAND, DEMAND]
        kept_price = self.maps[action, PRICE, PRICE]
        covariance = self.covariance(action)
        slope = covariance[DEMAND, TANK] / (covariance[DEMAND, DEMAND] or 1.0)
        own_tank_variance = covariance[TANK, TANK] - slope * covariance[DEMAND, TANK]

        # The expectation from every node. The tank is interpolated here, and again below.
        to_price = node_law(grid.price, kept_price * grid.price, covariance[PRICE, PRICE])
        to_demand = node_law(grid.demand, kept_demand * grid.demand, covariance[DEMAND, DEMAND])
        to_tank = [
            interpolation_law(grid.tank, grid.tank + slope * next_kw, own_tank_variance, times=2)
            for next_kw in grid.demand
        ]
        table = np.einsum(
            "sPDT,pP,dD,DtT->spdt", next_values, to_price, to_demand, to_tank, optimize=True
        )

        # It is read at the price and the demand that, left to themselves, lead to the next means.
        price = means[:, PRICE] / kept_price
        demand_kw = np.clip(means[:, DEMAND] / kept_demand, grid.demand[0], grid.demand[-1])
        tank_c = means[:, TANK] - slope * kept_demand * demand_kw
        positions = [*grid.storage_positions(means[:, STORAGE:]).T, price, demand_kw, tank_c]
        return interpolate(table, [*grid.storage, grid.price, grid.demand, grid.tank], positions)

    def rounded(self, next_values, action, means):
        """`dp-paper`'s: each next node's value, times the probability of the cell around it."""
        grid = self.grid
        covariance = self.covariance(action)
        positions = grid.storage_positions(means[:, STORAGE:])
        nearest = [
            np.abs(position[:, None] - axis).argmin(axis=1)
            for axis, position in zip(grid.storage, positions.T, strict=True)
        ]
        at_next_storage = next_values[np.ravel_multi_index(nearest, grid.storage_shape)]
        to_price = np.diff(ndtr(scores(grid.price, means[:, PRICE], covariance[PRICE, PRICE])))

        # Within each cell of the demand, integrate the tank's law given the demand's score z.
        edges = scores(grid.demand, means[:, DEMAND], covariance[DEMAND, DEMAND])
        edges = edges.clip(-FARTHEST, FARTHEST)[..., None]
        abscissas, weights = np.polynomial.legendre.leggauss(48)
        half_widths = np.diff(edges, axis=1) / 2
        z = edges[:, :-1] + half_widths * (1 + abscissas)
        chances = half_widths * weights * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        k_per_z = covariance[DEMAND, TANK] / (covariance[DEMAND, DEMAND] ** 0.5 or 1.0)
        tank_c = means[:, TANK, None, None] + k_per_z * z
        to_tank = np.diff(ndtr(scores(grid.tank, tank_c, covariance[TANK, TANK] - k_per_z**2)))
        to_cell = np.einsum("ndz,ndzt->ndt", chances, to_tank)
        return np.einsum("npdt,np,ndt->n", at_next_storage, to_price, to_cell)


def scores(axis, means, variance):
    """The edges of the cells around the nodes, in standard deviations from each mean."""
    edges = np.concatenate([[-np.inf], (axis[1:] + axis[:-1]) / 2, [np.inf]])
    return (edges - means[..., None]) / max(variance, 1e-24) ** 0.5


def interpolation_law(axis, means, variance, times):
    """[mean, node]: the mean weights of linear interpolation at a normal point, whose variance is
    lowered by what interpolating so many `times` adds."""
    if len(axis) == 1:
        return np.ones((len(means), 1))
    interval = axis[1] - axis[0]
    deviation = max(variance - times * INTERPOLATION_VARIANCE * interval**2, 1e-24) ** 0.5
    # A node's weight is a tent, which is a sum of three ramps, and a ramp's mean is known.
    z = (means[:, None] - axis) / deviation
    ramps = deviation * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi)) / interval
    law = np.empty_like(ramps)
    law[:, 0] = 1 - ramps[:, 0] + ramps[:, 1]
    law[:, 1:-1] = ramps[:, :-2] - 2 * ramps[:, 1:-1] + ramps[:, 2:]
    law[:, -1] = ramps[:, -2] - ramps[:, -1]
    return law


def node_law(axis, means, variance):
    """The same, with hops to the neighbouring nodes that make up for any missing variance."""
    law = interpolation_law(axis, means, variance, times=1)
    if len(axis) == 1:
        return law
    missing = variance - (law * (axis - means[:, None]) ** 2).sum(axis=1, keepdims=True)
    hop_chance = np.clip(missing / (axis[1] - axis[0]) ** 2, 0, INTERPOLATION_VARIANCE)
    hop = (np.eye(len(axis), k=1) + np.eye(len(axis), k=-1)) / 2
    hop[0, 0] = hop[-1, -1] = 0.5
    return (1 - hop_chance) * law + hop_chance * (law @ hop)


def interpolate(table, axes, positions):
    """Multilinear interpolation, held at the ends of the axes."""
    table = table.reshape([len(axis) for axis in axes])
    indices = np.array(
        [np.interp(x, axis, np.arange(len(axis))) for axis, x in zip(axes, positions, strict=True)]
    )
    total = 0.0
    for corner in itertools.product((0, 1), repeat=len(axes)):
        nodes = np.floor(indices).astype(int) + np.array(corner)[:, None]
        weights = np.prod(1 - np.abs(nodes - indices), axis=0)
        total += weights * table.flat[np.ravel_multi_index(nodes, table.shape, mode="clip")]
    return total


@pytest.fixture(scope="session")
def plain_bellman():
    """The class `PlainBellman`, which test files cannot import."""
    return PlainBellman
