"""The nodes along the storage's temperature.

Interpolation turns a move that is shorter than an interval into a rare jump to the next node. That
adds variance to the storage's path, which costs in proportion to the value's curvature. The value
bends at the two limits and at the terminal target, and less with the distance from them. So

    interval(z) = min over bends b of [finest(b) + growth * |z - b|] + (z's distance from reach) / 2

where finest(b) resolves what one step does to the storage there.
"""

import itertools
from typing import NamedTuple

import numpy as np

from geoheat_baselines._solvers.rules import CONSTANT, COST
from geoheat_env._mdp import StepTables
from geoheat_env._physics import (
    BOUND_IN_DEVIATIONS,
    PRICE,
    STORAGE,
    TANK,
    Action,
    Input,
    start_law,
    stationary_deviations,
)

# The growth is this up to a horizon of `_SHORT_STEPS`. The added variance sums over an episode, so
# in a longer one the growth shrinks, by this power of the length.
_GROWTH = 0.2
_SHORT_STEPS = 72
_GROWTH_POWER = -0.22
_GROWTH_OUT_OF_REACH = 0.5
# At the lower limit, the ground regains only a part of the heat pump's move in each step.
_INTERVALS_PER_MOVE = 3
# The value bends sharply if fuel's heat costs this many times the heat pump's. At 5 to 7 times, the
# usual nodes add about 0.3% to a season's bill, so a sharp bend gets a finer axis.
_SHARP_COST_RATIO = 3
_SHARP_REFINEMENT = 2
# No interval is below this share of the axis, however little a step moves the storage.
_FINEST_SHARE = 1e-4
# The formula is integrated in this many pieces, which is two for each of the finest intervals.
_PIECES = 20_000


class StorageMoves(NamedTuple):
    """How far a step of the heat pump, and one of storing, move a half full storage."""

    draw_k: float
    store_k: float


class _Bend(NamedTuple):
    at_c: float
    finest_k: float


class _TerminalPrices(NamedTuple):
    """The storage's row of `StepTables.terminal_prices`."""

    target_c: float
    penalty_eur_per_k: float
    liquidation_eur_per_k: float


def storage_axis(tables: StepTables, visited_c: np.ndarray, resolution: float) -> np.ndarray:
    """From end to end of the limits, the ground's temperatures and `visited_c`."""
    storage = tables.scenario.storage
    moves = storage_moves(tables)
    relative_length = max(tables.steps / _SHORT_STEPS, 1)
    refinement = _SHARP_REFINEMENT if bends_sharply(tables) else 1
    growth = _GROWTH * min(relative_length**_GROWTH_POWER, 1 / refinement)

    covered_c = [storage.min_c, storage.max_c, *storage.ground_c.limits, *visited_c]
    bends = [_Bend(storage.max_c, moves.store_k)]
    if _heat_pump_can_pay(tables):
        bends.append(_Bend(storage.min_c, moves.draw_k / (refinement * _INTERVALS_PER_MOVE)))
        # A drained storage goes on cooling a little. Held at the end, it would get free heat.
        covered_c.append(storage.min_c - moves.draw_k / 2)
    lowest_c = min(covered_c)
    highest_c = max(covered_c)

    required_nodes_c = [lowest_c, highest_c]
    terminal = _terminal_prices(tables)
    bends_at_target = terminal.penalty_eur_per_k != terminal.liquidation_eur_per_k
    if bends_at_target and lowest_c < terminal.target_c < highest_c:
        # Back from the end, this bend spreads as a random walk does.
        finest_k = relative_length**0.5 * moves.draw_k / _INTERVALS_PER_MOVE
        bends.append(_Bend(terminal.target_c, finest_k))
        required_nodes_c = [lowest_c, terminal.target_c, highest_c]

    along_c = np.linspace(lowest_c, highest_c, _PIECES + 1)
    intervals_k = _wanted_intervals_k(along_c, bends, growth, _reach_c(tables))
    return _place_nodes(along_c, intervals_k, required_nodes_c, resolution)


def storage_moves(tables: StepTables) -> StorageMoves:
    storage = tables.scenario.storage
    half_full_c = (storage.min_c + storage.max_c) / 2
    weights = tables.transition[0, :, :, STORAGE]
    after_c = half_full_c * weights[:, STORAGE] + weights[:, CONSTANT]
    moved_k = np.abs(after_c - after_c[Action.WAIT])
    return StorageMoves(
        draw_k=float(moved_k[Action.HEAT_PUMP]), store_k=float(moved_k[Action.STORE])
    )


def bends_sharply(tables: StepTables) -> bool:
    """Whether the ground can run out, and its heat is then worth far more than it costs to pump.

    What the grid misses at the lower limit grows with that worth, and the bill with that cost.
    """
    min_c = tables.scenario.storage.min_c
    coldest_c, _ = _reach_c(tables)
    if coldest_c >= min_c:
        return False
    is_far_cheaper = _pump_is_cheaper(tables, min_c, price_deviation=0.0, times=_SHARP_COST_RATIO)
    return bool(is_far_cheaper.mean() > 0.5)


def _wanted_intervals_k(
    along_c: np.ndarray, bends: list[_Bend], growth: float, reach_c: tuple[float, float]
) -> np.ndarray:
    """The formula above, at each of `along_c`."""
    least_k = _FINEST_SHARE * np.ptp(along_c)
    by_bend_k = [max(bend.finest_k, least_k) + growth * abs(along_c - bend.at_c) for bend in bends]
    out_of_reach_k = abs(along_c - np.clip(along_c, *reach_c))
    return np.min(by_bend_k, axis=0) + _GROWTH_OUT_OF_REACH * out_of_reach_k


def _place_nodes(
    along_c: np.ndarray, intervals_k: np.ndarray, required_nodes_c: list[float], resolution: float
) -> np.ndarray:
    """Nodes that include the required ones, and between them lie about `intervals_k` apart."""
    # The number of intervals up to a temperature is the integral of 1 / interval.
    mean_intervals_k = (intervals_k[1:] + intervals_k[:-1]) / 2
    intervals_below = np.append(0, np.cumsum(np.diff(along_c) / mean_intervals_k))
    nodes_c = [along_c[:1]]
    for first, last in itertools.pairwise(np.interp(required_nodes_c, along_c, intervals_below)):
        count = max(1, round(last - first))
        usual_c = np.interp(np.linspace(first, last, count + 1), intervals_below, along_c)
        # Other resolutions divide the usual intervals, so that doubling it halves each one.
        indices = np.linspace(0, count, max(1, round(count * resolution)) + 1)
        nodes_c.append(np.interp(indices[1:], np.arange(count + 1), usual_c))
    return np.concatenate(nodes_c)


def _heat_pump_can_pay(tables: StepTables) -> bool:
    """If its heat is never cheaper than the boiler's, its limit hardly bends the value."""
    _, price_deviation = stationary_deviations(tables.scenario)
    dearest = BOUND_IN_DEVIATIONS * price_deviation
    full_c = tables.scenario.storage.max_c
    return bool(_pump_is_cheaper(tables, full_c, price_deviation=dearest, times=1).any())


def _pump_is_cheaper(
    tables: StepTables, storage_c: float, price_deviation: float, times: float
) -> np.ndarray:
    """At each step, whether its heat for a cold tank is so many `times` cheaper than fuel's."""
    state = np.zeros(tables.size)
    state[PRICE] = price_deviation
    state[TANK] = tables.scenario.tank.min_c
    state[STORAGE] = storage_c

    def beyond_waiting(action: Action, result: int) -> np.ndarray:
        maps = tables.transition[..., result]
        weights = maps[:, action] - maps[:, Action.WAIT]
        return weights[:, :CONSTANT] @ state + weights[:, CONSTANT]

    pump_k = beyond_waiting(Action.HEAT_PUMP, TANK)
    pump_eur = beyond_waiting(Action.HEAT_PUMP, COST)
    fuel_k = beyond_waiting(Action.FUEL, TANK)
    fuel_eur = beyond_waiting(Action.FUEL, COST)
    # These are the costs per kelvin, multiplied out because a source may give no heat.
    return times * pump_eur * fuel_k < fuel_eur * pump_k


def _reach_c(tables: StepTables) -> tuple[float, float]:
    """How cold and how warm the storage gets from its starts, with heat that is worth storing."""
    scenario = tables.scenario
    storage = scenario.storage
    coldest_start_c, start_width_k = start_law(scenario)[STORAGE]
    coldest_ground_c, warmest_ground_c = storage.ground_c.limits
    drained_c = coldest_start_c - tables.steps * storage_moves(tables).draw_k

    surplus_kw = np.maximum(-tables.inputs[: tables.steps, Input.MEAN_RESIDUAL_KW], 0)
    surplus_k = surplus_kw.sum() * scenario.time.step_hours / storage.kwh_per_k
    warmest_c = max(coldest_start_c + start_width_k + surplus_k, warmest_ground_c)
    # The terminal cost can make even bought heat worth storing.
    terminal = _terminal_prices(tables)
    if terminal.liquidation_eur_per_k:
        warmest_c = max(warmest_c, storage.max_c)
    elif terminal.penalty_eur_per_k:
        warmest_c = max(warmest_c, terminal.target_c)
    return min(drained_c, coldest_ground_c), warmest_c


def _terminal_prices(tables: StepTables) -> _TerminalPrices:
    _, of_storage = tables.terminal_prices
    return _TerminalPrices(*of_storage)
