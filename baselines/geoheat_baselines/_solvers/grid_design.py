"""Derives a grid from a scenario: from its limits, its noise and the states that it reaches.

Counts of intervals are those at resolution 1.
"""

import numbers

import numpy as np

from geoheat_baselines._solvers.assumptions import checked_tables
from geoheat_baselines._solvers.exploration import LONGEST_WALK, explore
from geoheat_baselines._solvers.grid import NEGATIVE, POSITIVE, Grid
from geoheat_baselines._solvers.rules import CONSTANT
from geoheat_baselines._solvers.storage_axis import bends_sharply, storage_axis
from geoheat_env import Action, GeoHeatError, Scenario
from geoheat_env._mdp import StepTables
from geoheat_env._physics import (
    BOUND_IN_DEVIATIONS,
    DEMAND,
    NOISES,
    PRICE,
    STORAGE,
    TANK,
    start_law,
    stationary_deviations,
)

# A finer grid would not fit in any memory, and even its axes would take long to build.
_HIGHEST_RESOLUTION = 10_000
# A length below this counts as none.
_TINY = 1e-9
# At each end of an axis, this share of the visited states is left out as too rare to matter.
_RARE = 0.0005

# Demand and price. Their axes reach this many standard deviations, which they hardly ever exceed.
_DEMAND_DEVIATIONS = 3.75
_PRICE_DEVIATIONS = 3.2
_DEMAND_INTERVALS = 10
_PRICE_INTERVALS = 4

# The tank. Noise takes it past its limits, and the value there decides what is risked. So its axis
# goes on for this many deviations of a step's noise, and at least for this share of its range.
_DEVIATIONS_PAST_LIMITS = 4
_LEAST_SHARE_PAST_LIMITS = 0.02
_FEWEST_TANK_INTERVALS = 47
_MOST_TANK_INTERVALS = 500
# Interpolation blurs a move that is shorter than an interval, so a slow tank gets more intervals.
_INTERVALS_PER_BOILER_STEP = 2.5
# Up to this horizon, the terminal cost is much of the whole, and a finer tank is affordable. Little
# noise leaves that cost's bend sharp, so an interval spans only this many deviations of the noise.
_SHORT_STEPS = 100
_SHORT_DEVIATIONS_PER_INTERVAL = 2
_MOST_SHORT_TANK_INTERVALS = 3 * _FEWEST_TANK_INTERVALS

# The storage's modes, from the most important on. Those past the listed ones get one interval.
_MODE_INTERVALS = (4, 2, 2)
_SINGLE_MODE_INTERVALS = (8,)
# A sharp bend at the lower limit crosses the modes' axes too. Without one, two modes need fewer.
_TWO_SMOOTH_MODES_INTERVALS = (2,)
# A season takes the modes further than the walks do, by about this factor. Held at the grid's edge,
# the ground would recover too soon.
_PAST_THE_WALKS = 1.15
# The modes' extents are measured in this many bands of the storage's temperature.
_BANDS = 10
# No extent is below this share of the mode's largest, so that its nodes stay apart.
_LEAST_EXTENT_SHARE = 0.1
# A storage that keeps less of its mean over a step is better described by that mean alone.
_LEAST_KEPT_SHARE = 0.5
# A terminal target above this share of the storage's range draws it to its upper limit.
_NEARLY_FULL_SHARE = 0.75

# The paper's section 8 has 9 x 12 x 9 x 5 x 5 x 5 nodes, at a fixed price.
_PAPER_DEMAND_INTERVALS = 8
_PAPER_PRICE_INTERVALS = 4
_PAPER_TANK_INTERVALS = 11
_PAPER_STORAGE_INTERVALS = 8
_PAPER_MODE_INTERVALS = 4


def reference_grid(scenario: Scenario, resolution: float = 1.0) -> Grid:
    """The grid of `dp`. Doubling `resolution` halves every step."""
    check_resolution(resolution)
    tables = checked_tables(scenario)
    visited = explore(tables)

    projection = _onto_principal_axes(visited)
    if scenario.storage.enabled:
        projection[:, 0] = _limited_temperature(tables)
    projected = visited[:, STORAGE:] @ projection
    storage_axes = _storage_axes(tables, projected[:, 0], resolution)
    margin = _PAST_THE_WALKS if tables.steps > LONGEST_WALK else 1.0

    demand_deviation_kw, price_deviation = stationary_deviations(scenario)
    mean_start = start_law(scenario)[:, 0]
    demand_extent_kw = max(_DEMAND_DEVIATIONS * demand_deviation_kw, abs(mean_start[DEMAND]))
    price_extent = max(_PRICE_DEVIATIONS * price_deviation, abs(mean_start[PRICE]))
    return Grid(
        demand=_even_nodes(-demand_extent_kw, demand_extent_kw, _DEMAND_INTERVALS * resolution),
        price=_even_nodes(-price_extent, price_extent, _PRICE_INTERVALS * resolution),
        tank=_tank_axis(tables, visited[:, TANK], resolution),
        storage=storage_axes,
        projection=projection,
        extent=_extents(projected, storage_axes, margin),
    )


def paper_grid(scenario: Scenario, resolution: float = 1.0) -> Grid:
    """The grid of the paper's section 8, which lies within the limits."""
    check_resolution(resolution)
    tank = scenario.tank
    storage = scenario.storage
    visited = explore(checked_tables(scenario))
    projection = _onto_principal_axes(visited)

    temperatures_c = _even_nodes(
        storage.min_c, storage.max_c, _PAPER_STORAGE_INTERVALS * resolution
    )
    storage_axes = [temperatures_c]
    modes = visited[:, STORAGE + 1 :] @ projection[1:, 1:]
    for mode in modes.T:
        lowest, highest = _usual_span(mode)
        storage_axes.append(_even_nodes(lowest, highest, _PAPER_MODE_INTERVALS * resolution))

    demand_kw, price = BOUND_IN_DEVIATIONS * np.array(stationary_deviations(scenario))
    return Grid(
        demand=_even_nodes(-demand_kw, demand_kw, _PAPER_DEMAND_INTERVALS * resolution),
        price=_even_nodes(-price, price, _PAPER_PRICE_INTERVALS * resolution),
        tank=_even_nodes(tank.min_c, tank.max_c, _PAPER_TANK_INTERVALS * resolution),
        storage=tuple(storage_axes),
        projection=projection,
        extent=np.ones((storage.order, 2, len(temperatures_c))),
    )


def check_resolution(resolution: float) -> None:
    is_number = isinstance(resolution, numbers.Real) and not isinstance(resolution, bool)
    if not is_number or not 0 < resolution <= _HIGHEST_RESOLUTION:
        raise GeoHeatError(
            f"resolution = {resolution!r}: must be above 0 and at most {_HIGHEST_RESOLUTION}"
        )


def _even_nodes(lowest: float, highest: float, intervals: float) -> np.ndarray:
    if highest - lowest < _TINY:
        return np.array([lowest + 0.0])  # Adding zero turns -0.0 into 0.0.
    return np.linspace(lowest, highest, max(1, round(intervals)) + 1)


def _usual_span(values: np.ndarray) -> np.ndarray:
    """The lowest and the highest of `values`, apart from rare ones."""
    return np.quantile(values, [_RARE, 1 - _RARE])


def _tank_axis(tables: StepTables, visited_c: np.ndarray, resolution: float) -> np.ndarray:
    tank = tables.scenario.tank
    loadings_k = tables.transition[:, Action.WAIT, -NOISES:, TANK]
    deviation_k = np.linalg.norm(loadings_k, axis=1).max()
    past_limits_k = max(
        _DEVIATIONS_PAST_LIMITS * deviation_k, _LEAST_SHARE_PAST_LIMITS * (tank.max_c - tank.min_c)
    )
    coldest_c, hottest_c = _usual_span(visited_c)
    lowest_c = min(tank.min_c - past_limits_k, coldest_c)
    highest_c = max(tank.max_c + past_limits_k, hottest_c)
    intervals = _tank_intervals(tables, highest_c - lowest_c, deviation_k)
    return _even_nodes(lowest_c, highest_c, intervals * resolution)


def _tank_intervals(tables: StepTables, span_k: float, deviation_k: float) -> int:
    from_inputs_k = tables.transition[0, :, CONSTANT, TANK]
    boiler_step_k = max(from_inputs_k[Action.FUEL] - from_inputs_k[Action.WAIT], _TINY)
    wanted = _INTERVALS_PER_BOILER_STEP * span_k / boiler_step_k
    if tables.steps <= _SHORT_STEPS:
        for_the_bend = span_k / (_SHORT_DEVIATIONS_PER_INTERVAL * deviation_k + _TINY)
        wanted = max(wanted, min(for_the_bend, _MOST_SHORT_TANK_INTERVALS))
    return min(max(round(wanted), _FEWEST_TANK_INTERVALS), _MOST_TANK_INTERVALS)


def _storage_axes(
    tables: StepTables, visited_c: np.ndarray, resolution: float
) -> tuple[np.ndarray, ...]:
    """The temperature's axis, and then each mode's, which is measured in the mode's extent."""
    storage = tables.scenario.storage
    if storage.enabled:
        temperatures_c = storage_axis(tables, _usual_span(visited_c), resolution)
        modes = [_even_nodes(-1, 1, count * resolution) for count in _mode_intervals(tables)]
    else:
        temperatures_c = np.array([storage.min_c])
        modes = [np.zeros(1) for _ in range(storage.order - 1)]
    return (temperatures_c, *modes)


def _mode_intervals(tables: StepTables) -> list[int]:
    modes = tables.scenario.storage.order - 1
    listed: tuple[int, ...] = _MODE_INTERVALS
    if modes == 1:
        listed = _SINGLE_MODE_INTERVALS
    elif modes == 2 and not bends_sharply(tables):
        listed = _TWO_SMOOTH_MODES_INTERVALS
    return [listed[mode] if mode < len(listed) else 1 for mode in range(modes)]


def _limited_temperature(tables: StepTables) -> np.ndarray:
    """Weights for the mean temperature plus what the modes add to it in one step.

    The limits test that sum. Along the plain mean, they would cut across the modes' axes, whose
    few nodes blur them. The two pumps weigh the modes differently, so the axis can follow only
    one limit: the upper one if it pays to end with a full storage.
    """
    storage = tables.scenario.storage
    terminal = tables.scenario.terminal
    nearly_full_c = storage.min_c + _NEARLY_FULL_SHARE * (storage.max_c - storage.min_c)
    pays_to_fill = (
        terminal.storage_liquidation_eur_per_kwh > 0 or terminal.storage_target_c > nearly_full_c
    )
    pump = Action.STORE if pays_to_fill else Action.HEAT_PUMP
    weights = tables.transition[0, pump, STORAGE:CONSTANT, STORAGE]
    if weights[0] < _LEAST_KEPT_SHARE:
        return np.eye(len(weights))[0]
    return weights / weights[0]


def _onto_principal_axes(visited: np.ndarray) -> np.ndarray:
    """The rotation that keeps the storage's temperature, and turns its modes onto those axes."""
    modes = visited[:, STORAGE + 1 :]
    rotation = np.eye(1 + modes.shape[1])
    if modes.size:
        _, by_rising_variance = np.linalg.eigh(modes.T @ modes)
        axes = np.flip(by_rising_variance, axis=1)
        # An eigenvector's sign is arbitrary. Here each points towards its mode's longer tail.
        skews = ((modes @ axes) ** 3).sum(axis=0)
        rotation[1:, 1:] = axes * np.where(skews < 0, -1, 1)
    return rotation


def _extents(projected: np.ndarray, axes: tuple[np.ndarray, ...], margin: float) -> np.ndarray:
    """`Grid.extent`: `margin` times as far as the visited modes go, at each temperature's node.

    Equal extents at all temperatures would give nodes that no storage reaches, such as a full one
    with fluid hotter than its inlet. The heat pump's lift, and so its cost, is negative there, and
    interpolation would spread that gain.
    """
    temperatures_c = axes[0]
    inner_edges_c = np.linspace(temperatures_c[0], temperatures_c[-1], _BANDS + 1)[1:-1]
    band_of_state = np.digitize(projected[:, 0], inner_edges_c)
    bands = [projected[band_of_state == band] for band in np.unique(band_of_state)]
    centres_c = [band[:, 0].mean() for band in bands]

    extent = np.ones((len(axes), 2, len(temperatures_c)))
    for axis in range(1, len(axes)):
        lowest, highest = np.transpose([_usual_span(band[:, axis]) for band in bands])
        by_band = np.empty((2, len(bands)))
        by_band[NEGATIVE] = -margin * lowest
        by_band[POSITIVE] = margin * highest
        # The two sides can differ only where zero is a node.
        if len(axes[axis]) % 2 == 0:
            by_band[:] = by_band.max(axis=0)
        by_band = np.maximum(by_band, _LEAST_EXTENT_SHARE * by_band.max() + _TINY)
        for side in (NEGATIVE, POSITIVE):
            extent[axis, side] = np.interp(temperatures_c, centres_c, by_band[side])
    return extent
