"""Jobs on a Dask cluster. No disk is shared: files travel with a job, and come back from it."""

import contextlib
import importlib.metadata
import logging
import tempfile
import uuid
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from geoheat_baselines._scoring import scoring_digest
from geoheat_env import __version__
from geoheat_env._support import GeoHeatError, atomic_path
from geoheat_studies._sweep.job import AnyJob, Finished
from geoheat_studies._sweep.process import run_in_process

# How long a scheduler may take to answer, and stopped jobs to send their checkpoints back.
_CONNECT_SECONDS = 15
_STOP_SECONDS = 30
# The beginnings of the names that a job can resume without: old results and TensorBoard's logs.
_NOT_NEEDED_TO_RESUME = ("result-", "events.out")
_log = logging.getLogger("geoheat")

# The content of each file, by its path within a folder.
Files = dict[str, bytes]


class Returned(NamedTuple):
    """What a worker sends back. A job that failed or was stopped still sends its checkpoints."""

    files: Files
    warnings: list[str]
    error: str | None


def on_cluster(jobs: list[AnyJob], folder: Path, scheduler: str) -> Finished:
    """Run the jobs on the workers of `scheduler`, and write their files into the study `folder`."""
    import distributed

    client = _connect(scheduler)
    with _quiet(), client:
        _check_workers(client, scheduler)
        stop = distributed.Event(f"geoheat-stop-{uuid.uuid4().hex}", client)
        pending = {_submit(client, job, folder, stop.name): job for job in jobs}
        try:
            for future in distributed.as_completed(list(pending), loop=client.loop):
                if future.status == "cancelled":
                    raise GeoHeatError(
                        f"--scheduler {scheduler}: the scheduler was lost. Finished jobs are kept, "
                        "and the same command does the rest."
                    )
                job = pending[future]
                yield job, _collect(future, job, folder)
                del pending[future]
        except (KeyboardInterrupt, GeneratorExit):
            _log.warning("stopping: fetching the checkpoints from the workers")
            with contextlib.suppress(Exception):  # The cluster may be gone too.
                stop.set()
                stopping = distributed.as_completed(
                    list(pending), loop=client.loop, timeout=_STOP_SECONDS
                )
                for future in stopping:
                    _collect(future, pending[future], folder)
            raise


def run_with_own_disk(
    job: AnyJob, files: Files, user_module: Files, code_digest: str, stop_event: str
) -> Returned:
    """Do a job on a worker, in a temporary folder.

    Args:
        job: what to do.
        files: what earlier runs of the job have left.
        user_module: the user's code, if the job has any.
        code_digest: the sender's `scoring_digest`, which the worker's must equal.
        stop_event: the name of the Dask event by which the sender stops all jobs.
    """
    import distributed

    if code_digest != scoring_digest():
        return Returned(files={}, warnings=[], error="its worker has another release of geoheat")
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    stop = distributed.Event(stop_event)

    def stopped() -> bool:
        try:
            nobody_waits = task.state == "cancelled"
            return nobody_waits or bool(stop.is_set())
        except Exception:  # The scheduler cannot be reached.
            return True

    if stopped():
        return Returned(files={}, warnings=[], error="stopped")
    with tempfile.TemporaryDirectory() as job_folder, tempfile.TemporaryDirectory() as code_folder:
        _write_files(Path(job_folder), files)
        _write_files(Path(code_folder), user_module)
        job = replace(job, code_folders=[code_folder, "."])
        job_warnings = []
        error = None
        try:
            job_warnings = run_in_process(job, Path(job_folder), stopped)
        except GeoHeatError as failure:
            error = str(failure)
        return Returned(files=_read_files(Path(job_folder)), warnings=job_warnings, error=error)


def _connect(scheduler: str) -> Any:
    import distributed

    try:
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GeoHeatError(
            f"--scheduler {scheduler}: no Dask scheduler answers ({error})"
        ) from None


def _submit(client: Any, job: AnyJob, folder: Path, stop_event: str) -> Any:
    """Send a job with the files that it needs, and return its future."""
    files = _read_files(folder / job.folder, leave_out=_NOT_NEEDED_TO_RESUME)
    return client.submit(
        run_with_own_disk, job, files, _user_module(job), scoring_digest(), stop_event, pure=False
    )


def _check_workers(client: Any, scheduler: str) -> None:
    # An older release has none of our functions, so the question must be the standard library's.
    versions = client.run(importlib.metadata.version, "geoheat", on_error="return")
    if not versions:
        _log.warning("waiting for a worker to join %s", scheduler)
    for worker, version in versions.items():
        if version != __version__:
            installed = f"geoheat {version}" if isinstance(version, str) else "no geoheat"
            raise GeoHeatError(
                f"the worker {worker} has {installed}, and this is {__version__}. "
                "Install the same release on every worker."
            )


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for a lost scheduler, which we report in one line."""
    with contextlib.ExitStack() as undo:
        for name in ("distributed", "distributed.client"):
            logger = logging.getLogger(name)
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield


def _collect(future: Any, job: AnyJob, folder: Path) -> list[str] | Exception:
    """Write the files of a job that has ended, and return its warnings or its error."""
    job_folder = folder / job.folder
    try:
        returned: Returned = future.result()
        # The result goes last, as it marks the job as done.
        names = sorted(returned.files, key=lambda name: name == job.result_file)
        _write_files(job_folder, {name: returned.files[name] for name in names})
    except Exception as failure:
        return failure
    if returned.error:
        return GeoHeatError(returned.error)
    if job.has_agent:
        # The finished training has deleted its checkpoint only on the worker.
        (job_folder / "checkpoint.npz").unlink(missing_ok=True)
    return returned.warnings


def _read_files(folder: Path, leave_out: tuple[str, ...] = ()) -> Files:
    """All files but the hidden ones, and those whose names begin with any of `leave_out`."""
    files = {}
    for path in folder.rglob("*"):
        name = path.relative_to(folder).as_posix()
        if path.is_file() and not name.startswith((".", *leave_out)):
            files[name] = path.read_bytes()
    return files


def _write_files(folder: Path, files: Files) -> None:
    for name, content in files.items():
        if not (folder / name).resolve().is_relative_to(folder.resolve()):
            raise GeoHeatError(f"the file {name!r} would lie outside the job's folder")
        with atomic_path(folder / name) as scratch:
            scratch.write_bytes(content)


def _user_module(job: AnyJob) -> Files:
    """A single file beside the sweep travels with the job. A package must be on the workers."""
    if not job.source:
        return {}
    module, _, _ = job.policy.partition(":")
    for folder in job.code_folders:
        file = Path(folder, f"{module}.py")
        if file.is_file():
            return {file.name: file.read_bytes()}
    return {}
