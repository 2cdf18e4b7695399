"""How large a file may be. The limits keep a faulty or hostile file from taking all memory."""

import io
from typing import IO

import numpy as np

from geoheat_env._support import blocks_of, check_growth, check_limit

# These leave room for 38 years of minutes, at 50 bytes a row.
MOST_BYTES = 1_000_000_000
MOST_ROWS = 20_000_000
MOST_COLUMNS = 1000
_MOST_CELLS = 250_000_000
# An empty cell takes memory and may take no byte, so a small file could hold a huge grid.
_CELLS_FOR_ANY_FILE = 10_000_000
_CELLS_PER_BYTE = 3
_REMEDY = "Export a shorter period, a longer step or fewer columns."


def check_size(size: int, limit: int, what: str) -> None:
    check_limit(size, limit, what, _REMEDY)


def check_bytes(size: int) -> None:
    check_size(size, MOST_BYTES, "bytes")


def check_rows(rows: int) -> None:
    check_size(rows, MOST_ROWS, "rows")


def check_shape(rows: int, columns: int) -> None:
    check_rows(rows)
    check_size(rows * columns, _MOST_CELLS, "cells")


def most_cells(file_bytes: int) -> int:
    """How many cells a file of this size may hold, counting the empty ones."""
    return min(_CELLS_FOR_ANY_FILE + _CELLS_PER_BYTE * file_bytes, _MOST_CELLS)


def check_cells(cells: int, file_bytes: int) -> None:
    what = "cells for a file of its size, counting the empty ones"
    check_limit(cells, most_cells(file_bytes), what, "Delete what lies far from the table.")


def count_lines(raw: bytes) -> int:
    characters = np.frombuffer(raw, np.uint8)
    line_feeds = np.count_nonzero(characters == ord("\n"))
    return int(line_feeds or np.count_nonzero(characters == ord("\r")))


def read_within_limits(file: IO[bytes], compressed_bytes: int | None = None) -> bytes:
    """Read a stream to its end, or refuse it as soon as it passes a limit.

    `compressed_bytes` is the size of the file that the stream unpacks, if it unpacks one.
    """
    contents = io.BytesIO()
    rows = 0
    for block in blocks_of(file, MOST_BYTES, _REMEDY):
        rows += count_lines(block)
        check_rows(rows)
        if compressed_bytes is not None:
            check_growth(contents.tell() + len(block), compressed_bytes)
        contents.write(block)
    return contents.getvalue()
