"""The rewards that agents learn from. Scoring always uses the env's own."""

from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from geoheat_agents._hyperparameters import Hyperparameters
from geoheat_baselines._episodes import noise_points
from geoheat_env import Scenario, TransitionOperator
from geoheat_env._mdp import tables_for
from geoheat_env._physics import APPLIED_ACTION, MASK_OF_BITS, NOISES, STORAGE, TANK


class LearningRewards(VecEnvWrapper):
    """Scales rewards, and credits changes in stored heat.

    The credit is the change of a potential that is zero at the end, so with gamma 1 it changes no
    policy's rank. With a lower gamma it stands in for the far future that the discount hides.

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
        kwh_per_k = np.array([scenario.tank.kwh_per_k, storage.kwh_per_k])
        self._eur_per_k = shares * kwh_per_k * boiler_eur_per_hour / boiler.heat_kw
        self._tables, self._settings = tables_for(scenario), settings
        end = scenario.terminal
        self._targets_c = np.array([end.tank_target_c, end.storage_target_c])

    def reset(self) -> np.ndarray:
        return self.continue_from(np.asarray(self.venv.reset()))

    def continue_from(self, observations: np.ndarray) -> np.ndarray:
        self._steps, self._states = self._operator.decode(observations)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._requested = actions
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        steps, states = self._steps, self._states
        self.continue_from(np.asarray(observations))
        if self._settings.luck_pairs:
            shaped = self._without_luck(steps, states, dones)
        else:
            shaped = self.scale * (
                rewards + ~dones * self._potential(self._states) - self._potential(states)
            )
        return observations, shaped.astype(np.float32), dones, infos

    def potential_eur(self, observations: Any) -> np.ndarray:
        return self._potential(self._operator.decode(observations)[1])

    def _potential(self, states: np.ndarray) -> np.ndarray:
        return (states[..., [TANK, STORAGE]] - self._targets_c) @ self._eur_per_k

    def _without_luck(self, steps: np.ndarray, states: np.ndarray, dones: np.ndarray) -> np.ndarray:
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
        values = self.critic(tables.observe(rated_steps, rated), masks)
        luck = values[-count:] - values[:-count].reshape(count, -1).mean(axis=1)

        possible = possible.reshape(count, -1, tables.size)
        after_eur = self._potential(possible.mean(axis=1))
        after_eur[dones] = -self._operator.terminal_cost_eur(possible[dones]).mean(axis=1)
        shaped_eur = after_eur - cost_eur[:: noise.shape[1]] - self._potential(states)
        return self.scale * shaped_eur - self._settings.gamma * ~dones * luck
