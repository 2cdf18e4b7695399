"""One function for each flow of heat, fuel and electricity. `dynamics` assembles them.

Each returns a row of weights, as `variables` explains. Section numbers are those of Takam and
Wunderlich, arXiv:2502.19619, whose symbols docs/model.md translates.
"""

from geoheat_env._physics import heat_pump
from geoheat_env._physics.action import Action
from geoheat_env._physics.heat_equation import bottom_w_per_k
from geoheat_env._physics.linear_storage import LinearStorage, Output
from geoheat_env._physics.pipes import Pipes
from geoheat_env._physics.units import W_PER_KW
from geoheat_env._physics.variables import Row, Variables
from geoheat_env._scenario import FixedRates, Scenario


def residual_demand_kw(z: Variables) -> Row:
    """The building's demand less the collectors' yield, in kW (section 4.1).

    residual demand = seasonal mean + deviation
    """
    return z.mean_residual_kw + z.demand_deviation_kw


def net_demand_kw(action: Action, z: Variables) -> Row:
    """The heat that the building takes from the tank, in kW. A surplus is negative (section 4.3).

    net demand = residual demand, or 0 while spilling
    """
    if action == Action.SPILL:
        return z.zero
    return residual_demand_kw(z)


def spilled_kw(action: Action, z: Variables) -> Row:
    """The surplus that is thrown away before it reaches the tank, in kW (section 4.3).

    spilled = -residual demand, while spilling
    """
    if action != Action.SPILL:
        return z.zero
    return -residual_demand_kw(z)


def boiler_kw(scenario: Scenario, action: Action, z: Variables) -> Row:
    """The heat that the boiler gives the tank, in kW (section 4.3).

    boiler = L_F, while it burns fuel
    """
    if action != Action.FUEL:
        return z.zero
    return scenario.boiler.heat_kw * z.one


def heat_pump_operation(
    scenario: Scenario, action: Action, pipes: Pipes, z: Variables
) -> heat_pump.Operation:
    """The heat pump's heat and electricity. The module `heat_pump` has their law.

    source = the outdoor air if the scenario has one, or else the pipes' outlet
    """
    if action != Action.HEAT_PUMP:
        return heat_pump.Operation(heat_kw=z.zero, compressor_kw=z.zero, spread_k=z.zero)
    if scenario.air:
        source_c = scenario.air.temperature_c.mean * z.one + z.source_swing_k
    else:
        source_c = scenario.storage.ground_c.mean * z.one + pipes.outlet_k
    return heat_pump.operate(scenario, source_c, z.start_tank_c, z.one)


def stored_kw(scenario: Scenario, action: Action, pipes: Pipes, z: Variables) -> Row:
    """The heat that storing takes from the tank, in kW (section 4.3).

    stored = L_D * (inlet - outlet), while storing

    Energy is conserved if L_D is what the moving fluid carries for each kelvin. The paper sets it
    freely, which is `FixedRates`.
    """
    if action != Action.STORE:
        return z.zero
    coupling = scenario.pumps.coupling
    if isinstance(coupling, FixedRates):
        w_per_k = coupling.store_w_per_k
    else:
        w_per_k = scenario.storage.flow_w_per_k
    return w_per_k / W_PER_KW * (pipes.inlet_k - pipes.outlet_k)


def tank_loss_kw(scenario: Scenario, z: Variables) -> Row:
    """The heat that the tank loses to its room, in kW (section 4.3).

    tank loss = conductance * (tank - ambient)

    The paper's gamma is this conductance over the tank's heat capacity.
    """
    return scenario.tank.loss_w_per_k / W_PER_KW * (z.tank_c - z.ambient_c)


def ground_k(scenario: Scenario, z: Variables) -> Row:
    """The temperature of the ground below the storage, in kelvin above its mean (section 4.2).

    If the heat pump draws on air, the source's swing is the air's, and the ground keeps its mean.
    """
    if scenario.air:
        return z.zero
    return z.source_swing_k


def ground_loss_kw(scenario: Scenario, model: LinearStorage, z: Variables) -> Row:
    """The heat that the storage loses through its bottom, in kW (section 4.2's Robin condition).

    ground loss = conductance * (bottom - ground)

    The storage's model has this flow already, so it is needed only for the ledger.
    """
    bottom_k = z.storage_k(model.outputs[Output.BOTTOM])
    return bottom_w_per_k(scenario.storage) / W_PER_KW * (bottom_k - ground_k(scenario, z))


def circulation_kw(scenario: Scenario, action: Action, z: Variables) -> Row:
    """The electricity that moves the fluid, in kW (section 6.3).

    circulation = a constant, while storing or running the heat pump
    """
    if action not in (Action.STORE, Action.HEAT_PUMP):
        return z.zero
    return scenario.pumps.circulation_kw * z.one


def fuel_units_per_hour(scenario: Scenario, action: Action) -> float:
    """The fuel that the boiler burns (section 6.3). It is a plain number, and not a row."""
    if action != Action.FUEL:
        return 0.0
    return scenario.boiler.fuel_units_per_hour


def fuel_eur_per_hour(scenario: Scenario, action: Action, z: Variables) -> Row:
    """What that fuel costs, in EUR an hour (section 6.3).

    cost = fuel burnt * (seasonal mean price + deviation)
    """
    return fuel_units_per_hour(scenario, action) * (z.mean_price + z.price_deviation)
