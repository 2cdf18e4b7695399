import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tomli_w

from geoheat_studies._study import read_comparisons


@pytest.fixture
def write_sweep(short_file, tiny, tmp_path):
    def write(**changes):
        sweep = {"scenarios": [short_file], "episodes": 30, "hyperparameters": tiny}
        (tmp_path / "sweep.toml").write_text(tomli_w.dumps(sweep | changes))
        return "sweep.toml"

    return write


def test_a_second_run_does_only_what_is_missing(geoheat, write_sweep, tmp_path):
    plan = {"algorithms": ["ppo"], "vary": {"epochs": [1, 2]}}
    first = geoheat("sweep", write_sweep(**plan), "--json")
    assert sorted(first["ran"]) == ["short ppo epochs=1 seed 0", "short ppo epochs=2 seed 0"]
    agents = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("agent.npz")}
    damaged = next(tmp_path.rglob("result-*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:100])

    second = geoheat("sweep", write_sweep(**plan, baselines=["greedy"]), "--json")
    assert (len(second["ran"]), len(second["kept"])) == (2, 1)
    assert agents == {path: path.stat().st_mtime_ns for path in agents}
    before, after = (run["comparisons"][0]["policies"] for run in (first, second))
    assert after.pop("greedy") and after == before


def test_a_failed_job_loses_no_other(geoheat, write_sweep, tmp_path):
    (tmp_path / "unstable.toml").write_text('[storage]\nreduction = "open-loop"\norder = 3')
    sweep = write_sweep(baselines=["greedy"], scenarios=["unstable.toml", "paper"])
    result = geoheat("sweep", sweep, "--workers", 1, "--json", code=1)
    assert (
        result["ran"] == ["paper greedy"] and "is unstable" in result["failed"]["unstable greedy"]
    )
    assert Path(result["report"]).exists()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"algorithm": ["ppo"]}, "Did you mean 'algorithms'"),
        ({"algorithms": "ppo"}, "algorithms = 'ppo': must be a list"),
        ({"algorithms": ["ppo"], "vary": {"gamma": [0.9, 1.1]}}, "gamma = 1.1"),
        ({"algorithms": ["ppo"], "seeds": [-1]}, "seeds[0] = -1"),
        ({"baselines": ["ppo"]}, "unknown baseline 'ppo'"),
        ({"baselines": ["rule"], "scenarios": ["gone.toml"]}, "cannot read"),
        ({}, "name at least one"),
        ({"format_version": 2}, "newer geoheat"),
    ],
)
def test_a_mistake_shows_before_any_job_starts(geoheat, write_sweep, tmp_path, changes, words):
    assert words in geoheat("sweep", write_sweep(**changes), code=2)
    assert not (tmp_path / "runs").exists()


@contextlib.contextmanager
def cluster(folder):
    """A real scheduler and two workers on loopback. Each has its own folder and cache."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", str(Path(sys.executable).with_name("dask"))
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [
        ["scheduler", "--port", str(port)],
        *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2,
    ]
    processes = []
    try:
        for index, command in enumerate(commands):
            home = folder / f"machine-{index}"
            home.mkdir()
            environment = os.environ | {"GEOHEAT_CACHE": str(home), "TMPDIR": str(home)}
            processes.append(
                psutil.Popen(
                    [dask, *command, *local], cwd=home, env=environment, stderr=subprocess.DEVNULL
                )
            )
        yield address, processes[1:]
    finally:
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
            process.wait()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def test_a_cluster_that_loses_a_worker_gives_the_local_results(geoheat, write_sweep, tmp_path):
    sweep = write_sweep(algorithms=["ppo", "dqn"], baselines=["random"])
    with cluster(tmp_path) as (address, workers):
        command = [sys.executable, "-m", "geoheat_cli", "sweep", sweep, "--out", "remote", "--json"]
        with subprocess.Popen([*command, "--scheduler", address], stdout=subprocess.PIPE) as client:
            # A run's file appears on a worker's disk once that worker is training.
            started = wait_for(lambda: next(tmp_path.glob("machine-*/*/run.json"), None))
            victim = workers[int(started.parts[-3][-1]) - 1]
            orphans = victim.children()
            victim.kill()
            remote = json.loads(client.communicate(timeout=240)[0])
    assert len(orphans) == 1 and (
        not orphans[0].is_running() or orphans[0].status() == psutil.STATUS_ZOMBIE
    )
    assert not list(started.parent.glob("result-*"))
    assert len(remote["ran"]) == 3 and not remote["failed"]

    assert (
        geoheat("sweep", sweep, "--out", "local", "--json")["comparisons"] == remote["comparisons"]
    )
    [ours], [theirs] = (read_comparisons([tmp_path / name]) for name in ("local", "remote"))
    for name in ("ppo", "dqn"):
        layers = (each.contenders[name].agents[0]._layers for each in (ours, theirs))
        assert all(map(np.array_equal, *layers))
