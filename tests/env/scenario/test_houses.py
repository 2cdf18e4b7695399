"""The generator of houses, and the ranges that shift its distribution."""

import re

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from geoheat_env import GeoHeatEnv, GeoHeatError, load_scenario
from geoheat_env._physics import impossible_heat_pump
from geoheat_env._scenario import draw_house, house_of
from geoheat_env._scenario.house_ranges import DEFAULT_RANGES, Range
from geoheat_env._scenario.price_model import generate_prices, generate_rounded_prices

WINTER = load_scenario("winter")
SHIFTED = {
    "base": "winter",
    "time": {"steps": 30},
    "houses": {"count": 1, "ranges": {"yearly_kwh": [30_000, 60_000]}},
}


def with_ranges(**ranges):
    return WINTER.replace(houses={"ranges": ranges})


@pytest.mark.parametrize(
    ("split", "index", "seed", "fingerprint"),
    [
        ("training", 0, 0, "227a8485685b023a"),
        ("training", 3, 0, "9245541e608ab8cf"),
        ("training", 255, 0, "edd78f17fdae1d6b"),
        ("validation", 0, 0, "c37b92bf6cb2ad47"),
        ("evaluation", 0, 0, "7c3f7811b4827f57"),
        ("evaluation", 19, 0, "8142915b3ee17144"),
        ("evaluation", 0, 7, "e97fff809b41d2f1"),
    ],
)
def test_the_default_houses_never_change(split, index, seed, fingerprint):
    assert house_of(WINTER.replace(houses={"seed": seed}), split, index).fingerprint == fingerprint


def test_only_changed_ranges_are_stored_and_change_the_fingerprint(tmp_path):
    restated = with_ranges(yearly_kwh=[8000, 30_000], boiler_min_kw=5)
    assert restated.fingerprint == WINTER.fingerprint == "ea80ecdba386e5c1"
    assert restated.to_dict()["houses"] == {"count": 256, "first": 0, "seed": 0}

    shifted = with_ranges(yearly_kwh=np.array([9e3, 2e4]), tax_share=0)
    shifted = shifted.replace(houses={"ranges": {"boiler_min_kw": 3}})
    stored = {"yearly_kwh": [9000, 20_000], "tax_share": [0, 0], "boiler_min_kw": 3}
    assert shifted.to_dict()["houses"]["ranges"] == stored
    assert shifted.fingerprint != WINTER.fingerprint
    shifted.save(tmp_path / "shifted.toml")
    assert load_scenario(tmp_path / "shifted.toml") == shifted


@pytest.mark.parametrize("split", ["training", "validation", "evaluation"])
def test_houses_follow_their_ranges(split):
    scenario = with_ranges(yearly_kwh=[30_000, 60_000], collector_probability=0, noise_share=0)
    houses = [house_of(scenario, split, index) for index in range(10)]
    yearly_kwh = [8760 * house.demand.residual_kw.mean for house in houses]
    assert 29_900 < min(yearly_kwh) < 45_000 < max(yearly_kwh) < 60_100
    assert all(house.demand.noise_kw == 0 for house in houses)


def test_fixing_one_parameter_leaves_the_rest_of_a_house():
    usual = draw_house("training", 5)
    shifted = house_of(with_ranges(fuel_eur_per_kwh=0.3), "training", 5)
    assert shifted == usual.replace(fuel={"price_eur_per_unit": 0.3})


@pytest.mark.parametrize("key", type(DEFAULT_RANGES).model_fields)
def test_every_key_changes_the_houses(key):
    lower = np.multiply(0.8, getattr(DEFAULT_RANGES, key)).tolist()
    scenario = with_ranges(**{key: lower})
    assert any(house_of(scenario, "training", i) != draw_house("training", i) for i in range(20))


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"yearly_kwh": [9000, 8000]}, "yearly_kwh = [9000, 8000]: must have its lowest value"),
        ({"yearly_kwh": [8, 30]}, "yearly_kwh = [8, 30]: must lie from 100 to 1,000,000"),
        ({"yearly_kwh": [1, 2, 3]}, "yearly_kwh = [1, 2, 3]: must be [lowest, highest], or one"),
        ({"yearly_kwh": "8000"}, "yearly_kwh = '8000': must be [lowest, highest]"),
        ({"tax_share": True}, "tax_share = True: must be [lowest, highest]"),
        ({"tax_share": [0.1, np.nan]}, "tax_share = [0.1, nan]: must be [lowest, highest]"),
        ({"noise_share": [0, 0.5]}, "noise_share = [0, 0.5]: must start above 0"),
        ({"boiler_efficiency": 90}, "boiler_efficiency = 90: must be less than or equal to 1"),
        ({"ground_widths_m": []}, "ground_widths_m = []: must have at least 1"),
        ({"heat_pump_electricity_ratio": 0.2}, "heat_pump_electricity_ratio = 0.2: must lie from"),
        ({"start_tank_c": 70}, "start_tank_c = 70: must lie from 30 to 55"),
        ({"start_storage_c": [7, 20]}, "start_storage_c = [7, 20]: must lie from 0 to 18"),
        ({"yearly_kwh": [1e4, 2e5]}, "yearly_kwh = [10000, 200000]: with heat_pump_draw_ratio"),
    ],
)
def test_a_bad_range_is_refused_by_name(ranges, message):
    with pytest.raises(GeoHeatError, match=re.escape(f"houses.ranges.{message}")):
        with_ranges(**ranges)


def test_a_misspelt_range_gets_a_suggestion():
    with pytest.raises(GeoHeatError, match=r"\[houses.ranges\].*Did you mean 'yearly_kwh'"):
        with_ranges(yearly_mwh=[8, 30])


EXTREMES = st.sampled_from([0, 1e-300, 0.01, 0.1, 0.5, 1, 5, 10, 20, 100, 1e3, 8760, 1e4, 1e6])


@settings(max_examples=30, deadline=None)
@given(st.fixed_dictionaries(dict.fromkeys(type(DEFAULT_RANGES).model_fields, EXTREMES)))
def test_ranges_that_are_accepted_give_possible_houses(wanted):
    scenario = WINTER
    for key, value in wanted.items():
        try:
            scenario = scenario.replace(houses={"ranges": {key: value}})
        except GeoHeatError as error:
            assert key in str(error)
    assert impossible_heat_pump(house_of(scenario, "training", 0)) is None


def test_the_single_env_plays_shifted_houses():
    env = gymnasium.make("geoheat_env:GeoHeatWinter-v0", scenario=SHIFTED)
    env.reset(seed=0)
    assert env.unwrapped.episode.boiler.heat_kw > 1.8 * 1.7 * 30_000 / 8760
    assert env.unwrapped.episode == house_of(load_scenario(SHIFTED), "training", 0)


@pytest.mark.slow
def test_the_vector_env_plays_shifted_houses():
    from geoheat_env.vector import GeoHeatVectorEnv

    single = GeoHeatEnv(SHIFTED)
    envs = GeoHeatVectorEnv(1, SHIFTED)
    assert envs.reset(seed=0)[0][0] == approx(single.reset(seed=0)[0], abs=1e-6)
    assert envs.step(np.array([3]))[1][0] == approx(single.step(3)[1])


@pytest.mark.slow
def test_the_jax_env_plays_shifted_houses():
    jax = pytest.importorskip("jax")
    import geoheat_env.jax

    env, params = geoheat_env.jax.make("GeoHeatWinter-v0", scenario=SHIFTED)
    key = jax.random.key(0)
    _, state = env.reset(key, params)
    reward = env.step(key, state, 3, params)[2]
    single = GeoHeatEnv(SHIFTED)
    single.reset(seed=0)
    assert float(reward) == approx(single.step(3)[1], rel=1e-3)


@pytest.mark.parametrize("hours", [1, 200, 5088, 8760])
def test_rounded_prices_are_those_of_the_plain_recursion(hours):
    [plain] = generate_prices([np.random.default_rng(3)], hours)
    fast = generate_rounded_prices(np.random.default_rng(3), hours, Range(0.035, 0.22))
    assert np.array_equal(fast, plain.round(5))
