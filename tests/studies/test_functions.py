"""What a command does, a notebook can do, and it gets objects back."""

import importlib.metadata

import numpy as np
from matplotlib.figure import Figure
from pytest import approx

import geoheat_env
import geoheat_studies
from geoheat_env import load_scenario
from geoheat_env.data import Recording


def test_a_sweep_from_a_dict_and_its_report(short, short_file, tmp_path, capsys):
    plan = {"baselines": ["greedy"], "scenarios": [short_file], "episodes": 20}
    result = geoheat_studies.sweep(plan, tmp_path)
    assert result.ran == ["short greedy"] and result.report.page.exists()
    board = geoheat_studies.evaluate(["greedy", "random"], short, 20, out=tmp_path)
    [section] = geoheat_studies.report(tmp_path).sections
    assert section.ranked.keys() == {"dp", "greedy", "random"}
    assert section.ranked["greedy"].mean_cost_eur.value == approx(board["greedy"].mean_cost_eur)
    assert capsys.readouterr().out == ""


def test_a_backtest_of_a_recording_in_memory():
    recording = Recording(np.datetime64("2023-01-01T00"), 0.0, np.full(48, 3.0), None, ())
    result = geoheat_studies.backtest(recording, load_scenario("house"), ["greedy"])
    assert list(result.scores) == ["dp", "greedy", "no-storage"]
    assert result.scores["greedy"].energy_kwh["net_demand"] == approx(48 * 3)


def test_a_convergence_study_and_its_picture(short):
    study = geoheat_studies.converge(short, [0.5], [2], episodes=20)
    assert [row.resolution for row in study.rows] == [0.5] * 3 + [1] * 3
    assert isinstance(geoheat_studies.plots.convergence(study), Figure)


def test_the_version(geoheat):
    assert geoheat("--version") == f"geoheat {geoheat_env.__version__}\n"
    assert importlib.metadata.version("geoheat") == geoheat_env.__version__
