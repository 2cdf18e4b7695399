"""Ways to keep XLA from repeating work in a batch. None changes a result."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap


def once(value: jax.Array) -> jax.Array:
    """`value` itself. XLA repeats cheap work for each use of its result, but never a division."""
    return value / (1 + 0 * value)


def read(table: jax.Array, row: Any, *rest: int) -> jax.Array:
    """`table[row, *rest]`. A table of one row is read once for a whole batch."""
    if len(table) == 1:
        return table[0][rest]
    return table[:, *rest].at[row.astype(jnp.uint32)].get(mode="promise_in_bounds")


def read_columns(table: jax.Array, row: jax.Array) -> list[jax.Array]:
    """`list(table[row])`, read once in steps in which all envs of a batch want the same row."""
    if not table.shape[1]:
        return []

    def columns(table: jax.Array, row: jax.Array) -> list[jax.Array]:
        return [read(table, row, column) for column in range(table.shape[1])]

    single = custom_vmap(columns)

    @single.def_vmap
    def batch(size: int, batched: list[bool], table: jax.Array, rows: jax.Array) -> Any:
        def read_once(table: jax.Array, rows: jax.Array) -> list[jax.Array]:
            return [jnp.full(size, value) for value in table[rows[0]]]

        read_each = jax.vmap(columns, [0 if is_batched else None for is_batched in batched])
        each_env_has_a_table = batched[0]
        if each_env_has_a_table:
            values = read_each(table, rows)
        else:
            values = jax.lax.cond((rows == rows[0]).all(), read_once, read_each, table, rows)
        return values, [True] * len(values)

    return single(table, row)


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
        axes = jax.tree.map(lambda is_batched: 0 if is_batched else None, tuple(batched[1:]))
        drawn = or_zeros(needed.any(), lambda: jax.vmap(draw, axes, axis_size=size)(*arguments))
        return drawn, jax.tree.map(lambda _: True, drawn)

    return single(needed, key, *shared)
