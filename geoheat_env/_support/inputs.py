"""Opening users' files within limits of size, whatever they hold."""

import contextlib
import os
import select
import stat
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from geoheat_env._support.errors import GeoHeatError

# Real exports unpack to a hundred times their size at most, and a repeated byte to a thousand.
_MOST_GROWTH = 300
# This much is harmless, however small the file that it comes from.
_ALWAYS_UNPACKED_BYTES = 20_000_000
# How long a pipe may stay without a writer before it counts as empty.
_WRITER_WAIT_S = 3.0
_BLOCK_BYTES = 2**20
# zipfile unpacks at once all that it has read of bz2 or xz, and this much can already hold 90 MB.
_DENSE_BLOCK_BYTES = 64


@contextlib.contextmanager
def naming(path: object) -> Iterator[None]:
    """Begin every error with the file that it is about."""
    try:
        yield
    except GeoHeatError as error:
        raise GeoHeatError(f"{path}: {error}") from None


def past_limit(limit: int, what: str, remedy: str = "") -> GeoHeatError:
    """The error for a file that has too many of `what`. `naming` puts the file before it."""
    return GeoHeatError(f"it has more than the limit of {limit:,} {what}. {remedy}".strip())


def check_limit(size: float, limit: int, what: str, remedy: str = "") -> None:
    if size > limit:
        raise past_limit(limit, what, remedy)


def check_growth(unpacked_bytes: int, packed_bytes: int) -> None:
    """Refuse a compressed file that unpacks to far more than real data do."""
    limit = _ALWAYS_UNPACKED_BYTES + _MOST_GROWTH * packed_bytes
    what = f"bytes that {packed_bytes:,} may unpack to"
    check_limit(unpacked_bytes, limit, what, "If it is sound, store it without compression.")


def check_path(path: str | os.PathLike[str]) -> None:
    """Refuse a name that no file can have, for which Python would raise a bare `ValueError`."""
    try:
        is_possible = b"\0" not in os.fsencode(path)
    except UnicodeEncodeError:
        is_possible = False
    if not is_possible:
        raise GeoHeatError(f"{os.fspath(path)!r} has a character that no file's name can have")


def open_input(path: str | os.PathLike[str]) -> IO[bytes]:
    """Open a file or a pipe for reading. A device is refused, as it may never end."""
    check_path(path)
    mode = Path(path).stat().st_mode
    if stat.S_ISCHR(mode) or stat.S_ISBLK(mode):
        raise OSError("it is a device, and not a file")
    if stat.S_ISFIFO(mode) and os.name == "posix":
        return _open_pipe(path)
    return Path(path).open("rb")


def _open_pipe(path: str | os.PathLike[str]) -> IO[bytes]:
    """A pipe that nothing writes to reads as empty. A plain `open` would wait for ever."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    select.select([descriptor], [], [], _WRITER_WAIT_S)
    os.set_blocking(descriptor, True)
    return os.fdopen(descriptor, "rb")


def blocks_of(file: IO[bytes], most_bytes: int, remedy: str = "") -> Iterator[bytes]:
    """The file's content in blocks, up to a limit.

    It counts as it reads, since a pipe reports no size and an archive may report a false one.
    """
    size = 0
    while block := file.read(_BLOCK_BYTES):
        size += len(block)
        check_limit(size, most_bytes, "bytes", remedy)
        yield block


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Unpack one file, in little more memory than the size that the archive states for it.

    That holds even if the stated size is false.
    """
    is_dense = archive.getinfo(name).compress_type > zipfile.ZIP_DEFLATED
    block_bytes = _DENSE_BLOCK_BYTES if is_dense else _BLOCK_BYTES
    blocks = []
    with archive.open(name) as file:
        # Otherwise this reader would take 4,096 bytes at a time, however few it is asked for.
        file.MIN_READ_SIZE = block_bytes  # type: ignore[attr-defined]
        while block := file.read1(block_bytes):  # type: ignore[attr-defined]
            blocks.append(block)
    return b"".join(blocks)
