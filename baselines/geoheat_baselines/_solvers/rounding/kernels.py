"""The Bellman backup of the paper's scheme. At every node x of the grid, it computes

    value(x) = min over feasible actions a of  cost(x, a) + sum over cells c of P(c|x, a) table(c).

A cell is a pair of a tank's and a demand's node, numbered `tank * demands + demand`. The table is
read at the storage node nearest to the next storage, and already holds the expectation over the
price. `cell_law` gives the probabilities.
"""

import math
from typing import NamedTuple

import numpy as np

from geoheat_baselines._solvers.mask import allows, mask_at_storage, mask_bits
from geoheat_baselines._solvers.rounding.cell_law import CellLaw
from geoheat_baselines._solvers.rules import (
    NextTank,
    StepRules,
    next_tank,
    next_tank_c,
    running_cost,
    running_cost_eur,
)
from geoheat_env._mdp import inlined, kernel
from geoheat_env._physics import ACTIONS, SPILL

NOT_PRECOMPUTED = -1


class CellLaws(NamedTuple):
    """A spill has no noise in the tank. All other actions have the same."""

    spilling: CellLaw
    noisy: CellLaw


class Cells(NamedTuple):
    """Each cell's demand and tank, and the shape of the two axes."""

    demand_nodes: np.ndarray
    demand_kw: np.ndarray
    tank_c: np.ndarray
    demands: int
    tanks: int
    tanks_per_k: float


class Nodes(NamedTuple):
    """The states at the grid's nodes, axis by axis.

    Attributes:
        next_nodes: where each action takes each storage node, [action, node]. For an action that is
            precomputed, this is an index into `Precomputed.later_eur`.
    """

    storage_states: np.ndarray
    next_nodes: np.ndarray
    price: np.ndarray
    cells: Cells


class Precomputed(NamedTuple):
    """The sums over the cells, for the actions where a matrix product gives them more quickly.

    Attributes:
        rows: each action's row of `later_eur`, or `NOT_PRECOMPUTED`.
        later_eur: [row, next node, price, cell].
    """

    rows: np.ndarray
    later_eur: np.ndarray


class _Window(NamedTuple):
    """Where a tank's mean puts the window of a `CellLaw`.

    Attributes:
        last_tank: the tank cell in which it ends. That may lie past the end of the axis.
        piece, within_piece: where to evaluate the splines.
    """

    last_tank: int
    piece: int
    within_piece: np.float32


class _Windows(NamedTuple):
    """The fields of a `_Window`, for each cell."""

    last_tanks: np.ndarray
    pieces: np.ndarray
    within_pieces: np.ndarray


@kernel(fast_math=True)
def back_up(
    table: np.ndarray,
    precomputed: Precomputed,
    rules: StepRules,
    nodes: Nodes,
    laws: CellLaws,
    values: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """Fill `values[storage node, price, cell]` at the storage nodes `first` to `stop`."""
    cells = nodes.cells
    count = len(cells.tank_c)
    masks = np.empty(count, np.int32)
    summed_eur = np.empty(count, np.float32)
    windows = _Windows(
        last_tanks=np.empty(count, np.int32),
        pieces=np.empty(count, np.int32),
        within_pieces=np.empty(count, np.float32),
    )
    most_entries = max(laws.noisy.cubics.shape[-1], laws.spilling.cubics.shape[-1])
    padded = np.zeros(count + 2 * laws.noisy.window * cells.demands + most_entries, np.float32)

    for node in range(first, stop):
        storage = nodes.storage_states[node]
        mask = mask_at_storage(rules, storage)
        for cell in range(count):
            masks[cell] = mask_bits(mask, cells.demand_kw[cell], cells.tank_c[cell])
        values[node] = np.inf
        for action in range(ACTIONS):
            cost = running_cost(rules.maps, action, storage)
            next_node = nodes.next_nodes[action, node]
            row = precomputed.rows[action]
            law = laws.spilling if action == SPILL else laws.noisy
            if row == NOT_PRECOMPUTED:
                _place_windows(windows, law, next_tank(rules.maps, action, storage), cells)
            for price in range(len(nodes.price)):
                if row == NOT_PRECOMPUTED:
                    _pad(padded, table[next_node, price], cells.demands, law.window)
                    _sum_over_windows(summed_eur, padded, law, windows, cells, masks, action)
                    later_eur = summed_eur
                else:
                    later_eur = precomputed.later_eur[row, next_node, price]
                best_eur = values[node, price]
                fuel_price = nodes.price[price]
                for cell in range(count):
                    cost_eur = np.float32(running_cost_eur(cost, fuel_price, cells.tank_c[cell]))
                    q_value = cost_eur + later_eur[cell]
                    is_better = allows(masks[cell], action) & (q_value < best_eur[cell])
                    best_eur[cell] = q_value if is_better else best_eur[cell]


@kernel(fast_math=True)
def chances(
    law: CellLaw, cells: Cells, demand_nodes: np.ndarray, mean_tanks_c: np.ndarray
) -> np.ndarray:
    """The law of the next cell, [row, cell], from each row's demand node and next tank's mean."""
    out = np.zeros((len(demand_nodes), len(cells.tank_c)), np.float32)
    for row in range(len(demand_nodes)):
        demand_node = demand_nodes[row]
        window = _window_at(law, cells, mean_tanks_c[row])
        first_tank = window.last_tank + 1 - law.window
        first_entry = law.first_entries[demand_node, window.piece]
        for entry in range(law.cubics.shape[-1]):
            tank_in_window, next_demand = divmod(first_entry + entry, cells.demands)
            tank = min(max(first_tank + tank_in_window, 0), cells.tanks - 1)
            chance = _chance(law.cubics, demand_node, window.piece, entry, window.within_piece)
            out[row, tank * cells.demands + next_demand] += max(chance, 0)
    return out


@inlined
def _window_at(law: CellLaw, cells: Cells, mean_tank_c: float) -> _Window:
    pieces = law.cubics.shape[1]
    mean = (mean_tank_c - cells.tank_c[0]) * cells.tanks_per_k
    # Cell k holds the positions from k - 0.5 to k + 0.5, so shifted by 0.5 it is their ceiling.
    # Beyond these bounds, the whole window falls into the outermost cell anyway.
    farthest = min(max(mean - 0.5 + law.radius, -1.0), float(cells.tanks + law.window))
    last_tank = math.ceil(farthest)
    along_splines = min((farthest - last_tank + 1) * law.pieces_per_cell, float(pieces))
    piece = min(int(along_splines), pieces - 1)
    return _Window(
        last_tank=min(max(last_tank, 0), cells.tanks + law.window - 2),
        piece=piece,
        within_piece=np.float32(along_splines - piece),
    )


@inlined
def _place_windows(windows: _Windows, law: CellLaw, tank: NextTank, cells: Cells) -> None:
    """In a loop of its own this vectorises, and no sum has to wait for its address."""
    for cell in range(len(cells.tank_c)):
        mean_tank_c = next_tank_c(tank, cells.demand_kw[cell], cells.tank_c[cell])
        window = _window_at(law, cells, mean_tank_c)
        windows.last_tanks[cell] = window.last_tank
        windows.pieces[cell] = window.piece
        windows.within_pieces[cell] = window.within_piece


@inlined
def _pad(padded: np.ndarray, values: np.ndarray, demands: int, window: int) -> None:
    """Copy `values`, with the outermost tank cells repeated `window - 1` times on each side.

    Those cells are unbounded, so a window that hangs over an end reads them again.
    """
    margin = (window - 1) * demands
    # The indices are unsigned, which spares the check for negative ones.
    for cell in range(len(values)):
        padded[np.uint64(margin + cell)] = values[cell]
    for outwards in range(margin):
        below = margin - 1 - outwards
        above = margin + len(values) + outwards
        padded[np.uint64(below)] = padded[np.uint64(below + demands)]
        padded[np.uint64(above)] = padded[np.uint64(above - demands)]


@inlined
def _sum_over_windows(
    out: np.ndarray,
    padded: np.ndarray,
    law: CellLaw,
    windows: _Windows,
    cells: Cells,
    masks: np.ndarray,
    action: int,
) -> None:
    """Fill `out` with the expectation of the `padded` values, where `action` is feasible."""
    for cell in range(len(out)):
        if not allows(masks[cell], action):
            continue
        demand_node = cells.demand_nodes[cell]
        piece = windows.pieces[cell]
        within_piece = windows.within_pieces[cell]
        # The padding is one cell shorter than a window, so there a window begins at its last tank.
        first = windows.last_tanks[cell] * cells.demands
        first += law.first_entries[np.uint64(demand_node), np.uint64(piece)]
        total = np.float32(0)
        for entry in range(law.cubics.shape[-1]):
            chance = _chance(law.cubics, demand_node, piece, entry, within_piece)
            total += chance * padded[np.uint64(first + entry)]
        out[cell] = total


@inlined
def _chance(
    cubics: np.ndarray, demand_node: int, piece: int, entry: int, x: np.float32
) -> np.float32:
    """One entry's cubic at `x`, by Horner's rule."""
    chance = cubics[np.uint64(demand_node), np.uint64(piece), 3, np.uint64(entry)]
    for power in (2, 1, 0):
        coefficient = cubics[np.uint64(demand_node), np.uint64(piece), power, np.uint64(entry)]
        chance = chance * x + coefficient
    return chance
