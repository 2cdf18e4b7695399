"""A table within a sheet, its columns, and how users name them."""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geoheat_env._support import GeoHeatError, unknown
from geoheat_env.data._reading.cells.numbers import is_number
from geoheat_env.data._reading.cells.packed import factorize, pack, unpack
from geoheat_env.data._reading.cells.text import clean
from geoheat_env.data._reading.cells.units import names_money, unit_in
from geoheat_env.data._reading.files.sheet import Sheet

# These keep a message to a few lines.
MOST_LISTED_NAMES = 12
_MOST_NAME_CHARACTERS = 80
_NO_LETTER_OR_DIGIT = re.compile(r"[\W_]+")


@dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes:
        index: its position in the sheet, from 0.
        name: its cell in the header, or "column 3" if that is empty.
        headings: all the cells above its values, such as a name and a unit.
        sample: some of its filled cells, from all over it.
    """

    index: int
    name: str
    headings: tuple[str, ...]
    sample: tuple[str, ...]

    @property
    def unit(self) -> str | None:
        """The unit in the nearest heading that states one."""
        for heading in self.headings:
            if unit := unit_in(heading):
                return unit
        return None

    @property
    def label(self) -> str:
        """All its headings as one text."""
        return " ".join(self.headings)

    @property
    def is_money(self) -> bool:
        first_cell = self.sample[0] if self.sample else ""
        return names_money(f"{self.label} {first_cell}")

    @property
    def varies(self) -> bool:
        return len(set(self.sample)) > 1

    @functools.cached_property
    def is_numeric(self) -> bool:
        return sum(map(is_number, self.sample)) > len(self.sample) / 2


@dataclass(frozen=True)
class Table:
    """The part of a sheet that holds values by time. Its rows count from `first_row`.

    Attributes:
        sheet: the sheet, after any rearrangement.
        first_row: the sheet's first row of values.
        width: the number of columns up to the last that has a name.
        date: the column of stamps, or of their dates.
        time_of_day: the column of times, if the dates lack them.
        other_dates: any further columns of dates, such as the ends of periods.
        columns: all columns that hold neither dates nor times.
    """

    sheet: Sheet
    first_row: int
    width: int
    date: Column
    time_of_day: Column | None
    other_dates: tuple[Column, ...]
    columns: tuple[Column, ...]

    @property
    def above(self) -> np.ndarray:
        """The cells above the values: titles, details of the export, and headings."""
        return self.sheet.cells[: self.first_row]

    @property
    def numeric_columns(self) -> list[Column]:
        return [column for column in self.columns if column.is_numeric]

    @property
    def time_columns(self) -> list[Column]:
        """The one or two columns that make up the stamps."""
        return [self.date, self.time_of_day] if self.time_of_day else [self.date]

    @property
    def time_label(self) -> str:
        return " ".join(column.label for column in self.time_columns)

    def packed(self, column_index: int) -> np.ndarray:
        """All of a column's cells, as a packed column."""
        if self.sheet.packed:
            return self.sheet.packed[column_index][self.first_row :]
        return pack(self.sheet.cells[self.first_row :, column_index])

    def cells(self, rows: np.ndarray) -> np.ndarray:
        """Some rows as strings, (rows, columns)."""
        sheet_rows = rows + self.first_row
        if self.sheet.packed:
            return np.column_stack([unpack(column[sheet_rows]) for column in self.sheet.packed])
        return self.sheet.cells[sheet_rows]

    def labels(self, column: Column, rows: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """Each row's index among the column's distinct cells in `rows`, and those cells."""
        codes, texts = factorize(self.packed(column.index)[rows])
        return codes, [clean(text) for text in texts]

    def row_numbers(self, rows: Any) -> np.ndarray:
        """The number that an editor shows for a row, or for each of an array of rows."""
        sheet_rows = rows + self.first_row
        if self.sheet.row_numbers is None:
            return sheet_rows + 1
        return self.sheet.row_numbers[sheet_rows]


def find_column(columns: Sequence[Column], wanted: str, flag: str) -> Column:
    """The column that `flag` names: by its name, its position from 1, or a part of its name."""
    key = name_key(wanted)
    by_name = [column for column in columns if column.name == clean(wanted)]
    by_key = [column for column in columns if key and name_key(column.name) == key]
    by_position = [column for column in columns if str(column.index + 1) == wanted]
    by_part = []
    if key and not key.isdigit():
        by_part = [column for column in columns if key in name_key(column.name)]

    matches = by_name or by_key or by_position or by_part
    if not matches:
        raise unknown(flag, wanted, [column.name for column in columns])
    if len(matches) > 1:
        numbered = [f"{column.index + 1} ({column.name})" for column in matches[:MOST_LISTED_NAMES]]
        raise GeoHeatError(f"{flag} {wanted!r} fits several; pass a number: {', '.join(numbered)}")
    return matches[0]


def preferring(columns: list[Column], condition: Callable[[Column], object]) -> list[Column]:
    """The columns that meet the condition, or all of them if none does."""
    return [column for column in columns if condition(column)] or columns


def name_key(name: str) -> str:
    """A name without its case, spaces and punctuation, for comparing it with another."""
    return _NO_LETTER_OR_DIGIT.sub("", clean(name).casefold())


def listed(names: Sequence[str]) -> str:
    """The names in quotes, for a message."""
    text = ", ".join(repr(name[:_MOST_NAME_CHARACTERS]) for name in names[:MOST_LISTED_NAMES])
    if len(names) > MOST_LISTED_NAMES:
        text += f" and {len(names) - MOST_LISTED_NAMES} more"
    return text


def listed_columns(columns: Sequence[Column]) -> str:
    return listed([column.name for column in columns])
