"""The inner loops of the paper's scheme. Its maths is stated in `_rounding`."""

import math

import numpy as np

from geoheat_env._compiling import kernel
from geoheat_env._layout import DEMAND, PRICE, STORAGE, TANK
from geoheat_env._rules import feasible_bits

# The spline spans this many standard deviations each way, in this many pieces.
REACH, PIECES = 5.5, 160
_SPILL, _ACTIONS = 0, 5


@kernel(fast_math=True)
def expect(
    sized: tuple[int, ...],
    blocks: np.ndarray,
    chosen: np.ndarray,
    lanes: np.ndarray,
    after_c: np.ndarray,
    deviation: float,
    tank: np.ndarray,
    spline: np.ndarray,
    limits: np.ndarray,
) -> np.ndarray:
    """For each n, the mean of `blocks[chosen[n]]`, which is [tank, demand], over the next cell.

    Summed by parts: the hottest reachable cell's value, and a correction for each edge below it.
    `sized` is any tuple as long as the demand axis, so that loops over that axis unroll.
    """
    last, out = len(tank) - 1, np.empty(len(chosen), np.float32)
    per_k = last / (tank[last] - tank[0])
    reach = REACH * deviation * per_k
    pieces_per_cell = PIECES / 2 / reach
    for n in range(len(chosen)):
        centre = (after_c[n] - tank[0]) * per_k - 0.5
        lowest = min(max(math.ceil(centre - reach), 0), last)
        highest = min(max(math.ceil(centre + reach), 0), last)
        b, i, total = np.uint64(chosen[n]), np.uint64(lanes[n]), np.float32(0)
        for j in range(len(sized)):
            total += limits[i, j] * blocks[b, np.uint64(highest), j]
        for cell in range(lowest, highest):
            position = (cell - centre) * pieces_per_cell + PIECES / 2
            whole = min(int(position), PIECES - 1)
            piece, t = np.uint64(whole), np.float32(position - whole)
            k, above = np.uint64(cell), np.uint64(cell + 1)
            for j in range(len(sized)):
                cubic = spline[i, piece, 2, j] + t * spline[i, piece, 3, j]
                below = spline[i, piece, 0, j] + t * (spline[i, piece, 1, j] + t * cubic)
                total += below * (blocks[b, k, j] - blocks[b, above, j])
        out[n] = total
    return out


@kernel(fast_math=True)
def back_up(
    sized: tuple[int, ...],
    blocks: np.ndarray,
    shared: np.ndarray,
    shared_rows: np.ndarray,
    step_maps: np.ndarray,
    mask_matrix: np.ndarray,
    mask_offsets: np.ndarray,
    storage_states: np.ndarray,
    next_nodes: np.ndarray,
    demand: np.ndarray,
    price: np.ndarray,
    deviation: float,
    tank: np.ndarray,
    spline: np.ndarray,
    limits: np.ndarray,
    out: np.ndarray,
) -> None:
    """The least feasible cost to go, as `out[node, price, cell]`.

    Where `shared_rows[action]` is not negative, that row of `shared` has its expectations.
    """
    prices, cells = out.shape[1:]
    order = storage_states.shape[1]
    one = cost = STORAGE + order
    cell_lanes = np.arange(cells) // len(tank)
    cell_kw, cell_c = demand[cell_lanes], tank[np.arange(cells) % len(tank)]
    # The grid lies within the truncation's bounds. Every action keeps the same part of the state.
    kept_c = cell_kw * mask_matrix[DEMAND, 1] + cell_c * mask_matrix[TANK, 1]
    base, bits = np.empty(8), np.empty(cells, np.int32)
    picked, lanes, chosen = np.empty((3, cells), np.int64)
    after_c = np.empty(cells)

    for node in range(len(out)):
        for j in range(8):
            base[j] = mask_offsets[j]
            for i in range(order):
                base[j] += storage_states[node, i] * mask_matrix[STORAGE + i, j]
        b0, b1, b2, b3, b4, b5, b6, b7 = base
        for cell in range(cells):
            kept = kept_c[cell]
            bits[cell] = feasible_bits(b0 + kept, b1 + kept, b2 + kept, b3 + kept, b4, b5, b6, b7)
        out[node] = np.inf
        for action in range(_ACTIONS):
            tank_base, cost_base = step_maps[action, one, TANK], step_maps[action, one, cost]
            for i in range(order):
                tank_base += storage_states[node, i] * step_maps[action, STORAGE + i, TANK]
                cost_base += storage_states[node, i] * step_maps[action, STORAGE + i, cost]
            flag, count = np.int32(1 << action), 0
            if shared_rows[action] < 0:
                by_demand, by_tank = step_maps[action, DEMAND, TANK], step_maps[action, TANK, TANK]
                for cell in range(cells):
                    if bits[cell] & flag:
                        picked[count], lanes[count] = cell, cell_lanes[cell]
                        after_c[count] = (
                            tank_base + by_demand * cell_kw[cell] + by_tank * cell_c[cell]
                        )
                        count += 1
            for f in range(prices):
                cost_eur = np.float32(cost_base + price[f] * step_maps[action, PRICE, cost])
                best = out[node, f]
                if shared_rows[action] >= 0:
                    later = shared[shared_rows[action], node, f]
                    for cell in range(cells):
                        q = cost_eur + later[cell]
                        best[cell] = (
                            q if (bits[cell] & flag != 0) & (q < best[cell]) else best[cell]
                        )
                elif count:
                    chosen[:count] = next_nodes[action, node] * prices + f
                    spread = 0.0 if action == _SPILL else deviation
                    later = expect(
                        sized, blocks, chosen[:count], lanes, after_c, spread, tank, spline, limits
                    )
                    for n in range(count):
                        best[picked[n]] = min(best[picked[n]], cost_eur + later[n])
