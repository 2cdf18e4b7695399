"""Many envs in one compiled loop. `gymnasium.make_vec` uses this by default."""

import datetime
import functools
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from geoheat_env import _streams
from geoheat_env import _vector_kernels as kernels
from geoheat_env._action import Action, checked_actions
from geoheat_env._env import GeoHeatEnv, infeasible_error, raises_on_infeasible
from geoheat_env._errors import GeoHeatError, unknown, whole_number
from geoheat_env._layout import Input
from geoheat_env._operator import checked_states, checked_steps
from geoheat_env._plant import ReplayLike
from geoheat_env._rules import MASK_OF_BITS
from geoheat_env._scenario import ScenarioLike, load_scenario
from geoheat_env._start import start_law
from geoheat_env._tables import tables_for
from geoheat_env._threads import in_parallel

__all__ = ["GeoHeatVectorEnv", "make_vector_env"]

Infos = dict[str, Any]
_NO_REQUEST = np.empty(0, np.int64)


class GeoHeatVectorEnv(VectorEnv):
    """Equals a `SyncVectorEnv` of `GeoHeatEnv`s, bit for bit, in each autoreset mode.

    With `stagger`, a full reset spreads the envs evenly over the horizon, and only their later
    episodes are whole. A learner then sees all seasons at once.
    """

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
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1)
        self.scenario = load_scenario(scenario).window(start_date, days)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self._raises = raises_on_infeasible(on_infeasible)
        tables = self._tables = tables_for(self.scenario)
        self.observation_names = tables.observer.names
        self.single_action_space = spaces.Discrete(len(Action))
        self.single_observation_space = tables.observer.space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

        self._start_law, self._random_price = start_law(self.scenario), self.scenario.fuel.is_random
        self._first_steps = np.arange(self.num_envs) * tables.steps // self.num_envs * stagger
        self._mean_residual_kw = tables.inputs[:, Input.MEAN_RESIDUAL_KW].copy()
        self._states = np.zeros((self.num_envs, tables.size))
        self._steps = np.zeros(self.num_envs, np.int64)
        self._bits = np.zeros(self.num_envs, np.int64)
        self._streams = np.zeros((self.num_envs, _streams.WORDS), np.uint64)

    @property
    def _begun(self) -> bool:
        """No mask is empty, and the first reset takes in every env."""
        return bool(self._bits[0])

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, Infos]:
        """Env i gets `seed + i`. `options["reset_mask"]` resets only some envs."""
        options = dict(options or {})
        chosen = self._chosen(options.pop("reset_mask", None))
        law = start_law(self.scenario, options)
        self._seed(seed, chosen)
        return self._restart(chosen, law, self._first_steps if chosen.all() else 0)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Infos]:
        tables, mode = self._tables, self.autoreset_mode
        requested = checked_actions(actions)
        if requested.shape != (self.num_envs,):
            raise GeoHeatError(f"actions of shape {requested.shape}: must be ({self.num_envs},)")
        if not self._begun or (
            mode != AutoresetMode.NEXT_STEP and self._steps.max() == tables.steps
        ):
            raise gymnasium.error.ResetNeeded("an episode is over or has not begun: call reset()")
        if self._raises:
            refused = (self._bits >> requested & 1 == 0) & (self._steps < tables.steps)
            for env in np.flatnonzero(refused)[:1]:
                raise infeasible_error(requested[env], self._bits[env], self._steps[env])
        observations, rewards, infos = self._run(requested.copy())
        terminated = self._steps == tables.steps
        if mode == AutoresetMode.SAME_STEP and terminated.any():
            observations, infos = self._restart_at_once(terminated, observations, infos)
        return observations, rewards, terminated, np.zeros(self.num_envs, bool), infos

    def action_masks(self) -> np.ndarray:
        """Which actions are feasible now, (num_envs, 5) int8."""
        if not self._begun:
            raise gymnasium.error.ResetNeeded("there is no mask before the first reset()")
        return MASK_OF_BITS.take(self._bits, axis=0)

    def snapshot(self) -> dict[str, Any]:
        """Where every episode and its noise stand, as JSON-ready data for `restore`."""
        return {
            "states": self._states.tolist(),
            "steps": self._steps.tolist(),
            "generators": [_streams.state_of(stream) for stream in self._streams if self._begun],
        }

    def restore(self, snapshot: dict[str, Any]) -> np.ndarray:
        """Continue from a `snapshot`, and return the observations there."""
        states = checked_states(np.array(snapshot["states"]), self._tables.size)
        steps = checked_steps(np.array(snapshot["steps"]), self._tables.steps)
        if {states.shape[:-1], steps.shape, (len(snapshot["generators"]),)} != {(self.num_envs,)}:
            raise GeoHeatError(f"the snapshot is not of {self.num_envs} envs that have begun")
        self._streams[:] = [_streams.stream_of(state) for state in snapshot["generators"]]
        self._states, self._steps = states, steps
        self._bits = self._tables.mask_bits(steps, states)
        return self._tables.observe(steps, states)

    def _chosen(self, reset_mask: Any) -> np.ndarray:
        if reset_mask is None:
            return np.ones(self.num_envs, bool)
        chosen = np.array(reset_mask)
        if chosen.dtype != bool or chosen.shape != (self.num_envs,):
            raise GeoHeatError(
                f"reset_mask = {reset_mask!r}: must be a bool array of shape ({self.num_envs},)"
            )
        if not self._begun and not chosen.all():
            raise GeoHeatError("reset_mask leaves out envs that have not begun: reset all first")
        return chosen

    def _seed(self, seed: int | Sequence[int | None] | None, chosen: np.ndarray) -> None:
        if seed is None or isinstance(seed, int | np.integer):
            seed = [None if seed is None else int(seed) + env for env in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise GeoHeatError(f"seed has {len(seed)} entries: it needs {self.num_envs}")
        for env, each in enumerate(seed):
            if chosen[env] and (each is not None or not self._begun):
                generator, _ = seeding.np_random(each)
                self._streams[env] = _streams.stream_of(generator.bit_generator.state)

    def _restart(
        self, chosen: np.ndarray, law: np.ndarray, first_steps: np.ndarray | int = 0
    ) -> tuple[np.ndarray, Infos]:
        kernels.restart(self._streams, chosen, law, self._states)
        np.copyto(self._steps, first_steps, where=chosen)
        observations, _, infos = self._run(_NO_REQUEST)
        return observations, _only(infos, chosen)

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
        observations, fresh = self._restart(ended, self._start_law)
        for key, values in fresh.items():
            infos[key][ended] = values[ended]
        return observations, infos | final

    def _run(self, requested: np.ndarray) -> tuple[np.ndarray, np.ndarray, Infos]:
        """Take a step, or with no request only look. Returns observations, rewards and infos."""
        tables, count = self._tables, self.num_envs
        observations = np.empty((count, len(self.observation_names)), np.float32)
        masks, figures = np.empty((count, len(Action)), np.int8), np.empty((kernels.FIGURES, count))
        applied, infeasible = np.empty(count, np.int64), np.empty(count, bool)
        work = functools.partial(
            kernels.step_envs,
            *(tables.sized, tables.transition, self._random_price, self._start_law),
            *tables.observer.layout,
            *tables.mask_test,
            *(self._mean_residual_kw, tables.terminal_prices),
            *(self._streams, self._states, self._steps, self._bits),
            *(requested, applied, infeasible, observations, masks, figures),
        )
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
        present = np.empty((len(infos), count), bool)
        present.fill(True)
        infos.update(zip(["_" + key for key in infos], present, strict=True))
        return observations, figures[kernels.REWARD], infos


def make_vector_env(
    num_envs: int = 1,
    scenario: ScenarioLike = "paper",
    *,
    plant: str = "reduced",
    replay: ReplayLike | None = None,
    render_mode: str | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    **arguments: Any,
) -> VectorEnv:
    """The native vector env, or a `SyncVectorEnv` for the heat equation, replays and rendering."""
    if plant == "reduced" and replay is None and render_mode is None:
        return GeoHeatVectorEnv(num_envs, scenario, autoreset_mode=autoreset_mode, **arguments)
    make_one = functools.partial(
        GeoHeatEnv, scenario, plant=plant, replay=replay, render_mode=render_mode, **arguments
    )
    makers = [make_one] * whole_number("num_envs", num_envs, 1)
    return SyncVectorEnv(makers, autoreset_mode=_autoreset_mode(autoreset_mode))


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, (each.value for each in AutoresetMode)) from None


def _only(infos: Infos, chosen: np.ndarray) -> Infos:
    """A copy in which the other envs' entries are zero and marked absent, as Gymnasium has it."""
    kept = {key: values.copy() for key, values in infos.items()}
    for values in kept.values():
        values[~chosen] = 0
    return kept
