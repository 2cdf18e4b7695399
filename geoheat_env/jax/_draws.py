"""Random numbers, with as few hashes of the key as can be: on a CPU, those are most of a step."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap


def uniforms(key: jax.Array, count: int, dtype: Any) -> list[jax.Array]:
    """Independent draws from between 0 and 1, ends excluded. In float32, each has 21 bits."""
    if dtype != jnp.float32 or jax.random.key_impl(key) != "threefry2x32":
        return list(jax.random.uniform(key, (count,), dtype, jnp.finfo(dtype).eps))
    # `fold_in` keeps all 64 bits of a hash, which is enough for three. `uniform` makes one of them.
    draws = []
    for counter in range((count + 2) // 3):
        words = jax.random.key_data(jax.random.fold_in(key, counter))
        first, second = words[0], words[1]
        draws += [first >> 11, second >> 11, (first & 0x7FF) << 10 | second & 0x3FF]
    return [(bits.astype(jnp.int32).astype(dtype) + 0.5) * 2.0**-21 for bits in draws[:count]]


def normal(share: jax.Array) -> jax.Array:
    return 2**0.5 * jax.lax.erf_inv(2 * share - 1)


def only_if(needed: jax.Array, draw: Callable[..., Any], key: jax.Array, *shared: Any) -> Any:
    """`draw(key, *shared)` where it is needed, and elsewhere that or zeros.

    Under `vmap`, a plain `cond` would run for every env in every step. This runs only in steps in
    which some env needs it.
    """

    def or_zeros(some: jax.Array, work: Callable[[], Any]) -> Any:
        return jax.lax.cond(some, work, lambda: jax.tree.map(jnp.zeros_like, jax.eval_shape(work)))

    @custom_vmap
    def single(needed: jax.Array, *arguments: Any) -> Any:
        return or_zeros(needed, lambda: draw(*arguments))

    @single.def_vmap
    def batch(size: int, batched: list[Any], needed: jax.Array, *arguments: Any) -> Any:
        axes = jax.tree.map(lambda each: 0 if each else None, tuple(batched[1:]))
        found = or_zeros(needed.any(), lambda: jax.vmap(draw, axes, axis_size=size)(*arguments))
        return found, jax.tree.map(lambda _: True, found)

    return single(needed, key, *shared)
