"""A sweep says which results of a user's code it reused, and can run them again."""

import sys
import warnings

import pytest

from geoheat_studies import sweep

# Its "weights" are a policy's name, in a file that no sweep knows of. It resumes from `folder`.
MODULE = """
from pathlib import Path

def train(scenario, seed, folder):
    checkpoint = folder / "checkpoint.txt"
    if not checkpoint.exists():
        checkpoint.write_text(Path(__file__).with_name("weights.txt").read_text())
    return checkpoint.read_text()
"""
OWN_JOB = "short weighted:train seed 0"


@pytest.fixture
def plan(tmp_path, short_file):
    (tmp_path / "weighted.py").write_text(MODULE)
    (tmp_path / "weights.txt").write_text("random")
    (tmp_path / "plan.toml").write_text(
        "algorithms = ['weighted:train']\nbaselines = ['greedy']\n"
        f"scenarios = ['{short_file}']\nepisodes = 20\n"
    )
    yield tmp_path / "plan.toml"
    sys.modules.pop("weighted", None)


def regrets(result):
    rows = result["comparisons"][0]["policies"]
    assert rows.keys() == {"dp", "greedy", "weighted:train"}
    return rows["weighted:train"]["regret_pct"], rows["greedy"]["regret_pct"]


@pytest.mark.slow
def test_reused_results_are_named_and_rerun_replaces_them(geoheat, plan, tmp_path):
    first = geoheat("sweep", plan, "--out", "study", "--json")
    own_pct, greedy_pct = regrets(first)
    assert first["reused"] == [] and own_pct != greedy_pct

    (tmp_path / "weights.txt").write_text("greedy")
    assert geoheat("sweep", plan, "--out", "study", "--json")["reused"] == [OWN_JOB]
    assert f"without running it: {OWN_JOB}" in geoheat("sweep", plan, "--out", "study")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        results = [sweep(plan, "study") for _ in range(2)]
    assert [result.reused for result in results] == [[OWN_JOB]] * 2
    told = [str(warning.message) for warning in caught if "reused" in str(warning.message)]
    assert len(told) == 2 and OWN_JOB in told[1] and "rerun=True" in told[1]

    again = geoheat("sweep", plan, "--out", "study", "--rerun", "--json")
    assert (again["ran"], again["kept"], again["reused"]) == ([OWN_JOB], ["short greedy"], [])
    assert regrets(again) == (greedy_pct, greedy_pct)
    [earlier] = tmp_path.glob("study/jobs/*.replaced-1")
    assert (earlier / "checkpoint.txt").read_text() == "random"
    assert list(earlier.glob("result-*.npz"))


@pytest.mark.slow
def test_a_rerun_that_fails_does_not_bring_the_old_result_back(plan, tmp_path):
    sweep(plan, tmp_path / "study")
    (tmp_path / "weights.txt").unlink()
    result = sweep(plan, tmp_path / "study", rerun=True)
    assert list(result.failed) == [OWN_JOB]
    assert "weighted:train" not in result.report.sections[0].ranked
