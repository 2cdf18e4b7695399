"""One step of the reduced plant, integrated exactly: an affine map for each action.

    (next state, ledger) = (state, inputs, noise) @ maps[action]

`step_maps` gives the maps, which do not depend on the date. `step_inputs` gives each step's inputs,
and `step_volatilities` the factors by which its standard normal draws are scaled to give the noise.
"""

import functools
import sys
from typing import TYPE_CHECKING

import numpy as np

from geoheat_env._physics import (
    DEMAND,
    DEMAND_NOISE,
    LEDGER_COSTS,
    NOISES,
    PRICE,
    PRICE_NOISE,
    STORAGE,
    TANK,
    TANK_NOISE,
    Action,
    Input,
    SystemLayout,
)
from geoheat_env._physics.linear_storage import LinearStorage
from geoheat_env._scenario import Scenario, source_c
from geoheat_env._support import cached_array, physics_digest

if TYPE_CHECKING:
    from geoheat_env._physics.integration import ExactStep

# Rounding to so many decimals hides a weight's last few bits, and is far below any physical effect.
_PORTABLE_DECIMALS = 11


def step_maps(scenario: Scenario, recorded: bool) -> np.ndarray:
    """The map of each action, (actions, state + inputs + noises, state + ledger).

    With `recorded`, demand and price keep their values during a step, and there is no noise.
    """
    scenario = equations_key(scenario)
    # The maps take milliseconds, so the disk cache serves only to spare importing SciPy. It is not
    # used otherwise, as a run with a new scenario in each episode would fill it.
    if "scipy.linalg" in sys.modules:
        return _integrate(scenario, recorded)
    name = f"steps-{scenario.fingerprint}-{int(recorded)}-{physics_digest()}"
    return cached_array(name, lambda: _integrate(scenario, recorded))


def equations_key(scenario: Scenario) -> Scenario:
    """`scenario` without its name, date and electricity prices, which the equations ignore.

    As the key of a cache, it lets all episodes of one plant share an entry.
    """
    time = scenario.time.model_copy(update={"start_hour": 0.0})
    electricity = Scenario.model_fields["electricity"].default
    return scenario.model_copy(
        update={"name": "timeless", "time": time, "electricity": electricity}
    )


def step_inputs(scenario: Scenario) -> np.ndarray:
    """Each `Input` at each step's start, and at the horizon: (steps + 1, inputs).

    `START_TANK_C` is left at zero, as the maps take it from the state.
    """
    hours = scenario.hours
    source = source_c(scenario)
    inputs = np.zeros((len(hours), len(Input)))
    inputs[:, Input.ONE] = 1.0
    inputs[:, Input.MEAN_RESIDUAL_KW] = scenario.demand.residual_kw(hours)
    inputs[:, Input.MEAN_PRICE] = scenario.fuel.price_eur_per_unit(hours)
    inputs[:, Input.AMBIENT_C] = scenario.tank.ambient_c(hours)
    inputs[:, Input.SOURCE_SWING_K] = source(hours) - source.mean
    return inputs


def step_volatilities(scenario: Scenario, maps: np.ndarray) -> np.ndarray:
    """What scales each noise of `maps` at each step: (steps + 1, noises)."""
    hours = scenario.hours
    demand_volatility = scenario.demand.volatility_kw_per_sqrt_hour(hours)
    volatilities = np.empty((len(hours), NOISES))
    volatilities[:, DEMAND_NOISE] = demand_volatility
    volatilities[:, TANK_NOISE] = np.hypot(demand_volatility, _white_volatility(scenario, maps))
    volatilities[:, PRICE_NOISE] = scenario.fuel.volatility_eur_per_unit_sqrt_hour(hours)
    # A volatility whose cycles just reach zero can round to slightly less.
    return np.maximum(volatilities, 0.0)


def _white_volatility(scenario: Scenario, maps: np.ndarray) -> float:
    """The volatility at which the tank's draw moves the tank as the demand's white noise does.

    White noise is forgotten within the step, so it does not move the demand's state. It needs no
    draw of its own: its variance is added to the tank's draw, whose energies already balance.
    """
    first_input = STORAGE + scenario.storage.order
    first_noise = first_input + len(Input)
    tank_k_per_kw = maps[Action.WAIT, first_input + Input.MEAN_RESIDUAL_KW, TANK]
    tank_k_per_draw = maps[Action.WAIT, first_noise + TANK_NOISE, TANK]
    if tank_k_per_draw == 0:  # A recording has no noise.
        return 0.0
    # `noise_kw` is the standard deviation of an hour's mean. That of a longer mean is smaller.
    white_noise_k = tank_k_per_kw * scenario.demand.noise_kw / scenario.time.step_hours**0.5
    return white_noise_k / tank_k_per_draw


@functools.lru_cache(maxsize=8)
def _integrate(scenario: Scenario, recorded: bool) -> np.ndarray:
    from geoheat_env._physics.reduction import reduced_model  # This imports SciPy.

    model = reduced_model(scenario).system
    maps = np.array([_action_map(scenario, model, action, recorded) for action in Action])
    # If a warmer tank gets more heat from the heat pump, a season amplifies the last bits of these
    # weights to kelvins. Those bits depend on the processor's linear algebra routines.
    if maps[Action.HEAT_PUMP, TANK, TANK] > 1:
        return maps.round(_PORTABLE_DECIMALS)
    return maps


def _action_map(
    scenario: Scenario, model: LinearStorage, action: Action, recorded: bool
) -> np.ndarray:
    """The map of one action. Each row holds what one unit of its term adds to the results."""
    from geoheat_env._physics import dynamics, integration  # These import SciPy.

    layout = SystemLayout(model.size)
    system = dynamics.system_matrix(scenario, model, action, recorded=recorded)
    step = integration.ExactStep(system, scenario.time.step_hours)

    mean_map = step.mean_map()
    dynamics.discount_ledger(scenario, mean_map[layout.ledger])
    # The results are the state and the ledger. The ledger starts at zero, so it needs no rows.
    results = slice(0, layout.ledger.stop)
    by_state = mean_map[results, layout.state].T
    by_input = mean_map[results, layout.inputs].T

    # The input `START_TANK_C` is the state's tank, so its weights move to that row.
    by_state[TANK] += by_input[Input.START_TANK_C]
    by_input[Input.START_TANK_C] = 0.0

    # The physics measures the storage from the ground's mean, and the state has it in °C. So that
    # mean is taken off the storage before the step, and added to it afterwards.
    by_ground_mean = -by_state[STORAGE]
    by_ground_mean[STORAGE] += 1.0
    by_input[Input.ONE] += scenario.storage.ground_c.mean * by_ground_mean

    by_noise = np.zeros((NOISES, layout.size)) if recorded else _noise_weights(step, layout)
    return np.vstack([by_state, by_input, by_noise[:, results]])


def _noise_weights(step: "ExactStep", layout: SystemLayout) -> np.ndarray:
    """What each noise adds to z at unit volatility, (noises, z)."""
    weights = np.zeros((NOISES, layout.size))
    weights[DEMAND_NOISE], weights[TANK_NOISE] = step.noise_loadings(DEMAND)
    # The price has one draw. Whatever feels the price gets its expectation given that draw.
    weights[PRICE_NOISE], _ = step.noise_loadings(PRICE)
    # A step's cost is its expectation at the step's start, as in the paper, so it has no noise.
    ledger_weights = weights[:, layout.ledger]
    ledger_weights[:, LEDGER_COSTS] = 0.0
    return weights
