"""Finds the table in a sheet: its first row, its headings and its time columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoheat_env._support import GeoHeatError, unknown
from geoheat_env.data._reading.cells import Sheet
from geoheat_env.data._reading.numbers import clean, is_blank, is_number, unit_in
from geoheat_env.data._reading.stamps import is_stamp, is_time_of_day, spelled_out

_MOST_TITLE_ROWS = 200
_TIME_WORD = re.compile(r"time|dat[eou]|epoch|unix|zeit|tijd|^ts$|^start|^day$", re.IGNORECASE)
_HOUR_WORD = re.compile(r"hour|hr|stunde|uur|heure|hora|ora|time", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """`headings` are the cells above the values; `sample` is some of the filled cells."""

    index: int
    name: str
    headings: tuple[str, ...]
    sample: tuple[str, ...]

    @property
    def unit(self) -> str | None:
        return next(filter(None, map(unit_in, self.headings)), None)

    @property
    def label(self) -> str:
        return " ".join(self.headings)

    @property
    def is_numeric(self) -> bool:
        return sum(map(is_number, self.sample)) > len(self.sample) / 2


@dataclass(frozen=True)
class Table:
    """`columns` leaves out those with dates and times. `width` is how many have a heading."""

    sheet: Sheet
    first_row: int
    width: int
    date: Column
    time_of_day: Column | None
    columns: tuple[Column, ...]

    @property
    def cells(self) -> np.ndarray:
        return self.sheet.cells[self.first_row :]


def find_table(sheets: Sequence[Sheet], time_column: str | None) -> Table:
    tables = [table for sheet in sheets if (table := _table(sheet, time_column))]
    if not tables:
        raise GeoHeatError(
            "found no rows with a date and a number. Dates look like 2024-01-31 13:00 or "
            "31.01.2024, and cells are separated by commas, semicolons, tabs or bars."
        )
    if len(tables) > 1:
        names = listed([str(table.sheet.name) for table in tables])
        raise GeoHeatError(f"several sheets hold data: {names}. Choose one with --sheet.")
    return tables[0]


def find_column(columns: Sequence[Column], wanted: str, flag: str) -> Column:
    """By name, then by position from 1, then by a part of the name."""
    key = _key(wanted)
    for matches in (
        [c for c in columns if c.name == clean(wanted)],
        [c for c in columns if key and _key(c.name) == key],
        [c for c in columns if str(c.index + 1) == wanted],
        [c for c in columns if key and not key.isdigit() and key in _key(c.name)],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            numbered = ", ".join(f"{c.index + 1} ({c.name})" for c in matches[:12])
            raise GeoHeatError(f"{flag} {wanted!r} fits several; pass a number: {numbered}")
    raise unknown(flag, wanted, [column.name for column in columns])


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(repr(name[:80]) for name in names[:12]) + more


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", clean(name).casefold())


def _table(sheet: Sheet, time_column: str | None) -> Table | None:
    cells = sheet.cells
    dated, counted = _date_columns(cells)
    first_row = _first_row(cells, dated[0], counted) if dated else None
    if first_row is None:
        return None
    names, headings = _headings(cells[:first_row])
    columns = [
        Column(index, names[index] or f"column {index + 1}", headings[index], _sample(values))
        for index, values in enumerate(cells[first_row:].T)
    ]
    dates = [columns[index] for index in dated]
    # Of "from" and "to", the start is the earlier; an export date never changes.
    dates = [column for column in dates if len(set(column.sample)) > 1] or dates
    date = min(dates, key=lambda c: _start_first(c, cells[first_row]))
    if time_column:
        date = find_column([columns[index] for index in dated], time_column, "--time-column")
    times = [column for column in columns if _holds_times(column)]
    times.sort(key=lambda c: (abs(c.index - date.index), c.index < date.index))
    has_times = len({spelled_out(cell, counted).partition(":")[0][-2:] for cell in date.sample}) > 1
    has_times &= any(":" in spelled_out(cell, counted) for cell in date.sample)
    others = [c for c in columns if c.index not in dated and c not in times]
    return Table(
        sheet,
        first_row,
        width=max((c.index + 1 for c in columns if names[c.index]), default=len(columns)),
        date=date,
        time_of_day=times[0] if times and not has_times else None,
        columns=tuple(column for column in others if column.sample or names[column.index]),
    )


def _start_first(column: Column, row: np.ndarray) -> tuple[bool, bool]:
    ends = re.search(
        r"\b(end\w*|to|tot|bis|until|stop|fin)\b", column.name.lower().replace("_", " ")
    )
    return ends is not None, not is_stamp(row[column.index])


def _sample(cells: np.ndarray) -> tuple[str, ...]:
    filled = cells[cells != ""]
    picks = np.unique(np.linspace(0, len(filled) - 1, min(len(filled), 199)).astype(int))
    return tuple(clean(cell) for cell in filled[picks] if not is_blank(cell))


def _date_columns(cells: np.ndarray) -> tuple[list[int], bool]:
    """The columns of dates, and whether they hold counts such as Unix time."""
    samples = [_sample(column) for column in cells.T]
    for counted in (False, True):
        hits = [sum(is_stamp(spelled_out(cell, counted)) for cell in cut) for cut in samples]
        if counted:  # Any meter reading could pass for a count, so the heading must agree.
            named = [any(map(_TIME_WORD.search, top)) for top in cells[:_MOST_TITLE_ROWS].T]
            hits = [count * name for count, name in zip(hits, named, strict=True)]
        found = [
            index
            for index, count in enumerate(hits)
            if count > max(hits) / 2 and count >= 0.3 * len(samples[index])
        ]
        if found and (max(hits) > 3 or len(cells) < 20):
            return found, counted
    return [], False


def _first_row(cells: np.ndarray, date: int, counted: bool) -> int | None:
    """Export details above the table hold dates too, but seldom numbers beside them."""
    first = None
    for index, row in enumerate(cells):
        if is_stamp(spelled_out(row[date], counted)):
            first = index if first is None else first
            has_value = any(is_number(cell) for at, cell in enumerate(row) if at != date)
            if has_value and not _new_header_follows(cells, index, date, counted):
                return first
        elif is_damaged_row(row, date) and index:
            first = index if first is None else first
        elif any(cell.strip() for cell in row):
            first = None
            if index > _MOST_TITLE_ROWS:
                break
    return None


def is_damaged_row(row: np.ndarray, date: int) -> bool:
    """Whether a row without a valid stamp was still meant to have one."""
    date_like = r"\d+[-/.]\d+[-/.]\d+"
    cell = clean(row[date])
    # Two dates are the period of a total.
    one_date = re.match(date_like, cell) is not None and len(re.findall(date_like, cell)) == 1
    return one_date and any(is_number(other) for at, other in enumerate(row) if at != date)


def _new_header_follows(cells: np.ndarray, index: int, date: int, counted: bool) -> bool:
    """Whether row `index` is part of a summary above the real table."""
    for at in range(index + 2, min(index + 8, len(cells) - 1)):
        filled = [cell for cell in cells[at] if cell.strip()]
        if (
            len(filled) > 1
            and not any(cell.strip() for cell in cells[at - 1])
            and not any(is_number(cell) or is_stamp(cell) for cell in filled)
            and not (cells[:index] == cells[at]).all(axis=1).any()
            and is_stamp(spelled_out(cells[at + 1, date], counted))
        ):
            return True
    return False


def _headings(above: np.ndarray) -> tuple[list[str], list[tuple[str, ...]]]:
    """Each column's name, and all its headings with the nearest first."""
    block: list[list[str]] = []
    for cells in above[::-1]:
        row = [clean(cell) for cell in cells]
        if any(row):
            block.append(row)
        elif block:
            break
    if not block:
        return [""] * above.shape[1], [()] * above.shape[1]

    def distinct_names(row: list[str]) -> int:
        bare_unit = r"[\[(].*[])]|[kKMG]?(Wh?|J)|m3"
        return len({cell for cell in row if cell and not re.fullmatch(bare_unit, cell)})

    at = max(range(len(block)), key=lambda index: distinct_names(block[index]))
    rows = block[: at + 1]
    if block[at + 1 :] and not block[at + 1][0]:  # Group headings, each over several columns.
        groups = block[at + 1]
        rows.append([next(filter(None, groups[i::-1]), "") for i in range(len(groups))])
    return block[at], [tuple(filter(None, column)) for column in zip(*rows, strict=True)]


def _holds_times(column: Column) -> bool:
    if sum(map(is_time_of_day, column.sample)) > len(column.sample) / 2:
        return True
    hours = sum(re.fullmatch(r"[01]?\d|2[0-4]", cell) is not None for cell in column.sample)
    return _HOUR_WORD.fullmatch(column.name) is not None and hours > 0.9 * len(column.sample)
