"""Given the same observations, the learners act as release fba472a did.

The fixture holds what that release's learners saw and did over ten days in two houses. In `sunny`
the ground is full, so the sun's heat is stored and spilled. In `depleted` the ground runs out. The
hours are played back with no env, so its rounding does not matter here.
"""

import functools
from pathlib import Path

import numpy as np
import pytest

from geoheat_agents._winter import Memory, ppo_pretrained
from geoheat_agents._winter.memory import FEATURE_COUNT, RunningMean
from geoheat_baselines._learners import cheapest_hours, mpc_learned, thermostat

FIXTURE = Path(__file__).parents[2] / "fixtures/v4/learners-hours.npz"
HOUSES = ("sunny", "depleted")
LEARNERS = {
    "thermostat": thermostat,
    "cheapest_hours": cheapest_hours,
    "mpc_learned": mpc_learned,
    "mpc_learned_changed": functools.partial(mpc_learned, scarcity=1, scarce_k=1, kept=0.8),
    "ppo_pretrained": ppo_pretrained,
}
INFO_NUMBERS = ("tank_c", "storage_c", "residual_kw", "running_cost_eur")
# The fixture has the features of every fifth hour.
FEATURES_EVERY = 5


def recorded(house, learner):
    """The arrays of one episode. Row 0 of the observations and infos is the reset's."""
    prefix = f"{house}/{learner}/"
    with np.load(FIXTURE) as arrays:
        names = [name for name in arrays if name.startswith(prefix)]
        episode = {name.removeprefix(prefix): arrays[name] for name in names}
        episode["observation_names"] = tuple(arrays["observation_names"].tolist())
    return episode


class Playback:
    """Shows a learner the recorded hours whatever it does, and notes its actions."""

    def __init__(self, episode):
        self._episode = episode
        self.observation_names = episode["observation_names"]
        self.steps = len(episode["actions"])
        self.actions = []

    def reset(self):
        return self._present_hour()

    def step(self, action):
        self.actions.append(int(action))
        observation, info = self._present_hour()
        terminated = len(self.actions) == self.steps
        return observation, -info["running_cost_eur"], terminated, False, info

    def _present_hour(self):
        hour = len(self.actions)
        info = {key: float(self._episode[key][hour]) for key in INFO_NUMBERS}
        info["action_mask"] = self._episode["action_mask"][hour]
        return self._episode["observations"][hour].copy(), info


@pytest.mark.parametrize("house", HOUSES)
@pytest.mark.parametrize("learner", LEARNERS)
def test_a_learner_takes_the_recorded_actions(learner, house):
    episode = recorded(house, learner)
    env = Playback(episode)
    LEARNERS[learner](env, seed=0)
    assert env.actions == episode["actions"].tolist()


def test_the_memory_gives_each_house_of_a_batch_its_recorded_features_masks_and_rewards():
    episodes = [recorded(house, "ppo_pretrained") for house in HOUSES]

    def batch(name, row):
        return np.array([episode[name][row] for episode in episodes])

    memory = Memory(batch("observations", 0))
    for hour in range(len(episodes[0]["actions"])):
        feasible = batch("action_mask", hour)
        actions = batch("actions", hour)
        cost_eur = batch("running_cost_eur", hour + 1)
        if hour % FEATURES_EVERY == 0:
            # Platforms may round exp and log differently.
            expected = batch("features", hour // FEATURES_EVERY)
            np.testing.assert_allclose(memory.features(feasible), expected, rtol=0, atol=1e-6)
        np.testing.assert_array_equal(memory.masks(feasible), batch("allowed", hour))
        rewards = memory.shaped_rewards(actions, cost_eur)
        np.testing.assert_allclose(rewards, batch("shaped_rewards", hour), rtol=0, atol=1e-12)
        memory.update(actions, cost_eur, batch("observations", hour + 1))


def test_a_reset_makes_the_memory_of_one_house_new_and_leaves_the_others():
    episode = recorded("depleted", "ppo_pretrained")

    def twice(name, row):
        return np.array([episode[name][row]] * 2)

    memory = Memory(twice("observations", 0))
    hours = 30
    for hour in range(hours):
        cost_eur = twice("running_cost_eur", hour + 1)
        memory.update(twice("actions", hour), cost_eur, twice("observations", hour + 1))
    feasible = twice("action_mask", hours)
    before = memory.features(feasible)
    new = Memory(twice("observations", hours)).features(feasible)

    memory.reset(where=np.array([True, False]))
    assert before.shape == (2, FEATURE_COUNT)
    assert not np.array_equal(before, new)
    np.testing.assert_array_equal(memory.features(feasible), [new[0], before[1]])


def test_a_running_mean_is_plain_within_its_window_and_then_forgets():
    running = RunningMean(2, prior=9.0, window=3)
    only_first = np.array([True, False])
    for sample in (1.0, 2.0, 6.0):
        running.add(np.full(2, sample), where=only_first)
    assert running.mean.tolist() == pytest.approx([3, 9])
    running.add(np.full(2, 6.0), where=only_first)
    assert running.mean.tolist() == pytest.approx([3 + (6 - 3) / 3, 9])
