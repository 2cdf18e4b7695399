"""Which columns of a log are the house's demand for heat."""

import re

from geoheat_env._support import GeoHeatError
from geoheat_env.data._reading.cells.text import words
from geoheat_env.data._reading.cells.units import is_liquid, named_unit
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.series.counter_signs import is_counter
from geoheat_env.data._reading.series.energy import Energy, read_energy
from geoheat_env.data._reading.tables.table import (
    Column,
    find_column,
    listed,
    listed_columns,
    preferring,
)
from geoheat_env.data._reading.times.log import Log

# In these patterns, "rme" stands for Wärme, Waerme and varme.
# The German Volumenstrom and Wärmestrom are flows of water and of heat, and not electricity.
_ELECTRICITY = re.compile(
    r"[eé]lec\b|[eé]le[ck]tr|(?<!volumen)(?<!rme)strom|stroom|\bel\b|compressor"
)
_HEAT_PUMP = re.compile(r"(heat|rme|warmte) ?p[uo]mp|pompe [àa] chaleur|\b([ag]s)?hp\b|\bwp\b")
_HEAT = re.compile(r"(heat|rme|warmte)\b(?! ?p[uo]mp)|rmemenge|thermal|output|produced|generated")


def read_demand(log: Log, options: ReadOptions, taken: Column | None = None) -> list[Energy]:
    """The columns that add up to the demand. `taken` is known to be something else."""
    columns = [find_column(log.table.columns, name, "--column") for name in options.column]
    if len(set(columns)) < len(columns):
        raise GeoHeatError("--column names the same column twice")
    if not columns:
        columns = [_only_candidate(log, options, taken)]
    return [read_energy(log, column, options) for column in columns]


def electricity_warning(log: Log, parts: list[Energy], options: ReadOptions) -> str | None:
    """A warning if the file's names speak of electricity, and no flag says what heat it gave."""
    if options.cop or options.efficiency:
        return None
    has_cop_column = any("COP" in column.name for column in log.table.columns)
    for part in parts:
        description = words(" ".join([part.column.label, *options.where]))
        is_heat_pump = has_cop_column or _HEAT_PUMP.search(description)
        if _ELECTRICITY.search(description) or (is_heat_pump and not _HEAT.search(description)):
            return (
                f"{part.column.name!r} seems to be electricity, and not heat. For a heat pump, "
                "pass --cop with its heat per kWh, such as 3.5; if it is heat, --cop 1."
            )
    return None


def _only_candidate(log: Log, options: ReadOptions, taken: Column | None) -> Column:
    """The one column that can be the demand, where the user has named none."""
    numeric = [column for column in log.table.numeric_columns if column != taken]
    if not numeric:
        examples = [
            f"{column.name}: {column.sample[0] if column.sample else ''}"
            for column in log.table.columns
        ]
        raise GeoHeatError(
            f"no column holds mostly numbers ({listed(examples)}); name one with --column"
        )
    candidates = _likeliest(log, numeric, options)
    if len(candidates) > 1:
        raise GeoHeatError(
            f"several columns could be the demand: {listed_columns(candidates)}. "
            "Choose with --column; repeat it to add columns up. For prices, add --kind price."
        )
    (demand,) = candidates
    if others := [column for column in numeric if column != demand]:
        log.notes.append(f"Not read as demand: {listed_columns(others)}; --column chooses.")
    return demand


def _likeliest(log: Log, columns: list[Column], options: ReadOptions) -> list[Column]:
    """Narrow down the columns, by one sign after another."""
    units = {column: log.unit_of(column) for column in columns}
    # An identifier is a number too, but always the same one.
    columns = preferring(columns, lambda column: units[column] or column.varies)
    columns = preferring(columns, lambda column: column.headings)
    columns = preferring(columns, lambda column: not column.is_money)
    if options.unit:
        stated_unit = named_unit(options.unit)
        columns = preferring(columns, lambda column: units[column] == stated_unit)
        columns = preferring(columns, lambda column: units[column] is None)
    else:
        columns = preferring(columns, lambda column: units[column])
        # Beside another unit, litres are mostly water.
        columns = preferring(columns, lambda column: not is_liquid(units[column]))
    columns = preferring(columns, lambda column: "solar" not in column.name.lower())

    # Many exports have both a counter and the use, and --cumulative says which is meant.
    if len(columns) > 1 and all(column.unit for column in columns):
        wants_counter = bool(options.cumulative)
        fitting = [column for column in columns if is_counter(log, column) == wants_counter]
        if len(fitting) == 1:
            return fitting
    return columns
