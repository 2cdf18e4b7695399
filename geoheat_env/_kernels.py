"""The operator's tables and rules, applied to a batch row by row.

`sized` is any tuple as long as a state. A tuple's length is known when compiling, so loops over it
unroll. Unsigned indices spare the check for negative ones.
"""

import numpy as np

from geoheat_env._compiling import inlined, kernel
from geoheat_env._layout import DEMAND, PRICE, STORAGE, TANK
from geoheat_env._observation import BOUND
from geoheat_env._rules import feasible_bits

# No store can change a tuple, so a loop that reads only tuples and states can be vectorised.
Rows = tuple[tuple[float, ...], ...]


@inlined
def advance_row(
    sized: tuple[int, ...],
    maps: np.ndarray,
    step: int,
    action: int,
    states: np.ndarray,
    row: int,
    noise: tuple[float, float, float],
    out: np.ndarray,
    out_row: int,
) -> float:
    """The row (state, 1, noise) times its map, summed in order as the single env does.

    Terms that the physics makes zero are left out, which changes no bit.
    """
    n, a = np.uint64(step), np.uint64(action)
    one = cost = size = len(sized)
    demand, price = states[row, DEMAND], states[row, PRICE]
    tank_c = demand * maps[n, a, DEMAND, TANK] + states[row, TANK] * maps[n, a, TANK, TANK]
    cost_eur = price * maps[n, a, PRICE, cost]
    for i in range(STORAGE, size):
        tank_c += states[row, i] * maps[n, a, i, TANK]
        cost_eur += states[row, i] * maps[n, a, i, cost]
    for j in range(STORAGE, size):
        total = states[row, STORAGE] * maps[n, a, STORAGE, j]
        for i in range(STORAGE + 1, size):
            total += states[row, i] * maps[n, a, i, j]
        out[out_row, j] = total + maps[n, a, one, j]
    tank_c = tank_c + maps[n, a, one, TANK] + noise[0] * maps[n, a, one + 1, TANK]
    out[out_row, TANK] = tank_c + noise[1] * maps[n, a, one + 2, TANK]
    out[out_row, DEMAND] = (
        demand * maps[n, a, DEMAND, DEMAND] + noise[0] * maps[n, a, one + 1, DEMAND]
    )
    out[out_row, PRICE] = price * maps[n, a, PRICE, PRICE] + noise[2] * maps[n, a, one + 3, PRICE]
    return cost_eur + maps[n, a, one, cost]


@inlined
def mask_offsets_at(offsets: np.ndarray, step: int) -> tuple[float, ...]:
    row = offsets[np.uint64(step)]
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7]


@inlined
def mask_row(
    matrix: Rows,
    offsets: tuple[float, ...],
    truncation: tuple[float, float, float],
    states: np.ndarray,
    row: int,
) -> int:
    demand_kw = min(max(states[row, DEMAND], -truncation[0]), truncation[0])
    tank_c = min(max(states[row, TANK], truncation[1]), truncation[2])
    # Demand and the tank's own heat count alike under every action; only pumps feel the storage.
    kept_c = demand_kw * matrix[DEMAND][1] + tank_c * matrix[TANK][1]
    store_c, wait_c, pump_c, fuel_c, room_k, reserve_k, lowest_c, highest_c = offsets
    for i in range(STORAGE, len(matrix)):
        store_c += states[row, i] * matrix[i][0]
        pump_c += states[row, i] * matrix[i][2]
        room_k += states[row, i] * matrix[i][4]
        reserve_k += states[row, i] * matrix[i][5]
    after_c = kept_c + store_c, kept_c + wait_c, kept_c + pump_c, kept_c + fuel_c
    return feasible_bits(*(*after_c, room_k, reserve_k, lowest_c, highest_c))


@inlined
def observe_row(
    shown: tuple[int, ...],
    clock: tuple[int, ...],
    scales: np.ndarray,
    offsets: np.ndarray,
    step: int,
    states: np.ndarray,
    row: int,
    out: np.ndarray,
    out_row: int,
) -> None:
    n, first = np.uint64(step), len(clock)
    for j in range(first):
        out[out_row, j] = offsets[n, j]
    for j in range(len(shown)):
        scaled = states[row, np.uint64(shown[j])] * scales[j] + offsets[n, first + j]
        out[out_row, first + j] = min(max(scaled, -BOUND), BOUND)


@kernel()
def advance(
    sized: tuple[int, ...],
    maps: np.ndarray,
    steps: np.ndarray,
    states: np.ndarray,
    actions: np.ndarray,
    noise: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The next states and the running costs."""
    following, cost_eur = np.empty_like(states), np.empty(len(states))
    for row in range(len(states)):
        draws = (noise[row, 0], noise[row, 1], noise[row, 2])
        cost_eur[row] = advance_row(
            sized, maps, steps[row], actions[row], states, row, draws, following, row
        )
    return following, cost_eur


@kernel()
def mask_bits(
    matrix: Rows,
    offsets: np.ndarray,
    truncation: tuple[float, float, float],
    steps: np.ndarray,
    states: np.ndarray,
) -> np.ndarray:
    bits = np.empty(len(states), np.int64)
    for row in range(len(states)):
        bits[row] = mask_row(matrix, mask_offsets_at(offsets, steps[row]), truncation, states, row)
    return bits


@kernel()
def observe(
    shown: tuple[int, ...],
    clock: tuple[int, ...],
    scales: np.ndarray,
    offsets: np.ndarray,
    steps: np.ndarray,
    states: np.ndarray,
) -> np.ndarray:
    """`clock` is any tuple as long as the observation's time features."""
    out = np.empty((len(states), len(clock) + len(shown)), np.float32)
    for row in range(len(states)):
        observe_row(shown, clock, scales, offsets, steps[row], states, row, out, row)
    return out
