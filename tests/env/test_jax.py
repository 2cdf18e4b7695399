"""The JAX env is the operator's, step for step."""

import dataclasses
import functools
import subprocess
import sys

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from geoheat_env import GeoHeatError, TransitionOperator
from geoheat_env._mdp import pool_for, tables_for
from geoheat_env._physics import APPLIED_ACTION
from geoheat_env._scenario import ENV_IDS
from geoheat_env.jax import make, stack
from geoheat_env.jax._draws import folded_words

IDS = [f"GeoHeat{name}-v0" for name in ("", "Market", "House", "Spot")]
WEEK = 12_345


@functools.cache
def by_the_operator(scenario):
    """Whole episodes under random requests, of which many are infeasible."""
    pool = pool_for(scenario)
    episode = pool.scenario_of(WEEK % len(pool))
    operator, observe = TransitionOperator(episode), tables_for(episode, pool.observe_as).observe
    steps, rng = scenario.time.steps, np.random.default_rng(0)
    count = 4 if steps > 1000 else 64
    noise, asked = rng.normal(size=(steps, count, 3)), rng.integers(5, size=(steps, count))
    starts = states = operator.draw_starts(rng, count)
    rows, masks = [], operator.mask(0, states)
    for step in range(steps):
        applied = APPLIED_ACTION[masks @ (1 << np.arange(5)), asked[step]]
        reward = -operator.running_cost_eur(step, states, applied)
        states = operator.transition(step, states, applied, noise[step])
        reward -= (step == steps - 1) * operator.terminal_cost_eur(states)
        masks = operator.mask(step + 1, states)
        rows.append((observe(step + 1, states), states, reward, masks, applied))
    return starts, noise, asked, [np.array(column) for column in zip(*rows, strict=True)]


def by_jax(env, params, starts, noise, asked):
    def episode(start, noise, asked):
        def step(state, given):
            seen, state, reward, _, info = env.step_with_noise(given[0], state, given[1], params)
            return state, (seen, state.values, reward, info["action_mask"], info["applied_action"])

        return jax.lax.scan(
            step, env.state_at(0, start, params, WEEK % len(pool_for(env.scenario))), (noise, asked)
        )[1]

    return [*map(np.asarray, jax.jit(jax.vmap(episode, (0, 1, 1), 1))(starts, noise, asked))]


@pytest.fixture
def float64():
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


NOISY = {"base": "market", "demand": {"noise_kw": 9}}
HOUSES = {"base": "winter", "houses": {"count": 4}}


@pytest.mark.parametrize(
    ("env_id", "scenario"), [*((i, None) for i in IDS), (IDS[0], NOISY), (IDS[0], HOUSES)]
)
@pytest.mark.slow
def test_float64_agrees_with_the_operator(env_id, scenario, float64):
    env, params = make(env_id, scenario=scenario)
    *given, expected = by_the_operator(env.scenario)
    seen, states, rewards, masks, applied = by_jax(env, params, *given)
    assert (masks == expected[3]).all() and (applied == expected[4]).all()
    error = 1e-7 if scenario is HOUSES else 1e-9  # A winter amplifies rounding.
    np.testing.assert_allclose(states, expected[1], rtol=0, atol=error)
    np.testing.assert_allclose(rewards, expected[2], rtol=0, atol=error)
    np.testing.assert_allclose(seen, expected[0], rtol=2e-7, atol=error)


@pytest.mark.parametrize("env_id", IDS)
def test_float32_is_within_its_stated_error(env_id):
    env, params = make(env_id)
    *given, expected = by_the_operator(env.scenario)
    _, states, rewards, masks, _ = by_jax(env, params, *given)
    # A state within rounding of a limit may get another mask, and the episodes then part.
    together = np.logical_and.accumulate((masks == expected[3]).all(axis=2))
    errors = (
        np.abs(states - expected[1])[together].max(),
        np.abs(rewards - expected[2])[together].max(),
    )
    assert together[:168].mean() > 0.97 and states.dtype == np.float32
    assert errors[0] < (0.02 if env_id == "GeoHeatHouse-v0" else 0.001) and errors[1] < 0.02


@pytest.mark.parametrize(("env_id", "scenario"), [*((i, None) for i in IDS), (IDS[0], HOUSES)])
@pytest.mark.slow
def test_starts_and_noise_have_the_gymnasium_envs_law(env_id, scenario):
    env, params = make(env_id, scenario=scenario)
    keys = jax.random.split(jax.random.key(0), (2, 4000))
    first, states = jax.vmap(env.reset, (0, None))(keys[0], params)
    second = jax.vmap(env.step, (0, 0, None, None))(keys[1], states, 2, params)[0]
    envs = gymnasium.make_vec(env_id, 4000, scenario=env.scenario)
    expected = envs.reset(seed=0)[0], envs.step(np.full(4000, 2))[0]
    found, expected = (np.hstack([a, b, b - a]).round(4) for a, b in ((first, second), expected))
    assert stats.ks_2samp(found, expected).pvalue.min() > 1e-4


def test_an_episode_ends_and_the_next_begins(short):
    env, params = make(scenario=short)

    @jax.jit
    def run(params):
        def step(state, key):
            seen, state, _, terminated, truncated, info = env.step(key, state, 2, params)
            return state, (seen, terminated, truncated, info)

        start = env.reset(jax.random.key(0), params)[1]
        return jax.lax.scan(step, start, jax.random.split(jax.random.key(1), 25))[1]

    seen, terminated, truncated, info = run(params)
    assert np.flatnonzero(terminated).tolist() == [11, 23] and not truncated.any()
    first, state = env.reset(jax.random.key(5), params)
    assert (seen[11] == first).all() and (info["action_mask"][11] == state.action_mask).all()
    assert info["final_observation"][11, 0] == approx(0)
    assert np.flatnonzero(info["terminal_cost_eur"]).tolist() == [11, 23]
    _, terminated, truncated, info = run(params.replace(max_steps_in_episode=10))
    assert np.flatnonzero(truncated).tolist() == [9, 19] and not info["terminal_cost_eur"].any()


def test_misuse_is_refused(short):
    (env, params), key = make(scenario=short), jax.random.key(0)
    state, other = env.reset(key, params)[1], make("GeoHeatMarket-v0")[1]
    with pytest.raises(GeoHeatError, match="not this env's"):
        env.reset(key, other)
    with pytest.raises(GeoHeatError, match="not this env's"):
        env.reset(key, dataclasses.replace(params, tables=other.tables))
    with pytest.raises(GeoHeatError, match="same spaces"):
        stack([params, other])
    with pytest.raises(GeoHeatError, match="one or more"):
        stack([])
    with pytest.raises(GeoHeatError, match="are stacked"):
        env.reset(key, stack([params, params]))
    with pytest.raises(GeoHeatError, match="weeks 0 to 0"):
        env.reset(key, params, week=1)
    with pytest.raises(GeoHeatError, match="must be one integer"):
        env.reset(key, params, week=0.5)
    with pytest.raises(GeoHeatError, match="must be one integer"):
        env.step(key, state, 2.0, params)
    with pytest.raises(GeoHeatError, match="Did you mean"):
        make("GeoHeat-v1")
    info = env.step(key, state, -1, params)[-1]
    assert info["infeasible"] and state.action_mask[info["applied_action"]]


def test_without_the_extra_it_says_what_to_install():
    code = "import sys; sys.modules['jax'] = None; import geoheat_env.jax"
    assert (
        '".[jax]"'
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


@pytest.mark.slow
def test_a_batch_restarts_as_each_env_alone_does(short):
    env, params = make(scenario=short.replace(start={"tank_c": [35, 80]}))
    keys = jax.random.split(jax.random.key(0), (2, 3))
    values = env.reset(keys[0, 0], params)[1].values

    def step(key, time):
        return env.step(key, env.state_at(time, values, params), 2, params)[0]

    times = np.array([[11, 3, 11], [0, 1, 2]])
    batch = jax.jit(jax.vmap(jax.vmap(step)))(keys, times)
    for at in np.ndindex(2, 3):
        np.testing.assert_allclose(batch[at], step(keys[at], times[at]), atol=1e-5)
    assert batch[0, 0, 0] == batch[0, 2, 0] == 1 and batch[0, 0, 3] != batch[0, 2, 3]


@functools.partial(jax.jit, static_argnums=0)
def play(env, params):
    """Two envs for 30 steps, which is past the end of a short episode."""

    def episode(key):
        def step(state, given):
            seen, state, reward, *_ = env.step(given[0], state, given[1], params)
            return state, jnp.append(seen, reward)

        given = jax.random.split(key, 30), jnp.arange(30) % 5
        return jax.lax.scan(step, env.reset(key, params)[1], given)[1]

    return jax.vmap(episode)(jax.random.split(jax.random.key(0), 2))


@pytest.mark.slow
def test_vmap_over_plants_equals_each_by_itself(short):
    other = short.replace(tank={"max_c": 80}, start={"tank_c": [35, 70]}, demand={"noise_kw": 2})
    made = [make(scenario=each) for each in (short, other, short.replace(time={"steps": 20}))]
    env, params = made[0][0], [each for _, each in made]
    alone = np.array([play(env, params[0]), play(*made[1]), play(*made[2])])
    assert np.abs(alone[0] - alone[1]).max() > 1
    over_plants = jax.jit(jax.vmap(functools.partial(play, env)))
    plain = jax.tree.map(lambda *x: jnp.stack(x), *params[:2])
    assert jax.tree.all(jax.tree.map(np.array_equal, plain, stack(params[:2])))
    np.testing.assert_allclose(over_plants(stack(params)), alone, rtol=1e-4, atol=1e-4)
    swapped = dataclasses.replace(params[0], tables=params[1].tables)
    np.testing.assert_allclose(play(env, swapped), alone[1], rtol=1e-6)


@pytest.mark.parametrize("env_id", [i for i in ENV_IDS.values() if i not in IDS[:3]])
def test_a_chosen_episode_is_the_gymnasium_envs(env_id):
    env, params = make(env_id, split="validation")
    single = gymnasium.make(env_id, split="validation")
    weeks, key = np.array([0, 3]), jax.random.key(0)
    seen, states = jax.vmap(env.reset, (None, None, 0))(key, params, weeks)
    expected = np.array([single.reset(options={"week": int(week)})[0] for week in weeks])
    known = env.observation_names.index("demand")
    np.testing.assert_allclose(seen[:, :known], expected[:, :known], atol=1e-6)
    assert (states.week == weeks).all() and (expected[0] != expected[1]).any()


def test_observations_take_other_units_and_the_mask(short):
    other, key = short.replace(tank={"max_c": 86}), jax.random.key(0)
    env, params = make(scenario=other, observe_as=short, mask_in_observation=True)
    seen, state = env.reset(key, params)
    expected = gymnasium.make("GeoHeat-v0", scenario=other, observe_as=short).reset(seed=0)[0]
    np.testing.assert_allclose(seen[:-5], expected, atol=1e-6)
    assert (seen[:-5] != make(scenario=other)[0].reset(key)[0]).any()
    assert (seen[-5:] == state.action_mask).all() and seen.dtype == np.float32
    assert env.observation_space().contains(seen) and len(env.observation_names) == len(seen)


def test_five_results_join_the_two_ends(short):
    (env, params), key = make(scenario=short, five_results=True), jax.random.key(0)
    values = env.reset(key)[1].values
    for time, limit, expected in ((3, 12, False), (11, 12, True), (3, 4, True)):
        limited = params.replace(max_steps_in_episode=limit)
        _, _, _, done, info = env.step(key, env.state_at(time, values), 2, limited)
        assert done == expected and info["truncated"] == (limit == 4)


@pytest.mark.slow
def test_a_reward_has_its_gradient(short):
    env, key = make(scenario=short)[0], jax.random.key(0)
    values = env.reset(key)[1].values

    def reward(values):
        return env.step(key, env.state_at(11, values), 2)[2]

    slope = jax.vmap(jax.grad(reward))(values[None])[0, 3]
    rise = float(reward(values.at[3].add(0.1)) - reward(values))
    assert rise > 0 and float(slope) == approx(rise / 0.1, rel=0.01)


def test_the_hash_is_jaxs():
    for key in jax.random.split(jax.random.key(7), 3):
        expected = jax.random.key_data(jax.random.fold_in(key, 1))
        assert (jnp.stack(folded_words(key, 1)) == expected).all()
