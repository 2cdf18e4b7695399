"""Many envs in one compiled loop. `gymnasium.make_vec` uses this by default."""

import datetime
import functools
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from geoheat_env._gym import (
    EPISODE_NAMES,
    MemberEnv,
    OneByOneVectorEnv,
    PlainSpec,
    infeasible_error,
    overridable,
    pop_episode,
    raises_on_infeasible,
    warn_if_reset_disagrees,
)
from geoheat_env._gym.draws import Draws
from geoheat_env._mdp import (
    Pool,
    ReplayLike,
    catalog_of,
    checked_states,
    checked_steps,
    pool_for,
    start_laws_of,
)
from geoheat_env._mdp.batch import Batch, Report
from geoheat_env._physics import MASK_OF_BITS, NOISES, PRICE_NOISE, Action, Ledger, checked_actions
from geoheat_env._scenario import Scenario, ScenarioLike, load_scenario
from geoheat_env._support import GeoHeatError, check_memory, unknown, whole_number

__all__ = ["GeoHeatVectorEnv", "make_vector_env"]

Infos = dict[str, Any]
Scenarios = ScenarioLike | Sequence[ScenarioLike]
# Its state, its random stream and one step's results take at least this much.
_BYTES_PER_ENV = 200
_FIRST_INFO = Report._fields.index("action_mask")
_INFO_KEYS = Report._fields[_FIRST_INFO:]


class GeoHeatVectorEnv(VectorEnv):
    """Equals a `SyncVectorEnv` of `GeoHeatEnv`s, bit for bit, in each autoreset mode.

    Args:
        num_envs: how many envs step together.
        scenario: a preset's name, a TOML path, a dict or a `Scenario`; or a list with one for each
            env. These must have the same observation entries, and get the first one's units.
        on_infeasible, start_date, days, observe_as: as for `GeoHeatEnv`.
        detailed_info, split, replay: as there too.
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
        replay: ReplayLike | None = None,
    ) -> None:
        self.num_envs = _checked_num_envs(num_envs)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self._raises_on_infeasible = raises_on_infeasible(on_infeasible)
        self._start_date = start_date
        self._days = days
        self._stagger = stagger
        self._detailed_info = detailed_info
        self._split = split
        self._replay = replay
        scenarios = _scenario_of_each(scenario, self.num_envs, start_date, days)
        self._observe_as = scenarios[0] if observe_as is None else load_scenario(observe_as)
        self._draws: Draws | None = None  # Until the first reset.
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

    @overridable
    def steps(self) -> int:
        """The number of steps in the first env's episodes. `get_attr("steps")` has each env's."""
        return self._pools[0].steps

    @overridable
    def observe_as(self) -> Scenario:
        """The scenario whose normalisation the observations have."""
        return self._observe_as

    @overridable
    def states(self) -> np.ndarray:
        """A copy of each env's state, as `TransitionOperator` has it: (num_envs, state_size)."""
        return self._batch.states.copy()

    @overridable
    def residual_kw(self) -> np.ndarray:
        """Each env's present demand less its solar yield, as in the last info: (num_envs,)."""
        return self._batch.residual_kw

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
        selected = self._checked_reset_mask(start_values.pop("reset_mask", None))
        option_name, episodes = pop_episode(start_values)
        pools = self._pools
        if "scenario" in start_values:
            if not selected.all():
                raise GeoHeatError("a new scenario needs a reset of all envs")
            scenarios = start_values.pop("scenario")
            pools = self._pools_of(
                _scenario_of_each(scenarios, self.num_envs, self._start_date, self._days)
            )
        start_laws = start_laws_of(_distinct(pools), start_values) if start_values else None
        if episodes is not None:
            episodes = _checked_episodes(episodes, pools, option_name)
        draws = Draws.seeded(seed, selected, self._draws)
        warn_if_reset_disagrees(self, options)

        # Up to here nothing has changed, so a refusal leaves the running episodes whole.
        if pools is not self._pools:
            self._adopt(pools)
        self._draws = draws
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        self._begin(selected, episodes, start_laws)
        if self._stagger and selected.all():
            self._batch.steps[:] = np.arange(self.num_envs) * self._batch.horizons // self.num_envs
        return self._first_report(selected)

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
        batch = self._batch
        requested = self._checked_actions(actions)
        # These envs spend this step on their reset, as Gymnasium's "NextStep" mode has it.
        over = batch.steps == batch.horizons
        any_over = over.any()
        if not self._draws or (any_over and self.autoreset_mode != AutoresetMode.NEXT_STEP):
            raise gymnasium.error.ResetNeeded("an episode is over or has not begun: call reset()")
        moving = ~over
        if self._raises_on_infeasible:
            self._refuse_infeasible(requested, moving)

        if any_over:
            self._begin(over)
        noise = self._draws.noise(moving, self._draw_counts)
        ledgers = batch.ledgers(requested, noise, moving) if self._detailed_info else None
        report = batch.step(requested, noise, moving)
        observations = report.observations
        infos = self._infos(report, ledgers)
        terminated = batch.steps == batch.horizons
        if self.autoreset_mode == AutoresetMode.SAME_STEP and terminated.any():
            observations, infos = self._restart_at_once(terminated, observations, infos)
        return observations, report.rewards, terminated, np.zeros(self.num_envs, bool), infos

    def preview(self, actions: Any, noise: np.ndarray) -> dict[str, np.ndarray]:
        """What a step would give under other noise. The envs stay as they are.

        Args:
            actions: integers from 0 to 4, (num_envs,).
            noise: standard normal draws for demand, tank and price, (num_envs, samples, 3).

        Returns:
            The `observations`, `rewards`, `action_masks` and `states`, (num_envs, samples, ...).

        Raises:
            GeoHeatError: if `actions` or `noise` has another shape.
            ResetNeeded: before the first reset, or if an episode is over.
        """
        requested = self._checked_actions(actions)
        noise = np.array(noise, float, order="C")
        if noise.ndim != 3 or (len(noise), noise.shape[-1]) != (self.num_envs, NOISES):
            raise GeoHeatError(
                f"noise of shape {noise.shape}: must be ({self.num_envs}, samples, {NOISES})"
            )
        if not self._draws or (self._batch.steps == self._batch.horizons).any():
            raise gymnasium.error.ResetNeeded("an episode is over or has not begun: call reset()")
        samples = noise.shape[1]
        copies = self._batch.repeated(samples)
        report = copies.step(requested.repeat(samples), noise.reshape(-1, NOISES))
        by_row = {
            "observations": report.observations,
            "rewards": report.rewards,
            "action_masks": report.action_mask,
            "states": copies.states,
        }
        return {
            name: rows.reshape(self.num_envs, samples, *rows.shape[1:])
            for name, rows in by_row.items()
        }

    def action_masks(self) -> np.ndarray:
        """Which actions are feasible now.

        Returns:
            (num_envs, 5) int8, with 1 for feasible.

        Raises:
            ResetNeeded: before the first reset.
        """
        if not self._draws:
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
            return tuple(pool.scenario_of(n) for pool, n in zip(self._pools, numbers, strict=True))
        if name == "steps":
            return tuple(pool.steps for pool in self._pools)
        if name == "scenario":
            return tuple(pool.scenario for pool in self._pools)
        if name in ("states", "residual_kw"):
            return tuple(getattr(self, name))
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
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        all_alike = all(value is values[0] or np.array_equal(value, values[0]) for value in values)
        if len(values) != self.num_envs or not all_alike:
            raise GeoHeatError(
                f"set_attr({name!r}): the envs are one object, so give all one value"
            )
        setattr(self, name, values[0])

    def snapshot(self) -> dict[str, Any]:
        """Note where every episode and its noise stand.

        Returns:
            JSON-ready data for `restore`.
        """
        return {
            "states": self._batch.states.tolist(),
            "steps": self._batch.steps.tolist(),
            "weeks": self._batch.episodes.tolist(),
            "generators": self._draws.generator_states() if self._draws else [],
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
        batch = self._batch
        states = checked_states(np.array(snapshot["states"]), batch.states.shape[1])
        steps = checked_steps(np.array(snapshot["steps"]), batch.horizons.max())
        # Release 0.1 had one episode in each scenario, and its snapshots name none.
        episodes = snapshot.get("weeks", [] if self._draws_episode.any() else [0] * self.num_envs)
        generators = snapshot["generators"]
        shapes = {states.shape[:-1], steps.shape, np.shape(episodes), (len(generators),)}
        if shapes != {(self.num_envs,)} or (steps > batch.horizons).any():
            raise GeoHeatError(f"the snapshot is not of {self.num_envs} such envs that have begun")
        episodes = _checked_episodes(episodes, self._pools, "week")
        self._draws = Draws.restored(generators)
        return batch.place(episodes, steps, states).observations

    def _pools_of(self, scenarios: list[Scenario]) -> list[Pool]:
        """One for each env. Envs of one scenario share theirs."""
        pools: dict[int, Pool] = {}
        for scenario in scenarios:
            if id(scenario) not in pools:
                pools[id(scenario)] = pool_for(
                    scenario, self._observe_as, self._split, self._replay
                )
        return [pools[id(scenario)] for scenario in scenarios]

    def _adopt(self, pools: list[Pool]) -> None:
        """From now on, each env plays its one of `pools`."""
        number_of = {pool: number for number, pool in enumerate(_distinct(pools))}
        catalog = catalog_of(list(number_of))  # This may refuse them, so it comes first.
        self._batch = Batch(catalog, np.array([number_of[pool] for pool in pools]))
        self._pools = pools
        self._draws_episode = np.array([pool.drawn for pool in pools])
        # A fixed fuel price takes no draw.
        has_price_noise = [pool.scenario.fuel.is_random for pool in pools]
        self._draw_counts = np.where(has_price_noise, NOISES, PRICE_NOISE).astype(np.int8)

    def _begin(
        self,
        selected: np.ndarray,
        episodes: np.ndarray | None = None,
        start_laws: np.ndarray | None = None,
    ) -> None:
        """Put the `selected` envs at the start of `episodes`, or of ones that they draw."""
        assert self._draws
        envs = np.flatnonzero(selected)
        episode_draws, start_draws = self._draws.starts(envs, self._draws_episode)
        if episodes is None:
            counts = self._batch.catalog.episode_counts[self._batch.pools[envs]]
            chosen = (episode_draws * counts).astype(np.int64)
        else:
            chosen = episodes[envs]
        self._batch.begin(envs, chosen, start_draws, start_laws)

    def _first_report(self, begun: np.ndarray) -> tuple[np.ndarray, Infos]:
        """All envs' observations, and the infos of those that have just `begun`."""
        report = self._batch.look()
        no_energies = np.zeros((self.num_envs, len(Ledger))) if self._detailed_info else None
        return report.observations, _only(self._infos(report, no_energies), begun)

    def _restart_at_once(
        self, ended: np.ndarray, observations: np.ndarray, infos: Infos
    ) -> tuple[np.ndarray, Infos]:
        """Gymnasium's "SameStep" mode, which moves the last observation and info into the info."""
        final_observations = np.full(self.num_envs, None, object)
        for env in np.flatnonzero(ended):
            final_observations[env] = observations[env]
        final = {
            "final_obs": final_observations,
            "_final_obs": ended.copy(),
            "final_info": _only(infos, ended),
            "_final_info": ended.copy(),
        }
        self._begin(ended)
        observations, first_infos = self._first_report(ended)
        for key, values in first_infos.items():
            infos[key][ended] = values[ended]
        return observations, infos | final

    def _infos(self, report: Report, ledgers: np.ndarray | None) -> Infos:
        infos = dict(zip(_INFO_KEYS, report[_FIRST_INFO:], strict=True))
        if ledgers is not None:
            infos |= self._batch.details(ledgers, report)
        present = np.ones((len(infos), self.num_envs), bool)
        infos.update(zip(_presence_keys(*infos), present, strict=True))
        return infos

    def _checked_actions(self, actions: Any) -> np.ndarray:
        requested = checked_actions(actions)
        if requested.shape != (self.num_envs,):
            raise GeoHeatError(f"actions of shape {requested.shape}: must be ({self.num_envs},)")
        # Numba would compile the loop again for a read-only or a strided array.
        return requested if requested.flags.carray else requested.copy()

    def _refuse_infeasible(self, requested: np.ndarray, moving: np.ndarray) -> None:
        batch = self._batch
        refused = moving & (MASK_OF_BITS[batch.bits, requested] == 0)
        if refused.any():
            env = refused.argmax()
            raise infeasible_error(requested[env], batch.bits[env], batch.steps[env])

    def _checked_reset_mask(self, reset_mask: Any) -> np.ndarray:
        if reset_mask is None:
            return np.ones(self.num_envs, bool)
        selected = np.array(reset_mask)
        if selected.dtype != bool or selected.shape != (self.num_envs,):
            raise GeoHeatError(
                f"reset_mask = {reset_mask!r}: must be a bool array of shape ({self.num_envs},)"
            )
        if not self._draws and not selected.all():
            raise GeoHeatError("reset_mask leaves out envs that have not begun: reset all first")
        return selected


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
        The native vector env. For the heat equation, rendering, a time limit or random starts,
        it is a slower `SyncVectorEnv`, which has `action_masks` too.

    Raises:
        GeoHeatError: if an argument is invalid.
    """
    arguments["replay"] = replay
    if (
        plant == "reduced"
        and render_mode is None
        and max_episode_steps is None
        and not random_start
    ):
        return GeoHeatVectorEnv(
            num_envs, scenario, autoreset_mode=autoreset_mode, stagger=stagger, **arguments
        )
    arguments |= {"plant": plant, "render_mode": render_mode, "random_start": random_start}
    scenarios = _scenario_of_each(scenario, _checked_num_envs(num_envs))
    if arguments.get("observe_as") is None:
        first = scenarios[0].window(arguments.get("start_date"), arguments.get("days"))
        arguments["observe_as"] = first
    makers: list = [
        functools.partial(_member_env, own, max_episode_steps, arguments) for own in scenarios
    ]
    return OneByOneVectorEnv(makers, _autoreset_mode(autoreset_mode), stagger)


def _checked_num_envs(num_envs: int) -> int:
    count = whole_number("num_envs", num_envs, 1)
    check_memory(_BYTES_PER_ENV * count, f"a batch of {count:,} envs", "Use fewer.")
    return count


def _scenario_of_each(
    sources: Any,
    count: int,
    start_date: str | datetime.date | None = None,
    days: float | None = None,
) -> list[Scenario]:
    """A source that is listed many times is loaded once, and equal scenarios are one object."""
    if not isinstance(sources, list | tuple):
        sources = [sources] * count
    if len(sources) != count:
        raise GeoHeatError(
            f"scenario has {len(sources)} entries: it needs one for each of {count} envs"
        )
    first_equal: dict[Scenario, Scenario] = {}
    loaded: dict[int, Scenario] = {}
    for source in sources:
        if id(source) not in loaded:
            scenario = load_scenario(source).window(start_date, days)
            loaded[id(source)] = first_equal.setdefault(scenario, scenario)
    return [loaded[id(source)] for source in sources]


def _distinct(pools: list[Pool]) -> list[Pool]:
    return list(dict.fromkeys(pools))


def _checked_episodes(numbers: Any, pools: list[Pool], name: str) -> np.ndarray:
    """One episode's number for each env, from the option `name`."""
    if not isinstance(numbers, list | tuple | np.ndarray):
        numbers = [numbers] * len(pools)
    if len(numbers) != len(pools):
        raise GeoHeatError(
            f"{name} has {len(numbers)} entries: it needs one for each of {len(pools)} envs"
        )
    return np.array([pool.checked(n, name) for pool, n in zip(pools, numbers, strict=True)])


def _member_env(
    scenario: ScenarioLike, max_episode_steps: int | None, arguments: dict[str, Any]
) -> gymnasium.Env:
    env = MemberEnv(scenario, **arguments)
    if max_episode_steps is None:
        return env
    return gymnasium.wrappers.TimeLimit(
        env, whole_number("max_episode_steps", max_episode_steps, 1)
    )


@functools.cache
def _presence_keys(*keys: str) -> list[str]:
    """Beside each key of the info, Gymnasium has one that says which envs have a value for it."""
    return [f"_{key}" for key in keys]


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, (known.value for known in AutoresetMode)) from None


def _only(infos: Infos, selected: np.ndarray) -> Infos:
    """A copy in which the other envs' entries are zero and marked absent, as Gymnasium has it."""
    kept = {key: values.copy() for key, values in infos.items()}
    for values in kept.values():
        values[~selected] = 0
    return kept
