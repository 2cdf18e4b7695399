"""How a file reads, be it demand or prices."""

from typing import Any

from geoheat_env._support import GeoHeatError, PathLike, unknown
from geoheat_env.data._reading.log import naming, read_log
from geoheat_env.data._reading.meter import meter_from
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.price import describe_prices, is_price
from geoheat_env.data._reading.table import find_column


def inspect_file(path: PathLike, kind: str | None = None, **options: Any) -> dict[str, Any]:
    """Read a file of demand or prices, and say how it was read.

    Args:
        path: a CSV or xlsx file.
        kind: "demand" or "price". By default, what the heading says.
        **options: the flags of `geoheat inspect`.

    Returns:
        What `geoheat inspect --json` prints.

    Raises:
        GeoHeatError: if the file cannot be read, or leaves open what it means. The message says
            what to pass.
    """
    if kind not in (None, "demand", "price"):
        raise unknown("--kind", kind, ("demand", "price"))
    settings = ReadOptions(**options)
    with naming(path):
        log = read_log(path, settings)
        named = [find_column(log.table.columns, name, "--column") for name in settings.column]
        columns = named or [column for column in log.table.columns if column.is_numeric]
        if kind is None and columns and all(map(is_price, columns)):
            kind = "price"
        if kind != "price":
            return meter_from(log, settings).summary
        if len(named) > 1:
            raise GeoHeatError("prices are read from one --column")
        if settings.unit:
            log.notes.append("--unit does not apply to prices; --kind demand reads them as demand.")
        return describe_prices(log, settings.column[0] if named else None)
