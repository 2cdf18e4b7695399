"""The Gymnasium env."""

import datetime
import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding

from geoheat_env._gym.ids import warn_if_reset_disagrees
from geoheat_env._gym.random_start import play_to_random_step
from geoheat_env._gym.rendering import RENDER_MODES, Renderer
from geoheat_env._gym.resets import pop_episode
from geoheat_env._gym.specs import PlainSpec
from geoheat_env._mdp import (
    BOUND,
    Pool,
    ReplayLike,
    StepTables,
    make_plant,
    mask_bits,
    mask_bits_within,
    pool_for,
    step_details,
    tables_for,
)
from geoheat_env._physics import (
    ACTIONS,
    APPLIED_ACTION,
    MASK_OF_BITS,
    NOISES,
    PRICE_NOISE,
    Action,
    Ledger,
    checked_actions,
    draw_start,
    terminal_cost_eur,
    with_start,
)
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, unknown

_APPLIED_ACTION = APPLIED_ACTION.tolist()
_MASKS = list(MASK_OF_BITS)
_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)
# Past NumPy's look-up of overrides, which takes a third as long as the sum.
_bincount = inspect.unwrap(np.bincount)
_PLAIN_INTEGERS = (int, np.int64)
_ON_INFEASIBLE = ("substitute", "raise")


class InfeasibleActionError(GeoHeatError):
    """An action outside the mask was requested with `on_infeasible="raise"`."""


class _ResetRequest(NamedTuple):
    """The options of a reset, once they are checked."""

    new_pool: Pool | None
    episode: int | None
    start_values: dict[str, Any] | None


class GeoHeatEnv(gymnasium.Env[np.ndarray, Any]):
    """A building with solar collectors, a tank, a boiler, and a geothermal storage with heat pump.

    The actions are `Discrete(5)`, and `Action` names them. An observation is a scaled float32
    vector with the time and the whole state; `observation_names` names its entries.

    The reward is minus the step's discounted cost in EUR. The scenario's last step also pays the
    terminal cost, and is `terminated`. Nothing is truncated.

    The info has `action_mask`, `applied_action`, `infeasible`, `running_cost_eur`,
    `terminal_cost_eur`, `tank_c`, `storage_c` and `residual_kw`.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        on_infeasible: "substitute" applies the feasible action nearest to wait; "raise" raises.
        plant: "reduced", or "pde" for the full heat equation.
        replay: recorded demand and prices to use instead of noise.
        start_date, days: a window of the scenario's year, as in `Scenario.window`.
        render_mode: "rgb_array", "human" or "ansi".
        observe_as: a scenario in whose units to give observations, for a model trained on it.
        detailed_info: adds to the info each step's energies, and how far each limit was crossed.
        split: the episodes to draw from: "training", "validation", or the "evaluation" with seed 0.
        random_start: each episode begins at a random step, in the state that a thermostat has
            reached by then. Short episodes then cover the states of a whole season.

    Raises:
        GeoHeatError: if an argument is invalid, or a replay is shorter than the episode.

    Examples:
        >>> env = GeoHeatEnv("paper")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(4)
        >>> round(reward, 2)  # 30 l of fuel at 2.25 EUR.
        -67.5
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": list(RENDER_MODES), "render_fps": 8}  # type: ignore[misc]
    spec: Any = PlainSpec()
    # A staggered vector env has the next episode skip this fraction of its steps.
    _skipped = 0, 1

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        on_infeasible: str = "substitute",
        plant: str = "reduced",
        replay: ReplayLike | None = None,
        start_date: str | datetime.date | None = None,
        days: float | None = None,
        render_mode: str | None = None,
        observe_as: ScenarioLike | None = None,
        detailed_info: bool = False,
        split: str = "training",
        random_start: bool = False,
    ) -> None:
        self._random_start = random_start
        self._window, self._plant_and_replay = (start_date, days), (plant, replay)
        scenario = load_scenario(scenario).window(start_date, days)
        self._units = scenario if observe_as is None else load_scenario(observe_as)
        self._detailed, self._split = detailed_info, split
        self._raises = raises_on_infeasible(on_infeasible)
        if render_mode not in (None, *RENDER_MODES):
            raise unknown("render_mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        # Some Gymnasium versions write into this, so it must not be the class's own dict.
        self.metadata = dict(self.metadata)  # type: ignore[misc]
        self._renderer: Renderer | None = None
        self._upcoming: Pool | None = None
        self._adopt(pool_for(scenario, self._units, split))
        self.action_space = spaces.Discrete(len(Action))
        self.observation_space = self._tables.observer.space()
        self.observation_names = self._tables.observer.names

    @property
    def scenario(self) -> Scenario:
        """The present episode's. Setting it takes effect at the next reset."""
        return self._pool.scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        self._upcoming = self._checked_pool(scenario)

    @property
    def episode(self) -> Scenario:
        """The present episode, as a scenario with its plant, date and prices."""
        return self._pool.episode(self._episode)

    @property
    def week(self) -> Scenario:
        """Another name for `episode`."""
        return self.episode

    @property
    def steps(self) -> int:
        """The number of steps in a whole episode."""
        return self._pool.steps

    def _checked_pool(self, scenario: ScenarioLike) -> Pool:
        """Refuses whatever `_adopt` would fail on halfway."""
        pool = pool_for(load_scenario(scenario).window(*self._window), self._units, self._split)
        tables = pool.layout  # Other observation entries.
        len(pool)  # Prices that have no episode for this split.
        plant, replay = self._plant_and_replay
        if plant != "reduced" or replay is not None:
            make_plant(tables, plant, replay)  # A replay that is too short, or too large a mesh.
        return pool

    def _adopt(self, pool: Pool) -> None:
        self._pool, self._upcoming, self._episode = pool, None, 0
        self._house, self._laws = pool.plant_of(0), pool.start_laws()
        self._use(pool.layout)

    def _enter(self, episode: int) -> None:
        self._episode, self._house = episode, self._pool.plant_of(episode)
        if self._house is not self._pool:
            self._laws = self._house.start_laws()
        if self._rewrites_tables():
            self._pool.write_episode(episode, self._flat_maps, self._views)
        else:
            self._use(tables_for(self.week, self._units))

    def _rewrites_tables(self) -> bool:
        """Whether one set of tables serves every episode, with its date and prices put in."""
        return self._house.drawn and not (self._plant or self._renderer)

    def _use(self, tables: StepTables) -> None:
        plant, replay = self._plant_and_replay
        plain = plant == "reduced" and replay is None and not self._detailed
        self._plant = None if plain else make_plant(tables, plant, replay)
        self._tables = tables
        if self.render_mode:
            self.close()
            self._renderer = Renderer(tables.scenario, self.render_mode)
        # (state, 1, noise): the row that the operator's tables multiply.
        self._row = np.zeros(tables.size + 1 + NOISES)
        self._row[tables.size] = 1.0
        self._make_slices()
        self._step, self._bits = tables.steps, 0

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_flat_maps": None, "_views": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_slices()

    def _make_slices(self) -> None:
        """Slicing anew in every step would cost a sixth of it. Copying cuts slices loose."""
        tables, row = self._tables, self._row
        size, draws = tables.size, NOISES if tables.scenario.fuel.is_random else PRICE_NOISE
        self._state = row[:size]
        self._state_and_one = row[: size + 1]
        self._noise = row[size + 1 :][:draws]
        self._sources, self._targets, self._flat_maps = tables.nonzero_terms
        self._mask_test: Any = tuple(tables.mask_test)  # A plain tuple unpacks sooner.
        self._limits = tables.mask_test[-3:]
        self._views, self._view = tables.views, np.empty(tables.views.shape[-1])
        self._observed, self._read = np.split(self._view, [len(tables.observer.names)])
        if self._rewrites_tables():
            self._sources, self._targets, terms = self._pool.season.nonzero_terms
            self._flat_maps, self._views = terms[: tables.steps + 1].copy(), tables.views.copy()
            self._enter(self._episode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: seeds the start and the noise. Without it, the last seed's numbers go on.
            options: start values for this episode: `tank_c`, `storage_c`, `residual_kw` (the total)
                and `fuel_price_eur_per_unit`. `scenario` replaces the scenario from now on; it must
                have the same observation entries, and is observed in the same units as before.
                `episode`, or `week`, chooses this episode by its number in the env's split.

        Returns:
            The observation, (entries,) float32, and the info.

        Raises:
            GeoHeatError: if an option is unknown or outside its limits. Nothing has then changed.
        """
        new_pool, episode, start_values = self._checked_reset(None, options)
        warn_if_reset_disagrees(self, options)
        super().reset(seed=seed)  # The last thing that can be refused.
        if new_pool is not None:
            self._adopt(new_pool)
        pool = self._pool
        if pool.drawn:
            drawn = pool.draw(self.np_random)  # Also if one is chosen, to keep the noise the same.
            self._enter(drawn if episode is None else episode)
        laws = self._house.start_laws(start_values) if start_values else self._laws
        self._draw_start(laws[pool.episodes.days[self._episode] if self._house.drawn else 0])
        if self._plant is not None:
            self._state[:] = self._plant.reset(self._state[None])[0]
        self._step = self._skipped[0] * self._tables.steps // self._skipped[1]
        self._skipped = 0, 1
        if self._random_start:
            self._play_to_random_step()
        if self._renderer:
            self._renderer.begin(self._step)
        self._ledger = np.zeros(len(Ledger))
        return self._report(Action.WAIT.value, False, 0.0)

    def _checked_reset(self, seed: Any, options: Any) -> _ResetRequest:
        """Raises what `reset` would, and changes nothing."""
        if seed is not None:
            seeding.np_random(seed)
        if options is None:
            return _ResetRequest(self._upcoming, None, None)
        if not isinstance(options, Mapping):
            raise GeoHeatError(f"options = {options!r}: must be a dict")
        start_values = dict(options)
        name, episode = pop_episode(start_values)
        new_pool = self._upcoming
        if "scenario" in start_values:
            new_pool = self._checked_pool(start_values.pop("scenario"))
        pool = self._pool if new_pool is None else new_pool
        with_start(pool.scenario, start_values)
        if episode is not None:
            episode = pool.checked(episode, name)
        return _ResetRequest(new_pool, episode, start_values)

    def _play_to_random_step(self) -> None:
        renderer = self._renderer
        self._renderer = None  # These steps are no part of the episode.
        self._step = 0  # A stagger would skip steps without playing them.
        self._ledger = np.zeros(len(Ledger))
        try:
            _, info = self._report(Action.WAIT.value, False, 0.0)
            play_to_random_step(self, info)
        finally:
            self._renderer = renderer

    def _begin_without_reset(self, refusal: str) -> None:
        """A learner that is scored on a first winter need not reset, so it need not in training."""
        has_begun = bool(self._bits)
        if has_begun or not self._units.houses:
            raise gymnasium.error.ResetNeeded(refusal)
        self.reset()

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Hold an action for one step.

        Args:
            action: an integer from 0 to 4, or an `Action`.

        Returns:
            The observation, the reward in EUR, whether the episode is over, False, and the info.

        Raises:
            GeoHeatError: if `action` is no such integer.
            InfeasibleActionError: outside the mask, with `on_infeasible="raise"`.
            ResetNeeded: after the last step, and before the first reset. The winter's env makes
                its first reset itself.
        """
        if self._step == self._tables.steps:
            self._begin_without_reset("the episode is over or has not begun: call reset()")
        tables = self._tables
        step = self._step
        plain = type(action) in _PLAIN_INTEGERS and 0 <= action < ACTIONS
        action = int(action) if plain else _single_action(action)
        applied = _APPLIED_ACTION[self._bits][action]
        if applied != action and self._raises:
            raise infeasible_error(action, self._bits, step)

        self._draw_noise()
        if self._plant is None:
            # This is row @ map, with each column summed from the top as in the kernels. BLAS would
            # round otherwise, and of NumPy's sums that keep the order, bincount is the quickest.
            terms = self._row[self._sources]
            terms *= self._flat_maps[step, applied]
            results = _bincount(self._targets, terms)
            cost_eur, results[-1] = results.item(-1), 1.0
            self._state_and_one[...] = results
        else:
            noise = self._row[None, -NOISES:]
            outcome = self._plant.advance(step, self._state[None], np.array([applied]), noise)
            self._state[:] = outcome.states[0]
            cost_eur, self._ledger = outcome.cost_eur.item(), outcome.ledger[0]
        self._step = step = step + 1
        observation, info = self._report(applied, applied != action, cost_eur)
        reward = 0.0 - cost_eur - info["terminal_cost_eur"]
        return observation, reward, step == tables.steps, False, info

    def action_masks(self) -> np.ndarray:
        """Which actions are feasible now.

        Returns:
            (5,) int8, with 1 for feasible.

        Raises:
            ResetNeeded: before the first reset, which the winter's env makes itself.
        """
        if not self._bits:
            self._begin_without_reset("there is no mask before the first reset()")
        return _MASKS[self._bits].copy()

    def render(self) -> Any:
        """Draw the episode so far.

        Returns:
            An image, (480, 800, 3) uint8, for "rgb_array"; a line for "ansi"; otherwise None.
        """
        if not self._renderer:
            return None
        return self._renderer.render(self._plant.field_c() if self._plant else None)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer:
            self._renderer.close()

    def _draw_start(self, law: np.ndarray) -> None:
        draw_start(self.np_random, law, self._state)

    def _draw_noise(self) -> None:
        self._np_random.standard_normal(None, _FLOAT64, self._noise)  # type: ignore[union-attr]

    def _report(
        self, applied: int, infeasible: bool, cost_eur: float
    ) -> tuple[np.ndarray, dict[str, Any]]:
        tables, step = self._tables, self._step
        self._state_and_one.dot(self._views[step], self._view)
        observation, (bound_kw, min_c, max_c) = self._observed.astype(_FLOAT32), self._limits
        *terms, demand_kw, residual_kw, tank_c, storage_c = self._read.tolist()
        within = min_c <= tank_c <= max_c and -bound_kw <= demand_kw <= bound_kw
        find_bits = mask_bits_within if within else mask_bits
        self._bits = find_bits(self._mask_test, terms, demand_kw, tank_c)
        # Within its limits, the reduced model's observation is far from its bounds.
        if not within or self._plant is not None:
            observation = np.minimum(np.maximum(observation, -BOUND), BOUND)
        terminal_eur = 0.0
        if step == tables.steps:
            terminal_eur = float(terminal_cost_eur(tank_c, storage_c, tables.terminal_prices))
        info = {
            "action_mask": _MASKS[self._bits].copy(),
            "applied_action": applied,
            "infeasible": infeasible,
            "running_cost_eur": cost_eur,
            "terminal_cost_eur": terminal_eur,
            "tank_c": tank_c,
            "storage_c": storage_c,
            "residual_kw": residual_kw,
        }
        if self._detailed:
            details = step_details(tables.scenario, self._ledger, tank_c, storage_c)
            info |= {key: float(value) for key, value in details.items()}
        if self._renderer:
            self._renderer.record(info)
            if self.render_mode == "human":
                self.render()
        return observation, info


def raises_on_infeasible(on_infeasible: str) -> bool:
    if on_infeasible not in _ON_INFEASIBLE:
        raise unknown("on_infeasible", on_infeasible, _ON_INFEASIBLE)
    return on_infeasible == "raise"


def infeasible_error(action: int, bits: int, step: int) -> InfeasibleActionError:
    feasible = ", ".join(f"{a.value} ({a.label})" for a in Action if bits >> a & 1)
    return InfeasibleActionError(
        f"action = {action} ({Action(action).label}) is infeasible at step {step}; "
        f"feasible: {feasible}"
    )


def _single_action(action: Any) -> int:
    checked = checked_actions(action)
    if checked.size != 1:
        raise GeoHeatError(f"action = {action!r}: must be a single integer from 0 to 4")
    return checked.item()
