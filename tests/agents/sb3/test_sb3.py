"""Our Stable-Baselines3 parts. Docstrings name the public bug report that a test guards against."""

import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import data_equivalence
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from geoheat_agents.sb3 import GeoHeatVecEnv, MaskedDQN
from geoheat_baselines import evaluate
from geoheat_env import Action, GeoHeatError
from geoheat_env.wrappers import MaskInObservation


@pytest.mark.parametrize("env_id", ["GeoHeat-v0", "GeoHeatMarket-v0", "GeoHeatHouse-v0"])
def test_its_checker_has_nothing_to_say(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(env_id, render_mode="rgb_array"), skip_render_check=False)


def test_the_vec_env_equals_dummy_vec_env():
    envs = GeoHeatVecEnv(3, "market"), DummyVecEnv([lambda: gymnasium.make("GeoHeatMarket-v0")] * 3)
    for env in envs:
        env.seed(11)
        env.set_options({"tank_c": 44})
    assert np.array_equal(*(env.reset() for env in envs))
    for actions in np.random.default_rng(0).integers(5, size=(150, 3)):
        ours, theirs = ((*env.step(actions), get_action_masks(env)) for env in envs)
        assert data_equivalence(
            (*ours[:3], *ours[3], ours[4]), (*theirs[:3], *theirs[3], theirs[4]), exact=True
        )


@pytest.mark.parametrize("full_infos", [True, False])
def test_the_last_observation_is_kept_and_not_a_truncation(full_infos):
    """MuJoCo Playground 305"""
    env = GeoHeatVecEnv(2, full_infos=full_infos)
    env.reset()
    observations, _, dones, infos = [env.step(np.full(2, 2)) for _ in range(72)][-1]
    assert dones.all() and observations[0, 0] == 1
    assert infos[0]["terminal_observation"][0] == 0 and infos[0]["TimeLimit.truncated"] is False


@pytest.mark.slow
def test_spawned_workers_find_the_env(tmp_path):
    """Stable-Baselines3 1869"""
    (tmp_path / "spawning.py").write_text("""
import functools, gymnasium
make = functools.partial(gymnasium.make, "geoheat_env:GeoHeat-v0")
if __name__ == "__main__":
    from stable_baselines3.common.vec_env import SubprocVecEnv
    env = SubprocVecEnv([make], start_method="spawn")
    env.reset()
    print(env.env_method("action_masks")[0])
    env.close()
    env = gymnasium.vector.AsyncVectorEnv([make], context="spawn")
    print(env.reset(seed=0)[1]["action_mask"][0])
    env.close()
""")
    printed = subprocess.check_output([sys.executable, "spawning.py"], cwd=tmp_path, text=True)
    assert printed.splitlines() == ["[0 0 1 1 1]"] * 2


def strict_env(count, **start):
    """It raises on an infeasible request."""
    return VecMonitor(GeoHeatVecEnv(count, {"start": start}, on_infeasible="raise"))


@pytest.mark.slow
def test_masks_hold_while_evaluating_during_training():
    """sb3-contrib 226"""
    callback = MaskableEvalCallback(strict_env(2), eval_freq=40, n_eval_episodes=2, verbose=0)
    MaskablePPO("MlpPolicy", strict_env(4), n_steps=64, n_epochs=1, seed=0).learn(512, callback)
    assert -5000 < callback.best_mean_reward < 0


def test_states_with_one_feasible_action_train_with_validation_on():
    """sb3-contrib 322"""
    env = strict_env(16, tank_c=90, storage_c=30, residual_kw=-40)
    model = MaskablePPO("MlpPolicy", env, n_steps=8, n_epochs=2, seed=0).learn(128)
    assert (model.rollout_buffer.action_masks.sum(axis=-1) == 1).mean() > 0.3
    assert all(weights.isfinite().all() for weights in model.policy.parameters())


@pytest.fixture
def dqn():
    """It rates spilling, which is rarely feasible, far above all else."""
    model = MaskedDQN(
        "MlpPolicy",
        strict_env(8),
        learning_starts=400,
        buffer_size=4000,
        exploration_final_eps=0.3,
        gamma=1,
        seed=0,
    )
    with torch.no_grad():
        for network in (model.q_net, model.q_net_target):
            network.q_net[-1].bias[Action.SPILL] = 1e6
    return model


def test_dqn_keeps_to_the_mask_in_warm_up_exploration_and_choice(dqn):
    dqn.learn(1600)
    buffer = dqn.replay_buffer
    assert set(buffer.actions[:50].ravel()) >= {1, 2, 3, 4}
    # The mask kept with each transition is the one that the next action then obeys.
    going = buffer.dones[:199] == 0
    assert np.take_along_axis(buffer.next_masks[:199], buffer.actions[1:200], axis=2)[going].all()
    assert not buffer.next_masks[:199][going].all()


def test_dqns_target_ignores_infeasible_actions(dqn):
    """Tianshou 309"""
    following, rewards = torch.zeros(3, 8), torch.tensor([-1.0, -2.0, -3.0])
    masks = torch.tensor([[0, 0, 1, 0, 0], [0, 1, 1, 1, 1], [0, 0, 0, 0, 0]], dtype=torch.bool)
    targets = dqn.targets(rewards, torch.tensor([0.0, 0.0, 1.0]), following, masks)
    q_values = dqn.q_net_target(following)[0].tolist()
    assert targets.tolist() == pytest.approx([-1 + q_values[2], -2 + max(q_values[1:]), -3])


def test_each_env_explores_on_its_own(dqn):
    dqn.exploration_rate = 0.5
    actions, _ = dqn.predict(np.zeros((2000, 8), np.float32))
    assert np.mean(actions == Action.SPILL) == pytest.approx(0.5 + 0.5 / 5, abs=0.04)


def test_dqn_refuses_what_it_cannot_mask():
    with pytest.raises(GeoHeatError, match="n_steps = 1"):
        MaskedDQN("MlpPolicy", strict_env(1), n_steps=3)


@pytest.mark.slow
def test_a_users_own_models_are_scored_with_no_adapter(short):
    models = {
        kind.__name__: kind("MlpPolicy", gymnasium.make("GeoHeat-v0", scenario=short), seed=0)
        for kind in (PPO, DQN, MaskablePPO, MaskedDQN)
    }
    board = evaluate(models, short, episodes=20)
    assert board["MaskablePPO"].infeasible_requests == board["MaskedDQN"].infeasible_requests == 0
    assert board["PPO"].infeasible_requests + board["DQN"].infeasible_requests > 0
    with pytest.raises(GeoHeatError, match=r"PPO takes observations of shape \(6,\)"):
        evaluate(models, "paper", episodes=2)


def test_gap_widening_keeps_the_best_value_and_stretches_the_gaps():
    class Bandit(gymnasium.Env):
        observation_space, action_space = (
            gymnasium.spaces.Box(0, 1, (1,)),
            gymnasium.spaces.Discrete(3),
        )

        def reset(self, **_):
            return np.ones(1, np.float32), {}

        def step(self, action):
            return np.ones(1, np.float32), [1.0, 0.8, 9.0][action], True, False, {}

        def action_masks(self):
            return np.array([1, 1, 0])

    settings = {"learning_rate": 0.02, "target_update_interval": 10, "exploration_final_eps": 1.0}
    model = MaskedDQN(
        "MlpPolicy",
        Bandit(),
        gap_widening=0.5,
        policy_kwargs={"net_arch": []},
        train_freq=1,
        seed=0,
        **settings,
    )
    with torch.no_grad():
        model.q_net.q_net[-1].bias[2] = 5
    assert model.learn(700).q_net(torch.ones(1, 1))[0, :2].tolist() == pytest.approx(
        [1, 0.6], abs=0.02
    )


def test_the_vec_env_renders_and_truncates(short):
    envs = GeoHeatVecEnv(2, short, render_mode="rgb_array", max_episode_steps=2, stagger=True)
    envs.reset()
    assert envs.render().shape[2] == 3 and envs.has_attr("action_masks")
    infos = [envs.step(np.array([2, 2]))[3] for _ in range(2)]
    assert [each[0]["TimeLimit.truncated"] for each in infos] == [False, True]
    assert np.shape(envs.env_method("action_masks")) == (2, 5)


def test_masked_dqn_takes_dict_observations(short):
    env = gymnasium.make("GeoHeat-v0", scenario=short, on_infeasible="raise")
    model = MaskedDQN(
        "MultiInputPolicy",
        MaskInObservation(env, "rllib"),
        learning_starts=20,
        buffer_size=99,
        gap_widening=0.5,
    )
    before = [weights.clone() for weights in model.q_net.parameters()]
    model.learn(60)
    assert not any(map(torch.equal, before, model.q_net.parameters()))


def test_dqn_refuses_a_library_in_which_it_would_ignore_the_mask(monkeypatch):
    monkeypatch.delattr(OffPolicyAlgorithm, "_sample_action")
    with pytest.raises(GeoHeatError, match=r"needs DQN\._sample_action"):
        MaskedDQN("MlpPolicy", strict_env(1))


def test_seeds_and_options_apply_to_the_next_reset_alone(short):
    envs = GeoHeatVecEnv(2, short)
    envs.set_options({"tank_c": 44})
    envs.reset()
    assert [info["tank_c"] for info in envs.reset_infos] == [44, 44]
    envs.reset()
    assert envs.reset_infos[0]["tank_c"] != 44

    def first_step():
        envs.reset()
        return envs.step(np.full(2, Action.WAIT))[0]

    envs.seed(3)
    seeded = first_step()
    assert not np.array_equal(first_step(), seeded)
    envs.seed(3)
    assert np.array_equal(first_step(), seeded)
