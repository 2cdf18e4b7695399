"""Training for a first winter: one fixed house, the whole season's states, and the scored API."""

import contextlib
import copy
import re
import warnings

import gymnasium
import jax
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from pytest import approx

import geoheat_env.jax
from geoheat_env import Action, GeoHeatEnv, GeoHeatError, load_scenario
from geoheat_env._scenario import ENV_IDS

WINTER = "GeoHeatWinter-v0"
FEW = {"base": "winter", "houses": {"count": 3}, "time": {"steps": 30}}
ONE_HOUSE = {"base": "winter", "houses": {"count": 1, "first": 2}}
WINTER_ENTRIES = 33
MAKERS = {
    "single": gymnasium.make,
    "vector": gymnasium.make_vec,
    "one by one": lambda env_id, **more: gymnasium.make_vec(env_id, max_episode_steps=9, **more),
    "jax": geoheat_env.jax.make,
}
every_maker = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


@contextlib.contextmanager
def no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@pytest.fixture(scope="module")
def house():
    env = GeoHeatEnv(FEW)
    env.reset(options={"episode": 2})
    return env.episode


@pytest.mark.parametrize("arguments", [{}, {"max_episode_steps": 9}])
@pytest.mark.parametrize("name", ["episode", "week"])
def test_a_vector_env_tells_each_envs_house(name, arguments, house):
    envs = gymnasium.make_vec(WINTER, 2, scenario=FEW, **arguments)
    envs.reset(seed=0, options={name: 2})
    assert envs.get_attr(name) == (house, house)
    assert envs.steps == 30
    assert envs.get_attr("steps") == (30, 30)


def test_the_houses_of_a_vector_env_follow_its_autoresets():
    native = gymnasium.make_vec(WINTER, 4, scenario=FEW)
    singles = gymnasium.make_vec(WINTER, 4, "sync", scenario=FEW)
    for envs in (native, singles):
        envs.reset(seed=0)
        for _ in range(31):
            envs.step(np.full(4, Action.WAIT))
    assert native.get_attr("episode") == singles.get_attr("week")


def test_episode_is_another_name_for_week():
    env = GeoHeatEnv("spot", split="validation")
    by_week, _ = env.reset(seed=0, options={"week": 7})
    by_episode, _ = env.reset(seed=0, options={"episode": 7})
    assert np.array_equal(by_week, by_episode)
    assert env.episode == env.week
    with pytest.raises(GeoHeatError, match="episode = 100: validation has episodes 0 to 99"):
        env.reset(options={"episode": 100})
    with pytest.raises(GeoHeatError, match="only one"):
        env.reset(options={"episode": 1, "week": 2})


@every_maker
def test_a_house_without_the_winters_observation_is_warned_of(make, house):
    with pytest.warns(UserWarning, match='observe_as="winter"') as caught:
        make(WINTER, scenario=house)
    assert caught[0].filename == __file__
    with no_warning():
        made = make(WINTER, scenario=house, observe_as="winter")
    env = made[0] if isinstance(made, tuple) else made
    assert len(env.observation_names) == WINTER_ENTRIES


def test_a_count_of_one_holds_a_house_fixed(house):
    env = gymnasium.make(WINTER, scenario=FEW | ONE_HOUSE)
    for seed in range(3):
        observation, _ = env.reset(seed=seed)
        assert observation.shape == (WINTER_ENTRIES,)
        assert env.episode == house


@every_maker
@pytest.mark.parametrize("preset", ["market", "house", "spot", "winter"])
def test_changes_without_a_base_are_warned_of(make, preset, tmp_path):
    path = tmp_path / "changes.toml"
    path.write_text("[time]\nsteps = 12\n")
    for changes in ({"time": {"steps": 12}}, path):
        with pytest.warns(UserWarning, match=f'Add "base": "{preset}"'):
            make(ENV_IDS[preset], scenario=changes)


@pytest.mark.parametrize("kind", ["single", "vector", "one by one"])
def test_changes_without_a_base_are_warned_of_in_a_reset(kind):
    env = MAKERS[kind](WINTER, scenario=FEW)
    with pytest.warns(UserWarning, match='Add "base": "winter"'):
        env.reset(options={"scenario": {"time": {"steps": 12}}})


@every_maker
@pytest.mark.parametrize(
    ("env_id", "scenario", "cure"),
    [
        ("GeoHeat-v0", "market", "GeoHeatMarket-v0"),
        (WINTER, "paper", "GeoHeat-v0"),
        ("GeoHeatHouse-v0", {"base": "market"}, "GeoHeatMarket-v0"),
        ("GeoHeatSpot-v0", load_scenario({"time": {"steps": 12}}), '"base": "spot"'),
    ],
)
def test_another_presets_scenario_is_warned_of(make, env_id, scenario, cure):
    with pytest.warns(UserWarning, match=cure):
        make(env_id, scenario=scenario)


@every_maker
def test_ordinary_uses_give_no_warning(make, house, short_file):
    with no_warning():
        for scenario in ({"tank": {"mass_kg": 3000}}, {"base": "market"}, house, short_file):
            make("GeoHeat-v0", scenario=scenario)
        for preset in ("paper", "market", "house", "spot"):
            make(ENV_IDS[preset], scenario={"base": preset, "time": {"steps": 12}})
        make(WINTER, scenario=FEW)
        make("GeoHeatSpot-v0", scenario=load_scenario("spot").week(0))
        geoheat_env.jax.make(scenario="market")


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_spec_comes_back_from_json_without_a_warning(house):
    for env in (
        gymnasium.make(WINTER, scenario=load_scenario(FEW), random_start=True),
        gymnasium.make(WINTER, scenario=house, observe_as="winter"),
        gymnasium.make("GeoHeatMarket-v0", scenario=load_scenario("market")),
    ):
        again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
        assert np.array_equal(again.reset(seed=1)[0], env.reset(seed=1)[0])


def test_random_starts_cover_the_season_with_the_ground_that_it_has_by_then():
    env = gymnasium.make(WINTER, scenario=ONE_HOUSE, random_start=True, on_infeasible="raise")
    starts = [env.reset(seed=seed) for seed in range(24)]
    time_left = np.array([observation[0] for observation, _ in starts])
    ground_c = np.array([info["storage_c"] for _, info in starts])
    assert np.histogram(time_left, bins=3, range=(0, 1))[0].all()
    assert time_left.min() > 0
    february = (time_left > 0.28) & (time_left < 0.42)
    assert february.any()
    assert ground_c[february].max() < 3 < 7 <= env.episode.start.storage_c
    assert all(info["running_cost_eur"] == 0 and not info["infeasible"] for _, info in starts)


@pytest.mark.parametrize("limit", [None, 4])
def test_a_vector_env_starts_at_random_as_single_envs_do(limit):
    arguments = {"scenario": FEW, "random_start": True, "max_episode_steps": limit}
    ours = gymnasium.make_vec(WINTER, 3, **arguments)
    singles = gymnasium.make_vec(WINTER, 3, "sync", **arguments)
    first, _ = ours.reset(seed=5)
    assert np.array_equal(first, singles.reset(seed=5)[0])
    assert len(set(first[:, 0])) > 1
    for _ in range(40):
        actions = np.full(3, Action.HEAT_PUMP)
        assert np.array_equal(ours.step(actions)[0], singles.step(actions)[0])


def test_the_steps_before_a_random_start_do_not_count_towards_a_time_limit():
    env = gymnasium.make(WINTER, scenario=ONE_HOUSE, random_start=True, max_episode_steps=5)
    env.reset(seed=0)
    assert [env.step(Action.WAIT)[3] for _ in range(5)] == [False] * 4 + [True]


def test_a_learner_from_the_manual_runs_on_the_training_env():
    env = gymnasium.make(WINTER, scenario=FEW)
    _, info = env.reset()
    for _ in range(env.steps):
        _, _, terminated, _, info = env.step(3 if info["tank_c"] < 35 else 2)
    assert terminated


def test_only_the_winters_env_needs_no_first_reset(house):
    for arguments in ({"scenario": FEW}, {"scenario": house, "observe_as": "winter"}):
        assert gymnasium.make(WINTER, **arguments).action_masks().any()
        env = gymnasium.make(WINTER, **arguments)
        ends = [env.step(Action.WAIT)[2] for _ in range(env.steps)]
        assert ends == [False] * 29 + [True]
        with pytest.raises(gymnasium.error.ResetNeeded):
            env.step(Action.WAIT)
    for preset in ("paper", "market", "house", "spot"):
        env = gymnasium.make(ENV_IDS[preset], days=1)
        with pytest.raises(gymnasium.error.ResetNeeded):
            env.step(Action.WAIT)
        with pytest.raises(gymnasium.error.ResetNeeded):
            env.action_masks()


def test_jax_has_the_steps_the_episodes_and_the_info_of_gymnasium():
    env, params = geoheat_env.jax.make(WINTER, scenario=FEW)
    key = jax.random.key(0)
    _, state = env.reset(key, params, episode=2)
    assert (env.steps, state.week) == (30, 2)
    single = GeoHeatEnv(FEW)
    single.reset(seed=0, options={"episode": 2})
    state = env.state_at(0, single._state, params, week=2)
    noise = [*copy.deepcopy(single.np_random).standard_normal(2), 0.0]
    *_, expected = single.step(Action.FUEL)
    *_, info = env.step_with_noise(noise, state, Action.FUEL.value, params)
    assert info.keys() == expected.keys()
    for name in ("tank_c", "storage_c", "residual_kw"):
        assert float(info[name]) == approx(expected[name], abs=1e-3)
    with pytest.raises(GeoHeatError, match="episode = 3"):
        env.reset(key, params, episode=3)


@pytest.mark.parametrize(
    ("word", "title"), [("tuning", "tuning"), ("Tune", "tuning"), ("test", "test")]
)
def test_the_advice_for_a_split_of_the_benchmark_works(word, title):
    with pytest.raises(GeoHeatError) as refusal:
        gymnasium.make(WINTER, scenario=FEW, split=word)
    assert "training" not in str(refusal.value)
    [advised] = re.findall(r'split="(\w+)"', str(refusal.value))
    env = gymnasium.make(WINTER, scenario=FEW, split=advised)
    assert env.episode.name == f"{title} house 0"
