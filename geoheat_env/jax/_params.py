"""A scenario's physics, as JAX takes it."""

import dataclasses
import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

import jax
import jax.numpy as jnp
import numpy as np

from geoheat_env._mdp import (
    Cuts,
    DateArrays,
    ObservationLayout,
    Pattern,
    PlantArrays,
    Pool,
    ReplayPool,
    catalog_of,
)
from geoheat_env._support import GeoHeatError

# Each row of a start law holds a base and then a spread.
_SPREAD = 1


@jax.tree_util.register_static
@dataclass(frozen=True)
class Structure:
    """What JAX must know of the tables while it traces. It travels with them, and has no arrays.

    Attributes:
        made_for: what an env must share to take the tables.
    """

    made_for: str
    pattern: Pattern
    layout: ObservationLayout


class Tables(TypedDict):
    """One pool's `Catalog` as JAX arrays.

    Attributes:
        episode_count: the arrays of `episodes` are longer than this where `stack` has padded them.
        start_draws: which uniform draw each row of the start law takes, and then the episode.
    """

    structure: Structure
    plants: PlantArrays
    dates: DateArrays
    episodes: Cuts
    episode_count: jax.Array
    paid: jax.Array
    shown: jax.Array
    start_laws: jax.Array
    start_draws: jax.Array
    endgame: jax.Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EnvParams:
    """What `make` returns beside the env. Any env with the same spaces takes them.

    Attributes:
        max_steps_in_episode: the scenario's steps. With fewer, episodes are truncated there, and
            pay no terminal cost.
        tables: the plant, its weather and prices, and the units of its observations.
        made_for: what an env must share to take them.
    """

    max_steps_in_episode: Any
    tables: Tables = field(repr=False)
    made_for: str = field(metadata={"static": True})

    def replace(self, **changes: Any) -> "EnvParams":
        """Change the time limit or the plant.

        Args:
            **changes: `max_steps_in_episode`, or the `tables` of other params.

        Returns:
            A changed copy.

        Raises:
            GeoHeatError: for any other field.
        """
        if fixed := changes.keys() - {"max_steps_in_episode", "tables"}:
            raise GeoHeatError(
                f"{min(fixed)} cannot be replaced: pass a changed scenario to make()"
            )
        return dataclasses.replace(self, **changes)


def params_of(pool: Pool) -> EnvParams:
    """No shape depends on a value of the plant, so that the params of other plants stack."""
    catalog = catalog_of([pool])
    made_for = (
        f"{jnp.result_type(float)} states of {catalog.pattern.state_size} entries, "
        f"observed as {', '.join(pool.layout.observer.names)}"
    )
    if isinstance(pool, ReplayPool):
        made_for += ", under a replay"
    tables: Any = {
        "structure": Structure(made_for, catalog.pattern, catalog.layout),
        "plants": catalog.plants,
        "dates": catalog.dates,
        "episodes": catalog.episodes,
        "episode_count": np.array(len(pool)),
        "paid": catalog.paid,
        # A slice of the forecast's length must fit, even at the last price.
        "shown": np.pad(catalog.shown, (0, catalog.layout.forecast_hours)),
        "start_laws": catalog.start_laws,
        "start_draws": _start_draws(catalog.start_laws),
        "endgame": catalog.endgame,
    }
    return EnvParams(pool.steps, jax.tree.map(_on_device, tables), made_for)


def _start_draws(start_laws: np.ndarray) -> np.ndarray:
    """Only a row whose start varies takes a draw of its own, counted from the last such row.

    The episode takes the draw after those.
    """
    varies = start_laws[:, :, _SPREAD].any(axis=0)
    varying_later = varies.sum() - varies.cumsum()
    return np.append(varying_later, varies.sum())


def _on_device(array: np.ndarray) -> jax.Array:
    return jnp.asarray(array, float if array.dtype.kind == "f" else jnp.int32)


def stack(params: Sequence[EnvParams]) -> EnvParams:
    """Stack the params of several plants for `jax.vmap`, whatever their horizons and prices.

    Args:
        params: each from `make`, for scenarios with the same spaces and `storage.order`.

    Returns:
        Params whose arrays have a first axis of plants. Shorter tables are padded.

    Raises:
        GeoHeatError: if there are none, or no one env takes them all.
    """
    if not isinstance(params, Sequence) or not params:
        raise GeoHeatError("stack takes a list of one or more params from make()")
    for own in params:
        check_fit(own, getattr(params[0], "made_for", ""))
    patterns = [own.tables["structure"].pattern for own in params]
    shared = dataclasses.replace(
        params[0].tables["structure"], pattern=functools.reduce(operator.or_, patterns)
    )
    alike = [own.replace(tables=own.tables | {"structure": shared}) for own in params]
    return jax.tree.map(_padded_and_stacked, *alike)


def _padded_and_stacked(*arrays: Any) -> jax.Array:
    if not np.ndim(arrays[0]):
        return jnp.asarray(arrays)
    rows = max(map(len, arrays))
    other_axes = [(0, 0)] * (arrays[0].ndim - 1)
    return jnp.stack([jnp.pad(array, [(0, rows - len(array)), *other_axes]) for array in arrays])


def check_fit(params: Any, made_for: str) -> None:
    if not isinstance(params, EnvParams):
        raise GeoHeatError(f"params of type {type(params).__name__}: pass those from make()")
    if params.tables["structure"].made_for != made_for:
        raise GeoHeatError(
            f"params are not this env's, nor those of one with the same spaces: it has {made_for}"
        )
    if params.tables["paid"].ndim != 1:
        raise GeoHeatError("params are stacked: map over them with jax.vmap")
