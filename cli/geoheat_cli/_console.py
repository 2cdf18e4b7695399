"""Prints a command's result, as JSON or as lines and tables."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from geoheat_cli._json_output import print_json

# A part of a command's output for people: a line of text, or a table.
Readable = str | Table

# All but the tab and the line feed.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# A pipe has no width, and the 80 columns that rich assumes would cut numbers short.
_PIPE_WIDTH = 200


def escape_controls(text: str) -> str:
    """A control character in a user's name could rewrite the screen or retitle the window."""
    return _CONTROL_CHARACTER.sub(lambda match: f"\\x{ord(match.group()):02x}", text)


class _PlainConsole(Console):
    """Shows every string as it is. Names and paths come from users, and may hold brackets."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(markup=False, highlight=False, emoji=False, **settings)

    def render_str(self, text: str, **settings: Any) -> Text:
        return super().render_str(escape_controls(text), **settings)


stdout = _PlainConsole(soft_wrap=True)
stderr = _PlainConsole(soft_wrap=True, stderr=True)


def emit(result: dict[str, Any], as_json: bool, readable: Iterable[Readable]) -> None:
    """Print a command's result: as JSON, or as its `readable` lines and tables."""
    if as_json:
        print_json(result)
    else:
        print_readable(readable)


def print_readable(parts: Iterable[Readable]) -> None:
    """Print lines and tables to stdout. Lines are not broken, so that paths can be copied."""
    console = stdout if stdout.is_terminal else _PlainConsole(width=_PIPE_WIDTH)
    for part in parts:
        console.print(part, soft_wrap=isinstance(part, str))


def table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str | None = None) -> Table:
    """A table with the first column aligned to the left, and the numbers to the right."""
    result = Table(title=title, box=box.SIMPLE_HEAD, title_justify="left", pad_edge=False)
    for index, name in enumerate(header):
        result.add_column(name, justify="left" if index == 0 else "right", overflow="fold")
    for row in rows:
        result.add_row(*row)
    return result
