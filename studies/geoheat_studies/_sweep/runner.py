"""Runs the jobs that a study's folder still lacks."""

import contextlib
import logging
import threading
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geoheat_agents import AGENT_FILE
from geoheat_env._support import (
    PathLike,
    Track,
    check_writable,
    require_extra,
    thread_count,
    untracked,
    whole_number,
)
from geoheat_studies._report import Report, report
from geoheat_studies._study import Entry, add_to_index, check_index
from geoheat_studies._sweep.cluster import on_cluster
from geoheat_studies._sweep.job import (
    AnyJob,
    Finished,
    Job,
    with_defaults_as_begun,
    without_duplicates,
)
from geoheat_studies._sweep.plan import read_jobs
from geoheat_studies._sweep.process import run_in_process
from geoheat_studies._sweep.reuse import set_aside, take_inventory, warn_of_reuse

# With more jobs than this, a progress bar for each would not fit in a terminal.
_MOST_TRACKED = 12
_log = logging.getLogger("geoheat")


@dataclass
class SweepResult:
    """What became of a sweep's jobs.

    Attributes:
        folder: the study.
        ran, kept: the jobs that were done now, and before.
        failed: the reason, by job.
        report: None if no job has a result.
        rescored: those of `kept` that were scored again, as another release had scored them.
        reused: those of `kept` that are results of your own code, which was not run for them.
    """

    folder: Path
    ran: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    report: Report | None = None
    rescored: list[str] = field(default_factory=list)
    reused: list[str] = field(default_factory=list)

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
    rerun: bool = False,
) -> SweepResult:
    """Train and score algorithms x seeds x scenarios x hyperparameters, and write the report.

    Args:
        plan: a sweep's TOML file, or the same as a dict.
        out: the study's folder. By default, runs/ and the file's name. A second call there does
            only what is missing.
        workers: local processes. By default, one for each core.
        scheduler: a Dask scheduler's address, to run there.
        track: called with a task's name as it begins; returns a function that gets (done, total).
        rerun: whether to run the jobs of your own code again, from empty folders. Their earlier
            folders are kept under other names.

    Returns:
        What became of each job. One that fails raises nothing, and loses no other. A warning names
        the results of your own code that were reused.

    Raises:
        GeoHeatError: if the plan is invalid, or no scheduler answers.

    Examples:
        >>> result = sweep({"baselines": ["greedy"], "episodes": 20}, "study")
        >>> result.ran, list(result.report.sections[0].ranked)
        (['paper greedy'], ['dp', 'greedy'])
    """
    name = "sweep" if isinstance(plan, Mapping) else Path(plan).stem
    folder = Path(out or f"runs/{name}")
    result = run_jobs(read_jobs(plan), folder, workers, scheduler, track, rerun)
    if result.ran or result.kept:
        result.report = report(result.folder)
    return result


def run_jobs(
    jobs: Sequence[Job],
    folder: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    track: Track = untracked,
    rerun: bool = False,
) -> SweepResult:
    """Do what is missing, and keep the folder's index up to date after every job."""
    workers = thread_count() if workers is None else whole_number("workers", workers, 1)
    if scheduler:
        require_extra("cluster", "--scheduler")
    check_index(folder)
    jobs = with_defaults_as_begun(without_duplicates(jobs), folder)
    inventory = take_inventory(jobs, folder, rerun)
    to_run = inventory.to_run
    if not scheduler and any(job.has_agent for job in to_run):
        require_extra("agents", "training")
    for job in to_run:
        check_writable(folder / job.folder, folder=True)

    # The folder changes only from here on, once every check has passed.
    for job in inventory.to_restart:
        set_aside(folder / job.folder)
    result = SweepResult(
        folder,
        kept=[job.title for job in inventory.stored],
        reused=[job.title for job in inventory.current if job.source],
    )
    if result.reused:
        warn_of_reuse(result.reused)
    add_to_index(folder, [_index_entry(job) for job in inventory.current])
    if not to_run:
        return result

    progress = track("all jobs")
    progress(0, len(to_run))
    finished = dispatch(to_run, folder, workers, scheduler, track)
    with contextlib.closing(finished):  # On Ctrl-C, this ends the jobs.
        for done, (job, outcome) in enumerate(finished, start=1):
            progress(done, len(to_run))
            _record(result, job, outcome, was_stored=job in inventory.stored)
    return result


def dispatch(
    jobs: list[AnyJob], folder: Path, workers: int, scheduler: str | None, track: Track
) -> Finished:
    """Run jobs here or on a cluster, and yield each as it ends. Closing this stops the rest."""
    if scheduler:
        return on_cluster(jobs, folder, scheduler)
    if len(jobs) > _MOST_TRACKED:
        track = untracked
    return _locally(jobs, folder, workers, track)


def _record(
    result: SweepResult, job: Job, outcome: list[str] | Exception, was_stored: bool
) -> None:
    """Note a job that has ended. Its `outcome` is its warnings, or its error."""
    if isinstance(outcome, Exception):
        result.failed[job.title] = str(outcome)
        _log.warning("failed: %s: %s", job.title, outcome)
        return
    for message in outcome:
        warnings.warn(f"{job.title}: {message}", stacklevel=1)
    if was_stored:
        result.rescored.append(job.title)
    else:
        result.ran.append(job.title)
    add_to_index(result.folder, [_index_entry(job)])


def _index_entry(job: Job) -> Entry:
    return Entry(
        label=job.label,
        result=f"{job.folder}/{job.result_file}",
        policy=job.policy,
        agent=f"{job.folder}/{AGENT_FILE}" if job.has_agent else None,
    )


def _locally(jobs: list[AnyJob], folder: Path, workers: int, track: Track) -> Finished:
    """Each job has a process of its own, and one of `workers` threads waits for it."""
    stopped = threading.Event()

    def run(job: AnyJob) -> list[str]:
        progress = track(job.title)
        job_warnings = run_in_process(job, folder / job.folder, stopped.is_set, progress)
        progress(1, 1)
        return job_warnings

    pool = ThreadPoolExecutor(workers)
    try:
        futures = {pool.submit(run, job): job for job in jobs}
        for future in as_completed(futures):
            error = future.exception()
            outcome = error if isinstance(error, Exception) else future.result()
            yield futures[future], outcome
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)
