"""The vector env's inner loops: the operator's tables and rules, applied env by env."""

from typing import Any

import numpy as np
from numba.typed import List

from geoheat_env._compiling import kernel
from geoheat_env._layout import DEMAND, STORAGE, TANK
from geoheat_env._observation import BOUND
from geoheat_env._rules import draw_start, feasible_bits, terminal_cost_eur

# Rows of the kernels' table of figures.
REWARD, RUNNING_COST, TERMINAL_COST, TANK_C, STORAGE_C, RESIDUAL_KW = range(6)
FIGURES = 6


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


@kernel()
def restart(
    generators: Any, chosen: np.ndarray, law: np.ndarray, states: np.ndarray, steps: np.ndarray
) -> None:
    for env in range(len(states)):
        if chosen[env]:
            draw_start(generators[env], law, states[env])
            steps[env] = 0


@kernel()
def advance(
    sized: tuple[int, ...],
    generators: Any,
    random_price: bool,
    transition: np.ndarray,
    skipped: np.ndarray,
    actions: np.ndarray,
    states: np.ndarray,
    steps: np.ndarray,
    figures: np.ndarray,
) -> None:
    """Step every env that is not `skipped`. `sized` is as long as a state: a tuple's length is
    known when compiling, so the loops unroll."""
    size = len(sized)
    noise = np.zeros((len(states), 3))
    for env in range(len(states)):
        if not skipped[env]:
            generator = generators[env]
            noise[env, 0] = generator.standard_normal()
            noise[env, 1] = generator.standard_normal()
            if random_price:
                noise[env, 2] = generator.standard_normal()
    results = np.empty(size + 1)
    for env in range(len(states)):
        if skipped[env]:
            continue
        step, action = np.uint64(steps[env]), np.uint64(actions[env])
        for j in range(size + 1):
            total = transition[step, action, 0, j] * states[env, 0]
            for i in range(1, size):
                total += transition[step, action, i, j] * states[env, i]
            total += transition[step, action, size, j]
            for i in range(3):
                total += transition[step, action, size + 1 + i, j] * noise[env, i]
            results[j] = total
        for j in range(size):
            states[env, j] = results[j]
        figures[RUNNING_COST, env] = results[size]
        steps[env] += 1


@kernel()
def report(
    sized: tuple[int, ...],
    mask_matrix: np.ndarray,
    view_offsets: np.ndarray,
    truncation: tuple[float, float, float],
    shown: np.ndarray,
    scales: np.ndarray,
    mean_residual_kw: np.ndarray,
    terminal_prices: np.ndarray,
    states: np.ndarray,
    steps: np.ndarray,
    observations: np.ndarray,
    bits: np.ndarray,
    figures: np.ndarray,
) -> None:
    """Fill in the observations, the masks, and all figures but the running cost."""
    size, width = len(sized), observations.shape[1]
    clock = width - len(shown)
    bound_kw, lowest_c, highest_c = truncation
    test = np.empty(8)
    for env in range(len(states)):
        step = np.uint64(steps[env])
        for j in range(clock):
            observations[env, j] = view_offsets[step, j]
        for j in range(len(shown)):
            column = np.uint64(clock + j)
            scaled = states[env, np.uint64(shown[j])] * scales[j] + view_offsets[step, column]
            observations[env, column] = min(max(scaled, -BOUND), BOUND)

        tank_c, storage_c = states[env, TANK], states[env, STORAGE]
        tested_kw = min(max(states[env, DEMAND], -bound_kw), bound_kw)
        tested_c = min(max(tank_c, lowest_c), highest_c)
        for j in range(8):
            total = tested_kw * mask_matrix[DEMAND, j] + tested_c * mask_matrix[TANK, j]
            for i in range(STORAGE, size):
                total += states[env, i] * mask_matrix[i, j]
            test[j] = total + view_offsets[step, np.uint64(width + j)]
        bits[env] = feasible_bits(
            test[0], test[1], test[2], test[3], test[4], test[5], test[6], test[7]
        )

        terminal_eur = 0.0
        if steps[env] == len(view_offsets) - 1:
            terminal_eur = terminal_cost_eur(tank_c, storage_c, terminal_prices)
        figures[REWARD, env] = 0.0 - figures[RUNNING_COST, env] - terminal_eur
        figures[TERMINAL_COST, env] = terminal_eur
        figures[TANK_C, env] = tank_c
        figures[STORAGE_C, env] = storage_c
        figures[RESIDUAL_KW, env] = mean_residual_kw[step] + states[env, DEMAND]
