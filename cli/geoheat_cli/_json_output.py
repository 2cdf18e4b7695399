"""Under --json, stdout holds the result and nothing else."""

import contextlib
import json
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO

_STDOUT_FD = 1
_STDERR_FD = 2
# The real stdout, while `stdout_reserved` sends all other output to stderr. The last one counts.
_reserved_streams: list[TextIO] = []


def print_json(result: dict[str, Any]) -> None:
    """Print to the real stdout, even while that is reserved."""
    stream = _reserved_streams[-1] if _reserved_streams else sys.stdout
    print(json.dumps(result, indent=2, allow_nan=False), file=stream, flush=True)


@contextlib.contextmanager
def stdout_reserved(until_exit: bool) -> Iterator[None]:
    """Keep stdout for `print_json`. Whatever else is written to it goes to stderr.

    The file descriptor is redirected too, for C libraries and child processes. With `until_exit`
    it stays so, as a user's code may still print from a thread or an exit handler.
    """
    with _descriptor_redirected(until_exit) as real_stdout, contextlib.redirect_stdout(sys.stderr):
        _reserved_streams.append(real_stdout)
        try:
            yield
        finally:
            _reserved_streams.pop()


@contextlib.contextmanager
def _descriptor_redirected(until_exit: bool) -> Iterator[TextIO]:
    """Point stdout's descriptor at stderr, and yield a stream to where it pointed before."""
    original = sys.stdout
    if not (_writes_to(original, _STDOUT_FD) and _writes_to(sys.stderr, _STDERR_FD)):
        # The caller captures the output, as notebooks and tests do.
        yield original
        return

    original.flush()
    with os.fdopen(os.dup(_STDOUT_FD), "w", encoding="utf-8") as real_stdout:
        os.dup2(_STDERR_FD, _STDOUT_FD)
        # The callbacks run in reverse, so what is still buffered goes to stderr.
        with contextlib.ExitStack() as cleanup:
            if not until_exit:
                cleanup.callback(os.dup2, real_stdout.fileno(), _STDOUT_FD)
            cleanup.callback(original.flush)
            yield real_stdout


def _writes_to(stream: TextIO, descriptor: int) -> bool:
    try:
        return stream.fileno() == descriptor
    except (AttributeError, OSError, ValueError):  # It is missing, in memory or closed.
        return False
