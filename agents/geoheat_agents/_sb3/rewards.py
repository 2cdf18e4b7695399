"""The rewards that agents learn from. Scoring always uses the env's own."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from geoheat_agents._hyperparameters import Hyperparameters
from geoheat_env import Scenario, TransitionOperator
from geoheat_env._physics import STORAGE, TANK


class LearningRewards(VecEnvWrapper):
    """Scales rewards, and credits changes in stored heat.

    The credit is the change of a potential that is zero at the end, so with gamma 1 it changes no
    policy's rank. With a lower gamma it stands in for the far future that the discount hides.
    """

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
        kwh_per_k = np.array([scenario.tank.kwh_per_k, storage.kwh_per_k])
        self._eur_per_k = shares * kwh_per_k * boiler_eur_per_hour / boiler.heat_kw
        end = scenario.terminal
        self._targets_c = np.array([end.tank_target_c, end.storage_target_c])

    def reset(self) -> np.ndarray:
        return self.continue_from(np.asarray(self.venv.reset()))

    def continue_from(self, observations: np.ndarray) -> np.ndarray:
        self._last_eur = self.potential_eur(observations)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        before, self._last_eur = self._last_eur, self.potential_eur(observations)
        shaped = rewards + ~dones * self._last_eur - before
        return observations, (self.scale * shaped).astype(np.float32), dones, infos

    def potential_eur(self, observations: Any) -> np.ndarray:
        _, states = self._operator.decode(observations)
        return (states[:, [TANK, STORAGE]] - self._targets_c) @ self._eur_per_k
