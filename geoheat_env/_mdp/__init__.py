"""The physics as a Markov decision process. Start reading at `step`, which defines the task.

`batch` loads Numba, and is not listed here, so that the single env starts without it.
"""

from geoheat_env._mdp.catalog import (
    Catalog,
    DateArrays,
    ObservationLayout,
    PlantArrays,
    catalog_of,
    start_laws_of,
)
from geoheat_env._mdp.compiling import inlined, kernel
from geoheat_env._mdp.details import LIMITS, crossings_k, step_details, step_ledger
from geoheat_env._mdp.episode import Episode, Series
from geoheat_env._mdp.operator import TransitionOperator, checked_states, checked_steps
from geoheat_env._mdp.pattern import Pattern
from geoheat_env._mdp.plant import ELECTRICITY_KWH, FUEL_EUR, Plant
from geoheat_env._mdp.pool import Cuts, Pool, ReplayPool, pool_for
from geoheat_env._mdp.prices import BOUND, FORECAST_HOURS, at_fixed_price, electricity_prices
from geoheat_env._mdp.replay import Replay, ReplayLike
from geoheat_env._mdp.simulator import Simulator
from geoheat_env._mdp.simulators import PLANTS, check_plant_fits, check_plant_name, make_simulator
from geoheat_env._mdp.step import advance, feasible, observe
from geoheat_env._mdp.step_maps import step_inputs
from geoheat_env._mdp.tables import StepTables, tables_for
