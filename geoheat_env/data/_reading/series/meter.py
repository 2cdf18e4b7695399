"""A meter export as hourly values."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geoheat_env._support import PathLike, naming
from geoheat_env.data._reading.files.source import as_source
from geoheat_env.data._reading.options import ReadOptions
from geoheat_env.data._reading.series.demand import electricity_warning, read_demand
from geoheat_env.data._reading.series.summary import describe_times, tidy
from geoheat_env.data._reading.times.intervals import hour_range
from geoheat_env.data._reading.times.log import Log, read_log


@dataclass(frozen=True)
class Meter:
    """A meter file as hourly values.

    Attributes:
        start: when the first hour begins, in local standard time.
        hourly_kw: the mean of each hour, (hours,), with NaN in gaps.
        total_kwh: all the energy in the file.
        summary: how the file was read, as `geoheat inspect --json` prints it.
    """

    start: np.datetime64
    hourly_kw: np.ndarray
    total_kwh: float
    summary: dict[str, Any] = field(repr=False)


def read_meter(path: PathLike | pd.Series | pd.DataFrame, **options: Any) -> Meter:
    """Read a meter export.

    Args:
        path: a CSV, workbook, Parquet or Green Button file, which may be compressed; or a pandas
            table, whose index or a column holds the time.
        **options: the flags of `geoheat inspect`, as in `unit="W"`.

    Returns:
        Its hourly values.

    Raises:
        GeoHeatError: if the file cannot be read, or leaves open what it means. The message says
            what to pass.

    Examples:
        >>> import pandas
        >>> quarters = pandas.date_range("2024-01-01", periods=8, freq="15min")
        >>> read_meter(pandas.Series([500, 250] * 4, quarters), unit="Wh").hourly_kw.tolist()
        [1.5, 1.5]
    """
    settings = ReadOptions(**options)
    source = as_source(path)
    with naming(source):
        return meter_from(read_log(source, settings), settings)


def meter_from(log: Log, options: ReadOptions) -> Meter:
    """The sum of the log's columns of demand."""
    parts = read_demand(log, options)
    if warning := electricity_warning(log, parts, options):
        log.notes.append(warning)
    first_hour, count = hour_range(*(part.intervals for part in parts))
    hourly_kw = np.sum([part.intervals.hourly_means(first_hour, count) for part in parts], axis=0)
    total_kwh = sum(float(part.intervals.amount.sum()) for part in parts)
    # The sum has a gap wherever any part has one, so the sparsest part describes it best.
    sparsest = min(parts, key=lambda part: part.intervals.hours.sum())
    covered_hours = float(sparsest.intervals.hours.sum())
    summary = {
        "kind": parts[0].kind,
        "column": " + ".join(part.column.name for part in parts),
        "unit": " + ".join(dict.fromkeys(part.unit for part in parts)),
        **describe_times(log, sparsest.steps, sparsest.intervals),
        "stamp": parts[0].stamp,
        "blanks": sum(part.blanks for part in parts),
        "total_kwh": tidy(total_kwh),
        "mean_kw": tidy(total_kwh / covered_hours),
        "peak_kw": tidy(np.nanmax(hourly_kw)) if np.isfinite(hourly_kw).any() else None,
        "notes": list(dict.fromkeys(log.notes)),
    }
    start = np.datetime64(first_hour, "h")
    return Meter(start=start, hourly_kw=hourly_kw, total_kwh=total_kwh, summary=summary)
