"""Each episode's log: what the learner printed, and the traceback if it failed."""

import contextlib
import os
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from geoheat_env import GeoHeatError
from geoheat_studies._winter.playing import Learner, play_episode
from geoheat_studies._winter.records import HouseSet, Key
from geoheat_studies._winter.storing import RunFolder

_STDOUT_AND_STDERR = (1, 2)


def play_and_store(
    name: str, code: str, learner: Learner, houses: HouseSet, key: Key, folder: RunFolder
) -> None:
    """Play one episode, and leave its result or its failure in `folder`."""
    with open_log(folder.log_file(key)) as log:
        try:
            episode = play_episode(
                name, learner, houses, key.house, key.seed, lambda note: print(note, file=log)
            )
        except GeoHeatError as error:
            if error.__cause__:
                traceback.print_exception(error.__cause__, file=log)
            print(error, file=log)
            folder.save_failure(key, str(error))
            return
    folder.save(name, code, houses, episode)


def open_log(path: Path) -> TextIO:
    """Several writers share a log, so each appends whole lines."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("a", buffering=1, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise GeoHeatError(f"cannot write {path}: {error.strerror or error}") from error


def read_log(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""


@contextlib.contextmanager
def output_sent_to(path: Path) -> Iterator[None]:
    """Send all output of this process to a log, even that of C code and of child processes."""
    _flush_output()
    originals = [os.dup(descriptor) for descriptor in _STDOUT_AND_STDERR]
    with open_log(path) as log:
        for descriptor in _STDOUT_AND_STDERR:
            os.dup2(log.fileno(), descriptor)
    try:
        yield
    finally:
        _flush_output()
        for original, descriptor in zip(originals, _STDOUT_AND_STDERR, strict=True):
            os.dup2(original, descriptor)
            os.close(original)


@contextlib.contextmanager
def output_copied_to(path: Path) -> Iterator[None]:
    """Copy Python's output into a log. In the user's own process, they still expect to see it."""
    with (
        open_log(path) as log,
        contextlib.redirect_stdout(_Tee(sys.stdout, log)),
        contextlib.redirect_stderr(_Tee(sys.stderr, log)),
    ):
        yield


class _Tee:
    def __init__(self, stream: TextIO, log: TextIO) -> None:
        self._stream = stream
        self._log = log

    def write(self, text: str) -> int:
        if not self._log.closed:  # A logging handler may keep this stream after the episode.
            self._log.write(text)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(ValueError):  # The learner may have closed it.
            stream.flush()
