"""The control variate gives scores far less spread, and no bias."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import geoheat_agents
from geoheat_baselines import GridWarning, ScoreWarning, evaluate, make_policy, solve
from geoheat_baselines._episodes import Purpose, draw_paths, episode_costs, noise_points
from geoheat_baselines._solvers import mean_next_values
from geoheat_env import Replay, load_scenario

MARKET = load_scenario("market").replace(time={"steps": 6}, storage={"order": 2})
PLAIN_EPISODES = 200_000


@pytest.mark.parametrize("name", ["paper", "market", "house"])
def test_the_kernel_averages_the_solutions_own_values(name):
    scenario = load_scenario(name).replace(time={"steps": 3}, storage={"order": 3})
    solution, rng = solve(scenario, resolution=0.6), np.random.default_rng(0)
    states = solution.operator.state(*rng.uniform([15, 2, -60], [100, 33, 60], (400, 3)).T)
    states[:, 1] = rng.normal(0, 1, 400) * scenario.fuel.is_random
    states[:, 4:] = rng.normal(0, 1, (400, 2))
    actions, noise = rng.integers(5, size=400), 2 * rng.standard_normal((400, 7, 3))
    for step in range(3):
        following = solution.operator.transition(step, states[:, None], actions[:, None], noise)
        expected = solution.values(step + 1, following).mean(axis=1)
        assert mean_next_values(solution, step, states, actions, noise) == approx(
            expected, rel=1e-5, abs=1e-4
        )


def test_each_point_of_the_lattice_is_standard_normal():
    points = noise_points(MARKET, np.random.default_rng(0).random((4000, 3)), 8)
    for point in (0, 5, 12):
        assert min(stats.kstest(draws, "norm").pvalue for draws in points[:, point].T) > 0.001
        assert np.corrcoef(points[:, point].T) == approx(np.eye(3), abs=0.06)


@pytest.mark.filterwarnings("ignore::geoheat_baselines.GridWarning")
@pytest.mark.parametrize(("method", "episodes"), [("dp", 20_000), ("dp-paper", 1000)])
@pytest.mark.slow
def test_there_is_no_bias_however_poor_the_values(method, episodes):
    poor = solve(MARKET, method, resolution=0.15)
    board = evaluate({"dp": poor, "random": "random"}, MARKET, episodes)
    assert abs(poor.predicted_cost_eur() / board["dp"].expected_cost_eur - 1) > 0.05
    paths = draw_paths(MARKET, 15 * episodes, 1, Purpose.VALIDATION)
    for name, policy in (("dp", poor), ("random", make_policy("random", MARKET, 5))):
        plain = episode_costs(policy, MARKET, paths)[0]
        error = np.hypot(stats.sem(plain), stats.sem(board[name].costs_without_luck_eur))
        assert board[name].expected_cost_eur == approx(plain.mean(), abs=3 * error)


def test_a_thousand_episodes_of_paper_are_enough():
    board = evaluate({"ppo": geoheat_agents.load("ppo")}, "paper", 1000)
    low, high = board["dp"].expected_cost_ci95_eur
    assert high - low < 2 * 0.25
    assert np.ptp(board["ppo"].expected_regret_ci95_pct) < 2 * 0.2
    assert np.ptp(board["dp"].to_dict()["cost_ci95_eur"]) > 10


@pytest.mark.slow
def test_dps_cost_on_paper_is_the_plain_mean_of_many_other_episodes():
    """The plain mean uses neither the control variate nor the scorer's rollout."""
    dp = solve("paper")
    rng = np.random.default_rng(1)
    operator = dp.operator
    states = operator.draw_starts(rng, PLAIN_EPISODES)
    paid_eur = np.zeros(PLAIN_EPISODES)
    for step in range(dp.scenario.time.steps):
        actions = dp.q_values(step, states).argmin(axis=1)
        paid_eur += operator.running_cost_eur(step, states, actions)
        states = operator.transition(step, states, actions, rng.standard_normal((len(states), 3)))
    paid_eur += operator.terminal_cost_eur(states)

    score = evaluate([], "paper", 1000)["dp"]
    error_eur = np.hypot(stats.sem(paid_eur), stats.sem(score.costs_without_luck_eur))
    assert 3 * error_eur < 0.005 * paid_eur.mean()  # The band below is within half a percent.
    assert score.expected_cost_eur == approx(paid_eur.mean(), abs=3 * error_eur)


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        ({"remove_luck": False}, "as asked"),
        ({"replay": Replay([3.0] * 6)}, "law"),
        ({"plant": "pde"}, "law"),
    ],
)
def test_without_it_scoring_says_so_and_the_parts_still_add_up(arguments, why):
    coarse = MARKET.replace(storage={"cell_width_m": 1.0, "cell_height_m": 0.04})
    board = evaluate("random", coarse, 20, **arguments)
    score = board["random"]
    assert why in repr(board) and not score.luck_removed
    assert (score.expected_cost_eur, score.expected_regret_ci95_pct) == (
        score.mean_cost_eur,
        score.regret_ci95_pct,
    )
    assert score.regret_by_step_eur.sum() == approx(score.regret_eur)


def test_foresight_gets_no_control_variate():
    board = evaluate("foresight", MARKET, 40)
    score = board["foresight"]
    assert board["dp"].luck_removed and "foresight, which knows" in repr(board)
    assert score.expected_regret_eur == score.regret_eur == approx(score.regret_by_step_eur.sum())


def test_one_wrong_decision_gets_all_of_the_regret(short):
    reference = solve(short)

    def slips_once(observations, masks):
        steps, _ = reference.operator.decode(observations)
        return np.where((steps == 11) & masks[:, 1], 1, reference.act(observations, masks))

    score = evaluate({"x": slips_once}, short, 200)["x"]
    assert score.regret_by_step_eur == approx([0] * 11 + [score.expected_regret_eur])
    assert score.regret_by_choice_eur[:, 1].sum() == approx(score.expected_regret_eur) != 0


def test_a_policy_that_beats_dp_brings_a_warning(short):
    with pytest.warns(GridWarning, match="finer beats dp"):
        evaluate({"dp": solve(short, resolution=0.2), "finer": solve(short)}, short, 500)


@pytest.mark.parametrize("mass_kg", [100_000, 200_000])
@pytest.mark.slow
def test_dp_wins_on_a_huge_tank(mass_kg):
    board = evaluate("rule", {"tank": {"mass_kg": mass_kg}, "storage": {"order": 2}}, 200)
    assert board["rule"].expected_regret_ci95_eur[0] > 0


def test_a_storage_that_overshoots_its_limit_brings_a_warning_that_says_why():
    many = {"storage": {"pipes": 8, "cell_width_m": 0.5}}
    with pytest.warns(ScoreWarning, match=r"above storage.max_c .* fluid in the pipes, 16%"):
        evaluate([], many, 50)
