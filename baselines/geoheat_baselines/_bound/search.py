"""The cheapest plan that a beam search finds for each episode, knowing its noise."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geoheat_baselines._bound.kernels import Beam, Cell, Step, extend
from geoheat_baselines._episodes import Trial
from geoheat_baselines._scoring import ControlVariate
from geoheat_baselines._solvers import (
    ValueFunction,
    checked_tables,
    reference_grid,
    storage_moves,
    value_function,
)
from geoheat_env._physics import Action
from geoheat_env._support import Progress, check_memory, in_parallel

# Plans count as alike within this many of the grid's steps for the tank, and of the heat pump's
# for the storage, over the root of the beam's width. With fixed cells, a wider search would find
# the same plans again, and only seem to have settled.
_CELL_STEPS = 1.6
# Without the penalty, a plan that looks poor may have good noise ahead, so the cells must span far
# more states. One search is run with each of these sizes.
_CLAIRVOYANT_CELL_STEPS = (0.3, 1.0)
# This stands in for the heat pump's step where it does not move the storage.
_LEAST_STORAGE_STEP_K = 1e-3
# A plan's state, total and Q-values, with room to spare.
_BYTES_PER_PLAN = 200.0
# `in_parallel` measures work in nodes of a backup. One plan's step takes as long as this many.
_NODES_PER_PLAN = 1000


class SearchResult(NamedTuple):
    """The cheapest plans of a trial's episodes.

    Attributes:
        totals_eur: the least costs less the control variate, [width, episode]. A wider search also
            counts what a narrower one found.
        clairvoyant_eur: the least costs with no such penalty, at the largest width, [episode].
        is_complete: whether the widest search tried every feasible plan.
    """

    totals_eur: np.ndarray
    clairvoyant_eur: np.ndarray
    is_complete: bool


class _Search:
    """One beam for each episode."""

    def __init__(self, starts: np.ndarray, q_values: np.ndarray, width: int, cell: Cell) -> None:
        episodes, state_size = starts.shape
        self._cell = cell
        self._beam = Beam(
            states=np.empty((episodes, width, state_size)),
            totals_eur=np.zeros((episodes, width)),
            q_values=np.empty((episodes, width, len(Action))),
            sizes=np.ones(episodes, np.int64),
            is_complete=np.ones(episodes, bool),
        )
        self._beam.states[:, 0] = starts
        self._beam.q_values[:, 0] = q_values

    @property
    def least_totals_eur(self) -> np.ndarray:
        """Each episode's, once the last step has been taken."""
        return self._beam.totals_eur[:, 0]

    @property
    def is_complete(self) -> bool:
        return bool(self._beam.is_complete.all())

    def advance(self, maps: np.ndarray, next_value: ValueFunction, noise: np.ndarray) -> None:
        step = Step(maps=maps, next_value=next_value, noise=noise, cell=self._cell)
        episodes, width = self._beam.totals_eur.shape
        work = functools.partial(extend, step, self._beam)
        in_parallel(work, episodes, _NODES_PER_PLAN * episodes * width)


def least_totals(
    control_variate: ControlVariate,
    trial: Trial,
    widths: Sequence[int],
    progress: Progress | None = None,
) -> SearchResult:
    """Search with the `control_variate` as the penalty at each of the rising `widths`, and with no
    penalty at the largest."""
    reference = control_variate.reference
    tables = checked_tables(trial.scenario)
    starts = trial.paths.starts
    plans = len(starts) * (sum(widths) + len(_CLAIRVOYANT_CELL_STEPS) * widths[-1])
    check_memory(
        _BYTES_PER_PLAN * plans,
        f"following {plans:,} plans",
        "Use fewer episodes, or a narrower beam.",
    )
    tank_c = reference_grid(trial.scenario).tank
    tank_step_k = tank_c[1] - tank_c[0]
    storage_step_k = max(storage_moves(tables).draw_k, _LEAST_STORAGE_STEP_K)
    q_values = reference.q_values(0, starts)

    def begin(width: int, cell_steps: float) -> _Search:
        cell = Cell(tank_k=cell_steps * tank_step_k, storage_k=cell_steps * storage_step_k)
        return _Search(starts, q_values, width, cell)

    penalised = [begin(width, _CELL_STEPS / width**0.5) for width in widths]
    clairvoyant = [begin(widths[-1], cell_steps) for cell_steps in _CLAIRVOYANT_CELL_STEPS]
    for step in range(tables.steps):
        maps = tables.transition[step]
        next_value = value_function(reference, step + 1)
        own_noise = trial.paths.noise[step, :, None].copy()
        points_and_own_noise = np.hstack([control_variate.points(step), own_noise])
        for search in penalised:
            search.advance(maps, next_value, points_and_own_noise)
        for search in clairvoyant:
            search.advance(maps, next_value, own_noise)
        if progress:
            progress(step + 1, tables.steps)

    # A random start has its own term in the control variate.
    start_penalty_eur = q_values.min(axis=1) - control_variate.mean_start_value
    totals_eur = np.minimum.accumulate([search.least_totals_eur for search in penalised])
    return SearchResult(
        totals_eur=totals_eur - start_penalty_eur,
        clairvoyant_eur=np.min([search.least_totals_eur for search in clairvoyant], axis=0),
        is_complete=penalised[-1].is_complete,
    )
