"""The plant's equations in continuous time. Every env and solver integrates what is stated here.

Under one action the whole plant is one linear system, dz/dt = G z per hour, over

    z = (demand deviation, price deviation, tank, storage..., ledger..., inputs...).

The inputs are constant and the ledger integrates, so exp(G dt) holds a step's means, costs and
energies. That needs no matrix inverse, so it also holds where the paper's closed forms divide by
zero: without a discount, or when demand reverts exactly as fast as the tank cools.

To add a linear term, add it in `system_matrix`. For example, this lets the tank lose 10 W/K through
its pipes, evenly into the soil:

    soil_c = scenario.storage.ground_c.mean * z.one + z.storage_k(model.outputs[Output.SOIL])
    leak_kw = 0.01 * (z.tank_c - soil_c)
    system.cool_tank(leak_kw, Ledger.STORED_KWH)
    system.drive_storage(leak_kw, model.uniform / scenario.storage.kwh_per_k)

With `z.start_tank_c` in place of `z.tank_c`, the term holds for the step. The tank's noise then
stays out of the storage, which the full heat equation's plant requires.
"""

import numpy as np
from scipy import sparse

from geoheat_env._physics import flows
from geoheat_env._physics.action import Action
from geoheat_env._physics.equations import Equations
from geoheat_env._physics.layout import DEMAND, LEDGER_COSTS, PRICE, Ledger
from geoheat_env._physics.linear_storage import LinearStorage
from geoheat_env._physics.pipes import pipes_under
from geoheat_env._physics.variables import Row, Variables
from geoheat_env._scenario import Scenario


def system_matrix(
    scenario: Scenario, model: LinearStorage, action: Action, *, recorded: bool = False
) -> np.ndarray | sparse.csr_array:
    """The matrix G of dz/dt = G z under `action`, per hour. It is sparse if `model` is.

    Args:
        scenario: the plant's parameters.
        model: the storage, as the full heat equation or reduced.
        action: what the plant does throughout the step.
        recorded: whether demand and price keep their values during the step, as in a recording.
    """
    z = Variables(model)
    # With air as the heat pump's source, the storage rests whatever the action.
    pipes = pipes_under(Action.WAIT if scenario.air else action, scenario, model, z)
    heat_pump = flows.heat_pump_operation(scenario, action, pipes, z)
    system = Equations(z.layout, scenario.tank.kwh_per_k, pipes.storage_matrix)

    # Demand and price revert to their seasonal means (the paper's section 4.1).
    if not recorded:
        system.add_drift(DEMAND, -scenario.demand.reversion_per_hour * z.demand_deviation_kw)
        system.add_drift(PRICE, -scenario.fuel.reversion_per_hour * z.price_deviation)

    # The tank's energy balance (section 4.3).
    system.heat_tank(flows.boiler_kw(scenario, action, z), Ledger.BOILER_KWH)
    system.heat_tank(heat_pump.heat_kw, Ledger.HEAT_PUMP_KWH)
    system.cool_tank(flows.stored_kw(scenario, action, pipes, z), Ledger.STORED_KWH)
    system.cool_tank(flows.net_demand_kw(action, z), Ledger.NET_DEMAND_KWH)
    system.cool_tank(flows.tank_loss_kw(scenario, z), Ledger.TANK_LOSS_KWH)
    system.count(flows.spilled_kw(action, z), Ledger.SPILLED_KWH)

    # The storage feels the ground below it, and the fluid that enters its pipes (section 4.2).
    system.drive_storage(flows.ground_k(scenario, z), model.ground)
    if pipes.is_flowing:
        system.drive_storage(pipes.inlet_k, model.inlet)
    system.count(flows.ground_loss_kw(scenario, model, z), Ledger.GROUND_LOSS_KWH)

    # What is bought, and what it costs (section 6.3).
    electricity_kw = heat_pump.compressor_kw + flows.circulation_kw(scenario, action, z)
    fuel_eur_per_hour = flows.fuel_eur_per_hour(scenario, action, z)
    system.count(heat_pump.compressor_kw, Ledger.COMPRESSOR_KWH)
    system.count(electricity_kw, Ledger.ELECTRICITY_KWH)
    system.count(flows.fuel_units_per_hour(scenario, action) * z.one, Ledger.FUEL_UNITS)
    _count_cost(system, fuel_eur_per_hour, Ledger.FUEL_COST_EUR, scenario, z)
    _count_cost(system, electricity_kw, Ledger.DISCOUNTED_ELECTRICITY_KWH, scenario, z)
    return system.matrix()


def _count_cost(
    system: Equations, per_hour: Row, entry: Ledger, scenario: Scenario, z: Variables
) -> None:
    """Count a cost that earns interest until the step ends.

    `discount_ledger` then discounts the total over the whole step. Together they give the integral
    of exp(-delta s) times the rate, with no second system.
    """
    interest_per_hour = scenario.time.discount_per_hour * z.ledger(entry)
    system.count(per_hour + interest_per_hour, entry)


def discount_ledger(scenario: Scenario, ledger: np.ndarray) -> None:
    """Discount, in place, the costs in an integrated ledger of shape (entries, ...)."""
    time = scenario.time
    ledger[LEDGER_COSTS] *= np.exp(-time.discount_per_hour * time.step_hours)
