"""Unpacks a file that is compressed with zip, gzip, bzip2 or xz."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from geoheat_env._support import GeoHeatError, check_growth, read_member
from geoheat_env.data._reading.files.limits import (
    check_bytes,
    check_rows,
    count_lines,
    read_within_limits,
)

ZIP_SIGNATURE = b"PK\x03\x04"
_OPENER_BY_SIGNATURE: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# zipfile raises a RuntimeError for an archive with a password.
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# Workbooks are zip archives too. These members mark xlsx and ods.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}
_FOLDER_OR_HIDDEN = re.compile(r"/$|(^|/)(\.|__MACOSX)")
_MOST_LISTED_MEMBERS = 8


def decompressed(raw: bytes) -> bytes:
    """The one file that is compressed in `raw`, or else `raw` itself."""
    try:
        contents = _from_stream(raw)
        if contents.startswith(ZIP_SIGNATURE):
            return _from_zip(contents, compressed_bytes=len(raw))
        return contents
    except _DAMAGE as error:
        raise GeoHeatError(f"it is packed, but cut short, damaged or locked ({error})") from None


def _from_stream(raw: bytes) -> bytes:
    for signature, opener in _OPENER_BY_SIGNATURE.items():
        if raw.startswith(signature):
            with opener(io.BytesIO(raw)) as file:
                return read_within_limits(file, compressed_bytes=len(raw))
    return raw


def _from_zip(raw: bytes, compressed_bytes: int, is_nested: bool = False) -> bytes:
    """The archive's only file. An archive within an archive must be a workbook."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    stated_bytes = sum(member.file_size for member in archive.infolist())
    check_bytes(stated_bytes)
    check_growth(stated_bytes, compressed_bytes)
    if _WORKBOOK_MEMBERS & set(archive.namelist()):
        return raw

    names = [name for name in archive.namelist() if not _FOLDER_OR_HIDDEN.search(name)]
    if len(names) != 1 or is_nested:
        members = ", ".join(map(repr, names[:_MOST_LISTED_MEMBERS])) or "nothing"
        raise GeoHeatError(f"the archive holds {members}. Unpack it, and pass one file.")
    contents = read_member(archive, names[0])
    check_rows(count_lines(contents))
    if contents.startswith(ZIP_SIGNATURE):
        return _from_zip(contents, compressed_bytes, is_nested=True)
    return contents
