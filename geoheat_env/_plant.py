"""What a controller acts on: the reduced model or the heat equation, under noise or a recording."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from geoheat_env._errors import GeoHeatError, unknown
from geoheat_env._layout import DEMAND, PRICE, Input, Ledger
from geoheat_env._tables import Tables

PLANTS = ("reduced", "pde")


class Outcome(NamedTuple):
    """One step of a batch: the states that the controller sees next, the costs and the ledgers."""

    states: np.ndarray
    cost_eur: np.ndarray
    ledger: np.ndarray


class Plant(Protocol):
    def reset(self, states: np.ndarray) -> np.ndarray:
        """Begin one episode from each state, and return what the controller sees."""

    def advance(
        self, step: int, states: np.ndarray, actions: np.ndarray, noise: np.ndarray
    ) -> Outcome: ...

    def field_c(self) -> np.ndarray | None:
        """The first episode's temperature field, bottom row first, if the plant has one."""


@dataclass(frozen=True)
class Replay:
    """Recorded values, one for each step from the scenario's start.

    Attributes:
        residual_kw: demand minus solar yield, as the mean over each step.
        fuel_price_eur_per_unit: the price in force in each step; by default the seasonal mean.
    """

    residual_kw: Any
    fuel_price_eur_per_unit: Any = None


ReplayLike = Replay | Mapping[str, Any]


class ReducedPlant:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables

    def reset(self, states: np.ndarray) -> np.ndarray:
        return states

    def advance(
        self, step: int, states: np.ndarray, actions: np.ndarray, noise: np.ndarray
    ) -> Outcome:
        tables = self._tables
        inputs = np.broadcast_to(tables.inputs[step], (len(states), len(Input)))
        rows = np.concatenate([states, inputs, noise * tables.volatilities[step]], axis=1)
        ledger = np.empty((len(states), len(Ledger)))
        for action in set(actions.tolist()):
            chosen = actions == action
            ledger[chosen] = rows[chosen] @ tables.maps[action, :, tables.size :]
        return Outcome(*tables.advance(step, states, actions, noise), ledger)

    def field_c(self) -> None:
        return None


class _ReplayedPlant:
    """The plant gets each step's recorded demand. The controller learns it only afterwards."""

    def __init__(self, plant: Plant, tables: Tables, replay: ReplayLike) -> None:
        if isinstance(replay, Mapping):
            for key in replay.keys() - Replay.__annotations__.keys():
                raise unknown("replay key", key, Replay.__annotations__)
            replay = Replay(replay.get("residual_kw"), replay.get("fuel_price_eur_per_unit"))
        if not isinstance(replay, Replay):
            raise GeoHeatError(f"replay = {replay!r:.60}: must be a Replay or a dict of its fields")
        self._plant = plant
        means = tables.inputs[:-1]
        self._demand = _deviations(replay, "residual_kw", means[:, Input.MEAN_RESIDUAL_KW])
        self._price = np.zeros(tables.steps + 1)
        if replay.fuel_price_eur_per_unit is not None:
            price = _deviations(replay, "fuel_price_eur_per_unit", means[:, Input.MEAN_PRICE])
            self._price = np.append(price, price[-1])

    def reset(self, states: np.ndarray) -> np.ndarray:
        states = states.copy()
        states[:, DEMAND], states[:, PRICE] = 0.0, self._price[0]
        return self._plant.reset(states)

    def advance(
        self, step: int, states: np.ndarray, actions: np.ndarray, noise: np.ndarray
    ) -> Outcome:
        states = states.copy()
        states[:, DEMAND] = self._demand[step]
        outcome = self._plant.advance(step, states, actions, np.zeros_like(noise))
        outcome.states[:, PRICE] = self._price[step + 1]
        return outcome

    def field_c(self) -> np.ndarray | None:
        return self._plant.field_c()


def make_plant(tables: Tables, plant: str = "reduced", replay: ReplayLike | None = None) -> Plant:
    if plant not in PLANTS:
        raise unknown("plant", plant, PLANTS)
    if replay is not None:
        tables = Tables(tables.scenario, held=True)
    made: Plant = ReducedPlant(tables)
    if plant == "pde":
        from geoheat_env._pde_plant import PdePlant

        made = PdePlant(tables)
    return made if replay is None else _ReplayedPlant(made, tables, replay)


def _deviations(replay: Replay, field: str, means: np.ndarray) -> np.ndarray:
    try:
        values = np.array(getattr(replay, field), np.float64)
    except (TypeError, ValueError):
        raise GeoHeatError(f"replay.{field} must be a list of numbers") from None
    if values.ndim != 1 or len(values) < len(means):
        raise GeoHeatError(
            f"replay.{field} has shape {values.shape}: it needs one value for each of the "
            f"scenario's {len(means)} steps"
        )
    values = values[: len(means)]
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        raise GeoHeatError(f"replay.{field}[{index}] = {values[index]}: must be a finite number")
    return values - means
