"""Hashes of our own code, so that no release reads what another has cached or compiled.

The unit is a *folder*: a subpackage or a module directly within one of our packages, which is named
as in `geoheat_env._mdp`.
"""

import functools
import re
import sys
from pathlib import Path
from typing import NamedTuple

from geoheat_env._support.cache import short_hash

_IMPORTED_FOLDER = re.compile(r"^ *from (geoheat_\w+\.\w+)", re.MULTILINE)
# Every result rests on the control problem, and on the reduced models that ship with the presets.
_PROBLEM_FOLDER = "geoheat_env._mdp"
_PRESETS_FOLDER = "geoheat_env.presets"
# Files and threads change no value, so an edit here keeps the cache.
_IGNORED_FOLDER = "geoheat_env._support"


class _Folder(NamedTuple):
    digest: str
    imports: list[str]


@functools.cache
def code_digest(module: str) -> str:
    """A hash of the physics, of the folder that holds `module`, and of all that these import."""
    digests: dict[str, str] = {}
    waiting = [_PROBLEM_FOLDER, _PRESETS_FOLDER, _folder_of(module)]
    while waiting:
        name = waiting.pop()
        if name in digests or name == _IGNORED_FOLDER:
            continue
        folder = _read_folder(name)
        digests[name] = folder.digest
        waiting += folder.imports
    return short_hash("".join(sorted(digests.values())).encode())


def physics_digest() -> str:
    """A hash of the code that defines the control problem."""
    return code_digest(_PROBLEM_FOLDER)


def folder_digest(name: str) -> str:
    """A hash of one folder, without what it imports."""
    return _read_folder(name).digest


def _folder_of(module: str) -> str:
    return ".".join(module.split(".")[:2])


@functools.cache
def _read_folder(name: str) -> _Folder:
    package, _, inner_name = name.partition(".")
    path = Path(sys.modules[package].__path__[0], inner_name)
    files = sorted([*path.rglob("*.py"), *path.rglob("*.json")])
    if not files:
        files = [path.with_suffix(".py")]
    content = b"".join(file.name.encode() + file.read_bytes() for file in files)
    content = content.replace(b"\r\n", b"\n")  # Git may check files out so on Windows.
    return _Folder(digest=short_hash(content), imports=_IMPORTED_FOLDER.findall(content.decode()))
