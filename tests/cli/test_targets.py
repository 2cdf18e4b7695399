"""A place that cannot take a result is found before the work."""

import errno
import os
from pathlib import Path

import pytest

import geoheat_agents
import geoheat_baselines
import geoheat_studies
from geoheat_env import GeoHeatError, load_scenario
from geoheat_env._support import check_writable
from geoheat_studies import _bounds
from geoheat_studies._sweep import runner


@pytest.fixture
def no_work(monkeypatch):
    work = {
        geoheat_baselines: ("solve", "evaluate"),
        geoheat_studies: ("converge", "figures", "demo", "size"),
        _bounds: ("lower_bound",),
        runner: ("_locally",),
    }
    for module, names in work.items():
        for name in names:
            monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail("the work began"))


@pytest.mark.parametrize(
    ("command", "blocked"),
    [
        ("bound --out study", "study"),
        ("bound --out study", "study/bounds"),
        ("evaluate --out study", "study"),
        ("evaluate --out study", "study/evaluations"),
        ("sweep sweep.toml --out study", "study"),
        ("sweep sweep.toml --out study", "study/jobs"),
        ("solve --out a/b/dp.npz", "a"),
        ("converge --plot a/plot.png", "a"),
        ("train --out a", "a"),
        ("evaluate --steps-csv a/steps.csv", "a"),
        ("report study --out a", "a"),
        ("figures", "runs"),
        ("demo", "runs"),
        ("size", "runs"),
    ],
)
def test_a_command_checks_its_target_first(geoheat, no_work, command, blocked):
    """A file stands where a folder should be, as permissions do not stop root."""
    Path("sweep.toml").write_text('baselines = ["greedy"]')
    Path(blocked).parent.mkdir(exist_ok=True)
    Path(blocked).touch()
    assert f"cannot write {blocked}" in geoheat(*command.split(), code=2).replace(os.sep, "/")


def fill_the_disk(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)


def test_the_check_names_the_cause_and_leaves_nothing(tmp_path, monkeypatch):
    (tmp_path / "kept").write_text("mine")
    check_writable(tmp_path / "kept")
    check_writable(tmp_path / "a/b", folder=True)
    with pytest.raises(GeoHeatError, match="it is a folder"):
        check_writable(tmp_path)
    with pytest.raises(GeoHeatError, match="cannot write"):
        check_writable(tmp_path / "a" / ("x" * 300))
    fill_the_disk(monkeypatch)
    with pytest.raises(GeoHeatError, match=r"cannot write \S+new: No space left on device$"):
        check_writable(tmp_path / "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_resumed_training_checks_its_folder_first(short, tiny, tmp_path, monkeypatch):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        geoheat_agents.train("ppo", short, 0, tiny, folder=tmp_path, progress=interrupt)
    fill_the_disk(monkeypatch)
    with pytest.raises(GeoHeatError, match="No space left"):
        geoheat_agents.train("ppo", short, 0, tiny, folder=tmp_path, progress=pytest.fail)


def test_a_bound_is_told_if_the_disk_fills_during_the_search(tmp_path, monkeypatch):
    def search(scenario):
        # Checking a shipped bound writes a temporary file, so the disk fills after that.
        bound = _bounds.find_bound(scenario, [])
        fill_the_disk(monkeypatch)
        return bound

    monkeypatch.setattr(_bounds, "lower_bound", search)
    with pytest.raises(GeoHeatError, match=r"No space left on device\. The optimum lies between"):
        geoheat_studies.bound(load_scenario("paper"), tmp_path)
