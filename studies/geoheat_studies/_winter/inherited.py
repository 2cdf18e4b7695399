"""What a fork of this process would share with it, or lack. All but `python_files` need Linux."""

import contextlib
import gc
import io
import os
import stat
from pathlib import Path
from typing import Any

import psutil

# The memory allocator's thread, which pyarrow starts, is made to survive a fork.
_HARMLESS_THREAD = "jemalloc_bg_thd"


class ForkCheck:
    """Make one before an import. It then tells whether forks would be independent copies."""

    def __init__(self) -> None:
        self._threads = _thread_count()
        self._shared_mappings = _shared_mapping_count()
        self._descriptors = _open_descriptors()
        self._read_positions: dict[int, int] = {}

    def forks_are_independent(self) -> bool:
        """A fork copies neither threads nor child processes, without which JAX, CUDA and OpenMP
        hang. And it shares shared memory, connections and scratch files with all other forks."""
        return (
            _thread_count() <= self._threads
            and not psutil.Process().children()
            and _shared_mapping_count() <= self._shared_mappings
            and not any(map(_can_carry_state, self._new_descriptors()))
        )

    def note_read_positions(self) -> None:
        """Call this after the import."""
        for descriptor in self._new_descriptors():
            is_file = stat.S_ISREG(os.fstat(descriptor).st_mode)
            if is_file and _access_mode(descriptor) == os.O_RDONLY:
                self._read_positions[descriptor] = os.lseek(descriptor, 0, os.SEEK_CUR)

    def rewind_files(self) -> None:
        """Undo the reading of earlier forks, as from weights that NumPy loads on demand."""
        for descriptor, position in self._read_positions.items():
            os.lseek(descriptor, position, os.SEEK_SET)

    def _new_descriptors(self) -> set[int]:
        return _open_descriptors() - self._descriptors


def python_files() -> list[Any]:
    """Those that buffer what is written. Objects that `gc` has frozen are not gone through."""
    buffering = (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom)
    return [candidate for candidate in gc.get_objects() if type(candidate) in buffering]


def _can_carry_state(descriptor: int) -> bool:
    """A device such as /dev/urandom cannot, nor can a file that is only read or only written."""
    kind = os.fstat(descriptor).st_mode
    if stat.S_ISREG(kind):
        return _access_mode(descriptor) == os.O_RDWR
    return not stat.S_ISCHR(kind)


def _access_mode(descriptor: int) -> int:
    import fcntl  # Windows has none.

    return fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE


def _open_descriptors() -> set[int]:
    """Without those into /proc, which this listing and the watch on our parent hold briefly."""
    descriptors = set()
    for link in list(Path("/proc/self/fd").iterdir()):
        with contextlib.suppress(OSError):  # It has just been closed.
            if not link.readlink().is_relative_to("/proc"):
                descriptors.add(int(link.name))
    return descriptors


def _shared_mapping_count() -> int:
    """Of memory that is both writable and shared, which Linux lists as "rw-s"."""
    return Path("/proc/self/maps").read_bytes().count(b" rw-s ")


def _thread_count() -> int:
    """With those that libraries start outside Python."""
    count = 0
    for name_file in Path("/proc/self/task").glob("*/comm"):
        with contextlib.suppress(OSError):  # The thread has just ended.
            count += name_file.read_text().strip() != _HARMLESS_THREAD
    return count
