"""Faults that users of other envs have reported. Those of agents are in tests/agents, and those
of packaging in tests/test_docs.py and scripts/check_install.py."""

import copy
import itertools

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from pytest import approx

from geoheat_env import Action, TransitionOperator

CORNERS = [
    {"tank_c": tank, "storage_c": storage, "residual_kw": residual}
    for tank, storage, residual in itertools.product((30, 90), (10, 30), (-46.5, 37.2))
]


@pytest.fixture
def env():
    return gymnasium.make("GeoHeat-v0")


def episode(env, action=Action.WAIT, **reset):
    return (env.reset(**reset), *(env.step(action) for _ in range(72)))


@pytest.mark.parametrize("corner", CORNERS)
def test_unmasked_actions_do_not_crash(env, corner):
    """sb3-contrib 145"""
    for action in Action:
        mask = env.reset(seed=0, options=corner)[1]["action_mask"]
        assert env.step(action)[4]["infeasible"] == (not mask[action])


@pytest.mark.parametrize("mode", [None, AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_outputs_are_never_reused(env, mode):
    """Gymnasium 1680"""
    if mode:
        env = gymnasium.make_vec("GeoHeat-v0", 2, autoreset_mode=mode)
    kept, copies = [env.reset(seed=0)], []
    for step in range(146):
        copies.append(copy.deepcopy(kept[-1]))
        kept.append(
            env.step(np.full(2, 4) if mode else 4) if mode or step % 73 != 72 else env.reset()
        )
    assert data_equivalence(tuple(kept[:-1]), tuple(copies), exact=True)
    for earlier, later in itertools.pairwise(kept):
        assert not np.shares_memory(earlier[0], later[0])
        assert not np.shares_memory(earlier[-1]["action_mask"], later[-1]["action_mask"])


@pytest.mark.parametrize("steps_before", [30, 72])
def test_a_vector_reset_clears_the_step_counter(steps_before):
    """Gymnasium 885"""
    env, wait = gymnasium.make_vec("GeoHeat-v0", 2), np.full(2, 2)
    env.reset(seed=0)
    for _ in range(steps_before):
        env.step(wait)
    env.reset()
    assert [env.step(wait)[2].all() for _ in range(72)] == [False] * 71 + [True]


def test_final_observations_have_gymnasiums_keys():
    """CleanRL 545. test_vector.py compares all values in all modes."""
    mode = AutoresetMode.SAME_STEP
    native = gymnasium.make_vec("GeoHeat-v0", 2, autoreset_mode=mode)
    sync = SyncVectorEnv([lambda: gymnasium.make("GeoHeat-v0")] * 2, autoreset_mode=mode)
    ours, theirs = (episode(env, np.full(2, 2), seed=0)[-1][4] for env in (native, sync))
    assert ours.keys() == theirs.keys() >= {"final_obs", "final_info"}
    assert ours["final_obs"][0][0] == 0 and ours["final_info"]["terminal_cost_eur"].all()


def test_info_has_one_structure(env):
    """Minari 191"""
    infos = [
        result[-1] for result in episode(env, seed=2**64 - 1, options={"minari_autoseed": False})
    ]
    structures = {
        tuple((key, type(v), np.shape(v), np.asarray(v).dtype) for key, v in info.items())
        for info in infos
    }
    assert len(structures) == 1 and "terminal_cost_eur" in infos[0]


def test_seed_zero_counts_and_the_global_generator_is_left_alone():
    """Sinergym 512"""
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    runs = []
    for _ in range(2):
        env = gymnasium.make("GeoHeatMarket-v0")
        runs.append((episode(env, seed=0), *(episode(env) for _ in range(3))))
    assert data_equivalence(*runs, exact=True)
    assert not data_equivalence(runs[0][1], runs[0][2])
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize(
    "arguments",
    [{}, {"plant": "pde", "scenario": {"storage": {"cell_width_m": 1.0, "cell_height_m": 0.04}}}],
)
def test_nothing_carries_over_between_episodes(arguments):
    """CityLearn 22"""
    used, fresh = (gymnasium.make("GeoHeat-v0", **arguments) for _ in range(2))
    episode(used, Action.STORE, seed=1, options={"tank_c": 90})
    assert data_equivalence(
        *(episode(env, Action.HEAT_PUMP, seed=2) for env in (used, fresh)), exact=True
    )


@pytest.mark.parametrize("action", Action)
def test_holding_an_action_keeps_the_state_near_its_limits(env, action):
    """CityLearn 29. The tank's limits are chance constraints, so it may pass them a little."""
    for corner in CORNERS:
        for observation, *_, info in episode(env, action, seed=3, options=corner):
            assert observation in env.observation_space
            assert 24 < info["tank_c"] < 96 and 9.7 < info["storage_c"] < 30.3


@pytest.mark.parametrize("step_hours", [0.25, 1, 3])
def test_standby_loss_goes_by_time(step_hours):
    """CityLearn 163"""
    calm = {"residual_kw": 0, "volatility_kw_per_sqrt_hour": 0}
    env = gymnasium.make(
        "GeoHeat-v0", scenario={"time": {"step_hours": step_hours}, "demand": calm}
    )
    env.reset(options={"tank_c": 80})
    tank_c = [env.step(Action.WAIT)[4]["tank_c"] for _ in range(round(12 / step_hours))][-1]
    assert tank_c == approx(20 + 60 * np.exp(-3.27e-6 * 12 * 3600))


def test_exactly_72_steps_and_one_terminal_cost(env):
    """OpenModelica Microgrid Gym 131"""
    _, *steps = episode(env, seed=0)
    assert [step[2:4] for step in steps] == [(False, False)] * 71 + [(True, False)]
    *earlier, last = (step[4] for step in steps)
    operator = TransitionOperator("paper")
    assert not any(info["terminal_cost_eur"] for info in earlier)
    assert (
        0
        < last["terminal_cost_eur"]
        == operator.terminal_cost_eur(operator.state(last["tank_c"], last["storage_c"]))
    )
