"""The simulators that users choose with the argument `plant`."""

import numpy as np

from geoheat_env._mdp.details import step_ledger
from geoheat_env._mdp.replay import Recorded, ReplayLike, recorded_in, replayed_episode
from geoheat_env._mdp.simulator import Simulator, StepOutcome
from geoheat_env._mdp.tables import StepTables
from geoheat_env._physics import DEMAND, PRICE
from geoheat_env._scenario import Scenario
from geoheat_env._support import check_memory, unknown

PLANTS = ("reduced", "pde")
# A step of the heat equation holds about this many copies of each episode's field.
_FIELD_COPIES = 10
_BYTES_PER_CELL = 8


def check_plant_name(plant: str) -> None:
    if plant not in PLANTS:
        raise unknown("plant", plant, PLANTS)


def check_plant_fits(scenario: Scenario, plant: str, episodes: int) -> None:
    if plant == "pde":
        needed_bytes = _BYTES_PER_CELL * _FIELD_COPIES * scenario.storage.mesh_cells * episodes
        check_memory(needed_bytes, f"the heat equation in {episodes:,} episodes", "Use fewer.")


def make_simulator(
    tables: StepTables, plant: str = "reduced", replay: ReplayLike | None = None
) -> Simulator:
    check_plant_name(plant)
    recorded = None if replay is None else recorded_in(tables, replay)
    if plant == "reduced":
        return _ReducedModel(tables, recorded)
    from geoheat_env._mdp.pde_plant import PdePlant  # It loads SciPy.

    if recorded is None:
        return PdePlant(tables)
    return _ReplayedHeatEquation(PdePlant(StepTables(tables.scenario, recorded=True)), recorded)


class _ReducedModel:
    """The envs' own step."""

    def __init__(self, tables: StepTables, recorded: Recorded | None) -> None:
        from geoheat_env._mdp.compiled_rows import CompiledRows  # It loads Numba.

        self._recorded = recorded
        self._episode = tables.episode if recorded is None else replayed_episode(tables, recorded)
        self._compiled = CompiledRows(self._episode)

    def reset(self, states: np.ndarray) -> np.ndarray:
        return states if self._recorded is None else _replayed_starts(states, self._recorded)

    def advance(
        self, step: int, states: np.ndarray, actions: np.ndarray, noise: np.ndarray
    ) -> StepOutcome:
        steps = np.full(len(states), step)
        next_states, cost_eur = self._compiled.advance(steps, states, actions, noise)
        plant, series = self._episode
        shocks = series.volatility[step] * noise
        ledger = step_ledger(plant.ledger_maps[actions], states, series.inputs[steps], shocks)
        return StepOutcome(next_states, cost_eur, ledger)

    def field_c(self) -> None:
        return None


class _ReplayedHeatEquation:
    """The heat equation has no affine maps to put a replay into, so its states are edited."""

    def __init__(self, heat_equation: Simulator, recorded: Recorded) -> None:
        self._heat_equation = heat_equation
        self._recorded = recorded

    def reset(self, states: np.ndarray) -> np.ndarray:
        return self._heat_equation.reset(_replayed_starts(states, self._recorded))

    def advance(
        self, step: int, states: np.ndarray, actions: np.ndarray, noise: np.ndarray
    ) -> StepOutcome:
        states = states.copy()
        states[:, DEMAND] = self._recorded.demand_kw[step]
        outcome = self._heat_equation.advance(step, states, actions, np.zeros_like(noise))
        outcome.states[:, DEMAND] = self._recorded.known_demand_kw[step]
        outcome.states[:, PRICE] = self._recorded.next_price[step]
        return outcome

    def field_c(self) -> np.ndarray | None:
        return self._heat_equation.field_c()


def _replayed_starts(states: np.ndarray, recorded: Recorded) -> np.ndarray:
    states = states.copy()
    states[:, DEMAND] = 0.0
    states[:, PRICE] = recorded.first_price
    return states
