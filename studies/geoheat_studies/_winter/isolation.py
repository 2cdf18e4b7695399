"""Playing each episode in a process of its own, so that none inherits anything from another.

A host process imports the learner once and never calls it. For each episode it forks a copy of
itself, which takes milliseconds and finds the module just as the import left it. Where a fork is
not safe, it starts a fresh interpreter instead, which imports the learner again.
"""

import atexit
import contextlib
import faulthandler
import gc
import importlib
import io
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

import psutil

from geoheat_baselines._adapters import seeded
from geoheat_env import GeoHeatEnv
from geoheat_studies._sweep import describe_exit, end_with_parent, kill_descendants
from geoheat_studies._user_code import importable
from geoheat_studies._winter.inherited import ForkCheck, python_files
from geoheat_studies._winter.learners import code_of, load_learner
from geoheat_studies._winter.logs import open_log, output_sent_to, play_and_store, read_log
from geoheat_studies._winter.playing import Learner
from geoheat_studies._winter.records import HouseSet, Key
from geoheat_studies._winter.storing import RunFolder

# Windows has no fork, and the system libraries of macOS can crash after one.
_FORKS_ARE_SAFE = sys.platform == "linux"
# What an episode imports of these, the host imports too, so that later episodes need not. They
# take seconds to import, and torch loads much of itself only when an optimiser is first made.
_SLOW_LIBRARIES = ("torch", "stable_baselines3", "sb3_contrib")
# An episode that runs out of time gets this long to write where it was into its log.
_TRACEBACK_SECONDS = 0.5
# Importing a learner may take this much longer than the timeout of an episode.
IMPORT_SECONDS = 30
_EXIT_HANDLER_SECONDS = 3.0


class Host:
    """Imports a learner into this process, and then plays episodes with copies of it."""

    def __init__(
        self,
        name: str,
        houses: HouseSet,
        keys: Sequence[Key],
        folder: RunFolder,
        code_folders: Sequence[str],
        timeout: float | None,
    ) -> None:
        self._name = name
        self._houses = houses
        self._folder = folder
        self._code_folders = code_folders
        self._timeout = timeout
        self._scratch = tempfile.TemporaryDirectory()
        self._fork_check = ForkCheck() if _FORKS_ARE_SAFE else None
        _prepare_output()
        import_log = Path(self._scratch.name, "import.log")
        with output_sent_to(import_log):
            self._learner = self._import_in_time(keys)
        self._code = code_of(name)
        self._import_output = read_log(import_log)
        self._files_of_import = python_files()
        if self._fork_check:
            self._fork_check.note_read_positions()
        self._startup_seconds = time.time() - psutil.Process().create_time()

    def play(self, key: Key) -> None:
        """Leave the episode's result or failure in the folder, however its process ends."""
        if self._can_fork():
            process = self._fork(key)
            extra_seconds = _TRACEBACK_SECONDS
        else:
            process = self._start_afresh(key)
            extra_seconds = _TRACEBACK_SECONDS + 2 * self._startup_seconds
        try:
            exit_code = process.wait(self._timeout and self._timeout + extra_seconds)
            reason = f"its process ended: {describe_exit(exit_code)}"
        except psutil.TimeoutExpired:
            kill_descendants(process)
            process.kill()
            process.wait()
            reason = f"{timed_out(self._name, self._timeout)}. Its log shows where it was."
        if not self._folder.has_outcome(key):
            self._folder.save_failure(key, reason)

    def _import_in_time(self, keys: Sequence[Key]) -> Learner:
        """If the import hangs, all of the host's episodes fail, and the host exits."""
        if not self._timeout:
            return _import_learner(self._name)
        seconds = self._timeout + IMPORT_SECONDS

        def give_up() -> None:
            for key in keys:
                self._folder.save_failure(key, slow_import(self._name, seconds))
            _exit_now()

        with _deadline(seconds, give_up):
            return _import_learner(self._name)

    def _can_fork(self) -> bool:
        if self._fork_check is None:
            return False
        self._import_what_episodes_imported()
        return self._fork_check.forks_are_independent()

    def _fork(self, key: Key) -> psutil.Process:
        # The copy inherits the house's tables, and the libraries that made them.
        GeoHeatEnv(self._houses.house(key.house), observe_as="winter")
        with open_log(self._folder.log_file(key)) as log:
            log.write(self._import_output)
        host = os.getpid()
        _flush(self._files_of_import)
        gc.freeze()  # Otherwise the collector touches, and so copies, all of torch's objects.
        if process_id := os.fork():
            return psutil.Process(process_id)
        try:
            self._play_in_copy(key, host)
        finally:
            os._exit(1)  # The copy must never return into the host's loop.

    def _play_in_copy(self, key: Key, host: int) -> NoReturn:
        # What the import registered is the host's to run: it may delete files that episodes need.
        getattr(atexit, "_clear", lambda: None)()
        assert self._fork_check
        self._fork_check.rewind_files()
        imported_before = set(sys.modules)
        with output_sent_to(self._folder.log_file(key)):
            _watch(host, self._timeout)
            _play(self._name, self._code, self._learner, self._houses, key, self._folder)
            slow_imports = [
                name
                for name in list(sys.modules)
                if name not in imported_before and name.partition(".")[0] in _SLOW_LIBRARIES
            ]
            self._imports_file.write_text("\n".join(slow_imports))
            _flush(self._files_of_import)
            exit_without_waiting()

    @property
    def _imports_file(self) -> Path:
        return Path(self._scratch.name, "imports.txt")

    def _import_what_episodes_imported(self) -> None:
        with output_sent_to(Path(os.devnull)):
            for module in read_log(self._imports_file).split():
                with contextlib.suppress(Exception):  # Some of torch's exist only once it runs.
                    importlib.import_module(module)
        self._imports_file.unlink(missing_ok=True)

    def _start_afresh(self, key: Key) -> psutil.Process:
        order = {
            "name": self._name,
            "houses": self._houses.model_dump(),
            "key": key,
            "folder": str(self._folder.path),
            "code_folders": self._code_folders,
            "timeout": self._timeout,
            "host": os.getpid(),
        }
        order_file = Path(self._scratch.name, "order.json")
        order_file.write_text(json.dumps(order))
        program = f"from {__name__} import play_afresh; play_afresh()"
        with open_log(self._folder.log_file(key)) as log:
            return psutil.Popen(
                [sys.executable, "-P", "-c", program, order_file],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )


def play_afresh() -> NoReturn:
    """The fresh interpreter's side of `Host._start_afresh`."""
    order = json.loads(Path(sys.argv[1]).read_text())
    name = order["name"]
    _prepare_output()
    with importable(order["code_folders"]):
        learner = _import_learner(name)
        houses = HouseSet(**order["houses"])
        folder = RunFolder(Path(order["folder"]))
        _watch(order["host"], order["timeout"])
        _play(name, code_of(name), learner, houses, Key(*order["key"]), folder)
        exit_without_waiting()


def timed_out(name: str, seconds: float | None) -> str:
    return f"{name} was stopped at the timeout of {seconds:g} s"


def slow_import(name: str, seconds: float) -> str:
    return f"importing {name} took over {seconds:g} s, the timeout and {IMPORT_SECONDS} s more"


def exit_without_waiting() -> NoReturn:
    """Exit as Python does, but end the threads and processes that a learner has left running.

    The exit handlers get a few seconds, as `multiprocessing`'s would wait for those processes.
    """
    with _deadline(_EXIT_HANDLER_SECONDS, _exit_now):
        getattr(atexit, "_run_exitfuncs", lambda: None)()
    _exit_now()


def _exit_now() -> NoReturn:
    kill_descendants(psutil.Process())
    _flush([sys.stdout, sys.stderr, *python_files()])
    os._exit(0)


@contextlib.contextmanager
def _deadline(seconds: float, give_up: Callable[[], None]) -> Iterator[None]:
    """Call `give_up` in another thread if the block takes longer."""
    timer = threading.Timer(seconds, give_up)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _import_learner(name: str) -> Learner:
    with seeded(0):  # Weights that the module draws as it is imported are the same in every host.
        return load_learner(name)


def _prepare_output() -> None:
    """Write each line at once, so that a crash loses none, and show warnings where they arise."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(line_buffering=True, encoding="utf-8", errors="backslashreplace")

    def show_warning(message: Any, category: Any, filename: str, lineno: int, *_: Any) -> None:
        print(warnings.formatwarning(message, category, filename, lineno), end="", file=sys.stderr)

    warnings.showwarning = show_warning  # type: ignore[assignment]


def _watch(host: int, timeout: float | None) -> None:
    """End with the host, and write the stack into the log on a crash or at the timeout."""
    end_with_parent(host)
    log_descriptor = 2
    faulthandler.enable(log_descriptor)
    if timeout:
        faulthandler.dump_traceback_later(timeout, file=log_descriptor)


def _play(
    name: str, code: str, learner: Learner, houses: HouseSet, key: Key, folder: RunFolder
) -> None:
    try:
        play_and_store(name, code, learner, houses, key, folder)
    except BaseException:
        traceback.print_exc()
        raise


def _flush(files: list[Any]) -> None:
    for file in files:
        with contextlib.suppress(OSError, ValueError):  # It is closed, or the disk is full.
            file.flush()
