"""Which rows of a table are data, and which of those the user means."""

import re

import numpy as np

from geoheat_env._support import GeoHeatError, unknown
from geoheat_env.data._reading.cells.durations import DAY_S, HOUR_S, WEEK_S
from geoheat_env.data._reading.cells.numbers import is_number
from geoheat_env.data._reading.cells.packed import factorize
from geoheat_env.data._reading.cells.text import clean, is_blank
from geoheat_env.data._reading.tables.date_columns import is_damaged_row
from geoheat_env.data._reading.tables.table import Column, Table, find_column, preferring

_TOTAL_WORD = re.compile(r"\b(sub)?(tot[a]*l|sum|gesamt|som\b|i alt|average|mean)", re.IGNORECASE)
_MOST_LISTED_ROWS = 5
_MOST_LISTED_LABELS = 20
# Clocks skip an hour on a Sunday between 01:00 and 04:00: in March in the north, and in September
# or October in the south.
_FIRST_SUNDAY_S = 3 * DAY_S  # 4 January 1970
_EARLIEST_CHANGE_S = int(1 * HOUR_S)
_LATEST_CHANGE_S = int(4 * HOUR_S)
_SPRING_MONTHS = (3, 9, 10)
_NOT_CHOSEN = -1


def data_rows(table: Table, clock_s: np.ndarray, notes: list[str]) -> np.ndarray:
    """The rows with a stamp. Any other row must be empty, text, a total or below the data."""
    is_data = np.isfinite(clock_s)
    total = _dated_total(table, np.flatnonzero(is_data))
    if total is not None:
        is_data[total] = False
    rows = np.flatnonzero(is_data)

    skipped = []
    others = np.flatnonzero(~is_data)
    for row, cells in zip(others.tolist(), table.cells(others), strict=True):
        if not any(cells):
            continue
        if row != total:
            is_below_data = len(rows) > 0 and row > rows[-1]
            _check_row_without_stamp(table, row, cells, is_below_data)
        if any(cell.strip() for cell in cells):
            skipped.append(str(table.row_numbers(row)))
    if not len(rows):
        raise GeoHeatError("no row has a valid date and time")
    if skipped:
        shown = ", ".join(skipped[:_MOST_LISTED_ROWS])
        if len(skipped) > _MOST_LISTED_ROWS:
            shown += ", ..."
        notes.append(f"Rows of totals or text were left out: {shown}.")
    if table.sheet.separator == ",":
        _check_no_extra_numbers(table, is_data)
    return rows


def _dated_total(table: Table, dated_rows: np.ndarray) -> int | None:
    """The last row, if it is labelled as a total and the row above it is not."""
    if len(dated_rows) < 2:
        return None
    above, last = table.cells(dated_rows[-2:])
    if _is_labelled_total(last) and not _is_labelled_total(above):
        return dated_rows[-1]
    return None


def _is_labelled_total(cells: np.ndarray) -> bool:
    return any(map(_TOTAL_WORD.search, cells))


def _check_row_without_stamp(
    table: Table, row: int, cells: np.ndarray, is_below_data: bool
) -> None:
    """Refuse the row if leaving it out could lose a value."""
    has_value = any(map(is_number, cells)) and not _is_labelled_total(cells)
    if is_damaged_row(cells, table.date.index) or (has_value and not is_below_data):
        stamp = " ".join(cells[column.index] for column in table.time_columns)
        raise GeoHeatError(
            f"row {table.row_numbers(row)}: {stamp[:60]!r} is not a valid date and time. "
            "Correct or delete the row."
        )


def _check_no_extra_numbers(table: Table, is_data: np.ndarray) -> None:
    """A number beyond the header is most likely the decimals of a value with a comma."""
    for column_index in range(table.width, table.sheet.cells.shape[1]):
        codes, texts = factorize(table.packed(column_index))
        has_number = is_data & np.array([is_number(text) for text in texts])[codes]
        if has_number.any():
            raise GeoHeatError(
                f"row {table.row_numbers(np.argmax(has_number))} has more cells than the header. "
                "If commas separate both cells and decimals, export it with semicolons."
            )


def without_skipped_hours(table: Table, rows: np.ndarray, clock_s: np.ndarray) -> np.ndarray:
    """Leave out the empty rows that some exports keep for the hour that the clocks skip."""
    time_s = clock_s[rows].astype(np.int64)
    since_sunday_s = (time_s - _FIRST_SUNDAY_S) % WEEK_S
    is_sunday_night = (since_sunday_s >= _EARLIEST_CHANGE_S) & (since_sunday_s <= _LATEST_CHANGE_S)
    at_night = np.flatnonzero(is_sunday_night)
    months_since_1970 = time_s[at_night].astype("datetime64[s]").astype("datetime64[M]").astype(int)
    in_spring = at_night[np.isin(months_since_1970 % 12 + 1, _SPRING_MONTHS)]

    # A constant, such as the meter's number, is there even in an empty row.
    value_columns = preferring(table.numeric_columns, lambda column: column.varies)
    values = table.cells(rows[in_spring])[:, [column.index for column in value_columns]]
    empty = [
        position
        for position, cells in zip(in_spring, values, strict=True)
        if all(map(is_blank, cells))
    ]
    return np.delete(rows, empty) if 0 < len(empty) < len(rows) else rows


def rows_where(
    table: Table, rows: np.ndarray, conditions: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that meet the conditions of --where, and the part that each row belongs to.

    Several values for one column are alternatives, such as a day and a night rate. Each
    combination of them is a part, with a number of its own. The parts are added up later.
    """
    part_ids = np.zeros(len(rows), int)
    for column, values in _values_by_column(table, conditions).items():
        codes, labels = table.labels(column, rows)
        choice_of_label = np.full(len(labels), _NOT_CHOSEN)
        for choice, value in enumerate(values):
            fits = np.array([label.casefold() == clean(value).casefold() for label in labels])
            if not fits.any():
                raise unknown("--where value", value, labels[:_MOST_LISTED_LABELS])
            choice_of_label[fits] = choice
        choices = choice_of_label[codes]
        is_chosen = choices != _NOT_CHOSEN
        rows = rows[is_chosen]
        part_ids = (part_ids * len(values) + choices)[is_chosen]
    return rows, part_ids


def _values_by_column(table: Table, conditions: tuple[str, ...]) -> dict[Column, list[str]]:
    values: dict[Column, list[str]] = {}
    for condition in conditions:
        name, equals, value = condition.partition("=")
        if not equals:
            raise GeoHeatError(f"--where {condition!r}: must be COLUMN=VALUE")
        column = find_column(table.columns, name, "--where column")
        values.setdefault(column, []).append(value)
    return values
