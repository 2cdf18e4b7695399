import csv
import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
import torch
from pytest import approx
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from geoheat_agents import ALGORITHMS, hyperparameters, load, train
from geoheat_agents._sb3 import build_model, network_arrays
from geoheat_agents._training import checkpoint
from geoheat_baselines import evaluate, solve
from geoheat_env import Action, GeoHeatError


def same_agent(first, second):
    weights = zip(first._layers, second._layers, strict=True)
    return all(np.array_equal(*pair) for pair in weights) and first.metadata == second.metadata


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_interrupted_run_resumes_to_the_same_agent(algorithm, short, tiny, tmp_path):
    settings = tiny | {"rollout_steps": 4}

    def interrupt(done, total):
        if done > 0.6 * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(algorithm, short, 3, settings, folder=tmp_path, progress=interrupt)
    assert not load(tmp_path).metadata["finished"]
    seen = []
    resumed = train(
        algorithm, short, 3, settings, folder=tmp_path, progress=lambda done, _: seen.append(done)
    )
    assert seen[0] == 2048
    assert same_agent(resumed, train(algorithm, short, 3, settings))
    assert resumed.metadata["history"] != train(algorithm, short, 4, settings).metadata["history"]


@pytest.mark.parametrize("algorithm", ["ppo", "dqn"])
def test_resuming_needs_no_private_attribute_of_the_model(algorithm, short, tiny, tmp_path):
    settings = tiny | {"rollout_steps": 4}
    chosen = hyperparameters(algorithm, short, **settings)
    model = build_model(algorithm, short, chosen, 0).learn(512)
    private = ["_last_obs", "_last_episode_starts", "_n_updates", "_current_progress_remaining"]
    if algorithm == "dqn":
        private.append("_n_calls")
    hidden = {name: vars(model).pop(name) for name in private}
    validations = checkpoint.Validations(history=[], best_network=network_arrays(model))
    checkpoint.save_checkpoint(tmp_path / "checkpoint.npz", model, validations)
    vars(model).update(hidden)
    unbroken = network_arrays(model.learn(512, reset_num_timesteps=False))

    model = build_model(algorithm, short, chosen, 0)
    checkpoint.restore_checkpoint(tmp_path / "checkpoint.npz", model)
    resumed = network_arrays(model.learn(512, reset_num_timesteps=False))
    assert all(map(np.array_equal, resumed.layers, unbroken.layers))


# The worst moment: the third checkpoint is half written, and the log and the agent are ahead of it.
KILLED_WHILE_SAVING = """
import os, pathlib, psutil, geoheat_agents

replace, saved = pathlib.Path.replace, []

def dying(scratch, target):
    saved.append(target.name)
    if saved.count("checkpoint.npz") == 3:
        os.truncate(scratch, 1000)
        psutil.Process().kill()
    return replace(scratch, target)

pathlib.Path.replace = dying
"""


@pytest.mark.slow
def test_a_killed_run_resumes(short, short_file, tiny, tmp_path):
    settings = tiny | {"rollout_steps": 4}
    arguments = f"'ppo', {short_file!r}, 0, {settings}, folder={str(tmp_path)!r}"
    program = f"{KILLED_WHILE_SAVING}geoheat_agents.train({arguments})"
    assert subprocess.run([sys.executable, "-c", program]).returncode
    assert [path.stat().st_size for path in tmp_path.glob(".checkpoint.*")] == [1000]
    seen = []
    resumed = train(
        "ppo", short, 0, settings, folder=tmp_path, progress=lambda done, _: seen.append(done)
    )
    assert seen[0] == 1024 and same_agent(resumed, train("ppo", short, 0, settings))


@pytest.mark.parametrize("algorithm", ["ppo", "dqn"])
@pytest.mark.slow
def test_it_learns_logs_and_keeps_the_best(algorithm, short, tmp_path):
    settings = {
        "steps": 100_000,
        "envs": 64,
        "batch_size": 256,
        "warm_up_steps": 2000,
        "validations": 5,
        "validation_episodes": 300,
    }
    agent = train(algorithm, short, 0, settings, folder=tmp_path)
    with (tmp_path / "progress.csv").open() as file:
        regrets = [float(row["expected_regret_pct"]) for row in csv.DictReader(file)]
    events = EventAccumulator(str(tmp_path)).Reload().Scalars("validation/expected_regret_pct")
    assert [event.value for event in events] == approx(regrets, rel=1e-5)
    assert len(regrets) == 6 and min(regrets) < 5 < regrets[0]

    from geoheat_baselines._scoring.validation import Validation

    assert Validation(short, 300).score(agent)["expected_regret_pct"] == approx(min(regrets))
    score = evaluate({"agent": agent}, short, 300)["agent"]
    assert score.regret_pct < 6 and score.infeasible_requests == 0
    assert not (tmp_path / "checkpoint.npz").exists()
    assert same_agent(
        agent, train(algorithm, short, 0, settings, folder=tmp_path, progress=pytest.fail)
    )


@pytest.mark.slow
def test_a_clone_starts_near_the_reference(short, tiny):
    settings = tiny | {"cloning_episodes": 300, "cloning_updates": 300, "layers": [32, 32]}
    cloned, blank = (
        train("ppo", short, 0, each).metadata["history"][0]["regret_pct"]
        for each in (settings, tiny)
    )
    assert cloned < 3 and blank > 15


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_numpy_agent_is_the_torch_model(algorithm, short, tiny):
    from geoheat_agents import Agent

    chosen = hyperparameters(algorithm, short, **tiny)
    model = build_model(algorithm, short, chosen, 0).learn(1024)
    masked = not algorithm.endswith("plain")
    agent = Agent(short, *network_arrays(model), chosen.activation, masked, {})
    board = evaluate({"torch": model, "numpy": agent}, short, 100)
    assert np.array_equal(board["torch"].costs_eur, board["numpy"].costs_eur)


def test_shaping_changes_every_return_by_the_same_amount(short, tiny):
    returns = []
    for shaping in (0, 0.3):
        changes = {
            "luck_pairs": 0,
            "envs": 1,
            "reward_scale": 67.5,
            "tank_shaping": shaping,
            "storage_shaping": 0,
        }
        env = build_model("dqn", short, hyperparameters("dqn", short, **tiny | changes), 0).env
        env.reset()
        returns.append(
            [sum(env.step(np.array([action]))[1][0] for _ in range(12)) for action in (2, 4, 1)]
        )
    assert np.subtract(returns[1], returns[0]) == approx(
        0.3 * 67.5 / 74.36 * 20 * short.tank.kwh_per_k, abs=1e-3
    )


def test_a_saved_agent_never_picks_an_infeasible_action(short, tiny, tmp_path):
    """sb3-contrib 212"""
    agent = train("ppo", short, 0, tiny)
    agent._layers[-1][-1, Action.SPILL] = 1e6
    agent.save(tmp_path / "biased.npz")
    loaded = load(tmp_path / "biased.npz")
    observation = loaded.operator.observe(0, loaded.operator.state(50, 15))
    assert loaded.preferences(observation).argmax() == Action.SPILL
    assert loaded.predict(observation)[0] != Action.SPILL
    assert evaluate({"biased": loaded}, short, 50)["biased"].infeasible_requests == 0


@pytest.mark.slow
def test_an_agent_acts_alike_in_a_new_process_without_torch(short, tiny, tmp_path):
    """Sinergym 407"""
    agent = train("dqn", short, 0, tiny, folder=tmp_path)
    program = (
        "import sys, geoheat_agents as a, geoheat_baselines as b;"
        f"agent = a.load({str(tmp_path)!r});"
        "print(b.evaluate({'a': agent}, agent.scenario, 20)['a'].costs_eur.tolist());"
        "assert 'torch' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", program])
    assert json.loads(printed) == evaluate({"a": agent}, short, 20)["a"].costs_eur.tolist()


def test_a_folder_holds_one_run(short, tiny, tmp_path):
    threads = torch.get_num_threads()
    agent = train("ppo", short, 0, tiny, folder=tmp_path)
    with pytest.raises(GeoHeatError, match=r"holds a run with learning_rate = .*, not 0\.5"):
        train("ppo", short, 0, tiny | {"learning_rate": 0.5}, folder=tmp_path)
    assert same_agent(agent, load(tmp_path)) and torch.get_num_threads() == threads


def test_the_recorded_command_makes_the_same_agent(short, tiny, tmp_path, geoheat):
    agent = train("dqn", short, 5, tiny, folder=tmp_path)
    again = geoheat(*shlex.split(agent.metadata["command"])[1:], "--json")
    assert same_agent(agent, load(again["agent"]))


@pytest.mark.parametrize(
    ("algorithm", "seed", "settings", "words"),
    [
        ("PPO", 0, {}, "Did you mean 'ppo'"),
        ("ppo", -1, {}, "seed = -1"),
        ("ppo", 0, {"learning_rat": 1}, "Did you mean 'learning_rate'"),
        ("ppo", 0, {"gamma": 2}, "gamma = 2: must be less than or equal to 1"),
        ("ppo", 0, {"envs": 25, "rollout_steps": 41, "batch_size": 1024}, "a batch of one"),
        ("dqn", 0, {"cloning_episodes": 5}, "only ppo starts from a clone"),
    ],
)
def test_refusals(algorithm, seed, settings, words):
    with pytest.raises(GeoHeatError, match=words):
        train(algorithm, "paper", seed, settings)


@pytest.mark.parametrize("algorithm", ["ppo", "dqn"])
def test_a_run_of_one_update_learns(algorithm, short, tiny):
    changes = {"steps": 512, "rollout_steps": 16, "warm_up_steps": 1}
    model = build_model(algorithm, short, hyperparameters(algorithm, short, **tiny | changes), 0)
    before = network_arrays(model)[1]
    assert not any(map(np.array_equal, before, network_arrays(model.learn(512))[1]))


def test_taking_luck_out_of_rewards_keeps_their_mean_and_steadies_the_learners_error(short, tiny):
    reference, found = solve(short), []
    for pairs in (0, 2):
        changes = {"envs": 2400, "luck_pairs": pairs}
        env = build_model("dqn", short, hyperparameters("dqn", short, **tiny | changes), 0).env

        def critic(observations, masks=None, env=env):
            to_pay_eur = reference.values(*reference.operator.decode(observations))
            return -env.scale * (to_pay_eur + env.potential_eur(observations))

        env.critic, observations, errors = critic, env.reset(), []
        for _ in range(12):
            following, rewards, dones, _ = env.step(reference.predict(observations)[0])
            errors.append(rewards + ~dones * critic(following) - critic(observations))
            observations = following
        found.append(np.concatenate(errors))
    plain, steadied = found
    assert steadied.mean() == approx(plain.mean(), abs=3 * plain.std() / len(plain) ** 0.5)
    assert steadied.std() < plain.std() / 3
