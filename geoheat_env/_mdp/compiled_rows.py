"""The compiled step for many states of one episode, as the scorer and the solvers need it."""

import functools
from collections.abc import Callable

import numpy as np

from geoheat_env._mdp.compiled_step import CompiledStep, compiled_step
from geoheat_env._mdp.compiling import kernel
from geoheat_env._mdp.episode import Episode
from geoheat_env._mdp.pattern import packed, pattern_of

# One step or action for all rows, or an array with one for each.
Index = int | np.ndarray


class CompiledRows:
    """`step.advance` and `step.feasible` for states of shape (rows, state). It trusts its input."""

    def __init__(self, episode: Episode) -> None:
        self._episode = episode
        self._plant, self._series = episode
        pattern = pattern_of([self._plant])
        self._maps = packed(self._plant.maps, pattern.step)
        self._lookahead = packed(self._plant.lookahead, pattern.lookahead)
        self._advance_rows = _advance_kernel(compiled_step(pattern))
        self._feasible_rows = _feasible_kernel(compiled_step(pattern))

    def __reduce__(self) -> tuple[type, tuple[Episode]]:
        return CompiledRows, (self._episode,)

    def advance(
        self, step: Index, states: np.ndarray, actions: Index, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        series = self._series
        next_states = np.array(states, float, order="C")
        cost_eur = np.empty(len(states))
        self._advance_rows(
            self._maps,
            series.inputs,
            series.volatility,
            series.electricity_price,
            series.discount,
            _for_each_row(step, states),
            next_states,
            _for_each_row(actions, states),
            _plain_array(noise),
            cost_eur,
        )
        return next_states, cost_eur

    def feasible(self, step: Index, states: np.ndarray) -> np.ndarray:
        plant = self._plant
        bits = np.empty(len(states), np.int64)
        self._feasible_rows(
            self._lookahead,
            plant.demand_bound_kw,
            plant.tank_min_c,
            plant.tank_max_c,
            plant.empty_storage_c,
            plant.full_storage_c,
            self._series.inputs,
            self._series.tank_range_c,
            _for_each_row(step, states),
            _plain_array(states),
            bits,
        )
        return bits


@functools.cache
def _advance_kernel(compiled: CompiledStep) -> Callable[..., None]:
    advance = compiled.advance

    @kernel(variant=compiled.name, allocates=False)
    def advance_rows(
        maps: np.ndarray,
        inputs: np.ndarray,
        volatility: np.ndarray,
        price: np.ndarray,
        discount: np.ndarray,
        steps: np.ndarray,
        states: np.ndarray,
        actions: np.ndarray,
        noise: np.ndarray,
        cost_eur: np.ndarray,
    ) -> None:
        for row in range(len(states)):
            step = steps[row]
            cost_eur[row] = discount[step] * advance(
                weights=maps[actions[row]],
                inputs=inputs[step],
                volatility=volatility[step],
                price=price[step],
                state=states[row],
                noise=noise[row],
            )

    return advance_rows


@functools.cache
def _feasible_kernel(compiled: CompiledStep) -> Callable[..., None]:
    feasible = compiled.feasible

    @kernel(variant=compiled.name, allocates=False)
    def feasible_rows(
        lookahead: np.ndarray,
        demand_bound_kw: float,
        tank_min_c: float,
        tank_max_c: float,
        empty_storage_c: float,
        full_storage_c: float,
        inputs: np.ndarray,
        tank_range_c: np.ndarray,
        steps: np.ndarray,
        states: np.ndarray,
        bits: np.ndarray,
    ) -> None:
        for row in range(len(states)):
            bits[row] = feasible(
                weights=lookahead,
                demand_bound_kw=demand_bound_kw,
                tank_min_c=tank_min_c,
                tank_max_c=tank_max_c,
                empty_storage_c=empty_storage_c,
                full_storage_c=full_storage_c,
                inputs=inputs[steps[row]],
                tank_range_c=tank_range_c[steps[row]],
                state=states[row],
            )

    return feasible_rows


def _plain_array(rows: np.ndarray) -> np.ndarray:
    """Numba compiles a kernel again for each layout and type of array, so all get one."""
    return rows if rows.flags.carray and rows.dtype == float else np.array(rows, float, order="C")


def _for_each_row(values: Index, states: np.ndarray) -> np.ndarray:
    if isinstance(values, np.ndarray) and values.ndim and values.flags.carray:
        return values.astype(np.int64, copy=False)
    return np.full(len(states), values, np.int64)
