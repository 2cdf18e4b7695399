"""Derives a grid from a scenario: from its limits, its noise and the states that it reaches."""

import numbers

import numpy as np

from geoheat_baselines._episodes import Purpose, random_generator
from geoheat_baselines._solvers.grid import Grid
from geoheat_env import Action, GeoHeatError, Scenario
from geoheat_env._mdp import StepTables, tables_for
from geoheat_env._physics import (
    APPLIED_ACTION,
    BOUND_IN_DEVIATIONS,
    DEMAND,
    NOISES,
    PRICE,
    STORAGE,
    TANK,
    start_law,
    stationary_deviations,
)

# Intervals on each axis at resolution 1. Modes past the listed ones get one interval. Cost is most
# sensitive to the storage's temperature, which moves in small steps that interpolation blurs.
_DEMAND_INTERVALS, _PRICE_INTERVALS, _TANK_INTERVALS, _STORAGE_INTERVALS = 10, 4, 47, 24
_INTERVALS_PER_BOILER_STEP, _MOST_TANK_INTERVALS = 2.5, 500
# Up to this horizon, the terminal cost is much of the whole, and a finer grid is affordable.
_SHORT_STEPS = 100
_MODE_INTERVALS = {2: (8,), 3: (4, 2), 4: (4, 2, 2)}  # By reduced order.
# The storage's steps are this much longer from this share of its range above the terminal target.
_WARM_STRETCH, _PAST_TARGET = 3.0, 0.05
_GROWTH = 1.25
_DEMAND_DEVIATIONS, _PRICE_DEVIATIONS = 3.75, 3.2
# Weeks of drawing heat make the soil more uneven than days do, so long horizons get long walks.
_MOST_EXPLORERS, _LONGEST_WALK, _MOST_VISITS = 1024, 1000, 256_000
_RARE = 0.0005
_BANDS, _LEAST_EXTENT = 10, 0.1
# A storage that keeps less of its mean over a step is better described by that mean alone.
_LEAST_KEPT = 0.5
_NEARLY_FULL = 0.75
_SLOW_SHARE = 1 / 1100


def reference_grid(scenario: Scenario, resolution: float = 1.0) -> Grid:
    """The grid of `dp`. Doubling `resolution` halves every step."""
    check_resolution(resolution)
    tables, storage, tank = tables_for(scenario), scenario.storage, scenario.tank
    visited = _explore(tables)
    projection, _ = _principal_axes(visited)
    if storage.enabled:
        projection[:, 0] = _limited_temperature(tables)
    projected = visited[:, STORAGE:] @ projection
    demand_kw, price = stationary_deviations(scenario)
    start = np.abs(start_law(scenario)[:, 0])

    def axis(lowest: float, highest: float, intervals: int) -> np.ndarray:
        return _axis(lowest, highest, intervals * resolution)

    demand_extent = max(_DEMAND_DEVIATIONS * demand_kw, start[DEMAND])
    price_extent = max(_PRICE_DEVIATIONS * price, start[PRICE])
    # The noise takes the tank past its limits, and the value there decides what is risked.
    noise_k = np.linalg.norm(tables.transition[:, Action.WAIT, -NOISES:, TANK], axis=1).max()
    past_k = max(4 * noise_k, 0.02 * (tank.max_c - tank.min_c))
    coldest_c, hottest_c = np.quantile(visited[:, TANK], [_RARE, 1 - _RARE])
    ends_c = min(tank.min_c - past_k, coldest_c), max(tank.max_c + past_k, hottest_c)
    tank_axis = axis(*ends_c, _tank_intervals(tables, ends_c[1] - ends_c[0], noise_k))
    if storage.enabled:
        counts = [*_MODE_INTERVALS.get(storage.order, _MODE_INTERVALS[4]), *[1] * storage.order]
        density = _storage_density(tables)
        if density != 1:
            counts = [min(count, 2) for count in counts]
        modes = [axis(-1, 1, count) for count in counts[: storage.order - 1]]
        storage_axes = (_storage_axis(tables, projected[:, 0], density, resolution), *modes)
    else:
        storage_axes = (np.array([storage.min_c]), *[np.zeros(1)] * (storage.order - 1))
    return Grid(
        axis(-demand_extent, demand_extent, _DEMAND_INTERVALS),
        axis(-price_extent, price_extent, _PRICE_INTERVALS),
        tank_axis,
        storage_axes,
        projection,
        _extents(projected, storage_axes),
    )


def paper_grid(scenario: Scenario, resolution: float = 1.0) -> Grid:
    """The grid of the paper's section 8: 9 x 12 x 9 x 5 x 5 x 5 nodes, within the limits."""
    check_resolution(resolution)
    rotation, mode_spans = _principal_axes(_explore(tables_for(scenario)))
    demand_kw, price = BOUND_IN_DEVIATIONS * np.array(stationary_deviations(scenario))
    tank, storage = scenario.tank, scenario.storage
    means = _axis(storage.min_c, storage.max_c, 8 * resolution)
    modes = (_axis(lowest, highest, 4 * resolution) for lowest, highest in mode_spans)
    return Grid(
        _axis(-demand_kw, demand_kw, 8 * resolution),
        _axis(-price, price, 4 * resolution),
        _axis(tank.min_c, tank.max_c, 11 * resolution),
        (means, *modes),
        rotation,
        np.ones((storage.order, 2, len(means))),
    )


def check_resolution(resolution: float) -> None:
    number = isinstance(resolution, numbers.Real) and not isinstance(resolution, bool)
    if not number or not 0 < resolution <= 1e4:
        raise GeoHeatError(f"resolution = {resolution!r}: must be above 0 and at most 10000")


def _axis(lowest: float, highest: float, intervals: float) -> np.ndarray:
    if highest - lowest < 1e-9:
        return np.array([lowest + 0.0])
    return np.linspace(lowest, highest, max(1, round(intervals)) + 1)


def _tank_intervals(tables: StepTables, span_k: float, noise_k: float) -> int:
    """Interpolation blurs a move that is shorter than an interval, so a slow tank gets more."""
    offsets = tables.transition[0, :, tables.size, TANK]
    boiler_k = max(offsets[Action.FUEL] - offsets[Action.WAIT], 1e-9)
    wanted = _INTERVALS_PER_BOILER_STEP * span_k / boiler_k
    if tables.steps <= _SHORT_STEPS:  # Little noise leaves the terminal cost's bend sharp.
        wanted = max(wanted, min(span_k / (2 * noise_k + 1e-9), 3 * _TANK_INTERVALS))
    return min(max(round(wanted), _TANK_INTERVALS), _MOST_TANK_INTERVALS)


def _storage_density(tables: StepTables) -> float:
    """How many times the usual intervals the storage's temperature gets."""
    storage, maps = tables.scenario.storage, tables.transition[0, :, tables.size, STORAGE]
    # How much of the storage's range a step of the heat pump takes.
    share = float(maps[Action.WAIT] - maps[Action.HEAT_PUMP]) / (storage.max_c - storage.min_c)
    if not tables.terminal_prices[1, 1:].any() and tables.steps * share < 1 / 4:
        return 0.5  # With a free end and heat to spare, the value is all but linear in it.
    if tables.steps * share > 1 and share < _SLOW_SHARE:
        # Interpolation turns a small move into a rare jump to the next node. Over a long episode,
        # such jumps make the lower limit seem nearer than it is, and the ground's heat too dear.
        return 4
    return 1


def _limited_temperature(tables: StepTables) -> np.ndarray:
    """Weights for the mean temperature plus what the modes add to it in one step.

    The limits test that sum. Along the plain mean, they would cut across the modes' axes, whose
    few nodes blur them. The two pumps weigh the modes differently, so the axis can follow only
    one limit: the upper one if it pays to end with a full storage.
    """
    storage, end = tables.scenario.storage, tables.scenario.terminal
    nearly_full_c = storage.min_c + _NEARLY_FULL * (storage.max_c - storage.min_c)
    fills = end.storage_liquidation_eur_per_kwh > 0 or end.storage_target_c > nearly_full_c
    pump = Action.STORE if fills else Action.HEAT_PUMP
    weights = tables.transition[0, pump, STORAGE : tables.size, STORAGE]
    if weights[0] < _LEAST_KEPT:
        return np.eye(len(weights))[0]
    return weights / weights[0]


def _storage_axis(
    tables: StepTables, visited_c: np.ndarray, density: float, resolution: float
) -> np.ndarray:
    """Dense from the lower limit to just past the terminal target: the value bends most there."""
    scenario = tables.scenario
    storage, ground = scenario.storage, scenario.storage.ground_c
    coldest_c, hottest_c = np.quantile(visited_c, [_RARE, 1 - _RARE])
    lowest_c = min(storage.min_c, ground.limits[0], coldest_c)
    highest_c = max(storage.max_c, ground.limits[1], hottest_c)
    range_k = highest_c - lowest_c
    target_k = np.clip(scenario.terminal.storage_target_c - lowest_c, 0, range_k)
    dense_k = min(target_k + _PAST_TARGET * range_k, range_k)
    length = dense_k + (range_k - dense_k) / _WARM_STRETCH
    even = np.linspace(0, length, round(density * _STORAGE_INTERVALS) + 1)
    nodes_c = lowest_c + even + (_WARM_STRETCH - 1) * np.maximum(even - dense_k, 0)
    if scenario.time.steps <= _SHORT_STEPS:
        nodes_c = _finer_at_target(tables, nodes_c)
    # Other resolutions divide these steps, so that doubling it halves each one.
    intervals = len(nodes_c) - 1
    return np.interp(_axis(0, intervals, intervals * resolution), np.arange(intervals + 1), nodes_c)


def _finer_at_target(tables: StepTables, nodes_c: np.ndarray) -> np.ndarray:
    """A large storage moves by less than an interval in a step. So the intervals at its target are
    a part of that move, and grow away from there until they are as long as the others."""
    target_c, usual_k = tables.scenario.terminal.storage_target_c, nodes_c[1] - nodes_c[0]
    maps = tables.transition[0, :, :, STORAGE]
    after_c = target_c * maps[:, STORAGE] + maps[:, tables.size]
    finest_k = max(np.ptp(after_c) / 3, usual_k / 50)
    if finest_k >= usual_k or not nodes_c[0] < target_c < nodes_c[-1]:
        return nodes_c
    away_k = np.cumsum(
        finest_k * _GROWTH ** np.arange(np.log(usual_k / finest_k) / np.log(_GROWTH))
    )
    near_c = target_c + np.concatenate([-away_k, [0], away_k])
    inner_c = np.append(near_c, nodes_c[np.abs(nodes_c - target_c) > away_k[-1] + usual_k / 2])
    inside = (inner_c > nodes_c[0] + finest_k / 2) & (inner_c < nodes_c[-1] - finest_k / 2)
    return np.sort(np.append(inner_c[inside], nodes_c[[0, -1]]))


def _explore(tables: StepTables) -> np.ndarray:
    """States that feasible play reaches, from all over the limits and the horizon. Each explorer
    has its own taste in actions, so that long runs of one action occur too."""
    rng, scenario = random_generator(0, Purpose.GRID), tables.scenario
    length = min(tables.steps, _LONGEST_WALK)
    explorers = min(_MOST_EXPLORERS, _MOST_VISITS // length)
    first_steps = rng.integers(tables.steps - length + 1, size=explorers)
    states = np.zeros((explorers, tables.size))
    states[:, :TANK] = stationary_deviations(scenario) * rng.standard_normal((explorers, 2))
    for row, part in ((TANK, scenario.tank), (STORAGE, scenario.storage)):
        states[:, row] = rng.uniform(part.min_c, part.max_c, explorers)
    tastes = rng.dirichlet([0.5, 2.0, 0.5, 0.5], explorers).cumsum(axis=1)
    visited = [states]
    for offset in range(length):
        steps = first_steps + offset
        wishes = Action.STORE + (rng.random((explorers, 1)) > tastes[:, :-1]).sum(axis=1)
        actions = APPLIED_ACTION[tables.mask_bits(steps, states), wishes]
        states, _ = tables.advance(steps, states, actions, rng.standard_normal((explorers, NOISES)))
        visited.append(states)
    return np.concatenate(visited)


def _principal_axes(visited: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rotation onto the modes' principal axes, and the span of each."""
    modes = visited[:, STORAGE + 1 :]
    rotation = np.eye(1 + modes.shape[1])
    if modes.size:
        axes = np.linalg.eigh(modes.T @ modes)[1][:, ::-1]
        rotation[1:, 1:] = axes * np.where(((modes @ axes) ** 3).sum(axis=0) < 0, -1, 1)
    return rotation, np.quantile(modes @ rotation[1:, 1:], [_RARE, 1 - _RARE], axis=0).T


def _extents(visited: np.ndarray, axes: tuple[np.ndarray, ...]) -> np.ndarray:
    """How far the visited modes go, at each node of the temperature.

    Equal extents at all temperatures would give nodes that no storage reaches, such as a full one
    with fluid hotter than its inlet. The heat pump's lift, and so its cost, is negative there, and
    interpolation would spread that gain.
    """
    extent = np.ones((len(axes), 2, len(axes[0])))
    order = np.argsort(visited[:, 0], kind="stable")
    edges = np.linspace(axes[0][0], axes[0][-1], _BANDS + 1)[1:-1]
    bands = np.split(visited[order], np.searchsorted(visited[order, 0], edges))
    bands = [band for band in bands if len(band)]
    centres_c = [band[:, 0].mean() for band in bands]
    for axis in range(1, len(axes)):
        spans = np.array([np.quantile(band[:, axis], [_RARE, 1 - _RARE]) for band in bands])
        sides = spans.T * [[-1], [1]]
        if len(axes[axis]) % 2 == 0:  # The two sides can differ only where zero is a node.
            sides[:] = sides.max(axis=0)
        sides = np.maximum(sides, _LEAST_EXTENT * sides.max() + 1e-9)
        extent[axis] = [np.interp(axes[0], centres_c, side) for side in sides]
    return extent
