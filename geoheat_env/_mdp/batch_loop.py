"""The one compiled loop over a batch of envs, in which each has its own plant, episode and step."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from geoheat_env._mdp.catalog import DateArrays, ObservationLayout, PlantArrays
from geoheat_env._mdp.clocks import ENDGAME, EPISODE_CLOCKS, TIME_LEFT
from geoheat_env._mdp.compiled_step import compiled_sensors, compiled_step
from geoheat_env._mdp.compiling import inlined, inlined_variant, kernel
from geoheat_env._mdp.memory import copy_entries, prefetch
from geoheat_env._mdp.pattern import Pattern
from geoheat_env._mdp.prices import BOUND
from geoheat_env._physics import (
    ACTIONS,
    APPLIED_ACTION,
    DEMAND,
    STORAGE,
    TANK,
    WAIT,
    Input,
    terminal_cost_eur,
)
from geoheat_env._support import digest

_MEAN_RESIDUAL_KW = Input.MEAN_RESIDUAL_KW.value
# An unsigned index spares Numba's check for a negative one.
_index: Any = np.uint64
# Prices are fetched this many envs ahead, and often enough to meet each of their cache lines.
_PREFETCH_ENVS_AHEAD = 16
_PREFETCH_EVERY_HOURS = 11


class Tables(NamedTuple):
    """The arrays of a `Catalog` that the loop reads. The plants' weights are `packed`."""

    plants: PlantArrays
    dates: DateArrays
    paid: np.ndarray
    shown: np.ndarray
    endgame: np.ndarray


class Envs(NamedTuple):
    """Where each env stands. `bits` is its mask, and the last three are its episode's `Cuts`."""

    states: np.ndarray
    steps: np.ndarray
    bits: np.ndarray
    plants: np.ndarray
    first_dates: np.ndarray
    first_prices: np.ndarray


class Report(NamedTuple):
    """What a step tells of each env. From `action_mask` on, these are the keys of the info."""

    observations: np.ndarray
    rewards: np.ndarray
    action_mask: np.ndarray
    applied_action: np.ndarray
    infeasible: np.ndarray
    running_cost_eur: np.ndarray
    terminal_cost_eur: np.ndarray
    tank_c: np.ndarray
    storage_c: np.ndarray
    residual_kw: np.ndarray


@functools.cache
def compile_loop(pattern: Pattern, layout: ObservationLayout) -> Callable[..., None]:
    """The loop for one pattern of weights and one layout of the observation."""
    compiled = compiled_step(pattern)
    name = digest([compiled.name, pattern.sensors, layout])
    advance = compiled.advance
    feasible = compiled.feasible
    normalise = compiled_sensors(pattern)
    clock_count, forecast_hours, state_entries = layout
    first_forecast = EPISODE_CLOCKS + clock_count
    first_state = first_forecast + forecast_hours

    @inlined_variant(name)
    def move(
        tables: Tables, envs: Envs, env: int, requested: int, noise: np.ndarray, report: Report
    ) -> None:
        """Replace an infeasible request, and advance the env by one step."""
        step = envs.steps[env]
        date = _index(envs.first_dates[env] + step)
        action = APPLIED_ACTION[_index(envs.bits[env]), _index(requested)]
        cost_eur = advance(
            weights=tables.plants.maps[_index(envs.plants[env]), _index(action)],
            inputs=tables.dates.inputs[date],
            volatility=tables.dates.volatility[date],
            price=tables.paid[_index(envs.first_prices[env] + step)],
            state=envs.states[env],
            noise=noise,
        )
        envs.steps[env] = step + 1
        report.applied_action[env] = action
        report.infeasible[env] = action != requested
        report.running_cost_eur[env] = tables.dates.discount[date] * cost_eur

    @inlined_variant(name)
    def update_mask(tables: Tables, envs: Envs, env: int, report: Report) -> None:
        plants = tables.plants
        plant = _index(envs.plants[env])
        date = _index(envs.first_dates[env] + envs.steps[env])
        bits = feasible(
            weights=plants.lookahead[plant],
            demand_bound_kw=plants.demand_bound_kw[plant],
            tank_min_c=plants.tank_min_c[plant],
            tank_max_c=plants.tank_max_c[plant],
            empty_storage_c=plants.empty_storage_c[plant],
            full_storage_c=plants.full_storage_c[plant],
            inputs=tables.dates.inputs[date],
            tank_range_c=tables.dates.tank_range_c[date],
            state=envs.states[env],
        )
        envs.bits[env] = bits
        for action in range(ACTIONS):
            report.action_mask[env, action] = bits >> action & 1

    @inlined_variant(name)
    def observe(tables: Tables, envs: Envs, env: int, observation: np.ndarray) -> None:
        """`step.observe`, which here puts the calendar's row together itself."""
        plant = _index(envs.plants[env])
        step = envs.steps[env]
        date = _index(envs.first_dates[env] + step)
        steps_left = tables.plants.steps[plant] - step
        observation[TIME_LEFT] = steps_left / tables.plants.steps[plant]
        observation[ENDGAME] = tables.endgame[_index(steps_left)]
        for i in range(clock_count):
            observation[EPISODE_CLOCKS + i] = tables.dates.clocks[date, i]

        if forecast_hours:
            stride = tables.plants.price_stride[plant]
            now = envs.first_prices[env] + stride * step
            if stride > 1 or steps_left >= forecast_hours:
                copy_entries(observation[first_forecast:], tables.shown[now:], forecast_hours)
            else:  # Past the episode's end, the last price holds.
                for hour in range(forecast_hours):
                    known = _index(now + min(hour, steps_left - 1))
                    observation[first_forecast + hour] = tables.shown[known]

        weights = tables.plants.sensors[plant]
        normalised = normalise(weights, envs.states[env], tables.dates.inputs[date])
        for i in range(state_entries):
            observation[first_state + i] = min(max(normalised[i], -BOUND), BOUND)

    @kernel(variant=name, allocates=False)
    def step_envs(
        tables: Tables,
        envs: Envs,
        moving: np.ndarray,
        requested: np.ndarray,
        noise: np.ndarray,
        report: Report,
        first: int,
        stop: int,
    ) -> None:
        """Step the `moving` ones of envs `first` to `stop` in place, and report on all of them.

        Three short passes are quicker than one long one, which runs out of registers.
        """
        some_envs = range(_index(first), _index(stop))
        for env in some_envs:
            if forecast_hours:
                prefetch(tables.paid, _coming_price(envs, env, stop))
            if moving[env]:
                move(tables, envs, env, requested[env], noise[env], report)
            else:
                report.applied_action[env] = WAIT
                report.infeasible[env] = False
                report.running_cost_eur[env] = 0.0

        for env in some_envs:
            update_mask(tables, envs, env, report)

        for env in some_envs:
            for hour in range(0, forecast_hours, _PREFETCH_EVERY_HOURS):
                prefetch(tables.shown, _coming_price(envs, env, stop) + hour)
            observe(tables, envs, env, report.observations[env])
            _report_state(tables, envs, env, report)

    return step_envs


@inlined
def _report_state(tables: Tables, envs: Envs, env: int, report: Report) -> None:
    """The reward, with any terminal cost, and the state in its own units."""
    plant = _index(envs.plants[env])
    date = _index(envs.first_dates[env] + envs.steps[env])
    state = envs.states[env]
    terminal_eur = 0.0
    if envs.steps[env] == tables.plants.steps[plant]:
        prices = tables.plants.terminal_prices[plant]
        terminal_eur = terminal_cost_eur(state[TANK], state[STORAGE], prices)
    report.rewards[env] = 0.0 - report.running_cost_eur[env] - terminal_eur
    report.terminal_cost_eur[env] = terminal_eur
    report.tank_c[env] = state[TANK]
    report.storage_c[env] = state[STORAGE]
    report.residual_kw[env] = tables.dates.inputs[date, _MEAN_RESIDUAL_KW] + state[DEMAND]


@inlined
def _coming_price(envs: Envs, env: int, stop: int) -> int:
    """Where the prices are that an env a little further on will read."""
    coming = _index(min(np.int64(env) + _PREFETCH_ENVS_AHEAD, stop - 1))
    return envs.first_prices[coming] + envs.steps[coming]
