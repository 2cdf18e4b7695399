"""What every command shares: its output and its progress bars."""

import contextlib
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars
from rich.table import Table
from rich.text import Text

from geoheat_env._support import Progress, Track


def _visible(text: str) -> str:
    """A control character in a user's name could rewrite the screen or retitle the window."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: f"\\x{ord(found[0]):02x}", text)


class _PlainConsole(Console):
    """Shows every string as it is. Names and paths come from users, and may hold brackets."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(markup=False, highlight=False, emoji=False, **settings)

    def render_str(self, text: str, **settings: Any) -> Text:
        return super().render_str(_visible(text), **settings)


stdout, stderr = _PlainConsole(soft_wrap=True), _PlainConsole(soft_wrap=True, stderr=True)


_STDOUT_FD = 1
_STDERR_FD = 2
# Where the JSON goes, while `stdout_reserved` sends everything else to stderr.
_reserved: list[TextIO] = []


@contextlib.contextmanager
def stdout_reserved(until_exit: bool) -> Iterator[None]:
    """Keep stdout for `emit`'s JSON. Whatever else is written to it goes to stderr.

    The file descriptor is redirected too, for C libraries and child processes. With `until_exit`
    it stays so, as a user's code may still print from a thread or an exit handler.
    """
    original = sys.stdout
    with contextlib.ExitStack() as stack:
        stream = original
        if _writes_to(original, _STDOUT_FD) and _writes_to(sys.stderr, _STDERR_FD):
            original.flush()
            stream = stack.enter_context(os.fdopen(os.dup(_STDOUT_FD), "w", encoding="utf-8"))
            os.dup2(_STDERR_FD, _STDOUT_FD)
            if not until_exit:
                stack.callback(os.dup2, stream.fileno(), _STDOUT_FD)
            stack.callback(original.flush)
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        _reserved.append(stream)
        stack.callback(_reserved.pop)
        yield


def _writes_to(stream: TextIO, descriptor: int) -> bool:
    try:
        return stream.fileno() == descriptor
    except (AttributeError, OSError, ValueError):  # It is missing, in memory or closed.
        return False


def emit(result: dict[str, Any], as_json: bool, *readable: str | Table) -> None:
    """Print a command's result: as JSON, or as its `readable` lines and tables."""
    if as_json:
        stream = _reserved[-1] if _reserved else sys.stdout
        print(json.dumps(result, indent=2, allow_nan=False), file=stream, flush=True)
        return
    # A pipe has no width, and rich's assumed 80 columns would cut numbers short.
    console = stdout if stdout.is_terminal else _PlainConsole(width=200)
    for part in readable:
        console.print(part, soft_wrap=isinstance(part, str))


def table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str | None = None) -> Table:
    """A table with the first column to the left and the numbers to the right."""
    result = Table(title=title, box=box.SIMPLE_HEAD, title_justify="left", pad_edge=False)
    for index, name in enumerate(header):
        result.add_column(name, justify="right" if index else "left", overflow="fold")
    for row in rows:
        result.add_row(*row)
    return result


_running: list[Bars] = []


@contextlib.contextmanager
def bars_paused() -> Iterator[None]:
    """Live bars would draw over what is printed meanwhile. Those that are done go for good."""
    for bars in _running:
        for task in bars.task_ids:
            bars.update(task, visible=False)
        bars.stop()
    yield
    sys.stdout.flush()
    for bars in _running:
        bars.start()


@contextlib.contextmanager
def progress_bars() -> Iterator[Track]:
    """Bars on stderr. The yielded function adds one, which a call with (done, total) moves."""
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Bars(*columns, console=stderr, redirect_stdout=False, refresh_per_second=2) as bars:

        def add(description: str) -> Progress:
            task = bars.add_task(_visible(description), total=None)
            return lambda done, total: bars.update(task, completed=done, total=total)

        _running.append(bars)
        try:
            yield add
        finally:
            _running.remove(bars)
        for task in bars.tasks:
            if task.total is None:  # Its work came from the cache.
                bars.update(task.id, completed=1, total=1)


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    with progress_bars() as add:
        yield add(description)
