"""A workbook's sheets, as text cells. `workbook_process.py` does the parsing."""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from geoheat_env._support import GeoHeatError, available_bytes, unknown
from geoheat_env.data._reading.files.compression import ZIP_SIGNATURE
from geoheat_env.data._reading.files.limits import check_cells, most_cells
from geoheat_env.data._reading.files.sheet import Sheet

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_PROGRAM = Path(__file__).with_name("workbook_process.py")
# The process gets memory and time in proportion to the cells that a file of its size may hold.
_BYTES_PER_CELL = 60
_CELLS_PER_SECOND = 200_000
# How Rust, Python and the bridge between them report that memory ran out.
_OUT_OF_MEMORY = re.compile("memory allocation|MemoryError|PyObject pointer is null")
_MOST_QUOTED_CHARACTERS = 200


def is_workbook(raw: bytes) -> bool:
    """Whether these are the bytes of a workbook. Any other zip archive is unpacked by now."""
    return raw.startswith((ZIP_SIGNATURE, _XLS_SIGNATURE))


def read_workbook(raw: bytes, sheet_name: str | None) -> list[Sheet]:
    """The named sheet, or else all sheets that are not empty."""
    contents = _parse_in_a_process(raw, sheet_name)
    if sheet_name is not None and sheet_name not in contents["names"]:
        raise unknown("--sheet", sheet_name, contents["names"])
    check_cells(contents["cells"], len(raw))
    strays = ", ".join(contents["strays"])
    notes = (f"Cells far from the rest were left out: {strays}.",) if strays else ()
    sheets = [
        Sheet(np.array(rows, object), name=name, notes=notes)
        for name, rows in contents["sheets"].items()
        if rows and rows[0]
    ]
    if not sheets:
        raise GeoHeatError("it is empty")
    return sheets


def _parse_in_a_process(raw: bytes, sheet_name: str | None) -> dict[str, Any]:
    cells = most_cells(len(raw))
    most_bytes = min(_BYTES_PER_CELL * cells, available_bytes())
    timeout_s = cells // _CELLS_PER_SECOND
    request = {"sheet_name": sheet_name, "most_cells": cells, "most_bytes": most_bytes}
    # -P keeps the program's folder off the import path, where its neighbours could hide modules.
    command = [sys.executable, "-P", str(_PROGRAM), json.dumps(request)]
    try:
        process = subprocess.run(
            command, input=raw, capture_output=True, timeout=timeout_s, check=False
        )
    except subprocess.TimeoutExpired:
        raise GeoHeatError(f"it takes over the limit of {timeout_s} s. Export it as CSV.") from None
    if process.returncode != 0:
        raise _failure(process.stderr.decode(errors="replace").strip(), most_bytes)
    return json.loads(process.stdout)


def _failure(stderr: str, most_bytes: int) -> GeoHeatError:
    # A process that the system kills for its memory prints nothing.
    if not stderr or _OUT_OF_MEMORY.search(stderr):
        return GeoHeatError(
            f"its cells need more than the limit of {most_bytes // 10**6:,} MB of memory, as the "
            "empty ones between them count too. Delete cells far from the table, or export it as "
            "CSV."
        )
    last_line = stderr.splitlines()[-1]
    reason = last_line.split(": ", maxsplit=1)[-1]  # Without the exception's name.
    return GeoHeatError(
        f"it is cut short, damaged or not a spreadsheet ({reason[:_MOST_QUOTED_CHARACTERS]})"
    )
