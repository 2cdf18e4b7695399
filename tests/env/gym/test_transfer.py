"""Other units, a new scenario at reset, and the detailed info."""

import itertools

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import SyncVectorEnv
from pytest import approx

from geoheat_env import GeoHeatEnv, GeoHeatError, TransitionOperator, load_scenario
from geoheat_env.vector import GeoHeatVectorEnv

OTHER = load_scenario("market").replace(
    tank={"max_c": 120, "mass_kg": 3000}, demand={"residual_kw": {"mean": 4}}, time={"steps": 30}
)


def played(env, **reset):
    actions = np.random.default_rng(0).integers(5, size=(30, *env.action_space.shape))
    return env.reset(seed=0, **reset), *(env.step(action) for action in actions)


def test_another_scenarios_units_change_only_the_observation():
    own, borrowed = played(GeoHeatEnv(OTHER)), played(GeoHeatEnv(OTHER, observe_as="market"))
    assert data_equivalence(tuple(s[1:] for s in own), tuple(s[1:] for s in borrowed), exact=True)
    for observation, *_, info in borrowed:
        state = TransitionOperator("market").decode(observation)[1]
        assert state[2:4] == approx([info["tank_c"], info["storage_c"]], abs=1e-4)
    assert not np.array_equal(own[0][0], borrowed[0][0])


@pytest.mark.parametrize("make", [GeoHeatEnv, lambda *a, **k: GeoHeatVectorEnv(3, *a, **k)])
def test_reset_takes_a_new_scenario_and_keeps_its_units(make):
    env, expected = make("market"), played(make(OTHER, observe_as="market"))
    played(env)
    assert data_equivalence(played(env, options={"scenario": OTHER}), expected, exact=True)
    assert env.scenario == OTHER and data_equivalence(played(env), expected, exact=True)
    with pytest.raises(GeoHeatError, match="'paper' cannot be observed as 'market'"):
        env.reset(options={"scenario": "paper"})
    assert data_equivalence(played(env), expected, exact=True)


def test_setting_the_scenario_takes_effect_at_the_next_reset_or_raises():
    env = gymnasium.make("GeoHeatMarket-v0")
    env.reset(seed=0)
    env.unwrapped.scenario = OTHER
    assert env.unwrapped.scenario.time.steps == 72
    assert data_equivalence(played(env), played(GeoHeatEnv(OTHER, observe_as="market")), exact=True)
    with pytest.raises(GeoHeatError, match="one scenario, and end"):
        GeoHeatVectorEnv(2, "market").scenario = OTHER


def test_the_detailed_info_balances_the_tank_and_changes_nothing_else():
    tight = load_scenario("paper").replace(
        tank={"min_c": 38, "max_c": 62, "violation_probability": 0.5}
    )
    plain, detailed = played(GeoHeatEnv(tight)), played(GeoHeatEnv(tight, detailed_info=True))
    assert data_equivalence(
        tuple(s[:-1] for s in plain), tuple(s[:-1] for s in detailed), exact=True
    )
    infos = [step[-1] for step in detailed]
    assert infos[0].keys() == infos[1].keys() > plain[0][-1].keys()
    for before, info in itertools.pairwise(infos):
        gained = info["boiler_kwh"] + info["heat_pump_kwh"]
        lost = info["stored_kwh"] + info["net_demand_kwh"] + info["tank_loss_kwh"]
        assert gained - lost == approx(tight.tank.kwh_per_k * (info["tank_c"] - before["tank_c"]))
        assert info["tank_high_k"] - info["tank_low_k"] == approx(
            info["tank_c"] - np.clip(info["tank_c"], 38, 62)
        )
    assert any(info["tank_high_k"] + info["tank_low_k"] for info in infos)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_envs_details_equal_the_single_envs(mode):
    arguments = {"scenario": OTHER.replace(time={"steps": 7}), "detailed_info": True}
    native = GeoHeatVectorEnv(3, autoreset_mode=mode, **arguments)
    singles = SyncVectorEnv([lambda: GeoHeatEnv(**arguments)] * 3, autoreset_mode=mode)
    assert data_equivalence(played(native), played(singles), exact=True)
