"""The vector env's loops.

Envs are taken in runs that stand at the same step. A run's states are laid out by column, so that
the compiler applies the row rules of `_kernels` to several envs with each instruction.
"""

from typing import Any

import numpy as np

from geoheat_env import _streams
from geoheat_env._compiling import inlined, kernel
from geoheat_env._kernels import Rows, advance_row, mask_offsets_at, mask_row, observe_row
from geoheat_env._layout import DEMAND, NOISES, STORAGE, TANK
from geoheat_env._rules import APPLIED_ACTION, place_start, terminal_cost_eur

# Rows of the table of figures.
FIGURES = 6
REWARD, RUNNING_COST, TERMINAL_COST, TANK_C, STORAGE_C, RESIDUAL_KW = range(FIGURES)
_WAIT, _ACTIONS = 2, 5
# Short enough for the fastest cache, and no power of two, whose columns would evict each other.
_LONGEST_RUN = 96


@kernel()
def _start(streams: np.ndarray, env: int, law: np.ndarray, state: np.ndarray) -> None:
    demand, stream = _streams.normal(_streams.load(streams, env))
    price, stream = _streams.normal(stream)
    tank, stream = _streams.uniform(stream)
    storage, stream = _streams.uniform(stream)
    _streams.store(streams, env, stream)
    place_start(law, (demand, price, tank, storage), state)


@kernel()
def restart(streams: np.ndarray, chosen: np.ndarray, law: np.ndarray, states: np.ndarray) -> None:
    for env in range(len(states)):
        if chosen[env]:
            _start(streams, env, law, states[env])


@inlined
def _run_length(steps: np.ndarray, first: int, stop: int) -> int:
    length = 1
    while length < min(stop - first, _LONGEST_RUN):
        if steps[np.uint64(first + length)] != steps[first]:
            break
        length += 1
    return length


@kernel()
def step_envs(
    sized: tuple[int, ...],
    maps: np.ndarray,
    random_price: bool,
    start_law: np.ndarray,
    shown: tuple[int, ...],
    clock: tuple[int, ...],
    scales: np.ndarray,
    offsets: np.ndarray,
    mask_matrix: Rows,
    mask_offsets: np.ndarray,
    truncation: tuple[float, float, float],
    mean_residual_kw: np.ndarray,
    terminal_prices: np.ndarray,
    streams: np.ndarray,
    states: np.ndarray,
    steps: np.ndarray,
    bits: np.ndarray,
    requested: np.ndarray,
    applied: np.ndarray,
    infeasible: np.ndarray,
    observations: np.ndarray,
    masks: np.ndarray,
    figures: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """Step envs `first` to `stop` in place, and report on them.

    One whose episode is over begins the next instead. With nothing `requested`, none moves.
    """
    last, size = len(maps) - 1, len(sized)
    run, noise = np.empty((size, _LONGEST_RUN)).T, np.empty((_LONGEST_RUN, NOISES))
    while first < stop:
        step, length = steps[first], _run_length(steps, first, stop)
        base: Any = np.uint64(first)
        rows = range(np.uint64(length))
        if len(requested) and step < last:
            for row in rows:
                noise[row, 0], stream = _streams.normal(_streams.load(streams, base + row))
                noise[row, 1], stream = _streams.normal(stream)
                noise[row, 2], stream = _streams.normal(stream) if random_price else (0.0, stream)
                _streams.store(streams, base + row, stream)
            for row in rows:
                env = base + row
                action = APPLIED_ACTION[np.uint64(bits[env]), np.uint64(requested[env])]
                applied[env], infeasible[env] = action, action != requested[env]
                draws = (noise[row, 0], noise[row, 1], noise[row, 2])
                figures[RUNNING_COST, env] = advance_row(
                    sized, maps, step, action, states, env, draws, run, row
                )
                for i in range(size):
                    states[env, i] = run[row, i]
            step += 1
        else:
            for row in rows:
                env = base + row
                if len(requested):
                    _start(streams, env, start_law, states[env])
                applied[env], infeasible[env], figures[RUNNING_COST, env] = _WAIT, False, 0
                for i in range(size):
                    run[row, i] = states[env, i]
            step = 0 if len(requested) else step

        for row in rows:
            steps[base + row] = step
        tested = mask_offsets_at(mask_offsets, step)
        for row in rows:
            bits[base + row] = mask_row(mask_matrix, tested, truncation, run, row)
        for row in rows:
            feasible = bits[base + row]
            for action in range(_ACTIONS):
                masks[base + row, action] = feasible >> action & 1
        for row in rows:
            observe_row(shown, clock, scales, offsets, step, run, row, observations, base + row)
        for row in rows:
            figures[TANK_C, base + row] = run[row, TANK]
            figures[STORAGE_C, base + row] = run[row, STORAGE]
        seasonal_kw = mean_residual_kw[step]
        for row in rows:
            figures[RESIDUAL_KW, base + row] = seasonal_kw + run[row, DEMAND]
        for row in rows:
            final_eur = 0.0
            if step == last:
                final_eur = terminal_cost_eur(run[row, TANK], run[row, STORAGE], terminal_prices)
            figures[TERMINAL_COST, base + row] = final_eur
            figures[REWARD, base + row] = 0.0 - figures[RUNNING_COST, base + row] - final_eur
        first += length
