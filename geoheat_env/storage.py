"""The storage by itself: its heat equation, its reduced model, and either under a schedule."""

from collections.abc import Sequence

import numpy as np

from geoheat_env._action import Action, checked_actions
from geoheat_env._dynamics import generator
from geoheat_env._errors import unknown
from geoheat_env._heat_equation import heat_equation
from geoheat_env._layout import STORAGE, Input
from geoheat_env._linear_storage import Output
from geoheat_env._operator import checked_steps
from geoheat_env._propagator import Propagator
from geoheat_env._reduction import ReducedModel, reduced_model
from geoheat_env._scenario import ScenarioLike, load_scenario
from geoheat_env._step_maps import step_inputs

__all__ = ["ReducedModel", "reduced_model", "simulate"]

_FORMS = ("true", "analogous", "reduced")


def simulate(
    scenario: ScenarioLike, start_c: float, actions: Sequence[int], form: str = "true"
) -> np.ndarray:
    """The mean soil temperature after each of `actions`, from an evenly warm storage.

    `form` is "true" (the heat equation, pump off when idle), "analogous" (the heat equation,
    always pumping, as the paper reduces it) or "reduced". No limit or mask applies.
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
    systems = {action: generator(scenario, storage, Action(action)) for action in set(schedule)}
    propagators = {
        action: Propagator(system, scenario.time.step_hours) for action, system in systems.items()
    }
    ground_c, cells = scenario.storage.ground_c.mean, slice(STORAGE, STORAGE + len(storage.inlet))
    column = np.zeros(generator(scenario, storage, Action.WAIT).shape[0])
    column[cells] = (start_c - ground_c) * storage.uniform
    soil_c = []
    for action, inputs in zip(schedule, step_inputs(scenario), strict=False):
        column[-len(Input) :] = inputs
        column = propagators[action](column)
        soil_c.append(storage.outputs[Output.SOIL] @ column[cells] + ground_c)
    return np.array(soil_c)
