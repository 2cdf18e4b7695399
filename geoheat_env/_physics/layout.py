"""Where each quantity sits in the state, the noise, the inputs and the energy ledger."""

from enum import IntEnum

# The entries of the state.
DEMAND = 0  # The residual demand's deviation from its seasonal mean, in kW.
PRICE = 1  # The fuel price's deviation from its seasonal mean, in EUR per unit of fuel.
TANK = 2  # The tank's temperature, in °C.
STORAGE = 3  # The storage's mean temperature, in °C. Its other reduced coordinates follow.

# A step's independent standard normal draws.
DEMAND_NOISE = 0  # It decides where the demand ends.
TANK_NOISE = 1  # What else the demand's path during the step did to the tank.
PRICE_NOISE = 2  # It decides where the fuel price ends.
NOISES = 3


class Input(IntEnum):
    """What stays constant during a step."""

    # The number 1, which lets a linear map have a constant term.
    ONE = 0
    # The seasonal values of the residual demand, the fuel price and the tank's room.
    MEAN_RESIDUAL_KW = 1
    MEAN_PRICE = 2
    AMBIENT_C = 3
    # How far the ground below is above its mean. If the heat pump draws on air, this is the air's.
    SOURCE_SWING_K = 4
    # The tank's temperature at the step's start. It comes from the state, and not from the date.
    START_TANK_C = 5


class Ledger(IntEnum):
    """What accumulates during a step. The first two are discounted to the step's start."""

    FUEL_COST_EUR = 0
    DISCOUNTED_ELECTRICITY_KWH = 1
    FUEL_UNITS = 2
    ELECTRICITY_KWH = 3
    COMPRESSOR_KWH = 4
    BOILER_KWH = 5
    HEAT_PUMP_KWH = 6
    STORED_KWH = 7
    NET_DEMAND_KWH = 8
    SPILLED_KWH = 9
    TANK_LOSS_KWH = 10
    GROUND_LOSS_KWH = 11


# The two entries that make up a step's cost: the first, plus the second times electricity's price.
LEDGER_COSTS = slice(Ledger.FUEL_COST_EUR, Ledger.DISCOUNTED_ELECTRICITY_KWH + 1)


class SystemLayout:
    """The parts of the vector z = (state, ledger, inputs), on which `system_matrix` acts.

    In z, the storage's temperatures are in kelvin above the ground's mean, and not in °C.

    Args:
        storage_size: the reduced model's order, or the full heat equation's number of cells.
    """

    def __init__(self, storage_size: int) -> None:
        self.state = slice(0, STORAGE + storage_size)
        self.storage = slice(STORAGE, self.state.stop)
        self.ledger = slice(self.state.stop, self.state.stop + len(Ledger))
        self.inputs = slice(self.ledger.stop, self.ledger.stop + len(Input))
        self.size: int = self.inputs.stop
