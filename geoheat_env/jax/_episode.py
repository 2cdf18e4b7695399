"""The functions of `_mdp/step.py` for JAX, on the arrays of a catalog.

Like the compiled loop, they skip the weights that the pattern says are zero.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp

from geoheat_env._mdp import BOUND
from geoheat_env._physics import (
    DEMAND,
    PRICE,
    STORAGE,
    TANK,
    WAIT,
    Action,
    Input,
    feasible_bits,
    terminal_cost_eur,
)
from geoheat_env.jax._batching import once, read, read_columns
from geoheat_env.jax._draws import normal
from geoheat_env.jax._params import Tables

Entries = Sequence[Any]


class TracedEpisode:
    """The episode with that `number` in a pool's `tables`. It lives only while JAX traces."""

    def __init__(self, tables: Tables, number: Any) -> None:
        episodes: Any = tables["episodes"]
        self._tables = tables
        self._pattern = tables["structure"].pattern
        self._plants = tables["plants"]
        self._dates = tables["dates"]
        self._plant = read(episodes.season, number)
        self._first_date = read(episodes.first_date, number)
        self._first_price = read(episodes.first_price, number)
        self._start_law = read(episodes.start_law, number)
        self.steps = self._own(self._plants.steps)

    def start(self, shares: Sequence[jax.Array]) -> tuple[jax.Array, ...]:
        """As `place_start`, from uniform draws, and without the storage's modes."""
        law = read(self._tables["start_laws"], self._start_law)
        entries = []
        for entry, share in enumerate(shares):
            base, spread = law[entry]
            draw = normal(share) if entry in (DEMAND, PRICE) else share
            entries.append(base + spread * draw)
        return tuple(entries)

    def advance(self, time: Any, state: Entries, action: Any, noise: Entries) -> tuple[list, Any]:
        """The next state and the running cost."""
        volatility = self._at(time, self._dates.volatility)
        shocks = [scale * draw for scale, draw in zip(volatility, noise, strict=True)]
        terms = [*state, *self._inputs(time), *shocks]
        results: list[Any] = [
            sum(self._weight(action, term, result) * terms[term] for term in own_terms)
            for result, own_terms in enumerate(self._pattern.step)
        ]
        *next_state, fuel_eur, electricity_kwh = results
        for entry in (TANK, STORAGE):  # Most of what follows a step uses these.
            next_state[entry] = once(next_state[entry])
        price = read(self._tables["paid"], self._first_price + time)
        [discount] = self._at(time, self._dates.discount[:, None])
        return next_state, once(discount * (fuel_eur + price * electricity_kwh))

    def feasible(self, time: Any, state: Entries) -> jax.Array:
        """The mask's bits."""
        plants = self._plants
        bound_kw = self._own(plants.demand_bound_kw)
        terms = [*state, *self._inputs(time)]
        terms[DEMAND] = jnp.clip(state[DEMAND], -bound_kw, bound_kw)
        terms[TANK] = jnp.clip(
            state[TANK], self._own(plants.tank_min_c), self._own(plants.tank_max_c)
        )
        expected_c = self._sums(plants.lookahead, self._pattern.lookahead, terms)
        store_c, wait_c, heat_pump_c, fuel_c, filled_storage_c, drained_storage_c = expected_c
        room_k = self._own(plants.full_storage_c) - filled_storage_c
        reserve_k = drained_storage_c - self._own(plants.empty_storage_c)
        lowest_c, highest_c = self._at(time, self._dates.tank_range_c)
        tank_after_c = (store_c, wait_c, heat_pump_c, fuel_c)
        return feasible_bits(tank_after_c, room_k, reserve_k, lowest_c, highest_c).astype(jnp.int32)

    def observe(self, time: Any, state: Entries) -> jax.Array:
        steps_left = jnp.maximum(self.steps - time, 0)
        time_left = steps_left / self.steps.astype(self._tables["paid"].dtype)
        endgame = read(self._tables["endgame"], steps_left)
        parts = [jnp.stack([time_left, endgame, *self._at(time, self._dates.clocks)])]
        if self._tables["structure"].layout.forecast_hours:
            parts.append(self._forecast(steps_left))
        terms = [*state, *self._inputs(time)]
        normalised = self._sums(self._plants.sensors, self._pattern.sensors, terms)
        parts.append(jnp.stack([jnp.clip(value, -BOUND, BOUND) for value in normalised]))
        return jnp.concatenate(parts, dtype=jnp.float32)

    def terminal_cost_eur(self, state: Entries) -> Any:
        prices: Any = self._own(self._plants.terminal_prices)
        return terminal_cost_eur(state[TANK], state[STORAGE], prices)

    def residual_kw(self, time: Any, state: Entries) -> Any:
        """The state holds only the deviation from the seasonal mean."""
        return state[DEMAND] + self._inputs(time)[Input.MEAN_RESIDUAL_KW]

    def _forecast(self, steps_left: jax.Array) -> jax.Array:
        """As `Prices.forecasts`."""
        hours = self._tables["structure"].layout.forecast_hours
        shown = self._tables["shown"]
        stride = self._own(self._plants.price_stride)
        now = self._first_price + stride * (self.steps - steps_left)
        ahead = jax.lax.dynamic_slice(shown, [now.astype(jnp.uint32)], [hours])
        # Past the episode's end, the last price holds.
        known_hours = jnp.where(stride > 1, hours, steps_left)
        return jnp.where(jnp.arange(hours) < known_hours, ahead, read(shown, now + known_hours - 1))

    def _weight(self, action: Any, term: int, result: int) -> jax.Array:
        """Choosing among the few actions that change a weight is quicker than looking it up."""
        weight = self._own(self._plants.maps, WAIT, term, result)
        for other in range(len(Action)):
            if (other, term, result) in self._pattern.unlike_waiting:
                own_weight = self._own(self._plants.maps, other, term, result)
                weight = jnp.where(action == other, own_weight, weight)
        return weight

    def _sums(self, weights: Any, sums: Sequence[Sequence[int]], terms: Entries) -> list:
        return [
            sum(self._own(weights, term, result) * terms[term] for term in own_terms)
            for result, own_terms in enumerate(sums)
        ]

    def _inputs(self, time: Any) -> list[Any]:
        inputs: list[Any] = self._at(time, self._dates.inputs)
        inputs[Input.ONE] = 1.0  # As a constant, it costs nothing.
        return inputs

    def _own(self, by_plant: Any, *index: int) -> jax.Array:
        return read(by_plant, self._plant, *index)

    def _at(self, time: Any, by_date: Any) -> list[jax.Array]:
        return read_columns(by_date, self._first_date + jnp.minimum(time, self.steps))
