import copy
import pickle
import re
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from pytest import approx

from geoheat_env import (
    Action,
    GeoHeatError,
    InfeasibleActionError,
    Replay,
    TransitionOperator,
    load_scenario,
)
from geoheat_env.wrappers import MaskInObservation

IDS = ["GeoHeat-v0", "GeoHeatMarket-v0", "GeoHeatHouse-v0"]
COARSE = {"time": {"steps": 24}, "storage": {"cell_width_m": 1.0, "cell_height_m": 0.04}}


def play(env, actions):
    return [env.step(action) for action in actions]


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [*((each, {}) for each in IDS), (IDS[0], {"scenario": COARSE, "plant": "pde"})],
)
def test_gymnasiums_checker_has_nothing_to_say(env_id, arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(env_id, **arguments).unwrapped)


@pytest.mark.parametrize("env_id", IDS)
def test_the_env_is_the_operator(env_id):
    env, rng = gymnasium.make(env_id), np.random.default_rng(5)
    operator = TransitionOperator(env.unwrapped.scenario)
    observation, info = env.reset(seed=5)
    state, random_price = operator.draw_starts(rng, 1)[0], env_id == IDS[1]
    for step, request in enumerate(np.random.default_rng(0).integers(5, size=72)):
        assert np.array_equal(observation, operator.observe(step, state))
        assert np.array_equal(info["action_mask"], operator.mask(step, state))
        assert (info["tank_c"], info["storage_c"]) == (state[2], state[3])
        mask = info["action_mask"]
        observation, _, _, _, info = env.step(request)
        applied = next(action for action in (request, 2, 1, 3, 4, 0) if mask[action])
        assert (info["applied_action"], info["infeasible"]) == (applied, applied != request)
        assert info["running_cost_eur"] == operator.running_cost_eur(step, state, applied)
        noise = [*rng.standard_normal(2), rng.standard_normal() if random_price else 0]
        state = operator.transition(step, state, applied, np.array(noise))


def test_reset_options_read_back_exactly_and_keep_the_noise():
    env = gymnasium.make(IDS[1])
    options = {"tank_c": 61.3, "storage_c": 12.7, "residual_kw": 5}
    _, info = env.reset(seed=0, options=options)
    assert (info["tank_c"], info["storage_c"], info["residual_kw"]) == (61.3, 12.7, approx(5))
    late_demand = play(env, [2] * 60)[-1][4]["residual_kw"]
    assert env.reset(seed=0)[1]["tank_c"] != 61.3
    assert play(env, [2] * 60)[-1][4]["residual_kw"] == approx(late_demand)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tank": 40}, "unknown reset option 'tank'. Did you mean 'tank_c'?"),
        ({"storage_c": 99}, "storage_c = 99.0: must lie from 10 to 30"),
        ({"residual_kw": float("nan")}, "residual_kw = nan: must be a number"),
        ([1], "options = [1]: must be a dict"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(GeoHeatError, match=re.escape(message)):
        gymnasium.make(IDS[0]).reset(options=options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"plant": "PDE"}, "unknown plant 'PDE'. Did you mean 'pde'?"),
        ({"on_infeasible": "skip"}, "Allowed: substitute, raise"),
        ({"start_date": "13-01"}, "start_date = '13-01': must be a date"),
        ({"days": -1}, "days = -1: must be greater"),
        ({"replay": {"residual_kw": [1, 2]}}, "one value for each of the scenario's 72 steps"),
        ({"replay": Replay([np.nan] * 72)}, "replay.residual_kw[0] = nan"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(GeoHeatError, match=re.escape(message)):
        gymnasium.make(IDS[0], **arguments)


@pytest.mark.parametrize("action", [5, -1, 2.5, "fuel", None, True, [1, 2], np.int64(7)])
def test_a_bad_action_is_named_and_changes_nothing(action):
    env, twin = gymnasium.make(IDS[0]), gymnasium.make(IDS[0])
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(GeoHeatError, match=r"action = .*: must be"):
        env.step(action)
    assert data_equivalence(env.step(2), twin.step(2), exact=True)


@pytest.mark.parametrize("action", [Action.FUEL, np.int32(4), np.array(4), np.array([4])])
def test_every_spelling_of_an_action(action):
    env = gymnasium.make(IDS[0])
    env.reset(seed=0)
    assert env.step(action)[4]["applied_action"] == 4


def test_raising_on_an_infeasible_request():
    env = gymnasium.make(IDS[0], on_infeasible="raise")
    env.reset(seed=0)
    with pytest.raises(
        InfeasibleActionError, match=r"action = 0 \(spill\).*feasible: 2 \(wait\), 3"
    ):
        env.step(Action.SPILL)


def test_stepping_outside_an_episode():
    env = gymnasium.make(IDS[0])
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(2)
    env.reset(seed=0)
    play(env, [2] * 72)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(2)


@pytest.mark.parametrize("copier", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"render_mode": "rgb_array"},
        {"scenario": COARSE, "plant": "pde"},
        {"replay": Replay(np.arange(72.0))},
    ],
)
def test_a_copy_in_mid_episode_goes_its_own_identical_way(copier, arguments):
    env = gymnasium.make(IDS[1], **arguments)
    env.reset(seed=1)
    play(env, [1, 4, 3])
    twin = copier(env)
    assert data_equivalence(
        tuple(play(env, [3, 1, 2, 4])), tuple(play(twin, [3, 1, 2, 4])), exact=True
    )


def test_a_spec_survives_json():
    scenario = load_scenario("house").window("06-01", 2).to_dict()
    env = MaskInObservation(
        gymnasium.make(IDS[2], scenario=scenario, replay={"residual_kw": [1.0] * 48}), "tianshou"
    )
    rebuilt = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(env.reset(seed=2), rebuilt.reset(seed=2), exact=True)
    assert data_equivalence(env.step(4), rebuilt.step(4), exact=True)


@pytest.mark.parametrize(
    ("library", "observation_key", "mask_key", "dtype"),
    [
        ("rllib", "observations", "action_mask", np.float32),
        ("tianshou", "obs", "mask", bool),
        ("torchrl", "observation", "action_mask", bool),
    ],
)
def test_the_mask_in_the_observation(library, observation_key, mask_key, dtype):
    env = MaskInObservation(gymnasium.make(IDS[0]), library)
    env.reset(seed=0)
    for observation, *_, info in play(env, [4] * 6):
        assert (
            observation.keys() == {observation_key, mask_key}
            and observation in env.observation_space
        )
        assert observation[mask_key].dtype == dtype
        assert np.array_equal(observation[mask_key], info["action_mask"])
        # TorchRL's vector envs lay the info over the observation.
        assert info["action_mask"].dtype == (bool if library == "torchrl" else np.int8)


def test_rendering(capsys):
    frames = {}
    for mode in ("ansi", "rgb_array", "human"):
        env = gymnasium.make(IDS[0], render_mode=mode)
        env.reset(seed=0)
        first = env.render()
        env.step(Action.FUEL)
        frames[mode] = first, env.render()
        env.close()
    assert "fuel" in frames["ansi"][1] and "67.50 EUR" in frames["ansi"][1]
    before, after = frames["rgb_array"]
    assert before.shape == after.shape == (480, 800, 3) and after.dtype == np.uint8
    assert np.abs(after.astype(int) - before).mean() > 0.3
    assert frames["human"] == (None, None)
    assert frames["ansi"][1] in capsys.readouterr().out  # With no screen, it prints.


@pytest.mark.parametrize("env_id", IDS)
def test_the_full_equation_stands_behind_the_same_interface(env_id):
    reduced, full = (gymnasium.make(env_id, plant=plant, days=1) for plant in ("reduced", "pde"))
    assert reduced.observation_space == full.observation_space
    options = {"tank_c": 55, "storage_c": 15}
    assert data_equivalence(
        reduced.reset(seed=0, options=options), full.reset(seed=0, options=options)
    )
    actions = [1, 2, 3, 3, 2, 2]
    for ours, theirs in zip(play(reduced, actions), play(full, actions), strict=True):
        assert theirs[4]["residual_kw"] == approx(ours[4]["residual_kw"], abs=2e-3)
        assert theirs[0] == approx(ours[0], abs=0.7)
        # The paper only estimates the outlet, and prices each kelvin of it at 3 EUR an hour.
        assert theirs[1] == approx(ours[1], abs=3 * 2.5)
    assert theirs[4]["storage_c"] != ours[4]["storage_c"]


@pytest.mark.parametrize("plant", ["reduced", "pde"])
def test_a_replay_delivers_the_recorded_energy_and_price(plant):
    scenario = load_scenario("house").window("01-10", 1).replace(tank={"loss_w_per_k": 0})
    demand_kw, prices = np.linspace(1, 4, 24), np.linspace(0.1, 0.2, 24)
    env = gymnasium.make(IDS[2], scenario=scenario, plant=plant, replay=Replay(demand_kw, prices))
    env.reset(seed=0)
    steps = play(env, [2, 4, 2])
    gained_kwh = (steps[-1][4]["tank_c"] - 45) * 2000 * 4182 / 3.6e6
    assert gained_kwh == approx(12 - demand_kw[:3].sum())
    assert steps[1][1] == approx(-13.333 * prices[1])


def test_a_replay_shows_nothing_of_the_future():
    demand_kw = np.random.default_rng(0).normal(size=72)
    changed = np.where(np.arange(72) < 10, demand_kw, demand_kw + 3)
    seen = []
    for recording in (demand_kw, changed):
        env = gymnasium.make(IDS[0], replay=Replay(recording))
        env.reset()
        seen.append(play(env, [2] * 11))
    # The tenth result is what the controller knows when it decides step 10.
    assert data_equivalence(tuple(seen[0][:10]), tuple(seen[1][:10]), exact=True)
    assert seen[0][10][4]["tank_c"] > seen[1][10][4]["tank_c"]


def test_a_warm_start_imports_nothing_heavy():
    program = (
        "import sys, gymnasium; env = gymnasium.make('geoheat_env:GeoHeat-v0');"
        "env.reset(); env.step(2);"
        "print(sorted({'torch', 'matplotlib', 'pandas', 'numba', 'scipy', 'jax'}"
        " & set(sys.modules)))"
    )
    gymnasium.make(IDS[0])
    subprocess.run([sys.executable, "-c", program], check=True)
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
