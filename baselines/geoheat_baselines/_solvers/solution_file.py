"""A solution's file: the scenario, the grid, and the tables at the checkpoints."""

import numpy as np

from geoheat_baselines._solvers.grid import Grid
from geoheat_baselines._solvers.induction import ExpectedValues
from geoheat_baselines._solvers.methods import METHODS
from geoheat_baselines._solvers.scheme import Scheme
from geoheat_env._scenario import ScenarioLike, check_fits, load_scenario, stored_scenario
from geoheat_env._support import PathLike, read_archive, refusing_damage, write_archive

KIND = "solution"
FORMAT_VERSION = 1
_MISMATCH = "its tables do not match its grid"


def write_solution(expected: ExpectedValues, path: PathLike) -> None:
    scheme = expected.scheme
    header = {
        "method": scheme.name,
        "scenario": scheme.scenario.to_dict(),
        "fingerprint": scheme.scenario.fingerprint,
        "checkpoints": list(expected.checkpoints),
    }
    tables = {f"table_{step}": table for step, table in expected.checkpoints.items()}
    write_archive(path, KIND, FORMAT_VERSION, header, scheme.grid.arrays | tables)


def read_solution(path: PathLike, scenario: ScenarioLike | None = None) -> ExpectedValues:
    """If `scenario` is given, the file must have been made for it."""
    header, arrays = read_archive(path, KIND, FORMAT_VERSION)
    with refusing_damage(path, KIND):
        own_scenario = stored_scenario(header)
        if scenario is not None:
            check_fits(str(path), own_scenario, load_scenario(scenario))
        # The kernels check no bounds, so every shape must be right.
        grid = Grid.from_arrays(arrays, own_scenario.storage.order)
        if not _is_sound(grid):
            raise ValueError(_MISMATCH)
        scheme = METHODS[header["method"]].scheme(own_scenario, grid)
        checkpoints = {int(step): arrays[f"table_{step}"] for step in header["checkpoints"]}
        if not _are_sound(checkpoints, scheme):
            raise ValueError(_MISMATCH)
    return ExpectedValues(scheme, checkpoints)


def _is_sound(grid: Grid) -> bool:
    order = len(grid.storage)
    return (
        len(grid.tank) > 1
        and grid.projection.shape == (order, order)
        and grid.extent.shape == (order, 2, len(grid.storage[0]))
        and all((np.diff(axis) > 0).all() for axis in grid.axes.values())
    )


def _are_sound(checkpoints: dict[int, np.ndarray], scheme: Scheme) -> bool:
    last_step = scheme.tables.steps - 1
    return (
        0 in checkpoints
        and last_step in checkpoints
        and all(table.shape == scheme.table_shape for table in checkpoints.values())
        and all(table.dtype.name == "float32" for table in checkpoints.values())
    )
