"""A sheet of text cells, the two ways to build one, and the limits on its size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...arrays import Mask
from ...errors import UserError

MOST_BYTES = 1_000_000_000  # Of a text file, or of a workbook once it is unpacked.
MOST_CELLS = 100_000_000
MOST_COLUMNS = 100_000

_CHUNK_CELLS = 200_000
_LEAST_CHUNK_ROWS = 100
_PADDING = " \t\r\n\x00\x1a\u00a0\u2007\u202f\u200b\u3000\ufeff"


@dataclass(frozen=True)
class Sheet:
    """One table of a file as text, from its first row to its last.

    place : the file, and the sheet of a workbook, for messages.
    name : of the file or sheet. It may be that of the one subject or covariate in it.
    columns : trimmed text, all of one length, with "" for an empty cell.
    lines : the number that each row has in its file.
    delimiter : of a text file, and otherwise "".
    stored_as_number : for each column, the cells that the file itself typed as numbers, whose
        decimal mark is therefore a point. None if the format has no types.
    """

    place: str
    name: str
    columns: list[pa.ChunkedArray]
    lines: NDArray[np.int32]
    delimiter: str = ""
    stored_as_number: list[Mask] | None = None

    @property
    def n_rows(self) -> int:
        return len(self.lines)

    def head(self, count: int) -> list[tuple[str, ...]]:
        """The first rows."""
        return list(zip(*(column[:count].to_pylist() for column in self.columns), strict=True))

    def cell(self, row: int, column: int) -> str:
        return self.columns[column][row].as_py()

    @property
    def line_prefix(self) -> str:
        """What a message puts before the number of a row."""
        return f"{self.place}, {'line' if self.delimiter else 'row'}"

    def at(self, row: int) -> str:
        """Where the user finds a row, as in "a.csv, line 3"."""
        return f"{self.line_prefix} {self.lines[row]}"


class NumberCell(str):
    """The text of a cell that its file stores as a number."""


def require_within(place: Path | str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise UserError(
            f"{place} has {size:,} {unit} or more, and the limit is {most:,}; "
            "keep fewer series or time points"
        )


def sheet_from_rows(
    place: str,
    name: str,
    numbered_rows: Iterator[tuple[int, Sequence[str]]],
    delimiter: str = "",
    typed: bool = False,
) -> Sheet:
    """Build a sheet from pairs of a line number and that line's cells.

    Short rows are padded, and empty columns are left out. ``typed`` says that numbers come as
    ``NumberCell``. Rows are taken a chunk at a time, so that few cells are ever Python objects.
    """
    text_chunks: list[list[pa.Array]] = []  # For each column.
    number_chunks: list[list[Mask]] = []
    line_chunks = [np.empty(0, np.int32)]
    n_rows, chunk_rows = 0, _LEAST_CHUNK_ROWS
    while chunk := list(islice(numbered_rows, chunk_rows)):
        lines, rows = zip(*chunk, strict=True)
        width = max(len(text_chunks), *map(len, rows), 1)
        require_within(place, width, MOST_COLUMNS, "columns")
        require_within(place, width * (n_rows + len(rows)), MOST_CELLS, "cells")
        while len(text_chunks) < width:  # A column that starts here is empty above.
            text_chunks.append([pa.repeat("", n_rows)])
            number_chunks.append([np.zeros(n_rows, dtype=bool)] if typed else [])
        for j, cells in enumerate(_transpose(rows, width)):
            text_chunks[j].append(pc.utf8_trim(pa.array(cells, pa.string()), _PADDING))
            if typed:
                number_chunks[j].append(np.array([isinstance(cell, NumberCell) for cell in cells]))
        line_chunks.append(np.array(lines, np.int32))
        n_rows += len(rows)
        chunk_rows = max(_CHUNK_CELLS // width, _LEAST_CHUNK_ROWS)
    columns = [pa.chunked_array(chunks) for chunks in text_chunks]
    filled = [j for j, column in enumerate(columns) if pc.any(pc.not_equal(column, "")).as_py()]
    return Sheet(
        place,
        name,
        columns=[columns[j] for j in filled],
        lines=np.concatenate(line_chunks),
        delimiter=delimiter,
        stored_as_number=[np.concatenate(number_chunks[j]) for j in filled] if typed else None,
    )


def _transpose(rows: Sequence[Sequence[str]], width: int) -> list[tuple[str, ...]]:
    """``width`` columns, with empty cells where a row is shorter."""
    columns = list(zip_longest(*rows, fillvalue=""))
    empty_column = ("",) * len(rows)
    return columns + [empty_column] * (width - len(columns))


def sheet_from_table(place: str, name: str, table: pa.Table) -> Sheet:
    """Build a sheet from typed columns. Their names become row 0, so the data start at row 1."""
    lines = np.arange(len(table) + 1, dtype=np.int32)
    columns, stored_as_number = [], []
    for label, column in zip(table.column_names, table.columns, strict=True):
        if isinstance(column.type, pa.ExtensionType):  # Such as pandas' periods.
            column = pa.chunked_array([pa.array(column.to_pandas().astype("str"))])
        text = pc.utf8_trim(column.cast(pa.string()).fill_null(""), _PADDING)
        is_unnamed_index = label.startswith("__index_level_")  # As pandas stores one.
        header = "" if is_unnamed_index else label.strip(_PADDING)
        columns.append(pa.chunked_array([pa.array([header]), *text.chunks]))
        has_decimals = pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
        stored_as_number.append(lines > 0 if has_decimals else np.zeros(len(lines), dtype=bool))
    return Sheet(place, name, columns, lines, stored_as_number=stored_as_number)
