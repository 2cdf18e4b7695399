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

# Real exports unpack to a hundred times their size at most; a repeated byte to a thousand.
_GROWTH, _ALWAYS_UNPACKED_BYTES = 300, 20_000_000
_WRITER_WAIT_S = 3.0


@contextlib.contextmanager
def naming(path: object) -> Iterator[None]:
    """Begin every error with the file that it is about."""
    try:
        yield
    except GeoHeatError as error:
        raise GeoHeatError(f"{path}: {error}") from None


def past_limit(limit: int, what: str, remedy: str = "") -> GeoHeatError:
    return GeoHeatError(f"it has more than the limit of {limit:,} {what}. {remedy}".strip())


def check_limit(size: float, limit: int, what: str, remedy: str = "") -> None:
    if size > limit:
        raise past_limit(limit, what, remedy)


def check_growth(unpacked_bytes: int, packed_bytes: int) -> None:
    limit = _ALWAYS_UNPACKED_BYTES + _GROWTH * packed_bytes
    what = f"bytes that {packed_bytes:,} may unpack to"
    check_limit(unpacked_bytes, limit, what, "If it is sound, store it without compression.")


def check_path(path: str | os.PathLike[str]) -> None:
    """Python raises a `ValueError` for a name that no file can have, such as a lone surrogate."""
    try:
        is_possible = b"\0" not in os.fsencode(path)
    except UnicodeEncodeError:
        is_possible = False
    if not is_possible:
        raise GeoHeatError(f"{os.fspath(path)!r} has a character that no file's name can have")


def open_input(path: str | os.PathLike[str]) -> IO[bytes]:
    """A file or a pipe. A pipe that nothing writes to is empty, where `open` would never return."""
    check_path(path)
    mode = Path(path).stat().st_mode
    if stat.S_ISCHR(mode) or stat.S_ISBLK(mode):
        raise OSError("it is a device, and not a file")
    if not stat.S_ISFIFO(mode) or os.name != "posix":
        return Path(path).open("rb")
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    select.select([descriptor], [], [], _WRITER_WAIT_S)
    os.set_blocking(descriptor, True)
    return os.fdopen(descriptor, "rb")


def blocks_of(file: IO[bytes], most_bytes: int, remedy: str = "") -> Iterator[bytes]:
    """Counts as it reads, since a pipe reports no size and an archive may report a false one."""
    size = 0
    while block := file.read(1 << 20):
        check_limit(size := size + len(block), most_bytes, "bytes", remedy)
        yield block


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Takes little more memory than the size that the archive states, even if that is false."""
    # zipfile unpacks at once all that it has read of bz2 or xz, of which 64 bytes can hold 90 MB.
    step = 1 << 20 if archive.getinfo(name).compress_type <= zipfile.ZIP_DEFLATED else 64
    with archive.open(name) as file:
        file.MIN_READ_SIZE = step  # type: ignore[attr-defined]
        return b"".join(iter(lambda: file.read1(step), b""))  # type: ignore[attr-defined]
