"""Finds the table in a file's sheets: its first row, its headings and its time columns."""

import re
from collections.abc import Sequence

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.numbers import is_number
from geoheat_env.data._reading.cells.stamps import expanded, is_stamp
from geoheat_env.data._reading.cells.text import clean, words
from geoheat_env.data._reading.cells.times_of_day import is_time_of_day
from geoheat_env.data._reading.files.sheet import Sheet, sample_of
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.tables.date_columns import find_date_columns, find_first_row
from geoheat_env.data._reading.tables.headings import find_headings, names_end, names_start
from geoheat_env.data._reading.tables.layouts import rearranged
from geoheat_env.data._reading.tables.side_by_side import (
    only_chosen_table,
    starts_of_further_tables,
)
from geoheat_env.data._reading.tables.stated import only_rows, with_stated_time
from geoheat_env.data._reading.tables.table import (
    Column,
    Table,
    find_column,
    listed,
    name_key,
    preferring,
)

# Such as "hour", "start time" or "hour ending (est)".
_HOUR_HEADING = re.compile(
    r"(start |end )?(hour|hr|hh|he|stunde|uur|heure|hora|ora|time)"
    r"( of day| day| ending| beginning| starting| start| end)?( ?\(.*\))?"
)
_BARE_HOUR = re.compile(r"([01]?\d|2[0-4])(\.0)?")  # From 0 to 24.
_LEAST_SHARE_OF_HOURS = 0.9
# A column with no more distinct cells holds labels such as "H1", or a constant such as "1 h".
_MOST_LABELS = 3
# How much of a sheet is looked at, and shown, to explain why it has no table.
_MOST_SEARCHED_ROWS = 100_000
_MOST_COUNTED_ROWS = 1000
_MOST_SHOWN_CELLS = 6


def find_table(sheets: Sequence[Sheet], options: ReadOptions) -> Table:
    """The only table of values by time that the sheets hold."""
    tables = []
    errors = []
    for sheet in sheets:
        try:
            if table := _table_in(sheet, options):
                tables.append(table)
        except GeoHeatError as error:
            errors.append(error)
    # It is no fault if --time-column fits only some of the sheets.
    if errors and not (tables and options.time_column):
        raise errors[0]
    if not tables:
        raise _no_table_error(sheets)
    if len(tables) > 1:
        names = listed([str(table.sheet.name) for table in tables])
        raise GeoHeatError(f"several sheets hold data: {names}. Choose one with --sheet.")
    return tables[0]


def _table_in(sheet: Sheet, options: ReadOptions) -> Table | None:
    if options.rows:
        sheet = only_rows(sheet, options.rows)
    describes_time = options.time_format or options.time_origin or len(options.time_column) > 1
    if not describes_time:
        table = _table_in_any_layout(sheet, options)
        if table or not options.time_column:
            return table
    return _plain_table(rearranged(with_stated_time(sheet.unpacked(), options)), options)


def _table_in_any_layout(sheet: Sheet, options: ReadOptions) -> Table | None:
    # Unpacking a long file is slow, and needless if its layout is already plain.
    if sheet.packed and rearranged(sheet) is sheet and (table := _plain_table(sheet, options)):
        return table
    return _plain_table(rearranged(sheet.unpacked()), options)


def _plain_table(sheet: Sheet, options: ReadOptions) -> Table | None:
    """The table in a sheet that has a row for each time, if there is one."""
    dates = find_date_columns(sheet.cells)
    if dates is None:
        return None
    first_row = find_first_row(sheet.cells, dates)
    if first_row is None:
        return None
    body = sheet.cells[first_row:]
    columns, named = _columns(sheet.cells[:first_row], body)
    if starts := starts_of_further_tables(body, columns):
        return _plain_table(only_chosen_table(sheet.unpacked(), starts, columns, options), options)

    date_columns = [columns[index] for index in dates.indices]
    date = _choose_date(date_columns, body[0], options)
    if date is None:
        return None
    time_columns = [column for column in columns if _holds_times(column)]
    time_of_day = None
    if time_columns and not _includes_times(date, dates.serial):
        time_of_day = _choose_time(time_columns, date)
    others = [
        column
        for column in columns
        if column not in date_columns + time_columns and (column.sample or column.index in named)
    ]
    return Table(
        sheet=sheet,
        first_row=first_row,
        width=max(named) + 1 if named else len(columns),
        date=date,
        time_of_day=time_of_day,
        other_dates=tuple(column for column in date_columns if column != date),
        columns=tuple(others),
    )


def _columns(above: np.ndarray, body: np.ndarray) -> tuple[list[Column], set[int]]:
    """All columns, and the positions of those that have a name in the header."""
    samples = [sample_of(cells) for cells in body.T]
    last_filled = max((index for index, sample in enumerate(samples) if sample), default=0)
    headings = find_headings(above, width=last_filled + 1)
    columns = []
    for index, heading in enumerate(headings):
        name = heading.name or f"column {index + 1}"
        columns.append(Column(index, name, headings=heading.cells, sample=samples[index]))
    return columns, {index for index, heading in enumerate(headings) if heading.name}


def _choose_date(dates: list[Column], first_row: np.ndarray, options: ReadOptions) -> Column | None:
    """The column to take the stamps from; None if the user has named one that has no dates."""
    # A date that never changes is that of the export.
    dates = preferring(dates, lambda column: column.varies)
    if options.time_column:
        wanted = options.time_column[0]
        if any(_may_mean(wanted, column) for column in dates):
            return find_column(dates, wanted, "--time-column")
        return None

    def preference(column: Column) -> tuple[bool, bool, bool]:
        """Of "from" and "to", the start is taken."""
        starts_at_once = is_stamp(first_row[column.index])
        return not names_end(column.name), names_start(column.name), starts_at_once

    return max(dates, key=preference)


def _may_mean(wanted: str, column: Column) -> bool:
    return name_key(wanted) in name_key(column.name) or wanted == str(column.index + 1)


def _choose_time(times: list[Column], date: Column) -> Column:
    """The time for the same end of the period as the date; then the nearest, then the right one."""

    def distance(column: Column) -> tuple[bool, int, bool]:
        is_other_end = names_end(column.name) != names_end(date.name)
        return is_other_end, abs(column.index - date.index), column.index < date.index

    return min(times, key=distance)


def _holds_times(column: Column) -> bool:
    sample = column.sample
    may_be_times = len(set(sample)) > _MOST_LABELS or all(":" in cell for cell in sample)
    if may_be_times and sum(map(is_time_of_day, sample)) > len(sample) / 2:
        return True
    if not _HOUR_HEADING.fullmatch(words(column.name)):
        return False
    hours = sum(_BARE_HOUR.fullmatch(cell) is not None for cell in sample)
    return hours > _LEAST_SHARE_OF_HOURS * len(sample)


def _includes_times(date: Column, serial: bool) -> bool:
    """Whether the dates come with times that vary. Some exports add 00:00 to every date."""
    stamps = [expanded(cell, serial) for cell in date.sample]
    hours = {stamp.partition(":")[0][-2:] for stamp in stamps}  # The two digits before the colon.
    return len(hours) > 1 and any(":" in stamp for stamp in stamps)


def _no_table_error(sheets: Sequence[Sheet]) -> GeoHeatError:
    """An error that shows the largest sheet's first and middle row, and says what is lacking."""
    cells = max(sheets, key=lambda sheet: sheet.cells.size).cells
    filled_rows = np.flatnonzero((cells[:_MOST_SEARCHED_ROWS] != "").any(axis=1))
    shown_rows = set()
    if len(filled_rows):
        shown_rows = {filled_rows[0], filled_rows[len(filled_rows) // 2]}
    examples = []
    for row in sorted(shown_rows):
        texts = [cell for cell in map(clean, cells[row]) if cell]
        examples.append(f"row {row + 1} has {listed(texts[:_MOST_SHOWN_CELLS])}")
    remedy = _remedy(cells, filled_rows)
    return GeoHeatError(f"found no rows with a date and a number: {'; '.join(examples)}. {remedy}")


def _remedy(cells: np.ndarray, filled_rows: np.ndarray) -> str:
    if len(filled_rows) < 2:
        return "It needs a row for each period, below the headings."
    if find_date_columns(cells):
        return "No number stands beside the dates; see that the export includes the values."
    cells_per_row = (cells[filled_rows[:_MOST_COUNTED_ROWS]] != "").sum(axis=1)
    if cells_per_row.max() == 1 and not is_number(cells[filled_rows[-1], 0]):
        return "Each row is one cell; separate cells by commas, semicolons, tabs or bars."
    return (
        "No column holds dates as in 2024-01-31 13:00 or 31.01.2024. Name the one with the "
        "time by --time-column, or repeat that for year, month, day and hour. Only a whole "
        "year from 1 January, such as 8,760 hours, can do without."
    )
