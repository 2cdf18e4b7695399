"""The bound can fail, and does not."""

import warnings

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import geoheat_studies
from geoheat_baselines import BoundWarning, LowerBound, evaluate, lower_bound, solve
from geoheat_baselines._episodes import Purpose, Trial, draw_paths
from geoheat_baselines._scoring import ControlVariate
from geoheat_env import load_scenario
from geoheat_studies._bounds import find_bound


def brief(name, steps, **changes):
    return load_scenario(name).replace(time={"steps": steps}, storage={"order": 2}, **changes)


@pytest.mark.parametrize("name", ["paper", "market"])
@pytest.mark.slow
def test_on_a_short_horizon_the_search_equals_full_enumeration(name):
    scenario = brief(name, 5)
    bound, solution = lower_bound(scenario, 6, resolution=1), solve(scenario)
    operator, paths = solution.operator, draw_paths(scenario, 6, 0, Purpose.EVALUATION)
    luck = ControlVariate(solution, Trial(scenario, paths))
    assert bound.proven and bound.settled and "It is proven" in str(bound)
    for episode in range(6):
        states, paid, charged = paths.starts[[episode]], np.zeros(1), np.zeros(1)
        charged += solution.values(0, states) - luck.mean_start_value
        for step in range(5):
            plans, actions = np.nonzero(operator.mask(step, states))
            states, points = states[plans], luck.points(step)[episode]
            possible = operator.transition(step, states[:, None], actions[:, None], points)
            paid = paid[plans] + operator.running_cost_eur(step, states, actions)
            states = operator.transition(step, states, actions, paths.noise[step, episode])
            charged = charged[plans] + solution.values(step + 1, states)
            charged -= solution.values(step + 1, possible).mean(axis=1)
        paid += operator.terminal_cost_eur(states)
        assert bound.totals_eur[-1, episode] == approx((paid - charged).min(), abs=2e-3)
        assert bound.clairvoyant_costs_eur[episode] == approx(paid.min())


def least_over_two_steps(operator, start):
    """The first step's noise by the trapezoid rule, and the second's in closed form."""
    z = np.linspace(-6, 6, 241)
    noise = np.stack(np.meshgrid(z, z, [0.0]), axis=-1).reshape(-1, 3)
    weights = np.outer(norm.pdf(z), norm.pdf(z)).ravel() * (z[1] - z[0]) ** 2
    eur_per_k, totals = 6.7 * operator.scenario.tank.kwh_per_k, []
    for first in np.flatnonzero(operator.mask(0, start)):
        states, later = operator.transition(0, start, first, noise), []
        for second in range(5):
            means, covariance = operator.law(1, states, second)
            short_k, spread = 60 - means[:, 2], covariance[2, 2] ** 0.5 + 1e-12
            short_k = short_k * norm.cdf(short_k / spread) + spread * norm.pdf(short_k / spread)
            means[:, 2] = 60
            paid = operator.running_cost_eur(1, states, second) + eur_per_k * short_k
            later.append(paid + operator.terminal_cost_eur(means))
        least = np.where(operator.mask(1, states).T, later, np.inf).min(axis=0)
        totals.append(operator.running_cost_eur(0, start, first) + weights @ least)
    return min(totals)


@pytest.mark.filterwarnings("ignore::geoheat_baselines.BoundWarning")
def test_it_lies_below_the_optimum_by_quadrature_and_close_to_it():
    scenario = brief("paper", 2, start={"tank_c": 57, "storage_c": 19, "residual_kw": 0})
    operator = solve(scenario).operator
    optimum = least_over_two_steps(operator, operator.state(57, 19, 0))
    coarse, fine = (lower_bound(scenario, 4000, resolution=r) for r in (0.1, 2))
    assert max(coarse.lower_bound_ci95_eur[0], fine.lower_bound_ci95_eur[0]) < optimum
    assert fine.lower_bound_eur > 0.998 * optimum


def test_from_a_coarse_grid_it_stays_below_dp_or_warns():
    scenario = brief("paper", 30)
    for beam in (1, 4, 64):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BoundWarning)
            bound = lower_bound(scenario, 40, beam=beam, resolution=0.3)
        assert bool(caught) == (not bound.settled) and not bound.proven
        assert caught or bound.lower_bound_eur < bound.dp_cost_eur
        assert beam > 4 or caught


@pytest.mark.filterwarnings("ignore::geoheat_baselines.BoundWarning")
def test_without_the_charge_it_plans_as_well_as_foresight():
    scenario = brief("paper", 30)
    bound, board = (
        lower_bound(scenario, 40, beam=64, resolution=1),
        evaluate("foresight", scenario, 40),
    )
    assert bound.clairvoyant_costs_eur.mean() <= 1.002 * board["foresight"].mean_cost_eur
    assert bound.totals_eur[0].mean() == approx(board["dp"].expected_cost_eur, rel=0.002)
    assert bound.dp_cost_eur == approx(board["dp"].expected_cost_eur)
    assert (np.diff(bound.totals_eur, axis=0) <= 0).all()


def test_the_command_and_the_reports_bracket(geoheat, tmp_path):
    brief("paper", 4).save("brief.toml")
    common = ("--scenario", "brief.toml", "--episodes", 30, "--out", "study")
    geoheat("evaluate", "--policy", "greedy", *common)
    assert "No lower bound is known" in geoheat("report", "study")
    found = geoheat("bound", *common, "--json")
    assert found["gap_pct"] == approx(100 * (1 - found["lower_bound_eur"] / found["dp_cost_eur"]))
    [file] = tmp_path.glob("study/bounds/*")
    assert LowerBound.load(file).to_dict()["by_beam"] == found["by_beam"]
    page = geoheat_studies.report("study").page.read_text()
    assert f"lower bound, {found['lower_bound_eur']:.2f}" in page


@pytest.mark.parametrize("name", ["paper", "market"])
def test_the_shipped_bounds_are_of_todays_reference(name):
    bound = find_bound(load_scenario(name), [])
    assert bound.settled and bound.gap_ci95_pct[1] < 1
    today = evaluate([], name, 50, bound.seed)["dp"].costs_without_luck_eur
    assert today.mean() == approx(bound.dp_costs_eur[:50].mean(), abs=0.6)
