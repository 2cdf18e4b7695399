"""Archives: npz files that hold arrays and a JSON header, and never a pickle."""

import contextlib
import json
import math
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NoReturn

import numpy as np
from numpy.lib.npyio import NpzFile

from geoheat_env._support.documents import MOST_DOCUMENT_BYTES, parse_json
from geoheat_env._support.errors import GeoHeatError
from geoheat_env._support.files import PathLike, atomic_path
from geoheat_env._support.formats import check_format, format_header, refusing_damage
from geoheat_env._support.inputs import check_growth, check_limit, naming, open_input
from geoheat_env._support.resources import check_memory

HEADER_MEMBER = "header"
# Asking for the free memory takes longer than reading a file of this size.
_UNCHECKED_BYTES = 10_000_000
# Every pickle since protocol 2 begins with this byte.
_PICKLE_START = b"\x80"


def write_archive(
    path: PathLike,
    kind: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
) -> None:
    """Write arrays and a JSON header as one npz file, whose checksums reveal later damage."""
    text = json.dumps({**format_header(kind, version), **header})
    members: dict[str, Any] = {HEADER_MEMBER: np.frombuffer(text.encode(), np.uint8), **arrays}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **members)


def read_archive(
    path: PathLike, kind: str, version: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and arrays of a file from `write_archive`."""
    with _open_archive(path, kind) as archive:
        header = check_format(_read_header(archive, path), kind, version, path)
        arrays = {name: archive[name] for name in archive.files if name != HEADER_MEMBER}
        return header, arrays


def archive_kind(path: PathLike, expected: str) -> str:
    """Which kind of archive `path` is. If it is no archive, the error names the `expected` kind."""
    with _open_archive(path, expected) as archive:
        return str(_read_header(archive, path)["format"]).removeprefix("geoheat-")


def _read_header(archive: Any, path: PathLike) -> Any:
    with naming(path):
        size = archive.zip.getinfo(f"{HEADER_MEMBER}.npy").file_size
        check_limit(size, MOST_DOCUMENT_BYTES, "bytes in its header")
        return parse_json(archive[HEADER_MEMBER].tobytes())


@contextlib.contextmanager
def _open_archive(path: PathLike, kind: str) -> Iterator[NpzFile]:
    try:
        file = open_input(path)  # Failing to open is not damage.
    except OSError as error:
        raise GeoHeatError(f"cannot read {path}: {error.strerror or error}") from error
    with file, refusing_damage(path, kind):
        first_byte = file.read(1)
        file.seek(0)
        if first_byte == _PICKLE_START:
            _refuse_pickle(path, "a pickle")
        archive = NpzFile(file, allow_pickle=False)
        if HEADER_MEMBER not in archive.files:
            _refuse_other_libraries_models(archive.files, path)
        _check_sizes(zipfile.ZipFile(file), path)
        yield archive


def _refuse_other_libraries_models(members: list[str], path: PathLike) -> None:
    """These are zip files too, and users are likely to pass them as a policy."""
    if "policy.pth" in members:
        _refuse_pickle(path, "a Stable-Baselines3 model")
    if any(name.endswith("data.pkl") for name in members):
        _refuse_pickle(path, "a torch file")


def _refuse_pickle(path: PathLike, what: str) -> NoReturn:
    raise GeoHeatError(
        f"{path} is {what}. Opening it runs a pickle, which can run any code, so geoheat "
        "does not. If you trust it, open it in a module of your own, as in `def make_policy("
        f"scenario): return PPO.load({str(path)!r})`, and pass --policy my_module:make_policy"
    )


def _check_sizes(archive: zipfile.ZipFile, path: PathLike) -> None:
    """Refuse an archive that would not fit in memory, before any of it is unpacked."""
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    with naming(path):
        check_growth(unpacked_bytes, Path(path).stat().st_size)
    for member in archive.infolist():
        _check_member(archive, member)
    if unpacked_bytes > _UNCHECKED_BYTES:
        check_memory(unpacked_bytes, f"opening {path}", "Open it on a larger machine.")


def _check_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    if member.compress_type > zipfile.ZIP_DEFLATED:  # zipfile unpacks those without a bound.
        raise ValueError(f"{member.filename} is packed in a way that NumPy does not use")
    with archive.open(member) as file:
        claimed_bytes = _claimed_bytes(file)
    if claimed_bytes > member.file_size:
        raise ValueError(
            f"{member.filename} claims {claimed_bytes:,} bytes, and has {member.file_size:,}"
        )


def _claimed_bytes(npy_file: IO[bytes]) -> int:
    """The size that an array's header states. NumPy allocates it before it reads any data."""
    if np.lib.format.read_magic(npy_file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(npy_file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(npy_file)
    return math.prod(shape) * dtype.itemsize
