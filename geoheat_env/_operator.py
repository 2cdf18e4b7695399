"""The transition operator: next-state law, costs and mask. Pure, and batched over states."""

import functools
from statistics import NormalDist
from typing import Any

import numpy as np

from geoheat_env import _rules
from geoheat_env._action import Action
from geoheat_env._errors import GeoHeatError
from geoheat_env._layout import DEMAND, NOISES, STORAGE, TANK, Input, Ledger
from geoheat_env._observation import Observer
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario
from geoheat_env._start import BOUND_IN_DEVIATIONS, start_law, stationary_deviations
from geoheat_env._step_maps import electricity_prices, step_inputs, step_maps, step_volatilities

Steps = int | np.ndarray
Actions = int | np.ndarray
_TESTED_ACTIONS = [Action.STORE, Action.WAIT, Action.HEAT_PUMP, Action.FUEL]


class Tables:
    """The operator as arrays, which the envs and the solver's kernels read directly.

    Attributes:
        transition: [step, action] takes the row (state, 1, noise) to (next state, running cost).
        mask_matrix, mask_offsets: `truncated state @ mask_matrix + mask_offsets[step]` are the
            arguments of `feasible_bits`.
        truncation: (demand bound, lowest tank, highest tank), used only in that test.
        terminal_prices: as `terminal_cost_eur` takes them, discounted to the start.
        view_matrix, view_offsets: the observation's and the mask's affine maps side by side.
    """

    def __init__(self, scenario: Scenario, held: bool = False) -> None:
        self.scenario, self.held = scenario, held
        self.steps = scenario.time.steps
        self.size = STORAGE + scenario.storage.order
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
        self.terminal_prices = self._terminal_prices(discount[-1])
        self.observer = Observer(scenario, self.transition)
        self.view_matrix = np.hstack([self.observer.matrix, self.mask_matrix])
        self.view_offsets = np.hstack([self.observer.offsets, self.mask_offsets])

    def __reduce__(self) -> tuple[Any, ...]:
        return (Tables, (self.scenario, True)) if self.held else (tables_for, (self.scenario,))

    def mask_arguments(self, step: Steps, states: np.ndarray) -> np.ndarray:
        bound_kw, lowest_c, highest_c = self.truncation
        truncated = states.copy()
        truncated[..., DEMAND] = np.clip(states[..., DEMAND], -bound_kw, bound_kw)
        truncated[..., TANK] = np.clip(states[..., TANK], lowest_c, highest_c)
        return truncated @ self.mask_matrix + self.mask_offsets[step]

    def mask_bits(self, step: Steps, states: np.ndarray) -> np.ndarray:
        return _rules.feasible_bits(*np.moveaxis(self.mask_arguments(step, states), -1, 0))

    def advance(
        self, step: Steps, states: np.ndarray, actions: Actions, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        rows = np.concatenate([states, np.ones_like(states[..., :1]), noise], axis=-1)
        results = (rows[..., None, :] @ self.transition[step, actions])[..., 0, :]
        return results[..., :-1], results[..., -1]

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


@functools.lru_cache(maxsize=8)
def tables_for(scenario: Scenario) -> Tables:
    return Tables(scenario)


class TransitionOperator:
    """A scenario's Markov decision process, exact for actions held over each step.

    This is the recursion of the paper's section 6.1. A state is the vector (demand deviation in
    kW, fuel price deviation, tank in °C, mean storage in °C, storage modes...). All methods take
    one state or a batch of shape (..., state_size), with one step and action or one for each.
    """

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        self.scenario = load_scenario(scenario)
        self._tables = tables_for(self.scenario)
        self.state_size = self._tables.size
        self.observation_names = self._tables.observer.names

    def state(
        self,
        tank_c: Any,
        storage_c: Any,
        residual_kw: Any = None,
        fuel_price_eur_per_unit: Any = None,
        step: int = 0,
    ) -> np.ndarray:
        """States with an evenly warm storage. Demand and price are totals at `step`, and default
        to their seasonal means. Arrays broadcast."""
        means = self._tables.inputs[self._step(step), [Input.MEAN_RESIDUAL_KW, Input.MEAN_PRICE]]
        deviations = [
            0.0 if total is None else np.subtract(total, mean)
            for total, mean in zip((residual_kw, fuel_price_eur_per_unit), means, strict=True)
        ]
        modes = [0.0] * (self.state_size - STORAGE - 1)
        return np.stack(np.broadcast_arrays(*deviations, tank_c, storage_c, *modes), axis=-1)

    def draw_starts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` states from the scenario's start law."""
        law, states = start_law(self.scenario), np.empty((count, self.state_size))
        for state in states:
            _rules.draw_start(rng, law, state)
        return states

    def transition(
        self, step: Steps, states: np.ndarray, actions: Actions, noise: np.ndarray
    ) -> np.ndarray:
        """The next states, for standard normal `noise` (..., 3): demand, tank, price."""
        return self._advance(step, states, actions, noise)[0]

    def law(self, step: Steps, states: np.ndarray, actions: Actions) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the covariance of the next state, which is Gaussian."""
        mean = self._advance(step, states, actions, np.zeros(NOISES))[0]
        loadings = self._tables.transition[step, actions, -NOISES:, :-1]
        return mean, loadings.swapaxes(-1, -2) @ loadings

    def running_cost_eur(self, step: Steps, states: np.ndarray, actions: Actions) -> np.ndarray:
        """The step's expected cost, discounted to the episode's start."""
        return self._advance(step, states, actions, np.zeros(NOISES))[1]

    def terminal_cost_eur(self, states: np.ndarray) -> np.ndarray:
        """Penalties less liquidation at the horizon, discounted to the episode's start."""
        states = self._states(states)
        prices = self._tables.terminal_prices
        return _rules.terminal_cost_eur(states[..., TANK], states[..., STORAGE], prices)

    def mask(self, step: Steps, states: np.ndarray) -> np.ndarray:
        """The feasible actions, (..., 5) int8."""
        bits = self._tables.mask_bits(self._step(step), self._states(states))
        return _rules.MASK_OF_BITS.take(bits, axis=0)

    def observe(self, step: Steps, states: np.ndarray) -> np.ndarray:
        """What the env shows of these states."""
        return self._tables.observer.encode(self._step(step), self._states(states))

    def decode(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steps and states behind observations."""
        return self._tables.observer.decode(observations)

    def _advance(
        self, step: Steps, states: np.ndarray, actions: Actions, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        states, actions = self._states(states), checked_actions(actions)
        if np.shape(noise)[-1:] != (NOISES,):
            raise GeoHeatError(f"noise of shape {np.shape(noise)}: the last axis must be {NOISES}")
        batch = np.broadcast_shapes(states.shape[:-1], np.shape(noise)[:-1])
        states = np.broadcast_to(states, (*batch, self.state_size))
        noise = np.broadcast_to(noise, (*batch, NOISES))
        return self._tables.advance(self._step(step), states, actions, noise)

    def _states(self, states: np.ndarray) -> np.ndarray:
        return checked_states(states, self.state_size)

    def _step(self, step: Steps) -> np.ndarray:
        return checked_steps(step, self._tables.steps)


def checked_states(states: np.ndarray, size: int) -> np.ndarray:
    states = np.asarray(states, np.float64)
    if states.shape[-1:] != (size,):
        raise GeoHeatError(f"state of shape {states.shape}: the last axis must be {size}")
    if not np.isfinite(states).all():
        raise GeoHeatError("state holds NaN or infinity: all values must be finite")
    return states


def checked_steps(step: Steps, last: int) -> np.ndarray:
    steps = np.asarray(step)
    if steps.dtype.kind not in "iu" or np.any((steps < 0) | (steps > last)):
        raise GeoHeatError(f"step = {step!r}: must be a whole number from 0 to {last}")
    return steps


def checked_actions(actions: Any) -> np.ndarray:
    """`actions` as int64, or the error that names the first bad one."""
    try:
        given = np.asarray(actions)
    except ValueError:
        given = np.asarray(None)
    bad = actions
    if given.dtype.kind in "iu":
        if given.size == 0 or (given.min() >= 0 and given.max() < len(Action)):
            return given.astype(np.int64, copy=False)
        bad = int(given[(given < 0) | (given >= len(Action))].flat[0])
    allowed = ", ".join(f"{action.value} ({action.label})" for action in Action)
    raise GeoHeatError(f"action = {bad!r}: must be one of the integers {allowed}")
