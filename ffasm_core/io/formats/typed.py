"""Build a sheet from columns that have types, as those of Parquet, Stata or R have."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...checks import listing
from .base import InputFile
from .limits import MOST_BYTES, require_shape, require_within
from .sheets import Sheet, trimmed

_PER_HOUR = {"s": 3600, "ms": 3600e3, "us": 3600e6, "ns": 3600e9}


@dataclass(frozen=True)
class Column:
    """A column's header, which is "" for row names, and its values, with null for a gap."""

    label: str
    values: pa.Array | pa.ChunkedArray


def sheet_from_columns(file: InputFile, columns: Sequence[Column], title: str = "") -> Sheet:
    """The labels become row 0, so the data start at row 1.

    ``title`` tells a table from the others in its file.
    """
    place = f"{file.place}, table {title!r}" if title else file.place
    if nested := [column.label for column in columns if pa.types.is_nested(column.values.type)]:
        file.notes.append(f"{place}: left out column {listing(nested)}, whose cells hold lists.")
        columns = [column for column in columns if not pa.types.is_nested(column.values.type)]
    n_rows = len(columns[0].values) if columns else 0
    require_shape(place, n_rows, len(columns))
    n_bytes = sum(_text_bytes(column.values) for column in columns)
    require_within(place, n_bytes, MOST_BYTES, "bytes unpacked")
    lines = np.arange(n_rows + 1, dtype=np.int32)
    texts, stored_as_number = [], []
    for column in columns:
        values = column.values
        if pa.types.is_duration(values.type):
            file.notes.append(f"{place}: the durations in {column.label!r} are read as hours.")
            counts = values.cast(pa.int64()).cast(pa.float64(), safe=False)
            values = pc.divide(counts, _PER_HOUR[values.type.unit])
        text = _as_whole_numbers(_as_dates(values)).cast(pa.string()).fill_null("")
        texts.append(trimmed(pa.chunked_array([pa.array([column.label]), *_chunks(text)])))
        has_decimals = pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)
        stored_as_number.append(lines > 0 if has_decimals else np.zeros(len(lines), dtype=bool))
    return Sheet(place, title or file.path.stem, texts, lines, stored_as_number=stored_as_number)


def _chunks(values: pa.Array | pa.ChunkedArray) -> list[pa.Array]:
    return values.chunks if isinstance(values, pa.ChunkedArray) else [values]


def _text_bytes(values: pa.Array | pa.ChunkedArray) -> int:
    """The size of a categorical column, once each cell has its own copy of its text."""
    if not pa.types.is_dictionary(values.type):
        return 0
    lengths = (
        pc.binary_length(chunk.dictionary.cast(pa.string())).take(chunk.indices)
        for chunk in _chunks(values)
    )
    return sum(pc.sum(part, min_count=0).as_py() for part in lengths)


def _as_dates(values: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Instants that are all at midnight are dates. Anything else stays as it is."""
    if not pa.types.is_timestamp(values.type):
        return values
    local = pc.local_timestamp(values)
    all_at_midnight = pc.all(pc.equal(pc.floor_temporal(local, unit="day"), local)).as_py()
    return local.cast(pa.date32()) if all_at_midnight else values


def _as_whole_numbers(values: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """A long id that is stored as a double would else be printed as 1.2345678901e+10."""
    if not pa.types.is_float64(values.type):
        return values
    is_whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
    return values.cast(pa.int64(), safe=False) if pc.all(is_whole).as_py() else values
