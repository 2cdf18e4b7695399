"""The search for the cheapest plan with no noise, under the mask."""

from typing import NamedTuple

import numpy as np

from geoheat_env._mdp import MaskTest, add_storage, kernel, mask_bits, mask_terms_at
from geoheat_env._physics import DEMAND, NEAREST_TO_WAIT, STORAGE, TANK, terminal_cost_eur

_ORDER = tuple(action.value for action in NEAREST_TO_WAIT)
# Plans of up to this many steps are all tried. Longer ones keep the best of each cell of states.
_EXACT_STEPS, _TANK_CELLS, _STORAGE_CELLS = 7, 32, 3
_MOST_PLANS = 5 * 4 ** (_EXACT_STEPS - 1)


class Model(NamedTuple):
    """From `StepTables`. `heat_eur_per_k` ranks the plans within a cell, for tank and storage."""

    slots: tuple[int, ...]
    transition: np.ndarray
    electricity: np.ndarray
    mask_test: MaskTest
    mask_offsets: np.ndarray
    terminal_prices: np.ndarray
    heat_eur_per_k: tuple[float, float]


class Starts(NamedTuple):
    """For each row: its step, how many to plan, and what to add to each step's price."""

    states: np.ndarray
    masks: np.ndarray
    steps: np.ndarray
    horizons: np.ndarray
    extra_eur_per_kwh: np.ndarray


@kernel(fast_math=True)
def first_actions(model: Model, starts: Starts, out: np.ndarray, first: int, stop: int) -> None:
    """A plan is a row of its state, its cost, and its first action."""
    size, test = len(model.slots), model.mask_test
    plans, children = np.empty((_MOST_PLANS, size + 2)), np.empty((_MOST_PLANS, size + 2))
    maps = np.empty((len(_ORDER), size + 1, size + 1))
    for row in range(first, stop):
        plans[0, :size], plans[0, size:], count = starts.states[row], 0.0, 1
        for ahead in range(starts.horizons[row]):
            step, made = starts.steps[row] + ahead, 0
            for action, i in np.ndindex(len(_ORDER), size + 1):
                for j in range(size + 1):
                    maps[action, i, j] = model.transition[step, action, i, j]
                maps[action, i, size] += (
                    starts.extra_eur_per_kwh[row, ahead] * model.electricity[step, action, i]
                )
            offsets = mask_terms_at(model.mask_offsets[step])
            for plan in range(count):
                terms = add_storage(test, offsets, plans, plan)
                bits = mask_bits(test, terms, plans[plan, DEMAND], plans[plan, TANK])
                for action in _ORDER:
                    if bits >> action & 1 if ahead else starts.masks[row, action]:
                        for j in range(size + 1):
                            total = maps[action, size, j]
                            for i in range(size):
                                total += plans[plan, i] * maps[action, i, j]
                            children[made, j] = total
                        children[made, size] += plans[plan, size]
                        children[made, size + 1] = plans[plan, size + 1] if ahead else action
                        made += 1
            if (
                starts.horizons[row] <= _EXACT_STEPS
                or made <= _TANK_CELLS
                or ahead == starts.horizons[row] - 1
            ):
                plans, children, count = children, plans, made
            else:
                count = _keep_best_of_cells(children[:made], model.heat_eur_per_k, plans)
        least_eur = np.inf
        for plan in range(count):
            final_eur = terminal_cost_eur(
                plans[plan, TANK], plans[plan, STORAGE], model.terminal_prices
            )
            if plans[plan, size] + final_eur < least_eur - 1e-9:
                least_eur, out[row] = plans[plan, size] + final_eur, plans[plan, size + 1]


@kernel()
def _keep_best_of_cells(
    plans: np.ndarray, heat_eur_per_k: tuple[float, float], kept: np.ndarray
) -> int:
    tank_c, storage_c, cost_eur = plans[:, TANK], plans[:, STORAGE], plans[:, -2]
    lowest_tank_c, lowest_storage_c = tank_c.min(), storage_c.min()
    per_tank_k = _TANK_CELLS / (tank_c.max() - lowest_tank_c + 1e-9)
    per_storage_k = _STORAGE_CELLS / (storage_c.max() - lowest_storage_c + 1e-9)
    best, least = (
        np.full(_TANK_CELLS * _STORAGE_CELLS, -1),
        np.full(_TANK_CELLS * _STORAGE_CELLS, np.inf),
    )
    for plan in range(len(plans)):
        cell = int((tank_c[plan] - lowest_tank_c) * per_tank_k) * _STORAGE_CELLS
        cell += int((storage_c[plan] - lowest_storage_c) * per_storage_k)
        net_eur = (
            cost_eur[plan] - heat_eur_per_k[0] * tank_c[plan] - heat_eur_per_k[1] * storage_c[plan]
        )
        if net_eur < least[cell] - 1e-9:
            best[cell], least[cell] = plan, net_eur
    count = 0
    for plan in range(len(best)):
        if best[plan] >= 0:
            for j in range(plans.shape[1]):
                kept[count, j] = plans[best[plan], j]
            count += 1
    return count
