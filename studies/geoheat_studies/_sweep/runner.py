"""Runs the jobs that a study's folder still lacks."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geoheat_agents import AGENT_FILE
from geoheat_baselines import Scoreboard
from geoheat_env._support import (
    GeoHeatError,
    NewerFormatError,
    PathLike,
    Track,
    atomic_path,
    require_extra,
    thread_count,
    untracked,
    whole_number,
)
from geoheat_studies._report import Report, report
from geoheat_studies._study import Entry, check_index, write_index
from geoheat_studies._sweep.job import Job
from geoheat_studies._sweep.plan import read_jobs
from geoheat_studies._sweep.process import run_in_process, run_with_own_disk, stop_all

_CONNECT_SECONDS = 15
_MOST_TRACKED = 12
_log = logging.getLogger("geoheat")

Finished = Iterator[tuple[Job, list[str] | Exception]]


@dataclass
class SweepResult:
    """What became of a sweep's jobs.

    Attributes:
        folder: the study.
        ran, kept: the jobs that were done now, and before.
        failed: the reason, by job.
        report: None if no job has a result.
    """

    folder: Path
    ran: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    report: Report | None = None

    def to_dict(self) -> dict[str, Any]:
        """Summarise it.

        Returns:
            What `geoheat sweep --json` prints.
        """
        reported = self.report.to_dict() if self.report else {"report": None, "comparisons": []}
        return vars(self) | {"folder": str(self.folder)} | reported


def sweep(
    plan: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    track: Track = untracked,
) -> SweepResult:
    """Train and score algorithms x seeds x scenarios x hyperparameters, and write the report.

    Args:
        plan: a sweep's TOML file, or the same as a dict.
        out: the study's folder. By default, runs/ and the file's name. A second call there does
            only what is missing.
        workers: local processes. By default, one for each core.
        scheduler: a Dask scheduler's address, to run there.
        track: called with a task's name as it begins; returns a function that gets (done, total).

    Returns:
        What became of each job. One that fails raises nothing, and loses no other.

    Raises:
        GeoHeatError: if the plan is invalid, or no scheduler answers.
    """
    name = "sweep" if isinstance(plan, Mapping) else Path(plan).stem
    result = run_jobs(read_jobs(plan), Path(out or f"runs/{name}"), workers, scheduler, track)
    if result.ran or result.kept:
        result.report = report(result.folder)
    return result


def run_jobs(
    jobs: Sequence[Job],
    folder: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    track: Track = untracked,
) -> SweepResult:
    """Do what is missing, and keep the folder's index up to date after every job."""
    workers = thread_count() if workers is None else whole_number("workers", workers, 1)
    if scheduler:
        require_extra("cluster", "--scheduler")
    check_index(folder)
    done = {job.folder for job in jobs if _has_result(job, folder)}
    missing = list({job.folder: job for job in jobs if job.folder not in done}.values())
    if not scheduler and any(job.training for job in missing):
        require_extra("agents", "training")
    outcome = SweepResult(folder, kept=[job.title for job in jobs if job.folder in done])

    def update_index() -> None:
        write_index(folder, [_entry(job) for job in jobs if job.folder in done])

    update_index()
    if not missing:
        return outcome
    overall = track("all jobs")
    overall(0, len(missing))
    if scheduler:
        finished = _on_cluster(missing, folder, scheduler)
    else:
        finished = _locally(
            missing, folder, workers, track if len(missing) <= _MOST_TRACKED else untracked
        )
    for count, (job, result) in enumerate(finished, 1):
        overall(count, len(missing))
        if isinstance(result, Exception):
            outcome.failed[job.title] = str(result)
            _log.warning("failed: %s: %s", job.title, result)
            continue
        for message in result:
            warnings.warn(f"{job.title}: {message}", stacklevel=1)
        outcome.ran.append(job.title)
        done.add(job.folder)
        update_index()
    return outcome


def _entry(job: Job) -> Entry:
    agent = f"{job.folder}/{AGENT_FILE}" if job.training else None
    return Entry(job.label, f"{job.folder}/{job.result_file}", job.policy, agent)


def _has_result(job: Job, folder: Path) -> bool:
    try:
        Scoreboard.load(folder / job.folder / job.result_file)
    except NewerFormatError:
        raise
    except GeoHeatError:
        return False
    return not job.training or (folder / job.folder / AGENT_FILE).exists()


def _locally(jobs: list[Job], folder: Path, workers: int, track: Track) -> Finished:
    def run(job: Job) -> list[str]:
        progress = track(job.title)
        warned = run_in_process(job, folder / job.folder, progress)
        progress(1, 1)
        return warned

    pool = ThreadPoolExecutor(workers)
    try:
        futures = {pool.submit(run, job): job for job in jobs}
        for future in as_completed(futures):
            error = future.exception()
            yield futures[future], error if isinstance(error, Exception) else future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop_all()


def _on_cluster(jobs: list[Job], folder: Path, scheduler: str) -> Finished:
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GeoHeatError(
            f"--scheduler {scheduler}: no Dask scheduler answers ({error})"
        ) from None
    with client:
        if not client.scheduler_info()["workers"]:
            _log.warning("waiting for a worker to join %s", scheduler)
        futures = {
            client.submit(
                run_with_own_disk, job, _earlier_files(folder / job.folder), pure=False
            ): job
            for job in jobs
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            job = futures[future]
            try:
                files, warned = future.result()
                # The result goes last, as it marks the job as done.
                for name in sorted(files, key=lambda name: name == job.result_file):
                    with atomic_path(folder / job.folder / Path(name).name) as scratch:
                        scratch.write_bytes(files[name])
            except Exception as error:
                yield job, error
            else:
                yield job, warned


def _earlier_files(folder: Path) -> dict[str, bytes]:
    """A finished agent or a checkpoint spares the worker some training."""
    paths = (folder / name for name in ("run.json", AGENT_FILE, "checkpoint.npz"))
    return {path.name: path.read_bytes() for path in paths if path.exists()}
