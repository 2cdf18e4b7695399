"""Random numbers, with as few hashes of the key as can be: on a CPU, those are most of a step."""

import math
from typing import Any

import jax
import jax.numpy as jnp

# The 64 bits of one hash are enough for three draws in float32. JAX's `uniform` makes one of them.
_DRAWS_PER_HASH = 3
_BITS_PER_DRAW = 21
_WORD_BITS = 32
_SPARE_BITS = _WORD_BITS - _BITS_PER_DRAW
# Threefry-2x32 has five blocks of four rounds.
_THREEFRY_PARITY = 0x1BD11BDA
_THREEFRY_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_THREEFRY_BLOCKS = 5


def uniforms(key: jax.Array, count: int, dtype: Any) -> list[jax.Array]:
    """Independent draws from between 0 and 1, ends excluded. In float32, each has 21 bits."""
    if dtype != jnp.float32 or jax.random.key_impl(key) != "threefry2x32":
        return list(jax.random.uniform(key, (count,), dtype, jnp.finfo(dtype).eps))
    draws = []
    for counter in range(math.ceil(count / _DRAWS_PER_HASH)):
        first, second = folded_words(key, counter)
        # Two draws are the words' high bits, and the third is put together from their low ones.
        from_second = _BITS_PER_DRAW - _SPARE_BITS
        third = _low_bits(first, _SPARE_BITS) << from_second | _low_bits(second, from_second)
        draws += [first >> _SPARE_BITS, second >> _SPARE_BITS, third]
    unit = 2.0**-_BITS_PER_DRAW
    return [(bits.astype(jnp.int32).astype(dtype) + 0.5) * unit for bits in draws[:count]]


def folded_words(key: jax.Array, counter: int) -> tuple[jax.Array, jax.Array]:
    """The two words of `jax.random.fold_in(key, counter)`, which is Threefry-2x32.

    On a CPU, JAX runs its rounds as a loop that copies the whole batch in each.
    """
    words = jax.random.key_data(key)
    schedule = (words[0], words[1], words[0] ^ words[1] ^ _THREEFRY_PARITY)
    first = schedule[0]
    second = schedule[1] + counter
    for block in range(_THREEFRY_BLOCKS):
        for bits in _THREEFRY_ROTATIONS[block % 2]:
            first += second
            rotated = (second << bits) | (second >> (_WORD_BITS - bits))
            second = rotated ^ first
        first += schedule[(block + 1) % 3]
        second += schedule[(block + 2) % 3] + (block + 1)
    return first, second


def _low_bits(word: jax.Array, count: int) -> jax.Array:
    return word & (2**count - 1)


def normal(share: jax.Array) -> jax.Array:
    """From a uniform draw to a standard normal one."""
    return 2**0.5 * jax.lax.erf_inv(2 * share - 1)
