"""The step's tables, as JAX takes them."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from geoheat_env._support import GeoHeatError


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EnvParams:
    """What `make` returns beside the env. For other physics, make another env.

    Attributes:
        max_steps_in_episode: the scenario's steps. With fewer, episodes are truncated there, and
            pay no terminal cost.
        tables: the scenario's arrays.
        made_for: names the env that they belong to.
    """

    max_steps_in_episode: Any
    tables: dict[str, jax.Array] = field(repr=False)
    made_for: str = field(metadata={"static": True})

    def replace(self, **changes: Any) -> "EnvParams":
        """Change the time limit.

        Args:
            **changes: `max_steps_in_episode`.

        Returns:
            A changed copy.

        Raises:
            GeoHeatError: for any other field.
        """
        for name in changes.keys() - {"max_steps_in_episode"}:
            raise GeoHeatError(f"{name} cannot be replaced: pass a changed scenario to make()")
        return dataclasses.replace(self, **changes)


class Lookup:
    """A table of (steps, actions, entries), read for one step and one action.

    Each read from memory slows a compiled step. So an entry that never changes becomes a
    constant, one that follows only the action is chosen among constants, and the rest is `dated`.
    """

    def __init__(self, table: np.ndarray) -> None:
        is_dated = (table != table[0]).any(axis=(0, 1))
        self._first, self._places = table[0].T.tolist(), np.cumsum(is_dated) * is_dated - 1
        dated = table[:, :, is_dated]
        self.dated = dated[:, :1] if (dated == dated[:, :1]).all() else dated

    def read(self, dated: jax.Array, step: Any, action: Any = 0) -> list[Any]:
        """`dated` is this table's own, from the params."""
        steps, actions, _ = dated.shape
        row = jnp.minimum(step, steps - 1) * actions + action * (actions > 1)
        found = (
            dated.reshape(steps * actions, -1 if dated.size else 0)
            .at[row]
            .get(mode="promise_in_bounds")
        )
        return [
            found[place] if place >= 0 else _choose(by_action, action)
            for place, by_action in zip(self._places, self._first, strict=True)
        ]


def _choose(values: list[float], action: Any) -> Any:
    chosen: Any = max(values, key=values.count)
    usual = chosen
    for each, value in enumerate(values):
        if value != usual:
            chosen = jnp.where(action == each, value, chosen)
    return chosen
