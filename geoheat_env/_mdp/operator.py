"""The transition operator: next-state law, costs and mask. Pure, and batched over states."""

from typing import Any

import numpy as np

from geoheat_env._mdp.step import advance, feasible
from geoheat_env._mdp.tables import Index, tables_for
from geoheat_env._physics import (
    MASK_OF_BITS,
    NOISES,
    STORAGE,
    TANK,
    Input,
    checked_actions,
    draw_start,
    start_law,
    terminal_cost_eur,
)
from geoheat_env._scenario import ScenarioLike, load_scenario, one_week
from geoheat_env._support import GeoHeatError


class TransitionOperator:
    """A scenario's Markov decision process, exact for actions held over each step.

    This is the recursion of the paper's section 6.1. A state is the vector (demand deviation in
    kW, fuel price deviation, tank in °C, mean storage in °C, storage modes...). All methods take
    one state or a batch, and their arguments broadcast against each other.

    Attributes:
        scenario: the validated scenario; of one with `weeks`, its first evaluation week.
        state_size: the length of a state.
        observation_names: the entries of an observation.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.

    Raises:
        GeoHeatError: if the scenario is invalid.

    Examples:
        >>> operator = TransitionOperator("paper")
        >>> state = operator.state(tank_c=31, storage_c=12, residual_kw=20)
        >>> operator.mask(0, state).tolist()  # Only the boiler keeps this tank warm enough.
        [0, 0, 0, 0, 1]
    """

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        self.scenario = one_week(load_scenario(scenario))
        self._tables = tables_for(self.scenario)
        self.state_size = self._tables.size
        self.observation_names = self._tables.observer.names

    def state(
        self,
        tank_c: Any,
        storage_c: Any,
        residual_kw: Any = None,
        fuel_price_eur_per_unit: Any = None,
        step: Index = 0,
    ) -> np.ndarray:
        """Make states with an evenly warm storage. All arguments broadcast.

        Args:
            tank_c: the tank's temperature.
            storage_c: the storage's temperature.
            residual_kw: the total demand less solar yield. By default, its seasonal mean.
            fuel_price_eur_per_unit: the total price. By default, its seasonal mean.
            step: the step whose seasonal means apply.

        Returns:
            States, (..., state_size).

        Raises:
            GeoHeatError: if a step is outside the horizon.
        """
        inputs = self._tables.inputs[self._checked_steps(step)]
        demand_kw = _deviation(residual_kw, inputs[..., Input.MEAN_RESIDUAL_KW])
        price = _deviation(fuel_price_eur_per_unit, inputs[..., Input.MEAN_PRICE])
        modes = [0.0] * (self.state_size - STORAGE - 1)
        return np.stack(np.broadcast_arrays(demand_kw, price, tank_c, storage_c, *modes), axis=-1)

    def draw_starts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draw states from the scenario's start law.

        Args:
            rng: the source of the draws.
            count: how many states.

        Returns:
            States, (count, state_size).
        """
        law = start_law(self.scenario)
        states = np.empty((count, self.state_size))
        for state in states:
            draw_start(rng, law, state)
        return states

    def transition(
        self, step: Index, states: np.ndarray, actions: Index, noise: np.ndarray
    ) -> np.ndarray:
        """Take a step.

        Args:
            step: from 0 to the horizon, one or (...,).
            states: (..., state_size).
            actions: from 0 to 4, one or (...,). The mask is not applied.
            noise: standard normal draws for demand, tank and price, (..., 3).

        Returns:
            The next states, (..., state_size).

        Raises:
            GeoHeatError: if a step, a state, an action or the noise's shape is invalid.
        """
        next_states, _ = self._advance(step, states, actions, noise)
        return next_states

    def law(self, step: Index, states: np.ndarray, actions: Index) -> tuple[np.ndarray, np.ndarray]:
        """The law of the next state, which is Gaussian.

        Args:
            step: from 0 to the horizon, one or (...,).
            states: (..., state_size).
            actions: from 0 to 4, one or (...,). The mask is not applied.

        Returns:
            The means, (..., state_size), and the covariances. Those do not depend on the state, so
            their batch shape is that of `step` and `actions` alone, and broadcasts against the
            means'. For one step and one action it is (state_size, state_size).

        Raises:
            GeoHeatError: if a step, a state or an action is invalid.
        """
        means, _ = self._advance(step, states, actions, np.zeros(NOISES))
        plant, series = self._tables.episode
        by_shock = plant.maps[checked_actions(actions), -NOISES:, : self.state_size]
        loadings = series.volatility[self._checked_steps(step)][..., None] * by_shock
        return means, loadings.swapaxes(-1, -2) @ loadings

    def running_cost_eur(self, step: Index, states: np.ndarray, actions: Index) -> np.ndarray:
        """The expected cost of a step.

        Args:
            step: from 0 to the horizon, one or (...,).
            states: (..., state_size).
            actions: from 0 to 4, one or (...,). The mask is not applied.

        Returns:
            EUR, discounted to the episode's start, (...,).

        Raises:
            GeoHeatError: if a step, a state or an action is invalid.
        """
        _, cost_eur = self._advance(step, states, actions, np.zeros(NOISES))
        return cost_eur

    def terminal_cost_eur(self, states: np.ndarray) -> np.ndarray:
        """Penalties less credits at the horizon.

        Args:
            states: (..., state_size).

        Returns:
            EUR, discounted to the episode's start, (...,).

        Raises:
            GeoHeatError: if a state is invalid.
        """
        states = checked_states(states, self.state_size)
        prices = self._tables.terminal_prices
        return terminal_cost_eur(states[..., TANK], states[..., STORAGE], prices)

    def mask(self, step: Index, states: np.ndarray) -> np.ndarray:
        """Which actions are feasible.

        Args:
            step: from 0 to the horizon, one or (...,).
            states: (..., state_size).

        Returns:
            (..., 5) int8, with 1 for feasible. No row is all zeros.

        Raises:
            GeoHeatError: if a step or a state is invalid.
        """
        shape, steps, states = self._as_rows(step, states)
        plant, series = self._tables.episode
        bits = feasible(plant, series.across(steps), 0, states.T.copy())
        return MASK_OF_BITS.take(bits.reshape(shape), axis=0)

    def observe(self, step: Index, states: np.ndarray) -> np.ndarray:
        """What the env shows of states.

        Args:
            step: from 0 to the horizon, one or (...,).
            states: (..., state_size).

        Returns:
            Observations, (..., entries) float32.

        Raises:
            GeoHeatError: if a step or a state is invalid.
        """
        shape, steps, states = self._as_rows(step, states)
        observations = self._tables.observe(steps, states)
        return observations.reshape(*shape, len(self.observation_names))

    def decode(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Undo `observe`, up to float32 rounding.

        Args:
            observations: (..., entries).

        Returns:
            The steps, (...,), and the states, (..., state_size).

        Raises:
            GeoHeatError: if an observation has another length, or is not finite.
        """
        return self._tables.observer.decode(observations)

    def _advance(
        self, step: Index, states: np.ndarray, actions: Index, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        actions = checked_actions(actions)
        if np.shape(noise)[-1:] != (NOISES,):
            raise GeoHeatError(f"noise of shape {np.shape(noise)}: the last axis must be {NOISES}")
        shape, steps, states = self._as_rows(step, states, actions.shape, np.shape(noise)[:-1])
        actions = np.broadcast_to(actions, shape).ravel()
        noise = np.broadcast_to(np.asarray(noise, float), (*shape, NOISES)).reshape(-1, NOISES)
        next_states = np.empty(states.shape)
        cost_eur = np.empty(len(states))
        plant, series = self._tables.episode
        for action in np.unique(actions):
            rows = np.flatnonzero(actions == action)
            entries, cost_eur[rows] = advance(
                plant, series.across(steps[rows]), 0, states.T[:, rows], action, noise.T[:, rows]
            )
            for entry, values in enumerate(entries):
                next_states[rows, entry] = values
        return next_states.reshape(*shape, self.state_size), cost_eur.reshape(shape)

    def _as_rows(
        self, step: Index, states: np.ndarray, *other_shapes: tuple[int, ...]
    ) -> tuple[tuple[int, ...], np.ndarray, np.ndarray]:
        """The batch shape that all arguments broadcast to, and the steps and states as rows."""
        steps = self._checked_steps(step)
        states = checked_states(states, self.state_size)
        shape = np.broadcast_shapes(steps.shape, states.shape[:-1], *other_shapes)
        rows = np.broadcast_to(states, (*shape, self.state_size)).reshape(-1, self.state_size)
        return shape, np.broadcast_to(steps, shape).ravel(), rows

    def _checked_steps(self, step: Index) -> np.ndarray:
        return checked_steps(step, self._tables.steps)


def _deviation(total: Any, mean: np.ndarray) -> np.ndarray:
    return np.zeros_like(mean) if total is None else np.subtract(total, mean)


def checked_states(states: np.ndarray, size: int) -> np.ndarray:
    states = np.asarray(states, np.float64)
    if states.shape[-1:] != (size,):
        raise GeoHeatError(f"state of shape {states.shape}: the last axis must be {size}")
    if not np.isfinite(states).all():
        raise GeoHeatError("state holds NaN or infinity: all values must be finite")
    return states


def checked_steps(step: Index, last: int) -> np.ndarray:
    steps = np.asarray(step)
    if steps.dtype.kind not in "iu" or np.any((steps < 0) | (steps > last)):
        raise GeoHeatError(f"step = {step!r}: must be a whole number from 0 to {last}")
    return steps
