"""Which end of its period a stamp marks, and where a bill's period begins and ends."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoheat_env.data._reading.cells.durations import DAY_S, HOUR_S
from geoheat_env.data._reading.cells.packed import pack
from geoheat_env.data._reading.cells.stamp_columns import parse_stamps
from geoheat_env.data._reading.cells.stamps import Stamps, show, span_end
from geoheat_env.data._reading.cells.text import words
from geoheat_env.data._reading.files.sheet import map_cells
from geoheat_env.data._reading.tables.headings import names_end, names_start
from geoheat_env.data._reading.tables.table import Table

_DAYS_WORD = re.compile(r"\b(days|tage|dagen|dage|dagar|jours|d[ií]as|giorni)\b")
# The date of a reading, a bill or a delivery comes after the use.
_LOOKS_BACK = re.compile(
    r"\b(read|reading|bill|billed|invoice|statement|deliver\w+|relev[ée])\b|ablese|liefer"
)
# The step is judged by the first stamps.
_SAMPLE_STAMPS = 100_000
# Rows that are further apart than days are read as bills.
_LONGEST_LOGGED_STEP_S = 1.5 * DAY_S
# A wrong guess would move the use by a whole period, which is too much for longer ones.
_LONGEST_GUESSED_PERIOD_S = 20 * DAY_S
# Some bills may be missing, so not every period has to meet the next one.
_LEAST_SHARE_THAT_MEET = 0.6


@dataclass(frozen=True)
class Marks:
    """What the stamps mark. It matters for amounts and means, and not for a counter's readings.

    Attributes:
        stamps_end: whether each stamp ends its period, rather than starts it.
        note: how that was decided, if the user should know.
        ambiguity: why it could not be decided, if so.
        edges_s: the seconds from each stamp to its period's start and end, (rows, 2), if the
            file gives them.
    """

    stamps_end: bool = False
    note: str | None = None
    ambiguity: str | None = None
    edges_s: np.ndarray | None = None


def find_marks(
    table: Table, rows: np.ndarray, stamps: Stamps, stated: str | None, date_order: str | None
) -> Marks:
    """What the `stamps` of `rows` mark. `stated` is the user's "start" or "end", which wins."""
    distances_s = np.abs(np.diff(pd.unique(stamps.clock_s[:_SAMPLE_STAMPS])))
    step_s = float(np.median(distances_s)) if len(distances_s) else np.inf
    stamps_end = None if stated is None else stated == "end"
    if step_s > _LONGEST_LOGGED_STEP_S:
        periods = _stated_periods(table, rows, stamps.clock_s, date_order)
        return _marks_of_bills(table, stamps.clock_s, step_s, stamps_end, periods)

    if stamps_end is not None:
        return Marks(stamps_end=stamps_end)
    if stamps.runs_to_24:
        note = "The days run to 24:00, so stamps were taken to end their intervals."
        return Marks(stamps_end=True, note=note)
    has_spans = any(map(span_end, (table.time_of_day or table.date).sample))
    if has_spans or _says_start(table):
        return Marks(stamps_end=False)
    if names_end(table.time_label) and step_s < DAY_S:
        note = f"The stamps end their intervals, as {table.time_label!r} says."
        return Marks(stamps_end=True, note=note)
    return _marks_by_first_and_last(stamps.clock_s, step_s)


def _says_start(table: Table) -> bool:
    return table.sheet.stamps_start or names_start(table.time_label)


def _marks_by_first_and_last(clock_s: np.ndarray, step_s: float) -> Marks:
    """If stamps end their intervals, whole days lack the first midnight and have the last one."""
    first_s = clock_s.min()
    last_s = clock_s.max()
    if first_s % DAY_S != step_s or last_s % DAY_S != 0:
        return Marks(stamps_end=False)
    evidence = f"The stamps run from {show(first_s)} to {show(last_s)}"
    if step_s < HOUR_S:
        note = f"{evidence}, so they were taken to end their intervals; see --stamp."
        return Marks(stamps_end=True, note=note)
    # With hours, the whole days of a zone further west look the same.
    return Marks(ambiguity=f"{evidence}, as if each ended its interval")


@dataclass(frozen=True)
class _Periods:
    """The bills' periods according to one `source`, such as a second column of dates."""

    source: str
    edges_s: np.ndarray

    @property
    def stamps_end(self) -> bool:
        """Whether the periods begin before their stamps."""
        return bool(self.edges_s[0, 0] < 0)


def _marks_of_bills(
    table: Table,
    clock_s: np.ndarray,
    step_s: float,
    stamps_end: bool | None,
    stated_periods: list[_Periods],
) -> Marks:
    if stamps_end is None:
        stamps_end = _whether_bills_end(table, stated_periods)
    side = "end" if stamps_end else "start"
    for periods in stated_periods:
        if periods.stamps_end == stamps_end:
            note = f"Each date {side}s a period, as long as {periods.source} says."
            return Marks(stamps_end=periods.stamps_end, note=note, edges_s=periods.edges_s)
    if months := _calendar_months(clock_s, stamps_end):
        return months
    if stamps_end is None and step_s > _LONGEST_GUESSED_PERIOD_S:
        label = table.time_label or "A date"
        return Marks(ambiguity=f"{label!r} may start or end its period of some weeks")
    guessed = "first" if stamps_end else "last"
    note = (
        f"Each date was taken to {side} its period (--stamp), and the {guessed} to be a usual one."
    )
    return Marks(stamps_end=bool(stamps_end), note=note)


def _whether_bills_end(table: Table, stated_periods: list[_Periods]) -> bool | None:
    """Whether the file shows that its dates end their periods; None if it leaves that open."""
    if _says_start(table):
        return False
    answers = {periods.stamps_end for periods in stated_periods}
    if len(answers) == 1:
        return answers.pop()
    if names_end(table.time_label) or _LOOKS_BACK.search(words(table.time_label)):
        return True
    return None


def _stated_periods(
    table: Table, rows: np.ndarray, clock_s: np.ndarray, date_order: str | None
) -> list[_Periods]:
    """Each way to read periods from the table in which they follow one another."""
    periods = []
    for source, other_ends_s in _other_ends(table, rows, clock_s, date_order):
        edges_s = _edges_if_periods_meet(clock_s, other_ends_s)
        if edges_s is not None:
            periods.append(_Periods(source, edges_s))
    return periods


def _other_ends(
    table: Table, rows: np.ndarray, clock_s: np.ndarray, date_order: str | None
) -> Iterator[tuple[str, np.ndarray]]:
    """Whatever may be the other end of each row's period, with its name for a note."""

    def parse(cells: np.ndarray) -> np.ndarray:
        # Parsed together with the stamps, they get the same order of day and month.
        together = np.append(cells, table.packed(table.date.index)[rows])
        return parse_stamps(together, date_order).clock_s[: len(cells)]

    for column in table.other_dates:
        yield repr(column.name), parse(table.packed(column.index)[rows])
    if any(map(span_end, table.date.sample)):
        spans = table.cells(rows)[:, table.date.index]
        yield "its span", parse(pack(map_cells(spans, span_end)))
    for column in table.columns:
        if _DAYS_WORD.search(words(column.name)):
            days = pd.to_numeric(table.cells(rows)[:, column.index], errors="coerce")
            yield repr(column.name), clock_s + DAY_S * days
            yield repr(column.name), clock_s - DAY_S * days


def _edges_if_periods_meet(clock_s: np.ndarray, other_ends_s: np.ndarray) -> np.ndarray | None:
    """The periods' edges, if most periods between these ends meet their neighbour."""
    lengths_s = other_ends_s - clock_s
    if not ((lengths_s > 0).all() or (lengths_s < 0).all()):
        return None
    edges_s = np.column_stack([np.minimum(lengths_s, 0), np.maximum(lengths_s, 0)])
    starts_s, ends_s = np.unique(clock_s[:, None] + edges_s, axis=0).T
    days_between = np.round((starts_s[1:] - ends_s[:-1]) / DAY_S)
    if not len(days_between) or np.mean(days_between == 0) > _LEAST_SHARE_THAT_MEET:
        return edges_s
    if np.mean(days_between == 1) > _LEAST_SHARE_THAT_MEET:
        edges_s[:, 1] += DAY_S  # Each bill names its last day, which belongs to its period.
        return edges_s
    return None


def _calendar_months(clock_s: np.ndarray, stamps_end: bool | None) -> Marks | None:
    """The marks of stamps that all lie on a month's first day, or all on its last."""
    days = (clock_s // DAY_S).astype("int64").astype("datetime64[D]")
    if _are_firsts_of_months(days):
        boundaries = days.astype("datetime64[M]")
    elif stamps_end is not False and _are_firsts_of_months(days + 1):
        boundaries = (days + 1).astype("datetime64[M]")
        stamps_end = True
    else:
        return None

    distances = np.diff(np.unique(boundaries)).astype(int)
    months_per_bill = int(distances.min()) if len(distances) else 1
    starts = boundaries - months_per_bill if stamps_end else boundaries
    periods = np.column_stack([starts, starts + months_per_bill])
    edges_s = (periods.astype("datetime64[s]") - days[:, None]).astype(float)
    side = "end" if stamps_end else "start"
    note = f"Each date was taken to {side} whole months; see --stamp."
    return Marks(stamps_end=bool(stamps_end), note=note, edges_s=edges_s)


def _are_firsts_of_months(days: np.ndarray) -> bool:
    return bool((days.astype("datetime64[M]") == days).all())
