"""The env. It applies the tables and calls the rules that the other envs do."""

import dataclasses
import datetime
import functools
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from geoheat_env._mdp import (
    BOUND,
    EPISODE_CLOCKS,
    add_storage,
    calendar_for,
    mask_bits_within,
    tables_for,
)
from geoheat_env._physics import (
    APPLIED_ACTION,
    DEMAND,
    NOISES,
    PRICE_NOISE,
    STORAGE,
    TANK,
    Action,
    start_law,
    terminal_cost_eur,
)
from geoheat_env._scenario import ENV_IDS, ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, digest, unknown
from geoheat_env.jax._draws import normal, only_if, uniforms
from geoheat_env.jax._params import EnvParams, Lookup
from geoheat_env.jax._spaces import Box, Discrete

Info = dict[str, jax.Array]
_START_STREAM = 1_000
_SCENARIO_OF = {env_id: name for name, env_id in ENV_IDS.items()}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EnvState:
    """Where an episode stands. `JaxEnv.state_at` makes one.

    Attributes:
        time: the steps taken.
        entries: the state as `TransitionOperator` has it. They are kept apart, as compiled loops
            over a batch are then faster.
        week: which training week is played; 0 in a scenario without weeks.
        feasible: the mask as an integer, whose bit `a` says that action `a` is feasible.
    """

    time: jax.Array
    entries: tuple[jax.Array, ...]
    week: jax.Array
    feasible: jax.Array

    @property
    def values(self) -> jax.Array:
        """The entries as one array: (..., state_size)."""
        return jnp.stack(self.entries, axis=-1)

    @property
    def action_mask(self) -> jax.Array:
        """Which actions are feasible: (..., 5) bool."""
        return (self.feasible[..., None] >> jnp.arange(len(Action)) & 1).astype(bool)


class JaxEnv:
    """One env, whose methods are pure and work under `jit`, `vmap` and `scan`.

    Its numbers are float64 if `jax_enable_x64` is set when it is made, and otherwise float32.
    Observations are always float32, and the same as the Gymnasium env's.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.

    Attributes:
        scenario, name, num_actions, observation_names: what the env is.
        default_params: the params that `make` returns.

    Raises:
        GeoHeatError: if the scenario is invalid.
    """

    num_actions = len(Action)

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        self.scenario = scenario = load_scenario(scenario)
        calendar = self._calendar = calendar_for(scenario) if scenario.weeks else None
        self._episode = calendar.layout if calendar else tables_for(scenario)
        dated = self._dated = calendar.season if calendar else self._episode
        self.name, self.observation_names = scenario.name, self._episode.observer.names
        self._rows, self._columns, terms = dated.nonzero_terms
        laws = calendar.start_laws(scenario) if calendar else start_law(scenario)[None]
        self._random_starts = np.flatnonzero(laws[:, :, 1].any(axis=0)).tolist()
        self._lookups = {
            "terms": Lookup(terms),
            "mask": Lookup(dated.mask_offsets[:, None]),
            "clocks": Lookup(dated.observer.offsets[:, None]),
            "starts": Lookup(laws.reshape(len(laws), 1, -1)),
        }
        arrays = {}
        if calendar:
            self._lookups["electricity"] = Lookup(dated.electricity)
            arrays = {
                "days": calendar.training.days.astype(np.int32),
                "firsts": calendar.training.firsts.astype(np.int32),
                "paid": calendar.paid_eur_per_kwh,
                "shown": calendar.shown_prices,
                "episode clocks": self._episode.observer.offsets[:, :EPISODE_CLOCKS],
            }
        arrays |= {name: lookup.dated for name, lookup in self._lookups.items()}
        tables = {name: jnp.asarray(array) for name, array in arrays.items()}
        self._float = tables["terms"].dtype
        made_for = digest([scenario.fingerprint, scenario.to_dict()["start"], str(self._float)])
        self.default_params = EnvParams(scenario.time.steps, tables, made_for)

    @functools.partial(jax.jit, static_argnums=0)
    def reset(self, key: jax.Array, params: EnvParams | None = None) -> tuple[jax.Array, EnvState]:
        """Begin an episode.

        Args:
            key: draws the start, and the week if the scenario has weeks.
            params: from `make`.

        Returns:
            The observation and the state. The mask is `state.action_mask`.

        Raises:
            GeoHeatError: if `params` are another env's.
        """
        params = self._checked(params)
        values, week = self._draw_start(key, params)
        state = self.state_at(0, values, params, week)
        return self.get_obs(state, params), state

    @functools.partial(jax.jit, static_argnums=0)
    def step(
        self, key: jax.Array, state: EnvState, action: Any, params: EnvParams | None = None
    ) -> tuple[jax.Array, EnvState, jax.Array, jax.Array, jax.Array, Info]:
        """Take a step, and begin a new episode if this one ends.

        Args:
            key: draws the noise, and the next start.
            state: from `reset` or `step`.
            action: an integer. One that is infeasible, or not from 0 to 4, is replaced by the
                feasible action nearest to wait.
            params: from `make`.

        Returns:
            The observation, the state, the reward in EUR, terminated, truncated and the info. After
            an episode's end, the first two and the info's `action_mask` are the new episode's, and
            the info's `final_observation` is the old one's.

        Raises:
            GeoHeatError: if `action` is not one integer, or `params` are another env's.
        """
        params = self._checked(params)
        noises = NOISES if self.scenario.fuel.is_random else PRICE_NOISE
        noise = [*map(normal, uniforms(key, noises, self._float)), 0.0][:NOISES]
        final, moved, reward, terminated, info = self.step_with_noise(noise, state, action, params)
        truncated = (moved.time >= params.max_steps_in_episode) & ~terminated
        start, week = only_if(terminated | truncated, self._draw_start, key, params)
        fresh, own = (0, start, week), (moved.time, moved.entries, moved.week)
        time, values, week = jax.tree.map(
            functools.partial(jnp.where, terminated | truncated), fresh, own
        )
        state = self.state_at(time, values, params, week)
        info |= {
            "action_mask": state.action_mask,
            "terminated": terminated,
            "truncated": truncated,
            "final_observation": final,
        }
        return self.get_obs(state, params), state, reward, terminated, truncated, info

    def step_with_noise(
        self, noise: Any, state: EnvState, action: Any, params: EnvParams | None = None
    ) -> tuple[jax.Array, EnvState, jax.Array, jax.Array, Info]:
        """Take a step with given noise, and begin no new episode.

        Args:
            noise: standard normal draws for demand, tank and price, (3,).
            state, action, params: as for `step`.

        Returns:
            The observation, the state, the reward in EUR, terminated and the info.

        Raises:
            GeoHeatError: if `action` is not one integer, or `params` are another env's.
        """
        params, action, size = self._checked(params), jnp.asarray(action), self._episode.size
        if action.shape or not jnp.issubdtype(action.dtype, jnp.integer):
            raise GeoHeatError(
                f"action of shape {action.shape} and type {action.dtype}: must be one integer. "
                "For a batch, use jax.vmap."
            )
        asked = jnp.where((action >= 0) & (action < len(Action)), action, Action.WAIT.value)
        applied = jnp.asarray(APPLIED_ACTION, jnp.int32)[state.feasible, asked]
        date, row = self._date(state, params), [*state.entries, 1.0, *noise]
        results: list[Any] = [0.0] * (size + 1)
        weights = self._read("terms", params, date, applied)
        for source, target, weight in zip(self._rows, self._columns, weights, strict=True):
            results[target] += row[source] * weight
        *values, cost_eur = (jnp.asarray(result, self._float) for result in results)
        if self._calendar:
            weights = self._read("electricity", params, date, applied)
            kwh = sum(value * weight for value, weight in zip(row, weights, strict=False))
            cost_eur += (
                kwh * params.tables["paid"][params.tables["firsts"][state.week] + state.time]
            )
        state = self.state_at(state.time + 1, values, params, state.week)
        terminated = state.time >= self._episode.steps
        prices = self._episode.terminal_prices.astype(self._float)
        terminal_eur = terminated * terminal_cost_eur(values[TANK], values[STORAGE], prices)
        info = {
            "action_mask": state.action_mask,
            "applied_action": applied,
            "infeasible": applied != action,
            "running_cost_eur": cost_eur,
            "terminal_cost_eur": terminal_eur,
        }
        return self.get_obs(state, params), state, -cost_eur - terminal_eur, terminated, info

    def state_at(
        self, time: Any, values: Any, params: EnvParams | None = None, week: Any = 0
    ) -> EnvState:
        """Make a state, with its mask.

        Args:
            time: the steps taken.
            values: (state_size,), as from `TransitionOperator.state`.
            params: from `make`.
            week: which training week, if the scenario has weeks.

        Returns:
            The state.
        """
        time, week = jnp.asarray(time, jnp.int32), jnp.asarray(week, jnp.int32)
        entries = tuple(jnp.asarray(value, self._float) for value in values)
        state = EnvState(time, entries, week, time)
        params, test, rows = (
            self._checked(params),
            self._dated.mask_test,
            np.empty((1, len(entries)), object),
        )
        for index, entry in enumerate(entries):
            rows[0, index] = entry
        terms = add_storage(test, self._read("mask", params, self._date(state, params)), rows, 0)
        demand_kw = jnp.clip(rows[0, DEMAND], -test.demand_bound_kw, test.demand_bound_kw)
        tank_c = jnp.clip(rows[0, TANK], test.lowest_c, test.highest_c)
        bits = mask_bits_within(test, terms, demand_kw, tank_c)
        return dataclasses.replace(state, feasible=bits.astype(jnp.int32))

    def get_obs(self, state: EnvState, params: EnvParams | None = None) -> jax.Array:
        """What the env shows of a state.

        Args:
            state: from `reset`, `step` or `state_at`.
            params: from `make`.

        Returns:
            The observation, (entries,) float32.
        """
        params, observer = self._checked(params), self._episode.observer
        entries, tables = self._read("clocks", params, self._date(state, params)), params.tables
        scaled = zip(observer.observed, observer.scales.tolist(), strict=True)
        for place, (index, scale) in enumerate(scaled, observer.first_state):
            entries[place] = jnp.clip(state.entries[index] * scale + entries[place], -BOUND, BOUND)
        if self._calendar:
            ahead = jnp.asarray(self._calendar.ahead, jnp.int32)[state.time]
            entries[:EPISODE_CLOCKS] = tables["episode clocks"][state.time]
            entries[observer.forecast] = tables["shown"][tables["firsts"][state.week] + ahead]
        return jnp.stack([jnp.asarray(entry, jnp.float32) for entry in entries])

    def action_space(self, params: EnvParams | None = None) -> Discrete:
        """The five actions.

        Args:
            params: unused.

        Returns:
            A space with `n`, `sample` and `contains`.
        """
        return Discrete(len(Action))

    def observation_space(self, params: EnvParams | None = None) -> Box:
        """The observations' bounds.

        Args:
            params: unused.

        Returns:
            A space with `low`, `high`, `shape`, `sample` and `contains`.
        """
        box = self._episode.observer.space()
        return Box(box.low, box.high, box.shape)

    def _checked(self, params: EnvParams | None) -> EnvParams:
        if params is not None and getattr(params, "made_for", None) != self.default_params.made_for:
            raise GeoHeatError("params are not this env's: pass those that make() returned with it")
        return self.default_params if params is None else params

    def _read(self, name: str, params: EnvParams, step: Any, action: Any = 0) -> list[Any]:
        return self._lookups[name].read(params.tables[name], step, action)

    def _date(self, state: EnvState, params: EnvParams) -> jax.Array:
        """The step of the dated tables, which with weeks are those of the whole season."""
        return state.time + 24 * params.tables["days"][state.week] if self._calendar else state.time

    def _draw_start(self, key: jax.Array, params: EnvParams) -> tuple[tuple[jax.Array, ...], Any]:
        """The state's entries and the week. They share no draw with the noise of the same key."""
        count = len(self._random_starts) + bool(self._calendar)
        shares = uniforms(jax.random.fold_in(key, _START_STREAM), count, self._float)
        week: Any = 0
        day: Any = 0
        if self._calendar:
            week = (shares.pop() * len(params.tables["days"])).astype(jnp.int32)
            day = params.tables["days"][week]
        law = self._read("starts", params, day)
        start = law[::2] + [0.0] * (self._episode.size - STORAGE - 1)
        for index in self._random_starts:
            share = shares.pop()
            start[index] += law[2 * index + 1] * (normal(share) if index < TANK else share)
        return tuple(jnp.asarray(value, self._float) for value in start), jnp.asarray(
            week, jnp.int32
        )


def make(
    env_id: str = "GeoHeat-v0",
    *,
    scenario: ScenarioLike | None = None,
    start_date: str | datetime.date | None = None,
    days: float | None = None,
) -> tuple[JaxEnv, EnvParams]:
    """Make an env, as `gymnax.make` does.

    Args:
        env_id: any of geoheat's Gymnasium ids.
        scenario: in place of the id's: a preset's name, a TOML path, a dict or a `Scenario`.
        start_date, days: a window of the scenario's year, as in `Scenario.window`.

    Returns:
        The env and its params.

    Raises:
        GeoHeatError: if the id is unknown, or the scenario invalid.
    """
    if (name := _SCENARIO_OF.get(str(env_id).removeprefix("geoheat_env:"))) is None:
        raise unknown("env id", env_id, _SCENARIO_OF)
    env = JaxEnv(load_scenario(name if scenario is None else scenario).window(start_date, days))
    return env, env.default_params
