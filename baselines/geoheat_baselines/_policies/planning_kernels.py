"""The search for the cheapest plan with no noise, under the mask.

It goes forwards, and gives every plan each of its feasible actions. Over a short horizon that tries
all plans. Over a longer one, it keeps only the best plan in each cell of tank and storage.
"""

from typing import NamedTuple

import numpy as np

from geoheat_baselines._solvers import (
    CONSTANT,
    COST,
    Limits,
    StepRules,
    allows,
    mask_at_storage,
    mask_bits,
)
from geoheat_env._mdp import inlined, kernel
from geoheat_env._physics import ACTIONS, DEMAND, NEAREST_TO_WAIT, STORAGE, TANK, terminal_cost_eur

# Of plans that cost the same, the first one is taken, so ties go to the action nearest to wait.
_ACTION_ORDER = tuple(action.value for action in NEAREST_TO_WAIT)
_TIE_EUR = 1e-9
# Plans of up to this many steps are all tried. At most four actions are feasible at a time, but the
# caller's mask may allow all five at the first step.
_EXACT_STEPS = 7
_MOST_PLANS = ACTIONS * 4 ** (_EXACT_STEPS - 1)
# The cells divide the range that the plans span. Within a day, the storage moves little.
_TANK_CELLS = 32
_STORAGE_CELLS = 3
# Added to that range, so that its upper end falls into the last cell.
_TINY_K = 1e-9
_NO_PLAN = -1


class HeatValue(NamedTuple):
    """What a kelvin is worth. It ranks the plans within a cell, whose states differ a little."""

    tank_eur_per_k: float
    storage_eur_per_k: float


class Model(NamedTuple):
    """What the planner knows of the plant.

    Attributes:
        state_entries: the indices of a state. Unlike a number, a tuple's length is known when
            compiling, so loops over the state are unrolled.
        transition, electricity, margin_k, terminal_prices: as in `StepTables`.
    """

    state_entries: tuple[int, ...]
    transition: np.ndarray
    electricity: np.ndarray
    limits: Limits
    margin_k: np.ndarray
    terminal_prices: np.ndarray
    heat_value: HeatValue


class Problems(NamedTuple):
    """What to plan from, with a row for each decision.

    Attributes:
        masks: the feasible first actions, [row, action].
        steps: the step of the model at which the plan begins.
        horizons: how many steps to plan.
        extra_eur_per_kwh: what to add to the model's electricity price, [row, steps ahead].
    """

    states: np.ndarray
    masks: np.ndarray
    steps: np.ndarray
    horizons: np.ndarray
    extra_eur_per_kwh: np.ndarray


class _Plans(NamedTuple):
    """Room for plans: the state that each leads to, its costs so far, and how it began."""

    states: np.ndarray
    costs_eur: np.ndarray
    first_actions: np.ndarray


@kernel(fast_math=True)
def first_actions(model: Model, problems: Problems, out: np.ndarray, first: int, stop: int) -> None:
    """Fill `out[first:stop]` with the first action of each row's cheapest plan, if it has one."""
    plans = _new_plans(model)
    branches = _new_plans(model)
    kept = np.empty(_MOST_PLANS, np.int64)
    maps = np.empty(model.transition.shape[1:])

    for row in range(first, stop):
        for entry in range(len(model.state_entries)):
            plans.states[0, entry] = problems.states[row, entry]
        plans.costs_eur[0] = 0.0
        count = 1
        horizon = problems.horizons[row]
        for ahead in range(horizon):
            step = problems.steps[row] + ahead
            _reprice(maps, model, step, problems.extra_eur_per_kwh[row, ahead])
            rules = StepRules(maps, model.limits, model.margin_k[step])
            count = _branch(branches, plans, count, model, rules, problems.masks[row], ahead == 0)
            if horizon <= _EXACT_STEPS or count <= _TANK_CELLS or ahead == horizon - 1:
                for branch in range(count):
                    kept[branch] = branch
            else:
                count = _choose_best_of_cells(kept, branches, count, model.heat_value)
            _copy(plans, branches, kept[:count], model)
        if horizon > 0 and count > 0:
            out[row] = plans.first_actions[_cheapest(plans, count, model.terminal_prices)]


@inlined
def _new_plans(model: Model) -> _Plans:
    return _Plans(
        states=np.empty((_MOST_PLANS, len(model.state_entries))),
        costs_eur=np.empty(_MOST_PLANS),
        first_actions=np.empty(_MOST_PLANS, np.int64),
    )


@inlined
def _reprice(maps: np.ndarray, model: Model, step: int, extra_eur_per_kwh: float) -> None:
    """Fill `maps` with those of `step`, at a higher price of electricity and without the noise."""
    # The terms are the state and the constant. The results are the state and the cost.
    size = len(model.state_entries) + 1
    for action in range(ACTIONS):
        for term in range(size):
            for result in range(size):
                maps[action, term, result] = model.transition[step, action, term, result]
            maps[action, term, COST] += extra_eur_per_kwh * model.electricity[step, action, term]


@inlined
def _branch(
    branches: _Plans,
    plans: _Plans,
    count: int,
    model: Model,
    rules: StepRules,
    first_mask: np.ndarray,
    is_first_step: bool,
) -> int:
    """Give each of `count` plans each feasible action, and return the number of `branches`."""
    state_size = len(model.state_entries)
    branch = 0
    for plan in range(count):
        state = plans.states[plan]
        mask = mask_at_storage(rules, state[STORAGE:state_size])
        bits = mask_bits(mask, state[DEMAND], state[TANK])
        for action in _ACTION_ORDER:
            is_feasible = first_mask[action] if is_first_step else allows(bits, action)
            if not is_feasible:
                continue
            for entry in range(state_size):
                branches.states[branch, entry] = _result(model, rules.maps, action, state, entry)
            cost_eur = _result(model, rules.maps, action, state, COST)
            branches.costs_eur[branch] = plans.costs_eur[plan] + cost_eur
            branches.first_actions[branch] = action if is_first_step else plans.first_actions[plan]
            branch += 1
    return branch


@inlined
def _result(model: Model, maps: np.ndarray, action: int, state: np.ndarray, result: int) -> float:
    """One entry of the next state, or the cost, with no noise."""
    total = maps[action, CONSTANT, result]
    for entry in range(len(model.state_entries)):
        total += state[entry] * maps[action, entry, result]
    return total


@inlined
def _choose_best_of_cells(kept: np.ndarray, plans: _Plans, count: int, heat: HeatValue) -> int:
    """Write the index of each cell's best plan to `kept`, and return their number."""
    lowest_tank_c, highest_tank_c = _span(plans, count, TANK)
    lowest_storage_c, highest_storage_c = _span(plans, count, STORAGE)
    tank_cells_per_k = _TANK_CELLS / (highest_tank_c - lowest_tank_c + _TINY_K)
    storage_cells_per_k = _STORAGE_CELLS / (highest_storage_c - lowest_storage_c + _TINY_K)

    best_plans = np.full(_TANK_CELLS * _STORAGE_CELLS, _NO_PLAN)
    least_eur = np.full(_TANK_CELLS * _STORAGE_CELLS, np.inf)
    for plan in range(count):
        tank_c = plans.states[plan, TANK]
        storage_c = plans.states[plan, STORAGE]
        tank_cell = int((tank_c - lowest_tank_c) * tank_cells_per_k)
        storage_cell = int((storage_c - lowest_storage_c) * storage_cells_per_k)
        cell = tank_cell * _STORAGE_CELLS + storage_cell
        heat_eur = heat.tank_eur_per_k * tank_c + heat.storage_eur_per_k * storage_c
        net_eur = plans.costs_eur[plan] - heat_eur
        if net_eur < least_eur[cell] - _TIE_EUR:
            best_plans[cell] = plan
            least_eur[cell] = net_eur

    chosen = 0
    for plan in best_plans:
        if plan != _NO_PLAN:
            kept[chosen] = plan
            chosen += 1
    return chosen


@inlined
def _span(plans: _Plans, count: int, entry: int) -> tuple[float, float]:
    """The least and the greatest value of one entry of the state, among `count` plans."""
    lowest = np.inf
    highest = -np.inf
    for plan in range(count):
        lowest = min(lowest, plans.states[plan, entry])
        highest = max(highest, plans.states[plan, entry])
    return lowest, highest


@inlined
def _copy(plans: _Plans, branches: _Plans, kept: np.ndarray, model: Model) -> None:
    """Make the `kept` branches the first `plans`."""
    for plan, branch in enumerate(kept):
        for entry in range(len(model.state_entries)):
            plans.states[plan, entry] = branches.states[branch, entry]
        plans.costs_eur[plan] = branches.costs_eur[branch]
        plans.first_actions[plan] = branches.first_actions[branch]


@inlined
def _cheapest(plans: _Plans, count: int, terminal_prices: np.ndarray) -> int:
    """The plan of least cost, the terminal cost included."""
    cheapest = 0
    least_eur = np.inf
    for plan in range(count):
        tank_c = plans.states[plan, TANK]
        storage_c = plans.states[plan, STORAGE]
        total_eur = plans.costs_eur[plan] + terminal_cost_eur(tank_c, storage_c, terminal_prices)
        if total_eur < least_eur - _TIE_EUR:
            cheapest = plan
            least_eur = total_eur
    return cheapest
