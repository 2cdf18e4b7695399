"""Layouts with a column for each part of the stamp: the year, month, day, hour and minute."""

import re
from dataclasses import dataclass, replace

import numpy as np

from geoheat_env.data._reading.cells.numbers import is_number
from geoheat_env.data._reading.cells.text import clean, words
from geoheat_env.data._reading.files.sheet import Sheet, map_cells
from geoheat_env.data._reading.tables.layouts.common import (
    COMMON_YEAR,
    LEAP_YEAR,
    has_stamps,
    in_made_up_year,
    mostly,
    plain_integer,
    plain_month,
    top_rows,
)

_HEADING_BY_PART = {
    "year": re.compile("year|yr|yyyy|jahr|jaar|ann[ée]e|a[nñ]o|anno|år"),
    "month": re.compile("month|mo|mon|mm|monat|maand|mois|mes|mese|m[åa]ned|månad"),
    "day": re.compile("day|dy|dd|day (of )?month|tag|dag|jour|d[ií]a|giorno"),
    "hour": re.compile("hour|hr|hh|hour (of )?day|stunde|uur|heure|hora|ora|time"),
    "minute": re.compile("minute|min|mi|minuut|minuto"),
}


@dataclass(frozen=True)
class _PartColumns:
    """A sheet whose row `header_index` names parts of a stamp, and the column of each part."""

    sheet: Sheet
    header_index: int
    column_by_part: dict[str, int]

    def has(self, part: str) -> bool:
        return part in self.column_by_part

    def cells(self, part: str) -> np.ndarray:
        return self.sheet.cells[self.header_index + 1 :, self.column_by_part[part]]

    def joined(self, parts: tuple[str, ...], values: np.ndarray) -> Sheet:
        """The sheet with one column of `values` in place of the columns of these parts."""
        columns = [self.column_by_part[part] for part in parts if self.has(part)]
        cells = self.sheet.cells.copy()
        headings = [clean(cell) for cell in cells[self.header_index, columns]]
        cells[self.header_index, columns[0]] = " + ".join(headings)
        cells[self.header_index + 1 :, columns[0]] = values
        return replace(self.sheet, cells=np.delete(cells, columns[1:], axis=1))


def date_in_parts(sheet: Sheet) -> Sheet | None:
    """A column of months, and perhaps columns of years and of days."""
    parts = _find_parts(sheet, needed="month")
    if parts is None or has_stamps(sheet):
        return None
    if parts.has("hour") and not parts.has("day"):
        return None
    months = map_cells(parts.cells("month"), plain_month)
    if not mostly(months, lambda month: month.isdecimal() and len(month) <= 2):
        return None

    days = np.full(len(months), "1", object)
    if parts.has("day"):
        days = map_cells(parts.cells("day"), plain_integer)
    has_leap_day = ((months == "2") & (days == "29")).any()
    made_up_year = LEAP_YEAR if has_leap_day else COMMON_YEAR
    years = np.full(len(months), str(made_up_year), object)
    if parts.has("year"):
        years = map_cells(parts.cells("year"), plain_integer)

    # A row without a month, such as a total, keeps its text.
    dates = np.where(map_cells(months, str.isdecimal), years + "-" + months + "-" + days, months)
    sheet = parts.joined(("year", "month", "day"), dates)
    sheet = replace(sheet, stamps_start=not parts.has("day"))
    return sheet if parts.has("year") else in_made_up_year(sheet, made_up_year)


def time_in_parts(sheet: Sheet) -> Sheet | None:
    """A column of hours and one of minutes."""
    parts = _find_parts(sheet, needed="minute")
    if parts is None or not parts.has("hour") or not mostly(parts.cells("hour"), is_number):
        return None
    hours = map_cells(parts.cells("hour"), plain_integer)
    minutes = map_cells(parts.cells("minute"), lambda text: plain_integer(text).zfill(2))
    return parts.joined(("hour", "minute"), np.where(hours == "", "", hours + ":" + minutes))


def _find_parts(sheet: Sheet, needed: str) -> _PartColumns | None:
    """The columns in the first row that names the part `needed`."""
    for index, row in top_rows(sheet):
        column_by_part: dict[str, int] = {}
        for column, cell in enumerate(row):
            name = words(cell)
            for part, heading in _HEADING_BY_PART.items():
                if heading.fullmatch(name):
                    column_by_part.setdefault(part, column)
        if needed in column_by_part:
            return _PartColumns(sheet, index, column_by_part)
    return None
