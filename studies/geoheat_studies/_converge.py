"""The evidence that the reference is near the optimum: refine it, and see what changes."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from geoheat_baselines._episodes import Paths, Purpose, Trial, draw_paths
from geoheat_baselines._scoring import (
    ControlVariate,
    as_percent,
    half_width,
    play_with_control_variate,
)
from geoheat_baselines._solvers import check_fits_in_memory, make_scheme, solve
from geoheat_env._physics import STORAGE
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario, one_week
from geoheat_env._support import GeoHeatError, Progress, single_threaded_blas, whole_number

# How full the storage starts, as a share of the way between its limits.
_STARTS = {"empty": 0.0, "half": 0.5, "full": 1.0}
_DEFAULT_RESOLUTIONS = (0.5, 1.0, 2.0)
_DEFAULT_ORDERS = (2, 3, 4, 5, 6)
# The default is 2,000 episodes of the paper's 72 steps, and as many steps in longer episodes.
_MOST_DEFAULT_EPISODES = 2000
_DEFAULT_SIMULATED_STEPS = 144_000
# An interval needs two samples.
_FEWEST_EPISODES = 2
# The control variate averages each step's noise over this many pairs of points. That is fewer than
# in scoring, to save time, as every grid is played from three starts.
_NOISE_PAIRS = 13


@dataclass(frozen=True)
class ConvergenceRow:
    """One grid and one start.

    Attributes:
        order, resolution, nodes: of the reduced model and of its grid.
        start: how full the storage starts.
        predicted_eur, simulated_eur: the mean cost by `dp`'s own values, and when it is played.
        gap_pct: by how much the prediction exceeds the simulation.
        change_pct: by how much the simulated cost exceeds the default solution's, paired.
        gap_ci95_pct, change_ci95_pct: the half widths of their intervals.
    """

    order: int
    resolution: float
    nodes: int
    start: str
    predicted_eur: float
    simulated_eur: float
    gap_pct: float | None
    gap_ci95_pct: float | None
    change_pct: float | None
    change_ci95_pct: float | None


@dataclass(frozen=True)
class Convergence:
    """How `dp` changes with its grid and with the reduced order.

    Attributes:
        scenario: what was solved.
        episodes: how many were played from each start.
        rows: one for each grid and start.
        skipped: why any order had to be left out.
    """

    scenario: Scenario
    episodes: int
    rows: list[ConvergenceRow]
    skipped: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Summarise it.

        Returns:
            What `geoheat converge --json` prints.
        """
        rows = [asdict(row) for row in self.rows]
        return vars(self) | {"scenario": self.scenario.name, "rows": rows}


class _Grid(NamedTuple):
    order: int
    resolution: float


@dataclass(frozen=True)
class _Measurement:
    """One solution's costs in each episode, by start. The simulation has a control variate."""

    nodes: int
    predicted_eur: dict[str, np.ndarray]
    simulated_eur: dict[str, np.ndarray]


def converge(
    scenario: ScenarioLike = "paper",
    resolutions: Sequence[float] | None = None,
    orders: Sequence[int] | None = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    progress: Progress | None = None,
) -> Convergence:
    """Compare `dp`'s predicted and simulated cost across grids and reduced orders.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        resolutions: of the grid. By default, 0.5, 1 and 2.
        orders: of the reduced model. By default, 2 to 6.
        episodes: from each of an empty, a half full and a full storage. By default, 2,000 of
            72 steps, or as many steps in all.
        seed: chooses the episodes.
        progress: called with (grids done, grids).

    Returns:
        The study.

    Raises:
        GeoHeatError: if an argument is invalid, or a grid does not fit in memory.
    """
    scenario = one_week(load_scenario(scenario))
    if episodes is None:
        affordable = _DEFAULT_SIMULATED_STEPS // scenario.time.steps
        episodes = min(max(affordable, _FEWEST_EPISODES), _MOST_DEFAULT_EPISODES)
    whole_number("episodes", episodes, _FEWEST_EPISODES)
    resolutions = resolutions or _DEFAULT_RESOLUTIONS
    for resolution in resolutions:
        check_fits_in_memory(make_scheme(scenario, "dp", resolution))

    default = _Grid(order=scenario.storage.order, resolution=1.0)
    grids = _grids_around(default, resolutions, orders or _DEFAULT_ORDERS)
    measurements = {}
    skipped = []
    for done, grid in enumerate(grids):
        if progress:
            progress(done, len(grids))
        try:
            measurements[grid] = _measure(scenario, grid, episodes, seed)
        except GeoHeatError as error:
            if grid.order == default.order:
                raise
            skipped.append(str(error))
    if progress:
        progress(len(grids), len(grids))

    rows = [
        _row(grid, start, measurement, measurements[default])
        for grid, measurement in measurements.items()
        for start in _STARTS
    ]
    # The scenario's own order comes first.
    rows.sort(key=lambda row: (row.order != default.order, row.order, row.resolution))
    return Convergence(scenario=scenario, episodes=episodes, rows=rows, skipped=skipped)


def _grids_around(
    default: _Grid, resolutions: Sequence[float], orders: Sequence[int]
) -> list[_Grid]:
    """The default, and then the grids that differ from it in one respect."""
    grids = [default]
    grids += [_Grid(default.order, resolution) for resolution in resolutions]
    grids += [_Grid(order, default.resolution) for order in orders]
    return list(dict.fromkeys(grids))


def _measure(scenario: Scenario, grid: _Grid, episodes: int, seed: int) -> _Measurement:
    scenario = scenario.replace(storage={"order": grid.order})
    paths = _paths_from_every_start(scenario, episodes, seed)
    solution = solve(scenario, resolution=grid.resolution, cache=False)
    trial = Trial(scenario, paths, seed)
    with single_threaded_blas():
        predicted_eur = solution.values(0, paths.starts)
        control_variate = ControlVariate(solution, trial, _NOISE_PAIRS)
        _, adjusted_eur, _ = play_with_control_variate(solution, trial, control_variate)
        # The control variate begins each episode at the mean value of the scenario's own start.
        # These starts are others, so each gets its own value back.
        excess_eur = adjusted_eur - control_variate.mean_start_value
    return _Measurement(
        nodes=solution.nodes,
        predicted_eur=_by_start(predicted_eur),
        simulated_eur=_by_start(predicted_eur + excess_eur),
    )


def _paths_from_every_start(scenario: Scenario, episodes: int, seed: int) -> Paths:
    """The same episodes from each of `_STARTS` in turn, as one batch."""
    paths = draw_paths(scenario, episodes, seed, Purpose.EVALUATION)
    storage = scenario.storage
    levels_c = [
        storage.min_c + share * (storage.max_c - storage.min_c) for share in _STARTS.values()
    ]
    starts = np.tile(paths.starts, (len(_STARTS), 1))
    starts[:, STORAGE] = np.repeat(levels_c, episodes)
    return Paths(starts=starts, noise=np.tile(paths.noise, (1, len(_STARTS), 1)))


def _by_start(batch: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(_STARTS, np.split(batch, len(_STARTS)), strict=True))


def _row(grid: _Grid, start: str, measured: _Measurement, default: _Measurement) -> ConvergenceRow:
    predicted_eur = measured.predicted_eur[start]
    simulated_eur = measured.simulated_eur[start]
    default_eur = default.simulated_eur[start]
    gap_eur = predicted_eur - simulated_eur
    change_eur = simulated_eur - default_eur
    return ConvergenceRow(
        order=grid.order,
        resolution=grid.resolution,
        nodes=measured.nodes,
        start=start,
        predicted_eur=float(predicted_eur.mean()),
        simulated_eur=float(simulated_eur.mean()),
        gap_pct=as_percent(float(gap_eur.mean()), simulated_eur),
        gap_ci95_pct=as_percent(half_width(gap_eur), simulated_eur),
        change_pct=as_percent(float(change_eur.mean()), default_eur),
        change_ci95_pct=as_percent(half_width(change_eur), default_eur),
    )
