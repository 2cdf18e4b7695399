"""The Gymnasium env. `_mdp/step.py` defines what a step does, and this keeps an episode's state."""

import datetime
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding

from geoheat_env._gym.actions import infeasible_error, raises_on_infeasible, single_action
from geoheat_env._gym.attributes import overridable
from geoheat_env._gym.ids import warn_if_reset_disagrees
from geoheat_env._gym.random_start import play_thermostat
from geoheat_env._gym.rendering import RENDER_MODES, Renderer
from geoheat_env._gym.resets import pop_episode
from geoheat_env._gym.specs import PlainSpec
from geoheat_env._mdp import (
    Pool,
    ReplayLike,
    Simulator,
    advance,
    check_plant_name,
    feasible,
    make_simulator,
    observe,
    pool_for,
    step_details,
    step_ledger,
)
from geoheat_env._physics import (
    APPLIED_ACTION,
    DEMAND,
    MASK_OF_BITS,
    NOISES,
    PRICE_NOISE,
    STORAGE,
    TANK,
    WAIT,
    Action,
    Input,
    Ledger,
    draw_start,
    terminal_cost_eur,
    with_start,
)
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, unknown

Info = dict[str, Any]
# As plain lists and integers, which are quicker to look up in every step.
_APPLIED_ACTION = APPLIED_ACTION.tolist()
_MASK_OF_BITS = list(MASK_OF_BITS)
_MEAN_RESIDUAL_KW = Input.MEAN_RESIDUAL_KW.value


class ResetRequest(NamedTuple):
    """The options of a reset, once they are checked."""

    new_pool: Pool | None
    episode: int | None
    start_values: dict[str, Any] | None


class GeoHeatEnv(gymnasium.Env[np.ndarray, Any]):
    """A building with solar collectors, a tank, a boiler, and a geothermal storage with heat pump.

    The actions are `Discrete(5)`, and `Action` names them: 0 spills the sun's surplus, 1 stores the
    tank's heat in the ground, 2 waits, 3 runs the heat pump and 4 burns fuel. A mask marks those
    that keep the tank and the storage within their limits.

    An observation is a normalised float32 vector with the time, any hourly prices and the state.
    `observation_names` names its entries.

    The reward is minus the step's cost in EUR. The scenario's last step also pays the terminal
    cost, and is `terminated`. Nothing is truncated. Both costs are already discounted to the
    episode's start, so the plain sum of the rewards is what counts.

    The info has `action_mask`, `applied_action`, `infeasible`, `running_cost_eur`,
    `terminal_cost_eur`, `tank_c`, `storage_c` and `residual_kw`.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        on_infeasible: "substitute" replaces an action outside the mask by the first feasible one of
            wait, store, heat pump, fuel and spill. "raise" raises.
        plant: "reduced", or "pde" for the full heat equation.
        replay: recorded demand and prices to use instead of noise.
        start_date, days: a window of the scenario's year, as in `Scenario.window`.
        render_mode: "rgb_array", "human" or "ansi".
        observe_as: a scenario whose observations to give, for a model that was trained on it.
        detailed_info: adds to the info each step's energies, and how far each limit was crossed.
        split: the episodes to draw from: "training", "validation" or "evaluation". The last are
            those that `evaluate` plays by default.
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
        check_plant_name(plant)
        if render_mode not in (None, *RENDER_MODES):
            raise unknown("render_mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        # Some Gymnasium versions write into this, so it must not be the class's own dict.
        self.metadata = dict(self.metadata)  # type: ignore[misc]
        self._raises_on_infeasible = raises_on_infeasible(on_infeasible)
        self._solves_heat_equation = plant == "pde"
        self._replay = replay
        self._start_date = start_date
        self._days = days
        self._detailed_info = detailed_info
        self._split = split
        self._random_start = random_start

        first_scenario = load_scenario(scenario).window(start_date, days)
        # Scenarios that replace the first one are observed with the same normalisation.
        self._observe_as = first_scenario if observe_as is None else load_scenario(observe_as)
        # A learner that is scored on a first winter need not reset, so it need not in training.
        self._makes_first_reset = self._observe_as.houses is not None
        self._pool = pool_for(first_scenario, self._observe_as, split, replay)
        self._next_pool: Pool | None = None
        observer = self._pool.layout.observer
        self.action_space = spaces.Discrete(len(Action))
        self.observation_space = observer.space()
        self.observation_names = observer.names

        self._renderer: Renderer | None = None
        self._load_episode(0)
        self._state: list[float] = []
        self._step = self._pool.steps  # No episode is running.
        self._bits = 0  # The mask, with a bit for each action. It is zero only before any reset.
        self._ledger = np.zeros(len(Ledger))  # The last step's energies, if they are wanted.

    @property
    def scenario(self) -> Scenario:
        """The present episode's. Setting it takes effect at the next reset."""
        return self._pool.scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        self._next_pool = self._checked_pool(scenario)

    @overridable
    def episode(self) -> Scenario:
        """The present episode, as a scenario with its plant, date and prices."""
        return self._pool.scenario_of(self._episode_number)

    @property
    def week(self) -> Scenario:
        """Another name for `episode`."""
        return self._pool.scenario_of(self._episode_number)

    @overridable
    def observe_as(self) -> Scenario:
        """The scenario whose normalisation the observations have."""
        return self._observe_as

    @overridable
    def steps(self) -> int:
        """The number of steps in a whole episode."""
        return self._pool.steps

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, Info]:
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
        request = self._checked_reset(seed, options)
        warn_if_reset_disagrees(self, options)
        super().reset(seed=seed)
        if request.new_pool is not None:
            self._pool = request.new_pool
            self._next_pool = None
        if self._pool.drawn:  # It has several episodes to draw from.
            # The draw is made even if an episode is chosen, so that the noise stays the same.
            number = self._pool.draw(self.np_random)
            self._load_episode(number if request.episode is None else request.episode)
        elif request.new_pool is not None:
            self._load_episode(0)

        start_law = self._start_law
        if request.start_values:
            start_law = self._pool.start_law(self._episode_number, request.start_values)
        self._state = self._draw_start(start_law)
        if self._heat_equation:
            [self._state] = self._heat_equation.reset(np.array([self._state])).tolist()
        self._step = self._first_step()
        if self._random_start:
            self._play_to_random_step()
        if self._renderer:
            self._renderer.begin(self._step)
        self._ledger = np.zeros(len(Ledger))
        return self._report(WAIT, infeasible=False, running_eur=0.0)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, Info]:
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
        if self._step == self._pool.steps:
            self._reset_if_allowed("the episode is over or has not begun: call reset()")
        requested = single_action(action)
        applied = _APPLIED_ACTION[self._bits][requested]
        infeasible = applied != requested
        if infeasible and self._raises_on_infeasible:
            raise infeasible_error(requested, self._bits, self._step)

        noise = self._draw_noise()
        if self._heat_equation:
            running_eur = self._advance_heat_equation(self._heat_equation, applied, noise)
        else:
            if self._detailed_info:
                self._ledger = self._ledger_of(applied, noise)
            self._state, running_eur = advance(
                self._plant, self._series, self._step, self._state, applied, noise
            )
        self._step += 1

        observation, info = self._report(applied, infeasible, running_eur)
        reward = 0.0 - info["running_cost_eur"] - info["terminal_cost_eur"]
        return observation, reward, self._step == self._pool.steps, False, info

    def action_masks(self) -> np.ndarray:
        """Which actions are feasible now.

        Returns:
            (5,) int8, with 1 for feasible.

        Raises:
            ResetNeeded: before the first reset, which the winter's env makes itself.
        """
        if not self._bits:
            self._reset_if_allowed("there is no mask before the first reset()")
        return _MASK_OF_BITS[self._bits].copy()

    def render(self) -> Any:
        """Draw the episode so far.

        Returns:
            An image, (480, 800, 3) uint8, for "rgb_array"; a line for "ansi"; otherwise None.
        """
        if not self._renderer:
            return None
        field_c = self._heat_equation.field_c() if self._heat_equation else None
        return self._renderer.render(field_c)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer:
            self._renderer.close()

    def _report(
        self, applied: int, infeasible: bool, running_eur: float
    ) -> tuple[np.ndarray, Info]:
        """The observation and the info of the present state. This also updates the mask."""
        plant = self._plant
        series = self._series
        step = self._step
        state = self._state
        self._bits = feasible(plant, series, step, state)
        terminal_eur = 0.0
        if step == self._pool.steps:
            terminal_eur = float(
                terminal_cost_eur(state[TANK], state[STORAGE], plant.terminal_prices)
            )
        info = {
            "action_mask": _MASK_OF_BITS[self._bits].copy(),
            "applied_action": applied,
            "infeasible": infeasible,
            "running_cost_eur": running_eur,
            "terminal_cost_eur": terminal_eur,
            "tank_c": state[TANK],
            "storage_c": state[STORAGE],
            "residual_kw": series.inputs[step][_MEAN_RESIDUAL_KW] + state[DEMAND],
        }
        if self._detailed_info:
            details = step_details(
                self._episode_scenario, self._ledger, state[TANK], state[STORAGE]
            )
            info |= {key: float(value) for key, value in details.items()}
        if self._renderer:
            self._renderer.record(info)
            if self.render_mode == "human":
                self.render()
        return observe(plant, series, step, state), info

    def _load_episode(self, number: int) -> None:
        """Take up the plant and the series of that episode of the pool."""
        self._episode_number = number
        self._look_up_plant_and_series()
        self._start_law = self._pool.start_law(number)
        # A fixed fuel price takes no draw, and its noise stays zero.
        self._noise = np.zeros(NOISES)
        self._draw_count = NOISES if self._pool.scenario.fuel.is_random else PRICE_NOISE
        self._heat_equation: Simulator | None = None
        if self._solves_heat_equation:
            self._heat_equation = make_simulator(self._pool.tables_of(number), "pde", self._replay)
        if self._detailed_info:
            self._episode_scenario = self._pool.scenario_of(number)
        if self.render_mode:
            self.close()
            self._renderer = Renderer(self._pool.scenario_of(number), self.render_mode)

    def _look_up_plant_and_series(self) -> None:
        self._plant, series = self._pool.episode(self._episode_number)
        self._series = series.as_floats()

    def __getstate__(self) -> dict[str, Any]:
        """A copy looks the plant and the series up again, which is quicker than copying them."""
        return vars(self) | {"_plant": None, "_series": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._look_up_plant_and_series()

    def _draw_start(self, law: np.ndarray) -> list[float]:
        state = np.empty(self._plant.state_size)
        draw_start(self.np_random, law, state)
        return state.tolist()

    def _draw_noise(self) -> list[float]:
        """Standard normal draws for the demand, the tank and the fuel's price."""
        self.np_random.standard_normal(out=self._noise[: self._draw_count])
        return self._noise.tolist()

    def _ledger_of(self, action: int, noise: list[float]) -> np.ndarray:
        shocks = np.multiply(self._series.volatility[self._step], noise)
        inputs = self._series.inputs[self._step]
        return step_ledger(self._plant.ledger_maps[action], self._state, inputs, shocks)

    def _first_step(self) -> int:
        """The envs of a staggered batch override this, to begin later."""
        return 0

    def _advance_heat_equation(
        self, simulator: Simulator, action: int, noise: list[float]
    ) -> float:
        outcome = simulator.advance(
            self._step, np.array([self._state]), np.array([action]), np.array([noise])
        )
        [self._state] = outcome.states.tolist()
        [self._ledger] = outcome.ledger
        return outcome.cost_eur.item()

    def _play_to_random_step(self) -> None:
        renderer = self._renderer
        self._renderer = None  # These steps are no part of the episode.
        self._step = 0  # A stagger would skip steps without playing them.
        try:
            _, info = self._report(WAIT, infeasible=False, running_eur=0.0)
            steps = int(self.np_random.integers(self._pool.steps))
            play_thermostat(self, info, steps, self.scenario.tank.min_c)
        finally:
            self._renderer = renderer

    def _reset_if_allowed(self, refusal: str) -> None:
        """An env with the winter's observations makes its first reset itself. Others refuse."""
        has_begun = bool(self._bits)
        if has_begun or not self._makes_first_reset:
            raise gymnasium.error.ResetNeeded(refusal)
        self.reset()

    def _checked_reset(self, seed: Any, options: Any) -> ResetRequest:
        """Raises whatever `reset` would fail on halfway, and changes nothing."""
        if seed is not None:
            seeding.np_random(seed)
        if options is None:
            return ResetRequest(self._next_pool, episode=None, start_values=None)
        if not isinstance(options, Mapping):
            raise GeoHeatError(f"options = {options!r}: must be a dict")
        start_values = dict(options)
        option_name, episode = pop_episode(start_values)
        new_pool = self._next_pool
        if "scenario" in start_values:
            new_pool = self._checked_pool(start_values.pop("scenario"))
        pool = self._pool if new_pool is None else new_pool
        with_start(pool.scenario, start_values)
        if episode is not None:
            episode = pool.checked(episode, option_name)
        return ResetRequest(new_pool, episode, start_values)

    def _checked_pool(self, scenario: ScenarioLike) -> Pool:
        windowed = load_scenario(scenario).window(self._start_date, self._days)
        pool = pool_for(windowed, self._observe_as, self._split, self._replay)
        pool.check()
        if self._solves_heat_equation:
            make_simulator(pool.layout, "pde", self._replay)  # This refuses too large a mesh.
        return pool
