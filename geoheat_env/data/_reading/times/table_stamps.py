"""The stamps of a table's rows, on the file's own clock."""

import re
from dataclasses import replace

import numpy as np

from geoheat_env.data._reading.cells.durations import DAY_S, HOUR_S
from geoheat_env.data._reading.cells.stamp_columns import parse_serial_stamps, parse_stamps
from geoheat_env.data._reading.cells.stamps import Stamps, is_stamp
from geoheat_env.data._reading.cells.times_of_day import ZONE_HOURS
from geoheat_env.data._reading.tables.table import Column, Table

_DATE_FORMAT = re.compile(r"\b(?P<first>dd|mm)[-/.](mm|dd)[-/.]yy")  # As in "Date (dd/mm/yyyy)".


def date_order_in_heading(table: Table) -> str | None:
    match = _DATE_FORMAT.search(table.date.label.lower())
    if match is None:
        return None
    return "day-first" if match["first"] == "dd" else "month-first"


def stamps_of(table: Table, date_order: str | None) -> Stamps:
    """The stamp of every row, with offsets from a column of zones if it has none of its own."""
    dates = table.packed(table.date.index)
    if any(map(is_stamp, table.date.sample)):
        times = table.packed(table.time_of_day.index) if table.time_of_day else None
        stamps = parse_stamps(dates, date_order, time_cells=times)
    else:
        stamps = parse_serial_stamps(dates)
    for column in table.columns:
        if _holds_zones(column) and np.isnan(stamps.utc_offset_s).all():
            codes, names = table.labels(column, rows=np.arange(len(dates)))
            hours = np.array([ZONE_HOURS.get(name.lower(), np.nan) for name in names])
            return replace(stamps, utc_offset_s=HOUR_S * hours[codes])
    return stamps


def _holds_zones(column: Column) -> bool:
    return bool(column.sample) and all(cell.lower() in ZONE_HOURS for cell in column.sample)


def is_newest_first(clock_s: np.ndarray) -> bool:
    steps_s = np.diff(clock_s)
    return bool((steps_s < 0).sum() > (steps_s > 0).sum())


def stamps_in_rows(stamps: Stamps, rows: np.ndarray) -> Stamps:
    """The stamps of `rows`, oldest first. Where 00:00 closes each day's rows, it means 24:00."""
    clock_s = stamps.clock_s[rows]
    after_steps_back = np.flatnonzero(clock_s[1:] < clock_s[:-1]) + 1
    back_s = clock_s[after_steps_back - 1] - clock_s[after_steps_back]
    is_midnight = clock_s[after_steps_back] % DAY_S == 0
    is_same_day = (back_s > DAY_S / 2) & (back_s < DAY_S)
    closing = after_steps_back[is_midnight & is_same_day]

    runs_to_24 = bool(stamps.runs_to_24)
    if len(closing) and len(closing) > np.count_nonzero(clock_s % DAY_S == 0) / 2:
        clock_s[closing] += DAY_S
        runs_to_24 = True
    return Stamps(clock_s=clock_s, utc_offset_s=stamps.utc_offset_s[rows], runs_to_24=runs_to_24)
