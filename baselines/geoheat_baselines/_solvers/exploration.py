"""Random feasible play, which shows what states a grid has to cover."""

import numpy as np

from geoheat_baselines._episodes import Purpose, random_generator
from geoheat_env._mdp import StepTables
from geoheat_env._physics import (
    APPLIED_ACTION,
    DEMAND,
    NOISES,
    PRICE,
    STORAGE,
    TANK,
    Action,
    stationary_deviations,
)

# Weeks of drawing heat make the soil more uneven than days do, so long horizons get long walks.
LONGEST_WALK = 1000
# These keep the exploration short beside a solve.
_MOST_WALKERS = 1024
_MOST_VISITS = 256_000
# Each walker draws its own probabilities of storing, waiting, heat pump and fuel from a Dirichlet
# law with these weights. Those below 1 give some walkers long runs of one action.
_ACTION_WEIGHTS = (0.5, 2.0, 0.5, 0.5)
# Neighbouring steps are much alike, and sorting them all would take longer than a week's solve. So
# for each this many steps of a walk, two more are skipped between those that are kept.
_THINNING_STEPS = 100


def explore(tables: StepTables) -> np.ndarray:
    """States that feasible play reaches, from all over the limits and the horizon."""
    rng = random_generator(0, Purpose.GRID)
    length = min(tables.steps, LONGEST_WALK)
    walkers = min(_MOST_WALKERS, _MOST_VISITS // length)
    first_steps = rng.integers(tables.steps - length + 1, size=walkers)
    states = _draw_starts(tables, rng, walkers)
    # A uniform draw that passes n of a walker's thresholds asks for the n-th action after storing.
    thresholds = rng.dirichlet(_ACTION_WEIGHTS, walkers).cumsum(axis=1)[:, :-1]

    visited = [states]
    for offset in range(length):
        steps = first_steps + offset
        requested = Action.STORE + (rng.random((walkers, 1)) > thresholds).sum(axis=1)
        actions = APPLIED_ACTION[tables.mask_bits(steps, states), requested]
        states, _ = tables.advance(steps, states, actions, rng.standard_normal((walkers, NOISES)))
        visited.append(states)
    stride = 1 + 2 * (length // _THINNING_STEPS)
    return np.concatenate(visited[::stride])


def _draw_starts(tables: StepTables, rng: np.random.Generator, count: int) -> np.ndarray:
    scenario = tables.scenario
    states = np.zeros((count, tables.size))
    states[:, [DEMAND, PRICE]] = stationary_deviations(scenario) * rng.standard_normal((count, 2))
    states[:, TANK] = rng.uniform(scenario.tank.min_c, scenario.tank.max_c, count)
    states[:, STORAGE] = rng.uniform(scenario.storage.min_c, scenario.storage.max_c, count)
    return states
