"""The three plain functions, and the fast paths that are held to them."""

import pickle

import gymnasium
import jax
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from pytest import approx
from scipy import linalg

import geoheat_env.jax
from geoheat_baselines import solve
from geoheat_env import Action, GeoHeatEnv, GeoHeatError, TransitionOperator, load_scenario
from geoheat_env._mdp import advance, feasible, observe, pool, step_maps, tables, tables_for
from geoheat_env._mdp.linear import linear_map
from geoheat_env._mdp.pattern import pattern_of
from geoheat_env._physics import MASK_OF_BITS, STORAGE, TANK
from geoheat_env._scenario import draw_house
from geoheat_env.vector import GeoHeatVectorEnv

MARKET = load_scenario("market").replace(time={"steps": 6}, storage={"order": 2})
HOUSE = draw_house("training", 3).window(days=1)
LEAK_KW_PER_K = 0.05


def test_a_linear_map_is_the_matrix_product():
    rng = np.random.default_rng(0)
    weights = rng.normal(size=(7, 4)) * (rng.random((7, 4)) < 0.5)
    weights[:, 2] = 0
    terms = rng.normal(size=7)
    assert linear_map(weights)(*terms.tolist()) == approx(terms @ weights, rel=1e-14)


@pytest.mark.parametrize(
    "scenario",
    [MARKET, HOUSE, MARKET.replace(storage={"order": 8})],
    ids=["market", "house", "many modes"],
)
def test_floats_arrays_and_compiled_rows_agree_to_the_bit(scenario):
    rng = np.random.default_rng(0)
    operator = TransitionOperator(scenario)
    compiled = tables_for(scenario)
    plant, series = compiled.episode
    series = series.as_floats()
    # Many lie past the limits, and some past the observation's bounds.
    states = operator.draw_starts(rng, 300)
    states += rng.normal(size=states.shape) * rng.choice([1, 10, 1e5], (300, 1))
    steps = rng.integers(scenario.time.steps, size=300)
    actions = rng.integers(5, size=300)
    noise = rng.standard_normal((300, 3))

    rows = list(zip(steps.tolist(), states.tolist(), actions.tolist(), noise.tolist(), strict=True))
    next_states, costs = zip(*(advance(plant, series, *row) for row in rows), strict=True)
    bits = [feasible(plant, series, step, state) for step, state, *_ in rows]
    observations = [observe(plant, series, step, state) for step, state, *_ in rows]
    assert len(set(bits)) > 3 and np.max(observations) == 1000

    assert np.array_equal(next_states, operator.transition(steps, states, actions, noise))
    assert np.array_equal(costs, operator.running_cost_eur(steps, states, actions))
    assert np.array_equal(MASK_OF_BITS[bits], operator.mask(steps, states))
    assert np.array_equal(observations, operator.observe(steps, states))
    compiled_states, compiled_costs = compiled.advance(steps, states, actions, noise)
    assert np.array_equal(next_states, compiled_states) and np.array_equal(costs, compiled_costs)
    assert np.array_equal(bits, compiled.mask_bits(steps, states))
    # The solvers' dense table is the same map.
    terms = np.column_stack([states, np.ones(300), noise])
    dense = np.einsum("ri,rij->rj", terms, compiled.transition[steps, actions])
    assert np.column_stack([next_states, costs]) == approx(dense, rel=1e-10, abs=1e-9)


def test_different_plants_share_one_pattern():
    """Otherwise each would need its own compiled loop, and their JAX params would not stack."""
    presets = [load_scenario(name) for name in ("paper", "market", "house")]
    air = {"air": {"temperature_c": 3.0}, "storage": {"enabled": False}}
    scenarios = [*presets, HOUSE, HOUSE.replace(**air), draw_house("training", 0)]
    patterns = {}
    for scenario in scenarios:
        pattern = pattern_of([tables_for(scenario.window(days=1)).episode.plant])
        sums = pattern.step, pattern.lookahead, pattern.unlike_waiting
        assert patterns.setdefault(pattern.state_size, sums) == sums
    assert len(patterns) < len(scenarios) - 2


@pytest.fixture
def new_term(add_leak):
    """Call it to add a term in `system_matrix`: the tank leaks into the soil, except in waiting."""

    def forget():
        step_maps._integrate.cache_clear()
        tables.cached_tables.cache_clear()
        pool._cached_pool.cache_clear()

    def add():
        assert linalg  # With SciPy loaded, the maps never come from the disk cache.
        add_leak(LEAK_KW_PER_K, under=set(Action) - {Action.WAIT})
        forget()

    yield add
    forget()


def test_a_new_term_reaches_the_single_the_vector_and_the_jax_env(new_term):
    def after_an_hour_of_fuel():
        env = GeoHeatEnv(HOUSE)
        env.reset(seed=0, options={"tank_c": 35, "storage_c": 5})
        return env.step(Action.FUEL)[-1]

    before = after_an_hour_of_fuel()
    new_term()
    after = after_an_hour_of_fuel()
    leaked_kwh = LEAK_KW_PER_K * ((35 + after["tank_c"]) / 2 - 5)
    lost_kwh = (before["tank_c"] - after["tank_c"]) * HOUSE.tank.kwh_per_k
    gained_kwh = (after["storage_c"] - before["storage_c"]) * HOUSE.storage.kwh_per_k
    assert [lost_kwh, gained_kwh] == approx([leaked_kwh, leaked_kwh], rel=0.03)

    requests = np.random.default_rng(0).integers(5, size=(24, 8))
    envs = GeoHeatVectorEnv(8, HOUSE), SyncVectorEnv([lambda: GeoHeatEnv(HOUSE)] * 8)
    assert data_equivalence(*(env.reset(seed=0) for env in envs), exact=True)
    for actions in requests:
        assert data_equivalence(*(env.step(actions) for env in envs), exact=True)

    assert_jax_follows(GeoHeatEnv(HOUSE), *geoheat_env.jax.make(scenario=HOUSE), requests[:, 0])
    with pytest.raises(GeoHeatError, match=r"depends on the|unlike in waiting"):
        solve(HOUSE, cache=False)


def assert_jax_follows(single, env, params, requests, episode=0):
    """Both play the same start and noise."""
    observation, _ = single.reset(seed=0, options={"episode": episode})
    state = env.state_at(0, single._state, params, episode)
    assert env.get_obs(state, params) == approx(observation, abs=1e-5)
    twin = pickle.loads(pickle.dumps(single))
    step = jax.jit(env.step_with_noise)
    for action in requests:
        seen, state, reward, _, jax_info = step(twin._draw_noise(), state, action, params)
        observation, expected_reward, *_, info = single.step(action)
        assert np.asarray(seen) == approx(observation, abs=1e-4)
        assert float(reward) == approx(expected_reward, rel=1e-4, abs=1e-4)
        assert float(state.entries[TANK]) == approx(info["tank_c"], abs=1e-3)
        assert float(state.entries[STORAGE]) == approx(info["storage_c"], abs=1e-4)
        assert np.array_equal(jax_info["action_mask"], info["action_mask"])


REPLAY = {
    "residual_kw": np.random.default_rng(0).uniform(0, 5, 12).tolist(),
    "fuel_price_eur_per_unit": np.linspace(0.1, 0.2, 12).tolist(),
}
REPLAYED = {
    "one date": HOUSE.replace(time={"steps": 12}),
    "weeks": {"base": "spot", "time": {"steps": 12}, "weeks": {"start_days": 3}},
    "houses": {"base": "winter", "time": {"steps": 12}, "houses": {"count": 3}},
}


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("scenario", REPLAYED.values(), ids=REPLAYED)
def test_a_replay_runs_in_the_compiled_loop(scenario, mode):
    arguments = {"scenario": scenario, "replay": REPLAY, "detailed_info": True}
    native = gymnasium.make_vec("GeoHeat-v0", 4, autoreset_mode=mode, **arguments)
    assert isinstance(native, GeoHeatVectorEnv)
    envs = native, SyncVectorEnv([lambda: GeoHeatEnv(**arguments)] * 4, autoreset_mode=mode)
    assert data_equivalence(*(env.reset(seed=0, options={"tank_c": 40}) for env in envs), True)
    for step, actions in enumerate(np.random.default_rng(0).integers(1, 5, size=(30, 4))):
        ours, theirs = (env.step(actions) for env in envs)
        assert data_equivalence(ours, theirs, exact=True)
        if step < 11:
            assert ours[-1]["net_demand_kwh"] == approx([REPLAY["residual_kw"][step]] * 4)


@pytest.mark.parametrize("scenario", REPLAYED.values(), ids=REPLAYED)
@pytest.mark.slow
def test_a_replay_runs_in_jax(scenario):
    env, params = geoheat_env.jax.make(scenario=scenario, replay=REPLAY)
    episode = int(params.tables["episode_count"]) - 1
    single = GeoHeatEnv(scenario, replay=REPLAY)
    assert_jax_follows(single, env, params, np.arange(12) % 3 + 2, episode)
    first = env.reset(jax.random.key(0), params, episode)[1].values
    single.reset(options={"episode": episode})
    assert np.asarray(first[:TANK]) == approx(single._state[:TANK], abs=1e-6)


def test_a_preview_is_the_operators_step_and_moves_no_env():
    envs = GeoHeatVectorEnv(3, MARKET)
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.preview([2, 2, 2], np.zeros((3, 1, 3)))
    _, infos = envs.reset(seed=0)
    before = envs.snapshot()
    actions = infos["action_mask"].argmax(axis=1)
    noise = np.random.default_rng(0).standard_normal((3, 4, 3))
    preview = envs.preview(actions, noise)
    operator = TransitionOperator(MARKET)
    states = operator.transition(0, envs.states[:, None], actions[:, None], noise)
    assert np.array_equal(preview["states"], states)
    assert np.array_equal(preview["observations"], operator.observe(1, states))
    assert np.array_equal(preview["action_masks"], operator.mask(1, states))
    assert np.array_equal(
        -preview["rewards"].T[0], operator.running_cost_eur(0, envs.states, actions)
    )
    assert envs.snapshot() == before and np.array_equal(envs.residual_kw, infos["residual_kw"])
    with pytest.raises(GeoHeatError, match="samples"):
        envs.preview(actions, noise[0])


def test_the_law_takes_steps_in_any_sequence():
    operator = TransitionOperator(MARKET)
    state = operator.state(tank_c=50, storage_c=15)
    _, covariances = operator.law((1, 2), state, 2)
    assert np.array_equal(covariances, [operator.law(step, state, 2)[1] for step in (1, 2)])


def test_a_subclass_may_keep_counters_called_steps_and_episode():
    class Counting(GeoHeatEnv):
        def __init__(self):
            self.steps = self.episode = 0
            super().__init__(MARKET, detailed_info=True, render_mode="ansi")

    env = Counting()
    env.reset(seed=0)
    assert [env.step(2)[2] for _ in range(6)] == [False] * 5 + [True]
    assert (env.steps, env.episode, env.week) == (0, 0, MARKET)


def test_a_copy_of_an_env_does_not_hold_its_series():
    env = GeoHeatEnv("house")
    env.reset(seed=0)
    pickled = pickle.dumps(env)
    assert len(pickled) < env.steps * 8
    assert data_equivalence(pickle.loads(pickled).step(3), env.step(3), exact=True)
