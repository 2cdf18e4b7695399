"""One run: each learner's episodes, played in jobs or in this process, and collected as records."""

import contextlib
import logging
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geoheat_env._support import GeoHeatError, Track
from geoheat_studies._user_code import own_line
from geoheat_studies._winter.isolation import timed_out
from geoheat_studies._winter.jobs import EpisodesJob, run_jobs
from geoheat_studies._winter.learners import BUILT_IN, code_of
from geoheat_studies._winter.logs import output_copied_to, play_and_store, read_log
from geoheat_studies._winter.playing import Learner
from geoheat_studies._winter.records import HouseSet, Key, Outcomes, Record
from geoheat_studies._winter.storing import RunFolder

_SHARED_PROCESS = (
    "its episodes all ran in the caller's process, so any state that it keeps outside the "
    'function carried over from one to the next. Pass it as "module:function" to isolate them.'
)
_MIXED_CODE = "its module changed between episodes, so the score mixes several versions of it."
_log = logging.getLogger("geoheat")


@dataclass(frozen=True)
class RunOptions:
    """How episodes are played. `geoheat_studies.winter` describes each option."""

    workers: int
    scheduler: str | None
    resume: bool
    timeout: float | None
    track: Track


class Entry:
    """One learner's part of a run.

    Attributes:
        name: a built-in's name, a `module:function`, or the label of a `function`.
        function: the learner, if it was passed as an object and so must play in this process.
        reused: how many of its episodes an earlier run had finished.
    """

    def __init__(
        self,
        name: str,
        function: Learner | None,
        houses: HouseSet,
        keys: Sequence[Key],
        out: Path,
        resume: bool,
    ) -> None:
        self.name = name
        self.function = function
        self.houses = houses
        self.keys = keys
        self.is_built_in = function is None and name in BUILT_IN
        # We know all that a built-in learner reads, so its episodes can always be reused. A
        # user's may read weights and other modules, and only its author knows if they changed.
        code = code_of(name) if self.is_built_in else f"in this process: {function is not None}"
        self.folder = RunFolder.begin(out, name, code, houses, resume or self.is_built_in)
        self.reused = sum(self.folder.finished(key) is not None for key in keys)
        if self.reused or (resume and not self.is_built_in):
            _log.warning("%s: reused %d of %d finished episodes", name, self.reused, len(keys))

    def filled_in(self, record: Record) -> Record:
        """`record` with the episodes so far."""
        outcomes: Outcomes = {}
        codes = set()
        for key in self.keys:
            if finished := self.folder.finished(key):
                outcomes[key] = finished.episodes[0]
                codes.add(finished.code)
            else:
                outcomes[key] = self.folder.failure(key) or "the run was interrupted before it"
        warnings = []
        if self.function and len(self.keys) > 1:
            warnings.append(_SHARED_PROCESS)
        if len(codes) > 1:
            warnings.append(_MIXED_CODE)
        code = codes.pop() if len(codes) == 1 else ""
        update = {"code": code, "warnings": tuple(warnings)}
        return record.with_outcomes(outcomes).model_copy(update=update)

    def print_logs(self) -> None:
        """For a run with no output folder, whose logs are about to be deleted."""
        if self.is_built_in or self.function:
            return
        for key in self.keys:
            if text := read_log(self.folder.log_file(key)).strip():
                print(f"{self.name}, {self.houses.title(key.house)}:\n{text}", file=sys.stderr)


def play_entries(entries: Sequence[Entry], out: Path, options: RunOptions) -> None:
    """Give every episode of every entry an outcome in its folder."""
    jobs = [
        EpisodesJob(
            policy=entry.name,
            houses=entry.houses.model_dump(),
            keys=entry.keys,
            folder=entry.folder.path.relative_to(out).as_posix(),
            timeout=options.timeout,
            code_folders=code_folders(),
        )
        for entry in entries
        if entry.function is None
    ]
    run_jobs(jobs, out, options.workers, options.scheduler, options.track)
    in_this_process = [(key, entry) for entry in entries if entry.function for key in entry.keys]
    if not in_this_process:
        return
    progress = options.track("learners in this process")
    # House by house, so that each one's tables are made once.
    in_this_process.sort(key=lambda pair: pair[0])
    for done, (key, entry) in enumerate(in_this_process, 1):
        if not entry.folder.has_outcome(key):
            _play_here(entry, key, options.timeout)
        progress(done, len(in_this_process))


def code_folders() -> list[str]:
    """Where a user's module is looked for first."""
    return [str(Path.cwd().resolve())]


def can_time_out_here() -> bool:
    return hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()


class _OutOfTime(BaseException):
    """The learner's own `except Exception` lets it pass."""


def _play_here(entry: Entry, key: Key, timeout: float | None) -> None:
    def learner(env: Any, seed: int) -> None:
        assert entry.function
        try:
            with _alarm_after(timeout):
                entry.function(env, seed)
        except _OutOfTime as alarm:
            raise GeoHeatError(timed_out(entry.name, timeout) + own_line(alarm)) from alarm

    with output_copied_to(entry.folder.log_file(key)):
        play_and_store(entry.name, "", learner, entry.houses, key, entry.folder)


@contextlib.contextmanager
def _alarm_after(seconds: float | None) -> Iterator[None]:
    if seconds is None:
        yield
        return

    def ring(*_: object) -> None:
        raise _OutOfTime

    earlier_handler = signal.signal(signal.SIGALRM, ring)
    earlier_timer = signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *earlier_timer)
        signal.signal(signal.SIGALRM, earlier_handler)
