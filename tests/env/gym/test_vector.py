import copy
import json
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils import seeding
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from scipy.special import ndtri

from geoheat_env import GeoHeatError, InfeasibleActionError, load_scenario
from geoheat_env._gym import streams as _streams
from geoheat_env._support import threads as _threads
from geoheat_env.vector import GeoHeatVectorEnv

ENVS = 5


def pair(env_id, mode, count=ENVS, **arguments):
    native = gymnasium.make_vec(env_id, count, autoreset_mode=mode, **arguments)
    assert isinstance(native, GeoHeatVectorEnv)
    return native, SyncVectorEnv(
        [lambda: gymnasium.make(env_id, **arguments)] * count, autoreset_mode=mode
    )


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("GeoHeat-v0", {}),
        ("GeoHeatMarket-v0", {}),
        ("GeoHeatHouse-v0", {"start_date": "05-01", "days": 3}),
    ],
)
def test_it_equals_sync_vector_env_bit_for_bit(env_id, arguments, mode):
    envs, rng = pair(env_id, mode, **arguments), np.random.default_rng(0)

    def both(call):
        ours, theirs = map(call, envs)
        assert data_equivalence(ours, theirs, exact=True)
        return ours

    both(lambda env: env.reset(seed=7))
    ended = 0
    for step in range(170):
        actions = rng.integers(5, size=ENVS)
        terminated = both(lambda env, actions=actions: env.step(actions))[2]
        ended += terminated.sum()
        # A partial reset puts the envs out of step with each other.
        chosen = (
            np.arange(ENVS) % 2 == 0 if step == 9 else terminated & (mode == AutoresetMode.DISABLED)
        )
        if chosen.any():
            both(lambda env, chosen=chosen: env.reset(options={"reset_mask": chosen}))
    assert ended == 2 * ENVS
    both(lambda env: env.reset(seed=[3, None, 1, None, 2**63 + 5], options={"tank_c": 50}))
    both(lambda env: env.step(np.full(ENVS, 4)))


def test_many_envs_in_runs_of_any_length_on_any_threads(monkeypatch):
    monkeypatch.setenv("GEOHEAT_THREADS", "3")
    monkeypatch.setattr(_threads, "_NODES_PER_THREAD", 50)
    arguments = {"scenario": load_scenario("market").replace(time={"steps": 4})}
    envs, rng = pair("GeoHeat-v0", "NextStep", 400, **arguments), np.random.default_rng(0)
    chosen = np.repeat(np.arange(6) % 2 == 0, [1, 2, 95, 96, 97, 109])
    for env in envs:
        env.reset(seed=1)
        env.step(np.full(400, 2))
        env.reset(options={"reset_mask": chosen})
    for actions in rng.integers(5, size=(11, 400)):
        assert data_equivalence(*(env.step(actions) for env in envs), exact=True)


def test_the_streams_are_numpys_into_the_tails():
    rng = np.random.default_rng(5)
    streams = np.array([_streams.stream_of(rng.bit_generator.state)], np.uint64)
    expected = rng.standard_normal(3_000_000)
    assert expected.min() < -4.5 and expected.max() > 4.5
    assert np.array_equal(_streams.normals(streams, len(expected)), expected)
    assert _streams.state_of(streams[0]) == rng.bit_generator.state


@pytest.mark.parametrize("copier", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode(copier):
    env, wait = gymnasium.make_vec("GeoHeatMarket-v0", ENVS), np.full(ENVS, 2)
    env.reset(seed=0)
    env.step(wait)
    twin = copier(env)
    assert data_equivalence(
        *(tuple(each.step(wait) for _ in range(80)) for each in (env, twin)), exact=True
    )


def test_a_snapshot_through_json():
    (env, twin), wait = (GeoHeatVectorEnv(ENVS, "market") for _ in range(2)), np.full(ENVS, 2)
    env.reset(seed=0)
    observations = env.step(wait)[0]
    assert np.array_equal(twin.restore(json.loads(json.dumps(env.snapshot()))), observations)
    assert data_equivalence(env.step(wait), twin.step(wait), exact=True)


def test_a_snapshot_of_another_generator_is_refused():
    env = GeoHeatVectorEnv(1)
    env.reset(seed=0)
    with pytest.raises(GeoHeatError, match="PCG64DXSM"):
        env.restore(env.snapshot() | {"generators": [np.random.PCG64DXSM(0).state]})


def test_staggered_envs_end_in_turn():
    env = GeoHeatVectorEnv(4, stagger=True, autoreset_mode="SameStep")
    env.reset(seed=0)
    endings = np.array([env.step(np.full(4, 2))[2] for _ in range(144)])
    assert [(np.flatnonzero(column) + 1).tolist() for column in endings.T] == [
        [72, 144],
        [54, 126],
        [36, 108],
        [18, 90],
    ]


def test_what_it_cannot_do_natively_falls_back():
    env = gymnasium.make_vec("GeoHeat-v0", 2, render_mode="ansi", replay={"residual_kw": [0] * 72})
    env.reset(seed=0)
    assert [frame[:4] for frame in env.render()] == ["step", "step"]


def test_bad_calls():
    env = gymnasium.make_vec("GeoHeat-v0", 2, on_infeasible="raise", autoreset_mode="Disabled")
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step([2, 2])
    env.reset(seed=0)
    for actions, words in (
        ([2], r"must be \(2,\)"),
        ([2, 9], "action = 9"),
        ([2.0, 2.0], "integers"),
    ):
        with pytest.raises(GeoHeatError, match=words):
            env.step(actions)
    with pytest.raises(InfeasibleActionError, match="spill"):
        env.step([2, 0])
    with pytest.raises(GeoHeatError, match="reset_mask"):
        env.reset(options={"reset_mask": [1, 0]})
    with pytest.raises(GeoHeatError, match="num_envs = 0"):
        GeoHeatVectorEnv(0)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_under_another_normal_sampler_it_still_equals_sync_vector_env(mode, monkeypatch):
    class Another(np.random.Generator):
        def standard_normal(self, size=None, dtype=float, out=None):
            drawn = ndtri(self.random(size if out is None else out.shape))
            return drawn if out is None else np.copyto(out, drawn)

    assert _streams.agree_with_numpy()
    monkeypatch.setattr(seeding, "np_random", lambda seed=None: (np.random.default_rng(seed), seed))
    monkeypatch.setattr(np.random, "default_rng", lambda seed=None: Another(np.random.PCG64(seed)))
    monkeypatch.setattr(_streams, "agree_with_numpy", _streams.agree_with_numpy.__wrapped__)
    test_it_equals_sync_vector_env_bit_for_bit("GeoHeatMarket-v0", {}, mode)
    assert not _streams.agree_with_numpy()
