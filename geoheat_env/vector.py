"""Many envs in one compiled loop. `gymnasium.make_vec` uses this by default."""

import datetime
import functools
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from geoheat_env._gym import (
    GeoHeatEnv,
    OneByOneVectorEnv,
    PlainSpec,
    infeasible_error,
    raises_on_infeasible,
    streams,
    week_kernels,
)
from geoheat_env._gym import vector_kernels as kernels
from geoheat_env._mdp import (
    EPISODE_CLOCKS,
    ReplayLike,
    calendar_for,
    checked_states,
    checked_steps,
    step_details,
    tables_for,
)
from geoheat_env._physics import (
    MASK_OF_BITS,
    NOISES,
    PRICE_NOISE,
    Action,
    Input,
    checked_actions,
    start_draws,
    start_law,
    with_start,
)
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario, one_week
from geoheat_env._support import GeoHeatError, in_parallel, unknown, whole_number

__all__ = ["GeoHeatVectorEnv", "make_vector_env"]

Infos = dict[str, Any]
_NO_REQUEST = np.empty(0, np.int64)
_NO_NOISE = np.empty((0, NOISES))
_START_DRAWS = 5  # The last is for the week.


class GeoHeatVectorEnv(VectorEnv):
    """Equals a `SyncVectorEnv` of `GeoHeatEnv`s, bit for bit, in each autoreset mode.

    Args:
        num_envs: how many envs step together.
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        on_infeasible, start_date, days, observe_as, detailed_info: as for `GeoHeatEnv`.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", as in Gymnasium.
        stagger: a full reset spreads the envs evenly over the horizon, and only their later
            episodes are whole. A learner then sees all seasons at once.

    Raises:
        GeoHeatError: if an argument is invalid.
    """

    spec: Any = PlainSpec()

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        *,
        on_infeasible: str = "substitute",
        start_date: str | datetime.date | None = None,
        days: float | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        stagger: bool = False,
        observe_as: ScenarioLike | None = None,
        detailed_info: bool = False,
    ) -> None:
        count = self.num_envs = whole_number("num_envs", num_envs, 1)
        scenario = load_scenario(scenario).window(start_date, days)
        self._units = scenario if observe_as is None else load_scenario(observe_as)
        self._window, self._stagger, self._detailed = (start_date, days), stagger, detailed_info
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self._raises = raises_on_infeasible(on_infeasible)
        tables = tables_for(one_week(scenario), self._units)
        self.observation_names = tables.observer.names
        self.single_action_space = spaces.Discrete(len(Action))
        self.single_observation_space = tables.observer.space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

        self._plays = np.zeros(count, np.int64)
        self._adopt(scenario)
        self._envs = kernels.Envs(
            states=np.zeros((count, tables.size)),
            steps=np.zeros(count, np.int64),
            bits=np.zeros(count, np.int64),
            streams=np.zeros((count, streams.WORDS), np.uint64),
            draws=np.zeros((0 if streams.agree_with_numpy() else count, _START_DRAWS)),
        )

    @property
    def scenario(self) -> Scenario:
        """What all envs play. `reset(options={"scenario": ...})` changes it."""
        return self._scenario

    @scenario.setter
    def scenario(self, _: ScenarioLike) -> None:
        raise GeoHeatError(
            "the envs share one scenario, and end their episodes at different times. Change it "
            'with reset(options={"scenario": ...}), or with set_options and reset on a VecEnv.'
        )

    def _adopt(self, scenario: Scenario) -> None:
        """`_tables` are an episode's, and `_dated` those that have every date that it may have."""
        tables = self._dated = tables_for(one_week(scenario), self._units)
        self._weeks = None
        if scenario.weeks:
            calendar = self._calendar = calendar_for(scenario, self._units)
            self._dated = calendar.season
            self._weeks = week_kernels.Weeks(
                self._plays,
                np.zeros((self.num_envs, 2), np.int32),
                calendar.training.days,
                calendar.training.firsts,
                calendar.paid_eur_per_kwh,
                calendar.shown_prices,
                calendar.dated_terms,
                calendar.season.electricity[0],
                tables.observer.offsets[:, :EPISODE_CLOCKS].copy(),
                calendar.start_laws(scenario),
            )
        self._scenario, self._tables, dated, count = scenario, tables, self._dated, self.num_envs
        self._problem = kernels.Problem(
            tables.slots,
            dated.transition,
            dated.mask_test,
            dated.mask_offsets,
            dated.observer.map,
            tables.terminal_prices,
            dated.inputs[:, Input.MEAN_RESIDUAL_KW].copy(),
            start_law(self.scenario),
            self.scenario.fuel.is_random,
        )
        self._first_steps = np.arange(count) * tables.steps // count * self._stagger

    @property
    def _begun(self) -> bool:
        """No mask is empty, and the first reset takes in every env."""
        return bool(self._envs.bits[0])

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, Infos]:
        """Begin episodes.

        Args:
            seed: env i gets `seed + i`; or a list with a seed or None for each env.
            options: as for `GeoHeatEnv.reset`. `reset_mask`, (num_envs,) bool, resets only some.

        Returns:
            Observations, (num_envs, entries) float32, and a dict of info arrays.

        Raises:
            GeoHeatError: if an option or the number of seeds is invalid.
        """
        options = dict(options or {})
        selected = self._selected(options.pop("reset_mask", None))
        if "scenario" in options:
            if not selected.all():
                raise GeoHeatError("the envs share one scenario, so a new one needs a full reset")
            scenario = load_scenario(options.pop("scenario")).window(*self._window)
            start_law(scenario, options)  # A bad option must leave the running episodes whole.
            self._adopt(scenario)
        started = with_start(self.scenario, options)
        law = self._calendar.start_laws(started) if self._weeks else start_law(started)
        self._seed(seed, selected)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        return self._restart(selected, law, self._first_steps if selected.all() else 0)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Infos]:
        """Step every env.

        Args:
            actions: integers from 0 to 4, (num_envs,).

        Returns:
            Observations, rewards in EUR, terminations, truncations (all False) and infos.

        Raises:
            GeoHeatError: if `actions` has another shape or other values.
            InfeasibleActionError: outside the mask, with `on_infeasible="raise"`.
            ResetNeeded: before the first reset, or after an end with autoreset disabled.
        """
        tables, mode = self._tables, self.autoreset_mode
        requested = checked_actions(actions)
        if requested.shape != (self.num_envs,):
            raise GeoHeatError(f"actions of shape {requested.shape}: must be ({self.num_envs},)")
        if not self._begun or (
            mode != AutoresetMode.NEXT_STEP and self._envs.steps.max() == tables.steps
        ):
            raise gymnasium.error.ResetNeeded("an episode is over or has not begun: call reset()")
        if self._raises:
            refused = (self._envs.bits >> requested & 1 == 0) & (self._envs.steps < tables.steps)
            for env in np.flatnonzero(refused)[:1]:
                raise infeasible_error(requested[env], self._envs.bits[env], self._envs.steps[env])
        if len(self._envs.draws):
            self._draw_with_numpy(np.ones(self.num_envs), starting=self._envs.steps == tables.steps)
        observations, rewards, infos = self._run(
            requested if requested.flags.carray else requested.copy()
        )
        terminated = self._envs.steps == tables.steps
        if mode == AutoresetMode.SAME_STEP and terminated.any():
            observations, infos = self._restart_at_once(terminated, observations, infos)
        return observations, rewards, terminated, np.zeros(self.num_envs, bool), infos

    def action_masks(self) -> np.ndarray:
        """Which actions are feasible now.

        Returns:
            (num_envs, 5) int8, with 1 for feasible.

        Raises:
            ResetNeeded: before the first reset.
        """
        if not self._begun:
            raise gymnasium.error.ResetNeeded("there is no mask before the first reset()")
        return MASK_OF_BITS.take(self._envs.bits, axis=0)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Get an attribute or the mask of each env, as from a `SyncVectorEnv`.

        Args:
            name: "action_masks", or an attribute such as "scenario".
            *args, **kwargs: unused.

        Returns:
            One result for each env.

        Raises:
            AttributeError: for any other method, as the envs are one object.
        """
        if name == "action_masks":
            return tuple(self.action_masks())
        value = getattr(self, f"single_{name}" if name.endswith("_space") else name)
        if callable(value):
            raise AttributeError(
                f"the envs have no method {name!r} of their own, only 'action_masks'"
            )
        return (value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The same as `call`.

        Args:
            name: the attribute.

        Returns:
            Its value for each env.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute for all envs.

        Args:
            name: the attribute.
            values: one value, or a list that has it once for each env.

        Raises:
            GeoHeatError: if the values differ, or for `scenario`, which only `reset` changes.
        """
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(each) != self.num_envs or not all(
            np.array_equal(v, each[0]) or v is each[0] for v in each
        ):
            raise GeoHeatError(
                f"set_attr({name!r}): the envs are one object, so give all one value"
            )
        setattr(self, name, each[0])

    def snapshot(self) -> dict[str, Any]:
        """Note where every episode and its noise stand.

        Returns:
            JSON-ready data for `restore`.
        """
        return {
            "states": self._envs.states.tolist(),
            "steps": self._envs.steps.tolist(),
            **({"weeks": self._plays.tolist()} if self._weeks else {}),
            "generators": [
                streams.state_of(stream) for stream in self._envs.streams if self._begun
            ],
        }

    def restore(self, snapshot: dict[str, Any]) -> np.ndarray:
        """Continue from a snapshot.

        Args:
            snapshot: from `snapshot`, of as many envs on the same scenario.

        Returns:
            The observations there, (num_envs, entries) float32.

        Raises:
            GeoHeatError: if the snapshot does not fit these envs.
        """
        states = checked_states(np.array(snapshot["states"]), self._tables.size)
        steps = checked_steps(np.array(snapshot["steps"]), self._tables.steps)
        if {states.shape[:-1], steps.shape, (len(snapshot["generators"]),)} != {(self.num_envs,)}:
            raise GeoHeatError(f"the snapshot is not of {self.num_envs} envs that have begun")
        if self._weeks:
            plays = np.array(snapshot.get("weeks", []))
            if (
                plays.shape != steps.shape
                or not np.isin(plays, np.arange(len(self._weeks.days))).all()
            ):
                raise GeoHeatError("the snapshot does not have one of these weeks for each env")
            self._plays[:] = plays
            self._weeks.origins.T[:] = 24 * self._weeks.days[plays], self._weeks.firsts[plays]
        self._envs.streams[:] = [streams.stream_of(state) for state in snapshot["generators"]]
        self._envs.states[:], self._envs.steps[:] = states, steps
        return self._run(_NO_REQUEST)[0]

    def _selected(self, reset_mask: Any) -> np.ndarray:
        if reset_mask is None:
            return np.ones(self.num_envs, bool)
        selected = np.array(reset_mask)
        if selected.dtype != bool or selected.shape != (self.num_envs,):
            raise GeoHeatError(
                f"reset_mask = {reset_mask!r}: must be a bool array of shape ({self.num_envs},)"
            )
        if not self._begun and not selected.all():
            raise GeoHeatError("reset_mask leaves out envs that have not begun: reset all first")
        return selected

    def _seed(self, seed: int | Sequence[int | None] | None, selected: np.ndarray) -> None:
        if seed is None or isinstance(seed, int | np.integer):
            seed = [None if seed is None else int(seed) + env for env in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise GeoHeatError(f"seed has {len(seed)} entries: it needs {self.num_envs}")
        for env, each in enumerate(seed):
            if selected[env] and (each is not None or not self._begun):
                generator, _ = seeding.np_random(each)
                self._envs.streams[env] = streams.stream_of(generator.bit_generator.state)

    def _restart(
        self, selected: np.ndarray, law: np.ndarray, first_steps: np.ndarray | int = 0
    ) -> tuple[np.ndarray, Infos]:
        self._draw_with_numpy(selected, starting=selected)
        if self._weeks:
            week_kernels.restart(self._weeks._replace(start_laws=law), self._envs, selected)
        else:
            kernels.restart(self._envs, selected, law)
        np.copyto(self._envs.steps, first_steps, where=selected)
        observations, _, infos = self._run(_NO_REQUEST)
        return observations, _only(infos, selected)

    def _restart_at_once(
        self, ended: np.ndarray, observations: np.ndarray, infos: Infos
    ) -> tuple[np.ndarray, Infos]:
        final_observations = np.full(self.num_envs, None, object)
        for env in np.flatnonzero(ended):
            final_observations[env] = observations[env]
        final = {
            "final_obs": final_observations,
            "_final_obs": ended.copy(),
            "final_info": _only(infos, ended),
            "_final_info": ended.copy(),
        }
        law = self._weeks.start_laws if self._weeks else self._problem.start_law
        observations, fresh = self._restart(ended, law)
        for key, values in fresh.items():
            infos[key][ended] = values[ended]
        return observations, infos | final

    def _draw_with_numpy(self, selected: np.ndarray, starting: np.ndarray) -> None:
        """Slow, but right under a NumPy whose normal sampler is not the one that we compile."""
        envs, rng = self._envs, np.random.default_rng()
        noises = NOISES if self._problem.random_price else PRICE_NOISE
        for env in np.flatnonzero(selected[: len(envs.draws)]):
            rng.bit_generator.state = streams.state_of(envs.streams[env])
            week = rng.random() if self._weeks and starting[env] else 0.0
            drawn = start_draws(rng) if starting[env] else rng.standard_normal(noises)
            envs.draws[env] = np.pad(drawn, (0, _START_DRAWS - len(drawn)))
            envs.draws[env, -1] = week
            envs.streams[env] = streams.stream_of(rng.bit_generator.state)

    def _run(self, requested: np.ndarray) -> tuple[np.ndarray, np.ndarray, Infos]:
        """Take a step, or with no request only look. Returns observations, rewards and infos."""
        count = self.num_envs
        observations = np.empty((count, len(self.observation_names)), np.float32)
        masks, figures = np.empty((count, len(Action)), np.int8), np.empty((kernels.FIGURES, count))
        applied, infeasible = np.empty(count, np.int64), np.empty(count, bool)
        noise = np.zeros((count, NOISES)) if self._detailed else _NO_NOISE
        before = self._detailed and (self._envs.steps.copy(), self._envs.states.copy())
        report = kernels.Report(observations, masks, applied, infeasible, figures, noise)
        given = (self._problem, self._envs, requested, report)
        if self._weeks:
            work = functools.partial(week_kernels.step_envs, self._weeks, *given)
        else:
            work = functools.partial(kernels.step_envs, *given)
        in_parallel(work, count, count)
        infos = {
            "action_mask": masks,
            "applied_action": applied,
            "infeasible": infeasible,
            "running_cost_eur": figures[kernels.RUNNING_COST],
            "terminal_cost_eur": figures[kernels.TERMINAL_COST],
            "tank_c": figures[kernels.TANK_C],
            "storage_c": figures[kernels.STORAGE_C],
            "residual_kw": figures[kernels.RESIDUAL_KW],
        }
        if before:
            first_steps = 24 * self._weeks.days[self._plays] if self._weeks else 0
            ledgers = self._dated.ledgers(first_steps + before[0], before[1], applied, noise)
            ledgers[self._envs.steps != before[0] + 1] = 0.0  # These have only just begun.
            infos |= step_details(self.scenario, ledgers, infos["tank_c"], infos["storage_c"])
        present = np.empty((len(infos), count), bool)
        present.fill(True)
        infos.update(zip(_presence_keys(*infos), present, strict=True))
        return observations, figures[kernels.REWARD], infos


def make_vector_env(
    num_envs: int = 1,
    scenario: ScenarioLike = "paper",
    *,
    plant: str = "reduced",
    replay: ReplayLike | None = None,
    render_mode: str | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    stagger: bool = False,
    max_episode_steps: int | None = None,
    **arguments: Any,
) -> VectorEnv:
    """What `gymnasium.make_vec` calls.

    Args:
        num_envs: how many envs step together.
        scenario: a preset's name, a TOML path, a dict or a `Scenario`.
        plant, replay, render_mode: as for `GeoHeatEnv`.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", as in Gymnasium.
        stagger: as for `GeoHeatVectorEnv`.
        max_episode_steps: truncates episodes, as Gymnasium's `TimeLimit` does.
        **arguments: the other arguments of `GeoHeatVectorEnv`.

    Returns:
        The native vector env. For the heat equation, a replay, rendering or a time limit, it is a
        slower `SyncVectorEnv`, which has `action_masks` too.

    Raises:
        GeoHeatError: if an argument is invalid.
    """
    if plant == "reduced" and replay is None and render_mode is None and max_episode_steps is None:
        return GeoHeatVectorEnv(
            num_envs, scenario, autoreset_mode=autoreset_mode, stagger=stagger, **arguments
        )
    given = {"plant": plant, "replay": replay, "render_mode": render_mode, **arguments}
    make_one = functools.partial(_limited_env, scenario, max_episode_steps, given)
    count = whole_number("num_envs", num_envs, 1)
    return OneByOneVectorEnv(make_one, count, _autoreset_mode(autoreset_mode), stagger)


def _limited_env(
    scenario: ScenarioLike, limit: int | None, arguments: dict[str, Any]
) -> gymnasium.Env:
    env = GeoHeatEnv(scenario, **arguments)
    if limit is None:
        return env
    return gymnasium.wrappers.TimeLimit(env, whole_number("max_episode_steps", limit, 1))


@functools.cache
def _presence_keys(*keys: str) -> list[str]:
    return [f"_{key}" for key in keys]


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, (each.value for each in AutoresetMode)) from None


def _only(infos: Infos, selected: np.ndarray) -> Infos:
    """A copy in which the other envs' entries are zero and marked absent, as Gymnasium has it."""
    kept = {key: values.copy() for key, values in infos.items()}
    for values in kept.values():
        values[~selected] = 0
    return kept
