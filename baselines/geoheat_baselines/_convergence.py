"""The evidence that the reference is near the optimum: refine it, and see what changes."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoheat_baselines._induction import check_fits_in_memory
from geoheat_baselines._paths import Paths, Stream, draw_paths
from geoheat_baselines._resources import Progress, single_threaded_blas
from geoheat_baselines._rollout import episode_costs
from geoheat_baselines._score import as_percent, half_width
from geoheat_baselines._solution import make_scheme, solve
from geoheat_env import GeoHeatError, Scenario
from geoheat_env._errors import whole_number
from geoheat_env._layout import STORAGE

_STARTS = {"empty": 0.0, "half": 0.5, "full": 1.0}
_EPISODES_PER_BLOCK = 200


@dataclass(frozen=True)
class Row:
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


def convergence_study(
    scenario: Scenario,
    resolutions: Sequence[float],
    orders: Sequence[int],
    episodes: int,
    seed: int,
    progress: Progress | None = None,
) -> tuple[list[Row], list[str]]:
    """The rows, and why any order had to be left out."""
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
            rows.append(
                Row(
                    order,
                    resolution,
                    nodes,
                    start,
                    float(predicted.mean()),
                    float(costs.mean()),
                    *percentages,
                )
            )
    return sorted(rows, key=lambda row: (row.order != own, row.order, row.resolution)), skipped


def _measure(
    scenario: Scenario, resolution: float, episodes: int, seed: int
) -> tuple[int, np.ndarray, np.ndarray]:
    """Nodes, then predicted costs and simulated ones less their luck, as (starts, episodes)."""
    paths, box = draw_paths(scenario, episodes, seed, Stream.EVALUATION), scenario.storage
    starts = np.tile(paths.starts, (len(_STARTS), 1))
    starts[:, STORAGE] = np.repeat(
        [box.min_c + s * (box.max_c - box.min_c) for s in _STARTS.values()], episodes
    )
    solution = solve(scenario, resolution=resolution, cache=False)
    with single_threaded_blas():
        predicted_eur = solution.values(0, starts)
        together = Paths(starts, np.tile(paths.noise, (1, len(_STARTS), 1)))
        costs_eur, _ = episode_costs(solution, scenario, together)
    predicted_eur, costs_eur = predicted_eur.reshape(-1, episodes), costs_eur.reshape(-1, episodes)
    return solution.nodes, predicted_eur, costs_eur - luck(costs_eur - predicted_eur, paths.noise)


def luck(outcomes: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The part of `outcomes`, (rows, episodes), that is linear in the noise: a control variate.

    Each half of the episodes gets its slopes from the other, so its expectation is exactly zero.
    Steps are summed in blocks where the episodes are too few to fit a slope for each.
    """
    steps, episodes, _ = noise.shape
    blocks, found = min(steps, episodes // _EPISODES_PER_BLOCK), np.zeros_like(outcomes)
    if not blocks:
        return found
    draws = np.hstack([block.sum(axis=0) for block in np.array_split(noise, blocks)])
    for own, other in itertools.permutations((slice(0, None, 2), slice(1, None, 2))):
        centred = outcomes[:, other] - outcomes[:, other].mean(axis=1, keepdims=True)
        slopes = np.linalg.solve(draws[other].T @ draws[other], draws[other].T @ centred.T)
        found[:, own] = (draws[own] @ slopes).T
    return found
