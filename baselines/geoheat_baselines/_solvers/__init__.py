"""The Bellman solvers.

`solution.solve` is the entry. It designs a grid, and `induction` runs a `Scheme` backwards on it.
Each scheme has a folder. `assumptions` lists what they all take for granted of the physics.
"""

from geoheat_baselines._solvers.assumptions import checked_tables
from geoheat_baselines._solvers.export import DiscreteStep
from geoheat_baselines._solvers.grid import Grid
from geoheat_baselines._solvers.grid_design import check_resolution, reference_grid
from geoheat_baselines._solvers.induction import ExpectedValues, check_fits_in_memory
from geoheat_baselines._solvers.interpolating.averaging import (
    ValueFunction,
    Workspace,
    mean_value,
    new_workspace,
    q_values_around,
    value_at,
)
from geoheat_baselines._solvers.interpolating.backup import DemandLevels
from geoheat_baselines._solvers.interpolating.look_ahead import Queries
from geoheat_baselines._solvers.interpolating.scheme import MultilinearScheme
from geoheat_baselines._solvers.mask import allows, mask_at_storage, mask_bits
from geoheat_baselines._solvers.methods import make_scheme
from geoheat_baselines._solvers.next_values import masked_q_values, mean_next_values, value_function
from geoheat_baselines._solvers.rules import CONSTANT, COST, Limits, StepRules, limits_of
from geoheat_baselines._solvers.solution import (
    Solution,
    expected_values_of,
    load_solution,
    solve,
    solver_digest,
)
from geoheat_baselines._solvers.storage_axis import bends_sharply, storage_moves
