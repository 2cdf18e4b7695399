"""Finds a sheet's columns of dates, and the row in which their values begin."""

import re
from dataclasses import dataclass

import numpy as np

from geoheat_env.data._reading.cells.durations import MINUTE_S
from geoheat_env.data._reading.cells.numbers import is_number
from geoheat_env.data._reading.cells.stamps import expanded, is_stamp
from geoheat_env.data._reading.cells.text import clean
from geoheat_env.data._reading.files.sheet import MOST_TITLE_ROWS, sample_of
from geoheat_env.data._reading.tables.headings import names_time

# A column of dates also holds titles and headings, which in a short file are most of its cells.
_LEAST_SHARE_OF_STAMPS = 0.3
# The export's details may hold a few dates, so more are needed, unless the sheet is tiny.
_MOST_DATES_IN_DETAILS = 3
_TINY_SHEET_ROWS = 20
# Unix time from 2001 to 2033, in seconds or in thousandths of them.
_UNIX_TIME = re.compile(r"(?P<seconds>1\d{9})(000)*(\.0)?")
# One reading in 60 is a whole minute by chance. These counts are far beyond that.
_FEW_WHOLE_MINUTES = 5
_LEAST_SHARE_OF_WHOLE_MINUTES = 0.8
# A summary above the real table has only a few rows.
_MOST_SUMMARY_ROWS = 8
_LIKE_A_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+")


@dataclass(frozen=True)
class DateColumns:
    """The positions of the columns of dates, and whether they hold serial stamps."""

    indices: list[int]
    serial: bool

    def holds_stamp(self, row: np.ndarray) -> bool:
        """Whether the row has a stamp in the first of these columns."""
        return is_stamp(expanded(row[self.indices[0]], self.serial))


def find_date_columns(cells: np.ndarray) -> DateColumns | None:
    """The columns of written dates, or else those of serial stamps such as Unix time."""
    samples = [sample_of(column) for column in cells.T]
    for serial in (False, True):
        counts = []
        for column, sample in zip(cells.T, samples, strict=True):
            if serial and not _may_be_serial(column[:MOST_TITLE_ROWS]):
                counts.append(0)
            else:
                counts.append(sum(is_stamp(expanded(cell, serial)) for cell in sample))
        most = max(counts)
        indices = [
            index
            for index, count in enumerate(counts)
            if count > most / 2 and count >= _LEAST_SHARE_OF_STAMPS * len(samples[index])
        ]
        if indices and (most > _MOST_DATES_IN_DETAILS or len(cells) < _TINY_SHEET_ROWS):
            return DateColumns(indices, serial)
    return None


def _may_be_serial(top_cells: np.ndarray) -> bool:
    """Any meter reading could pass for a serial stamp, so more must speak for it.

    That is a heading, or Unix times that are whole minutes in row after row.
    """
    if any(map(names_time, top_cells)):
        return True
    matches = [_UNIX_TIME.fullmatch(cell) for cell in set(map(clean, top_cells))]
    whole_minutes = sum(int(match["seconds"]) % MINUTE_S == 0 for match in matches if match)
    return whole_minutes > max(_FEW_WHOLE_MINUTES, _LEAST_SHARE_OF_WHOLE_MINUTES * len(matches))


def find_first_row(cells: np.ndarray, dates: DateColumns) -> int | None:
    """The start of the first run of dated rows in which a number stands beside a date.

    The export's details above the table hold dates too, but seldom numbers beside them.
    """
    date_index = dates.indices[0]
    run_start = None
    for index, row in enumerate(cells):
        has_stamp = dates.holds_stamp(row)
        if has_stamp or (index > 0 and is_damaged_row(row, date_index)):
            if run_start is None:
                run_start = index
            has_value = has_stamp and _has_number_beside(row, date_index)
            if has_value and not _is_in_a_summary(cells, index, dates):
                return run_start
        elif not _is_empty(row):
            run_start = None
            if index > MOST_TITLE_ROWS:
                break
    return None


def is_damaged_row(row: np.ndarray, date_index: int) -> bool:
    """Whether a row without a valid stamp was still meant to have one."""
    cell = clean(row[date_index])
    if not _LIKE_A_DATE.match(cell):
        return False
    has_one_date = len(_LIKE_A_DATE.findall(cell)) == 1  # Two dates are the period of a total.
    return has_one_date and _has_number_beside(row, date_index)


def _is_in_a_summary(cells: np.ndarray, index: int, dates: DateColumns) -> bool:
    """Whether an empty row, a new header and a dated row follow soon after row `index`."""
    for header in range(index + 2, min(index + _MOST_SUMMARY_ROWS, len(cells) - 1)):
        if not _is_empty(cells[header - 1]) or not _may_be_header(cells[header]):
            continue
        # The same header again only means that two exports were pasted together.
        is_repeated = (cells[:index] == cells[header]).all(axis=1).any()
        if not is_repeated and dates.holds_stamp(cells[header + 1]):
            return True
    return False


def _may_be_header(row: np.ndarray) -> bool:
    filled = [cell for cell in row if cell.strip()]
    return len(filled) > 1 and not any(is_number(cell) or is_stamp(cell) for cell in filled)


def _has_number_beside(row: np.ndarray, date_index: int) -> bool:
    return any(is_number(cell) for index, cell in enumerate(row) if index != date_index)


def _is_empty(row: np.ndarray) -> bool:
    return not any(cell.strip() for cell in row)
