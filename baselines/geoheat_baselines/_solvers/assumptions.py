"""What the solvers assume of a step's affine maps, and the check that it holds.

The envs follow any linear term. The solvers are fast because they skip the terms that are zero, and
do once what several actions share. So they refuse physics that breaks one of the assumptions below,
rather than solve another problem than the env's.
"""

from typing import NamedTuple

import numpy as np

from geoheat_env import Action, GeoHeatError, Scenario
from geoheat_env._mdp import StepTables, tables_for
from geoheat_env._physics import (
    DEMAND,
    DEMAND_NOISE,
    NOISES,
    PRICE,
    PRICE_NOISE,
    STORAGE,
    TANK,
    TANK_NOISE,
    Ledger,
)


class Assumption(NamedTuple):
    """About the weights with which some `terms` enter one `result` of a step, under `actions`."""

    result: str
    terms: tuple[str, ...]
    actions: tuple[Action, ...] = tuple(Action)


_NOISY_ACTIONS = (Action.STORE, Action.WAIT, Action.HEAT_PUMP, Action.FUEL)

# The result depends on no other terms than these. The inputs are what the date fixes: the constant,
# the weather and the mean price.
_DEPENDS_ONLY_ON = (
    # The expectations over demand and over price are taken one axis at a time.
    Assumption("demand", ("demand", "demand noise")),
    Assumption("price", ("price", "price noise")),
    # The next storage is found once for all demands, prices and tanks: see `rules.next_storage`.
    Assumption("storage", ("storage", "inputs")),
    # These are the fields of `rules.NextTank` and of `rules.RunningCost`.
    Assumption("tank", ("tank", "storage", "demand", "inputs", "demand noise", "tank noise")),
    Assumption("cost", ("tank", "storage", "price", "inputs")),
    # A spill has no noise. Its columns of `dp`'s table cover only the tanks that can overflow, and
    # those are found without looking at the storage.
    Assumption("tank", ("tank", "inputs"), (Action.SPILL,)),
    Assumption("tank", ("tank", "demand", "inputs", "demand noise", "tank noise"), (Action.WAIT,)),
)

# These terms enter the result just as they do under waiting.
_SAME_AS_WAITING = (
    # One expectation over the noise serves all actions.
    Assumption("demand", ("demand", "demand noise")),
    Assumption("price", ("price", "price noise")),
    Assumption("tank", ("demand noise", "tank noise"), _NOISY_ACTIONS),
    # Only the pumps move the storage: see `rules.storage_action`.
    Assumption("storage", ("storage", "inputs"), (Action.SPILL, Action.FUEL)),
    # A spill's columns reach as far down as a waiting tank cools.
    Assumption("tank", ("tank",), (Action.SPILL,)),
)

# Each action's map is a matrix exponential of its own, so equal weights differ by rounding.
_ABSOLUTE_TOLERANCE = 1e-9
_RELATIVE_TOLERANCE = 1e-6


def checked_tables(scenario: Scenario) -> StepTables:
    """The scenario's tables, if the solvers can follow them. All solvers get theirs from here."""
    tables = tables_for(scenario)
    check_assumptions(tables.maps, tables.size)
    return tables


def check_assumptions(maps: np.ndarray, state_size: int) -> None:
    """Refuse `StepTables.maps` that break an assumption, naming the action and the term."""
    _check_layout()
    rows = _rows_of_terms(state_size)
    columns = _columns_of_results(state_size)
    for result, allowed_terms, actions in _DEPENDS_ONLY_ON:
        for term in rows:
            if term in allowed_terms:
                continue
            weights = maps[:, rows[term], columns[result]]
            for action in actions:
                if weights[action].any():
                    raise _refusal(action, f"the {result} depends on the {term}")
    for result, terms, actions in _SAME_AS_WAITING:
        for term in terms:
            weights = maps[:, rows[term], columns[result]]
            tolerance = _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * np.abs(weights).max()
            for action in actions:
                if np.abs(weights[action] - weights[Action.WAIT]).max() > tolerance:
                    raise _refusal(action, f"the {result} follows the {term} unlike in waiting")


def _check_layout() -> None:
    has_our_actions = list(Action.__members__) == ["SPILL", "STORE", "WAIT", "HEAT_PUMP", "FUEL"]
    has_our_state = (DEMAND, PRICE, TANK, STORAGE) == (0, 1, 2, 3)
    if not (has_our_actions and has_our_state):
        raise GeoHeatError(
            "the actions or the state's layout have changed. The solvers are written for these "
            f"five actions, and for the storage last: see {__name__}"
        )


def _rows_of_terms(state_size: int) -> dict[str, int | slice]:
    """The tank comes first. What depends on it also feels the demand, but the tank is the cause."""
    return {
        "tank": TANK,
        "storage": slice(STORAGE, state_size),
        "demand": DEMAND,
        "price": PRICE,
        "inputs": slice(state_size, -NOISES),
        "demand noise": DEMAND_NOISE - NOISES,
        "tank noise": TANK_NOISE - NOISES,
        "price noise": PRICE_NOISE - NOISES,
    }


def _columns_of_results(state_size: int) -> dict[str, int | slice]:
    first_cost = state_size + Ledger.FUEL_COST_EUR
    last_cost = state_size + Ledger.DISCOUNTED_ELECTRICITY_KWH
    return {
        "demand": DEMAND,
        "price": PRICE,
        "tank": TANK,
        "storage": slice(STORAGE, state_size),
        "cost": slice(first_cost, last_cost + 1),
    }


def _refusal(action: Action, problem: str) -> GeoHeatError:
    return GeoHeatError(
        f"under '{action.label}', {problem}. The solvers assume otherwise: see {__name__}"
    )
