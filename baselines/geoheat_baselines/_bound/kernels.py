"""One step of the beam search, for each episode.

A plan's total is its costs so far, less its control variate: the sum over its steps of the value of
the state that it reached, less the value that it could expect. That is the bound's penalty.
"""

from typing import NamedTuple

import numpy as np

from geoheat_baselines._solvers import (
    CONSTANT,
    COST,
    ValueFunction,
    mean_value,
    new_workspace,
    q_values_around,
    value_at,
)
from geoheat_env._mdp import inlined, kernel
from geoheat_env._physics import ACTIONS, NOISES, STORAGE, TANK


class Beam(NamedTuple):
    """The plans that each episode still follows.

    Attributes:
        states: [episode, plan, entry].
        totals_eur: [episode, plan].
        q_values: at the plan's state, [episode, plan, action]. Infeasible actions have infinity.
        sizes: how many plans each episode has.
        is_complete: whether an episode has never had to drop a plan.
    """

    states: np.ndarray
    totals_eur: np.ndarray
    q_values: np.ndarray
    sizes: np.ndarray
    is_complete: np.ndarray


class Cell(NamedTuple):
    """Plans whose tank and storage lie in one cell of this size count as alike."""

    tank_k: float
    storage_k: float


class Step(NamedTuple):
    """What the search needs of one step.

    Attributes:
        maps: the step's entry of `StepTables.transition`.
        next_value: the reference's value function after the step.
        noise: [episode, point, noise]. The last point is the episode's own noise. The expected
            value is the mean over the others. With no others, there is no penalty.
    """

    maps: np.ndarray
    next_value: ValueFunction
    noise: np.ndarray
    cell: Cell


class _Branches(NamedTuple):
    """One episode's plans, each followed by each of its feasible actions.

    Attributes:
        centres: the mean of the next state, [branch, entry].
        totals_eur: with the action's cost, but not yet its penalty.
        prospects_eur: the total that the reference expects at the episode's end.
    """

    actions: np.ndarray
    centres: np.ndarray
    totals_eur: np.ndarray
    prospects_eur: np.ndarray


@kernel(fast_math=True)
def extend(step: Step, beam: Beam, first: int, stop: int) -> None:
    """Give each plan of the episodes `first` to `stop` one more action, and keep the best.

    The last step leaves only the cheapest plan's total, which then includes the terminal cost.
    """
    _, width, state_size = beam.states.shape
    is_last = step.next_value.steps_left == 0
    own_point = step.noise.shape[1] - 1
    workspace = new_workspace(step.next_value, own_point + 1)
    q_values = workspace.q_values
    branches = _Branches(
        actions=np.empty(width * ACTIONS, np.int64),
        centres=np.empty((width * ACTIONS, state_size)),
        totals_eur=np.empty(width * ACTIONS),
        prospects_eur=np.empty(width * ACTIONS),
    )

    for episode in range(first, stop):
        count = _branch(branches, beam, episode, step.maps)
        if count > width and not is_last:
            kept = _most_promising(branches, count, step.cell, width)
            beam.is_complete[episode] = False
        else:
            kept = np.arange(count)

        noise = step.noise[episode]
        least_eur = np.inf
        for plan, branch in enumerate(kept):
            centre = branches.centres[branch]
            loadings = step.maps[branches.actions[branch], -NOISES:]
            q_values_around(step.next_value, centre, loadings, noise, workspace)
            reached_eur = value_at(q_values, own_point)
            total_eur = branches.totals_eur[branch]
            if own_point > 0:
                total_eur -= reached_eur - mean_value(q_values, own_point)
            if is_last:
                least_eur = min(least_eur, total_eur + reached_eur)
            else:
                _add_noise(beam.states[episode, plan], centre, loadings, noise[own_point])
                beam.totals_eur[episode, plan] = total_eur
                for action in range(ACTIONS):
                    beam.q_values[episode, plan, action] = q_values[action, own_point]

        if is_last:
            beam.sizes[episode] = 1
            beam.totals_eur[episode, 0] = least_eur
        else:
            beam.sizes[episode] = len(kept)


@inlined
def _branch(branches: _Branches, beam: Beam, episode: int, maps: np.ndarray) -> int:
    """Fill `branches` from the plans of one episode, and return their number."""
    count = 0
    for plan in range(beam.sizes[episode]):
        state = beam.states[episode, plan]
        total_eur = beam.totals_eur[episode, plan]
        for action in range(ACTIONS):
            q_value = beam.q_values[episode, plan, action]
            if q_value == np.inf:
                continue
            branches.actions[count] = action
            for entry in range(len(state)):
                branches.centres[count, entry] = _mean_result(maps, action, state, entry)
            branches.totals_eur[count] = total_eur + _mean_result(maps, action, state, COST)
            branches.prospects_eur[count] = total_eur + q_value
            count += 1
    return count


@inlined
def _mean_result(maps: np.ndarray, action: int, state: np.ndarray, result: int) -> float:
    total = maps[action, CONSTANT, result]
    for entry in range(len(state)):
        total += state[entry] * maps[action, entry, result]
    return total


@inlined
def _add_noise(
    out: np.ndarray, centre: np.ndarray, loadings: np.ndarray, noise: np.ndarray
) -> None:
    """out = centre + noise @ loadings"""
    for entry in range(len(out)):
        shock = 0.0
        for source in range(NOISES):
            shock += noise[source] * loadings[source, entry]
        out[entry] = centre[entry] + shock


@inlined
def _most_promising(branches: _Branches, count: int, cell: Cell, width: int) -> np.ndarray:
    """Choose `width` of the first `count` branches.

    The best of each cell come first. Otherwise the same actions in another order, which lead to
    nearly the same state, would fill the beam.
    """
    ranked = np.argsort(branches.prospects_eur[:count])
    is_best_of_cell = np.zeros(count, np.bool_)
    # Numba needs an element to tell the type of a set.
    seen_cells = {(0, 0)}
    seen_cells.clear()
    for rank, branch in enumerate(ranked):
        tank_cell = int(np.floor(branches.centres[branch, TANK] / cell.tank_k))
        storage_cell = int(np.floor(branches.centres[branch, STORAGE] / cell.storage_k))
        if (tank_cell, storage_cell) not in seen_cells:
            seen_cells.add((tank_cell, storage_cell))
            is_best_of_cell[rank] = True
            if len(seen_cells) == width:
                break
    return np.concatenate((ranked[is_best_of_cell], ranked[~is_best_of_cell]))[:width]
