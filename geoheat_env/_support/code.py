"""Hashes of our own code, so that no release reads what another has cached or compiled."""

import functools
import hashlib
import re
import sys
from pathlib import Path

_IMPORTED_FOLDER = re.compile(rb"^ *from (geoheat_\w+\.\w+)", re.MULTILINE)
# Any solution rests on the tables and on the shipped models. Files and threads change no value.
_PHYSICS, _INERT = ("geoheat_env._mdp", "geoheat_env.presets"), "geoheat_env._support"


@functools.cache
def code_digest(module: str) -> str:
    """Of the physics, of the folder that holds `module`, and of all folders that these import."""
    hashes: dict[str, bytes] = {_INERT: b""}
    waiting = [*_PHYSICS, ".".join(module.split(".")[:2])]
    while waiting:
        if (folder := waiting.pop()) not in hashes:
            hashes[folder], imported = _read_folder(folder)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(hashes.values()))).hexdigest()[:16]


def physics_digest() -> str:
    """Changes with the code that defines the control problem."""
    return code_digest(_PHYSICS[0])


def folder_digest(name: str) -> str:
    """Of one folder or module directly within a package, without what it imports."""
    return _read_folder(name)[0].hex()[:16]


@functools.cache
def _read_folder(name: str) -> tuple[bytes, list[str]]:
    package, _, inner = name.partition(".")
    folder = Path(sys.modules[package].__path__[0], inner)
    files = sorted([*folder.rglob("*.py"), *folder.rglob("*.json")]) or [folder.with_suffix(".py")]
    text = b"".join(file.name.encode() + file.read_bytes() for file in files)
    text = text.replace(b"\r\n", b"\n")  # As git may check it out on Windows.
    return hashlib.sha256(text).digest(), list(map(bytes.decode, _IMPORTED_FOLDER.findall(text)))
