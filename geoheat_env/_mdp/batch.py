"""Envs that step together, without Gymnasium's interface. All input is trusted."""

import copy
import functools
from typing import Any

import numpy as np

from geoheat_env._mdp.batch_loop import Envs, Report, Tables, compile_loop
from geoheat_env._mdp.catalog import Catalog
from geoheat_env._mdp.details import step_details, step_ledger
from geoheat_env._mdp.pattern import packed
from geoheat_env._physics import ACTIONS, APPLIED_ACTION, DEMAND, NOISES, Input, place_start
from geoheat_env._support import in_parallel


class Batch:
    """Env `i` plays episodes of the catalog's pool `pools[i]`.

    Attributes:
        states, steps, bits: each env's state, the steps that it has taken, and its mask.
        episodes: the number of each env's episode in its pool.
        horizons: how many steps each env's episodes have.
    """

    def __init__(self, catalog: Catalog, pools: np.ndarray) -> None:
        self.catalog = catalog
        plants = catalog.plants._replace(
            maps=packed(catalog.plants.maps, catalog.pattern.step),
            lookahead=packed(catalog.plants.lookahead, catalog.pattern.lookahead),
            sensors=packed(catalog.plants.sensors, catalog.pattern.sensors),
        )
        self._tables = Tables(plants, catalog.dates, catalog.paid, catalog.shown, catalog.endgame)
        self._compile()
        count = len(pools)
        envs = Envs(
            states=np.zeros((count, catalog.pattern.state_size)),
            steps=np.zeros(count, np.int32),
            bits=np.zeros(count, np.int32),
            plants=np.zeros(count, np.int32),
            first_dates=np.zeros(count, np.int32),
            first_prices=np.zeros(count, np.int32),
        )
        self._hold(envs, pools, episodes=np.zeros(count, np.int64))
        self._enter(np.arange(count), self.episodes)

    def _hold(self, envs: Envs, pools: np.ndarray, episodes: np.ndarray) -> None:
        self._envs = envs
        self.states = envs.states
        self.steps = envs.steps
        self.bits = envs.bits
        self.pools = pools
        self.episodes = episodes
        first_seasons = self.catalog.episodes.season[self.catalog.first_episodes]
        self.horizons = self.catalog.plants.steps[first_seasons][pools]

    def _compile(self) -> None:
        self._step_envs = compile_loop(self.catalog.pattern, self.catalog.layout)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_step_envs": None}  # Pickle would copy the compiled code.

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._compile()

    @property
    def residual_kw(self) -> np.ndarray:
        """The whole demand. A state holds only its deviation from the seasonal mean."""
        dates = self._envs.first_dates + self.steps
        return self.catalog.dates.inputs[dates, Input.MEAN_RESIDUAL_KW] + self.states[:, DEMAND]

    def begin(
        self,
        envs: np.ndarray,
        episodes: np.ndarray,
        draws: np.ndarray,
        start_laws: np.ndarray | None = None,
    ) -> None:
        """Put the envs with these numbers at the start of `episodes`, by their `start_draws`.

        Their masks are then out of date, so they must rest in the next step.
        """
        in_catalog = self._enter(envs, episodes)
        if start_laws is None:
            start_laws = self.catalog.start_laws
        laws = start_laws[self.catalog.episodes.start_law[in_catalog]]
        starts = np.empty((len(envs), self.states.shape[1]))
        # `place_start` is written for one env, so the batch becomes its arrays' last axis.
        place_start(np.moveaxis(laws, 0, -1), draws.T, starts.T)
        self.states[envs] = starts
        self.steps[envs] = 0

    def place(self, episodes: np.ndarray, steps: np.ndarray | int, states: np.ndarray) -> Report:
        """Put all envs at these points of these episodes."""
        self._enter(np.arange(len(states)), episodes)
        self.states[:] = states
        self.steps[:] = steps
        return self.look()

    def repeated(self, times: int) -> "Batch":
        """A new batch that has each env so many times in a row."""
        twin = copy.copy(self)
        envs = Envs(*(array.repeat(times, axis=0) for array in self._envs))
        twin._hold(envs, self.pools.repeat(times), self.episodes.repeat(times))
        return twin

    def look(self) -> Report:
        """Report on all envs, and move none."""
        count = len(self.steps)
        nobody = np.zeros(count, bool)
        return self.step(np.zeros(count, np.int64), np.zeros((count, NOISES)), moving=nobody)

    def step(
        self, requested: np.ndarray, noise: np.ndarray, moving: np.ndarray | None = None
    ) -> Report:
        """Step all envs, or the `moving` ones. `noise` has a row of draws for each env."""
        count = len(self.steps)
        report = _empty_report(count, self.catalog.layout.entries)
        if moving is None:
            moving = np.ones(count, bool)
        step_some = functools.partial(
            self._step_envs, self._tables, self._envs, moving, requested, noise, report
        )
        in_parallel(step_some, count, count)
        return report

    def ledgers(self, requested: np.ndarray, noise: np.ndarray, moving: np.ndarray) -> np.ndarray:
        """The energies of the step that `step` would take with the same arguments."""
        dates = self._envs.first_dates + self.steps
        actions = APPLIED_ACTION[self.bits, requested]
        inputs = self.catalog.dates.inputs[dates]
        shocks = self.catalog.dates.volatility[dates] * noise
        maps = self.catalog.ledger_maps[self._envs.plants, actions]
        return np.where(moving[:, None], step_ledger(maps, self.states, inputs, shocks), 0.0)

    def details(self, ledgers: np.ndarray, report: Report) -> dict[str, np.ndarray]:
        """`step_details` of each env, by its own plant's limits."""
        details: dict[str, np.ndarray] = {}
        for number in np.unique(self._envs.plants):
            rows = self._envs.plants == number
            scenario = self.catalog.scenarios[number]
            own = step_details(scenario, ledgers[rows], report.tank_c[rows], report.storage_c[rows])
            for key, values in own.items():
                details.setdefault(key, np.empty(len(ledgers)))[rows] = values
        return details

    def _enter(self, envs: np.ndarray, episodes: np.ndarray) -> np.ndarray:
        """Point these envs at these episodes of their pools. Returns their rows in the catalog."""
        in_catalog = self.catalog.first_episodes[self.pools[envs]] + episodes
        cuts = self.catalog.episodes
        self.episodes[envs] = episodes
        self._envs.plants[envs] = cuts.season[in_catalog]
        self._envs.first_dates[envs] = cuts.first_date[in_catalog]
        self._envs.first_prices[envs] = cuts.first_price[in_catalog]
        return in_catalog


def _empty_report(count: int, entries: int) -> Report:
    return Report(
        observations=np.empty((count, entries), np.float32),
        rewards=np.empty(count),
        action_mask=np.empty((count, ACTIONS), np.int8),
        applied_action=np.empty(count, np.int64),
        infeasible=np.empty(count, bool),
        running_cost_eur=np.empty(count),
        terminal_cost_eur=np.empty(count),
        tank_c=np.empty(count),
        storage_c=np.empty(count),
        residual_kw=np.empty(count),
    )
