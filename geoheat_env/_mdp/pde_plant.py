"""The full heat equation as the plant, seen through the reduced model's coordinates."""

import functools

import numpy as np

from geoheat_env._mdp.simulator import StepOutcome
from geoheat_env._mdp.step_maps import equations_key
from geoheat_env._mdp.tables import StepTables
from geoheat_env._physics import (
    NOISES,
    STORAGE,
    TANK,
    Action,
    Input,
    Ledger,
    SystemLayout,
    dynamics,
)
from geoheat_env._physics.heat_equation import build_mesh, heat_equation
from geoheat_env._physics.propagator import Propagator
from geoheat_env._physics.reduction import projection
from geoheat_env._scenario import Scenario
from geoheat_env._support import GeoHeatError


class PdePlant:
    """A plant whose pump is really off while idle, and whose outlet is the real one.

    The controller sees the true mean soil temperature, and the field's projection onto the other
    reduced coordinates.

    Attributes:
        fields_k: each episode's temperature field above the ground's mean, (episodes, cells).
    """

    def __init__(self, tables: StepTables) -> None:
        self._tables = tables
        self._timeless_scenario = equations_key(tables.scenario)
        self._ground_c = tables.scenario.storage.ground_c.mean
        self._projection = projection(tables.scenario)
        self._state_size = STORAGE + tables.scenario.storage.order
        self._cells = self._projection.shape[1]
        self._layout = SystemLayout(self._cells)
        # While the noise stays out of the storage, the reduced model's weights are exact here too.
        self._noise_weights = tables.maps[:, -NOISES:]
        _refuse_noise_in_storage(self._noise_weights[:, :, STORAGE : self._state_size])
        self.fields_k = np.zeros((1, self._cells))

    def reset(self, states: np.ndarray) -> np.ndarray:
        """Begin one episode from each state, with an evenly warm storage."""
        start_k = states[:, STORAGE] - self._ground_c
        self.fields_k = np.outer(start_k, np.ones(self._cells))
        return states

    def advance(
        self, step: int, states: np.ndarray, actions: np.ndarray, noise: np.ndarray
    ) -> StepOutcome:
        """Take one step in every episode. The storage goes on from `fields_k`."""
        tables = self._tables
        z = self._expected_end(step, states, actions)
        self.fields_k = z[:, self._layout.storage]

        next_states = np.hstack([z[:, :STORAGE], self.fields_k @ self._projection.T])
        next_states[:, STORAGE] += self._ground_c

        ledger = z[:, self._layout.ledger]
        dynamics.discount_ledger(tables.scenario, ledger.T)
        electricity_eur = tables.prices[step] * ledger[:, Ledger.DISCOUNTED_ELECTRICITY_KWH]
        cost_eur = tables.discount[step] * (ledger[:, Ledger.FUEL_COST_EUR] + electricity_eur)

        scaled_noise = noise * tables.volatilities[step]
        # The indices are the episode, the noise, and the result: next state, then ledger.
        shocks = np.einsum("en,enr->er", scaled_noise, self._noise_weights[actions])
        return StepOutcome(
            states=next_states + shocks[:, : self._state_size],
            cost_eur=cost_eur,
            ledger=ledger + shocks[:, self._state_size :],
        )

    def field_c(self) -> np.ndarray:
        """The first episode's temperature field, bottom row first."""
        shape = build_mesh(self._tables.scenario.storage).shape
        return self.fields_k[0].reshape(shape) + self._ground_c

    def _expected_end(self, step: int, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """Each episode's vector z at the end of the step, without the noise."""
        layout = self._layout
        z = np.zeros((len(states), layout.size))
        z[:, :STORAGE] = states[:, :STORAGE]
        z[:, layout.storage] = self.fields_k
        z[:, layout.inputs] = self._tables.inputs[step]
        z[:, layout.inputs.start + Input.START_TANK_C] = states[:, TANK]
        for action in np.unique(actions):
            propagate = _propagator(self._timeless_scenario, Action(action), self._tables.recorded)
            takes_action = actions == action
            z[takes_action] = propagate(z[takes_action].T).T
        return z


def _refuse_noise_in_storage(storage_weights: np.ndarray) -> None:
    """The weights, (actions, noises, reduced coordinates), cannot say which cells would feel it."""
    for action in Action:
        if storage_weights[action].any():
            raise GeoHeatError(
                f"plant = 'pde': under '{action.label}', a step's noise reaches the storage, which "
                "the full heat equation cannot follow. Use the reduced plant, or let the storage "
                "depend on the tank's temperature at the step's start."
            )


# Factorisations cannot be pickled, so they are kept here and not in the plant. They are large, so
# the cache holds those of only two plants.
@functools.lru_cache(maxsize=2 * len(Action))
def _propagator(scenario: Scenario, action: Action, recorded: bool) -> Propagator:
    model = heat_equation(scenario.storage)
    system = dynamics.system_matrix(scenario, model, action, recorded=recorded)
    return Propagator(system, scenario.time.step_hours)
