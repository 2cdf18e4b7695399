"""The rewards that agents learn from. Scoring always uses the env's own."""

from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from geoheat_agents._hyperparameters import Hyperparameters
from geoheat_baselines._episodes import noise_points
from geoheat_env import Scenario, TransitionOperator
from geoheat_env._mdp import pool_for
from geoheat_env._physics import NOISES, STORAGE, TANK
from geoheat_env.vector import GeoHeatVectorEnv

# With hourly prices, stored heat is worth the mean price of this many of the cheapest hours ahead.
_CHEAP_HOURS = 12


class LearningRewards(VecEnvWrapper):
    """Scales rewards, and adds potential-based shaping (Ng et al., 1999) with stored heat.

    The potential is zero at the end, so with gamma 1 it changes no policy's rank. With a lower one,
    it is a prior on the value beyond the discount's horizon. With weeks, heat has the price of the
    cheap hours ahead, and the demand is refunded at that price, which no action changes.

    With `luck_pairs`, a reward also loses the control variate V(s') - E[V(s')], with the learner's
    own V. Its mean is zero, and it is most of the noise that hides which action was better.

    Attributes:
        critic: the learner's V, of observations and masks. The control variate needs it set.
        scale: what a euro of reward becomes.
    """

    critic: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def __init__(self, venv: VecEnv, scenario: Scenario, settings: Hyperparameters) -> None:
        super().__init__(venv)
        adapter: Any = venv.unwrapped
        self._envs: GeoHeatVectorEnv = adapter.env
        self._operator = TransitionOperator(scenario)
        self._settings = settings
        pool = pool_for(scenario)
        self._has_hourly_prices = pool.drawn
        self._observer = pool.layout.observer

        boiler = scenario.boiler
        boiler_eur_per_hour = boiler.fuel_units_per_hour * scenario.fuel.price_eur_per_unit.mean
        if not boiler_eur_per_hour:  # Free fuel gives no unit to measure in, so a euro stands in.
            boiler_eur_per_hour = 1.0
        self.scale = settings.reward_scale / (boiler_eur_per_hour * scenario.time.step_hours)

        # These arrays have an entry for the tank and one for the storage.
        storage_share = settings.storage_shaping if scenario.storage.enabled else 0.0
        shares = np.array([settings.tank_shaping, storage_share])
        self._tank_kwh_per_k = scenario.tank.kwh_per_k
        self._credited_kwh_per_k = shares * [self._tank_kwh_per_k, scenario.storage.kwh_per_k]
        self._boiler_eur_per_k = self._credited_kwh_per_k * boiler_eur_per_hour / boiler.heat_kw
        end = scenario.terminal
        self._targets_c = np.array([end.tank_target_c, end.storage_target_c])

    def reset(self) -> np.ndarray:
        return self.continue_from(np.asarray(self.venv.reset()))

    def continue_from(self, observations: np.ndarray) -> np.ndarray:
        """Note the potential of the states that the next step begins from."""
        self._before_eur = self.potential_eur(observations)
        if self._has_hourly_prices:
            demand_k = self._envs.residual_kw / self._tank_kwh_per_k
            tank_eur_per_k = self._heat_eur_per_k(observations)[:, 0]
            self._before_eur -= tank_eur_per_k * demand_k
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(actions)
        if self._settings.luck_pairs:
            shifts = np.random.random((self.num_envs, NOISES))  # noqa: NPY002 (SB3 seeds it)
            noise = noise_points(self._operator.scenario, shifts, self._settings.luck_pairs)
            self._possible = self._envs.preview(actions, noise)

    def step_wait(self) -> VecEnvStepReturn:
        stepped, rewards, dones, infos = self.venv.step_wait()
        observations = np.asarray(stepped)
        if self._settings.luck_pairs:
            control_variate = self._control_variate(observations)
            # The reward and the potential are replaced by their means over the noise too.
            rewards = self._possible["rewards"].mean(axis=1)
            after_eur = self._potential(self._possible["states"].mean(axis=1), observations)
        else:
            control_variate = np.zeros(self.num_envs)
            after_eur = self.potential_eur(observations)
        goes_on = ~dones
        shaped = self.scale * (rewards + goes_on * after_eur - self._before_eur)
        shaped -= self._settings.gamma * goes_on * control_variate
        return self.continue_from(observations), shaped.astype(np.float32), dones, infos

    def potential_eur(self, observations: np.ndarray) -> np.ndarray:
        _, states = self._operator.decode(observations)
        return self._potential(states, observations)

    def _control_variate(self, observations: np.ndarray) -> np.ndarray:
        """The value of the state that each env reached, less the mean of those it might have."""
        possible = _as_rows(self._possible["observations"])
        possible_masks = _as_rows(self._possible["action_masks"])
        masks = np.vstack([possible_masks, self._envs.action_masks()]).astype(bool)
        values = self.critic(np.vstack([possible, observations]), masks)
        possible_values, reached_values = np.split(values, [len(possible)])
        return reached_values - possible_values.reshape(self.num_envs, -1).mean(axis=1)

    def _heat_eur_per_k(self, observations: np.ndarray) -> np.ndarray:
        """The credit for a kelvin of the tank, and of the storage."""
        if not self._has_hourly_prices:
            return self._boiler_eur_per_k
        prices = np.sort(self._observer.prices(observations))
        return prices[..., :_CHEAP_HOURS].mean(axis=-1, keepdims=True) * self._credited_kwh_per_k

    def _potential(self, states: np.ndarray, observations: np.ndarray) -> np.ndarray:
        warmth_k = states[..., [TANK, STORAGE]] - self._targets_c
        return (warmth_k * self._heat_eur_per_k(observations)).sum(axis=-1)


def _as_rows(by_env_and_sample: np.ndarray) -> np.ndarray:
    return by_env_and_sample.reshape(-1, by_env_and_sample.shape[-1])
