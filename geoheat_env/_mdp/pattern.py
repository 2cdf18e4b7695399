"""Which weights of a plant's maps can be nonzero. The compiled loop and JAX skip all others.

The pattern is read off the maps, so a new term in the physics needs no change here. The table of
usual terms is added to it only so that different plants get the same pattern. They then share one
compiled loop, and their JAX params have one structure.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoheat_env._mdp.plant import ELECTRICITY_KWH, FUEL_EUR, Plant, lookahead_of
from geoheat_env._physics import (
    DEMAND,
    DEMAND_NOISE,
    NOISES,
    PRICE,
    PRICE_NOISE,
    STORAGE,
    TANK,
    TANK_NOISE,
    Action,
    Input,
)

# For each result of a weighted sum, the terms that enter it, in rising order.
Sums = tuple[tuple[int, ...], ...]
# Weights that are equal in theory differ by less than these, even after rounding to 11 decimals.
_ABSOLUTE_ROUNDING = 1e-10
_RELATIVE_ROUNDING = 1e-9


@dataclass(frozen=True)
class Pattern:
    """The structure that some plants have in common.

    Attributes:
        state_size, inputs: how many of the terms are the state's, and how many are inputs.
        step: the sums of `Plant.maps`, under any action.
        lookahead, sensors: the sums of `Plant.lookahead` and of `Plant.sensors`.
        unlike_waiting: each (action, term, result) whose weight is not that of waiting.
    """

    state_size: int
    inputs: int
    step: Sums
    lookahead: Sums
    sensors: Sums
    unlike_waiting: frozenset[tuple[int, int, int]]

    def __or__(self, other: "Pattern") -> "Pattern":
        """The pattern that covers both, which must have the same terms."""
        return Pattern(
            state_size=self.state_size,
            inputs=self.inputs,
            step=_union(self.step, other.step),
            lookahead=_union(self.lookahead, other.lookahead),
            sensors=_union(self.sensors, other.sensors),
            unlike_waiting=self.unlike_waiting | other.unlike_waiting,
        )


def pattern_of(plants: Sequence[Plant]) -> Pattern:
    size = plants[0].state_size
    shape = plants[0].maps.shape
    nonzero, unlike_waiting = _usual_weights(size, shape)
    in_lookahead = lookahead_of(nonzero)
    in_sensors = np.zeros(plants[0].sensors.shape, bool)
    in_sensors[size + Input.ONE] = True  # Any entry of the observation may be centred.
    for plant in plants:
        nonzero |= plant.maps != 0
        unlike_waiting |= ~np.isclose(
            plant.maps, plant.maps[Action.WAIT], _RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING
        )
        in_lookahead |= plant.lookahead != 0
        in_sensors |= plant.sensors != 0
    return Pattern(
        state_size=size,
        inputs=shape[-2] - size - NOISES,
        step=_sums(np.logical_or.reduce(nonzero)),
        lookahead=_sums(in_lookahead),
        sensors=_sums(in_sensors),
        unlike_waiting=frozenset(
            (action, term, result) for action, term, result in np.argwhere(unlike_waiting).tolist()
        ),
    )


def packed(weights: np.ndarray, sums: Sums) -> np.ndarray:
    """From (..., terms, results) to just the weights that `sums` uses, in its order."""
    terms = [term for own_terms in sums for term in own_terms]
    results = [result for result, own_terms in enumerate(sums) for _ in own_terms]
    return np.ascontiguousarray(weights[..., terms, results])


def _usual_weights(size: int, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Where maps of that shape are nonzero in some scenario, and where unlike those of waiting."""
    storage = list(range(STORAGE, size))
    one = size + Input.ONE
    source = size + Input.SOURCE_SWING_K
    weather = [size + Input.MEAN_RESIDUAL_KW, size + Input.AMBIENT_C, source]
    demand_shock = DEMAND_NOISE - NOISES
    tank_shock = TANK_NOISE - NOISES
    price_shock = PRICE_NOISE - NOISES
    pumps = [Action.STORE, Action.HEAT_PUMP]
    others: list[Action] = [action for action in Action if action != Action.WAIT]
    # The results, their terms, whether those count while waiting, and the actions that change them.
    table: list[tuple[list[int], list[int], bool, list[Action]]] = [
        ([DEMAND], [DEMAND, demand_shock], True, []),
        ([PRICE], [PRICE, price_shock], True, []),
        ([TANK], [DEMAND, demand_shock, tank_shock], True, [Action.SPILL]),
        ([TANK], [TANK], True, [Action.HEAT_PUMP]),
        ([TANK], [one, *weather], True, others),
        ([TANK], storage, False, pumps),
        (storage, [*storage, one, source], True, pumps),
        ([FUEL_EUR], [PRICE, one, size + Input.MEAN_PRICE], False, [Action.FUEL]),
        ([ELECTRICITY_KWH], [TANK, *storage, one, source], False, pumps),
    ]
    nonzero = np.zeros(shape, bool)
    unlike_waiting = np.zeros(shape, bool)
    for results, terms, while_waiting, actions in table:
        nonzero[np.ix_(list(Action) if while_waiting else actions, terms, results)] = True
        unlike_waiting[np.ix_(actions, terms, results)] = True
    return nonzero, unlike_waiting


def _sums(nonzero: np.ndarray) -> Sums:
    return tuple(tuple(np.flatnonzero(column).tolist()) for column in nonzero.T)


def _union(first: Sums, second: Sums) -> Sums:
    return tuple(tuple(sorted({*a, *b})) for a, b in zip(first, second, strict=True))
