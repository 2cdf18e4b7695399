"""The functions of `step`, for one state within a compiled loop.

They are compiled for a `Pattern`, so they skip the weights that are zero. They add the others in
the same order as `step` does, and so agree with it to the bit. All `weights` here are `packed`.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from geoheat_env._mdp.compiling import inlined, inlined_variant
from geoheat_env._mdp.linear import function_of_sums
from geoheat_env._mdp.pattern import Pattern, Sums
from geoheat_env._mdp.plant import ELECTRICITY_KWH, FUEL_EUR
from geoheat_env._physics import DEMAND, NOISES, STORAGE, TANK, Input, feasible_bits
from geoheat_env._support import digest

# A storage with more entries is summed in a loop. Written out, 30 take most of a minute to compile.
_MOST_WRITTEN_OUT_MODES = 6


class CompiledStep(NamedTuple):
    """`name` tells the kernels of different patterns apart in Numba's cache."""

    name: str
    advance: Callable[..., float]
    feasible: Callable[..., int]


def compiled_step(pattern: Pattern) -> CompiledStep:
    """Patterns that differ only in what these functions do not use share them."""
    return _compiled_step(pattern.state_size, pattern.inputs, pattern.step, pattern.lookahead)


def compiled_sensors(pattern: Pattern) -> Callable[..., tuple[float, ...]]:
    """`Plant.normalise`, as a function of the weights, the state and the inputs."""
    terms = _state_and_inputs(pattern.state_size, pattern.inputs)
    return _written_out(pattern.sensors, terms, ["state", "inputs"])


@functools.cache
def _compiled_step(size: int, input_count: int, step: Sums, lookahead: Sums) -> CompiledStep:
    name = digest([size, input_count, step, lookahead])
    terms = _state_and_inputs(size, input_count)
    shocks = [f"(volatility[{i}] * noise[{i}])" for i in range(NOISES)]
    dynamics = _written_out(step, terms + shocks, ["state", "inputs", "volatility", "noise"])
    clipped_terms = terms.copy()
    clipped_terms[DEMAND] = "demand_kw"
    clipped_terms[TANK] = "tank_c"
    look_ahead = _written_out(lookahead, clipped_terms, ["demand_kw", "tank_c", "state", "inputs"])

    @inlined_variant(name)
    def advance(
        weights: np.ndarray,
        inputs: np.ndarray,
        volatility: np.ndarray,
        price: float,
        state: np.ndarray,
        noise: np.ndarray,
    ) -> float:
        """Move `state` on in place by one action's `weights`. Returns the undiscounted cost."""
        results = dynamics(weights, state, inputs, volatility, noise)
        for i in range(size):
            state[i] = results[i]
        return results[FUEL_EUR] + price * results[ELECTRICITY_KWH]

    @inlined_variant(name)
    def feasible(
        weights: np.ndarray,
        demand_bound_kw: float,
        tank_min_c: float,
        tank_max_c: float,
        empty_storage_c: float,
        full_storage_c: float,
        inputs: np.ndarray,
        tank_range_c: np.ndarray,
        state: np.ndarray,
    ) -> int:
        """The mask's bits, by the lookahead's `weights`."""
        demand_kw = min(max(state[DEMAND], -demand_bound_kw), demand_bound_kw)
        tank_c = min(max(state[TANK], tank_min_c), tank_max_c)
        expected_c = look_ahead(weights, demand_kw, tank_c, state, inputs)
        store_c, wait_c, heat_pump_c, fuel_c, filled_storage_c, drained_storage_c = expected_c
        room_k = full_storage_c - filled_storage_c
        reserve_k = drained_storage_c - empty_storage_c
        tank_after_c = (store_c, wait_c, heat_pump_c, fuel_c)
        return feasible_bits(tank_after_c, room_k, reserve_k, tank_range_c[0], tank_range_c[1])

    return CompiledStep(name, advance, feasible)


def _state_and_inputs(size: int, input_count: int) -> list[str]:
    """Those terms, as Python expressions."""
    inputs = [f"inputs[{i}]" for i in range(input_count)]
    inputs[Input.ONE] = "1.0"  # As a constant, it costs nothing.
    return [f"state[{i}]" for i in range(size)] + inputs


def _written_out(sums: Sums, terms: Sequence[str], arguments: Sequence[str]) -> Any:
    """A function of `weights` and `arguments` that returns the `sums` of those `terms`.

    For the sums ((0, 2), (1,)) of the terms a, b and c, it returns

        (weights[0] * a + weights[1] * c, weights[2] * b)
    """
    storage = [term for term, text in enumerate(terms[STORAGE:], STORAGE) if "state" in text]
    places = itertools.count()
    products = []
    for own_terms in sums:
        summands: list[str] = []
        loops = len(storage) > _MOST_WRITTEN_OUT_MODES and set(storage) <= set(own_terms)
        for term in own_terms:
            place = next(places)
            if not (loops and term in storage):
                summands.append(f"weights[{place}] * {terms[term]}")
            elif term == STORAGE:
                so_far = " + ".join(summands) or "0.0"
                summands = [f"add_storage({so_far}, weights[{place}:], state)"]
        products.append(summands)
    function = function_of_sums(["weights", *arguments], products, add_storage=_add_storage)
    return inlined_variant(digest(products))(function)


@inlined
def _add_storage(total: float, weights: np.ndarray, state: np.ndarray) -> float:
    for i in range(len(state) - STORAGE):
        total += weights[i] * state[STORAGE + i]
    return total
