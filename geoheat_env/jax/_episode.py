"""One episode's step, mask and observation, from the arrays of `Terms`.

Sums leave out the terms that `_mdp.structure` requires to be zero, and choose a weight by the
action only where it lets them differ.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from geoheat_env._mdp import BOUND, MaskTest, mask_bits_within
from geoheat_env._mdp import terms as at
from geoheat_env._physics import (
    DEMAND,
    FUEL,
    HEAT_PUMP,
    NOISES,
    PRICE,
    STORAGE,
    STORE,
    TANK,
    WAIT,
    Action,
    Input,
    terminal_cost_eur,
)
from geoheat_env.jax._batching import once, read, read_columns
from geoheat_env.jax._draws import normal

_ONE, _RESIDUAL, _MEAN_PRICE, _AMBIENT, _SOURCE = (each.value for each in tuple(Input)[: at.INPUTS])
_OF_TANK, _OF_STORAGE = (_RESIDUAL, _AMBIENT, _SOURCE), (_SOURCE,)


class Episode:
    """Episode `week` of a pool's `tables`. It lives only while JAX traces."""

    def __init__(self, tables: dict[str, jax.Array], week: Any) -> None:
        self._tables, self._size = tables, tables["weights"].shape[-1] - 2
        self._day, price, self._plant = (read(tables["episodes"], week, i) for i in range(3))
        self._first_date = self._own("places", at.FIRST_DATE) + 24 * self._day
        self._first_price = self._own("places", at.FIRST_PRICE) + price
        self.steps = self._own("places", at.STEPS)

    def start(self, shares: Sequence[jax.Array]) -> tuple[jax.Array, ...]:
        """As `place_start`, from uniform draws, and without the storage's modes, which are zero."""
        law = read(self._tables["start_laws"], self._own("places", at.FIRST_LAW) + self._day)
        draws = [normal(share) if row < TANK else share for row, share in enumerate(shares)]
        return tuple(law[row, 0] + law[row, 1] * draw for row, draw in enumerate(draws))

    def advance(
        self, time: Any, state: Sequence[Any], action: Any, noise: Any
    ) -> tuple[list[Any], Any]:
        """The next state and the running cost."""
        size, dated = self._size, self._dated(time)
        shocks = [dated[at.VOLATILITIES + i] * noise[i] for i in range(NOISES)]
        row, storage = [*state, 1.0, *dated[1 : at.INPUTS], *shocks], range(STORAGE, size)
        demand_noise, tank_noise, price_noise = range(size + at.INPUTS, len(row))

        def part(j: int, sources: Iterable[int], unlike_waiting: Sequence[int] = ()) -> Any:
            total: Any = 0.0
            for i in sources:
                weight = self._own("weights", WAIT, i, j)
                for other in unlike_waiting:
                    weight = jnp.where(action == other, self._own("weights", other, i, j), weight)
                total += row[i] * weight
            return total

        def inputs(*which: int) -> list[int]:
            return [size + each for each in (_ONE, *which)]

        others, pumps = [each.value for each in Action if each != WAIT], (STORE, HEAT_PUMP)
        tank_c = (
            part(TANK, (DEMAND, demand_noise, tank_noise), [Action.SPILL.value])
            + part(TANK, [TANK], [HEAT_PUMP])
            + part(TANK, storage, pumps)
            + part(TANK, inputs(*_OF_TANK), others)
        )
        storage_c, *modes = (part(j, [*storage, *inputs(*_OF_STORAGE)], pumps) for j in storage)
        outside = part(DEMAND, (DEMAND, demand_noise)), part(PRICE, (PRICE, price_noise))
        moved = [*outside, once(tank_c), once(storage_c), *modes]
        fuel_eur = part(size, [*range(PRICE, size), *inputs(_MEAN_PRICE)], others)
        kwh = part(size + 1, [*range(PRICE, size), *inputs(_SOURCE)], others)
        price = read(self._tables["paid"], self._first_price + time)
        return moved, once(dated[at.DISCOUNT] * (fuel_eur + price * kwh))

    def terminal_cost_eur(self, state: Sequence[Any]) -> Any:
        prices: Any = self._own("terminal_prices")
        return terminal_cost_eur(state[TANK], state[STORAGE], prices)

    def residual_kw(self, time: Any, state: Sequence[Any]) -> Any:
        """The state holds only the deviation from the seasonal mean."""
        return state[DEMAND] + self._dated(time)[_RESIDUAL]

    def mask_bits(self, time: Any, state: Sequence[Any]) -> jax.Array:
        size, dated = self._size, self._dated(time)

        def part(action: int, j: int, pumping: bool = True) -> Any:
            """What the inputs and the storage add to result `j`."""
            total = self._own("weights", action, size, j)
            for i in _OF_TANK if j == TANK else _OF_STORAGE:
                total += dated[i] * self._own("weights", action, size + i, j)
            for i in range(STORAGE, size) if pumping else ():
                total += state[i] * self._own("weights", action, i, j)
            return total

        bound_kw, min_c, max_c, empty_c, full_c = (self._own("limits", i) for i in range(5))
        by_demand, by_tank = (self._own("weights", WAIT, i, TANK) for i in (DEMAND, TANK))
        pumping = self._own("weights", HEAT_PUMP, TANK, TANK) - by_tank
        weights: Any = by_demand, by_tank, pumping, (), bound_kw, min_c, max_c
        terms = (
            *(part(a, TANK, a in (STORE, HEAT_PUMP)) for a in (STORE, WAIT, HEAT_PUMP, FUEL)),
            full_c - part(STORE, STORAGE),
            part(HEAT_PUMP, STORAGE) - empty_c,
            min_c + dated[at.MARGIN_K],
            max_c - dated[at.MARGIN_K],
        )
        within = jnp.clip(state[DEMAND], -bound_kw, bound_kw), jnp.clip(state[TANK], min_c, max_c)
        return mask_bits_within(MaskTest(*weights), terms, *within).astype(jnp.int32)

    def observe(self, time: Any, shown_state: Sequence[Any], hours: int) -> jax.Array:
        """`hours` is the forecast's length."""
        dated, left = self._dated(time), jnp.maximum(self.steps - time, 0)
        clocks = [left / self.steps.astype(dated[0].dtype), read(self._tables["endgame"], left)]
        scaled = []
        for j, value in enumerate(shown_state):
            scale, shift, by_mean = (self._own("scaling", i, j) for i in range(3))
            if j == DEMAND:
                shift += by_mean * dated[_RESIDUAL]
            scaled.append(jnp.clip(value * scale + shift, -BOUND, BOUND))
        forecast = []
        if hours:
            stride = self._own("places", at.STRIDE)
            now = self._first_price + stride * (self.steps - left)
            # Past the episode's end, the last price holds.
            known, shown = jnp.where(stride > 1, hours, left), self._tables["shown"]
            ahead = jax.lax.dynamic_slice(shown, [now.astype(jnp.uint32)], [hours])
            forecast = [jnp.where(jnp.arange(hours) < known, ahead, read(shown, now + known - 1))]
        parts = jnp.stack(clocks + dated[at.CLOCKS :]), *forecast, jnp.stack(scaled)
        return jnp.concatenate(parts, dtype=jnp.float32)

    def _own(self, name: str, *index: int) -> jax.Array:
        return read(self._tables[name], self._plant, *index)

    def _dated(self, time: Any) -> list[jax.Array]:
        date = self._first_date + jnp.minimum(time, self.steps)
        return read_columns(self._tables["dated"], date)
