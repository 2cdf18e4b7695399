"""The vector env's loops for a scenario with weeks, where each env has its own date and prices."""

from typing import Any, NamedTuple

import numpy as np

from geoheat_env._gym.prefetching import prefetch
from geoheat_env._gym.streams import load, store, uniform
from geoheat_env._gym.vector_kernels import (
    LONGEST_RUN,
    RESIDUAL_KW,
    REWARD,
    RUNNING_COST,
    STORAGE_C,
    TANK_C,
    TERMINAL_COST,
    Envs,
    Problem,
    Report,
    draw_noise,
    run_length,
    start_env,
)
from geoheat_env._mdp import BOUND, EPISODE_CLOCKS, FORECAST_HOURS, inlined, kernel, mask_terms_at
from geoheat_env._mdp.kernels import advance_row, mask_row
from geoheat_env._physics import (
    APPLIED_ACTION,
    DEMAND,
    NOISES,
    PRICE,
    STORAGE,
    TANK,
    Action,
    terminal_cost_eur,
)

_WAIT, _ACTIONS = Action.WAIT.value, len(Action)


class Weeks(NamedTuple):
    """What `Calendar` has beside the season's tables, and the week that each env `plays`.

    The loops wait mostly for memory. So `origins` has each env's first step in the season and first
    price side by side, and `dated_terms` has only the terms that follow the date.
    """

    plays: np.ndarray
    origins: np.ndarray
    days: np.ndarray
    firsts: np.ndarray
    paid_eur_per_kwh: np.ndarray
    shown_prices: np.ndarray
    dated_terms: np.ndarray
    electricity: np.ndarray
    episode_clocks: np.ndarray
    start_laws: np.ndarray


@kernel()
def _start_week(weeks: Weeks, envs: Envs, env: Any) -> None:
    if len(envs.draws):
        share = envs.draws[env, -1]
    else:
        share, stream = uniform(load(envs.streams, env))
        store(envs.streams, env, stream)
    week = weeks.plays[env] = int(share * len(weeks.days))
    weeks.origins[env, 0], weeks.origins[env, 1] = 24 * weeks.days[week], weeks.firsts[week]
    start_env(envs, env, weeks.start_laws[weeks.days[week]])


@kernel()
def restart(weeks: Weeks, envs: Envs, selected: np.ndarray) -> None:
    for env in range(len(selected)):
        if selected[env]:
            _start_week(weeks, envs, env)


@kernel()
def step_envs(
    weeks: Weeks,
    problem: Problem,
    envs: Envs,
    requested: np.ndarray,
    report: Report,
    first: int,
    stop: int,
) -> None:
    """As `vector_kernels.step_envs`, with the season's tables in `problem`."""
    states, steps, bits, streams, draws = envs
    _, _, applied, infeasible, figures, reported_noise = report
    _, origins, _, _, paid, shown, dated_terms, electricity, episode_clocks, _ = weeks
    slots, maps, moving = problem.slots, problem.transition[0].copy(), len(requested) > 0
    run, noise = np.empty((LONGEST_RUN, len(slots))), np.empty((LONGEST_RUN, NOISES))
    dated, priced = np.empty(LONGEST_RUN, np.uint64), np.empty(LONGEST_RUN, np.uint64)
    while first < stop:
        step, length = steps[first], run_length(steps, first, stop)
        base: Any = np.uint64(first)
        rows, going_on = range(np.uint64(length)), moving and step < len(episode_clocks) - 1
        if moving and not going_on:
            for env in range(first, first + length):
                _start_week(weeks, envs, env)
            step = 0
        for row in rows:
            dated[row], priced[row] = origins[base + row, 0] + step, origins[base + row, 1] + step
        if going_on:
            if len(draws):
                noise[:length] = draws[first : first + length, :NOISES]
            else:
                draw_noise(streams, base, rows, problem.random_price, noise)
            if len(reported_noise):
                reported_noise[first : first + length] = noise[:length]
            for row in rows:
                env = base + row
                action = APPLIED_ACTION[np.uint64(bits[env]), np.uint64(requested[env])]
                applied[env], infeasible[env] = action, action != requested[env]
                terms_at = (np.int64(dated[row]) * _ACTIONS + action) * dated_terms.shape[2]
                prefetch(dated_terms, terms_at)
                prefetch(dated_terms, terms_at + len(slots) + 1)
            for row in rows:  # In a loop of their own, these reads wait for memory together.
                figures[RUNNING_COST, base + row] = paid[priced[row]]
            for row in rows:
                env, drawn = base + row, (noise[row, 0], noise[row, 1], noise[row, 2])
                taken: Any = np.uint64(applied[env])
                eur_per_kwh = figures[RUNNING_COST, env]
                _prefetch_report(
                    problem, shown, np.int64(dated[row]) + 1, np.int64(priced[row]) + 1
                )
                in_next_run: Any = np.int64(env) + LONGEST_RUN
                prefetch(paid, origins[min(in_next_run, stop - 1), 1] + step)
                kwh = _put_date(slots, dated_terms, dated[row], taken, maps)
                figures[RUNNING_COST, env] = _cost_eur(
                    slots, maps, electricity, taken, kwh, eur_per_kwh, states, env
                )
                advance_row(slots, maps, taken, states, env, drawn, run, row)
            for row in rows:
                for i in range(len(slots)):
                    states[base + row, i] = run[row, i]
                dated[row] += 1
                priced[row] += 1
            step += 1
        else:
            for row in rows:
                env = base + row
                applied[env], infeasible[env], figures[RUNNING_COST, env] = _WAIT, False, 0
        for row in rows:
            steps[base + row] = step
        _report_run(weeks, problem, step, (dated, priced), base, rows, envs, report)
        first += length


@inlined
def _prefetch_report(problem: Problem, shown: np.ndarray, now: Any, price_at: Any) -> None:
    """Asks early for what `_report_run` will read."""
    mask_offsets, offsets = problem.mask_offsets, problem.observation_map.offsets
    for hour in (0, FORECAST_HOURS // 2, FORECAST_HOURS - 1):
        prefetch(shown, price_at + hour)
    prefetch(mask_offsets, now * mask_offsets.shape[1])
    prefetch(mask_offsets, (now + 1) * mask_offsets.shape[1] - 1)
    prefetch(offsets, now * offsets.shape[1] + EPISODE_CLOCKS)
    prefetch(problem.mean_residual_kw, now)


@inlined
def _report_run(
    weeks: Weeks,
    problem: Problem,
    step: int,
    places: tuple[np.ndarray, np.ndarray],
    base: int,
    rows: range,
    envs: Envs,
    report: Report,
) -> None:
    """`places` are each row's in the season's tables, and in the prices."""
    (dated, priced), states, bits = places, envs.states, envs.bits
    observations, masks, figures = report.observations, report.masks, report.figures
    observed, clock_slots, scales, offsets = problem.observation_map
    test, mask_offsets, shown = problem.mask_test, problem.mask_offsets, weeks.shown_prices
    left, forecast = len(weeks.episode_clocks) - 1 - step, len(clock_slots) - FORECAST_HOURS
    clocks, mean_residual_kw = weeks.episode_clocks[step], problem.mean_residual_kw
    for row in rows:
        terms = mask_terms_at(mask_offsets[dated[row]])
        bits[base + row] = mask_row(test, terms, states, base + row)
    for row in rows:
        feasible = bits[base + row]
        for action in range(_ACTIONS):
            masks[base + row, action] = feasible >> action & 1
    if left >= FORECAST_HOURS:
        for row in rows:
            for j in range(np.uint64(FORECAST_HOURS)):
                observations[base + row, np.uint64(forecast) + j] = shown[priced[row] + j]
    else:
        for row in rows:
            last_price = shown[np.uint64(np.int64(priced[row]) + left - 1)]
            for j in range(np.uint64(FORECAST_HOURS)):
                observations[base + row, np.uint64(forecast) + j] = last_price
            for j in range(np.uint64(left)):
                observations[base + row, np.uint64(forecast) + j] = shown[priced[row] + j]
    for row in rows:
        env = base + row
        for j in range(EPISODE_CLOCKS):
            observations[env, j] = clocks[j]
        for j in range(EPISODE_CLOCKS, forecast):
            observations[env, j] = offsets[dated[row], j]
        for j in range(len(observed)):
            column = len(clock_slots) + j
            scaled = states[env, np.uint64(observed[j])] * scales[j] + offsets[0, column]
            observations[env, column] = min(max(scaled, -BOUND), BOUND)
    for row in rows:
        env = base + row
        tank_c, storage_c = states[env, TANK], states[env, STORAGE]
        final_eur = 0.0 if left else terminal_cost_eur(tank_c, storage_c, problem.terminal_prices)
        figures[TANK_C, env], figures[STORAGE_C, env] = tank_c, storage_c
        figures[RESIDUAL_KW, env] = mean_residual_kw[dated[row]] + states[env, DEMAND]
        figures[TERMINAL_COST, env] = final_eur
        figures[REWARD, env] = 0.0 - figures[RUNNING_COST, env] - final_eur


@inlined
def _put_date(
    slots: tuple[int, ...], dated_terms: np.ndarray, now: int, action: int, maps: np.ndarray
) -> float:
    """Writes that date's terms into `maps`, and returns the constant part of its electricity."""
    one, width = len(slots), len(slots) + 1
    for j in range(width):
        maps[action, one, j] = dated_terms[now, action, 1 + j]
    if dated_terms.shape[2] > 1 + width:
        for i in range(1, 1 + NOISES):
            for j in range(width):
                maps[action, one + i, j] = dated_terms[now, action, 1 + i * width + j]
    return dated_terms[now, action, 0]


@inlined
def _cost_eur(
    slots: tuple[int, ...],
    maps: np.ndarray,
    electricity: np.ndarray,
    action: int,
    constant_kwh: float,
    eur_per_kwh: float,
    states: np.ndarray,
    env: int,
) -> float:
    """With each term rounded as in the single env."""
    one, total = len(slots), 0.0
    for i in range(PRICE, one):
        total += states[env, i] * (maps[action, i, one] + eur_per_kwh * electricity[action, i])
    return total + (maps[action, one, one] + eur_per_kwh * constant_kwh)
