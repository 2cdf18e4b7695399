"""Every step of a policy's episodes, as named columns."""

import numpy as np

from geoheat_baselines._episodes import Rollout
from geoheat_env._mdp import electricity_prices, step_details
from geoheat_env._physics import DEMAND, PRICE, STORAGE, TANK, Action, Input
from geoheat_env._scenario import Scenario

# For one step of one episode, with the copies that stacking and joining the columns make.
BYTES_PER_STEP = 1200


class StepLog:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._prices = electricity_prices(scenario)
        self._steps: list[dict[str, np.ndarray]] = []

    def add(self, rollout: Rollout, before: np.ndarray, q_values: np.ndarray) -> None:
        """Record the step that `rollout` has just taken from the states `before`."""
        columns = self._situation(rollout, before) | self._outcome(rollout)
        for action in Action:
            columns[f"q_{action.name.lower()}_eur"] = q_values[:, action]
        self._steps.append(columns)

    def columns(self) -> dict[str, np.ndarray]:
        """The rows are ordered by episode, and then by step."""
        return {
            name: np.stack([step[name] for step in self._steps], axis=1).ravel()
            for name in self._steps[0]
        }

    def _situation(self, rollout: Rollout, states: np.ndarray) -> dict[str, np.ndarray]:
        """The time, the state and the mask in which the policy decided."""
        step = rollout.step - 1
        episodes = len(states)
        time = self._scenario.time
        seasonal = rollout.tables.inputs[step]
        columns = {
            "episode": np.arange(episodes),
            "step": np.full(episodes, step),
            "hour": np.full(episodes, time.start_hour + step * time.step_hours),
            "residual_kw": states[:, DEMAND] + seasonal[Input.MEAN_RESIDUAL_KW],
            "fuel_price_eur_per_unit": states[:, PRICE] + seasonal[Input.MEAN_PRICE],
            "electricity_eur_per_kwh": np.full(episodes, self._prices[step]),
            "tank_c": states[:, TANK],
            "storage_c": states[:, STORAGE],
        }
        for mode in range(1, states.shape[1] - STORAGE):
            columns[f"storage_mode_{mode}"] = states[:, STORAGE + mode]
        for action in Action:
            columns[f"mask_{action.name.lower()}"] = rollout.masks[:, action].astype(np.int8)
        return columns

    def _outcome(self, rollout: Rollout) -> dict[str, np.ndarray]:
        """The action, and what it cost and led to."""
        tank_c = rollout.states[:, TANK]
        storage_c = rollout.states[:, STORAGE]
        terminal_eur = rollout.terminal_cost_eur() if rollout.is_over else np.zeros(len(tank_c))
        columns = {
            # A policy may return the same array again, with new actions in it.
            "requested_action": rollout.requested.copy(),
            "applied_action": rollout.applied,
            "running_cost_eur": rollout.outcome.cost_eur,
            "terminal_cost_eur": terminal_eur,
            "next_tank_c": tank_c,
            "next_storage_c": storage_c,
        }
        return columns | step_details(self._scenario, rollout.outcome.ledger, tank_c, storage_c)
