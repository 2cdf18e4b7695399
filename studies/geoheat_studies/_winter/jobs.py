"""Episodes of named learners as jobs, in local processes or on a cluster."""

import contextlib
import math
import tempfile
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from geoheat_env._support import GeoHeatError, Progress, Track, single_threaded_blas
from geoheat_studies._sweep import dispatch, run_in_process
from geoheat_studies._user_code import check_call, importable, load_function
from geoheat_studies._winter.isolation import (
    IMPORT_SECONDS,
    Host,
    exit_without_waiting,
    slow_import,
)
from geoheat_studies._winter.learners import (
    BUILT_IN,
    USAGE,
    code_of,
    is_privileged,
    privileged_learner,
)
from geoheat_studies._winter.playing import play_episode
from geoheat_studies._winter.records import HouseSet, Key
from geoheat_studies._winter.storing import RunFolder


@dataclass(frozen=True)
class EpisodesJob:
    """Several episodes of one learner, which share its import. `_sweep.AnyJob` has the fields.

    Attributes:
        policy: the learner's name.
        folder: the run's folder, within the output folder.
        timeout: the seconds that each episode may take.
    """

    policy: str
    houses: dict[str, Any]
    keys: Sequence[Key]
    folder: str
    timeout: float | None
    code_folders: Sequence[str]

    work: ClassVar = f"{__name__}:do_episodes"
    has_agent: ClassVar = False
    result_file: ClassVar = ""

    @property
    def source(self) -> bool:
        """Whether it runs a user's code."""
        return self.policy not in BUILT_IN

    @property
    def title(self) -> str:
        return f"{self.policy}, from house {self.keys[0].house}"


def do_episodes(job: EpisodesJob, path: Path, progress: Progress) -> None:
    houses = HouseSet(**job.houses)
    folder = RunFolder(path)
    keys = [Key(*key) for key in job.keys]
    with importable(job.code_folders), single_threaded_blas():
        if is_privileged(job.policy):
            for done, key in enumerate(keys, 1):
                _play_privileged(job.policy, houses, key, folder)
                progress(done, len(keys))
            return
        host = Host(job.policy, houses, keys, folder, job.code_folders, job.timeout)
        for done, key in enumerate(keys, 1):
            host.play(key)
            progress(done, len(keys))
        exit_without_waiting()


def _play_privileged(name: str, houses: HouseSet, key: Key, folder: RunFolder) -> None:
    """Our own planners keep no state, so their episodes can share a process."""
    try:
        learner = privileged_learner(name, houses, key.house)
        episode = play_episode(name, learner, houses, key.house, key.seed)
    except GeoHeatError as error:
        folder.save_failure(key, str(error))
    else:
        folder.save(name, code_of(name), houses, episode)


def run_jobs(
    jobs: Sequence[EpisodesJob], out: Path, workers: int, scheduler: str | None, track: Track
) -> None:
    """Give every episode an outcome in its folder. A job that dies loses only the one it was in."""

    def missing(job: EpisodesJob) -> list[Key]:
        folder = RunFolder(out / job.folder)
        return [key for key in job.keys if not folder.has_outcome(key)]

    def split_up(job: EpisodesJob) -> list[EpisodesJob]:
        keys = missing(job)
        parts = len(keys) if scheduler else min(workers, len(keys))
        return [replace(job, keys=keys[part::parts]) for part in range(parts)]

    while waiting := [part for job in jobs for part in split_up(job)]:
        with contextlib.closing(dispatch(waiting, out, workers, scheduler, track)) as finished:
            for job, result in finished:
                if isinstance(result, Exception):
                    reason = f"its process ended: {result}"
                else:
                    reason = "its process ended without a result"
                    for message in result:
                        warnings.warn(f"{job.policy}: {message}", stacklevel=1)
                if unfinished := missing(job):
                    RunFolder(out / job.folder).save_failure(unfinished[0], reason)


@dataclass(frozen=True)
class ImportJob:
    """Tries a user's `module:function`, so that a mistake in it is named before any work begins."""

    policy: str
    code_folders: Sequence[str]

    work: ClassVar = f"{__name__}:do_import"
    source: ClassVar = True


def do_import(job: ImportJob, folder: Path, progress: Progress) -> None:
    with importable(job.code_folders):
        check_call(job.policy, load_function(job.policy), USAGE, None, 0)
    exit_without_waiting()


def check_importable(name: str, code_folders: Sequence[str], timeout: float | None) -> None:
    """In another process, as the module may print or hang, or this one may hold an old version."""
    seconds = timeout + IMPORT_SECONDS if timeout else math.inf
    deadline = time.monotonic() + seconds
    try:
        with tempfile.TemporaryDirectory() as folder:
            job = ImportJob(name, code_folders)
            run_in_process(job, Path(folder), stopped=lambda: time.monotonic() > deadline)
    except GeoHeatError as error:
        if time.monotonic() > deadline:
            raise GeoHeatError(slow_import(name, seconds)) from None
        if name.partition(":")[0] in str(error):
            raise
        raise GeoHeatError(f"importing {name} ended its process: {error}") from None
