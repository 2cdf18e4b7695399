"""The transition operator: next-state law, costs and mask. Pure, and batched over states."""

from typing import Any

import numpy as np

from geoheat_env import _rules
from geoheat_env._action import checked_actions
from geoheat_env._errors import GeoHeatError
from geoheat_env._layout import NOISES, STORAGE, TANK, Input
from geoheat_env._scenario import ScenarioLike, load_scenario
from geoheat_env._start import start_law
from geoheat_env._tables import Actions, Steps, tables_for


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

    def law(
        self, step: Steps, states: np.ndarray, actions: Actions
    ) -> tuple[np.ndarray, np.ndarray]:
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
        batch, rows = self._rows(step, states)
        return _rules.MASK_OF_BITS.take(self._tables.mask_bits(*rows).reshape(batch), axis=0)

    def observe(self, step: Steps, states: np.ndarray) -> np.ndarray:
        """What the env shows of these states."""
        batch, rows = self._rows(step, states)
        return self._tables.observe(*rows).reshape(*batch, len(self.observation_names))

    def decode(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steps and states behind observations."""
        return self._tables.observer.decode(observations)

    def _advance(
        self, step: Steps, states: np.ndarray, actions: Actions, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        actions = checked_actions(actions)
        if np.shape(noise)[-1:] != (NOISES,):
            raise GeoHeatError(f"noise of shape {np.shape(noise)}: the last axis must be {NOISES}")
        batch, rows = self._rows(step, states, actions.shape, np.shape(noise)[:-1])
        noise = np.broadcast_to(noise, (*batch, NOISES)).reshape(-1, NOISES)
        following, costs = self._tables.advance(
            *rows, np.broadcast_to(actions, batch).ravel(), noise
        )
        return following.reshape(*batch, self.state_size), costs.reshape(batch)

    def _rows(
        self, step: Steps, states: np.ndarray, *shapes: tuple[int, ...]
    ) -> tuple[tuple[int, ...], tuple[np.ndarray, np.ndarray]]:
        """The batch shape that all arguments broadcast to, and the steps and states as rows."""
        steps, states = self._step(step), self._states(states)
        batch = np.broadcast_shapes(steps.shape, states.shape[:-1], *shapes)
        rows = np.broadcast_to(states, (*batch, self.state_size)).reshape(-1, self.state_size)
        return batch, (np.broadcast_to(steps, batch).ravel(), rows)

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
