"""The first winter's protocol. Most tests use a house over four days, which solves in a moment."""

import contextlib
import copy
import json
import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import scipy.linalg
from pytest import approx

from geoheat_baselines import solve
from geoheat_env import GeoHeatEnv, GeoHeatError
from geoheat_env._mdp import pool, step_maps, tables
from geoheat_env._scenario import draw_house, weather_seed
from geoheat_studies import replay_winter, winter
from geoheat_studies._winter import learners
from geoheat_studies._winter.playing import play_episode
from geoheat_studies._winter.records import HouseSet
from geoheat_studies._winter.replaying import replayed

pytestmark = pytest.mark.filterwarnings("ignore::geoheat_baselines.ScoreWarning")
HOURS = 96
OWN = """
import os

def waits(env, seed):
    open("lives", "a").write(f"{seed} ")
    if seed == 1 and os.path.exists("crash"):
        os._exit(9)
    if seed == 2 and os.path.exists("crash"):
        raise ValueError("<b>no")
    while True:
        env.step(2)
"""


def plain_loop(env, choose, **reset):
    (observation, info), paid_eur, over = env.reset(**reset), 0.0, False
    while not over:
        observation, reward, over, _, info = env.step(choose(observation, info))
        paid_eur -= reward
    return paid_eur


def warm(observation, info):
    return 3 if info["tank_c"] < 40 else 2


def keeps_warm(env, seed):
    plain_loop(env, warm)


def test_the_score_is_what_a_plain_loop_pays_above_dp(run, house):
    row = run({"mine": keeps_warm}, 3).learners["mine"]
    dp, env, weathers = (
        solve(house),
        GeoHeatEnv(house),
        [weather_seed("evaluation", i, 0) for i in range(3)],
    )
    paid = np.array([plain_loop(env, warm, seed=seed) for seed in weathers])
    best = np.array(
        [plain_loop(env, lambda o, _: dp.predict(o)[0], seed=seed) for seed in weathers]
    )
    assert row["paid_eur_by_house"] == approx(paid, abs=1e-9)
    assert (
        row["regret_eur"]
        == approx((paid - best).mean())
        == approx(row["lost_eur_by_week"][-1], abs=1e-3)
    )
    assert row["regret_pct"] == approx(100 * (paid.sum() / best.sum() - 1))
    assert row["regret_ci95_pct"][0] < row["regret_pct"] < row["regret_ci95_pct"][1]
    assert row["worst_house"] == (paid / best).argmax()


def test_a_test_house_is_scored_without_a_solve(monkeypatch):
    monkeypatch.setattr("geoheat_studies._winter.jobs.dispatch", None)
    seen = []

    def counts(env, seed):
        plain_loop(env, lambda *both: seen.append(both[1]) or warm(*both))

    row = winter({"mine": counts}, 1).learners["mine"]
    env = GeoHeatEnv(draw_house("evaluation", 0))
    assert row["paid_eur_by_house"] == approx(
        [plain_loop(env, warm, seed=weather_seed("evaluation", 0, 0))]
    )
    pumping = "".join(str(int(info["applied_action"] == 3)) for info in seen)
    assert row["heat_pump_starts"] == approx(pumping.count("01"), abs=1)
    assert row["hours_too_cold"] == approx(sum(info["tank_c"] < 30 for info in seen), abs=1)


def test_resets_and_seeds_give_no_second_try(run):
    def restless(env, seed):
        for hour in range(HOURS):
            observation, info = env.reset(seed=hour)
            assert observation[0] == approx(1 - hour / HOURS)
            env.np_random.random(hour)
            observation[:], info["action_mask"][:] = 0, 0
            env.step(warm(observation, info))
        env.reset()
        with contextlib.suppress(Exception):
            env.step(2)
        raise AssertionError("it was given a second season")

    def weekly(env, seed):
        env = gymnasium.wrappers.TimeLimit(env, 7)
        while True:
            (observation, info), cut = env.reset(), False
            while not cut:
                observation, _, _, cut, info = env.step(warm(observation, info))

    result = run({"plain": keeps_warm, "restless": restless, "weekly": weekly}, seeds=2)
    assert not result.failed
    assert len({tuple(row["paid_eur_by_house"]) for row in result.learners.values()}) == 1


def test_the_envs_own_random_numbers_are_not_the_weather(run):
    pairs = []

    def peeks(env, seed):
        ahead, demands = copy.deepcopy(env.np_random).standard_normal(3 * HOURS), []
        plain_loop(env, lambda _, info: demands.append(info["residual_kw"]) or 2)
        pairs.append((ahead, np.diff(demands)))

    run({"peeks": peeks}, 1, seeds=2)
    (first, demand), (second, again) = pairs
    assert np.array_equal(demand, again) and not np.array_equal(first, second)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (copy.deepcopy, "may not have a copy"),
        (copy.copy, "may not have a copy"),
        (pickle.dumps, "may not have a copy"),
        (lambda env: env.unwrapped.scenario, "may not have env.scenario"),
        (lambda env: env.unwrapped.week, "may not have env.week"),
        (lambda env: env.reset(options={"tank_c": 50}), "may not have reset"),
        (lambda env: env.step(2), "returned after 1 of 96 hours"),
        (lambda env: env.step(7), "action"),
        (lambda env: 1 / 0, "raised ZeroDivisionError"),
        (lambda env: exit(3), "called exit"),
    ],
)
def test_a_failed_episode_says_why_and_loses_no_other(attempt, message, run):
    result = run(
        {"bad": lambda env, seed: keeps_warm(env, 0) if seed else attempt(env), "good": keeps_warm}
    )
    bad, good = result.learners.values()
    [why] = result.failed.values()
    assert message in why and bad["regret_pct"] is None and good["regret_pct"] > 0
    assert bad["paid_eur_by_house"] == [None, good["paid_eur_by_house"][1]]


def test_stable_baselines3_enters_with_a_few_lines(run):
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import DQN, PPO

    def entry(algorithm):
        return lambda env, seed: algorithm("MlpPolicy", env, seed=seed).learn(env.steps)

    result = run({each.__name__: entry(each) for each in (PPO, DQN, MaskablePPO)}, 1)
    assert all(row["regret_pct"] > 0 for row in result.learners.values())


@pytest.mark.parametrize(
    "name", [name for name in learners.BUILT_IN if name not in ("dp", "do-nothing")]
)
def test_a_built_in_asks_only_for_feasible_actions_and_repeats_itself(name, house, monkeypatch):
    class Strict(GeoHeatEnv):
        def __init__(self, *given, **more):
            super().__init__(*given, **more, on_infeasible="raise")

    monkeypatch.setattr("geoheat_studies._winter.env.AnchoredEnv", Strict)
    houses = learners.HouseSet(scenario=house.to_dict())
    if learners.is_privileged(name):
        learner = learners.privileged_learner(name, houses, 0)
    else:
        learner = learners.load_learner(name)
    assert play_episode(name, learner, houses, 0, 0) == play_episode(name, learner, houses, 0, 0)


@pytest.mark.slow
def test_jobs_survive_a_crash_resume_and_replay(geoheat, house):
    house.save("house.toml")
    Path("own_learner.py").write_text(OWN)
    Path("crash").touch()
    command = "winter --learner own_learner:waits --scenario house.toml --houses 4 --workers 1"
    command += " --out out --json"
    [row] = geoheat(*command.split(), code=1)["learners"].values()
    assert [paid is None for paid in row["paid_eur_by_house"]] == [False, True, True, False]
    crashed, raised = row["failed"].values()
    assert "exit code 9" in crashed and "ValueError" in raised
    assert "&lt;b&gt;no" in Path("out/winter.html").read_text()
    assert geoheat("winter", "--replay", *Path("out").glob("*.json"), "--json", code=1)[
        "learners"
    ] == {"own_learner:waits": row}
    Path("crash").unlink()
    done = geoheat(*command.split(), "--resume")
    assert done["reused"] == {"own_learner:waits": 2}
    assert len(list(Path("out").glob("*.json"))) == 1
    assert Path("lives").read_text().split() == list("012312")
    [record] = done["records"].values()
    assert geoheat("winter", "--replay", record, "--json")["learners"] == done["learners"]


@pytest.mark.slow
def test_a_record_that_was_changed_is_refused(run, tmp_path):
    file = run({"../Mine": keeps_warm}, out=tmp_path).records["../Mine"]
    assert file.parent == tmp_path
    text = file.read_text()
    first, second = json.loads(text)["lives"]
    changes = {
        "its actions cost": (str(first["paid_eur"]), "1.0"),
        "another house": (first["fingerprint"], second["fingerprint"]),
        "damaged": (first["actions"], "AAAA"),
        "96 actions": (first["actions"], "eJwDAAAAAAE="),
        "twice": ('"house": 1', '"house": 0'),
        "newer": ('"format_version": 2', '"format_version": 3'),
        "is the reference's": ('"learner": "../Mine"', '"learner": "dp"'),
        "surrogates": ('"learner": "../Mine"', '"learner": "\\ud800"'),
    }
    for message, change in changes.items():
        file.write_text(text.replace(*change, 1))
        with pytest.raises(GeoHeatError, match=message):
            replay_winter(file)
    # What follows from the actions is worked out again, not believed.
    file.write_text(text)
    honest = replay_winter(file).learners
    lives = [
        life | {"hours_too_cold": 7000, "infeasible_requests": 7000} for life in (first, second)
    ]
    file.write_text(json.dumps(json.loads(text) | {"lives": lives}))
    assert replay_winter(file).learners == honest


@pytest.fixture
def rounding_differs(monkeypatch):
    """Call it with a module and a function's name, whose results then change in their last bits."""

    def forget():
        step_maps._integrate.cache_clear()
        tables.cached_tables.cache_clear()
        pool._cached_pool.cache_clear()

    def change(module, name):
        exact = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: exact(*given) * (1 + 4e-16))
        forget()

    yield change
    forget()


def test_other_linear_algebra_gives_the_same_season(rounding_differs):
    here = play_episode("mine", keeps_warm, HouseSet(), 3, 0)
    rounding_differs(scipy.linalg, "expm")
    assert play_episode("mine", keeps_warm, HouseSet(), 3, 0) == here


def test_a_record_replays_where_rounding_gives_another_season(rounding_differs):
    life = play_episode("mine", keeps_warm, houses := HouseSet(), 3, 0)
    rounding_differs(tables, "step_maps")
    assert play_episode("mine", keeps_warm, houses, 3, 0).actions != life.actions
    assert replayed(life, houses, "file").paid_eur == approx(life.paid_eur, rel=1e-10)
    warmer = life.model_copy(update={"weekly_tank_c": np.add(life.weekly_tank_c, 1e-5).tolist()})
    with pytest.raises(GeoHeatError, match=r"states a tank of .* after hour 167"):
        replayed(warmer, houses, "file")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--learner thermostad", "thermostat"),
        ("--learner os:getcwd", "def learner(env, seed)"),
        ("--houses 0", "houses"),
        ("--seeds 1000000000", "at most 5,000"),
        ("--house-seed 99999999999999999999", "seed"),
        ("--timeout 0", "seconds"),
        ("--timeout nan", "seconds"),
        ("--learner caf\udce9:learner", "not valid Unicode"),
        ("--replay a.json --resume", "--replay goes only"),
        ("--split train", "tuning"),
        ("--scenario spot", "--spot-prices"),
        ("--days 3", "--scenario"),
        ("--replay missing.json", "missing.json"),
        ("--replay a.json --houses 2", "--replay goes only"),
    ],
)
def test_bad_arguments_are_named(arguments, message, geoheat):
    assert message in geoheat("winter", *arguments.split(), code=2)
