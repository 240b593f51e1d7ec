"""A sheet of text cells, and the limits on its size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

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
PADDING = " \t\r\n\x00\x1a\u00a0\u2007\u202f\u200b\u3000\ufeff"


@dataclass(frozen=True)
class Sheet:
    """``columns`` of trimmed text, with ``lines`` giving each row's number in its file.

    ``typed`` marks, for each column, the cells that the file itself stored as numbers.
    """

    place: str
    name: str
    columns: list[pa.ChunkedArray]
    lines: NDArray[np.int32]
    delimiter: str = ""
    typed: list[Mask] | None = None

    def head(self, count: int) -> list[tuple[str, ...]]:
        return list(zip(*(column[:count].to_pylist() for column in self.columns), strict=True))

    def at(self, row: int) -> str:
        return f"{self.place}, {'line' if self.delimiter else 'row'} {self.lines[row]}"


class Number(str):
    """The text of a cell that holds a number."""


def require_within(path: object, size: int, most: int, unit: str) -> None:
    if size > most:
        raise UserError(
            f"{path} has {size:,} {unit} or more, and the limit is {most:,}; "
            "keep fewer series or time points"
        )


def collect_columns(
    place: object, records: Iterator[tuple[int, Sequence[str]]], typed: bool = False
) -> tuple[list[pa.ChunkedArray], NDArray[np.int32], list[Mask]]:
    """Turn rows into columns a chunk at a time, so that few cells are ever Python objects."""
    chunks: list[list[pa.Array]] = []
    marks: list[list[Mask]] = []
    lines, count, size = [np.empty(0, np.int32)], 0, 100
    while batch := list(islice(records, size)):
        numbers, rows = zip(*batch, strict=True)
        width = max(len(chunks), *map(len, rows), 1)
        require_within(place, width, MOST_COLUMNS, "columns")
        require_within(place, width * (count + len(rows)), MOST_CELLS, "cells")
        while len(chunks) < width:
            chunks.append([pa.repeat("", count)])
            marks.append([np.zeros(count * typed, dtype=bool)])
        filled = list(zip_longest(*rows, fillvalue=""))
        for j, cells in enumerate(filled + [("",) * len(rows)] * (width - len(filled))):
            chunks[j].append(pc.utf8_trim(pa.array(cells, pa.string()), PADDING))
            if typed:
                marks[j].append(np.array([isinstance(cell, Number) for cell in cells]))
        lines.append(np.array(numbers, np.int32))
        count, size = count + len(rows), max(_CHUNK_CELLS // width, 100)
    columns = [pa.chunked_array(parts) for parts in chunks]
    used = [j for j, column in enumerate(columns) if pc.any(pc.not_equal(column, "")).as_py()]
    return (
        [columns[j] for j in used],
        np.concatenate(lines),
        [np.concatenate(marks[j]) for j in used],
    )
