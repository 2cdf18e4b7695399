"""A file as rows in time order, from which columns of numbers can be taken."""

import re
from dataclasses import dataclass, replace

import numpy as np

from geoheat_env._support import GeoHeatError, PathLike
from geoheat_env.data._reading.cells.numbers import decimal_marks, parse_numbers
from geoheat_env.data._reading.cells.stamps import Stamps
from geoheat_env.data._reading.cells.text import words
from geoheat_env.data._reading.cells.units import unit_in
from geoheat_env.data._reading.files.formats import read_sheets
from geoheat_env.data._reading.files.source import read_source
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.tables.headings import details
from geoheat_env.data._reading.tables.rows import data_rows, rows_where, without_skipped_hours
from geoheat_env.data._reading.tables.search import find_table
from geoheat_env.data._reading.tables.table import Column, Table
from geoheat_env.data._reading.tables.unit_columns import in_one_unit
from geoheat_env.data._reading.times.clock import Clock, standard_time
from geoheat_env.data._reading.times.periods import Marks, find_marks
from geoheat_env.data._reading.times.repeats import repeated_time_error
from geoheat_env.data._reading.times.spacing import STEP_TOLERANCE, spacing
from geoheat_env.data._reading.times.table_stamps import (
    date_order_in_heading,
    is_newest_first,
    stamps_in_rows,
    stamps_of,
)
from geoheat_env.data._reading.times.zones import stated_zone, zone_named

_UNIT_DETAIL = "unit[sée]?|einheit|eenheid|enhed|uom"
# Among fewer values, one may equal the sum of the others by chance.
_LEAST_VALUES_FOR_A_TOTAL = 5
# A total is often rounded, or summed from values that were rounded later.
_TOTAL_TOLERANCE = 1e-3
# Fewer blanks are just missing values, and fewer values show no step of their own.
_LEAST_PADDING_SHARE = 0.02
_LEAST_VALUES_FOR_A_STEP = 4


@dataclass(frozen=True)
class Series:
    """One column's values at distinct times.

    Attributes:
        time_s: the times, which rise.
        parts: the values, (times, parts), with NaN for blanks. There are several parts only if
            `--where` names several labels, such as a day and a night rate.
        unit: the unit that the file states, if any.
        periods_s: each value's start and end, (times, 2), if the file gives them.
    """

    time_s: np.ndarray
    parts: np.ndarray
    unit: str | None
    periods_s: np.ndarray | None

    @property
    def values(self) -> np.ndarray:
        """The sum of the parts, which is NaN only where all of them are blank."""
        if self.parts.shape[1] == 1:
            return self.parts[:, 0]
        return np.where(np.isnan(self.parts).all(axis=1), np.nan, np.nansum(self.parts, axis=1))


@dataclass(frozen=True)
class Log:
    """The rows of a table that the user means, in time order.

    Attributes:
        table: the table.
        rows: the rows' positions in the table.
        time_s: each row's time, in seconds since 1970 in local standard time.
        part_ids: for each row, which of the labels of `--where` it has.
        utc_offset_s: how far that standard time is ahead of UTC, if it is known.
        marks: whether the times start or end their intervals.
        row_units: the units that a column of units gives to other columns.
        decimal_mark: the mark for a column whose own values leave it open.
        notes: what the user should know about how it was read. Later steps add to them.
    """

    table: Table
    rows: np.ndarray
    time_s: np.ndarray
    part_ids: np.ndarray
    utc_offset_s: float | None
    marks: Marks
    row_units: dict[Column, str]
    decimal_mark: str | None
    notes: list[str]

    def unit_of(self, column: Column) -> str | None:
        """From a column of units, the heading, or the details above a table of one column."""
        if unit := self.row_units.get(column) or column.unit:
            return unit
        if len(self.table.numeric_columns) == 1:
            for remark in self.remarks_on(column):
                if unit := unit_in(remark):
                    return unit
        return None

    def remarks_on(self, column: Column) -> list[str]:
        """What the details above the table say of the column, or of the unit."""
        above = self.table.above
        if column.headings:
            above = above[:-1]  # The header itself is no detail.
        return list(details(above, f"{re.escape(words(column.name))}|{_UNIT_DETAIL}"))

    def series(self, column: Column) -> Series:
        """The column's numbers, with one value for each time and part."""
        values, unit_in_cells = self._numbers_in(column)
        kept = _indexer(~self._is_total(values) & ~_is_padding(self.time_s, values))
        time_s = self.time_s[kept]
        is_new_time = np.append(True, time_s[1:] > time_s[:-1])
        firsts = _indexer(is_new_time)

        part_ids = self.part_ids[kept]
        parts = []
        for part_id in np.flatnonzero(np.bincount(part_ids)):
            part = np.where(part_ids == part_id, values[kept], np.nan)
            if not is_new_time.all():
                part = self._once_per_time(part, kept, np.flatnonzero(is_new_time))
            parts.append(part)

        periods_s = None
        if self.marks.edges_s is not None:
            periods_s = (time_s[:, None] + self.marks.edges_s[kept])[firsts]
        return Series(
            time_s=time_s[firsts],
            parts=np.column_stack(parts),
            unit=unit_in_cells or self.unit_of(column),
            periods_s=periods_s,
        )

    def _numbers_in(self, column: Column) -> tuple[np.ndarray, str | None]:
        cells = self.table.packed(column.index)[self.rows]
        row_numbers = self.table.row_numbers(self.rows)
        try:
            values, unit = parse_numbers(cells, row_numbers, self.decimal_mark)
        except GeoHeatError as error:
            raise GeoHeatError(f"column {column.name!r}, {error}") from None
        if np.isnan(values).all():
            raise GeoHeatError(f"column {column.name!r} holds no numbers")
        return values, unit

    def _is_total(self, values: np.ndarray) -> np.ndarray:
        """Marks the file's first or last row, if it has no label but is the sum of the others."""
        is_total = np.zeros(len(values), bool)
        if np.count_nonzero(values > 0) < _LEAST_VALUES_FOR_A_TOTAL or (values < 0).any():
            return is_total
        sum_of_all = np.nansum(values)
        for position in (np.argmin(self.rows), np.argmax(self.rows)):
            # A total makes up half of the sum of all the rows.
            if abs(2 * values[position] - sum_of_all) <= _TOTAL_TOLERANCE * sum_of_all:
                number = self.table.row_numbers(self.rows[position])
                self.notes.append(f"Row {number} totals the others, and was left out.")
                is_total[position] = True
                break
        return is_total

    def _once_per_time(
        self, values: np.ndarray, kept: np.ndarray | slice, firsts: np.ndarray
    ) -> np.ndarray:
        """Merge the `kept` rows that share a time, which begin at `firsts`. They must agree."""
        lowest = np.fmin.reduceat(values, firsts)
        highest = np.fmax.reduceat(values, firsts)
        disagree = lowest < highest
        if disagree.any():
            first = firsts[np.argmax(disagree)]
            pair = self.rows[kept][first : first + 2]
            pair_time_s = self.time_s[kept][first]
            raise repeated_time_error(self.table, self.rows, self.time_s, pair, pair_time_s)
        return lowest


def _indexer(mask: np.ndarray) -> np.ndarray | slice:
    """The positions where the mask holds. For all of them it is a slice, which copies nothing."""
    return slice(None) if mask.all() else np.flatnonzero(mask)


def _is_padding(time_s: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Marks the blanks of a column with a longer step than the rows, as hours beside quarters."""
    is_blank = np.isnan(values)
    nothing = np.zeros(len(values), bool)
    if is_blank.mean() <= _LEAST_PADDING_SHARE:
        return nothing
    filled_s = np.unique(time_s[~is_blank])
    if len(filled_s) < _LEAST_VALUES_FOR_A_STEP:
        return nothing
    steps = spacing(filled_s, max_gap_hours=None)
    if not steps.regular:
        return nothing
    previous = np.maximum(np.searchsorted(filled_s, time_s, "right") - 1, 0)
    distance_s = np.abs(time_s - filled_s[previous])
    step_s = steps.usual_s.take(previous, mode="clip")
    return is_blank & (distance_s > 0) & (distance_s < (1 - STEP_TOLERANCE) * step_s)


def read_log(path: PathLike, options: ReadOptions) -> Log:
    return log_from(read_source(path), options)


def log_from(raw: bytes, options: ReadOptions) -> Log:
    """The log in a file's bytes."""
    table = find_table(read_sheets(raw, options.sheet, options.encoding), options)
    notes = list(table.sheet.notes)
    date_order = options.date_order or date_order_in_heading(table)
    stamps = stamps_of(table, date_order)

    # Choose the rows.
    rows = data_rows(table, stamps.clock_s, notes)
    rows = without_skipped_hours(table, rows, stamps.clock_s)
    rows, part_ids = rows_where(table, rows, options.where)
    has_the_unit, row_units = in_one_unit(table, rows, options, notes)
    rows = rows[has_the_unit]
    part_ids = part_ids[has_the_unit]

    # Find their times. Only the order of writing tells apart the hours that come twice in autumn.
    if is_newest_first(stamps.clock_s[rows]):
        rows = rows[::-1]
        part_ids = part_ids[::-1]
    stamps = stamps_in_rows(stamps, rows)
    marks = find_marks(table, rows, stamps, options.stamp, date_order)
    clock = _clock(table, stamps, part_ids, marks, options)
    time_s, utc_offset_s = standard_time(clock, options.timezone, notes)

    # Sort them.
    order = _time_order(time_s, notes)
    if marks.edges_s is not None:
        marks = replace(marks, edges_s=marks.edges_s[order])
    log = Log(
        table=table,
        rows=rows[order],
        time_s=time_s[order],
        part_ids=part_ids[order],
        utc_offset_s=utc_offset_s,
        marks=marks,
        row_units=row_units,
        decimal_mark=_default_decimal_mark(table, options.decimal),
        notes=notes,
    )
    repeats = np.count_nonzero((np.diff(log.time_s) == 0) & (np.diff(log.part_ids) == 0))
    if repeats:
        notes.append(f"Rows that repeat another's time were counted once: {repeats:,}.")
    return log


def _clock(
    table: Table, stamps: Stamps, part_ids: np.ndarray, marks: Marks, options: ReadOptions
) -> Clock:
    zone = (
        zone_named(options.file_timezone)
        if options.file_timezone
        else stated_zone(table.time_label, table.above)
    )
    return Clock(
        clock_s=stamps.clock_s,
        offsets_s=stamps.utc_offset_s,
        part_ids=part_ids,
        zone=zone,
        zone_is_certain=bool(options.file_timezone),
        stamps_end=marks.stamps_end,
        has_year=table.sheet.has_year,
    )


def _time_order(time_s: np.ndarray, notes: list[str]) -> np.ndarray:
    """The positions that sort the times, without those that the clocks skip."""
    order = np.argsort(time_s, kind="stable")  # NaN comes last.
    skipped = np.count_nonzero(np.isnan(time_s))
    if skipped:
        notes.append(f"Rows in the hour that the clocks skip were left out: {skipped}.")
    return order[: len(order) - skipped]


def _default_decimal_mark(table: Table, stated: str | None) -> str | None:
    """The mark for a column whose own values, such as 1.234, leave it open."""
    if stated:
        return "." if stated == "point" else ","
    cells = [cell for column in table.numeric_columns for cell in column.sample]
    proven_marks = list(decimal_marks(cells))
    if proven_marks:
        return proven_marks[0] if len(proven_marks) == 1 else None
    has_commas = any("," in cell for cell in cells)
    if table.sheet.separator == ";":  # Semicolons are there because the comma is taken.
        return "," if has_commas else None
    return None if has_commas else "."
