"""The expectation over a step's noise, as three passes along one axis each. `scheme` says why."""

from typing import NamedTuple

import numpy as np

from geoheat_baselines._solvers.interpolating.rows import add_scaled, copy, fill, weighted_sum
from geoheat_env._mdp import inlined, kernel


class Smoothing(NamedTuple):
    """The law of the next node along each axis.

    Attributes:
        price_weights, demand_weights: [node, next node].
        tank_weights, first_tank_moves: if the next demand is at its node j, the tank moves by
            `first_tank_moves[j] + i` nodes with the probability `tank_weights[j, i]`.
    """

    price_weights: np.ndarray
    demand_weights: np.ndarray
    tank_weights: np.ndarray
    first_tank_moves: np.ndarray


class _Scratch(NamedTuple):
    """Room for one storage node's values after the first pass, and after the second."""

    padded: np.ndarray
    over_tank: np.ndarray
    over_demand: np.ndarray
    node_numbers: np.ndarray


def smooth(
    next_values: np.ndarray, smoothing: Smoothing, table: np.ndarray, first: int, stop: int
) -> None:
    """Fill `table` with the expectation of `next_values`, at storage nodes `first` to `stop`."""
    _, prices, demands, tanks = next_values.shape
    columns = table.shape[-1]
    scratch = _Scratch(
        padded=np.empty(tanks + smoothing.tank_weights.shape[1], np.float32),
        over_tank=np.empty((demands, columns), np.float32),
        over_demand=np.empty((prices, demands, columns), np.float32),
        node_numbers=np.arange(max(prices, demands)),
    )
    _smooth(next_values, smoothing, table, scratch, first, stop)


@kernel(fast_math=True, allocates=False)
def _smooth(
    next_values: np.ndarray,
    smoothing: Smoothing,
    table: np.ndarray,
    scratch: _Scratch,
    first: int,
    stop: int,
) -> None:
    _, prices, demands, _ = next_values.shape
    padded, over_tank, over_demand, node_numbers = scratch
    for node in range(first, stop):
        for price in range(prices):
            for demand in range(demands):
                _smooth_along_tank(
                    out=over_tank[demand],
                    values=next_values[node, price, demand],
                    weights=smoothing.tank_weights[demand],
                    first_move=smoothing.first_tank_moves[demand],
                    padded=padded,
                )
            # A fixed price needs no pass of its own, so then this pass is the last.
            out = over_demand[price] if prices > 1 else table[node, 0]
            _multiply(out, smoothing.demand_weights, over_tank, node_numbers)
        if prices > 1:
            out = table[node].reshape(prices, -1)
            _multiply(out, smoothing.price_weights, over_demand.reshape(prices, -1), node_numbers)


@inlined
def _smooth_along_tank(
    out: np.ndarray, values: np.ndarray, weights: np.ndarray, first_move: int, padded: np.ndarray
) -> None:
    """out[k] = sum over i of weights[i] * values[k + first_move + i], held at the axis's ends.

    The columns of `out` past the tank's nodes are for spilling, which has no noise. They get the
    hottest `values` as they are.
    """
    tanks = len(values)
    # padded[k] is values[k + first_move], with the end values repeated beyond the axis.
    first_inside = max(-first_move, 0)
    stop_inside = max(tanks - first_move, 0)
    fill(padded[:first_inside], values[0])
    copy(padded[first_inside:stop_inside], values[first_inside + first_move :])
    fill(padded[stop_inside:], values[-1])

    smoothed = out[:tanks]
    fill(smoothed, 0.0)
    for i in range(len(weights)):
        if weights[i] != 0:
            add_scaled(smoothed, weights[i], padded[i:])

    for_spilling = out[tanks:]
    copy(for_spilling, values[tanks - len(for_spilling) :])


@inlined
def _multiply(
    out: np.ndarray, weights: np.ndarray, rows: np.ndarray, row_numbers: np.ndarray
) -> None:
    """out = weights @ rows, skipping the zeros at both ends of each row of `weights`."""
    for i in range(len(weights)):
        first = 0
        while weights[i, first] == 0:
            first += 1
        stop = len(rows)
        while weights[i, stop - 1] == 0:
            stop -= 1
        weighted_sum(out[i], weights[i, first:stop], rows, row_numbers[first:stop], 0)
