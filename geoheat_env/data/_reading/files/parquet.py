"""Reads Parquet, within the limits of size."""

import io
import json

import pandas as pd

from geoheat_env._support import GeoHeatError, check_growth, require_extra
from geoheat_env.data._reading.files.limits import check_cells, check_shape

PARQUET_SIGNATURE = b"PAR1"
# The table is then written as CSV, where a long text would be repeated in every row.
_MOST_TEXT_CHARACTERS = 100


def read_parquet(raw: bytes) -> pd.DataFrame:
    """The file's table, without its columns of lists or records."""
    require_extra("parquet", "Reading Parquet")
    from pyarrow import ArrowException, parquet, types

    try:
        file = parquet.ParquetFile(io.BytesIO(raw))
        metadata = file.metadata
        check_shape(metadata.num_rows, metadata.num_columns)
        check_cells(metadata.num_rows * metadata.num_columns, len(raw))
        groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
        check_growth(sum(group.total_byte_size for group in groups), len(raw))

        names = [field.name for field in file.schema_arrow if not types.is_nested(field.type)]
        # In a dictionary, one long text that every row repeats takes its memory only once.
        file = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=names)
        table = file.read(names).to_pandas()
    except (ArrowException, OSError, LookupError, TypeError, json.JSONDecodeError) as error:
        raise GeoHeatError(f"it is Parquet, but cut short or damaged ({error})") from None
    for name, column in table.select_dtypes("category").items():
        table[name] = column.map(lambda cell: str(cell)[:_MOST_TEXT_CHARACTERS], na_action="ignore")
    return table
