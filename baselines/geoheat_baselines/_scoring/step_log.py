"""Every step of a policy's episodes, as named columns."""

import numpy as np

from geoheat_baselines._episodes import Rollout
from geoheat_env._mdp import electricity_prices, step_details
from geoheat_env._physics import DEMAND, PRICE, STORAGE, TANK, Action, Input
from geoheat_env._scenario import Scenario

# With the copies that stacking and joining the columns make.
BYTES_PER_STEP = 1200


class StepLog:
    def __init__(self, scenario: Scenario) -> None:
        self._prices = electricity_prices(scenario)
        self._steps: list[dict[str, np.ndarray]] = []

    def add(self, rollout: Rollout, before: np.ndarray, q_values: np.ndarray) -> None:
        """`rollout` has just taken a step from the states `before`."""
        tables, step, after = rollout.tables, rollout.step - 1, rollout.states
        count, seasonal = len(before), tables.inputs[step]
        over = rollout.step == tables.steps
        modes = enumerate(before[:, STORAGE + 1 :].T, 1)
        self._steps.append(
            {
                "episode": np.arange(count),
                "step": np.full(count, step),
                "hour": np.full(
                    count, tables.scenario.time.start_hour + step * tables.scenario.time.step_hours
                ),
                "residual_kw": before[:, DEMAND] + seasonal[Input.MEAN_RESIDUAL_KW],
                "fuel_price_eur_per_unit": before[:, PRICE] + seasonal[Input.MEAN_PRICE],
                "electricity_eur_per_kwh": np.full(count, self._prices[step]),
                "tank_c": before[:, TANK],
                "storage_c": before[:, STORAGE],
                **{f"storage_mode_{mode}": values for mode, values in modes},
                **{f"mask_{a.name.lower()}": rollout.masks[:, a].astype(np.int8) for a in Action},
                "requested_action": rollout.requested.copy(),
                "applied_action": rollout.applied,
                "running_cost_eur": rollout.outcome.cost_eur,
                "terminal_cost_eur": rollout.terminal_cost_eur() if over else np.zeros(count),
                "next_tank_c": after[:, TANK],
                "next_storage_c": after[:, STORAGE],
                **step_details(
                    tables.scenario, rollout.outcome.ledger, after[:, TANK], after[:, STORAGE]
                ),
                **{f"q_{a.name.lower()}_eur": q_values[:, a] for a in Action},
            }
        )

    def columns(self) -> dict[str, np.ndarray]:
        """By episode, then by step."""
        return {
            key: np.stack([step[key] for step in self._steps], axis=1).ravel()
            for key in self._steps[0]
        }
