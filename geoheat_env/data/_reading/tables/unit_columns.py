"""Tables that give the unit in a column of its own, row by row."""

import numpy as np

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.numbers import is_number
from geoheat_env.data._reading.cells.text import is_blank
from geoheat_env.data._reading.cells.units import named_unit, unit_in
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.tables.table import Column, Table, find_column, listed

# A longer cell is a remark that mentions a unit. "cubic metres" still fits.
_MOST_UNIT_CHARACTERS = 12
# The column may mostly hold units of other quantities, such as °C.
_LEAST_SHARE_OF_UNITS = 0.1


def in_one_unit(
    table: Table, rows: np.ndarray, options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, dict[Column, str]]:
    """Which of the rows to keep so that they share a unit, and each value column's unit."""
    keep = np.ones(len(rows), bool)
    unit_by_column: dict[Column, str] = {}
    chosen = {find_column(table.columns, name, "--column") for name in options.column}
    for unit_column, value_columns in _value_columns_by_unit_column(table).items():
        codes, labels = table.labels(unit_column, rows)
        unit_of_label = [_unit_or_text(label) for label in labels]
        units = sorted(set(unit_of_label) - {""})
        may_be_read = not chosen or not chosen.isdisjoint(value_columns)
        if len(units) > 1 and may_be_read:
            unit = _chosen_unit(unit_column, units, options)
            notes.append(f"Only the rows in {unit} were read.")
            keep &= np.array([other == unit for other in unit_of_label])[codes]
            units = [unit]
        if len(units) == 1 and unit_in(units[0]):
            unit_by_column |= dict.fromkeys(value_columns, units[0])
    return keep, unit_by_column


def _unit_or_text(label: str) -> str:
    if is_blank(label):
        return ""
    return unit_in(label) or label


def _chosen_unit(unit_column: Column, units: list[str], options: ReadOptions) -> str:
    if options.unit is not None and (unit := named_unit(options.unit)) in units:
        return unit
    raise GeoHeatError(
        f"its rows come in several units ({unit_column.name!r} holds {listed(units)}). "
        "Choose one with --unit."
    )


def _value_columns_by_unit_column(table: Table) -> dict[Column, list[Column]]:
    """Each column of units, with the columns of values that it applies to."""
    unit_columns = [column for column in table.columns if _holds_units(column)]
    if not unit_columns:
        return {}
    values = [column for column in table.numeric_columns if not column.is_money]
    first = unit_columns[0]
    if len(unit_columns) == 1:
        return {first: _described_by_only(first, values)}
    # Each stands after its values, unless the first one has none before it.
    stands_after = any(column.index == first.index - 1 for column in values)
    shift = -1 if stands_after else 1
    return {
        unit_column: [column for column in values if column.index == unit_column.index + shift]
        for unit_column in unit_columns
    }


def _holds_units(column: Column) -> bool:
    units = [cell for cell in column.sample if len(cell) <= _MOST_UNIT_CHARACTERS and unit_in(cell)]
    has_units = len(units) > _LEAST_SHARE_OF_UNITS * len(column.sample)
    return has_units and not any(map(is_number, column.sample))


def _described_by_only(unit_column: Column, values: list[Column]) -> list[Column]:
    """A table's only column of units applies to the values just before it, or else to any."""
    by_index = {column.index: column for column in values}
    just_before = []  # The nearest comes first.
    index = unit_column.index - 1
    while index in by_index:
        just_before.append(by_index[index])
        index -= 1
    # A constant is an identifier, and a column with a unit in its heading needs no other.
    described = [column for column in just_before or values if column.varies and not column.unit]
    if just_before:
        described.append(just_before[0])
    return described or values
