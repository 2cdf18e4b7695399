"""The solvers against QuantEcon, SciPy's bivariate normal, and brute force."""

import numpy as np
import pytest
from pytest import approx
from quantecon.markov import DiscreteDP, backward_induction
from scipy.stats import multivariate_normal, norm

from geoheat_baselines import GridWarning, evaluate, solve
from geoheat_baselines._episodes.paths import Purpose, draw_paths
from geoheat_baselines._episodes.rollout import Actor, episode_costs
from geoheat_baselines._solvers import expected_values_of, make_scheme
from geoheat_baselines._solvers import induction as _induction
from geoheat_baselines._solvers.grid_design import reference_grid
from geoheat_env import Action, GeoHeatEnv, GeoHeatError, TransitionOperator, load_scenario
from geoheat_env._scenario.price_model import generate_prices

pytestmark = pytest.mark.filterwarnings("ignore:infinite horizon solution methods")
RESOLUTIONS = {"dp": 0.3, "dp-paper": 0.5}


def as_quantecon(step):
    return DiscreteDP(-step.cost_eur, step.transitions, 1.0, step.state_indices, step.actions)


@pytest.mark.parametrize("method", RESOLUTIONS)
def test_quantecon_finds_our_values(method):
    solution = solve("paper", method, resolution=RESOLUTIONS[method])
    exported = solution.export()
    assert exported.transitions.min() >= 0
    assert np.asarray(exported.transitions.sum(axis=1)) == approx(1, abs=1e-5)
    values, _ = backward_induction(as_quantecon(exported), 72, -exported.terminal_cost_eur)
    for step in (0, 36, 71):
        np.testing.assert_allclose(solution.node_values(step), -values[step], rtol=1e-4, atol=2e-3)
    np.testing.assert_allclose(
        solution.values(0, exported.states), -values[0], rtol=1e-4, atol=2e-3
    )


@pytest.mark.parametrize("method", RESOLUTIONS)
@pytest.mark.parametrize("name", ["market", "house"])
@pytest.mark.slow
def test_quantecon_agrees_when_coefficients_change_with_time(name, method):
    scenario = (
        load_scenario(name).window("05-20", days=0.5).replace(time={"step_hours": 2, "steps": 5})
    )
    solution = solve(scenario, method, resolution=0.4)
    values = -solution.export().terminal_cost_eur
    for step in reversed(range(5)):
        values = as_quantecon(solution.export(step)).bellman_operator(values)
        np.testing.assert_allclose(solution.node_values(step), -values, rtol=2e-5, atol=1e-3)


def test_the_papers_grid_and_its_exact_cell_probabilities():
    lengths = [len(axis) for axis in solve("paper", "dp-paper").axes.values()]
    assert lengths == [9, 1, 12, 9, 5, 5, 5]
    solution = solve({"storage": {"order": 2}, "time": {"steps": 1}}, "dp-paper")
    exported, axes = solution.export(), solution.axes
    demand, tank = (
        np.concatenate([[-1e3], (a[1:] + a[:-1]) / 2, [1e3]])
        for a in (axes["demand"], axes["tank"])
    )
    noisy = np.flatnonzero(exported.actions != Action.SPILL)
    for pair in np.random.default_rng(0).choice(noisy, 12):
        mean, covariance = solution.operator.law(
            0, exported.states[exported.state_indices[pair]], exported.actions[pair]
        )
        corners = np.stack(np.meshgrid(demand, tank, indexing="ij"), axis=-1)
        below = multivariate_normal.cdf(
            corners, mean[[0, 2]], covariance[np.ix_([0, 2], [0, 2])], abseps=1e-9
        )
        row = exported.transitions[pair].toarray().reshape(-1, 9, 12)
        assert row.sum(axis=0) == approx(np.diff(np.diff(below, axis=0)), abs=2e-6)
        [node] = np.flatnonzero(row.sum(axis=(1, 2)))
        assert exported.states[node * 108, 3] == approx(np.clip(mean[3], 10, 30), abs=1.25)


def test_the_papers_policy_table_alone_pays_for_ignoring_the_true_mask():
    solution = solve("paper", "dp-paper")

    def table(observations, masks):
        steps, states = solution.operator.decode(observations)
        return expected_values_of(solution).q_values(steps, states).argmin(axis=1)

    paths = draw_paths(solution.scenario, 4000, 0, Purpose.VALIDATION)
    costs_eur, infeasible = episode_costs(Actor(table), solution.scenario, paths)
    # A separate implementation of the paper's scheme gave 270.5 +/- 1.0.
    assert costs_eur.mean() == approx(270.5, abs=9)
    assert infeasible / (72 * 4000) == approx(0.04, abs=0.005)


def brute_force(operator, step, states, points):
    """Q-values by recursion on the continuous state, with `points[0]` quantiles of each noise."""
    z = norm.ppf((np.arange(points[0]) + 0.5) / points[0])
    z /= z.std()
    # Costs are linear in the price's noise wherever the choice is clear, so two points do.
    price = [-1.0, 1.0] if operator.scenario.fuel.is_random and len(points) > 1 else [0.0]
    noise = np.stack(np.meshgrid(z, z, price), axis=-1).reshape(-1, 3)
    masks, q_values = operator.mask(step, states), np.full((len(states), 5), np.inf)
    for action in Action:
        feasible = states[masks[:, action] == 1]
        following = operator.transition(step, feasible[:, None], action, noise).reshape(
            -1, states.shape[1]
        )
        if len(points) == 1:
            later = operator.terminal_cost_eur(following)
        else:
            later = brute_force(operator, step + 1, following, points[1:]).min(axis=1)
        cost_eur = operator.running_cost_eur(step, feasible, action)
        q_values[masks[:, action] == 1, action] = cost_eur + later.reshape(-1, len(noise)).mean(
            axis=1
        )
    return q_values


@pytest.mark.parametrize(("name", "points"), [("paper", (16, 6, 5)), ("market", (24, 12))])
def test_brute_force_on_the_continuous_state(name, points):
    scenario = load_scenario(name).replace(time={"steps": len(points)})
    operator = TransitionOperator(scenario)
    states = operator.state([40, 58, 33, 86, 90], [12, 19, 25, 15, 30], [20, 0, -5, -20, -25])
    expected = np.concatenate([brute_force(operator, 0, state[None], points) for state in states])
    assert solve(scenario, resolution=1.5).q_values(0, states) == approx(
        expected, rel=0.01, abs=1.5
    )


def test_with_no_noise_the_solver_finds_the_best_of_all_plans():
    calm = {"demand": {"residual_kw": 4, "volatility_kw_per_sqrt_hour": 0}, "time": {"steps": 7}}
    operator = TransitionOperator(calm)
    states, costs_eur = operator.state([40.0], 12), np.zeros(1)
    for step in range(7):
        plans, actions = np.nonzero(operator.mask(step, states))
        costs_eur = costs_eur[plans] + operator.running_cost_eur(step, states[plans], actions)
        states = operator.transition(step, states[plans], actions, np.zeros(3))
    best_eur = (costs_eur + operator.terminal_cost_eur(states)).min()
    board = evaluate(["foresight"], calm, episodes=1)
    assert board["dp"].mean_cost_eur == approx(best_eur, rel=0.01)
    assert board["foresight"].mean_cost_eur == approx(best_eur, rel=0.01)


@pytest.mark.parametrize("name", ["paper", "market"])
@pytest.mark.slow
def test_the_prediction_is_what_the_policy_then_pays(name):
    scenario = load_scenario(name).replace(
        start={"tank_c": 50, "storage_c": 16, "residual_kw": 0, "fuel_price_eur_per_unit": "mean"}
    )
    solution = solve(scenario)
    predicted_eur = solution.values(0, solution.operator.state(50, 16, 0))
    costs_eur = evaluate({"dp": solution}, scenario, episodes=5000, seed=1)["dp"].costs_eur
    assert costs_eur.mean() == approx(
        predicted_eur, abs=0.02 * predicted_eur + 3 * costs_eur.std() / 5000**0.5
    )


@pytest.mark.parametrize("reversion", [0.002, 0.02, 0.5, 5.0])
def test_the_grid_keeps_the_demands_variance_at_any_speed(reversion):
    scenario = {
        "demand": {
            "reversion_per_hour": reversion,
            "volatility_kw_per_sqrt_hour": (2 * reversion) ** 0.5,
        }
    }
    scheme = make_scheme(scenario | {"time": {"steps": 1}, "storage": {"order": 2}}, "dp", 1.0)
    stationary = np.linalg.matrix_power(scheme.smoothing(0).demand_weights.astype(float), 5000)[5]
    assert stationary @ scheme.grid.demand**2 == approx(1, abs=0.12)


def test_values_and_q_values_at_any_state(short):
    solution = solve(short)
    states = solution.operator.state(np.linspace(25, 95, 6)[:, None], [10.3, 29.9], 3)
    q_values = solution.q_values(4, states)
    assert np.array_equal(np.isfinite(q_values), solution.operator.mask(4, states))
    assert np.array_equal(solution.values(4, states), q_values.min(axis=-1))
    assert solution.values(12, states[0, 0]) == solution.operator.terminal_cost_eur(states[0, 0])
    observations = solution.operator.observe(4, states)
    assert np.array_equal(solution.predict(observations)[0], q_values.argmin(axis=-1))
    assert solution.predict(observations[0, 0])[0].shape == ()
    assert solution.predict(observations[0, 0], action_masks=[0, 1, 0, 0, 0])[0] == Action.STORE
    with pytest.raises(GeoHeatError, match="observation of shape"):
        solution.predict(np.zeros(3))


def test_a_long_horizon_keeps_few_tables_and_loses_nothing(monkeypatch):
    scenario = load_scenario("house").window("03-01", days=400 / 24)
    roomy = solve(scenario, resolution=0.4, cache=False)
    monkeypatch.setattr(_induction, "MOST_KEPT_BYTES", 0)
    tight = solve(scenario, resolution=0.4, cache=False)
    state = roomy.operator.state(45, 10)
    tables = expected_values_of(tight)
    for step in [*range(400), 17, 3]:
        assert np.array_equal(tight.q_values(step, state), roomy.q_values(step, state))
        assert len(tables.checkpoints) + len(tables._between) <= 2 * 20 + 2


@pytest.mark.parametrize("method", RESOLUTIONS)
def test_threads_change_nothing(monkeypatch, method):
    values = []
    for threads in ("1", "3"):
        monkeypatch.setenv("GEOHEAT_THREADS", threads)
        values.append(solve({"time": {"steps": 3}}, method, cache=False).node_values(0))
    # BLAS may round a product otherwise when its rows are split.
    np.testing.assert_allclose(*values, rtol=0 if method == "dp" else 1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"resolution": 40}, r"nodes over 72 steps needs about [\d,.]+ GB"),
        ({"scenario": {"storage": {"order": 30}}}, "needs about"),
        ({"resolution": 0}, "resolution = 0"),
        ({"method": "dp_paper"}, "Did you mean 'dp-paper'"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(GeoHeatError, match=words):
        solve(**arguments)


@pytest.mark.parametrize("volatility", [0.0, 0.5, 400.0])
def test_the_papers_cell_chances_at_any_noise(volatility):
    changes = {"demand": {"volatility_kw_per_sqrt_hour": volatility}, "time": {"steps": 1}}
    solution = solve(changes | {"storage": {"order": 2}}, "dp-paper", resolution=0.5)
    exported, tank = solution.export(), solution.axes["tank"]
    means, covariances = solution.operator.law(
        0, exported.states[exported.state_indices], exported.actions
    )
    edges = np.concatenate([[-np.inf], (tank[1:] + tank[:-1]) / 2, [np.inf]])
    deviations = np.sqrt(covariances[:, 2, 2, None]) + 1e-12
    chances = exported.transitions.toarray().reshape(len(means), -1, len(tank)).sum(axis=1)
    expected = np.diff(norm.cdf(edges, means[:, 2, None], deviations))
    np.testing.assert_allclose(chances, expected, atol=2e-6)
    paid = exported.cost_eur + exported.transitions @ exported.terminal_cost_eur
    best = np.minimum.reduceat(paid, np.unique(exported.state_indices, return_index=True)[1])
    np.testing.assert_allclose(solution.node_values(0), best, rtol=1e-5, atol=2e-3)


def test_the_grid_covers_a_storage_that_is_drained_for_months():
    env = GeoHeatEnv(load_scenario("house").replace(demand={"residual_kw": 3}))
    env.reset(seed=0)
    seen = [env.step(Action.HEAT_PUMP)[0] for _ in range(env.scenario.time.steps)]
    _, states = TransitionOperator(env.scenario).decode(np.array(seen))
    assert reference_grid(env.scenario).outside(states).mean(axis=0).max() < 0.03


@pytest.mark.parametrize("target_c", [-20, 10, 17, 30, 80])
def test_twice_the_resolution_halves_every_step(target_c):
    scenario = load_scenario("market").replace(terminal={"storage_target_c": target_c})
    grid, finer = (reference_grid(scenario, resolution) for resolution in (1, 2))
    for axis, halved in zip(grid.axes.values(), finer.axes.values(), strict=True):
        assert halved[::2] == approx(axis)
        assert halved[1::2] == approx((axis[1:] + axis[:-1]) / 2)
    assert not 10 < target_c < 30 or np.isclose(grid.storage[0], target_c).any()


@pytest.mark.parametrize(
    ("terminal", "pump"),
    [
        ({}, Action.HEAT_PUMP),
        ({"storage_target_c": 28}, Action.STORE),
        ({"storage_liquidation_eur_per_kwh": 0.4}, Action.STORE),
    ],
)
def test_the_limit_that_matters_crosses_no_axis_but_the_storages(terminal, pump):
    scenario = load_scenario("market").replace(terminal=terminal)
    grid, operator = reference_grid(scenario), TransitionOperator(scenario)
    states = np.tile(operator.state(50, 10), (grid.shape[0], 1))
    states[:, 3:] = grid.storage_states()
    after_c = operator.law(0, states, pump)[0][:, 3].reshape(len(grid.storage[0]), -1)
    assert np.ptp(after_c, axis=1) == approx(0, abs=1e-9)


def test_a_storage_that_forgets_within_a_step_is_gridded_by_its_mean():
    leaky = {"height_m": 0.06, "bottom_w_per_m2_k": 1000}
    grid = reference_grid(load_scenario({"time": {"step_hours": 24, "steps": 3}, "storage": leaky}))
    assert np.unique(grid.storage_states()[:, 0].round(9)) == approx(grid.storage[0])


def nearly_drained(days, start_c, price_factor=1):
    prices = generate_prices([np.random.default_rng(0)], 24 * days)[0]
    return load_scenario("spot").replace(
        weeks=None,
        time={"start_hour": 0.0, "steps": 24 * days},
        electricity={"wholesale_eur_per_kwh": {"values": price_factor * prices}},
        start={"storage_c": start_c},
    )


@pytest.mark.slow
def test_twice_the_resolution_saves_little_where_the_last_ground_heat_is_worth_most():
    scenario = nearly_drained(7, 0.0, price_factor=0.3)
    usual_eur, finer_eur = (
        evaluate({"dp": solve(scenario, resolution=r)}, scenario, 600)["dp"].expected_cost_eur
        for r in (1, 2)
    )
    assert finer_eur == approx(usual_eur, rel=0.004)  # 0.3%, and its sampling error.


@pytest.mark.parametrize(("days", "start_c", "resolution"), [(7, 0.0, 1), (30, 1.5, 0.6)])
@pytest.mark.slow
def test_dp_holds_where_the_ground_runs_out(days, start_c, resolution):
    """With even nodes, mpc beat dp here, and dp predicted up to twice what it paid."""
    scenario = nearly_drained(days, start_c)
    solution = solve(scenario, resolution=resolution)
    board = evaluate({"dp": solution, "mpc": "mpc"}, scenario, 12, seed=1)
    assert board["dp"].action_shares["fuel"] > 0.02 and not board["dp"].warnings
    assert board["mpc"].expected_regret_ci95_eur[0] > 0
    paid_eur = board["dp"].expected_cost_eur
    assert solution.predicted_cost_eur() == approx(paid_eur, rel=0.03 / resolution**2)
    with pytest.warns(GridWarning, match="dp predicts"):
        evaluate({"dp": solve(scenario, resolution=0.05)}, scenario, 12, seed=1)


@pytest.mark.parametrize("method", RESOLUTIONS)
def test_both_solvers_spread_the_tank_by_the_white_noise(method):
    noisy = {"demand": {"noise_kw": 40}, "time": {"steps": 1}, "storage": {"order": 2}}
    solution = solve(noisy, method, resolution=0.8)
    step = solution.export()
    states, tank_c = step.states[step.state_indices], step.states[:, 2]
    inner = (step.actions == Action.WAIT) & (abs(states[:, 2] - 60) < 5) & (abs(states[:, 0]) < 20)
    law = step.transitions[inner]
    variance = solution.operator.law(0, states[0], Action.WAIT)[1][2, 2]
    assert inner.any() and law @ tank_c**2 - (law @ tank_c) ** 2 == approx(variance, rel=0.1)
