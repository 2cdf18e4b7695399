"""The inner loops of the paper's scheme. Its maths is stated in `_rounding`."""

import math

import numpy as np

from geoheat_env._compiling import inlined, kernel
from geoheat_env._layout import DEMAND, PRICE, STORAGE, TANK
from geoheat_env._rules import feasible_bits

# The spline spans this many standard deviations each way, in this many pieces.
REACH, PIECES = 5.5, 160
_SPILL, _ACTIONS = 0, 5


@inlined
def _cell_probabilities(
    after_c: float,
    deviation: float,
    tank: np.ndarray,
    spline: np.ndarray,
    limits: np.ndarray,
    lane: int,
    out: np.ndarray,
) -> tuple[int, int]:
    """Write the chances of the reachable (tank, demand) cells, which are consecutive in a table.

    Returns where in a table they start, and how many there are.
    """
    demands, last = np.uint64(limits.shape[1]), len(tank) - 1
    step_k = (tank[last] - tank[0]) / last
    centre, reach = (after_c - tank[0]) / step_k - 0.5, REACH * deviation / step_k
    lowest = min(max(math.ceil(centre - reach), 0), last)
    highest = min(max(math.ceil(centre + reach), 0), last)
    at, i = np.uint64(0), np.uint64(lane)
    for j in range(demands):
        out[j] = 0
    for cell in range(lowest, highest):
        position = ((cell - centre) / reach + 1) * (PIECES / 2)
        whole = min(int(position), PIECES - 1)
        piece, t = np.uint64(whole), np.float32(position - whole)
        for j in range(demands):
            cubic = spline[i, piece, 2, j] + t * spline[i, piece, 3, j]
            below = spline[i, piece, 0, j] + t * (spline[i, piece, 1, j] + t * cubic)
            out[at + j] += below
            out[at + demands + j] = -below
        at += demands
    for j in range(demands):
        out[at + j] += limits[i, j]
    return lowest * limits.shape[1], (highest - lowest + 1) * limits.shape[1]


@inlined
def _expect(flat: np.ndarray, start: int, chances: np.ndarray, count: int) -> float:
    total, offset = np.float32(0), np.uint64(start)
    for k in range(np.uint64(count)):
        total += chances[k] * flat[offset + k]
    return total


@kernel(fast_math=True)
def back_up(
    table: np.ndarray,
    step_maps: np.ndarray,
    mask_matrix: np.ndarray,
    mask_offsets: np.ndarray,
    storage_states: np.ndarray,
    next_nodes: np.ndarray,
    tank: np.ndarray,
    demand: np.ndarray,
    price: np.ndarray,
    spline: np.ndarray,
    limits: np.ndarray,
    deviation: float,
    out: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """The least feasible cost to go, at storage nodes `first` to `stop`.

    Only storing ties the tank to the storage. So the other actions' probabilities are worked out
    once for each (demand, tank) node, and serve every storage node.
    """
    _, prices, tanks, demands = table.shape
    cells, order = tanks * demands, storage_states.shape[1]
    one = cost = STORAGE + order
    flat = table.reshape(-1)
    chances = np.empty((_ACTIONS, cells, cells), np.float32)
    starts, counts = np.empty((_ACTIONS, cells), np.int64), np.empty((_ACTIONS, cells), np.int64)
    known_c = np.full((_ACTIONS, cells), np.inf)
    base, bits = np.empty(8), np.empty(cells, np.int64)
    by_demand, by_tank = mask_matrix[DEMAND], mask_matrix[TANK]

    for node in range(first, stop):
        for j in range(8):
            base[j] = mask_offsets[j]
            for i in range(order):
                base[j] += storage_states[node, i] * mask_matrix[STORAGE + i, j]
        # The grid lies within the truncation's bounds.
        for lane in range(demands):
            r = demand[lane]
            for k in range(tanks):
                bits[lane * tanks + k] = feasible_bits(
                    base[0] + r * by_demand[0] + tank[k] * by_tank[0],
                    base[1] + r * by_demand[1] + tank[k] * by_tank[1],
                    base[2] + r * by_demand[2] + tank[k] * by_tank[2],
                    base[3] + r * by_demand[3] + tank[k] * by_tank[3],
                    base[4],
                    base[5],
                    base[6],
                    base[7],
                )
        best = out[node].reshape(prices, cells)
        best[:] = np.inf
        for action in range(_ACTIONS):
            step_map = step_maps[action]
            tank_base, cost_base = step_map[one, TANK], step_map[one, cost]
            for i in range(order):
                tank_base += storage_states[node, i] * step_map[STORAGE + i, TANK]
                cost_base += storage_states[node, i] * step_map[STORAGE + i, cost]
            spread = 0.0 if action == _SPILL else deviation
            for lane in range(demands):
                for k in range(tanks):
                    cell = np.uint64(lane * tanks + k)
                    if not bits[cell] >> action & 1:
                        continue
                    row = chances[action, cell]
                    if tank_base != known_c[action, cell]:
                        known_c[action, cell] = tank_base
                        after_c = tank_base + demand[lane] * step_map[DEMAND, TANK]
                        after_c += tank[k] * step_map[TANK, TANK]
                        starts[action, cell], counts[action, cell] = _cell_probabilities(
                            after_c, spread, tank, spline, limits, lane, row
                        )
                    for f in range(prices):
                        start = (next_nodes[action, node] * prices + f) * cells + starts[
                            action, cell
                        ]
                        q = cost_base + price[f] * step_map[PRICE, cost]
                        q += _expect(flat, start, row, counts[action, cell])
                        best[f, cell] = min(best[f, cell], q)


@kernel(fast_math=True)
def look_up(
    table: np.ndarray,
    next_nodes: np.ndarray,
    prices: np.ndarray,
    lanes: np.ndarray,
    after_c: np.ndarray,
    tank: np.ndarray,
    spline: np.ndarray,
    limits: np.ndarray,
    deviation: float,
    out: np.ndarray,
) -> None:
    """Add to `out[state, action]` the expected value of `table`."""
    cells = table.shape[2] * table.shape[3]
    flat, row = table.reshape(-1), np.empty(cells, np.float32)
    for state in range(len(out)):
        for action in range(_ACTIONS):
            spread = 0.0 if action == _SPILL else deviation
            start, count = _cell_probabilities(
                after_c[action, state], spread, tank, spline, limits, lanes[state], row
            )
            start += (next_nodes[action, state] * table.shape[1] + prices[state]) * cells
            out[state, action] += _expect(flat, start, row, count)


@kernel()
def probabilities(
    actions: np.ndarray,
    lanes: np.ndarray,
    after_c: np.ndarray,
    tank: np.ndarray,
    spline: np.ndarray,
    limits: np.ndarray,
    deviation: float,
) -> np.ndarray:
    """The chance of every next cell: (pairs, tank, demand)."""
    cells = len(tank) * len(limits)
    out, row = np.zeros((len(actions), cells), np.float32), np.empty(cells, np.float32)
    for pair in range(len(actions)):
        spread = 0.0 if actions[pair] == _SPILL else deviation
        start, count = _cell_probabilities(
            after_c[pair], spread, tank, spline, limits, lanes[pair], row
        )
        out[pair, start : start + count] = row[:count]
    return out.reshape(len(actions), len(tank), len(limits))
