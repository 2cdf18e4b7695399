"""A refused reset changes nothing, and absurd scenarios are refused with a message."""

import copy

import gymnasium
import numpy as np
import pytest

from geoheat_agents.sb3 import GeoHeatVecEnv
from geoheat_env import Action, GeoHeatEnv, GeoHeatError, load_scenario
from geoheat_env.vector import make_vector_env

OTHER = {"tank": {"mass_kg": 2000}}
REFUSALS = (GeoHeatError, gymnasium.error.Error)
BAD_RESETS = [
    {"seed": -1, "options": {"scenario": OTHER}},
    {"seed": 1.5, "options": {"scenario": OTHER}},
    {"seed": 1, "options": {"scenario": OTHER, "tank_c": 500}},
    {"seed": 1, "options": {"scenario": OTHER, "week": 1}},
    {"seed": 1, "options": {"scenario": OTHER, "episode": -1}},
    {"seed": 1, "options": {"scenario": OTHER, "tank": 50}},
    {"seed": 1, "options": {"scenario": "market"}},
]
BAD_VECTOR_RESETS = [
    {"seed": [1], "options": {"scenario": OTHER}},
    {"seed": [1, -1]},
    {"seed": [1, "2"], "options": {"scenario": OTHER}},
    {"seed": -1, "options": {"reset_mask": np.array([True, False])}},
    {"seed": 1, "options": {"reset_mask": np.array([True])}},
    {"seed": 1, "options": {"scenario": [OTHER, "market"]}},
]


def assert_plays_alike(env, twin, action):
    """Through the running episode, and into the next."""
    for _ in range(2):
        for _ in range(3):
            np.testing.assert_equal(env.step(action), twin.step(action))
        np.testing.assert_equal(env.reset(), twin.reset())


@pytest.mark.parametrize("arguments", BAD_RESETS, ids=str)
def test_a_refused_reset_leaves_an_env_as_it_was(arguments):
    env = GeoHeatEnv()
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(REFUSALS):
        env.reset(**arguments)
    assert_plays_alike(env, twin, Action.WAIT)


def test_a_scenario_that_outlasts_the_replay_leaves_an_env_as_it_was():
    env = GeoHeatEnv(replay={"residual_kw": [1.0] * 72})
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(GeoHeatError):
        env.reset(options={"scenario": {"time": {"steps": 100}}})
    assert_plays_alike(env, twin, Action.WAIT)


@pytest.mark.parametrize("limit", [None, 2], ids=["native", "one by one"])
@pytest.mark.parametrize("arguments", BAD_RESETS + BAD_VECTOR_RESETS, ids=str)
def test_a_refused_reset_leaves_a_vector_env_as_it_was(arguments, limit):
    envs, twin = (
        make_vector_env(2, stagger=True, max_episode_steps=limit, detailed_info=True)
        for _ in range(2)
    )
    actions = np.full(2, Action.WAIT)
    for each in (envs, twin):
        each.reset(seed=0)
        each.step(actions)
    with pytest.raises(REFUSALS):
        envs.reset(**arguments)
    assert_plays_alike(envs, twin, actions)


@pytest.mark.parametrize("limit", [None, 50], ids=["native", "one by one"])
def test_an_option_that_only_the_last_plant_refuses_resets_none(limit):
    plants = ["paper", {"tank": {"max_c": 70}}]
    envs, twin = (make_vector_env(2, plants, max_episode_steps=limit) for _ in range(2))
    envs.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(GeoHeatError):
        envs.reset(options={"tank_c": 80})
    assert_plays_alike(envs, twin, np.full(2, Action.WAIT))


@pytest.mark.parametrize(
    "damage", [{}, {"bit_generator": "PCG64", "state": {"state": -1, "inc": 1}}]
)
def test_a_refused_snapshot_leaves_a_vector_env_as_it_was(damage):
    envs = make_vector_env(2)
    envs.reset(seed=0)
    snapshot = envs.snapshot()
    snapshot["generators"][1] = damage
    envs.reset(seed=5)
    before = envs.snapshot()
    with pytest.raises(GeoHeatError, match="snapshot"):
        envs.restore(snapshot)
    assert envs.snapshot() == before


def test_a_refused_reset_leaves_a_vec_env_as_it_was():
    envs = GeoHeatVecEnv(2)
    envs.reset()
    before = envs.env.snapshot()
    envs.seed(-1)
    envs.set_options({"scenario": OTHER})
    with pytest.raises(REFUSALS):
        envs.reset()
    assert envs.env.snapshot() == before
    assert envs.get_attr("episode") == [load_scenario("paper")] * 2
    assert envs.steps == 72


@pytest.mark.parametrize("digits", [19, 400, 5000])
@pytest.mark.parametrize(
    ("base", "section", "key"),
    [
        ("winter", "houses", "count"),
        ("winter", "houses", "first"),
        ("winter", "houses", "seed"),
        ("spot", "weeks", "evaluation_every"),
        ("paper", "time", "steps"),
        ("paper", "demand", "residual_kw"),
    ],
)
def test_a_huge_number_is_refused_by_its_key(base, section, key, digits):
    for value in (2**63, 10**digits, [10**digits]):
        with pytest.raises(GeoHeatError, match=f"{section}.{key}"):
            load_scenario({"base": base, section: {key: value}})


def test_what_cannot_fit_in_memory_is_refused_before_it_is_made():
    with pytest.raises(GeoHeatError, match="houses"):
        make_vector_env(2, {"base": "winter", "houses": {"count": 2**63 - 1}})
    with pytest.raises(GeoHeatError, match="envs"):
        make_vector_env(2**63)


@pytest.mark.parametrize(
    "source",
    [{"name": "a\ud800"}, {"a\ud800": 1}, {"fuel": {"unit": "\ud800"}}, "a\ud800", "a\ud800.toml"],
    ids=ascii,
)
def test_a_lone_surrogate_is_refused_with_a_printable_message(source):
    with pytest.raises(GeoHeatError) as refusal:
        load_scenario(source)
    assert str(refusal.value).encode()
