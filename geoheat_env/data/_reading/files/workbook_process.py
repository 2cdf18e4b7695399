"""A program that turns a workbook on stdin into JSON on stdout: each sheet's cells as text.

calamine fills the whole rectangle up to a sheet's furthest cell, and ends the process if it gets no
memory for that. So it has a process of its own, which imports nothing of geoheat to start quickly.
"""

import contextlib
import datetime
import io
import json
import re
import sys
import zipfile
from collections import Counter
from collections.abc import Callable
from typing import Any

import python_calamine

_WORKSHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
# The opening tag of a cell with contents, such as <c r="B12" t="s">.
_CELL = re.compile(
    rb"""
    <(?:\w+:)?c[ ]
    (?= [^<>]*+ (?<!/)> )      # not an empty cell, whose tag closes itself
    [^<>]*? \br="(?P<column>[A-Z]{1,3})(?P<row>\d+)" [^<>]*+ >
    """,
    re.VERBOSE,
)
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
# Strays are a few cells beyond many empty rows or columns. They are no part of the table.
_MOST_STRAYS = 20
_EMPTY_ROWS = 5000
_EMPTY_COLUMNS = 100


def main() -> None:
    request = json.loads(sys.argv[1])
    _limit_memory(request["most_bytes"])
    contents = _contents(sys.stdin.buffer.read(), request["sheet_name"], request["most_cells"])
    sys.stdout.write(json.dumps(contents))


def _limit_memory(most_bytes: int) -> None:
    # Windows has no such limits, and a lower limit that is already in place cannot be raised.
    with contextlib.suppress(ImportError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))


def _contents(raw: bytes, sheet_name: str | None, most_cells: int) -> dict[str, Any]:
    """The sheets, up to the one that takes the count of cells past the limit."""
    strays: list[str] = []
    if raw.startswith(b"PK"):
        raw, strays = _without_strays(raw)
    book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = {}
    cells = 0
    for name in book.sheet_names:
        if sheet_name not in (None, name):
            continue
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        cells += (last_row + 1) * (last_column + 1)
        if cells > most_cells:
            break
        rows = sheet.to_python(skip_empty_area=False)
        for row in rows:
            row[:] = map(_cell_text, row)  # In place, so that the sheet is not held twice.
        sheets[name] = rows
    return {"names": book.sheet_names, "sheets": sheets, "cells": cells, "strays": strays}


def _without_strays(raw: bytes) -> tuple[bytes, list[str]]:
    """An xlsx file without its stray cells, and their addresses."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    changed = {}
    addresses = []
    for name in archive.namelist():
        if not _WORKSHEET.fullmatch(name):
            continue
        xml = archive.read(name)
        for cell in reversed(_strays(xml)):  # From the end, so that positions stay valid.
            last_tag = _CELL_END.search(xml, cell.end()) or cell
            xml = xml[: cell.start()] + xml[last_tag.end() :]
            changed[name] = xml
            addresses.append((cell["column"] + cell["row"]).decode())
    if not changed:
        return raw, []
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, changed.get(name) or archive.read(name))
    return buffer.getvalue(), addresses


def _strays(xml: bytes) -> list[re.Match[bytes]]:
    addresses = _CELL.findall(xml)
    cells_per_column = Counter(column for column, _ in addresses)
    cells_per_row = Counter(row for _, row in addresses)
    far_columns = _far_lines(cells_per_column, _column_number, _EMPTY_COLUMNS)
    far_rows = _far_lines(cells_per_row, int, _EMPTY_ROWS)
    if not far_columns and not far_rows:
        return []
    return [
        cell
        for cell in _CELL.finditer(xml)
        if cell["column"] in far_columns or cell["row"] in far_rows
    ]


def _far_lines(
    cells_per_line: Counter[bytes], number_of: Callable[[bytes], int], widest_gap: int
) -> set[bytes]:
    """The names of the rows, or of the columns, beyond a wide gap that few cells follow."""
    names = sorted(cells_per_line, key=number_of)
    remaining_cells = cells_per_line.total()
    previous_number = 0
    for index, name in enumerate(names):
        number = number_of(name)
        if number - previous_number > widest_gap and remaining_cells <= _MOST_STRAYS:
            return set(names[index:])
        remaining_cells -= cells_per_line[name]
        previous_number = number
    return set()


def _column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):  # Python would write 24:00 as "1 day, 0:00:00".
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        hours, minutes = divmod(minutes, 60)
        return f"{hours}:{minutes:02}:{seconds:02}"
    return str(cell)


if __name__ == "__main__":
    main()
