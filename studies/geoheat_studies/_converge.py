"""The evidence that the reference is near the optimum: refine it, and see what changes."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from geoheat_baselines._episodes import Paths, Purpose, Trial, draw_paths
from geoheat_baselines._scoring import Luck, as_percent, costs_without_luck, half_width
from geoheat_baselines._solvers import check_fits_in_memory, make_scheme, solve
from geoheat_env._physics import STORAGE
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario, one_week
from geoheat_env._support import GeoHeatError, Progress, single_threaded_blas, whole_number

_STARTS = {"empty": 0.0, "half": 0.5, "full": 1.0}
_PAIRS, _SIMULATED_STEPS = 13, 144_000


@dataclass(frozen=True)
class ConvergenceRow:
    """One grid and one start. `change_pct` is paired, against the scenario's default solution.
    Each `_ci95` is the half width of an interval."""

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
        return vars(self) | {"scenario": self.scenario.name, "rows": list(map(asdict, self.rows))}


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
            72
            steps, or as many steps.
        seed: chooses the episodes.
        progress: called with (grids done, grids).

    Returns:
        The study.

    Raises:
        GeoHeatError: if an argument is invalid, or a grid does not fit in memory.
    """
    scenario = one_week(load_scenario(scenario))
    resolutions, orders = resolutions or (0.5, 1.0, 2.0), orders or (2, 3, 4, 5, 6)
    if episodes is None:
        episodes = min(max(_SIMULATED_STEPS // scenario.time.steps, 2), 2000)
    whole_number("episodes", episodes, 2)
    own = scenario.storage.order
    for resolution in resolutions:
        check_fits_in_memory(make_scheme(scenario, "dp", resolution))
    cases = list(
        dict.fromkeys([(own, 1.0), *((own, r) for r in resolutions), *((o, 1.0) for o in orders)])
    )
    rows, skipped, default_eur = [], [], None
    for done, (order, resolution) in enumerate(cases):
        if progress:
            progress(done, len(cases))
        try:
            variant = scenario.replace(storage={"order": order})
            nodes, predicted_eur, costs_eur = _measure(variant, resolution, episodes, seed)
        except GeoHeatError as error:
            if order == own:
                raise
            skipped.append(str(error))
            continue
        default_eur = costs_eur if default_eur is None else default_eur
        for start, predicted, costs, default in zip(
            _STARTS, predicted_eur, costs_eur, default_eur, strict=True
        ):
            gap, change = predicted - costs, costs - default
            percentages = [
                as_percent(value, base)
                for difference, base in ((gap, costs), (change, default))
                for value in (float(difference.mean()), half_width(difference))
            ]
            means_eur = float(predicted.mean()), float(costs.mean())
            rows.append(ConvergenceRow(order, resolution, nodes, start, *means_eur, *percentages))
    if progress:
        progress(len(cases), len(cases))
    rows.sort(key=lambda row: (row.order != own, row.order, row.resolution))
    return Convergence(scenario, episodes, rows, skipped)


def _measure(
    scenario: Scenario, resolution: float, episodes: int, seed: int
) -> tuple[int, np.ndarray, np.ndarray]:
    """Nodes, predicted costs, and simulated ones without their luck, as (starts, episodes)."""
    paths, storage = draw_paths(scenario, episodes, seed, Purpose.EVALUATION), scenario.storage
    starts = np.tile(paths.starts, (len(_STARTS), 1))
    levels_c = [storage.min_c + s * (storage.max_c - storage.min_c) for s in _STARTS.values()]
    starts[:, STORAGE] = np.repeat(levels_c, episodes)
    solution = solve(scenario, resolution=resolution, cache=False)
    trial = Trial(scenario, Paths(starts, np.tile(paths.noise, (1, len(_STARTS), 1))), seed)
    with single_threaded_blas():
        predicted_eur, luck = solution.values(0, starts), Luck(solution, trial, _PAIRS)
        # These starts are not the scenario's, so each keeps its own value.
        excess_eur = costs_without_luck(solution, trial, luck)[1] - luck.mean_start_value
    shape = (len(_STARTS), episodes)
    return solution.nodes, predicted_eur.reshape(shape), (predicted_eur + excess_eur).reshape(shape)
