"""The env: gymnax's interface around a `TracedEpisode`."""

import datetime
import functools
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from geoheat_env._gym import PRESET_OF_ID, pop_episode, warn_if_id_disagrees
from geoheat_env._mdp import ReplayLike, pool_for
from geoheat_env._physics import APPLIED_ACTION, NOISES, PRICE_NOISE, STORAGE, TANK, Action
from geoheat_env._scenario import ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, unknown
from geoheat_env.jax._batching import once, only_if, read
from geoheat_env.jax._draws import normal, uniforms
from geoheat_env.jax._episode import TracedEpisode
from geoheat_env.jax._params import EnvParams, check_fit, params_of
from geoheat_env.jax._spaces import box, discrete

Info = dict[str, jax.Array]
# The start's draws come from the key folded with this, so they share none with the step's noise.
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
        observe_as, split, five_results, mask_in_observation, replay: as for `make`.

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
        replay: ReplayLike | None = None,
    ) -> None:
        self.scenario = load_scenario(scenario)
        other = None if observe_as is None else load_scenario(observe_as)
        pool = pool_for(self.scenario, other, split, replay)
        observer = pool.layout.observer
        self.name = self.scenario.name
        self.default_params = params_of(pool)
        self.steps = pool.steps
        self.observation_names = observer.names
        if mask_in_observation:
            self.observation_names += tuple(f"feasible_{action.name.lower()}" for action in Action)
        self._five_results = five_results
        self._shows_mask = mask_in_observation
        self._box = observer.space()
        self._float = self.default_params.tables["paid"].dtype
        # A fixed fuel price takes no draw.
        self._draw_count = NOISES if self.scenario.fuel.is_random else PRICE_NOISE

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
            count = len(params.tables["episodes"].season)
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
        final_observation, moved, reward, terminated, info = self.step_with_noise(
            self._draw_noise(key, state), state, action, params
        )
        truncated = (moved.time >= params.max_steps_in_episode) & ~terminated
        done = terminated | truncated

        start, next_episode = only_if(done, self._draw_start, key, params)
        time = jnp.where(done, 0, moved.time)
        episode = jnp.where(done, next_episode, moved.week)
        entries = [
            jnp.where(done, fresh, own)
            for fresh, own in zip(self._with_modes(start), moved.entries, strict=True)
        ]
        state = self.state_at(time, entries, params, episode)
        observation = self.get_obs(state, params)
        info |= {
            "action_mask": state.action_mask,
            "terminated": terminated,
            "truncated": truncated,
            "final_observation": final_observation,
        }
        if self._five_results:
            return observation, state, reward, done, info
        return observation, state, reward, terminated, truncated, info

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
        params = self._checked(params)
        action = jnp.asarray(action)
        _check_integer("action", action)
        asked = jnp.where((action >= 0) & (action < len(Action)), action, Action.WAIT.value)
        rule = jnp.asarray(APPLIED_ACTION.ravel(), jnp.int32)
        applied = read(rule, state.feasible * len(Action) + asked)
        episode = TracedEpisode(params.tables, state.week)
        noise = [jnp.asarray(draw, self._float) for draw in noise]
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
        time = jnp.asarray(time, jnp.int32)
        week = jnp.asarray(week, jnp.int32)
        entries = tuple(jnp.asarray(value, self._float) for value in values)
        bits = TracedEpisode(self._checked(params).tables, week).feasible(time, entries)
        return EnvState(time, entries, week, bits)

    def get_obs(self, state: EnvState, params: EnvParams | None = None) -> jax.Array:
        """What the env shows of a state.

        Args:
            state: from `reset`, `step` or `state_at`.
            params: from `make`.

        Returns:
            The observation, (entries,) float32.
        """
        episode = TracedEpisode(self._checked(params).tables, state.week)
        observation = episode.observe(state.time, state.entries)
        return jnp.append(observation, state.action_mask) if self._shows_mask else observation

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
        mask_entries = (0, len(Action) if self._shows_mask else 0)
        low = np.pad(self._box.low, mask_entries, constant_values=0)
        high = np.pad(self._box.high, mask_entries, constant_values=1)
        return box(low, high)

    def _checked(self, params: EnvParams | None) -> EnvParams:
        if params is None:
            return self.default_params
        check_fit(params, self.default_params.made_for)
        return params

    def _draw_noise(self, key: jax.Array, state: EnvState) -> list[Any]:
        def draw(key: jax.Array) -> list[jax.Array]:
            return uniforms(key, self._draw_count, self._float)

        # The condition always holds. But without the branch, XLA fuses the key's hash into loops
        # that it then cannot vectorise.
        shares = only_if(state.time >= 0, draw, key)
        noise: list[Any] = [once(normal(share)) for share in shares]
        return noise + [0.0] * (NOISES - self._draw_count)

    def _with_modes(self, start: tuple[Any, ...]) -> tuple[Any, ...]:
        """The storage starts evenly warm, so its modes are zero."""
        return start + (0.0,) * (self.scenario.storage.order - 1)

    def _draw_start(
        self, key: jax.Array, params: EnvParams, week: Any = None
    ) -> tuple[tuple[jax.Array, ...], jax.Array]:
        """The start, and the episode unless `week` chooses it."""
        draw_numbers = params.tables["start_draws"]
        count = params.tables["episode_count"]
        shares = uniforms(jax.random.fold_in(key, _START_STREAM), len(draw_numbers), self._float)
        *for_start, for_episode = (jax.lax.select_n(number, *shares) for number in draw_numbers)
        episode = jnp.asarray(for_episode * count if week is None else week).astype(jnp.int32)
        episode = jnp.clip(episode, 0, count - 1)
        return TracedEpisode(params.tables, episode).start(for_start), episode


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
    replay: ReplayLike | None = None,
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
        replay: recorded demand and fuel prices to use instead of noise.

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
        replay=replay,
    )
    if env_id is not None:
        warn_if_id_disagrees(env_id, scenario, observe_as, stacklevel=2)
    return env, env.default_params
