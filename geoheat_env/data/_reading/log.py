"""A file as rows in time order, from which columns of numbers can be taken."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoheat_env._support import GeoHeatError, PathLike, unknown
from geoheat_env.data._reading.cells import read_sheets
from geoheat_env.data._reading.clock import standard_time
from geoheat_env.data._reading.numbers import (
    clean,
    decimal_marks,
    is_number,
    named_unit,
    parse_numbers,
    unit_in,
)
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.stamps import Stamps, is_stamp, parse_stamps, show
from geoheat_env.data._reading.table import (
    Column,
    Table,
    find_column,
    find_table,
    is_damaged_row,
    listed,
)

_TOTAL = re.compile(r"\b(sub)?(tot[a]*l|sum|gesamt|som\b|i alt|average|mean)", re.IGNORECASE)


@dataclass(frozen=True)
class Log:
    """`rows` index the table's cells, and `time_s` is local standard time since 1970."""

    table: Table
    rows: np.ndarray
    time_s: np.ndarray
    utc_offset_s: float | None
    stamps_end: bool
    row_unit: str | None
    decimal_mark: str | None
    notes: list[str]

    def series(self, column: Column) -> tuple[np.ndarray, np.ndarray, str | None]:
        """Distinct times, their values with NaN for blanks, and the unit that the file states."""
        numbers = self.rows + self.table.first_row + 1
        cells = self.table.cells[self.rows, column.index]
        try:
            values, cell_unit = parse_numbers(cells, numbers, self.decimal_mark)
        except GeoHeatError as error:
            raise GeoHeatError(f"column {column.name!r}, {error}") from None
        if np.isnan(values).all():
            raise GeoHeatError(f"column {column.name!r} holds no numbers")
        starts = np.flatnonzero(np.diff(self.time_s, prepend=-np.inf))
        lowest, highest = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        if (lowest < highest).any():
            raise self._clash(starts[np.argmax(lowest < highest)], numbers)
        return self.time_s[starts], lowest, cell_unit or self.row_unit or column.unit

    def _clash(self, at: int, numbers: np.ndarray) -> GeoHeatError:
        stacked = np.mean(np.diff(self.time_s) == 0) > 0.05
        labels = [column for column in self.table.columns if stacked and not column.unit]
        for column in sorted(labels, key=lambda column: column.is_numeric):
            cells = pd.Series(self.table.cells[self.rows, column.index])
            names = [clean(name) for name in cells.unique()[:101]]
            pairs = pd.DataFrame({"time": self.time_s, "series": cells})
            if 1 < len(names) <= min(100, len(cells) / 3) and pairs.duplicated().mean() < 0.01:
                return GeoHeatError(
                    f"it stacks several series, told apart by {column.name!r}: {listed(names)}. "
                    f'Choose one, as in --where "{column.name}={names[0]}".'
                )
        return GeoHeatError(
            f"rows {numbers[at]} and {numbers[at + 1]} have the same time, "
            f"{show(self.time_s[at])}, and different values. Pass --timezone if the clocks "
            "changed then, or --where COLUMN=VALUE to choose one series; or else delete one row."
        )


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Begin every error with the file that it is about."""
    try:
        yield
    except GeoHeatError as error:
        raise GeoHeatError(f"{path}: {error}") from None


def read_log(path: PathLike, options: ReadOptions) -> Log:
    table = find_table(read_sheets(path, options), options.time_column)
    notes = list(table.sheet.notes)
    stamps = _stamps(table, options)
    rows = _data_rows(table, stamps, notes)
    rows = _where(table, rows, options.where)
    rows, row_unit = _in_one_unit(table, rows, options.unit, notes)
    steps_s = np.diff(stamps.clock_s[rows])
    if (steps_s < 0).sum() > (steps_s > 0).sum():
        rows = rows[::-1]
    offsets_s = stamps.utc_offset_s[rows]
    if re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+]\d)", table.date.label.lower()):
        offsets_s = np.nan_to_num(offsets_s)
    time_s, utc_offset_s = standard_time(stamps.clock_s[rows], offsets_s, options.timezone, notes)
    order = np.argsort(time_s, kind="stable")
    if repeats := int((np.diff(time_s[order]) == 0).sum()):
        notes.append(f"Rows that repeat another were counted once: {repeats:,}.")
    stamps_end = options.stamp == "end" if options.stamp else stamps.counts_to_24
    if stamps_end and not options.stamp:
        notes.append("The days run to 24:00, so stamps were taken to end their intervals.")
    mark = _decimal_mark(table, options.decimal)
    return Log(table, rows[order], time_s[order], utc_offset_s, stamps_end, row_unit, mark, notes)


def _stamps(table: Table, options: ReadOptions) -> Stamps:
    order: str | None = options.date_order
    if spelled := re.search(r"\b(dd|mm)[-/.](mm|dd)[-/.]yy", table.date.label.lower()):
        order = order or ("day-first" if spelled[1] == "dd" else "month-first")
    times = table.cells[:, table.time_of_day.index] if table.time_of_day else None
    counts = not any(map(is_stamp, table.date.sample))
    return parse_stamps(table.cells[:, table.date.index], times, order, counts)


def _data_rows(table: Table, stamps: Stamps, notes: list[str]) -> np.ndarray:
    """The rows with a stamp. Any other row must be empty, text, a total or below the data."""
    valid = np.isfinite(stamps.clock_s)
    rows = np.flatnonzero(valid)
    # A total may carry a date; its label then sets it apart from the row above.
    last = [any(map(_TOTAL.search, row)) for row in table.cells[rows[-2:]]]
    total = rows[-1] if last == [False, True] else None
    if total is not None:
        valid[total], rows = False, rows[:-1]
    skipped = []
    for index in np.flatnonzero(~valid & (table.cells != "").any(axis=1)):
        row, number = table.cells[index], index + table.first_row + 1
        inside = not len(rows) or index < rows[-1]
        unexplained = any(map(is_number, row)) and not any(map(_TOTAL.search, row))
        if index != total and (is_damaged_row(row, table.date.index) or (inside and unexplained)):
            parts = (row[column.index] for column in (table.date, table.time_of_day) if column)
            raise GeoHeatError(
                f"row {number}: {' '.join(parts)[:60]!r} is not a valid date and time. "
                "Correct or delete the row."
            )
        if any(cell.strip() for cell in row):
            skipped.append(str(number))
    if not len(rows):
        raise GeoHeatError("no row has a valid date and time")
    if skipped:
        shown = ", ".join(skipped[:5]) + (", ..." if skipped[5:] else "")
        notes.append(f"Rows of totals or text were left out: {shown}.")
    if table.sheet.separator == ",":
        beyond = table.cells[:, table.width :]
        for index in np.flatnonzero(valid & (beyond != "").any(axis=1)):
            if any(map(is_number, beyond[index])):
                raise GeoHeatError(
                    f"row {index + table.first_row + 1} has more cells than the header. If commas "
                    "separate both cells and decimals, export it with semicolons."
                )
    return rows


def _labels(table: Table, rows: np.ndarray, column: Column) -> tuple[np.ndarray, list[str]]:
    codes, distinct = pd.factorize(table.cells[rows, column.index])
    return codes, [clean(cell) for cell in distinct]


def _where(table: Table, rows: np.ndarray, conditions: tuple[str, ...]) -> np.ndarray:
    for condition in conditions:
        name, equals, value = condition.partition("=")
        if not equals:
            raise GeoHeatError(f"--where {condition!r}: must be COLUMN=VALUE")
        codes, labels = _labels(table, rows, find_column(table.columns, name, "--where column"))
        wanted = np.array([label.casefold() == clean(value).casefold() for label in labels])
        if not wanted.any():
            raise unknown("--where value", value, labels[:20])
        rows = rows[wanted[codes]]
    return rows


def _in_one_unit(
    table: Table, rows: np.ndarray, stated: str | None, notes: list[str]
) -> tuple[np.ndarray, str | None]:
    """Where a column gives each row's unit: the rows in one unit, and that unit."""
    for column in table.columns:
        in_units = sum(len(cell) <= 5 and bool(unit_in(cell)) for cell in column.sample)
        if (
            column.is_numeric
            or in_units <= len(column.sample) / 10
            or any(map(is_number, column.sample))
        ):
            continue
        codes, labels = _labels(table, rows, column)
        units = [unit_in(label) or label for label in labels]
        found = sorted(set(filter(None, units)))
        if len(found) <= 1:
            return rows, unit_in(found[0]) if found else None
        if stated is None or (unit := named_unit(stated)) not in found:
            raise GeoHeatError(
                f"its rows come in several units ({column.name!r} holds {listed(found)}). "
                "Choose one with --unit."
            )
        notes.append(f"Only the rows in {unit} were read.")
        return rows[np.array([each == unit for each in units])[codes]], unit
    return rows, None


def _decimal_mark(table: Table, stated: str | None) -> str | None:
    """The mark for a column whose own values, such as 1.234, leave it open."""
    if stated:
        return "." if stated == "point" else ","
    cells = [cell for column in table.columns if column.is_numeric for cell in column.sample]
    if marks := decimal_marks(cells):
        return next(iter(marks)) if len(marks) == 1 else None
    has_commas = any("," in cell for cell in cells)
    if table.sheet.separator == ";":  # Semicolons are there because the comma is taken.
        return "," if has_commas else None
    return None if has_commas else "."
