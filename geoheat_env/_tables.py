"""The transition operator as arrays: every step's affine maps, and the mask's test."""

import functools
from statistics import NormalDist
from typing import Any

import numpy as np

from geoheat_env._action import Action
from geoheat_env._layout import DEMAND, NOISES, STORAGE, TANK, Input, Ledger
from geoheat_env._observation import Observer
from geoheat_env._scenario import Scenario
from geoheat_env._start import BOUND_IN_DEVIATIONS, stationary_deviations
from geoheat_env._step_maps import electricity_prices, step_inputs, step_maps, step_volatilities

Steps = int | np.ndarray
Actions = int | np.ndarray
_TESTED_ACTIONS = [Action.STORE, Action.WAIT, Action.HEAT_PUMP, Action.FUEL]


class Tables:
    """What the envs, the scorer and the solver's kernels all read.

    Attributes:
        transition: [step, action] takes the row (state, 1, noise) to (next state, running cost).
        mask_matrix, mask_offsets: `truncated state @ mask_matrix + mask_offsets[step]` are the
            arguments of `feasible_bits`.
        truncation: (demand bound, lowest tank, highest tank), used only in that test.
        terminal_prices: as `terminal_cost_eur` takes them, discounted to the start.
    """

    def __init__(self, scenario: Scenario, held: bool = False) -> None:
        self.scenario, self.held = scenario, held
        self.steps = scenario.time.steps
        self.size = STORAGE + scenario.storage.order
        self.sized = (0,) * self.size
        self.maps = step_maps(scenario, held)
        self.inputs = step_inputs(scenario)
        self.volatilities = step_volatilities(scenario)
        discount = np.exp(-scenario.time.discount_per_hour * (scenario.hours - scenario.hours[0]))
        # Multiplies the ledger's two cost entries into EUR at the episode's start.
        self.cost_weights = np.column_stack([discount, discount * electricity_prices(scenario)])
        self.transition = self._transition()
        self.mask_matrix, self.mask_offsets = self._mask_test()
        bound_kw = BOUND_IN_DEVIATIONS * stationary_deviations(scenario)[0]
        self.truncation = (bound_kw, scenario.tank.min_c, scenario.tank.max_c)
        rows = tuple(map(tuple, self.mask_matrix.tolist()))
        self.mask_test = (rows, self.mask_offsets, self.truncation)  # For the kernels.
        self.terminal_prices = self._terminal_prices(discount[-1])
        self.observer = Observer(scenario, self.transition)

    @functools.cached_property
    def views(self) -> np.ndarray:
        """[step] takes the row (state, 1) to all that the single env reads off it: the
        observation, the mask's test, demand deviation, total demand, tank and storage."""
        plain = np.eye(self.size)[:, [DEMAND, DEMAND, TANK, STORAGE]]
        seasonal = np.outer(self.inputs[:, Input.MEAN_RESIDUAL_KW], [0, 1, 0, 0])
        matrix = np.hstack([self.observer.matrix, self.mask_matrix, plain])
        offsets = np.hstack([self.observer.offsets, self.mask_offsets, seasonal])
        matrices = np.broadcast_to(matrix, (len(offsets), *matrix.shape))
        return np.ascontiguousarray(np.concatenate([matrices, offsets[:, None]], axis=1))

    def __reduce__(self) -> tuple[Any, ...]:
        return (Tables, (self.scenario, True)) if self.held else (tables_for, (self.scenario,))

    def mask_bits(self, step: Steps, states: np.ndarray) -> np.ndarray:
        """For a batch of shape (rows, state). As in `advance`, the input is trusted."""
        from geoheat_env import _kernels

        return _kernels.mask_bits(*self.mask_test, _each(step, states), _dense(states))

    def advance(
        self, step: Steps, states: np.ndarray, actions: Actions, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The next states and the running costs."""
        from geoheat_env import _kernels

        batch = (_each(step, states), _dense(states), _each(actions, states), _dense(noise))
        return _kernels.advance(self.sized, self.transition, *batch)

    def observe(self, step: Steps, states: np.ndarray) -> np.ndarray:
        from geoheat_env import _kernels

        return _kernels.observe(*self.observer.layout, _each(step, states), _dense(states))

    def _transition(self) -> np.ndarray:
        size = self.size
        maps = self.maps[:, :, : size + Ledger.FUEL_UNITS]
        table = np.empty((self.steps + 1, len(Action), size + 1 + NOISES, size + 1))
        by_state, by_noise = maps[:, :size], maps[:, -NOISES:, :size]
        table[:, :, :size, :size] = by_state[..., :size]
        table[:, :, :size, size] = np.tensordot(self.cost_weights, by_state[..., size:], (1, 2))
        offsets = np.tensordot(self.inputs, maps[:, size : size + len(Input)], (1, 1))
        table[:, :, size, :size] = offsets[..., :size]
        table[:, :, size, size] = (offsets[..., size:] * self.cost_weights[:, None]).sum(axis=-1)
        table[:, :, -NOISES:, :size] = self.volatilities[:, None, :, None] * by_noise
        table[:, :, -NOISES:, size] = 0.0
        table.flags.writeable = False
        return table

    def _mask_test(self) -> tuple[np.ndarray, np.ndarray]:
        tank, box, size = self.scenario.tank, self.scenario.storage, self.size

        def predicted(rows: np.ndarray) -> np.ndarray:
            """From (actions, ..., results) to the first six arguments, less their limits."""
            storage_c = [-rows[Action.STORE, :, STORAGE], rows[Action.HEAT_PUMP, :, STORAGE]]
            return np.column_stack([*rows[_TESTED_ACTIONS, :, TANK], *storage_c])

        matrix = np.column_stack([predicted(self.transition[0, :, :size]), np.zeros((size, 2))])
        offsets = predicted(self.transition[:, :, size].swapaxes(0, 1))
        offsets[:, -2:] += (box.max_c, -box.min_c) if box.enabled else -np.inf
        deviation_k = np.linalg.norm(self.transition[:, Action.WAIT, -NOISES:, TANK], axis=1)
        margin_k = -NormalDist().inv_cdf(tank.violation_probability) * deviation_k
        return matrix, np.column_stack([offsets, tank.min_c + margin_k, tank.max_c - margin_k])

    def _terminal_prices(self, discount: float) -> np.ndarray:
        end, box = self.scenario.terminal, self.scenario.storage
        tank_prices = (end.tank_penalty_eur_per_kwh, end.tank_liquidation_eur_per_kwh)
        box_prices = (end.storage_penalty_eur_per_kwh, end.storage_liquidation_eur_per_kwh)
        kwh_per_k = np.array([[self.scenario.tank.kwh_per_k], [box.kwh_per_k * box.enabled]])
        eur_per_k = discount * kwh_per_k * np.array([tank_prices, box_prices])
        return np.column_stack([(end.tank_target_c, end.storage_target_c), eur_per_k])


def _dense(rows: np.ndarray) -> np.ndarray:
    """One array type, so that each kernel is compiled once."""
    return rows if rows.flags.carray and rows.dtype == float else np.array(rows, float, order="C")


def _each(values: int | np.ndarray, states: np.ndarray) -> np.ndarray:
    if isinstance(values, np.ndarray) and values.ndim and values.flags.carray:
        return values.astype(np.int64, copy=False)
    return np.full(len(states), values, np.int64)


@functools.lru_cache(maxsize=8)
def tables_for(scenario: Scenario) -> Tables:
    return Tables(scenario)
