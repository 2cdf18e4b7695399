"""A plant as the step sees it: an affine map for each action, and limits. No date enters it."""

import functools
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from geoheat_env._mdp.linear import LinearMap, linear_map
from geoheat_env._mdp.observation import Observer
from geoheat_env._physics import (
    BOUND_IN_DEVIATIONS,
    DEMAND,
    NOISES,
    STORAGE,
    TANK,
    Action,
    Ledger,
    pump_limits_c,
    stationary_deviations,
)
from geoheat_env._scenario import Scenario

# A step's results are the next state, then the fuel's cost and the electricity that was used.
# Those two are discounted to the step's start.
FUEL_EUR = -2
ELECTRICITY_KWH = -1
NEXT_STATE = np.s_[..., :FUEL_EUR]

# The temperatures that the mask tests: after which action, and of which entry of the state.
LOOKAHEAD = (
    (Action.STORE, TANK),
    (Action.WAIT, TANK),
    (Action.HEAT_PUMP, TANK),
    (Action.FUEL, TANK),
    (Action.STORE, STORAGE),
    (Action.HEAT_PUMP, STORAGE),
)


@dataclass(frozen=True, eq=False)
class Plant:
    """A step's *terms* are the state, then the inputs of `Series`, then three shocks.

    Attributes:
        maps: the weight of each term in each result, (actions, terms, results).
        ledger_maps: the same for the energies of `Ledger`.
        lookahead: the weights of the state and the inputs in the temperatures of `LOOKAHEAD`.
        demand_bound_kw, tank_min_c, tank_max_c: where the mask cuts the state off.
        empty_storage_c: how far the heat pump may cool the storage.
        full_storage_c: how far storing may warm it.
        sensors: the weights of the state and the inputs in the observation's last entries.
        terminal_prices: as `terminal_cost_eur` takes them, discounted to the episode's start.
    """

    maps: np.ndarray
    ledger_maps: np.ndarray
    lookahead: np.ndarray
    demand_bound_kw: float
    tank_min_c: float
    tank_max_c: float
    empty_storage_c: float
    full_storage_c: float
    sensors: np.ndarray
    terminal_prices: np.ndarray

    @property
    def state_size(self) -> int:
        return self.maps[NEXT_STATE].shape[-1]

    @functools.cached_property
    def dynamics(self) -> list[LinearMap]:
        """`maps`, as a function for each action."""
        return [linear_map(weights) for weights in self.maps]

    @functools.cached_property
    def look_ahead(self) -> LinearMap:
        """`lookahead`, as a function."""
        return linear_map(self.lookahead)

    @functools.cached_property
    def normalise(self) -> LinearMap:
        """`sensors`, as a function."""
        return linear_map(self.sensors)

    def __getstate__(self) -> dict[str, Any]:
        """Without those functions, which cannot be pickled."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


def build_plant(
    scenario: Scenario, step_maps: np.ndarray, observer: Observer, final_discount: float
) -> Plant:
    """From the scenario's `step_maps`, whose results are the next state and the whole ledger."""
    demand_bound_kw = BOUND_IN_DEVIATIONS * stationary_deviations(scenario)[DEMAND]
    empty_storage_c, full_storage_c = pump_limits_c(scenario)
    maps, ledger_maps = split_maps(step_maps)
    return Plant(
        maps=maps,
        ledger_maps=ledger_maps,
        lookahead=lookahead_of(maps),
        demand_bound_kw=float(demand_bound_kw),
        tank_min_c=scenario.tank.min_c,
        tank_max_c=scenario.tank.max_c,
        empty_storage_c=empty_storage_c,
        full_storage_c=full_storage_c,
        sensors=observer.sensors,
        terminal_prices=_terminal_prices(scenario, final_discount),
    )


def split_maps(step_maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Plant.maps` and `Plant.ledger_maps`. The ledger begins with the step's two costs."""
    size = step_maps.shape[-1] - len(Ledger)
    last_cost = size + Ledger.DISCOUNTED_ELECTRICITY_KWH
    return step_maps[..., : last_cost + 1].copy(), step_maps[..., size:].copy()


def lookahead_of(maps: np.ndarray) -> np.ndarray:
    """The columns of `maps` that the mask tests. It goes by the mean, so it needs no shocks."""
    return np.column_stack([maps[action, :-NOISES, entry] for action, entry in LOOKAHEAD])


def _terminal_prices(scenario: Scenario, discount: float) -> np.ndarray:
    """For the tank and the storage: the target in °C, then penalty and liquidation in EUR/K."""
    end = scenario.terminal
    tank_kwh_per_k = discount * scenario.tank.kwh_per_k
    storage_kwh_per_k = discount * scenario.storage.kwh_per_k if scenario.storage.enabled else 0.0
    tank = (
        end.tank_target_c,
        tank_kwh_per_k * end.tank_penalty_eur_per_kwh,
        tank_kwh_per_k * end.tank_liquidation_eur_per_kwh,
    )
    storage = (
        end.storage_target_c,
        storage_kwh_per_k * end.storage_penalty_eur_per_kwh,
        storage_kwh_per_k * end.storage_liquidation_eur_per_kwh,
    )
    return np.array([tank, storage])
