"""The one compiled loop over a batch of envs, in which each has its own plant, episode and step."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from geoheat_env._mdp.catalog import DateArrays, ObservationLayout, PlantArrays
from geoheat_env._mdp.clocks import ENDGAME, EPISODE_CLOCKS, TIME_LEFT
from geoheat_env._mdp.compiled_step import compiled_sensors, compiled_step
from geoheat_env._mdp.compiling import inlined_variant, kernel
from geoheat_env._mdp.memory_copy import copy_entries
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


class Tables(NamedTuple):
    """The arrays of a `Catalog` that the loop reads. The plants' weights are `packed`."""

    plants: PlantArrays
    dates: DateArrays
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
    def observe(
        tables: Tables,
        plant: int,
        date: int,
        steps_left: int,
        state: np.ndarray,
        observation: np.ndarray,
    ) -> None:
        """`step.observe` without the prices. It puts the calendar's row together itself."""
        observation[TIME_LEFT] = steps_left / tables.plants.steps[plant]
        observation[ENDGAME] = tables.endgame[_index(steps_left)]
        for i in range(clock_count):
            observation[EPISODE_CLOCKS + i] = tables.dates.clocks[date, i]
        normalised = normalise(tables.plants.sensors[plant], state, tables.dates.inputs[date])
        for i in range(state_entries):
            observation[first_state + i] = min(max(normalised[i], -BOUND), BOUND)

    @inlined_variant(name)
    def observe_prices(tables: Tables, envs: Envs, env: int, forecast: np.ndarray) -> None:
        """`Prices.forecasts` at the env's step."""
        plant = _index(envs.plants[env])
        steps_left = tables.plants.steps[plant] - envs.steps[env]
        stride = tables.plants.price_stride[plant]
        now = envs.first_prices[env] + stride * envs.steps[env]
        if stride > 1 or steps_left >= forecast_hours:
            copy_entries(forecast, tables.shown[now:], forecast_hours)
        else:  # Past the episode's end, the last price holds.
            for hour in range(forecast_hours):
                forecast[hour] = tables.shown[_index(now + min(hour, steps_left - 1))]

    @kernel(variant=name, allocates=False)
    def step_envs(
        tables: Tables,
        envs: Envs,
        moving: np.ndarray,
        requested: np.ndarray,
        noise: np.ndarray,
        prices: np.ndarray,
        report: Report,
        first: int,
        stop: int,
    ) -> None:
        """Step the `moving` ones of envs `first` to `stop` in place, and report on all of them."""
        plants = tables.plants
        dates = tables.dates
        for env in range(_index(first), _index(stop)):
            state = envs.states[env]
            step = envs.steps[env]
            plant = _index(envs.plants[env])

            action = WAIT
            running_eur = 0.0
            if moving[env]:
                date = _index(envs.first_dates[env] + step)
                action = APPLIED_ACTION[_index(envs.bits[env]), _index(requested[env])]
                running_eur = dates.discount[date] * advance(
                    weights=plants.maps[plant, _index(action)],
                    inputs=dates.inputs[date],
                    volatility=dates.volatility[date],
                    price=prices[env],
                    state=state,
                    noise=noise[env],
                )
                step += 1
                envs.steps[env] = step

            date = _index(envs.first_dates[env] + step)
            bits = feasible(
                weights=plants.lookahead[plant],
                demand_bound_kw=plants.demand_bound_kw[plant],
                tank_min_c=plants.tank_min_c[plant],
                tank_max_c=plants.tank_max_c[plant],
                empty_storage_c=plants.empty_storage_c[plant],
                full_storage_c=plants.full_storage_c[plant],
                inputs=dates.inputs[date],
                tank_range_c=dates.tank_range_c[date],
                state=state,
            )
            envs.bits[env] = bits
            steps_left = plants.steps[plant] - step
            observe(tables, plant, date, steps_left, state, report.observations[env])

            terminal_eur = 0.0
            if steps_left == 0:
                terminal_prices = plants.terminal_prices[plant]
                terminal_eur = terminal_cost_eur(state[TANK], state[STORAGE], terminal_prices)
            report.rewards[env] = 0.0 - running_eur - terminal_eur
            for other in range(ACTIONS):
                report.action_mask[env, other] = bits >> other & 1
            report.applied_action[env] = action
            report.infeasible[env] = moving[env] & (action != requested[env])
            report.running_cost_eur[env] = running_eur
            report.terminal_cost_eur[env] = terminal_eur
            report.tank_c[env] = state[TANK]
            report.storage_c[env] = state[STORAGE]
            report.residual_kw[env] = dates.inputs[date, _MEAN_RESIDUAL_KW] + state[DEMAND]

        # Each env's prices lie elsewhere in memory. A short loop waits for many of them at once.
        if forecast_hours:
            for env in range(_index(first), _index(stop)):
                observe_prices(tables, envs, env, report.observations[env, first_forecast:])

    return step_envs
