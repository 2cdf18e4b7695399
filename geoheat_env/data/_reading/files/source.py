"""From what the user passes, a path or a pandas table, to bytes."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from geoheat_env._support import GeoHeatError, PathLike, open_input
from geoheat_env.data._reading.files.compression import decompressed
from geoheat_env.data._reading.files.limits import check_bytes, read_within_limits
from geoheat_env.data._reading.files.parquet import PARQUET_SIGNATURE, read_parquet


class PandasSource(str):
    """A pandas table that stands in for a path.

    Its text, such as "the DataFrame", is what messages call it. `csv` holds its contents.
    """

    csv: bytes


def as_source(source: Any) -> str:
    """A path or a pandas table, in the form that `read_source` takes and messages can show."""
    if isinstance(source, pd.Series | pd.DataFrame):
        stand_in = PandasSource(f"the {type(source).__name__}")
        stand_in.csv = _as_csv(source)
        return stand_in
    if isinstance(source, str):
        return source
    if isinstance(source, os.PathLike):
        return os.fspath(source)
    raise GeoHeatError(f"{source!r:.60}: must be a path, or a pandas Series or DataFrame")


def read_source(path: PathLike) -> bytes:
    """The file's bytes. A compressed file is unpacked, and Parquet is turned into CSV."""
    if isinstance(path, PandasSource):
        return path.csv
    try:
        check_bytes(Path(path).stat().st_size)
        with open_input(path) as file:
            raw = read_within_limits(file)
    except OSError as error:
        raise GeoHeatError(f"cannot read it: {error.strerror or error}") from error
    raw = decompressed(raw)
    if raw.startswith(PARQUET_SIGNATURE):
        return _as_csv(read_parquet(raw))
    return raw


def _as_csv(data: pd.Series | pd.DataFrame) -> bytes:
    table = pd.DataFrame(data)
    if isinstance(data, pd.Series) and data.name is None:
        table.columns = ["value"]
    index = table.index
    zone = getattr(index, "tz", None)
    if zone:  # The heading names the zone, as a summer's offsets would not tell its standard time.
        table = table.rename_axis(f"{index.name or 'time'} ({zone})")
    only_numbers_rows = index.name is None and pd.api.types.is_integer_dtype(index)
    return table.to_csv(index=not only_numbers_rows).encode(errors="replace")
