"""Whether the present code would still give the results that ship with it.

`shipped/signatures.json` holds, for each file of results, a hash of its content and the signatures
of all that it was computed from. Taking those signatures again needs the compiled solver, so the
file also notes the code that last passed every check. That is only a shortcut: any other code is
checked when a result is wanted, and its verdict is kept in the disk cache.
"""

import functools
import hashlib
import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geoheat_env._support import (
    cached_array,
    check_format,
    code_digest,
    digest,
    folder_digest,
    format_header,
    read_bytes,
    read_json,
    refusing_damage,
    single_threaded_blas,
    write_text,
)
from geoheat_studies._signatures import Signature, Sketch

SHIPPED = Path(__file__).parent / "shipped"
SIGNATURES_FILE = SHIPPED / "signatures.json"
KIND = "signatures"
FORMAT_VERSION = 1
# The code that computes shipped results, which counts with all that it imports.
_COMPUTING_CODE = ("geoheat_env._gym", "geoheat_baselines._bound")
# The code that plays and checks them. It also imports reports and agents, which do not count.
_CHECKING_CODE = (
    "geoheat_env._support",
    "geoheat_studies._bounds",
    "geoheat_studies._shipped",
    "geoheat_studies._signatures",
    "geoheat_studies._winter",
)


class Check(NamedTuple):
    """One thing that a result rests on, such as a house or the solver, and how to sign it."""

    subject: str
    take_signature: Callable[[], Signature]


class ShippedFile:
    """A file of results, beside what was noted when they were computed.

    The methods that compare return a phrase for each difference, and so nothing if all is well.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        document = _read()
        self._noted = document["files"].get(path.name, {"content": None, "signatures": {}})
        self._code = _code_and_signatures_digest(document)
        self.is_confirmed = document["confirmed_code"] == self._code

    def content_differences(self) -> list[str]:
        if _content_digest(self.path) == self._noted["content"]:
            return []
        return [f"{self.path.name} is not the file that was signed"]

    def differences(self, check: Check) -> list[str]:
        """Take the signature now, whatever the shortcut and the cache say."""
        stored = self._noted["signatures"].get(check.subject, {})
        with single_threaded_blas():
            present = check.take_signature()
        changed = [
            name
            for name, part in present.items()
            if name not in stored or not part.matches(Sketch(*stored[name]))
        ]
        changed += [name for name in stored if name not in present]
        return [f"{check.subject} differs in its {', '.join(changed)}"] if changed else []

    def remembered_differences(self, checks: Iterable[Check]) -> list[str]:
        """The same for the content and several checks, each run at most once for this code."""
        differences = self.content_differences()
        if differences or self.is_confirmed:
            return differences
        for check in checks:
            differences += self.remember(check.subject, functools.partial(self.differences, check))
        return differences

    def remember(self, subject: str, compare: Callable[[], list[str]]) -> list[str]:
        """The verdict of `compare`, from the disk cache if this code has reached it before."""
        encoded = cached_array(
            f"verdict-{digest([self._code, self.path.name, subject])}",
            lambda: np.frombuffer(json.dumps(compare()).encode(), np.uint8),
        )
        return json.loads(encoded.tobytes())


def sign(path: Path, checks: Iterable[Check]) -> None:
    """Note that the present code has just computed the results in `path`."""
    signatures = {}
    with single_threaded_blas():
        for check in checks:
            parts = check.take_signature()
            signatures[check.subject] = {name: part.sketch() for name, part in parts.items()}
    document = _read()
    document["files"][path.name] = {"content": _content_digest(path), "signatures": signatures}
    _write(document)


def note_confirmed() -> None:
    """Note that the present code has just passed every check of every file."""
    document = _read()
    document["confirmed_code"] = _code_and_signatures_digest(document)
    _write(document)


def _code_and_signatures_digest(document: dict[str, Any]) -> str:
    code = [*map(code_digest, _COMPUTING_CODE), *map(folder_digest, _CHECKING_CODE)]
    return digest([code, document["files"]])


def _content_digest(path: Path) -> str:
    content = read_bytes(path)
    if path.suffix != ".npz":
        content = content.replace(b"\r\n", b"\n")  # As git may check text out on Windows.
    return hashlib.sha256(content).hexdigest()[:16]


def _read() -> dict[str, Any]:
    if not SIGNATURES_FILE.exists():
        return format_header(KIND, FORMAT_VERSION) | {"confirmed_code": None, "files": {}}
    with refusing_damage(SIGNATURES_FILE, KIND):
        return check_format(read_json(SIGNATURES_FILE), KIND, FORMAT_VERSION, SIGNATURES_FILE)


def _write(document: dict[str, Any]) -> None:
    """With a line for each sketch, so that a diff shows which ones have changed."""
    text = json.dumps(document, indent=1, allow_nan=False)
    text = re.sub(r"\[[^\"{}]*\]", lambda sketch: "".join(sketch[0].split()), text)
    write_text(SIGNATURES_FILE, text + "\n")
