"""A file's column of prices, and its unit."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.text import words
from geoheat_env.data._reading.cells.units import names_money
from geoheat_env.data._reading.series.summary import describe_times, tidy
from geoheat_env.data._reading.tables.table import Column, find_column, listed_columns, preferring
from geoheat_env.data._reading.times.intervals import Intervals, held
from geoheat_env.data._reading.times.log import Log
from geoheat_env.data._reading.times.spacing import spacing

EUR_PER_KWH = {"EUR/kWh": 1.0, "ct/kWh": 0.01, "EUR/MWh": 0.001}
_UNIT_BY_SPELLING = {unit.lower(): unit for unit in EUR_PER_KWH}
# Such as "eur/mwh", "euro per kwh" or "cents kwh".
_PRICE_UNIT = re.compile(r"(?<![a-z])(?P<money>eur|ct|cent)[os]? *(?:/|per| ) *(?P<energy>[km]wh)")
_PRICE_WORD = re.compile(r"price|preis|prijs|pris|prix|precio|prezzo", re.IGNORECASE)
# A column of units shows itself in its first few cells.
_CHECKED_CELLS = 9


def is_price(column: Column) -> bool:
    return names_money(column.label) or _PRICE_WORD.search(column.label) is not None


def price_column(log: Log, name: str | None, flag: str) -> Column:
    """The column that the user has named with `flag`, or else the only one that can hold prices."""
    if name:
        return find_column(log.table.columns, name, flag)
    candidates = preferring(log.table.numeric_columns, is_price)
    candidates = preferring(candidates, lambda column: _price_unit_in(column.label))
    if len(candidates) != 1:
        names = listed_columns(candidates or log.table.columns)
        raise GeoHeatError(f"choose the column of prices with {flag}: {names}")
    return candidates[0]


def stated_unit(log: Log, column: Column, flag_unit: str | None = None) -> str | None:
    """The prices' unit, as a key of `EUR_PER_KWH`. One from a flag wins over the file's own."""
    file_unit = _unit_in_file(log, column)
    if not flag_unit:
        return file_unit
    unit = _price_unit_in(flag_unit)
    if file_unit and unit != file_unit:
        log.notes.append(
            f"The file gives {column.name!r} in {file_unit}; a flag made it {flag_unit}."
        )
    return unit


def _unit_in_file(log: Log, column: Column) -> str | None:
    """From the heading, or else from a column of units or the details above the table."""
    if unit := _price_unit_in(column.label):
        return unit
    texts = log.remarks_on(column)
    for other in log.table.columns:
        if _price_units_in(other.sample[:_CHECKED_CELLS]):
            _, labels = log.table.labels(other, log.rows)
            texts += labels
    units = _price_units_in(texts)
    if len(units) > 1:
        raise GeoHeatError(f"its rows come in {' and '.join(units)}; choose one with --where")
    return units[0] if units else None


def _price_units_in(texts: Iterable[str]) -> list[str]:
    return sorted({unit for text in texts if (unit := _price_unit_in(text))})


def _price_unit_in(text: str) -> str | None:
    match = _PRICE_UNIT.search(words(text).replace("€", "eur"))
    if match is None:
        return None
    money = match["money"].replace("cent", "ct")
    return _UNIT_BY_SPELLING.get(f"{money}/{match['energy']}")


def stamp_warning(log: Log) -> str | None:
    """A warning if the stamps may end their intervals. It is no error: exchanges stamp starts."""
    if not log.marks.ambiguity:
        return None
    return f"{log.marks.ambiguity}. Each price was taken to start at its stamp."


def describe_prices(log: Log, name: str | None) -> dict[str, Any]:
    """How a price file reads, in its own unit."""
    column = price_column(log, name, "--column")
    series = log.series(column)
    prices = series.values
    steps = spacing(series.time_s, max_gap_hours=None)
    unit = stated_unit(log, column)
    intervals = held(series.time_s, prices, steps, rate=True, stamps_end=log.marks.stamps_end)
    return {
        "kind": "price",
        "column": column.name,
        "unit": unit,
        **describe_times(log, steps, intervals),
        "blanks": int(np.isnan(prices).sum()),
        "total_kwh": None,
        "mean_price": tidy(_mean_price(intervals)),
        "lowest_price": tidy(np.nanmin(prices)),
        "highest_price": tidy(np.nanmax(prices)),
        "notes": _notes(log, column, unit),
    }


def _notes(log: Log, column: Column, unit: str | None) -> list[str]:
    notes = list(log.notes)
    if log.marks.note:
        notes.append(log.marks.note)
    if warning := stamp_warning(log):
        notes.append(warning)
    notes.append("In a gap, the last price holds.")
    if others := [other for other in log.table.numeric_columns if other != column]:
        notes.append(f"Not read: {listed_columns(others)}; --column chooses.")
    if unit is None:
        notes.append("The file states no known unit: a fit needs --price-unit or --price-factor.")
    return notes


def _mean_price(intervals: Intervals) -> float:
    """Parts of an hour count by their length. Days and months each count once."""
    weights = np.minimum(intervals.hours, 1)
    return float(np.average(intervals.amount / intervals.hours, weights=weights))
