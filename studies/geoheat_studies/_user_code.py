"""Users' own functions, named as `module:function`. Only a name that they give is imported."""

import contextlib
import hashlib
import importlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from geoheat_env._support import GeoHeatError

_NAME = re.compile(r"([^\W\d][\w.]*):([^\W\d][\w.]*)")
_OUR_PACKAGES = {f"geoheat_{name}" for name in ("env", "baselines", "agents", "studies", "cli")}
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


def names_code(name: str) -> bool:
    """Whether `name` is a `module:function`. A file of the same name takes precedence."""
    return bool(_NAME.fullmatch(name)) and not Path(name).exists()


@contextlib.contextmanager
def importable(folders: Sequence[str | Path]) -> Iterator[None]:
    """Within this block, imports look in `folders` first."""
    added = [str(Path(folder).resolve()) for folder in folders]
    sys.path[:0] = added
    importlib.invalidate_caches()
    try:
        yield
    finally:
        for folder in added:
            sys.path.remove(folder)


@contextlib.contextmanager
def blaming(name: str, own_errors_too: bool = False) -> Iterator[None]:
    """An error in a user's code becomes one line, which says where in that code it arose.

    geoheat's own errors pass as they are, unless `own_errors_too` adds the user's line to them.
    """
    try:
        yield
    except GeoHeatError as error:
        if own_errors_too and (place := own_line(error)):
            raise GeoHeatError(f"{error}{place}") from error
        raise
    except SystemExit as ending:
        raise GeoHeatError(f"{name} called exit({ending.code!r}){own_line(ending)}") from ending
    except Exception as error:
        kind = type(error).__name__
        raise GeoHeatError(f"{name} raised {kind}: {error}{own_line(error)}") from error


def own_line(error: BaseException) -> str:
    """The user's innermost line in the traceback, as " (FILE, line N)"; or "" if there is none.

    The user's code is the package that geoheat called, and all that is not an installed library.
    """
    called_package = None
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        file = frame.f_code.co_filename
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package in _OUR_PACKAGES or package in sys.stdlib_module_names or file.startswith("<"):
            continue
        called_package = called_package or package
        if package == called_package or not _LIBRARY_FOLDERS & set(Path(file).parts):
            place = f" ({file}, line {line})"
    return place


def load_function(name: str) -> Callable[..., Any]:
    """Import `module:function`, where the function may be nested, as in `Class.method`."""
    module, _, attribute = name.partition(":")
    if module.endswith(".py"):
        corrected = f"{module.removesuffix('.py')}:{attribute}"
        raise GeoHeatError(f"{name}: name the module without .py, as {corrected}")
    with blaming(f"importing {module}"):
        target: Any = importlib.import_module(module)
    for part in attribute.split("."):
        if not hasattr(target, part):
            raise GeoHeatError(f"{name}: the module {module} has no {attribute!r}")
        target = getattr(target, part)
    if not callable(target):
        raise GeoHeatError(f"{name} is a {type(target).__name__}: it must be a function")
    return target


def source_digest(name: str) -> str:
    """A hash of the file of a module that `load_function` has imported."""
    file = getattr(sys.modules[name.partition(":")[0]], "__file__", None)
    return hashlib.sha256(Path(file).read_bytes() if file else b"").hexdigest()[:8]


def check_call(
    name: str, function: Callable[..., Any], usage: str, *arguments: Any, **keywords: Any
) -> None:
    """Refuse a function that would not take these arguments, and show `usage` as the cure."""
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError as error:
        raise GeoHeatError(f"{name}: {error}. It must be written as `{usage}`.") from None
