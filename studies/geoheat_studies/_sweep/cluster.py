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

_CONNECT_SECONDS, _STOP_SECONDS = 15, 30
_log = logging.getLogger("geoheat")

Files = dict[str, bytes]


class Returned(NamedTuple):
    files: Files
    warnings: list[str]
    error: str | None


def on_cluster(jobs: list[AnyJob], folder: Path, scheduler: str) -> Finished:
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GeoHeatError(
            f"--scheduler {scheduler}: no Dask scheduler answers ({error})"
        ) from None
    with _quiet(), client:
        _check_workers(client, scheduler)
        stop = distributed.Event(f"geoheat-stop-{uuid.uuid4().hex}", client)
        pending = {}
        for job in jobs:
            given = (
                _read_files(folder / job.folder, job),
                _own_module(job),
                scoring_digest(),
                stop.name,
            )
            pending[client.submit(run_with_own_disk, job, *given, pure=False)] = job
        try:
            for future in distributed.as_completed(list(pending), loop=client.loop):
                if future.status == "cancelled":
                    raise GeoHeatError(
                        f"--scheduler {scheduler}: the scheduler was lost. Finished jobs are kept, "
                        "and the same command does the rest."
                    )
                yield pending[future], _collect(future, pending[future], folder)
                del pending[future]
        except (KeyboardInterrupt, GeneratorExit):
            _log.warning("stopping: fetching the checkpoints from the workers")
            with contextlib.suppress(Exception):
                stop.set()
                for future in distributed.as_completed(
                    list(pending), loop=client.loop, timeout=_STOP_SECONDS
                ):
                    _collect(future, pending[future], folder)
            raise


def run_with_own_disk(job: AnyJob, files: Files, code: Files, solver: str, stop: str) -> Returned:
    """On a worker. `files` are from earlier runs of the job, and `code` is the user's module."""
    import distributed

    if solver != scoring_digest():
        return Returned({}, [], "its worker has another release of geoheat")
    worker = distributed.get_worker()
    event, task = distributed.Event(stop), worker.state.tasks[worker.get_current_task()]

    def stopped() -> bool:
        try:
            return task.state == "cancelled" or bool(event.is_set())  # Or nobody waits for it.
        except Exception:
            return True

    if stopped():
        return Returned({}, [], "stopped")
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as modules:
        _write_files(Path(scratch), files)
        _write_files(Path(modules), code)
        warned, error = [], None
        try:
            warned = run_in_process(
                replace(job, code_folders=[modules, "."]), Path(scratch), stopped
            )
        except GeoHeatError as failure:
            error = str(failure)
        return Returned(_read_files(Path(scratch)), warned, error)


def _check_workers(client: Any, scheduler: str) -> None:
    # An older release has none of our functions, so the question must be the standard library's.
    versions = client.run(importlib.metadata.version, "geoheat", on_error="return")
    if not versions:
        _log.warning("waiting for a worker to join %s", scheduler)
    for worker, version in versions.items():
        if version != __version__:
            found = f"geoheat {version}" if isinstance(version, str) else "no geoheat"
            raise GeoHeatError(
                f"the worker {worker} has {found}, and this is {__version__}. "
                "Install the same release on every worker."
            )


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for a lost scheduler, which we report in one line."""
    with contextlib.ExitStack() as undo:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield


def _collect(future: Any, job: AnyJob, folder: Path) -> list[str] | Exception:
    try:
        files, warned, error = future.result()
        # The result goes last, as it marks the job as done.
        _write_files(
            folder / job.folder, dict(sorted(files.items(), key=lambda f: f[0] == job.result_file))
        )
    except Exception as failure:
        return failure
    if not error and job.has_agent:
        (folder / job.folder / "checkpoint.npz").unlink(missing_ok=True)
    return GeoHeatError(error) if error else warned


def _read_files(folder: Path, resuming: AnyJob | None = None) -> Files:
    """To resume a job, old results and logs are not needed."""
    found = {
        path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()
    }
    skipped = (".", "result-", "events.out") if resuming else (".",)
    return {name: path.read_bytes() for name, path in found.items() if not name.startswith(skipped)}


def _write_files(folder: Path, files: Files) -> None:
    for name, content in files.items():
        if not (folder / name).resolve().is_relative_to(folder.resolve()):
            raise GeoHeatError(f"the file {name!r} would lie outside the job's folder")
        with atomic_path(folder / name) as scratch:
            scratch.write_bytes(content)


def _own_module(job: AnyJob) -> Files:
    """A single file beside the sweep travels with the job. A package must be installed there."""
    module = job.policy.partition(":")[0]
    for folder in job.code_folders if job.source else ():
        if (file := Path(folder, f"{module}.py")).is_file():
            return {file.name: file.read_bytes()}
    return {}
