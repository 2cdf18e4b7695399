"""What every format is turned into: a grid of text cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geoheat_env.data._reading.cells.packed import unpack
from geoheat_env.data._reading.cells.text import clean, is_blank

# The table's headings are looked for within so many rows from the top.
MOST_TITLE_ROWS = 200
# So many cells are enough to tell what a column holds.
_SAMPLE_CELLS = 199


@dataclass(frozen=True)
class Sheet:
    """A grid of text cells, and what is known about it.

    Attributes:
        cells: strings, (rows, columns). For a long file these are only the first and the last
            rows and some between, which is enough to find the table.
        name: the sheet's name, in a workbook.
        separator: the character between the cells, in a text file.
        encoding: the encoding of a text file.
        notes: what the user should know about how it was read.
        row_numbers: each row's number in the file, if rows were moved or left out.
        has_year: False if the file states no year, so that the stamps have a made-up one.
        stamps_start: True if the format or the layout says that stamps start their periods.
        packed: every column in full, for a long file. Otherwise it is empty.
    """

    cells: np.ndarray
    name: str | None = None
    separator: str | None = None
    encoding: str | None = None
    notes: tuple[str, ...] = ()
    row_numbers: np.ndarray | None = None
    has_year: bool = True
    stamps_start: bool = False
    packed: tuple[np.ndarray, ...] = ()

    def unpacked(self) -> "Sheet":
        """The sheet with every row in `cells`, which is slow for a long file."""
        if not self.packed:
            return self
        cells = np.column_stack([unpack(column) for column in self.packed])
        return replace(self, cells=cells, packed=())

    def with_note(self, note: str) -> "Sheet":
        return replace(self, notes=(*self.notes, note))


def sample_of(cells: np.ndarray) -> tuple[str, ...]:
    """Some of a column's cells, from all over it, cleaned and without blanks."""
    filled = cells[cells != ""]
    count = min(len(filled), _SAMPLE_CELLS)
    rows = np.unique(np.linspace(0, len(filled) - 1, count).astype(int))
    return tuple(clean(cell) for cell in filled[rows] if not is_blank(cell))


def map_cells(cells: np.ndarray, function: Callable[[str], object]) -> np.ndarray:
    """The function's result for every cleaned cell. It is called once for each distinct one."""
    codes, texts = pd.factorize(cells)
    return np.array([function(clean(text)) for text in texts], object)[codes]
