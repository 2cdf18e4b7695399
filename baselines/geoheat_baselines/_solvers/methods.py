"""The methods that `solve` offers, by name."""

from collections.abc import Callable
from typing import NamedTuple

from geoheat_baselines._solvers.grid import Grid
from geoheat_baselines._solvers.grid_design import paper_grid, reference_grid
from geoheat_baselines._solvers.interpolating.scheme import InterpolatingScheme
from geoheat_baselines._solvers.rounding.scheme import RoundingScheme
from geoheat_baselines._solvers.scheme import Scheme
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario, one_week
from geoheat_env._support import single_threaded_blas, unknown


class Method(NamedTuple):
    """A scheme, and what designs its grid from a scenario and a resolution."""

    scheme: Callable[[Scenario, Grid], Scheme]
    design_grid: Callable[[Scenario, float], Grid]


METHODS = {
    InterpolatingScheme.name: Method(InterpolatingScheme, reference_grid),
    RoundingScheme.name: Method(RoundingScheme, paper_grid),
}


def make_scheme(scenario: ScenarioLike, method: str, resolution: float) -> Scheme:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    scenario = one_week(load_scenario(scenario))
    with single_threaded_blas():
        grid = METHODS[method].design_grid(scenario, resolution)
        return METHODS[method].scheme(scenario, grid)
