"""Runs the jobs that a study's folder still lacks."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path

from geoheat_baselines import Scoreboard
from geoheat_baselines._resources import Progress
from geoheat_cli._console import progress_bars, stderr
from geoheat_cli._study import Entry, check_index, write_index
from geoheat_cli._sweep.job import AGENT_FILE, Job, run_in_process, run_with_own_disk, stop_all
from geoheat_env import GeoHeatError
from geoheat_env._errors import NewerFormatError, require_extra, whole_number
from geoheat_env._files import atomic_path
from geoheat_env._threads import thread_count

_CONNECT_SECONDS = 15
_MOST_BARS = 12

Finished = Iterator[tuple[Job, list[str] | Exception]]


@dataclass
class Outcome:
    """Job titles, by what became of them."""

    ran: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)


def run_jobs(
    jobs: Sequence[Job], folder: Path, workers: int | None = None, scheduler: str | None = None
) -> Outcome:
    """Do what is missing, and keep the folder's index up to date after every job."""
    workers = thread_count() if workers is None else whole_number("workers", workers, 1)
    if scheduler:
        require_extra("cluster", "--scheduler")
    check_index(folder)
    done = {job.folder for job in jobs if _has_result(job, folder)}
    missing = list({job.folder: job for job in jobs if job.folder not in done}.values())
    if not scheduler and any(job.training for job in missing):
        require_extra("agents", "training")
    outcome = Outcome(kept=[job.title for job in jobs if job.folder in done])

    def update_index() -> None:
        write_index(folder, [_entry(job) for job in jobs if job.folder in done])

    update_index()
    if not missing:
        return outcome
    with progress_bars() as add_bar:
        overall = add_bar("all jobs")
        overall(0, len(missing))
        if scheduler:
            finished = _on_cluster(missing, folder, scheduler)
        else:
            finished = _locally(
                missing, folder, workers, add_bar if len(missing) <= _MOST_BARS else None
            )
        for count, (job, result) in enumerate(finished, 1):
            overall(count, len(missing))
            if isinstance(result, Exception):
                outcome.failed[job.title] = str(result)
                stderr.print(f"failed: {job.title}: {result}")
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


def _locally(
    jobs: list[Job], folder: Path, workers: int, add_bar: Callable[[str], Progress] | None
) -> Finished:
    def run(job: Job) -> list[str]:
        progress = add_bar(job.title) if add_bar else None
        warned = run_in_process(job, folder / job.folder, progress)
        if progress:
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
            stderr.print(f"waiting for a worker to join {scheduler}")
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
