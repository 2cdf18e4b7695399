"""The vector env's loops for a scenario with weeks, where each env has its own date and prices."""

from typing import Any, NamedTuple

import numpy as np

from geoheat_env._gym.streams import load, normal, store, uniform
from geoheat_env._gym.vector_kernels import (
    RESIDUAL_KW,
    REWARD,
    RUNNING_COST,
    STORAGE_C,
    TANK_C,
    TERMINAL_COST,
    Envs,
    Problem,
    Report,
    start_env,
)
from geoheat_env._mdp import BOUND, EPISODE_CLOCKS, FORECAST_HOURS, inlined, kernel, mask_terms_at
from geoheat_env._mdp.kernels import advance_row, mask_row
from geoheat_env._physics import (
    APPLIED_ACTION,
    DEMAND,
    PRICE,
    STORAGE,
    TANK,
    Action,
    terminal_cost_eur,
)

_WAIT, _ACTIONS = Action.WAIT.value, len(Action)


class Weeks(NamedTuple):
    """What `Calendar` has beside the season's tables, and the week that each env `plays`."""

    plays: np.ndarray
    days: np.ndarray
    firsts: np.ndarray
    paid_eur_per_kwh: np.ndarray
    shown_prices: np.ndarray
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
    observations, masks, applied, infeasible, figures, reported_noise = report
    plays, days, firsts, paid, shown, electricity, episode_clocks, _ = weeks
    (
        slots,
        transition,
        test,
        mask_offsets,
        view,
        terminal_prices,
        mean_residual_kw,
        _,
        random_price,
    ) = problem
    observed, clock_slots, scales, offsets = view
    last, forecast = len(episode_clocks) - 1, len(clock_slots) - FORECAST_HOURS
    following = np.empty((1, len(slots)))
    for env in range(np.uint64(first), np.uint64(stop)):
        step, cost_eur = steps[env], 0.0
        applied[env], infeasible[env] = _WAIT, False
        if len(requested) and step == last:
            _start_week(weeks, envs, np.int64(env))
            step = 0
        elif len(requested):
            if len(draws):
                noise = draws[env, 0], draws[env, 1], draws[env, 2]
            else:
                demand, stream = normal(load(streams, env))
                tank, stream = normal(stream)
                price, stream = normal(stream) if random_price else (0.0, stream)
                store(streams, env, stream)
                noise = demand, tank, price
            if len(reported_noise):
                reported_noise[env, 0], reported_noise[env, 1], reported_noise[env, 2] = noise
            action = APPLIED_ACTION[np.uint64(bits[env]), np.uint64(requested[env])]
            applied[env], infeasible[env] = action, action != requested[env]
            week = np.uint64(plays[env])
            now, eur_per_kwh = (
                np.uint64(24 * days[week] + step),
                paid[np.uint64(firsts[week] + step)],
            )
            advance_row(slots, transition[now], action, states, env, noise, following, 0)
            cost_eur = _cost_eur(
                slots, transition, electricity, (now, np.uint64(action)), eur_per_kwh, states, env
            )
            for i in range(len(slots)):
                states[env, i] = following[0, i]
            step += 1

        week = np.uint64(plays[env])
        steps[env], now, price_at = step, np.uint64(24 * days[week] + step), firsts[week]
        feasible = bits[env] = mask_row(test, mask_terms_at(mask_offsets[now]), states, env)
        for action in range(_ACTIONS):
            masks[env, action] = feasible >> action & 1
        for j in range(EPISODE_CLOCKS):
            observations[env, j] = episode_clocks[np.uint64(step), j]
        for j in range(EPISODE_CLOCKS, forecast):
            observations[env, j] = offsets[now, j]
        if step + FORECAST_HOURS <= last:
            for j in range(FORECAST_HOURS):
                observations[env, np.uint64(forecast + j)] = shown[np.uint64(price_at + step + j)]
        else:
            for j in range(FORECAST_HOURS):
                observations[env, forecast + j] = shown[price_at + min(step + j, last - 1)]
        for j in range(len(observed)):
            scaled = (
                states[env, np.uint64(observed[j])] * scales[j] + offsets[0, len(clock_slots) + j]
            )
            observations[env, len(clock_slots) + j] = min(max(scaled, -BOUND), BOUND)
        tank_c, storage_c = states[env, TANK], states[env, STORAGE]
        final_eur = terminal_cost_eur(tank_c, storage_c, terminal_prices) if step == last else 0.0
        figures[TANK_C, env], figures[STORAGE_C, env] = tank_c, storage_c
        figures[RESIDUAL_KW, env] = mean_residual_kw[now] + states[env, DEMAND]
        figures[RUNNING_COST, env], figures[TERMINAL_COST, env] = cost_eur, final_eur
        figures[REWARD, env] = 0.0 - cost_eur - final_eur


@inlined
def _cost_eur(
    slots: tuple[int, ...],
    transition: np.ndarray,
    electricity: np.ndarray,
    at: tuple,
    eur_per_kwh: float,
    states: np.ndarray,
    env: int,
) -> float:
    """At (step, action), with each term rounded as in the single env."""
    (now, action), one, total = at, len(slots), 0.0
    for i in range(PRICE, one):
        total += states[env, i] * (
            transition[now, action, i, one] + eur_per_kwh * electricity[now, action, i]
        )
    return total + (transition[now, action, one, one] + eur_per_kwh * electricity[now, action, one])
