"""Doing a job in a process of its own.

A crash then loses no other job, and jobs on one Dask worker do not share torch's random state.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import warnings
import weakref
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import geoheat_agents
import geoheat_baselines
from geoheat_env import GeoHeatError, Scenario
from geoheat_studies._sweep.job import Job

_PROGRESS, _WARNING = "geoheat-progress ", "geoheat-warning "
_children: "weakref.WeakSet[subprocess.Popen]" = weakref.WeakSet()
_THREAD_VARIABLES = ("GEOHEAT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def run_in_process(
    job: Job, folder: Path, progress: Callable[[int, int], None] | None = None
) -> list[str]:
    """Do `job` in `folder`, and return its warnings."""
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", str(folder)]
    environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, "1")
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
    }
    warned, last_line = [], ""
    with subprocess.Popen(command, env=environment, text=True, errors="replace", **pipes) as child:
        assert child.stdin and child.stdout
        _children.add(child)
        print(json.dumps(asdict(job)), file=child.stdin, flush=True)
        for line in map(str.strip, child.stdout):
            if line.startswith(_PROGRESS):
                if progress:
                    progress(*map(int, line.split()[1:]))
            elif line.startswith(_WARNING):
                warned.append(line.removeprefix(_WARNING))
            else:
                last_line = line or last_line
        code = child.wait()
    if code:
        raise GeoHeatError(
            f"killed by signal {-code}" if code < 0 else last_line or f"exit code {code}"
        )
    return warned


def stop_all() -> None:
    """End the jobs that this process started. Their checkpoints stay."""
    for child in list(_children):
        child.terminate()


def run_with_own_disk(job: Job, files: dict[str, bytes]) -> tuple[dict[str, bytes], list[str]]:
    """For a Dask worker: `files` from earlier runs come with the job, and all files go back."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        warned = run_in_process(job, folder)
        return {path.name: path.read_bytes() for path in folder.iterdir()}, warned


def _work(job: Job, folder: Path) -> None:
    last_percent = -1

    def progress(done: int, total: int) -> None:
        nonlocal last_percent
        percent = min(100 * done // total, 99)
        if percent != last_percent:
            print(f"{_PROGRESS}{percent} 100", flush=True)
        last_percent = percent

    scenario, policy = Scenario(**job.scenario), job.policy
    made: Any = policy
    if job.training:
        seed, settings = job.training["seed"], job.training["hyperparameters"]
        made = geoheat_agents.train(
            policy, scenario, seed, settings, folder=folder, progress=progress
        )
    reference = geoheat_baselines.solve(scenario, resolution=job.resolution)
    board = geoheat_baselines.evaluate(
        {policy: made, "dp": reference},
        scenario,
        job.episodes,
        job.evaluation_seed,
        progress=None if job.training else progress,
    )
    board.save(folder / job.result_file)


def _end_with_parent() -> None:
    # The pipe closes however the parent ends, so no job trains on as an orphan.
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)


def serve() -> None:
    """The job's own side of `run_in_process`."""
    given = Job(**json.loads(sys.stdin.readline()))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warnings.showwarning = lambda message, *_, **__: print(
        _WARNING, *str(message).split(), flush=True
    )
    try:
        _work(given, Path(sys.argv[1]))
    except GeoHeatError as error:
        sys.exit(str(error))
