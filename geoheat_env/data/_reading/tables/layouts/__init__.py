"""Layouts that have no plain column of stamps, each rearranged into one that has.

A layout is a function that returns the rearranged sheet, or None if the sheet is of another kind.
To read a new one, add a function to `_LAYOUTS`.
"""

from geoheat_env.data._reading.files.sheet import Sheet
from geoheat_env.data._reading.tables.layouts import incomplete, parts, wide

# Each layout gets the result of those before it, so a sheet may be rearranged more than once.
_LAYOUTS = (
    wide.nem12_records,
    wide.dates_across_columns,
    wide.hours_across_columns,
    wide.months_across_columns,
    parts.date_in_parts,
    parts.time_in_parts,
    incomplete.dates_without_year,
    incomplete.months_without_day,
    incomplete.year_without_dates,
)


def rearranged(sheet: Sheet) -> Sheet:
    """The sheet with a row for each time. If no layout applies, it is the same object."""
    for layout in _LAYOUTS:
        sheet = layout(sheet) or sheet
    return sheet
