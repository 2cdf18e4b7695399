"""A step's energies, and how far it ended past each limit, by name."""

import numpy as np

from geoheat_env._physics import Ledger
from geoheat_env._scenario import Scenario

LIMITS = ("tank_low", "tank_high", "storage_low", "storage_high")


def crossings_k(scenario: Scenario, tank_c: np.ndarray, storage_c: np.ndarray) -> np.ndarray:
    """For each of `LIMITS`, the kelvins past it, or zero: (4, ...)."""
    tank, storage = scenario.tank, scenario.storage
    past_k = np.array(
        [
            tank.min_c - tank_c,
            tank_c - tank.max_c,
            storage.min_c - storage_c,
            storage_c - storage.max_c,
        ]
    )
    past_k[2:] *= storage.enabled
    return np.maximum(past_k, 0.0)


def step_details(
    scenario: Scenario, ledgers: np.ndarray, tank_c: np.ndarray, storage_c: np.ndarray
) -> dict[str, np.ndarray]:
    """From `ledgers`, (..., `Ledger`), and the temperatures that the step ended at."""
    energies = {e.name.lower(): ledgers[..., e] for e in Ledger if e >= Ledger.FUEL_UNITS}
    past_k = zip(LIMITS, crossings_k(scenario, tank_c, storage_c), strict=True)
    return energies | {f"{limit}_k": values for limit, values in past_k}
