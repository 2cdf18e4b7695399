"""NumPy's default generator, PCG64, and its normal sampler, for use within compiled loops.

A stream is a row of four words: PCG64's state and increment, each high then low. It yields the
numbers that `np.random.Generator` does, bit for bit. With a real generator for each of thousands of
envs, drawing would take longer than the step.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numba import config, types
from numba.extending import intrinsic, register_jitable

from geoheat_env._mdp import inlined, kernel
from geoheat_env._support import GeoHeatError

Stream = tuple[Any, Any, Any, Any]
WORDS = 4
_WORD_VALUES = 2**64
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
# PCG64 rotates its output by the state's top six bits.
_ROTATION_SHIFT = np.uint64(58)
_ROTATION_MASK = np.uint64(63)
# A uniform number takes a word's top 53 bits.
_UNIFORM_SHIFT = np.uint64(11)
_UNIFORM_UNIT = 2.0**-53
# For a normal number, a word holds from its lowest bit up: the layer, the sign and the magnitude.
_LAYERS = 256
_MAGNITUDE_SHIFT = 9
_MAGNITUDES = 2**52
_TAIL_SIGN_BIT = 17
# This many draws meet every layer of the ziggurat, and its tail.
_COMPARED_DRAWS = 50_000


def stream_of(state: Mapping[str, Any]) -> list[int]:
    """From a `PCG64`'s `state`."""
    if state["bit_generator"] != "PCG64":
        raise GeoHeatError(f"bit_generator = {state['bit_generator']!r}: must be 'PCG64'")
    high, low = divmod(state["state"]["state"], _WORD_VALUES)
    increment_high, increment_low = divmod(state["state"]["inc"], _WORD_VALUES)
    return [high, low, increment_high, increment_low]


def state_of(stream: np.ndarray) -> dict[str, Any]:
    high, low, increment_high, increment_low = stream.tolist()
    state = {
        "state": high * _WORD_VALUES + low,
        "inc": increment_high * _WORD_VALUES + increment_low,
    }
    return {"bit_generator": "PCG64", "state": state, "has_uint32": 0, "uinteger": 0}


def _layer_widths() -> np.ndarray:
    """Of NumPy's ziggurat, over 2**52. They are read off NumPy, so they round as its own do."""
    source: Any = np.random.SFC64(0)
    widths = []
    for layer in range(_LAYERS):
        # This generator's next word is the sum of its state: here, magnitude 1 in that layer.
        word = 1 << _MAGNITUDE_SHIFT | layer
        source.state = source.state | {"state": {"state": [word, 0, 0, 0]}}
        widths.append(np.random.Generator(source).standard_normal())
    return np.array(widths)


_WIDTHS = _layer_widths()
_TAIL = _WIDTHS[-1] * _MAGNITUDES
_SIGNED_WIDTHS = np.concatenate([_WIDTHS, -_WIDTHS])
# Layer 0 is the base, with the tail. Layer 1 is the top, and each later one lies below the last.
_CORES = (_MAGNITUDES * np.array([_WIDTHS[-1], 0, *_WIDTHS[1:-1]]) / _WIDTHS).astype(np.int64)
_DENSITIES = np.array([1.0, *np.exp(-((_WIDTHS[1:] * _MAGNITUDES) ** 2) / 2)])


def _next_state_code(_: Any, high: Any, low: Any, increment_high: Any, increment_low: Any) -> Any:
    """LLVM code for `state * multiplier + increment`, as Numba has no type with 128 bits."""

    def generate(context: Any, builder: Any, signature: Any, words: Any) -> Any:
        word = words[0].type
        wide = type(word)(128)

        def joined(high: Any, low: Any) -> Any:
            shifted = builder.shl(builder.zext(high, wide), wide(64))
            return builder.or_(shifted, builder.zext(low, wide))

        product = builder.mul(joined(words[0], words[1]), wide(_MULTIPLIER))
        state = builder.add(product, joined(words[2], words[3]))
        next_high = builder.trunc(builder.lshr(state, wide(64)), word)
        next_low = builder.trunc(state, word)
        return context.make_tuple(builder, signature.return_type, [next_high, next_low])

    return types.UniTuple(types.uint64, 2)(high, low, increment_high, increment_low), generate


_next_state: Any = intrinsic(_next_state_code)


@inlined
def _word(stream: Stream) -> tuple[Any, Stream]:
    """The next 64 random bits, and the stream after them."""
    high, low, increment_high, increment_low = stream
    high, low = _next_state(high, low, increment_high, increment_low)
    mixed = high ^ low
    rotation = high >> _ROTATION_SHIFT
    word = (mixed >> rotation) | (mixed << (-rotation & _ROTATION_MASK))
    return word, (high, low, increment_high, increment_low)


@inlined
def load(streams: np.ndarray, row: int) -> Stream:
    return streams[row, 0], streams[row, 1], streams[row, 2], streams[row, 3]


@inlined
def store(streams: np.ndarray, row: int, stream: Stream) -> None:
    streams[row, 0] = stream[0]
    streams[row, 1] = stream[1]  # The increment never changes.


@inlined
def uniform(stream: Stream) -> tuple[float, Stream]:
    word, stream = _word(stream)
    return np.int64(word >> _UNIFORM_SHIFT) * _UNIFORM_UNIT, stream


@inlined
def normal(stream: Stream) -> tuple[float, Stream]:
    """Marsaglia and Tsang's ziggurat. 99% of words fall in a layer's core, and are done."""
    word, stream = _word(stream)
    value, in_core = _point(word)
    return (value, stream) if in_core else _outside_core(word, stream)


@inlined
def _point(word: Any) -> tuple[float, bool]:
    """The value that a word stands for, and whether it is surely under the density."""
    magnitude = np.int64(word >> np.uint64(_MAGNITUDE_SHIFT)) & (_MAGNITUDES - 1)
    value = magnitude * _SIGNED_WIDTHS[word & np.uint64(2 * _LAYERS - 1)]
    return value, magnitude < _CORES[word & np.uint64(_LAYERS - 1)]


@register_jitable
def _outside_core(word: Any, stream: Stream) -> tuple[float, Stream]:
    while True:
        value, in_core = _point(word)
        layer = np.int64(word) & (_LAYERS - 1)
        if in_core:
            return value, stream
        if layer == 0:
            value, stream = _in_tail(stream)
            is_negative = (np.int64(word) >> _TAIL_SIGN_BIT) & 1
            return (-value if is_negative else value), stream
        height, stream = uniform(stream)
        above = _DENSITIES[layer - 1]
        below = _DENSITIES[layer]
        if (above - below) * height + below < math.exp(-0.5 * value * value):
            return value, stream
        word, stream = _word(stream)


@register_jitable
def _in_tail(stream: Stream) -> tuple[float, Stream]:
    while True:
        first, stream = uniform(stream)
        second, stream = uniform(stream)
        past = -(1 / _TAIL) * math.log1p(-first)
        if -2 * math.log1p(-second) > past * past:
            return _TAIL + past, stream


@kernel()
def normals(streams: np.ndarray, count: int) -> np.ndarray:
    """The next `count` numbers of the first stream."""
    stream = load(streams, 0)
    drawn = np.empty(count)
    for i in range(count):
        drawn[i], stream = normal(stream)
    store(streams, 0, stream)
    return drawn


@functools.cache
def agree_with_numpy() -> bool:
    """Whether the installed NumPy still has the sampler that is copied here."""
    if config.DISABLE_JIT:
        return False  # Our sampler exists only compiled.
    rng = np.random.default_rng(0)
    ours = normals(np.array([stream_of(rng.bit_generator.state)], np.uint64), _COMPARED_DRAWS)
    return np.array_equal(ours, rng.standard_normal(len(ours)))
