"""CSV and TSV files, whatever their encoding and delimiter.

The ``csv`` module defines how a file is read. Arrow is many times faster, and reads each block of
lines for which it is sure to give the same cells.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...errors import UserError
from .base import FileFormat, InputFile
from .decoding import open_text
from .limits import MOST_CELLS, MOST_COLUMNS, require_within
from .sheets import Chunk, Sheet, chunks_of_rows, sheet_from_chunks, sheet_from_rows
from .spaces import SPACES, count_lines_of_one_width, spaced_rows

_DELIMITERS = "\t;|,"  # The first wins a tie.
_LINE_END = re.compile(r"\r\n?|\n")
_SAMPLE_CHARACTERS = 1 << 20
_SAMPLE_LINES = 300
_LONGEST_SAMPLE_LINE = 100_000
_BLOCK_CHARACTERS = 1 << 21
_LEAST_BLOCK_LINES = 100  # Each column of each block has a cost, which tells in a wide table.
_MOST_LINE_BYTES = 100 * MOST_COLUMNS


def load_text(file: InputFile) -> list[Sheet]:
    with open_text(file) as stream:
        sample = stream.read(_SAMPLE_CHARACTERS)
        lines = _LINE_END.split(sample, maxsplit=_SAMPLE_LINES)[:_SAMPLE_LINES]
        lines = [line[:_LONGEST_SAMPLE_LINE] for line in lines]
        delimiter = file.separator_of(file.place) or _find_delimiter(lines)
        require_readable_size(file, None if delimiter in SPACES else delimiter)
        stream.seek(0)
        if delimiter in SPACES:
            rows = spaced_rows(file.place, stream, lines, delimiter)
            return [sheet_from_rows(file.place, file.path.stem, rows, delimiter)]
        mean_line = len(sample) // max(_count_lines(sample), 1)
        block_size = max(_BLOCK_CHARACTERS, _LEAST_BLOCK_LINES * mean_line)
        chunks = _chunks(file.place, stream, delimiter, block_size)
        return [sheet_from_chunks(file.place, file.path.stem, chunks, delimiter)]


def require_readable_size(file: InputFile, delimiter: str | None) -> None:
    """Refuse too many cells, or an endless line, before they take any memory."""
    may_have_too_many = file.path.stat().st_size > MOST_CELLS
    n_cells = 0
    with file.path.open("rb") as stream:
        while block := stream.read(_MOST_LINE_BYTES):
            if len(block) == _MOST_LINE_BYTES and b"\n" not in block and b"\r" not in block:
                raise UserError(
                    f"{file.place} has a line of {len(block):,} bytes or more, which is beyond "
                    "the limit; write one row of the table to a line"
                )
            if may_have_too_many:
                n_lines = block.count(b"\n") or block.count(b"\r")
                n_cells += (
                    n_lines + block.count(delimiter.encode()) if delimiter else len(block.split())
                )
                require_within(file.place, n_cells, MOST_CELLS, "cells")


def _chunks(place: str, stream: TextIO, delimiter: str, block_size: int) -> Iterator[Chunk]:
    line = 1
    while block := stream.read(block_size) + stream.readline():
        n_lines = _count_lines(block)
        if columns := _plain_columns(block, n_lines, delimiter):
            yield Chunk(columns, np.arange(line, line + n_lines, dtype=np.int32))
            line += n_lines
        else:
            # A quoted cell may go on beyond the block.
            rows = _Rows(place, chain(io.StringIO(block, newline=""), stream), delimiter, line)
            yield from chunks_of_rows(place, rows.before(line + n_lines))
            line = rows.next_line


def _count_lines(text: str) -> int:
    n_ends = text.count("\n")
    if "\r" in text:
        n_ends += text.count("\r") - text.count("\r\n")
    return n_ends if text.endswith(("\n", "\r")) else n_ends + 1


def _plain_columns(block: str, n_lines: int, delimiter: str) -> list[pa.Array] | None:
    """The columns of a block whose every line is one row of the same width, and otherwise None."""
    if not _arrow_agrees_on(block, delimiter):
        return None
    first_line = block[: line_end.start()] if (line_end := _LINE_END.search(block)) else block
    try:
        width = len(next(csv.reader([first_line], delimiter=delimiter)))
    except csv.Error:
        return None
    if not 1 < width <= MOST_COLUMNS:
        return None
    data, names = block.encode(), [str(j) for j in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data), column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.string())
            ),
        )
    except pa.ArrowInvalid:  # Some row has another width.
        return None
    columns = [column.chunk(0) for column in table.combine_chunks().columns]
    if len(table) != n_lines or columns[-1][-1].as_py().endswith(("\n", "\r")):
        return None  # A quoted cell spans lines, or is still open.
    longest = max(pc.max(pc.binary_length(column)).as_py() for column in columns)
    return columns if longest < csv.field_size_limit() else None


def _arrow_agrees_on(block: str, delimiter: str) -> bool:
    """Arrow does not skip spaces before a cell, and it does skip a byte-order mark."""
    if delimiter not in _DELIMITERS or block.startswith("\ufeff") or "\0" in block:
        return False
    return '"' not in block or ' "' not in block


class _Rows:
    """Reads rows with the ``csv`` module, and counts their lines."""

    def __init__(self, place: str, lines: Iterator[str], delimiter: str, first_line: int) -> None:
        self.place, self.first_line = place, first_line
        self.reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        # An open quotation mark takes in the following rows, which would be lost unseen.
        self.swallowed_row = re.compile(
            rf"[\r\n].*{re.escape(delimiter)} *-?\d[\d.,]*\s*$", re.MULTILINE
        )

    @property
    def next_line(self) -> int:
        return self.first_line + self.reader.line_num

    def before(self, end: int) -> Iterator[tuple[int, Sequence[str]]]:
        """Each row that starts before this line, with the line that it starts on."""
        while (line := self.next_line) < end:
            try:
                row = next(self.reader)
            except csv.Error as error:
                raise self._unclosed(line) from error
            if self.next_line > line + 1 and any(map(self.swallowed_row.search, row)):
                raise self._unclosed(line)
            yield line, row

    def _unclosed(self, line: int) -> UserError:
        return UserError(
            f"{self.place}, line {line} has a quotation mark that is not closed, or is not a table"
        )


def _find_delimiter(lines: list[str]) -> str:
    """The mark that gives the most lines one number of fields.

    Decimal commas can do that too, but not in the header, so the comma has to beat the others
    outright. Spaces have to beat them all, as names hold some.
    """
    if declared := re.match(r'"?sep=([^\r\n"])', lines[0]):  # As Excel understands it.
        return declared[1]
    scores = {delimiter: _lines_of_one_width(lines, delimiter) for delimiter in _DELIMITERS}
    tabs_pad_commas = sum(",\t" in line or "\t," in line for line in lines) > len(lines) / 2
    if tabs_pad_commas:
        scores["\t"] = 0
    middle = lines[(len(lines) - 1) // 2]
    has_plain_mark = re.search(r"[;|]|,\D|\D,", middle) or scores["\t"] > len(lines) / 2
    if not has_plain_mark:
        scores |= {spaces: count_lines_of_one_width(lines, spaces) for spaces in SPACES}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


def _lines_of_one_width(lines: list[str], delimiter: str) -> int:
    """How many lines have the commonest number of fields, among those with two or more."""
    rows = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines
    )
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.values(), default=0)


TEXT = FileFormat("CSV, TSV", (".csv", ".tsv", ".tab", ".txt"), load_text)
