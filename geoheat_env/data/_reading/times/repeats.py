"""Explains why a table has two different values for one time."""

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.stamps import is_stamp, show
from geoheat_env.data._reading.tables.table import Table, listed

# If more of the rows repeat a time, that is the table's design and not a stray row.
_MOST_STRAY_SHARE = 0.05
# A column tells series apart if it has few labels, each on several rows, and leaves few repeats.
_MOST_SERIES = 100
_LEAST_ROWS_PER_SERIES = 3
_MOST_SHARE_STILL_REPEATED = 0.01


def repeated_time_error(
    table: Table, rows: np.ndarray, time_s: np.ndarray, pair: np.ndarray, pair_time_s: float
) -> GeoHeatError:
    """The error for two rows with one time and different values, with the likeliest remedy.

    Args:
        table: the table.
        rows: all the rows that are read, in time order.
        time_s: their times.
        pair: the two rows that disagree.
        pair_time_s: the time that they share.
    """
    if np.mean(np.diff(time_s) == 0) > _MOST_STRAY_SHARE:
        error = _stacked_series_error(table, rows, time_s) or _second_table_error(table, rows, pair)
        if error:
            return error
    first, second = table.row_numbers(pair)
    return GeoHeatError(
        f"rows {first} and {second} have the same time, "
        f"{show(pair_time_s)}, and different values. Pass --timezone if the clocks "
        "changed then, or --where COLUMN=VALUE to choose one series; or else delete one row."
    )


def _stacked_series_error(
    table: Table, rows: np.ndarray, time_s: np.ndarray
) -> GeoHeatError | None:
    candidates = [column for column in table.columns if not column.unit]
    candidates.sort(key=lambda column: column.is_numeric)  # Labels are more often text.
    for column in candidates:
        codes, labels = table.labels(column, rows)
        if not 1 < len(labels) <= min(_MOST_SERIES, len(rows) / _LEAST_ROWS_PER_SERIES):
            continue
        still_repeated = pd.DataFrame({"time": time_s, "label": codes}).duplicated()
        if still_repeated.mean() < _MOST_SHARE_STILL_REPEATED:
            return GeoHeatError(
                f"it stacks several series, told apart by {column.name!r}: {listed(labels)}. "
                f'Choose one, as in --where "{column.name}={labels[0]}".'
            )
    return None


def _second_table_error(table: Table, rows: np.ndarray, pair: np.ndarray) -> GeoHeatError | None:
    """A row without a stamp between the two is where one table ends and another begins."""
    unread_between = np.setdiff1d(np.arange(pair.min(), pair.max()), rows)
    if not len(unread_between):
        return None
    (cells,) = table.cells(unread_between[:1])
    if any(map(is_stamp, cells)):
        return None
    last = table.row_numbers(unread_between[0]) - 1
    return GeoHeatError(
        f"after row {last}, another table begins, with the same times. Choose one with "
        f"--rows 1-{last} or --rows {last + 1}-"
    )
