"""Progress bars. They are drawn on stderr, so that stdout holds only results."""

import contextlib
import sys
from collections.abc import Iterator

from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars

from geoheat_cli._console import escape_controls, stderr
from geoheat_env._support import Progress, Track

# This is enough for a clock that shows seconds, and takes next to nothing from the work.
_REFRESHES_PER_SECOND = 2
_running: list[Bars] = []


@contextlib.contextmanager
def progress_bars() -> Iterator[Track]:
    """Yield a function that adds a bar. It returns another, which moves it to (done, total)."""
    bars = Bars(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=stderr,
        redirect_stdout=False,
        refresh_per_second=_REFRESHES_PER_SECOND,
    )

    def add_bar(description: str) -> Progress:
        task = bars.add_task(escape_controls(description), total=None)
        return lambda done, total: bars.update(task, completed=done, total=total)

    with bars:
        _running.append(bars)
        try:
            yield add_bar
        finally:
            _running.remove(bars)
        for task in bars.tasks:
            if task.total is None:  # It never moved, as its result came from the cache.
                bars.update(task.id, completed=1, total=1)


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """Show a single bar, and yield the function that moves it."""
    with progress_bars() as add_bar:
        yield add_bar(description)


@contextlib.contextmanager
def bars_paused() -> Iterator[None]:
    """Stop the bars, which would draw over what is printed meanwhile.

    The bars that were shown so far do not come back.
    """
    for bars in _running:
        for task in bars.task_ids:
            bars.update(task, visible=False)
        bars.stop()
    yield
    sys.stdout.flush()
    for bars in _running:
        bars.start()
