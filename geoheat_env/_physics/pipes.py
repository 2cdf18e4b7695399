"""The fluid at both ends of the storage's pipes, under each action (the paper's section 4.2)."""

from typing import Any, NamedTuple

from geoheat_env._physics import heat_pump
from geoheat_env._physics.action import Action
from geoheat_env._physics.linear_storage import LinearStorage, Output
from geoheat_env._physics.variables import Row, Variables
from geoheat_env._scenario import Scenario


class Pipes(NamedTuple):
    """The pipes under one action.

    Attributes:
        is_flowing: whether the fluid moves. If it rests, the inlet has no effect on the storage.
        storage_matrix: the storage's matrix A for a fluid that moves, or for one that rests.
        inlet_k, outlet_k: the fluid's temperatures, in kelvin above the ground's mean.
    """

    is_flowing: bool
    storage_matrix: Any
    inlet_k: Row
    outlet_k: Row


def pipes_under(action: Action, scenario: Scenario, model: LinearStorage, z: Variables) -> Pipes:
    """Whether the fluid moves under `action`, and how warm it enters and leaves."""
    always_flows = model.resting is None
    is_flowing = always_flows or action in (Action.STORE, Action.HEAT_PUMP)
    outlet_k = _outlet_k(action, scenario, model, z)
    return Pipes(
        is_flowing=is_flowing,
        storage_matrix=model.pumping if is_flowing else model.resting,
        inlet_k=_inlet_k(action, scenario, model, outlet_k, z),
        outlet_k=outlet_k,
    )


def _inlet_k(
    action: Action, scenario: Scenario, model: LinearStorage, outlet_k: Row, z: Variables
) -> Row:
    """The temperature at which the fluid enters.

    inlet = a set temperature     while storing
          = outlet - spread       while the heat pump runs
          = the fluid's own       while idle, in a model whose fluid always flows
    """
    if action == Action.STORE:
        return _storing_inlet_k(scenario, z)
    if action == Action.HEAT_PUMP:
        outlet_c = scenario.storage.ground_c.mean * z.one + outlet_k
        return outlet_k - heat_pump.operate(scenario, outlet_c, z.start_tank_c, z.one).spread_k
    return z.storage_k(model.idle_feedback(scenario.pumps.conserving))


def _outlet_k(action: Action, scenario: Scenario, model: LinearStorage, z: Variables) -> Row:
    """The temperature at which the fluid leaves.

    The paper's own model, which always pumps and does not conserve energy, estimates it from the
    fluid's mean. If the temperature is linear along the pipe, that mean lies halfway between the
    two ends, which gives f(q, a) of its section 7. Every other model has the real outlet.
    """
    is_estimated = model.resting is None and not scenario.pumps.conserving
    if is_estimated:
        fluid_k = z.storage_k(model.outputs[Output.FLUID])
        if action == Action.STORE:
            return 2 * fluid_k - _storing_inlet_k(scenario, z)
        if action == Action.HEAT_PUMP:
            return fluid_k + scenario.pumps.heat_pump_spread_k / 2 * z.one
    return z.storage_k(model.outputs[Output.OUTLET])


def _storing_inlet_k(scenario: Scenario, z: Variables) -> Row:
    return (scenario.pumps.store_inlet_c - scenario.storage.ground_c.mean) * z.one
