"""The Gymnasium env."""

import datetime
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces

from geoheat_env._action import Action
from geoheat_env._errors import GeoHeatError, unknown
from geoheat_env._layout import DEMAND, NOISES, PRICE_NOISE, STORAGE, TANK, Input
from geoheat_env._observation import BOUND
from geoheat_env._operator import checked_actions, tables_for
from geoheat_env._plant import ReplayLike, make_plant
from geoheat_env._rendering import RENDER_MODES, Renderer
from geoheat_env._rules import (
    APPLIED_ACTION,
    MASK_OF_BITS,
    draw_start,
    feasible_bits,
    terminal_cost_eur,
)
from geoheat_env._scenario import ScenarioLike, load_scenario
from geoheat_env._start import start_law

_APPLIED_ACTION = APPLIED_ACTION.tolist()
_MASKS = list(MASK_OF_BITS)
_ON_INFEASIBLE = ("substitute", "raise")


class InfeasibleActionError(GeoHeatError):
    """An action outside the mask was requested with `on_infeasible="raise"`."""


class GeoHeatEnv(gymnasium.Env[np.ndarray, Any]):
    """A building with solar collectors, a tank, a boiler, and a geothermal storage with heat pump.

    Actions: `Discrete(5)`, named by `Action`: spill, store, wait, heat pump, fuel.
    Observations: a scaled float32 vector with the time and the whole Markov state.
        `observation_names` names its entries.
    Start: from the scenario. Reset's `options` may set `tank_c`, `storage_c`, `residual_kw` and
        `fuel_price_eur_per_unit`.
    Rewards: minus the step's discounted cost in EUR, and minus the terminal cost in the last step.
    End: `terminated` after the scenario's last step; never truncated.
    Info: `action_mask`, `applied_action`, `infeasible`, `running_cost_eur`, `terminal_cost_eur`,
        `tank_c`, `storage_c`, `residual_kw`.

    Args:
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        on_infeasible: "substitute" applies the feasible action nearest to wait; "raise" raises.
        plant: "reduced", or "pde" for the full heat equation.
        replay: recorded demand and prices to use instead of noise.
        start_date, days: a window of the scenario's year, as in `Scenario.window`.
        render_mode: "rgb_array", "human" or "ansi".
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": list(RENDER_MODES), "render_fps": 8}  # type: ignore[misc]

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
    ) -> None:
        self.scenario = load_scenario(scenario).window(start_date, days)
        self._raises = raises_on_infeasible(on_infeasible)
        if render_mode not in (None, *RENDER_MODES):
            raise unknown("render_mode", render_mode, RENDER_MODES)
        self.render_mode = render_mode
        # Some Gymnasium versions write into this, so it must not be the class's own dict.
        self.metadata = dict(self.metadata)  # type: ignore[misc]
        self._renderer = render_mode and Renderer(self.scenario, render_mode)

        tables = self._tables = tables_for(self.scenario)
        self.action_space = spaces.Discrete(len(Action))
        self.observation_space = tables.observer.space()
        self.observation_names = tables.observer.names
        plain = plant == "reduced" and replay is None
        self._plant = None if plain else make_plant(tables, plant, replay)
        self._start_law = start_law(self.scenario)
        # (state, 1, noise): the row that the operator's tables multiply.
        self._row = np.zeros(tables.size + 1 + NOISES)
        self._row[tables.size] = 1.0
        self._noise = slice(-NOISES, None if self.scenario.fuel.is_random else PRICE_NOISE - NOISES)
        self._step = tables.steps
        self._bits = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        law = start_law(self.scenario, options) if options is not None else self._start_law
        super().reset(seed=seed)
        state = self._row[: self._tables.size]
        draw_start(self.np_random, law, state)
        if self._plant is not None:
            state[:] = self._plant.reset(state[None])[0]
        self._step = 0
        return self._report(Action.WAIT.value, False, 0.0)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        tables, step, row = self._tables, self._step, self._row
        if step == tables.steps:
            raise gymnasium.error.ResetNeeded("the episode is over or has not begun: call reset()")
        if type(action) not in (int, np.int64) or not 0 <= action < 5:
            action = _single_action(action)
        applied = _APPLIED_ACTION[self._bits][action]
        infeasible = applied != int(action)
        if infeasible and self._raises:
            raise infeasible_error(action, self._bits, step)

        self.np_random.standard_normal(out=row[self._noise])
        size = tables.size
        if self._plant is None:
            # A BLAS product would round otherwise than the vector env's kernel. This sums in order.
            results = np.add.reduce(tables.transition[step, applied] * row[:, None])
            row[:size] = results[:size]
            cost_eur = results.item(size)
        else:
            outcome = self._plant.advance(step, row[None, :size], np.array([applied]), row[None, -NOISES:])
            row[:size] = outcome.states[0]
            cost_eur = outcome.cost_eur.item()
        self._step = step = step + 1
        observation, info = self._report(applied, infeasible, cost_eur)
        return observation, 0.0 - cost_eur - info["terminal_cost_eur"], step == tables.steps, False, info

    def action_masks(self) -> np.ndarray:
        """Which actions are feasible now, (5,) int8."""
        if not self._bits:
            raise gymnasium.error.ResetNeeded("there is no mask before the first reset()")
        return _MASKS[self._bits].copy()

    def render(self) -> Any:
        if not self._renderer:
            return None
        return self._renderer.render(self._plant and self._plant.field_c())

    def close(self) -> None:
        if self._renderer:
            self._renderer.close()

    def _report(
        self, applied: int, infeasible: bool, cost_eur: float
    ) -> tuple[np.ndarray, dict[str, Any]]:
        tables, step = self._tables, self._step
        state = self._row[: tables.size]
        values = state.tolist()
        demand_kw, tank_c, storage_c = values[DEMAND], values[TANK], values[STORAGE]
        view = state.dot(tables.view_matrix)
        view += tables.view_offsets[step]
        observation = view[:-8].astype(np.float32)
        bound_kw, lowest_c, highest_c = tables.truncation
        if lowest_c <= tank_c <= highest_c and -bound_kw <= demand_kw <= bound_kw:
            self._bits = feasible_bits(*view[-8:].tolist())
        else:
            self._bits = feasible_bits(*tables.mask_arguments(step, state).tolist())
        if self._plant is not None or not (lowest_c <= tank_c <= highest_c):
            np.clip(observation, -BOUND, BOUND, out=observation)
        ended = step == tables.steps
        terminal_eur = terminal_cost_eur(tank_c, storage_c, tables.terminal_prices) if ended else 0
        info = {
            "action_mask": _MASKS[self._bits].copy(),
            "applied_action": applied,
            "infeasible": infeasible,
            "running_cost_eur": cost_eur,
            "terminal_cost_eur": float(terminal_eur),
            "tank_c": tank_c,
            "storage_c": storage_c,
            "residual_kw": tables.inputs.item(step, Input.MEAN_RESIDUAL_KW) + demand_kw,
        }
        if self._renderer:
            self._renderer.record(step, info)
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
