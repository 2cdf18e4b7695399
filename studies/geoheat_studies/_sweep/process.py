"""Doing a job in a process of its own.

A crash then loses no other job, and jobs on one Dask worker do not share torch's random state.
"""

import atexit
import contextlib
import gc
import json
import os
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TextIO

import psutil

from geoheat_env import GeoHeatError
from geoheat_env._support import Progress
from geoheat_studies._sweep.job import AnyJob
from geoheat_studies._user_code import load_function

# A job reports to its parent by printing lines that begin with these.
_PROGRESS = "geoheat-progress "
_WARNING = "geoheat-warning "
# Otherwise glibc returns each gradient step's arrays to the system, and faults them in again.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": "32000000", "MALLOC_TRIM_THRESHOLD_": "256000000"}
# With a fixed hash seed, a set of strings has the same order in every job.
_DEFAULTS = _KEEP_MEMORY | {"PYTHONHASHSEED": "0", "PYTHONIOENCODING": "utf-8"}
# How often the parent looks at its job, and the job at its parent.
_POLL_SECONDS = 0.05
_WATCH_SECONDS = 0.2
# How long the parent waits for the last lines of a job that has ended.
_LAST_OUTPUT_SECONDS = 2.0
# By default, collecting garbage among torch's objects slows its import by a second.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000
# Each job gets one thread, as the jobs fill the cores.
_THREAD_VARIABLES = ("GEOHEAT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def run_in_process(
    job: AnyJob, folder: Path, stopped: Callable[[], bool], progress: Progress | None = None
) -> list[str]:
    """Do `job` in `folder`, and return its warnings. Once `stopped()`, it is ended."""
    command = [
        sys.executable,
        "-P",
        "-c",
        f"from {__name__} import serve; serve()",
        str(folder),
        str(os.getpid()),
    ]
    environment = _DEFAULTS | dict(os.environ) | dict.fromkeys(_THREAD_VARIABLES, "1")
    child = psutil.Popen(
        command,
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    output = _Output(child.stdout, progress)
    output.start()
    try:
        job_class = f"{type(job).__module__}:{type(job).__name__}"
        with child.stdin:
            json.dump([job_class, asdict(job)], child.stdin)
        while child.poll() is None and not stopped():
            time.sleep(_POLL_SECONDS)
    finally:
        if child.poll() is None:
            kill_descendants(child)
            child.kill()
        exit_code = child.wait()
    # The output ends with the job, unless a process that the job has left running holds it open.
    output.join(_LAST_OUTPUT_SECONDS)
    if exit_code > 0 and output.last_line:
        raise GeoHeatError(output.last_line)
    if exit_code:
        raise GeoHeatError(describe_exit(exit_code))
    return output.warnings


class _Output(threading.Thread):
    """Reads what a job prints: its progress, its warnings, and last of all any error."""

    def __init__(self, stream: TextIO, progress: Progress | None) -> None:
        super().__init__(daemon=True)
        self._stream = stream
        self._progress = progress
        self.warnings: list[str] = []
        self.last_line = ""

    def run(self) -> None:
        with self._stream:
            for line in map(str.strip, self._stream):
                if line.startswith(_PROGRESS):
                    if self._progress:
                        done, total = line.removeprefix(_PROGRESS).split()
                        self._progress(int(done), int(total))
                elif line.startswith(_WARNING):
                    self.warnings.append(line.removeprefix(_WARNING))
                elif line:
                    self.last_line = line


def describe_exit(exit_code: int) -> str:
    return f"killed by signal {-exit_code}" if exit_code < 0 else f"exit code {exit_code}"


def kill_descendants(process: psutil.Process) -> None:
    with contextlib.suppress(psutil.Error):
        for descendant in process.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                descendant.kill()


def end_with_parent(parent: int) -> None:
    """However the process `parent` ends, this one does not work on as an orphan.

    Waiting for stdin to close would be quicker, but on Windows it hangs the loading of SciPy.
    """

    def watch() -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH_SECONDS)
        kill_descendants(psutil.Process())
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def serve() -> None:
    """The job's own side of `run_in_process`."""
    folder = Path(sys.argv[1])
    job_class, fields = json.loads(sys.stdin.read())
    job = load_function(job_class)(**fields)
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    if not job.source:
        # The collection at the exit takes another second. A user's code may need it to close files.
        atexit.register(gc.freeze)
    end_with_parent(int(sys.argv[2]))
    warnings.showwarning = _print_warning
    try:
        load_function(job.work)(job, folder, _progress_printer())
    except GeoHeatError as error:
        sys.exit("\n" + _one_line(error))  # The job may have left a line open.


def _progress_printer() -> Progress:
    """Print each new percentage. The parent itself shows 100, once the job has ended."""
    last_percent = None

    def progress(done: int, total: int) -> None:
        nonlocal last_percent
        percent = min(100 * done // total, 99)
        if percent != last_percent:
            print(f"{_PROGRESS}{percent} 100", flush=True)
        last_percent = percent

    return progress


def _print_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(_WARNING, _one_line(message), flush=True)


def _one_line(message: Exception | str) -> str:
    return " ".join(str(message).split())
