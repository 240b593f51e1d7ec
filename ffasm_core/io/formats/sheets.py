"""A sheet of text cells, and how to build one from rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...arrays import Mask
from .limits import MOST_BYTES, require_shape, require_within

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


@dataclass(frozen=True)
class Chunk:
    """Successive rows of a sheet, by column. The fields are as in ``Sheet``, but not trimmed."""

    columns: list[pa.Array]
    lines: NDArray[np.int32]
    stored_as_number: list[Mask] | None = None


def trimmed(text: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    if isinstance(text, pa.StringArray) and _is_visible_ascii(text):
        return text
    return pc.utf8_trim(text, _PADDING)


def _is_visible_ascii(text: pa.StringArray) -> bool:
    """One look at all the bytes is far quicker than one at the ends of each cell."""
    signed_bytes = np.frombuffer(text.buffers()[2] or b"", np.int8)  # Beyond ASCII, they are < 0.
    return bool(signed_bytes.min(initial=127) > ord(" "))


def sheet_from_rows(
    place: str,
    name: str,
    numbered_rows: Iterator[tuple[int, Sequence[str]]],
    delimiter: str = "",
    typed: bool = False,
) -> Sheet:
    """Build a sheet from pairs of a line number and that line's cells.

    Short rows are padded, and empty columns are left out. ``typed`` says that numbers come as
    ``NumberCell``.
    """
    return sheet_from_chunks(place, name, chunks_of_rows(place, numbered_rows, typed), delimiter)


def chunks_of_rows(
    place: str, numbered_rows: Iterator[tuple[int, Sequence[str]]], typed: bool = False
) -> Iterator[Chunk]:
    """Take the rows a chunk at a time, so that few cells are ever Python objects."""
    chunk_rows, n_characters = _LEAST_CHUNK_ROWS, 0
    while chunk := list(islice(numbered_rows, chunk_rows)):
        lines, rows = zip(*chunk, strict=True)
        width = max(*map(len, rows), 1)
        require_shape(place, len(rows), width)
        columns = list(zip_longest(*rows, fillvalue="")) or [("",) * len(rows)]
        stored_as_number = None
        if typed:  # A workbook stores a text once, however many cells have it.
            n_characters += sum(sum(map(len, cells)) for cells in columns)
            require_within(place, n_characters, MOST_BYTES, "bytes unpacked")
            stored_as_number = [_are_numbers(cells) for cells in columns]
        text = [pa.array(cells, pa.string()) for cells in columns]
        yield Chunk(text, np.array(lines, np.int32), stored_as_number)
        chunk_rows = max(_CHUNK_CELLS // width, _LEAST_CHUNK_ROWS)


def _are_numbers(cells: Sequence[str]) -> Mask:
    return np.array([isinstance(cell, NumberCell) for cell in cells])


def sheet_from_chunks(place: str, name: str, chunks: Iterable[Chunk], delimiter: str = "") -> Sheet:
    """Stack chunks. Narrow ones are padded, and empty columns are left out."""
    stack: list[Chunk] = []
    n_rows = width = 0
    for chunk in chunks:
        n_rows += len(chunk.lines)
        width = max(width, len(chunk.columns))
        require_shape(place, n_rows, width)
        stack.append(replace(chunk, columns=[trimmed(column) for column in chunk.columns]))
    columns = [pa.chunked_array([_text_of(chunk, j) for chunk in stack]) for j in range(width)]
    filled = [j for j, column in enumerate(columns) if pc.max(pc.binary_length(column)).as_py()]
    stored_as_number = None
    if any(chunk.stored_as_number for chunk in stack):
        stored_as_number = [np.concatenate([_numbers_of(c, j) for c in stack]) for j in filled]
    lines = np.concatenate([np.empty(0, np.int32), *(chunk.lines for chunk in stack)])
    return Sheet(place, name, [columns[j] for j in filled], lines, delimiter, stored_as_number)


def _text_of(chunk: Chunk, column: int) -> pa.Array:
    if column < len(chunk.columns):
        return chunk.columns[column]
    return pa.repeat("", len(chunk.lines))


def _numbers_of(chunk: Chunk, column: int) -> Mask:
    if chunk.stored_as_number and column < len(chunk.columns):
        return chunk.stored_as_number[column]
    return np.zeros(len(chunk.lines), dtype=bool)
