"""How a file reads, be it demand, prices or weather."""

from typing import Any

import pandas as pd

from geoheat_env._support import GeoHeatError, PathLike, naming, unknown
from geoheat_env.data._reading.files.source import as_source, read_source
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.series.meter import meter_from
from geoheat_env.data._reading.series.price import describe_prices, is_price
from geoheat_env.data._reading.series.weather import describe_weather, standard_weather, weather_in
from geoheat_env.data._reading.series.weather_columns import weather_columns
from geoheat_env.data._reading.tables.table import find_column
from geoheat_env.data._reading.times.log import Log, log_from

_KINDS = ("demand", "price", "weather")


def inspect_file(
    path: PathLike | pd.Series | pd.DataFrame, kind: str | None = None, **options: Any
) -> dict[str, Any]:
    """Read a file of demand, prices or weather, and say how it was read.

    Args:
        path: the file, or a pandas table.
        kind: "demand", "price" or "weather". By default, what the headings say.
        **options: the flags of `geoheat inspect`.

    Returns:
        What `geoheat inspect --json` prints.

    Raises:
        GeoHeatError: if the file cannot be read, or leaves open what it means. The message says
            what to pass.
    """
    if kind not in (None, *_KINDS):
        raise unknown("--kind", kind, _KINDS)
    settings = ReadOptions(**options)
    source = as_source(path)
    with naming(source):
        return _inspect(read_source(source), kind, settings)


def _inspect(raw: bytes, kind: str | None, options: ReadOptions) -> dict[str, Any]:
    may_be_weather = kind == "weather" or (kind is None and not options.column)
    if may_be_weather and (weather := standard_weather(raw, options.encoding)):
        return describe_weather(weather, notes=[])

    log = log_from(raw, options)
    kind = kind or _guess_kind(log, options)
    if kind == "demand":
        return meter_from(log, options).summary
    if len(options.column) > 1:
        raise GeoHeatError(f"--kind {kind} is read from one --column")
    column = options.column[0] if options.column else None
    if kind == "weather":
        return describe_weather(weather_in(log, column, unit=options.unit), log.notes)
    if options.unit:
        log.notes.append("--unit does not apply to prices; --kind demand reads them as demand.")
    return describe_prices(log, column)


def _guess_kind(log: Log, options: ReadOptions) -> str:
    """What the headings say that the file holds. If it has demand and more, it is demand."""
    named = [find_column(log.table.columns, name, "--column") for name in options.column]
    columns = named or log.table.numeric_columns
    if columns and all(map(is_price, columns)):
        return "price"
    if named or options.unit or options.cumulative or any(map(log.unit_of, columns)):
        return "demand"
    if "ghi" in weather_columns(log):
        return "weather"
    return "price" if any(map(is_price, columns)) else "demand"
