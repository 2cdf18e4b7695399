"""The compiled kernels against a plain NumPy Bellman step, with random values one step later."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoheat_baselines._solvers import make_scheme, mask_at_storage, mask_bits
from geoheat_baselines._solvers.interpolating.averaging import mean_values
from geoheat_baselines._solvers.interpolating.scheme import InterpolatingScheme
from geoheat_env import Action, TransitionOperator, load_scenario
from geoheat_env._physics import DEMAND, MASK_OF_BITS, NOISES, PRICE, STORAGE, TANK
from geoheat_studies._winter.records import HouseSet

STEPS = 4
STEP = 1
# The values are up to 100 EUR, in float32. A wrong node or weight would move them by whole euros.
TOLERANCE = {"rtol": 1e-5, "atol": 2e-3}

PLANTS = {
    "paper": lambda: load_scenario("paper"),
    "random price": lambda: load_scenario("market").replace(storage={"order": 2}),
    "summer": lambda: load_scenario("house").window("06-20", days=1),
    "spot week": lambda: load_scenario("spot").week(0),
    "winter house": lambda: HouseSet().house(0),
    "no storage": lambda: load_scenario({"storage": {"enabled": False}}),
    "one storage state": lambda: load_scenario({"storage": {"order": 1}}),
    "no noise": lambda: load_scenario({"demand": {"volatility_kw_per_sqrt_hour": 0}}),
    "wide noise": lambda: load_scenario({"demand": {"noise_kw": 40}, "storage": {"order": 2}}),
    "leaky tank": lambda: load_scenario({"tank": {"loss_w_per_k": 900}, "storage": {"order": 2}}),
}


@pytest.fixture(scope="module", params=PLANTS)
def scenario(request):
    return PLANTS[request.param]().replace(time={"steps": STEPS})


@pytest.fixture(scope="module")
def dp(scenario):
    return make_scheme(scenario, "dp", 0.5)


def random_values(grid):
    return np.random.default_rng(0).uniform(0, 100, grid.shape).astype(np.float32)


def random_states(grid, count):
    """Between the grid's nodes, and some way past its ends."""
    rng = np.random.default_rng(1)
    nodes = grid.states()
    shares = rng.uniform(-0.3, 1.3, (count, 1))
    return shares * rng.choice(nodes, count) + (1 - shares) * rng.choice(nodes, count)


def assert_backs_up_plainly(scheme, plain_bellman):
    next_values = random_values(scheme.grid)
    values = scheme.back_up(STEP, scheme.expectation(STEP, next_values))
    plain = plain_bellman(scheme.tables, scheme.grid, STEP)
    assert_allclose(values, plain.back_up(scheme.name, next_values), **TOLERANCE)


def test_dps_backup(dp, plain_bellman):
    assert_backs_up_plainly(dp, plain_bellman)


def test_the_papers_backup(scenario, plain_bellman):
    assert_backs_up_plainly(make_scheme(scenario, "dp-paper", 0.4), plain_bellman)


def test_dps_backup_where_the_tank_leaves_both_ends_of_its_axis(dp, plain_bellman):
    middle_c = dp.grid.tank.mean()
    narrow = replace(dp.grid, tank=np.linspace(middle_c - 2, middle_c + 2, 7))
    assert_backs_up_plainly(InterpolatingScheme(dp.scenario, narrow), plain_bellman)


def test_dps_q_values_between_the_nodes(dp, plain_bellman):
    next_values = random_values(dp.grid)
    states = random_states(dp.grid, 500)
    expected = plain_bellman(dp.tables, dp.grid, STEP).q_values("dp", next_values, states)
    q_values = dp.q_values(STEP, dp.expectation(STEP, next_values), states)
    feasible = np.isfinite(expected)
    assert_allclose(q_values[feasible], expected[feasible], **TOLERANCE)


def test_the_mean_value_over_a_steps_noise(dp, plain_bellman):
    rng = np.random.default_rng(2)
    rows = 100
    next_values = random_values(dp.grid)
    centres = random_states(dp.grid, rows)
    actions = rng.integers(len(Action), size=rows)
    noise = rng.standard_normal((rows, 5, NOISES))
    maps = dp.tables.transition[STEP - 1]
    points = centres[:, None] + noise @ maps[actions, -NOISES:, :-1]
    plain = plain_bellman(dp.tables, dp.grid, STEP)
    q_values = plain.q_values("dp", next_values, np.concatenate(points))

    means = np.empty(rows)
    value = dp.value_function(STEP, dp.expectation(STEP, next_values))
    mean_values(value, centres, actions, maps, noise, means, 0, rows)
    assert_allclose(means, q_values.min(axis=1).reshape(rows, -1).mean(axis=1), **TOLERANCE)


@numba.njit
def compiled_mask_bits(rules, states):
    bits = np.empty(len(states), np.int64)
    for row, state in enumerate(states):
        bits[row] = mask_bits(mask_at_storage(rules, state[STORAGE:]), state[DEMAND], state[TANK])
    return bits


def test_the_kernels_mask_and_the_plain_one_are_the_operators(dp, plain_bellman):
    states = random_states(dp.grid, 20_000)
    states[:, [DEMAND, PRICE]] *= 1.5
    for step in range(STEPS):
        masks = TransitionOperator(dp.scenario).mask(step, states)
        assert np.array_equal(MASK_OF_BITS[compiled_mask_bits(dp.rules(step), states)], masks)
        assert np.array_equal(plain_bellman(dp.tables, dp.grid, step).mask(states), masks)
