"""Runs the jobs that a study's folder still lacks."""

import contextlib
import itertools
import logging
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geoheat_agents import AGENT_FILE, load
from geoheat_baselines import Scoreboard
from geoheat_baselines._scoring import reference_is_current, reference_settings, scoring_digest
from geoheat_env._support import (
    GeoHeatError,
    NewerFormatError,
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
from geoheat_studies._sweep.job import AnyJob, Finished, Job, as_begun
from geoheat_studies._sweep.plan import read_jobs
from geoheat_studies._sweep.process import run_in_process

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
    jobs = as_begun(list({job.folder: job for job in jobs}.values()), folder)
    again = [job for job in jobs if rerun and job.source]
    finished_before = [
        (job, board) for job in jobs if job not in again and (board := _stored(job, folder))
    ]
    current = [job for job, board in finished_before if _is_current(job, board, folder)]
    missing = [job for job in jobs if job not in current]
    if not scheduler and any(job.has_agent for job in missing):
        require_extra("agents", "training")
    for job in missing:
        check_writable(folder / job.folder, folder=True)
    for job in again:
        _set_aside(folder / job.folder)
    outcome = SweepResult(
        folder,
        kept=[job.title for job, _ in finished_before],
        reused=[job.title for job in current if job.source],
    )
    if outcome.reused:
        _warn_of_reuse(outcome.reused)
    stale = [job for job, _ in finished_before if job not in current]
    add_to_index(folder, [_entry(job) for job in current])
    if not missing:
        return outcome
    overall = track("all jobs")
    overall(0, len(missing))
    finished = dispatch(missing, folder, workers, scheduler, track)
    with contextlib.closing(finished):  # On Ctrl-C, this ends the jobs.
        _record(finished, outcome, stale, lambda done: overall(done, len(missing)))
    return outcome


def dispatch(
    jobs: list[AnyJob], folder: Path, workers: int, scheduler: str | None, track: Track
) -> Finished:
    if scheduler:
        return on_cluster(jobs, folder, scheduler)
    return _locally(jobs, folder, workers, track if len(jobs) <= _MOST_TRACKED else untracked)


def _set_aside(job_folder: Path) -> None:
    """A training function would resume from its checkpoints there, which are not ours to delete."""
    if not job_folder.exists():
        return
    names = (Path(f"{job_folder}.replaced-{number}") for number in itertools.count(1))
    try:
        job_folder.rename(next(name for name in names if not name.exists()))
    except OSError as error:
        raise GeoHeatError(f"cannot rename {job_folder}: {error.strerror or error}") from error


def _warn_of_reuse(titles: list[str]) -> None:
    message = (
        f"these results of your own code were reused, and not run again: {', '.join(titles)}. "
        "Only a change to the named module itself is noticed. If weights, data or other modules "
        "have changed, pass --rerun (in Python, rerun=True)."
    )
    # `warnings.warn` would show it only the first time in a notebook or a loop.
    warnings.warn_explicit(message, UserWarning, filename="geoheat_studies.sweep", lineno=0)


def _record(
    finished: Finished, outcome: SweepResult, stale: list[Job], counted: Callable[[int], None]
) -> None:
    for count, (job, result) in enumerate(finished, 1):
        counted(count)
        if isinstance(result, Exception):
            outcome.failed[job.title] = str(result)
            _log.warning("failed: %s: %s", job.title, result)
            continue
        for message in result:
            warnings.warn(f"{job.title}: {message}", stacklevel=1)
        (outcome.rescored if job in stale else outcome.ran).append(job.title)
        add_to_index(outcome.folder, [_entry(job)])


def _entry(job: Job) -> Entry:
    agent = f"{job.folder}/{AGENT_FILE}" if job.has_agent else None
    return Entry(job.label, f"{job.folder}/{job.result_file}", job.policy, agent)


def _stored(job: Job, folder: Path) -> Scoreboard | None:
    """Its result, if all of its files are whole."""
    try:
        board = Scoreboard.load(folder / job.folder / job.result_file)
        if job.has_agent:
            load(folder / job.folder)
    except NewerFormatError:
        raise
    except GeoHeatError:
        return None
    return board


def _is_current(job: Job, board: Scoreboard, folder: Path) -> bool:
    if job.source and job.training:
        if not reference_is_current(board, job.resolution):
            warnings.warn(
                f"{job.title} was scored against an older reference. Its policy was not kept, so "
                f"it would have to be trained again: to do that, delete {folder / job.folder}",
                stacklevel=1,
            )
        return True
    # Other code may also have another thermostat, or may score otherwise.
    code = board.conditions.get("code", reference_settings(board).get("solver"))
    return code in (None, scoring_digest()) and reference_is_current(board, job.resolution)


def _locally(jobs: list[AnyJob], folder: Path, workers: int, track: Track) -> Finished:
    stopped = threading.Event()

    def run(job: AnyJob) -> list[str]:
        progress = track(job.title)
        warned = run_in_process(job, folder / job.folder, stopped.is_set, progress)
        progress(1, 1)
        return warned

    pool = ThreadPoolExecutor(workers)
    try:
        futures = {pool.submit(run, job): job for job in jobs}
        for future in as_completed(futures):
            error = future.exception()
            yield futures[future], error if isinstance(error, Exception) else future.result()
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)
