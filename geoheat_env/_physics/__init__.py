"""The physics of the plant, stated once.

To read the model, start at `dynamics.system_matrix`. It assembles all that is linear from the heat
flows in `flows`, the heat pump's law in `heat_pump` and the pipes' temperatures in `pipes`. What is
not linear, the action mask and the terminal cost, is in `rules`.

The modules that need SciPy are not imported here, so that an env starts without it.
"""

from geoheat_env._physics.action import (
    ACTIONS,
    FUEL,
    HEAT_PUMP,
    SPILL,
    STORE,
    WAIT,
    Action,
    checked_actions,
)
from geoheat_env._physics.heat_pump import heat_pump_at_limits, impossible_heat_pump
from geoheat_env._physics.layout import (
    DEMAND,
    DEMAND_NOISE,
    LEDGER_COSTS,
    NOISES,
    PRICE,
    PRICE_NOISE,
    STORAGE,
    TANK,
    TANK_NOISE,
    Input,
    Ledger,
    SystemLayout,
)
from geoheat_env._physics.linear_storage import Output
from geoheat_env._physics.rules import (
    APPLIED_ACTION,
    MASK_OF_BITS,
    NEAREST_TO_WAIT,
    feasible_bits,
    mean_terminal_cost_eur,
    pump_limits_c,
    terminal_cost_eur,
)
from geoheat_env._physics.start import (
    BOUND_IN_DEVIATIONS,
    draw_start,
    place_start,
    start_draws,
    start_law,
    stationary_deviations,
    with_start,
)
