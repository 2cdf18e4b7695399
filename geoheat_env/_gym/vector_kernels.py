"""The vector env's loops.

Envs are taken in runs that stand at the same step. A run's states are laid out by column, so that
the compiler applies the row rules of `kernels` to several envs with each instruction.
"""

from typing import Any, NamedTuple

import numpy as np

from geoheat_env._gym.streams import load, normal, store, uniform
from geoheat_env._mdp import MaskTest, ObservationMap, inlined, kernel, mask_terms_at
from geoheat_env._mdp.kernels import advance_row, mask_row, observe_row
from geoheat_env._physics import (
    APPLIED_ACTION,
    DEMAND,
    NOISES,
    STORAGE,
    TANK,
    Action,
    place_start,
    terminal_cost_eur,
)

# Rows of `Report.figures`.
FIGURES = 6
REWARD, RUNNING_COST, TERMINAL_COST, TANK_C, STORAGE_C, RESIDUAL_KW = range(FIGURES)
_WAIT, _ACTIONS = Action.WAIT.value, len(Action)
# Short enough for the fastest cache, and no power of two, whose columns would evict each other.
LONGEST_RUN = 96


class Problem(NamedTuple):
    """What all envs share, as `StepTables` has it."""

    slots: tuple[int, ...]
    transition: np.ndarray
    mask_test: MaskTest
    mask_offsets: np.ndarray
    observation_map: ObservationMap
    terminal_prices: np.ndarray
    mean_residual_kw: np.ndarray
    start_law: np.ndarray
    random_price: bool


class Envs(NamedTuple):
    """Where each env stands. `draws` is empty, or has the next numbers in place of `streams`."""

    states: np.ndarray
    steps: np.ndarray
    bits: np.ndarray
    streams: np.ndarray
    draws: np.ndarray


class Report(NamedTuple):
    observations: np.ndarray
    masks: np.ndarray
    applied: np.ndarray
    infeasible: np.ndarray
    figures: np.ndarray
    noise: np.ndarray  # Empty, unless it is wanted.


@kernel()
def start_env(envs: Envs, env: int, law: np.ndarray) -> None:
    if len(envs.draws):
        place_start(law, envs.draws[env], envs.states[env])
        return
    demand, stream = normal(load(envs.streams, env))
    price, stream = normal(stream)
    tank, stream = uniform(stream)
    storage, stream = uniform(stream)
    store(envs.streams, env, stream)
    place_start(law, (demand, price, tank, storage), envs.states[env])


@kernel()
def restart(envs: Envs, selected: np.ndarray, law: np.ndarray) -> None:
    for env in range(len(selected)):
        if selected[env]:
            start_env(envs, env, law)


@kernel()
def step_envs(
    problem: Problem, envs: Envs, requested: np.ndarray, report: Report, first: int, stop: int
) -> None:
    """Step envs `first` to `stop` in place, and report on them.

    One whose episode is over begins the next instead. With nothing `requested`, none moves.
    """
    states, steps, bits, streams, draws = envs
    _, _, applied, infeasible, figures, reported_noise = report
    slots, moving = problem.slots, len(requested) > 0
    run, noise = np.empty((len(slots), LONGEST_RUN)).T, np.empty((LONGEST_RUN, NOISES))
    while first < stop:
        step, length = steps[first], run_length(steps, first, stop)
        base: Any = np.uint64(first)
        rows = range(np.uint64(length))
        if moving and step < len(problem.transition) - 1:
            if len(draws):
                noise[:length] = draws[first : first + length, :NOISES]
            else:
                draw_noise(streams, base, rows, problem.random_price, noise)
            if len(reported_noise):
                reported_noise[first : first + length] = noise[:length]
            maps = problem.transition[step]
            for row in rows:
                env = base + row
                action = APPLIED_ACTION[np.uint64(bits[env]), np.uint64(requested[env])]
                applied[env], infeasible[env] = action, action != requested[env]
                drawn = (noise[row, 0], noise[row, 1], noise[row, 2])
                cost_eur = advance_row(slots, maps, action, states, env, drawn, run, row)
                figures[RUNNING_COST, env] = cost_eur
                for i in range(len(slots)):
                    states[env, i] = run[row, i]
            step += 1
        else:
            for row in rows:
                env = base + row
                if moving:
                    start_env(envs, env, problem.start_law)
                applied[env], infeasible[env], figures[RUNNING_COST, env] = _WAIT, False, 0
                for i in range(len(slots)):
                    run[row, i] = states[env, i]
            step = 0 if moving else step
        for row in rows:
            steps[base + row] = step
        _report_run(problem, step, run, base, rows, bits, report)
        first += length


@inlined
def run_length(steps: np.ndarray, first: int, stop: int) -> int:
    length = 1
    while length < min(stop - first, LONGEST_RUN):
        if steps[np.uint64(first + length)] != steps[first]:
            break
        length += 1
    return length


@inlined
def draw_noise(
    streams: np.ndarray, base: int, rows: range, random_price: bool, out: np.ndarray
) -> None:
    for row in rows:
        out[row, 0], stream = normal(load(streams, base + row))
        out[row, 1], stream = normal(stream)
        out[row, 2], stream = normal(stream) if random_price else (0.0, stream)
        store(streams, base + row, stream)


@inlined
def _report_run(
    problem: Problem,
    step: int,
    run: np.ndarray,
    base: int,
    rows: range,
    bits: np.ndarray,
    report: Report,
) -> None:
    """Each short loop vectorises; one long loop would not."""
    observations, masks, figures = report.observations, report.masks, report.figures
    test, terms = problem.mask_test, mask_terms_at(problem.mask_offsets[step])
    for row in rows:
        bits[base + row] = mask_row(test, terms, run, row)
    for row in rows:
        feasible = bits[base + row]
        for action in range(_ACTIONS):
            masks[base + row, action] = feasible >> action & 1
    for row in rows:
        observe_row(problem.observation_map, step, run, row, observations, base + row)
    for row in rows:
        figures[TANK_C, base + row] = run[row, TANK]
        figures[STORAGE_C, base + row] = run[row, STORAGE]
    seasonal_kw, over = problem.mean_residual_kw[step], step == len(problem.transition) - 1
    for row in rows:
        figures[RESIDUAL_KW, base + row] = seasonal_kw + run[row, DEMAND]
    for row in rows:
        final_eur = 0.0
        if over:
            final_eur = terminal_cost_eur(
                run[row, TANK], run[row, STORAGE], problem.terminal_prices
            )
        figures[TERMINAL_COST, base + row] = final_eur
        figures[REWARD, base + row] = 0.0 - figures[RUNNING_COST, base + row] - final_eur
