"""Sheets with several tables side by side, each with its own dates."""

import itertools
from dataclasses import replace

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.stamps import day_of, is_stamp
from geoheat_env.data._reading.files.sheet import Sheet
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.tables.headings import names_end
from geoheat_env.data._reading.tables.table import Column, find_column, listed_columns

_CHECKED_CELLS = 3
# Two columns of dates in one table may differ by a few rows, in length and in time.
_LENGTH_TOLERANCE_SHARE = 0.1
_LENGTH_TOLERANCE_ROWS = 2
_TIME_TOLERANCE_ROWS = 3


def starts_of_further_tables(body: np.ndarray, columns: list[Column]) -> list[int]:
    """The columns at which further tables begin.

    Such a column has dates, follows values, and covers other rows or days than the dates before.
    """
    dates = [
        column
        for column in columns
        if column.varies and all(map(is_stamp, column.sample[:_CHECKED_CELLS]))
    ]
    starts = []
    for left, right in itertools.pairwise(dates):
        between = columns[left.index + 1 : right.index]
        follows_values = any(column.is_numeric for column in between)
        if follows_values and not names_end(right.name) and _are_unrelated(body, left, right):
            starts.append(right.index)
    return starts


def _are_unrelated(body: np.ndarray, left: Column, right: Column) -> bool:
    left_rows = np.count_nonzero(body[:, left.index] != "")
    right_rows = np.count_nonzero(body[:, right.index] != "")
    if abs(left_rows - right_rows) > _LENGTH_TOLERANCE_SHARE * left_rows + _LENGTH_TOLERANCE_ROWS:
        return True
    left_days = _first_and_last_day(left)
    right_days = _first_and_last_day(right)
    tolerance_days = max(_TIME_TOLERANCE_ROWS * np.ptp(left_days) / left_rows, 1)
    return bool(np.abs(left_days - right_days).max() > tolerance_days)


def _first_and_last_day(column: Column) -> np.ndarray:
    return np.array([day_of(column.sample[0]), day_of(column.sample[-1])])


def only_chosen_table(
    sheet: Sheet, starts: list[int], columns: list[Column], options: ReadOptions
) -> Sheet:
    """The sheet with all tables emptied but the one whose columns the user has named."""
    numeric = [column for column in columns if column.is_numeric]
    chosen = [find_column(numeric, name, "--column") for name in options.column]
    if not chosen and options.time_column:
        chosen = [find_column(columns, options.time_column[0], "--time-column")]
    table_of_column = np.searchsorted(starts, np.arange(len(columns)), "right")
    chosen_tables = {table_of_column[column.index] for column in chosen}
    if len(chosen_tables) != 1:
        raise GeoHeatError(
            "it has tables side by side, each with its own dates. Choose from one with --column: "
            + listed_columns(numeric)
        )
    is_kept = table_of_column == chosen_tables.pop()
    return replace(sheet, cells=np.where(is_kept, sheet.cells, ""))
