"""The rewards that agents learn from. Scoring always uses the env's own."""

from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from geoheat_agents._hyperparameters import Hyperparameters
from geoheat_baselines._episodes import noise_points
from geoheat_env import Scenario, TransitionOperator
from geoheat_env._mdp import calendar_for, tables_for
from geoheat_env._physics import APPLIED_ACTION, DEMAND, MASK_OF_BITS, NOISES, STORAGE, TANK, Input

_CHEAP_HOURS = 12


class LearningRewards(VecEnvWrapper):
    """Scales rewards, and credits changes in stored heat.

    The credit is the change of a potential that is zero at the end, so with gamma 1 it changes no
    policy's rank. With a lower gamma it stands in for the far future that the discount hides.
    With weeks, heat is credited at the price of the cheap hours ahead. The demand is then paid back
    at that price, which no action changes, so that rewards say little but how well heat was bought.

    With `luck_pairs`, a reward also loses its step's luck: the learner's own value of the next
    state, less the mean of that over the step's noise. This is zero on average, whatever the
    learner believes, and it is most of the noise that hides which action was better.
    """

    critic: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def __init__(self, venv: VecEnv, scenario: Scenario, settings: Hyperparameters) -> None:
        super().__init__(venv)
        self._operator = TransitionOperator(scenario)
        boiler = scenario.boiler
        storage = scenario.storage
        # Free fuel gives no unit to measure in, so a euro stands in.
        boiler_eur_per_hour = (
            boiler.fuel_units_per_hour * scenario.fuel.price_eur_per_unit.mean or 1
        )
        self.scale = settings.reward_scale / (boiler_eur_per_hour * scenario.time.step_hours)
        shares = np.array([settings.tank_shaping, settings.storage_shaping * storage.enabled])
        self._kwh_per_k = np.array([scenario.tank.kwh_per_k, storage.kwh_per_k])
        self._credited_kwh_per_k = shares * self._kwh_per_k
        self._eur_per_k = self._credited_kwh_per_k * boiler_eur_per_hour / boiler.heat_kw
        self._calendar = calendar_for(scenario) if scenario.weeks else None
        self._tables = self._calendar.season if self._calendar else tables_for(scenario)
        self._settings = settings
        end = scenario.terminal
        self._targets_c = np.array([end.tank_target_c, end.storage_target_c])

    def reset(self) -> np.ndarray:
        return self.continue_from(np.asarray(self.venv.reset()))

    def continue_from(self, observations: np.ndarray) -> np.ndarray:
        self._steps, self._states = self._operator.decode(observations)
        self._observations, self._worth = observations, self._heat_eur_per_k(observations)
        if self._calendar:
            self._steps = self._calendar.season_steps(observations)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._requested = actions
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        steps, states, seen = self._steps, self._states, self._observations
        before_eur = self._potential(states, self._worth)
        if self._calendar:
            demand_kwh = self._tables.inputs[steps, Input.MEAN_RESIDUAL_KW] + states[:, DEMAND]
            before_eur -= self._worth[:, 0] * demand_kwh / self._kwh_per_k[0]
        self.continue_from(np.asarray(observations))
        if self._settings.luck_pairs:
            shaped = self._without_luck(steps, states, seen, before_eur, dones)
        else:
            after_eur = self._potential(self._states, self._worth)
            shaped = self.scale * (rewards + ~dones * after_eur - before_eur)
        return observations, shaped.astype(np.float32), dones, infos

    def potential_eur(self, observations: Any) -> np.ndarray:
        states = self._operator.decode(observations)[1]
        return self._potential(states, self._heat_eur_per_k(observations))

    def _heat_eur_per_k(self, observations: np.ndarray) -> np.ndarray:
        """The credit for a kelvin of the tank, and of the storage."""
        if not self._calendar:
            return self._eur_per_k
        prices = np.sort(self._tables.observer.prices(observations))
        return prices[..., :_CHEAP_HOURS].mean(axis=-1, keepdims=True) * self._credited_kwh_per_k

    def _potential(self, states: np.ndarray, eur_per_k: np.ndarray) -> np.ndarray:
        warmth_k = states[..., [TANK, STORAGE]] - self._targets_c
        return (warmth_k * eur_per_k).sum(axis=-1) if self._calendar else warmth_k @ eur_per_k

    def _without_luck(
        self,
        steps: np.ndarray,
        states: np.ndarray,
        seen: np.ndarray,
        before_eur: np.ndarray,
        dones: np.ndarray,
    ) -> np.ndarray:
        tables, count = self._tables, len(states)
        shifts = np.random.random((count, NOISES))  # noqa: NPY002 (SB3 seeds it)
        noise = noise_points(tables.scenario, shifts, self._settings.luck_pairs)
        actions = APPLIED_ACTION[tables.mask_bits(steps, states), self._requested]
        rows = np.repeat(np.arange(count), noise.shape[1])
        possible, cost_eur = tables.advance(
            steps[rows], states[rows], actions[rows], noise.reshape(-1, NOISES)
        )

        # The states that the step might have led to, and then those that it did lead to.
        rated = np.vstack([possible, self._states])
        rated_steps = np.append(steps[rows] + 1, self._steps)
        masks = MASK_OF_BITS.take(tables.mask_bits(rated_steps, rated), axis=0).astype(bool)
        observations, cost_eur = tables.observe(rated_steps, rated), cost_eur[:: noise.shape[1]]
        if self._calendar:  # The season's tables know neither an env's week nor its prices.
            clock = slice(tables.observer.first_state)
            observations[:, clock] = self._observations[np.append(rows, np.arange(count)), clock]
            kwh = self._calendar.electricity_kwh(steps, states, actions)
            cost_eur = cost_eur + tables.observer.prices(seen)[:, 0] * kwh
        values = self.critic(observations, masks)
        luck = values[-count:] - values[:-count].reshape(count, -1).mean(axis=1)

        possible = possible.reshape(count, -1, tables.size)
        after_eur = self._potential(possible.mean(axis=1), self._worth)
        after_eur[dones] = -self._operator.terminal_cost_eur(possible[dones]).mean(axis=1)
        shaped_eur = after_eur - cost_eur - before_eur
        return self.scale * shaped_eur - self._settings.gamma * ~dones * luck
