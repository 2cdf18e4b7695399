"""A step's energies, and how far it ended past each limit, by name."""

from typing import Any

import numpy as np

from geoheat_env._physics import Ledger
from geoheat_env._scenario import Scenario

LIMITS = ("tank_low", "tank_high", "storage_low", "storage_high")
# The ledger's first entries are costs, which the info already has.
_ENERGIES = [entry for entry in Ledger if entry >= Ledger.FUEL_UNITS]


def crossings_k(scenario: Scenario, tank_c: Any, storage_c: Any) -> np.ndarray:
    """For each of `LIMITS`, the kelvins past it, or zero: (4, ...)."""
    tank = scenario.tank
    storage = scenario.storage
    past_k = np.array(
        [
            tank.min_c - tank_c,
            tank_c - tank.max_c,
            storage.min_c - storage_c,
            storage_c - storage.max_c,
        ]
    )
    if not storage.enabled:
        past_k[LIMITS.index("storage_low") :] = 0.0
    return np.maximum(past_k, 0.0)


def step_ledger(ledger_maps: np.ndarray, state: Any, inputs: Any, shocks: Any) -> np.ndarray:
    """A step's `Ledger`, from its terms and its action's `Plant.ledger_maps`. It takes batches."""
    terms = np.concatenate((state, inputs, shocks), axis=-1)
    # Unlike a matrix product, this rounds alike for a batch of any size.
    return (terms[..., None] * ledger_maps).sum(axis=-2)


def step_details(
    scenario: Scenario, ledgers: np.ndarray, tank_c: Any, storage_c: Any
) -> dict[str, np.ndarray]:
    """From `ledgers`, (..., `Ledger`), and the temperatures that the step ended at."""
    energies = {entry.name.lower(): ledgers[..., entry] for entry in _ENERGIES}
    past_k = zip(LIMITS, crossings_k(scenario, tank_c, storage_c), strict=True)
    return energies | {f"{limit}_k": values for limit, values in past_k}
