import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tomli_w

import geoheat_studies
from geoheat_baselines import Scoreboard
from geoheat_baselines._learners import thermostat
from geoheat_env import GeoHeatError
from geoheat_studies import _study, winter
from geoheat_studies._comparisons import read_comparisons
from geoheat_studies._sweep import cluster as on_dask
from geoheat_studies._sweep import runner
from geoheat_studies._sweep.plan import read_jobs
from geoheat_studies._sweep.work import do_job


@pytest.fixture
def write_sweep(short_file, tiny, tmp_path):
    def write(**changes):
        sweep = {"scenarios": [short_file], "episodes": 30, "hyperparameters": tiny}
        (tmp_path / "sweep.toml").write_text(tomli_w.dumps(sweep | changes))
        return "sweep.toml"

    return write


@pytest.fixture
def jobs_in_this_process(monkeypatch):
    """Loading torch for each job takes far longer than the job. It needs `--workers 1`."""

    def run(job, folder, stopped, progress):
        do_job(job, folder, progress)
        return []

    monkeypatch.setattr(runner, "run_in_process", run)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*It is made again")
def test_a_second_run_does_only_what_is_missing_damaged_or_stale(
    geoheat, write_sweep, jobs_in_this_process, short_file, tmp_path
):
    geoheat(
        "evaluate",
        "--scenario",
        short_file,
        "--policy",
        "random",
        "--episodes",
        30,
        "--out",
        "runs/sweep",
    )
    plan = write_sweep(algorithms=["ppo"], baselines=["greedy"], vary={"epochs": [1, 2]})
    first = geoheat("sweep", plan, "--workers", 1, "--json")
    assert sorted(first["ran"])[1:] == ["short ppo epochs=1 seed 0", "short ppo epochs=2 seed 0"]
    assert "random" in first["comparisons"][0]["policies"]
    cut, stale = sorted(tmp_path.glob("runs/sweep/jobs/*/agent.npz"))
    trained = stale.stat().st_mtime_ns
    cut.write_bytes(cut.read_bytes()[:100])
    cut.with_name("checkpoint.npz").write_bytes(b"PK")
    [result] = stale.parent.glob("result-*")
    board = Scoreboard.load(result)
    board["dp"].origin["settings"]["solver"] = "an older one"
    board["dp"].costs_eur[:] += 5
    board.save(result)

    second = geoheat("sweep", plan, "--workers", 1, "--json")
    assert [len(second[key]) for key in ("ran", "kept", "rescored")] == [1, 2, 1]
    assert stale.stat().st_mtime_ns == trained
    assert second["comparisons"] == first["comparisons"]


def test_a_sweep_has_as_many_episodes_as_an_evaluation():
    plan = {"baselines": ["rule"], "scenarios": ["paper", "spot", "house"]}
    assert [job.episodes for job in read_jobs(plan)] == [1000, 100, 102]
    assert [job.episodes for job in read_jobs(plan | {"episodes": 7})] == [7, 7, 7]


def test_a_study_begun_with_1000_episodes_goes_on_with_them(
    short_file, jobs_in_this_process, tmp_path, monkeypatch
):
    monkeypatch.setattr(_study, "default_episodes", lambda scenario: 20)

    def run(out, *baselines, **changes):
        plan = {"baselines": baselines, "scenarios": [short_file], **changes}
        outcome = runner.run_jobs(read_jobs(plan), tmp_path / out, workers=1)
        return outcome.ran, [each.episodes for each in read_comparisons([tmp_path / out])]

    assert run("new", "greedy") == (["short greedy"], [20])
    run("old", "greedy", episodes=1000)
    assert run("old", "greedy", "random") == (["short random"], [1000])
    assert run("old", "greedy", episodes=20) == (["short greedy"], [1000, 20])


MINE = """
import numpy as np

def train(scenario, seed, folder, eagerness=0.0):
    (folder / "log.txt").write_text(scenario.name)
    threshold = eagerness + np.random.random()
    return lambda observations, masks: np.where(observations[:, 3] < threshold - 1, 4, 2)

def make_policy(scenario):
    return lambda observations, masks: np.full(len(masks), 2)

def broken(scenario, seed):
    return 1 / 0
"""


@pytest.fixture
def mine(geoheat, tmp_path):
    (tmp_path / "my_own.py").write_text(MINE)
    yield tmp_path / "my_own.py"
    sys.modules.pop("my_own", None)


@pytest.mark.slow
def test_a_users_algorithm_gets_seeds_resuming_and_a_row(geoheat, write_sweep, mine, short_file):
    plan = {"algorithms": ["my_own:train", "my_own:broken"], "hyperparameters": {}, "seeds": [0, 1]}
    sweep = write_sweep(**plan, vary={"eagerness": [0.25]})
    first = geoheat("sweep", sweep, "--json", code=1)
    assert "ZeroDivisionError" in first["failed"]["short my_own:broken seed 0"]
    assert "my_own.py, line 13" in first["failed"]["short my_own:broken seed 1"]
    row = first["comparisons"][0]["policies"]["my_own:train eagerness=0.25"]
    assert sorted(row["training_seeds"]) == [0, 1] and len(set(row["regret_pct_by_seed"])) == 2
    assert len(list(Path("runs").rglob("log.txt"))) == 2

    arguments = (
        "--scenario",
        short_file,
        "--episodes",
        30,
        "--out",
        "runs/sweep",
        "--steps-csv",
        "s.csv",
    )
    geoheat("evaluate", "--policy", "my_own:make_policy", *arguments)
    assert Path("s.csv").read_text().count("\n") == 1 + 2 * 30 * 12
    plan["algorithms"].pop()
    again = geoheat("sweep", write_sweep(**plan, vary={"eagerness": [0.25]}), "--json")
    assert not again["ran"] and len(again["comparisons"][0]["policies"]) == 3
    before = {job.folder for job in read_jobs(sweep)}
    mine.write_text(MINE + "# changed")
    assert before.isdisjoint(job.folder for job in read_jobs(sweep))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("nowhere:make", "No module named 'nowhere'"),
        ("my_own:gone", "has no 'gone'"),
        ("my_own.py:make_policy", "without .py"),
        ("my_own:train", "def make_policy(scenario)"),
    ],
)
def test_a_bad_name_of_code_gets_one_line(geoheat, mine, name, words):
    assert words in geoheat("evaluate", "--policy", name, code=2)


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
        ({"baselines": ["ppo-plain"]}, "unknown baseline 'ppo-plain'"),
        ({"baselines": ["ppo"]}, "Train one"),
        ({"baselines": ["rule"], "scenarios": ["gone.toml"]}, "cannot read"),
        ({}, "name at least one"),
        ({"baselines": ["rule"], "episodes": 0}, "episodes = 0: must be"),
        ({"algorithms": ["ppo"], "vary": {"gama": [1]}}, "Did you mean 'gamma'"),
        ({"algorithms": ["math:sqrt"], "hyperparameters": {}}, "def train(scenario, seed"),
        ({"format_version": 2}, "newer geoheat"),
    ],
)
def test_a_mistake_shows_before_any_job_starts(geoheat, write_sweep, tmp_path, changes, words):
    assert words in geoheat("sweep", write_sweep(**changes), code=2)
    assert not (tmp_path / "runs").exists()


@contextlib.contextmanager
def cluster(folder):
    """A real scheduler and two workers on loopback. Each has its own folder."""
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
            environment = os.environ | {"TMPDIR": str(home)}
            processes.append(
                psutil.Popen(
                    [dask, *command, *local], cwd=home, env=environment, stderr=subprocess.DEVNULL
                )
            )
        yield address, processes
    finally:
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
            process.wait()


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


# It waits at a gate, so each mishap meets it at work, however fast the machine is.
GATED = """
import os, pathlib, time
import numpy as np

def train(scenario, seed, folder, gate):
    (folder / ("resumed" if (folder / "begun").exists() else "begun")).write_text(str(os.getpid()))
    while not pathlib.Path(gate).exists():
        time.sleep(0.02)
    threshold = np.random.random()
    return lambda observations, masks: np.where(observations[:, 3] < threshold - 1, 4, 2)
"""
# A shell's background jobs inherit SIGINT as ignored, and Python then leaves it so.
AS_IN_A_TERMINAL = """
import signal, geoheat_cli
signal.signal(signal.SIGINT, signal.default_int_handler)
geoheat_cli.main()
"""


@pytest.mark.slow
def test_a_cluster_survives_ctrl_c_and_a_lost_worker_and_gives_the_local_results(
    geoheat, write_sweep, mine, jobs_in_this_process, tmp_path
):
    mine.write_text(GATED)
    gate = tmp_path / "gate"
    gated = {"per_algorithm": {"my_own:train": {"gate": str(gate)}}, "hyperparameters": {}}

    @contextlib.contextmanager
    def start(sweep, out):
        command = [sys.executable, "-c", AS_IN_A_TERMINAL, "sweep", sweep, "--out", out, "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([*command, "--scheduler", address], **pipes) as client:
            try:
                yield client
            finally:
                client.kill()

    def on_a_worker(name):
        file = wait_for(lambda: next(tmp_path.glob(f"machine-*/*/{name}"), None))
        return file, psutil.Process(int(wait_for(file.read_text)))

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with cluster(tmp_path) as (address, (scheduler, *workers)):
        lives = ["winter", "--learner", "thermostat", "--houses", "2", "--json", "--scheduler"]
        [paid] = geoheat(*lives, address)["learners"].values()
        here = json.loads(json.dumps(winter({"here": thermostat}, 2).learners["here"]))
        # Only the learner that ran in this process is told that its episodes were not isolated.
        [not_isolated] = here.pop("warnings")
        assert "caller's process" in not_isolated and paid.pop("warnings") == []
        assert paid == here | {key: paid[key] for key in ("track", "command")}

        with start(write_sweep(algorithms=["my_own:train"], **gated), "remote") as client:
            begun, training = on_a_worker("begun")
            client.send_signal(signal.SIGINT)
            client.communicate(timeout=60)
        assert not begun.exists() and not any(worker.children() for worker in workers)
        [fetched] = tmp_path.glob("remote/jobs/*/begun")
        assert fetched.read_text() == str(training.pid)

        # A PPO joins, with a checkpoint from an interrupted local run.
        both = write_sweep(algorithms=["ppo", "my_own:train"], per_algorithm=gated["per_algorithm"])
        ppo = read_jobs(both)[0]
        with pytest.raises(KeyboardInterrupt):
            do_job(ppo, tmp_path / "remote" / ppo.folder, interrupt)
        [checkpoint] = tmp_path.glob("remote/jobs/*/checkpoint.npz")

        with start(both, "remote") as client:
            resumed, orphan = on_a_worker("resumed")
            [victim] = (worker for worker in workers if worker.pid == orphan.ppid())
            victim.kill()
            wait_for(lambda: has_ended(orphan))
            gate.touch()
            remote = json.loads(client.communicate(timeout=240)[0])
        assert not list(resumed.parent.glob("result-*")) and not checkpoint.exists()
        assert not remote["failed"] and fetched.with_name("resumed").exists()
        local = geoheat("sweep", both, "--out", "local", "--workers", 1, "--json")

        gate.unlink()
        with start(write_sweep(algorithms=["my_own:train"], **gated), "lost") as client:
            wait_for(lambda: any(w.children() for w in workers if w is not victim))
            scheduler.kill()
            printed = client.communicate(timeout=120)[1]
        assert client.returncode == 2 and "Traceback" not in printed, printed
        assert "the scheduler was lost" in printed.splitlines()[-1]

    [local], [remote] = local["comparisons"], remote["comparisons"]
    assert local == remote and len(local["policies"]) == 3
    [ours], [theirs] = (read_comparisons([tmp_path / name]) for name in ("local", "remote"))
    layers = (each.contenders["ppo"].agents[0]._layers for each in (ours, theirs))
    assert all(map(np.array_equal, *layers))


def test_a_worker_with_another_release_is_named():
    class Client:
        def run(self, *_, **__):
            return {"tcp://127.0.0.1:1": "0.1.0"}

    with pytest.raises(GeoHeatError, match=r"worker tcp://127.0.0.1:1 has geoheat 0.1.0"):
        on_dask._check_workers(Client(), "here")
    assert "another release" in on_dask.run_with_own_disk(None, {}, {}, "other code", "").error


def test_a_job_reads_all_of_stdin_and_waits_on_no_pipe(short, tmp_path):
    """On Windows, a thread that blocks on stdin hangs the loading of SciPy (NumPy 24290)."""
    job = {"label": "", "policy": "greedy", "scenario": short.to_dict(), "training": None}
    program = "from geoheat_studies._sweep.process import serve; serve()"
    command = [sys.executable, "-c", program, tmp_path, str(os.getpid())]
    given = json.dumps(["geoheat_studies._sweep:Job", job | {"episodes": 2, "evaluation_seed": 0}])
    subprocess.run(command, input=given, text=True, check=True)
    assert len(list(tmp_path.glob("result-*"))) == 1


def test_a_jobs_warning_stays_with_its_result(geoheat, short_file, tmp_path):
    code = "def make(scenario):\n    return lambda observations: [0] * len(observations)\n"
    (tmp_path / "maskless.py").write_text(code)
    plan = {"scenarios": [short_file], "algorithms": [], "baselines": ["maskless:make"]}
    with pytest.warns(UserWarning, match="got no mask"):
        geoheat_studies.sweep(plan | {"episodes": 5}, "study")
    again = geoheat_studies.sweep(plan | {"episodes": 5}, "study")
    assert not again.ran and "got no mask" in again.report.page.read_text()
