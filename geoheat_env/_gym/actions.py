"""Checking the action that an agent asks for."""

from typing import Any

import numpy as np

from geoheat_env._physics import ACTIONS, Action, checked_actions
from geoheat_env._support import GeoHeatError, unknown

_ON_INFEASIBLE = ("substitute", "raise")
_PLAIN_INTEGERS = (int, np.int64)


class InfeasibleActionError(GeoHeatError):
    """An action outside the mask was requested with `on_infeasible="raise"`."""


def single_action(action: Any) -> int:
    if type(action) in _PLAIN_INTEGERS and 0 <= action < ACTIONS:
        return int(action)  # The general check takes a third as long as a whole step.
    checked = checked_actions(action)
    if checked.size != 1:
        raise GeoHeatError(f"action = {action!r}: must be a single integer from 0 to 4")
    return checked.item()


def raises_on_infeasible(on_infeasible: str) -> bool:
    if on_infeasible not in _ON_INFEASIBLE:
        raise unknown("on_infeasible", on_infeasible, _ON_INFEASIBLE)
    return on_infeasible == "raise"


def infeasible_error(action: int, bits: int, step: int) -> InfeasibleActionError:
    feasible = [f"{other.value} ({other.label})" for other in Action if bits >> other & 1]
    return InfeasibleActionError(
        f"action = {action} ({Action(action).label}) is infeasible at step {step}; "
        f"feasible: {', '.join(feasible)}"
    )
