"""Parquet files, with what pandas stores in them of its periods and its index."""

import json
import re

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .base import FileFormat, InputFile
from .limits import MOST_CELLS, require_within
from .sheets import Sheet
from .typed import Column, sheet_from_columns

# Of the frequencies of periods, which pandas renamed in its version 2.2.
_NEW_NAMES = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def load_parquet(file: InputFile) -> list[Sheet]:
    metadata = pq.read_metadata(file.path)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(j) for group in groups for j in range(group.num_columns)]
    require_within(file.place, sum(chunk.num_values for chunk in chunks), MOST_CELLS, "cells")
    file.tally.add_bytes(file.place, sum(chunk.total_uncompressed_size for chunk in chunks))
    # A text that is stored once for many cells stays so until its full size has been checked.
    categorical = {chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page}
    with pq.ParquetFile(file.path, read_dictionary=sorted(categorical)) as parquet:
        table = parquet.read()
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    columns = [_column(table.field(j), table[j], file) for j in range(table.num_columns)]
    in_index = [name in index for name in table.column_names]
    first = [column for column, is_index in zip(columns, in_index, strict=True) if is_index]
    rest = [column for column, is_index in zip(columns, in_index, strict=True) if not is_index]
    return [sheet_from_columns(file, [*_named_ranges(index, len(table)), *first, *rest])]


def _column(field: pa.Field, values: pa.ChunkedArray, file: InputFile) -> Column:
    if frequency := _period_frequency(field):
        values = values.cast(pa.int64()) if file.raw_cells else _period_starts(values, frequency)
    elif isinstance(field.type, pa.BaseExtensionType):
        # With "str", pandas 2 would turn a missing cell into the text "nan".
        values = pa.array(values.to_pandas().astype("string"))
    if field.name.startswith("__index_level_"):  # As pandas stores an index that has no name.
        return Column("time" if pa.types.is_duration(values.type) else "", values)
    return Column(field.name, values)


def _period_frequency(field: pa.Field) -> str | None:
    """Arrow knows the type of pandas' periods only once pandas has used it in this process."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return field.type.freq
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        return json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    return None


def _period_starts(periods: pa.ChunkedArray, frequency: str) -> pa.Array:
    ordinals = periods.cast(pa.int64()).fill_null(pd.NaT.value).to_numpy()
    renamed = re.sub(r"^(\d*)([AHTSLUN])\b", lambda old: old[1] + _NEW_NAMES[old[2]], frequency)
    return pa.array(pd.PeriodIndex.from_ordinals(ordinals, freq=renamed).start_time)


def _named_ranges(index: list[str | dict], n_rows: int) -> list[Column]:
    """pandas stores an index such as 2001, 2002, ... as its ends, and not as a column."""
    columns = []
    for level in index:
        if isinstance(level, dict) and level["name"] is not None:
            values = range(level["start"], level["stop"], level["step"])
            if len(values) == n_rows:  # Another program may have taken rows out since.
                columns.append(Column(str(level["name"]), pa.array(values)))
    return columns


PARQUET = FileFormat("Parquet", (".parquet",), load_parquet, signature=b"PAR1")
