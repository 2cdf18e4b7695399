"""What a release has stored must open in every later one.

The files in fixtures/v1 are never rewritten. A new format version gets a folder beside them.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import geoheat_agents
from geoheat_baselines import LowerBound, Scoreboard, load_solution
from geoheat_env import GeoHeatError, TransitionOperator, load_scenario
from geoheat_env._scenario import fitted_digest, house_of
from geoheat_studies import replay_winter

STORED = Path(__file__).parent / "fixtures/v1"
EXPECTED = json.loads((STORED / "expected.json").read_text())
STATES = np.array(EXPECTED["states"])
READERS = {
    "solution.npz": load_solution,
    "agent.npz": geoheat_agents.load,
    "result.npz": Scoreboard.load,
}


@pytest.fixture
def copied(geoheat, tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    return tmp_path


def test_the_scenario():
    assert load_scenario(STORED / "scenario.toml").fingerprint == EXPECTED["fingerprint"]


@pytest.mark.parametrize("name", ["solution.npz", "solution-dp-paper.npz"])
def test_the_solutions(name):
    solution = load_solution(STORED / name, STORED / "scenario.toml")
    assert solution.values(2, STATES) == approx(EXPECTED[name], rel=1e-4)


def test_the_agent():
    agent = geoheat_agents.load(STORED / "agent.npz", STORED / "scenario.toml")
    observations = TransitionOperator(agent.scenario).observe(2, STATES)
    assert agent.preferences(observations) == approx(np.array(EXPECTED["agent.npz"]), abs=1e-5)
    assert agent.metadata["command"].startswith("geoheat train dqn")


def test_the_record():
    [row] = replay_winter(STORED.with_name("v3") / "record-v1.json").learners.values()
    assert row["paid_eur_by_house"] == approx([1406.0051]) and row["track"] == "from nothing"
    assert row["infeasible_share"] is None and row["cold_kelvin_hours"] is not None


def test_the_record_with_requested_actions():
    path = STORED.with_name("v4") / "record-v2.json"
    [row] = replay_winter(path).learners.values()
    [stored] = json.loads(path.read_text())["lives"]
    assert row["paid_eur_by_house"] == approx([stored["paid_eur"]])
    assert row["infeasible_share"] == stored["infeasible_requests"] / 5088 > 0
    assert row["cold_kelvin_hours"] == approx(stored["cold_kelvin_hours"], abs=1e-5)


@pytest.mark.slow
def test_leaderboard_records_of_format_1_give_their_published_scores():
    result = replay_winter(sorted(STORED.with_name("v3").glob("leaderboard/*.json")))
    scores = [[row["regret_pct"], *row["regret_ci95_pct"]] for row in result.learners.values()]
    assert np.round(scores, 2).tolist() == [[14.54, 10.30, 18.39], [12.44, 8.53, 16.05]]
    [pair] = result.comparisons
    assert np.round([pair["difference_pct"], *pair["ci95_pct"]], 2).tolist() == [2.10, 1.09, 3.86]


def test_the_result():
    board = Scoreboard.load(STORED / "result.npz")
    costs = {name: score.costs_eur.tolist() for name, score in board.items()}
    assert costs == EXPECTED["result.npz"] and board.to_dict()["seed"] == 3


@pytest.mark.parametrize("algorithm", ["ppo", "dqn"])
@pytest.mark.slow
def test_an_unfinished_run_resumes(algorithm, geoheat, copied):
    folder = f"unfinished-{algorithm}"
    before = geoheat_agents.load(folder).metadata["history"]
    settings = ("--scenario", "scenario.toml", "--config", "hyperparameters.toml")
    history = geoheat("train", algorithm, *settings, "--out", folder, "--json")["history"]
    assert history[:-1] == before and history[-1]["steps"] == 512


def test_the_sweep_finds_its_study_done(geoheat, copied):
    result = geoheat("sweep", "sweep.toml", "--out", "study", "--json")
    assert (len(result["kept"]), result["ran"]) == (2, [])
    [comparison] = result["comparisons"]
    assert len(result["rescored"]) == 2 and comparison["reference_is_current"]
    policies = comparison["policies"]
    assert policies.keys() == {"dp", "greedy", "ppo epochs=1"}
    assert policies["greedy"]["mean_cost_eur"] == approx(np.mean(EXPECTED["result.npz"]["greedy"]))


@pytest.mark.parametrize("name", READERS)
def test_a_file_that_is_cut_short_is_refused_by_name(name, tmp_path):
    whole = (STORED / name).read_bytes()
    for length in np.linspace(0, len(whole) - 1, 25, dtype=int):
        (tmp_path / name).write_bytes(whole[:length])
        with pytest.raises(GeoHeatError, match=f"{name} is cut short"):
            READERS[name](tmp_path / name)


@pytest.mark.parametrize("name", READERS)
def test_a_file_from_a_newer_release_is_refused_by_name(name, tmp_path):
    with np.load(STORED / name) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes()) | {"format_version": 999}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / name, **arrays)
    with pytest.raises(GeoHeatError, match=f"{name} is .* from a newer geoheat"):
        READERS[name](tmp_path / name)


@pytest.mark.parametrize("name", READERS)
def test_another_kind_of_file_is_refused_by_name(name):
    for other in READERS.keys() - {name}:
        with pytest.raises(GeoHeatError, match=f"{other} is not a geoheat {Path(name).stem} file"):
            READERS[name](STORED / other)


def test_a_solution_with_a_broken_axis_is_refused_by_name(tmp_path):
    with np.load(STORED / "solution.npz") as archive:
        np.savez(tmp_path / "mine.npz", **dict(archive) | {"storage": archive["storage"][::-1]})
    with pytest.raises(GeoHeatError, match=r"mine.npz is .* do not match its grid"):
        load_solution(tmp_path / "mine.npz")


def test_a_pickle_is_never_loaded(tmp_path):
    np.savez(tmp_path / "agent.npz", header=np.array([{}], object))
    with pytest.raises(GeoHeatError, match="allow_pickle"):
        geoheat_agents.load(tmp_path / "agent.npz")


def test_a_study_of_the_first_release_opens_and_is_marked_until_it_is_scored_again(geoheat, copied):
    """Its reference had an earlier grid."""
    [stored] = geoheat("report", "study", "--json")["comparisons"]
    board = Scoreboard.load(next(copied.glob("study/jobs/*greedy*/result-*")))
    assert stored["policies"]["dp"]["mean_cost_eur"] == approx(board["dp"].mean_cost_eur)
    assert not stored["reference_is_current"]
    assert stored["policies"]["ppo epochs=1"]["training_seeds"] == [0]
    assert "an older or another reference" in (copied / "study/report.html").read_text()


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_the_later_results(version):
    board = Scoreboard.load(STORED.with_name(version) / "result.npz")
    expected = json.loads((STORED.with_name(version) / "result.json").read_text())
    found = json.loads(json.dumps(board.to_dict()))
    for name, stored in expected.pop("policies").items():
        for key, value in stored.items():
            now = found["policies"][name][key]
            if "ci95" in key and version == "v2":
                # Intervals are not stored. That release's had no allowance for skew.
                assert now[0] <= value[0] + 1e-9 and now[1] >= value[1] - 1e-9, key
                assert now[0] == approx(value[0]) or now[1] == approx(value[1]), key
            elif key != "caveats":  # Nor are these, whose wording may change.
                exact = isinstance(value, dict) or key == "regret_by_choice"
                assert now == (value if exact else approx(value)), key
        assert board[name].warnings == tuple(stored.get("warnings", ()))
        assert "rule of three" in board[name].caveats[-1]
    assert found.items() >= expected.items()


def test_the_bound_of_version_1():
    bound = LowerBound.load(STORED.with_name("v2") / "bound-v1.npz")
    expected = json.loads((STORED.with_name("v2") / "bound-v1.json").read_text())
    assert bound.proven and bound.scenario.fingerprint == EXPECTED["fingerprint"]
    assert [bound.lower_bound_eur, bound.dp_cost_eur] == approx(
        [expected["lower_bound_eur"], expected["dp_cost_eur"]]
    )


def test_the_scenario_of_version_2():
    scenario = load_scenario(STORED.with_name("v2") / "scenario.toml")
    assert scenario.fingerprint == "233ef1f62e0295e3"
    assert scenario.tank.ambient_c(np.array([0, 12, 24])).tolist() == [16, 19, 16]
    electricity = scenario.week(0).electricity
    assert electricity.wholesale_eur_per_kwh.values[:3] == (-0.04, 0.03, 0.1)
    assert electricity.tariff.tax_share == 0.2


def test_a_fitted_scenario_of_version_2():
    scenario = load_scenario(STORED.with_name("v2") / "fitted.toml")
    assert scenario.fingerprint == scenario.replace(fit=None).fingerprint
    assert scenario.fit.data == "meter.csv, from 2022-01-01 00:00 to 2024-01-01 00:00"
    assert [spread.hours for spread in scenario.fit.spreads] == [6, 24, 72, 168]
    assert scenario.fit.digest == fitted_digest(scenario) and scenario.fit.collector_m2 == 25


def test_a_scenario_with_air_and_a_market_that_leads():
    scenario = load_scenario(STORED.with_name("v3") / "scenario-air.toml")
    assert (scenario.air.draw_kw, scenario.electricity.market_lead_hours) == (4, 1)
    assert (
        scenario.fit.without_collectors.residual_kw.mean == 2
        and scenario.fingerprint == "cb4344ad3d9dda99"
    )


def test_the_scenario_of_version_3():
    scenario = load_scenario(STORED.with_name("v3") / "scenario.toml")
    assert (scenario.demand.noise_kw, scenario.fingerprint) == (0.8, "9394d3a286270862")


def test_the_scenario_of_version_4():
    scenario = load_scenario(STORED.with_name("v4") / "scenario.toml")
    assert scenario.houses.ranges.yearly_kwh == (30_000, 60_000)
    assert scenario.fingerprint == "73a92ef235b52878"
    assert house_of(scenario, "training", 0).fingerprint == "3a05a36f2a4952cc"
