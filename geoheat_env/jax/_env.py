"""The env: gymnax's interface around an `Episode`."""

import datetime
import functools
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from geoheat_env._gym import PRESET_OF_ID, pop_episode, warn_if_id_disagrees
from geoheat_env._mdp import pool_for
from geoheat_env._mdp.terms import EPISODES
from geoheat_env._physics import APPLIED_ACTION, NOISES, PRICE, PRICE_NOISE, STORAGE, TANK, Action
from geoheat_env._scenario import ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, unknown
from geoheat_env.jax._batching import once, only_if, read
from geoheat_env.jax._draws import normal, uniforms
from geoheat_env.jax._episode import Episode
from geoheat_env.jax._params import EnvParams, check_fit, params_of
from geoheat_env.jax._spaces import box, discrete

Info = dict[str, jax.Array]
_START_STREAM = 1_000


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EnvState:
    """Where an episode stands. `JaxEnv.state_at` makes one.

    Attributes:
        time: the steps taken.
        entries: the state as `TransitionOperator` has it. They are kept apart, as compiled loops
            over a batch are then faster.
        week: which episode of the split is played; 0 if there is only one.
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
        observe_as, split, five_results, mask_in_observation: as for `make`.

    Attributes:
        scenario, name, num_actions, observation_names: what the env is.
        steps: the number of steps in a whole episode of `default_params`.
        default_params: the params that `make` returns.

    Raises:
        GeoHeatError: if an argument is invalid.
    """

    num_actions = len(Action)

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        observe_as: ScenarioLike | None = None,
        split: str = "training",
        five_results: bool = False,
        mask_in_observation: bool = False,
    ) -> None:
        self.scenario = load_scenario(scenario)
        units = None if observe_as is None else load_scenario(observe_as)
        pool = pool_for(self.scenario, units, split)
        observer = pool.layout.observer
        self.name, self.default_params = self.scenario.name, params_of(pool)
        self.steps = pool.steps
        masks = [f"feasible_{each.name.lower()}" for each in Action if mask_in_observation]
        self.observation_names = (*observer.names, *masks)
        self._five_results, self._shows_mask = five_results, mask_in_observation
        self._observed, self._hours = observer.observed, len(observer.names[observer.forecast])
        self._box, self._float = observer.space(), self.default_params.tables["weights"].dtype

    def reset(
        self, key: jax.Array, params: EnvParams | None = None, week: Any = None, episode: Any = None
    ) -> tuple[jax.Array, EnvState]:
        """Begin an episode.

        Args:
            key: draws the start, and the episode if the split has several.
            params: from `make`.
            episode, week: either chooses this episode by its number in the split. A traced one
                cannot be refused, and is clipped to the split's range.

        Returns:
            The observation and the state. The mask is `state.action_mask`.

        Raises:
            GeoHeatError: if `params` do not fit the env, or there is no such episode.
        """
        params = self._checked(params)
        name, number = pop_episode({"episode": episode, "week": week})
        if number is not None:
            _check_integer(name, number)
            count = len(params.tables["episodes"])
            if not isinstance(number, jax.core.Tracer) and not 0 <= number < count:
                raise GeoHeatError(
                    f"{name} = {number}: these params have {name}s 0 to {count - 1:,}"
                )
        return self._reset(key, params, number)

    @functools.partial(jax.jit, static_argnums=0)
    def _reset(self, key: jax.Array, params: EnvParams, week: Any) -> tuple[jax.Array, EnvState]:
        values, week = self._draw_start(key, params, week)
        state = self.state_at(0, self._with_modes(values), params, week)
        return self.get_obs(state, params), state

    @functools.partial(jax.jit, static_argnums=0)
    def step(
        self, key: jax.Array, state: EnvState, action: Any, params: EnvParams | None = None
    ) -> tuple[Any, ...]:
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
            the rest of the info, with its `final_observation`, is the old one's. With
            `five_results`, one `done` stands for terminated or truncated.

        Raises:
            GeoHeatError: if `action` is not one integer, or `params` do not fit the env.
        """
        params = self._checked(params)
        noises = NOISES if PRICE in self._observed else PRICE_NOISE
        # Always needed; but without the branch, XLA fuses the hash into loops it cannot vectorise.
        shares = only_if(state.time >= 0, lambda key: uniforms(key, noises, self._float), key)
        noise = [*(once(normal(each)) for each in shares), 0.0][:NOISES]
        final, moved, reward, terminated, info = self.step_with_noise(noise, state, action, params)
        truncated = (moved.time >= params.max_steps_in_episode) & ~terminated
        start, week = only_if(terminated | truncated, self._draw_start, key, params)
        fresh, own = (0, self._with_modes(start), week), (moved.time, moved.entries, moved.week)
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
        ends = [terminated | truncated] if self._five_results else [terminated, truncated]
        return self.get_obs(state, params), state, reward, *ends, info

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
            GeoHeatError: if `action` is not one integer, or `params` do not fit the env.
        """
        params, action = self._checked(params), jnp.asarray(action)
        _check_integer("action", action)
        asked = jnp.where((action >= 0) & (action < len(Action)), action, Action.WAIT.value)
        rule = jnp.asarray(APPLIED_ACTION.ravel(), jnp.int32)
        applied = read(rule, state.feasible * len(Action) + asked)
        episode = Episode(params.tables, state.week)
        noise = [jnp.asarray(each, self._float) for each in noise]
        values, cost_eur = episode.advance(state.time, state.entries, applied, noise)
        state = self.state_at(state.time + 1, values, params, state.week)
        terminated = state.time >= episode.steps
        terminal_eur = terminated * episode.terminal_cost_eur(values)
        info = {
            "action_mask": state.action_mask,
            "applied_action": applied,
            "infeasible": applied != action,
            "running_cost_eur": cost_eur,
            "terminal_cost_eur": terminal_eur,
            "tank_c": state.entries[TANK],
            "storage_c": state.entries[STORAGE],
            "residual_kw": episode.residual_kw(state.time, state.entries),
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
            week: which episode of the split.

        Returns:
            The state.
        """
        time, week = jnp.asarray(time, jnp.int32), jnp.asarray(week, jnp.int32)
        entries = tuple(jnp.asarray(value, self._float) for value in values)
        bits = Episode(self._checked(params).tables, week).mask_bits(time, entries)
        return EnvState(time, entries, week, bits)

    def get_obs(self, state: EnvState, params: EnvParams | None = None) -> jax.Array:
        """What the env shows of a state.

        Args:
            state: from `reset`, `step` or `state_at`.
            params: from `make`.

        Returns:
            The observation, (entries,) float32.
        """
        episode = Episode(self._checked(params).tables, state.week)
        seen = episode.observe(state.time, [state.entries[i] for i in self._observed], self._hours)
        return jnp.append(seen, state.action_mask) if self._shows_mask else seen

    def action_space(self, params: EnvParams | None = None) -> Any:
        """The five actions.

        Args:
            params: unused.

        Returns:
            A space with `n`, `sample` and `contains`: gymnax's, if imported.
        """
        return discrete(len(Action))

    def observation_space(self, params: EnvParams | None = None) -> Any:
        """The observations' bounds.

        Args:
            params: unused.

        Returns:
            A space with `low`, `high`, `shape`, `sample` and `contains`: gymnax's, if imported.
        """
        masks = (0, len(Action) * self._shows_mask)
        return box(np.pad(self._box.low, masks), np.pad(self._box.high, masks, constant_values=1))

    def _checked(self, params: EnvParams | None) -> EnvParams:
        if params is None:
            return self.default_params
        check_fit(params, self.default_params.made_for)
        return params

    def _with_modes(self, start: tuple[Any, ...]) -> tuple[Any, ...]:
        return start + (0.0,) * (self.scenario.storage.order - 1)

    def _draw_start(
        self, key: jax.Array, params: EnvParams, week: Any = None
    ) -> tuple[tuple[jax.Array, ...], jax.Array]:
        """The start and the week. They share no draw with the noise of the same key."""
        order, count = params.tables["draws"], params.tables["places"][0, EPISODES]
        shares = uniforms(jax.random.fold_in(key, _START_STREAM), len(order), self._float)
        *for_start, for_week = (jax.lax.select_n(each, *shares) for each in order)
        week = jnp.asarray(for_week * count if week is None else week).astype(jnp.int32)
        week = jnp.clip(week, 0, count - 1)
        return Episode(params.tables, week).start(for_start), week


def _check_integer(name: str, value: Any) -> None:
    value = value if isinstance(value, jax.Array) else np.asarray(value)
    if value.shape or not jnp.issubdtype(value.dtype, jnp.integer):
        raise GeoHeatError(
            f"{name} of shape {value.shape} and type {value.dtype}: must be one integer. "
            "For a batch, use jax.vmap."
        )


def make(
    env_id: str | None = None,
    *,
    scenario: ScenarioLike | None = None,
    start_date: str | datetime.date | None = None,
    days: float | None = None,
    observe_as: ScenarioLike | None = None,
    split: str = "training",
    five_results: bool = False,
    mask_in_observation: bool = False,
) -> tuple[JaxEnv, EnvParams]:
    """Make an env, as `gymnax.make` does.

    Args:
        env_id: any of geoheat's Gymnasium ids. By default "GeoHeat-v0", or just the `scenario`.
        scenario: in place of the id's: a preset's name, a TOML path, a dict or a `Scenario`.
        start_date, days: a window of the scenario's year, as in `Scenario.window`.
        observe_as: a scenario in whose units to give observations, for a model trained on it.
        split: the episodes to draw from: "training", "validation", or the "evaluation" with seed 0.
        five_results: `step` returns (observation, state, reward, done, info), as rejax, PureJaxRL
            and gymnax before 1.1 expect.
        mask_in_observation: observations end with the mask, as five entries of 0 or 1.

    Returns:
        The env and its params.

    Raises:
        GeoHeatError: if the id is unknown, or another argument invalid.
    """
    name = "paper"
    if env_id is not None:
        env_id = str(env_id).removeprefix("geoheat_env:")
        if env_id not in PRESET_OF_ID:
            raise unknown("env id", env_id, PRESET_OF_ID)
        name = PRESET_OF_ID[env_id]
    env = JaxEnv(
        load_scenario(name if scenario is None else scenario).window(start_date, days),
        observe_as=observe_as,
        split=split,
        five_results=five_results,
        mask_in_observation=mask_in_observation,
    )
    if env_id is not None:
        warn_if_id_disagrees(env_id, scenario, observe_as, stacklevel=2)
    return env, env.default_params
