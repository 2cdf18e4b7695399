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
    EPISODE_NAMES,
    GeoHeatEnv,
    OneByOneVectorEnv,
    PlainSpec,
    infeasible_error,
    pop_episode,
    raises_on_infeasible,
    seed_of_each,
    streams,
    warn_if_reset_disagrees,
)
from geoheat_env._mdp import (
    Pool,
    ReplayLike,
    StepTables,
    checked_states,
    checked_steps,
    pool_for,
    start_laws_of,
    step_details,
    terms_of,
)
from geoheat_env._mdp import batch_kernels as kernels
from geoheat_env._mdp.batch import Batch
from geoheat_env._physics import MASK_OF_BITS, NOISES, PRICE_NOISE, Action, Ledger, checked_actions
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, check_memory, in_parallel, unknown, whole_number

__all__ = ["GeoHeatVectorEnv", "make_vector_env"]

Infos = dict[str, Any]
Scenarios = ScenarioLike | Sequence[ScenarioLike]
# Its state, its random stream and one step's results take at least this much.
_BYTES_PER_ENV = 200


class GeoHeatVectorEnv(VectorEnv):
    """Equals a `SyncVectorEnv` of `GeoHeatEnv`s, bit for bit, in each autoreset mode.

    Args:
        num_envs: how many envs step together.
        scenario: a preset's name, a TOML path, a dict or a `Scenario`; or a list with one for each
            env. These must have the same observation entries, and get the first one's units.
        on_infeasible, start_date, days, observe_as, detailed_info, split: as for `GeoHeatEnv`.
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
        scenario: Scenarios = "paper",
        *,
        on_infeasible: str = "substitute",
        start_date: str | datetime.date | None = None,
        days: float | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        stagger: bool = False,
        observe_as: ScenarioLike | None = None,
        detailed_info: bool = False,
        split: str = "training",
    ) -> None:
        count = self.num_envs = _checked_num_envs(num_envs)
        scenarios = _scenario_of_each(scenario, count, start_date, days)
        self._units = scenarios[0] if observe_as is None else load_scenario(observe_as)
        self._window, self._stagger, self._detailed = (start_date, days), stagger, detailed_info
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self._raises = raises_on_infeasible(on_infeasible)
        self._split, self._streams = split, np.zeros((count, streams.WORDS), np.uint64)
        self._draw = streams.draw if streams.agree_with_numpy() else streams.draw_with_numpy
        self._begun = False
        self._adopt(self._pools_of(scenarios))
        observer = self._pools[0].layout.observer
        self.observation_names = observer.names
        self.single_action_space = spaces.Discrete(len(Action))
        self.single_observation_space = observer.space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    @property
    def scenario(self) -> Scenario:
        """What the first env plays. `get_attr("scenario")` has each env's."""
        return self._pools[0].scenario

    @scenario.setter
    def scenario(self, _: ScenarioLike) -> None:
        raise GeoHeatError(
            "the envs have one scenario, and end their episodes at different times. Change it "
            'with reset(options={"scenario": ...}), or with set_options and reset on a VecEnv.'
        )

    @property
    def steps(self) -> int:
        """The number of steps in the first env's episodes. `get_attr("steps")` has each env's."""
        return self._pools[0].steps

    def _pools_of(self, scenarios: list[Scenario]) -> list[Pool]:
        """One for each env. Envs of one scenario share theirs."""
        shared = {id(each): each for each in scenarios}
        pools = {key: pool_for(each, self._units, self._split) for key, each in shared.items()}
        return [pools[id(each)] for each in scenarios]

    def _adopt(self, pools: list[Pool]) -> None:
        distinct = list(dict.fromkeys(pools))
        terms = terms_of(distinct)  # This may refuse them, so it comes before any change.
        self._plants = [plant for pool in distinct for plant in pool.plants]
        firsts = np.cumsum([0, *(len(pool.plants) for pool in distinct)])
        first_of = dict(zip(distinct, firsts, strict=False))
        self._batch = Batch(terms, np.array([first_of[pool] for pool in pools]))
        self._pools, self._picking = pools, np.array([pool.drawn for pool in pools])
        self._noises = np.array([PRICE_NOISE + pool.scenario.fuel.is_random for pool in pools])
        self._ledger_tables: dict[int, StepTables] = {}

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
                `scenario` and `episode` may be lists, with one for each env.

        Returns:
            Observations, (num_envs, entries) float32, and a dict of info arrays.

        Raises:
            GeoHeatError: if an option or the number of seeds is invalid. Nothing has then changed.
        """
        start_values = dict(options or {})
        selected = self._selected(start_values.pop("reset_mask", None))
        name, episodes = pop_episode(start_values)
        pools = self._pools
        if "scenario" in start_values:
            if not selected.all():
                raise GeoHeatError("a new scenario needs a reset of all envs")
            pools = self._pools_of(
                _scenario_of_each(start_values.pop("scenario"), self.num_envs, *self._window)
            )
        laws = start_laws_of(list(dict.fromkeys(pools)), start_values) if start_values else None
        if episodes is not None:
            episodes = _checked_episodes(episodes, pools, name)
        seeded_streams = self._seeded_streams(seed, selected)
        warn_if_reset_disagrees(self, options)
        # Up to here nothing has changed, so a refusal leaves the running episodes whole.
        if pools is not self._pools:
            self._adopt(pools)
        self._streams = seeded_streams
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        self._begun, spread = True, self._stagger and selected.all()
        first_steps = np.arange(self.num_envs) * self._batch.horizons // self.num_envs * spread
        return self._restart(selected, first_steps, laws, episodes)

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
        batch, mode = self._batch, self.autoreset_mode
        requested = checked_actions(actions)
        if requested.shape != (self.num_envs,):
            raise GeoHeatError(f"actions of shape {requested.shape}: must be ({self.num_envs},)")
        over = batch.steps == batch.horizons
        restarting = over.any()
        if not self._begun or (restarting and mode != AutoresetMode.NEXT_STEP):
            raise gymnasium.error.ResetNeeded("an episode is over or has not begun: call reset()")
        if self._raises and (refused := (batch.bits >> requested & 1 == 0) & ~over).any():
            env = refused.argmax()
            raise infeasible_error(requested[env], batch.bits[env], batch.steps[env])
        self._draw_for(over, self._noises)
        if restarting:
            batch.begin(over)
        before = self._detailed and (batch.steps.copy(), batch.states.copy())
        report = batch.step(requested if requested.flags.carray else requested.copy())
        observations, rewards = report.observations, report.figures[kernels.REWARD]
        infos, terminated = self._infos(report, before), batch.steps == batch.horizons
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
        return MASK_OF_BITS.take(self._batch.bits, axis=0)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Get an attribute or the mask of each env, as from a `SyncVectorEnv`.

        Args:
            name: "action_masks", or an attribute such as "scenario" or "episode".
            *args, **kwargs: unused.

        Returns:
            One result for each env.

        Raises:
            AttributeError: for any other method, as the envs are one object.
        """
        if name == "action_masks":
            return tuple(self.action_masks())
        if name in EPISODE_NAMES:
            numbers = self._batch.episodes.tolist()
            return tuple(pool.episode(n) for pool, n in zip(self._pools, numbers, strict=True))
        if name == "steps":
            return tuple(pool.steps for pool in self._pools)
        if name == "scenario":
            return tuple(pool.scenario for pool in self._pools)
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
            "states": self._batch.states.tolist(),
            "steps": self._batch.steps.tolist(),
            "weeks": self._batch.episodes.tolist(),
            "generators": [streams.state_of(stream) for stream in self._streams if self._begun],
        }

    def restore(self, snapshot: dict[str, Any]) -> np.ndarray:
        """Continue from a snapshot.

        Args:
            snapshot: from `snapshot`, of as many envs on the same scenario.

        Returns:
            The observations there, (num_envs, entries) float32.

        Raises:
            GeoHeatError: if the snapshot does not fit these envs. Nothing has then changed.
        """
        states = checked_states(np.array(snapshot["states"]), self._batch.states.shape[1])
        steps = checked_steps(np.array(snapshot["steps"]), self._batch.horizons.max())
        weeks = snapshot.get("weeks", [] if self._picking.any() else [0] * self.num_envs)
        sizes = {states.shape[:-1], steps.shape, np.shape(weeks), (len(snapshot["generators"]),)}
        if sizes != {(self.num_envs,)} or (steps > self._batch.horizons).any():
            raise GeoHeatError(f"the snapshot is not of {self.num_envs} such envs that have begun")
        weeks = _checked_episodes(weeks, self._pools, "week")
        try:
            words = [streams.stream_of(state) for state in snapshot["generators"]]
            self._streams = np.array(words, np.uint64)
        except (KeyError, TypeError, OverflowError):
            raise GeoHeatError("the snapshot's generators are damaged") from None
        self._begun = True
        return self._batch.place(weeks, steps, states).observations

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

    def _seeded_streams(self, seed: Any, selected: np.ndarray) -> np.ndarray:
        """A copy of the random streams, as a reset with `seed` begins them."""
        seeded = self._streams.copy()
        if isinstance(seed, int | np.integer):
            seeding.np_random(int(seed))  # It seeds this object too, whichever envs are selected.
        for env, own_seed in enumerate(seed_of_each(seed, self.num_envs)):
            if selected[env] and (own_seed is not None or not self._begun):
                generator, _ = seeding.np_random(own_seed)
                seeded[env] = streams.stream_of(generator.bit_generator.state)
        return seeded

    def _draw_for(self, starting: np.ndarray, noises: np.ndarray) -> None:
        given = self._streams, starting, self._picking, noises, self._batch.draws
        in_parallel(functools.partial(self._draw, *given), self.num_envs, self.num_envs)

    def _restart(
        self, selected: np.ndarray, first_steps: Any = 0, laws: Any = None, week: Any = None
    ) -> tuple[np.ndarray, Infos]:
        self._draw_for(selected, 0 * self._noises)
        if week is not None:
            self._batch.choose(week)
        self._batch.begin(selected, laws)
        np.copyto(self._batch.steps, first_steps, where=selected)
        report = self._batch.step()
        return report.observations, _only(self._infos(report), selected)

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
        observations, fresh = self._restart(ended)
        for key, values in fresh.items():
            infos[key][ended] = values[ended]
        return observations, infos | final

    def _infos(self, report: kernels.Outputs, before: Any = None) -> Infos:
        """`before` has the steps and the states that a detailed step began from."""
        _, masks, applied, infeasible, figures = report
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
        if self._detailed:
            infos |= self._details(infos, before)
        present = np.empty((len(infos), self.num_envs), bool)
        present.fill(True)
        infos.update(zip(_presence_keys(*infos), present, strict=True))
        return infos

    def _details(self, infos: Infos, before: Any) -> Infos:
        batch, found = self._batch, dict[str, np.ndarray]()
        for plant in np.unique(batch.plants).tolist():
            rows = np.flatnonzero(batch.plants == plant)
            if plant not in self._ledger_tables:
                self._ledger_tables[plant] = self._plants[plant].season
            tables, ledgers = self._ledger_tables[plant], np.zeros((len(rows), len(Ledger)))
            if before:
                steps, states = before[0][rows], before[1][rows]
                given = states, infos["applied_action"][rows], batch.draws[rows, :NOISES]
                ledgers = tables.ledgers(batch.first_dates[rows] + steps, *given)
                ledgers[steps < 0] = 0.0  # These have only just begun.
            ends_c = infos["tank_c"][rows], infos["storage_c"][rows]
            for key, values in step_details(tables.scenario, ledgers, *ends_c).items():
                found.setdefault(key, np.empty(self.num_envs))[rows] = values
        return found


def make_vector_env(
    num_envs: int = 1,
    scenario: Scenarios = "paper",
    *,
    plant: str = "reduced",
    replay: ReplayLike | None = None,
    render_mode: str | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    stagger: bool = False,
    max_episode_steps: int | None = None,
    random_start: bool = False,
    **arguments: Any,
) -> VectorEnv:
    """What `gymnasium.make_vec` calls.

    Args:
        num_envs: how many envs step together.
        scenario: a preset's name, a TOML path, a dict or a `Scenario`; or a list of them.
        plant, replay, render_mode, random_start: as for `GeoHeatEnv`.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", as in Gymnasium.
        stagger: as for `GeoHeatVectorEnv`.
        max_episode_steps: truncates episodes, as Gymnasium's `TimeLimit` does.
        **arguments: the other arguments of `GeoHeatVectorEnv`.

    Returns:
        The native vector env. For the heat equation, a replay, rendering, a time limit or random
        starts, it is a slower `SyncVectorEnv`, which has `action_masks` too.

    Raises:
        GeoHeatError: if an argument is invalid.
    """
    plain_steps = plant == "reduced" and replay is None and render_mode is None
    if plain_steps and max_episode_steps is None and not random_start:
        return GeoHeatVectorEnv(
            num_envs, scenario, autoreset_mode=autoreset_mode, stagger=stagger, **arguments
        )
    given = {"plant": plant, "replay": replay, "render_mode": render_mode, **arguments}
    given["random_start"] = random_start
    scenarios = _scenario_of_each(scenario, _checked_num_envs(num_envs))
    if given.get("observe_as") is None:
        given["observe_as"] = scenarios[0].window(given.get("start_date"), given.get("days"))
    makers: list = [
        functools.partial(_limited_env, each, max_episode_steps, given) for each in scenarios
    ]
    return OneByOneVectorEnv(makers, _autoreset_mode(autoreset_mode), stagger)


def _checked_num_envs(num_envs: int) -> int:
    count = whole_number("num_envs", num_envs, 1)
    check_memory(_BYTES_PER_ENV * count, f"a batch of {count:,} envs", "Use fewer.")
    return count


def _scenario_of_each(given: Scenarios, count: int, *window: Any) -> list[Scenario]:
    """Equal ones are one object."""
    each = given if isinstance(given, list | tuple) else [given] * count
    if len(each) != count:
        raise GeoHeatError(
            f"scenario has {len(each)} entries: it needs one for each of {count} envs"
        )
    sources, distinct = {id(source): source for source in each}, dict[Scenario, Scenario]()
    loaded = {key: load_scenario(source).window(*window) for key, source in sources.items()}  # type: ignore[arg-type]
    shared = {key: distinct.setdefault(scenario, scenario) for key, scenario in loaded.items()}
    return [shared[id(source)] for source in each]


def _checked_episodes(numbers: Any, pools: list[Pool], name: str) -> np.ndarray:
    """One episode's number for each env, from the option `name`."""
    each = numbers if isinstance(numbers, list | tuple | np.ndarray) else [numbers] * len(pools)
    if len(each) != len(pools):
        raise GeoHeatError(
            f"{name} has {len(each)} entries: it needs one for each of {len(pools)} envs"
        )
    return np.array([pool.checked(n, name) for pool, n in zip(pools, each, strict=True)])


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
