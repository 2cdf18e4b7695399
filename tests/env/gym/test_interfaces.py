"""What other libraries expect of an env, whichever vector env is behind it."""

import datetime

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from geoheat_env import GeoHeatError, Replay

KINDS = {"native": {}, "one by one": {"render_mode": "ansi"}}


def make_vec(scenario, **arguments):
    return gymnasium.make_vec("GeoHeat-v0", 3, scenario=scenario, **arguments)


@pytest.mark.parametrize("kind", KINDS)
def test_one_interface(short, kind):
    envs = make_vec(short, **KINDS[kind])
    _, infos = envs.reset(seed=7)
    assert np.ravel(envs.np_random_seed)[0] == 7
    assert np.array_equal(envs.action_masks(), infos["action_mask"])
    assert np.array_equal(envs.call("action_masks"), infos["action_mask"])
    assert envs.get_attr("scenario") == (envs.scenario,) * 3 == (short,) * 3
    assert envs.call("action_space") == (envs.single_action_space,) * 3
    envs.set_attr("note", "mine")
    assert envs.get_attr("note") == ("mine",) * 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_scenario_takes_effect_or_is_refused(short, kind):
    envs, other = make_vec(short, **KINDS[kind]), short.replace(start={"tank_c": 70})
    if kind == "native":
        with pytest.raises(GeoHeatError, match="reset"):
            envs.set_attr("scenario", other)
    else:
        envs.set_attr("scenario", other)
        assert envs.reset(seed=0)[1]["tank_c"].tolist() == [70] * 3


def test_staggering_is_the_same_with_rendering(short):
    native, rendered = (make_vec(short, stagger=True, **kind) for kind in KINDS.values())
    assert np.array_equal(native.reset(seed=0)[0], rendered.reset(seed=0)[0])
    assert [line[:11] for line in rendered.render()] == [f"step {n:>3}/12" for n in (0, 4, 8)]
    for _ in range(20):
        for one, other in zip(native.step([2] * 3)[:4], rendered.step([2] * 3), strict=False):
            assert np.array_equal(one, other)


def test_a_time_limit_truncates(short):
    envs = make_vec(short, max_episode_steps=9)
    envs.reset(seed=0)
    truncated = [envs.step([2] * 3)[3].all() for _ in range(10)]
    assert truncated == [False] * 8 + [True, False]


def test_the_spec_goes_through_json(short, short_file, tmp_path):
    replay = Replay(np.linspace(1, 5, 12))
    day = datetime.date(2024, 3, 1)
    env = gymnasium.make(
        "GeoHeat-v0",
        scenario=short,
        replay=replay,
        start_date=day,
        observe_as=tmp_path / short_file,
    )
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario
    env.reset(seed=0), again.reset(seed=0)
    assert np.array_equal(env.step(2)[0], again.step(2)[0])
    for kind in KINDS.values():
        assert '"short"' in make_vec(short, **kind).spec.to_json()
