"""Users' own functions, named as `module:function`. Only a name that they give is imported."""

import contextlib
import hashlib
import importlib
import inspect
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from geoheat_env._support import GeoHeatError

_NAME = re.compile(r"([^\W\d][\w.]*):([^\W\d][\w.]*)")


def names_code(name: str) -> bool:
    return bool(_NAME.fullmatch(name)) and not Path(name).exists()


@contextlib.contextmanager
def importable(folders: Sequence[str | Path]) -> Iterator[None]:
    added = [str(Path(folder).resolve()) for folder in folders]
    sys.path[:0] = added
    importlib.invalidate_caches()
    try:
        yield
    finally:
        for folder in added:
            sys.path.remove(folder)


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """An error in a user's code becomes one line, which says where it arose."""
    try:
        yield
    except GeoHeatError:
        raise
    except Exception as error:
        place = inspect.getinnerframes(error.__traceback__)[-1]  # type: ignore[arg-type]
        where = (
            "" if place.filename.startswith("<") else f" ({place.filename}, line {place.lineno})"
        )
        raise GeoHeatError(f"{name} raised {type(error).__name__}: {error}{where}") from error


def load_function(name: str) -> Callable[..., Any]:
    module, _, attribute = name.partition(":")
    if module.endswith(".py"):
        raise GeoHeatError(f"{name}: name the module without .py, as {module[:-3]}:{attribute}")
    with blaming(f"importing {module}"):
        found: Any = importlib.import_module(module)
    for part in attribute.split("."):
        if not hasattr(found, part):
            raise GeoHeatError(f"{name}: the module {module} has no {attribute!r}")
        found = getattr(found, part)
    if not callable(found):
        raise GeoHeatError(f"{name} is a {type(found).__name__}: it must be a function")
    return found


def source_file(name: str) -> Path | None:
    """Of a module that `load_function` has imported."""
    file = getattr(sys.modules[name.partition(":")[0]], "__file__", None)
    return Path(file) if file else None


def source_digest(name: str) -> str:
    file = source_file(name)
    return hashlib.sha256(file.read_bytes() if file else b"").hexdigest()[:8]


def check_call(
    name: str, function: Callable[..., Any], usage: str, *arguments: Any, **keywords: Any
) -> None:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError as error:
        raise GeoHeatError(f"{name}: {error}. It must be written as `{usage}`.") from None
