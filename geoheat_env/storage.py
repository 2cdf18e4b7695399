"""The storage by itself: its heat equation, its reduced model, and either under a schedule."""

from collections.abc import Sequence

import numpy as np

from geoheat_env._mdp import checked_steps, step_inputs
from geoheat_env._physics import STORAGE, Action, Input, Output, checked_actions
from geoheat_env._physics.dynamics import system_matrix
from geoheat_env._physics.heat_equation import heat_equation
from geoheat_env._physics.propagator import Propagator
from geoheat_env._physics.reduction import ReducedModel, reduced_model
from geoheat_env._scenario import ScenarioLike, load_scenario
from geoheat_env._support import unknown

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
    scenario, schedule = load_scenario(scenario), checked_actions(actions)
    checked_steps(len(schedule), scenario.time.steps)
    storage = (
        reduced_model(scenario).system if form == "reduced" else heat_equation(scenario.storage)
    )
    if form == "analogous":
        storage = storage.analogous()
    systems = {action: system_matrix(scenario, storage, Action(action)) for action in set(schedule)}
    propagators = {
        action: Propagator(system, scenario.time.step_hours) for action, system in systems.items()
    }
    ground_c, cells = scenario.storage.ground_c.mean, slice(STORAGE, STORAGE + len(storage.inlet))
    column = np.zeros(system_matrix(scenario, storage, Action.WAIT).shape[0])
    column[cells] = (start_c - ground_c) * storage.uniform
    soil_c = []
    for action, inputs in zip(schedule, step_inputs(scenario), strict=False):
        column[-len(Input) :] = inputs
        column = propagators[action](column)
        soil_c.append(storage.outputs[Output.SOIL] @ column[cells] + ground_c)
    return np.array(soil_c)
