"""The storage by itself: its heat equation, its reduced model, and either under a schedule."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from geoheat_env._mdp import checked_steps, step_inputs
from geoheat_env._physics import (
    STORAGE,
    Action,
    Input,
    Output,
    SystemLayout,
    checked_actions,
    dynamics,
)
from geoheat_env._physics.heat_equation import heat_equation
from geoheat_env._physics.linear_storage import LinearStorage
from geoheat_env._physics.propagator import Propagator
from geoheat_env._physics.reduction import ReducedModel, reduced_model
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, unknown

__all__ = ["ReducedModel", "reduced_model", "simulate"]

_FORMS = ("true", "analogous", "reduced")


def simulate(
    scenario: ScenarioLike, start_c: float, actions: Sequence[int], form: str = "true"
) -> np.ndarray:
    """Run the storage through a schedule. No limit or mask applies.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        start_c: the temperature of the evenly warm storage at the start.
        actions: one for each step, at most the scenario's number.
        form: "true" (the heat equation, pump off when idle), "analogous" (the heat equation, always
            pumping, as the paper reduces it) or "reduced".

    Returns:
        The mean soil temperature in °C after each action, (len(actions),).

    Raises:
        GeoHeatError: if the form or an action is unknown, or there are too many actions.
    """
    if form not in _FORMS:
        raise unknown("form", form, _FORMS)
    scenario = load_scenario(scenario)
    schedule = checked_actions(actions)
    checked_steps(len(schedule), scenario.time.steps)

    model = _storage_model(scenario, form)
    propagators = {action: _propagator(scenario, model, Action(action)) for action in set(schedule)}
    inputs = step_inputs(scenario)
    ground_c = scenario.storage.ground_c.mean

    layout = SystemLayout(model.size)
    z = np.zeros(layout.size)
    z[layout.storage] = (start_c - ground_c) * model.uniform
    soil_c = np.empty(len(schedule))
    for step, action in enumerate(schedule):
        z[layout.inputs] = inputs[step]
        z = propagators[action](z)
        soil_c[step] = model.outputs[Output.SOIL] @ z[layout.storage] + ground_c
    return soil_c


def _storage_model(scenario: Scenario, form: str) -> LinearStorage:
    if form == "reduced":
        return reduced_model(scenario).system
    if form == "analogous":
        return heat_equation(scenario.storage).analogous()
    return heat_equation(scenario.storage)


def _propagator(scenario: Scenario, model: LinearStorage, action: Action) -> Propagator:
    """One step under `action`, provided that the storage needs nothing of the plant's state."""
    system = sparse.csr_array(dynamics.system_matrix(scenario, model, action))
    layout = SystemLayout(model.size)
    rest_of_plant = [*range(STORAGE), layout.inputs.start + Input.START_TANK_C]
    if system[layout.storage][:, rest_of_plant].count_nonzero():
        raise GeoHeatError(
            f"under '{action.label}', the storage depends on the tank, the demand or the price, so "
            "storage.simulate cannot run it by itself. Step an env instead."
        )
    return Propagator(system, scenario.time.step_hours)
