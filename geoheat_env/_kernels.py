"""The operator's tables and rules, applied to a batch row by row.

`sized` is any tuple as long as a state. A tuple's length is known when compiling, so loops over it
unroll. Unsigned indices spare the check for negative ones.
"""

from typing import Any

import numpy as np
from numba.typed import List

from geoheat_env._compiling import inlined, kernel
from geoheat_env._layout import DEMAND, NOISES, PRICE, STORAGE, TANK
from geoheat_env._observation import BOUND
from geoheat_env._rules import APPLIED_ACTION, draw_start, feasible_bits, terminal_cost_eur

# Rows of the vector env's table of figures.
FIGURES = 6
REWARD, RUNNING_COST, TERMINAL_COST, TANK_C, STORAGE_C, RESIDUAL_KW = range(FIGURES)
_WAIT, _ACTIONS = 2, 5


def compiled_list(generators: list[np.random.Generator]) -> Any:
    """The same generators, sharing their state, in a list that kernels read at no cost."""
    compiled = _list_of(generators[0])
    for generator in generators[1:]:
        _append(compiled, generator)
    return compiled


# A typed list's own methods would be compiled anew in every process.
@kernel()
def _list_of(generator: np.random.Generator) -> Any:
    return List([generator])


@kernel()
def _append(generators: Any, generator: np.random.Generator) -> None:
    generators.append(generator)


@inlined
def _advance_row(
    size: int,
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
    one = cost = size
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
def _mask_row(
    size: int,
    matrix: np.ndarray,
    offsets: np.ndarray,
    truncation: tuple[float, float, float],
    step: int,
    states: np.ndarray,
    row: int,
) -> int:
    n = np.uint64(step)
    demand_kw = min(max(states[row, DEMAND], -truncation[0]), truncation[0])
    tank_c = min(max(states[row, TANK], truncation[1]), truncation[2])
    # Demand and the tank's own heat count alike under every action; only pumps feel the storage.
    kept_c = demand_kw * matrix[DEMAND, 1] + tank_c * matrix[TANK, 1]
    store_c, pump_c, room_k, reserve_k = offsets[n, 0], offsets[n, 2], offsets[n, 4], offsets[n, 5]
    for i in range(STORAGE, size):
        store_c += states[row, i] * matrix[i, 0]
        pump_c += states[row, i] * matrix[i, 2]
        room_k += states[row, i] * matrix[i, 4]
        reserve_k += states[row, i] * matrix[i, 5]
    wait_c, fuel_c = kept_c + offsets[n, 1], kept_c + offsets[n, 3]
    return feasible_bits(
        kept_c + store_c,
        wait_c,
        kept_c + pump_c,
        fuel_c,
        room_k,
        reserve_k,
        offsets[n, 6],
        offsets[n, 7],
    )


@inlined
def _observe_row(
    shown: tuple[int, ...],
    clock: int,
    scales: np.ndarray,
    offsets: np.ndarray,
    step: int,
    states: np.ndarray,
    row: int,
    out: np.ndarray,
) -> None:
    n = np.uint64(step)
    for j in range(clock):
        out[row, j] = offsets[n, j]
    for j in range(len(shown)):
        scaled = states[row, np.uint64(shown[j])] * scales[j] + offsets[n, clock + j]
        out[row, clock + j] = min(max(scaled, -BOUND), BOUND)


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
        cost_eur[row] = _advance_row(
            len(sized), maps, steps[row], actions[row], states, row, draws, following, row
        )
    return following, cost_eur


@kernel()
def mask_bits(
    sized: tuple[int, ...],
    matrix: np.ndarray,
    offsets: np.ndarray,
    truncation: tuple[float, float, float],
    steps: np.ndarray,
    states: np.ndarray,
) -> np.ndarray:
    bits = np.empty(len(states), np.int64)
    for row in range(len(states)):
        bits[row] = _mask_row(len(sized), matrix, offsets, truncation, steps[row], states, row)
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
        _observe_row(shown, len(clock), scales, offsets, steps[row], states, row, out)
    return out


@kernel()
def restart(
    generators: Any, chosen: np.ndarray, law: np.ndarray, states: np.ndarray, steps: np.ndarray
) -> None:
    for env in range(len(states)):
        if chosen[env]:
            draw_start(generators[env], law, states[env])
            steps[env] = 0


@kernel()
def step_envs(
    sized: tuple[int, ...],
    maps: np.ndarray,
    generators: Any,
    random_price: bool,
    start_law: np.ndarray,
    states: np.ndarray,
    steps: np.ndarray,
    bits: np.ndarray,
    requested: np.ndarray,
    applied: np.ndarray,
    infeasible: np.ndarray,
    figures: np.ndarray,
    report: Any,
    first: int,
    stop: int,
) -> None:
    """Step envs `first` to `stop` in place. One whose episode is over begins the next instead.

    `report` holds the arguments of `report_envs`: a second call would wait for the GIL again.
    """
    last, size = len(maps) - 1, len(sized)
    envs, noise = range(np.uint64(first), np.uint64(stop)), np.empty((len(states), NOISES))
    for env in envs:
        generator = generators.getitem_unchecked(np.int64(env))
        if steps[env] == last:
            draw_start(generator, start_law, states[env])
            continue
        noise[env, 0] = generator.standard_normal()
        noise[env, 1] = generator.standard_normal()
        noise[env, 2] = generator.standard_normal() if random_price else 0.0
    following = np.empty((1, size))
    for env in envs:
        if steps[env] == last:
            applied[env], infeasible[env], figures[RUNNING_COST, env] = _WAIT, False, 0
            steps[env] = 0
            continue
        action = APPLIED_ACTION[np.uint64(bits[env]), np.uint64(requested[env])]
        applied[env], infeasible[env] = action, action != requested[env]
        draws = (noise[env, 0], noise[env, 1], noise[env, 2])
        figures[RUNNING_COST, env] = _advance_row(
            size, maps, steps[env], action, states, env, draws, following, 0
        )
        for i in range(size):
            states[env, i] = following[0, i]
        steps[env] += 1
    report_envs(*(*report, first, stop))


@kernel()
def report_envs(
    sized: tuple[int, ...],
    shown: tuple[int, ...],
    clock: tuple[int, ...],
    scales: np.ndarray,
    offsets: np.ndarray,
    mask_matrix: np.ndarray,
    mask_offsets: np.ndarray,
    truncation: tuple[float, float, float],
    mean_residual_kw: np.ndarray,
    terminal_prices: np.ndarray,
    states: np.ndarray,
    steps: np.ndarray,
    bits: np.ndarray,
    observations: np.ndarray,
    masks: np.ndarray,
    figures: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """Fill in the observations, the masks, and all figures but the running cost."""
    envs = range(np.uint64(first), np.uint64(stop))
    for env in envs:
        _observe_row(shown, len(clock), scales, offsets, steps[env], states, env, observations)
    for env in envs:
        feasible = _mask_row(
            len(sized), mask_matrix, mask_offsets, truncation, steps[env], states, env
        )
        bits[env] = feasible
        for action in range(_ACTIONS):
            masks[env, action] = feasible >> action & 1
    for env in envs:
        tank_c, storage_c, terminal_eur = states[env, TANK], states[env, STORAGE], 0.0
        if steps[env] == len(offsets) - 1:
            terminal_eur = terminal_cost_eur(tank_c, storage_c, terminal_prices)
        figures[REWARD, env] = 0.0 - figures[RUNNING_COST, env] - terminal_eur
        figures[TERMINAL_COST, env] = terminal_eur
        figures[TANK_C, env], figures[STORAGE_C, env] = tank_c, storage_c
        figures[RESIDUAL_KW, env] = mean_residual_kw[np.uint64(steps[env])] + states[env, DEMAND]
