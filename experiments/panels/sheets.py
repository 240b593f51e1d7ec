"""Load CSV, TSV, Excel and Parquet files as sheets of text cells. Nothing is interpreted yet."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ffasm_core.arrays import Mask

from ..errors import UserError
from .decoding import find_encoding
from .options import ReadOptions

MOST_BYTES = 1_000_000_000  # Of a text file, or of a workbook once it is unpacked.
MOST_CELLS = 100_000_000
MOST_COLUMNS = 100_000
SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet")

_CHUNK_CELLS = 200_000
_LARGEST_WHOLE_WORKBOOK = 50_000_000  # Only a workbook that is loaded whole shows merged cells.
_PADDING = " \t\r\n\x00\x1a\u00a0\u2007\u202f\u200b\u3000\ufeff"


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


class _Number(str):
    """The text of a cell that holds a number."""


def list_files(paths: Iterable[Path]) -> list[Path]:
    """A folder stands for the tables in it."""
    files = []
    for path in paths:
        if not path.exists():
            raise UserError(f"there is no file {path}")
        inside = sorted(path.iterdir()) if path.is_dir() else [path]
        tables = [f for f in inside if f.suffix.lower() in SUFFIXES and f.name[0] not in ".~"]
        if path.is_dir() and not tables:
            raise UserError(f"{path} holds no CSV, TSV, Excel or Parquet file")
        files += tables if path.is_dir() else [path]
    for file in files:
        if not file.is_file():
            raise UserError(f"{file} is not a regular file; save the data to one first")
        _limit(file, file.stat().st_size, MOST_BYTES, "bytes")
    return list(dict.fromkeys(files))


def load_sheets(
    path: Path, options: ReadOptions, names: Collection[str], notes: list[str]
) -> list[Sheet]:
    """The kind of file is told from its first bytes, since extensions are often wrong."""
    with path.open("rb") as file:
        magic = file.read(4)
    loader = {b"PAR1": _parquet, b"PK\x03\x04": _xlsx, b"\xd0\xcf\x11\xe0": _xls}.get(magic)
    if loader is None:
        sheets = [_text(path, options, names, notes)]
    else:
        try:
            sheets = loader(path)
        except (UserError, MemoryError):
            raise
        except Exception as error:  # Each library has its own many errors for a broken file.
            raise UserError(
                f"{path} is damaged, or is no Excel or Parquet file: {error}"
            ) from error
    if filled := [sheet for sheet in sheets if sheet.columns]:
        return filled
    raise UserError(f"{path} is empty")


def _limit(path: object, size: int, most: int, unit: str) -> None:
    if size > most:
        raise UserError(
            f"{path} has {size:,} {unit} or more, and the limit is {most:,}; "
            "keep fewer series or time points"
        )


def _text(path: Path, options: ReadOptions, names: Collection[str], notes: list[str]) -> Sheet:
    encoding, guessed = find_encoding(path, options.encoding, names)
    if guessed:
        notes.append(
            f"{path} is not UTF-8, and was read as {encoding}; "
            "if names look wrong, give --encoding."
        )
    try:
        with path.open(encoding=encoding, newline="") as file:
            delimiter = _find_delimiter(file.read(1 << 20))
            file.seek(0)
            columns, lines, _ = _collect(path, _records(path, file, delimiter))
    except UnicodeError as error:
        raise UserError(
            f"{path} is not valid {encoding}; give its --encoding, or save it as UTF-8"
        ) from error
    return Sheet(str(path), path.stem, columns, lines, delimiter)


def _records(
    path: Path, file: Iterable[str], delimiter: str
) -> Iterator[tuple[int, Sequence[str]]]:
    reader, line = csv.reader(file, delimiter=delimiter, skipinitialspace=True), 0
    unclosed = "has a quotation mark that is not closed, or is not a table"
    try:
        for row in reader:
            # An open quotation mark takes in the following rows, which would be lost unseen.
            if reader.line_num > line + 1 and any(
                re.search(rf"[\r\n].*{re.escape(delimiter)} *-?\d[\d.,]*\s*$", cell, re.M)
                for cell in row
            ):
                raise UserError(f"{path}, line {line + 1} {unclosed}")
            yield line + 1, row
            line = reader.line_num
    except csv.Error as error:
        raise UserError(f"{path}, line {line + 1} {unclosed}") from error


def _find_delimiter(sample: str) -> str:
    """The mark that gives the most lines one number of fields. Decimal commas can do that too,
    but not in the header, so the comma has to beat the others outright."""
    if declared := re.match(r'"?sep=([^\r\n"])', sample):
        return declared[1]
    lines = [line[:100_000] for line in re.split(r"\r\n?|\n", sample, maxsplit=300)[:300]]

    def agreement(delimiter: str) -> int:
        rows = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            for line in lines
        )
        # A tab before or after a comma is padding.
        padded = (
            delimiter == "\t"
            and sum(",\t" in line or "\t," in line for line in lines) > len(lines) / 2
        )
        counts = Counter(len(row) for row in rows if len(row) > 1 and not padded)
        return max(counts.values(), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in "\t;|,"}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


def _collect(
    place: object, records: Iterator[tuple[int, Sequence[str]]], typed: bool = False
) -> tuple[list[pa.ChunkedArray], NDArray[np.int32], list[Mask]]:
    """Turn rows into columns a chunk at a time, so that few cells are ever Python objects."""
    chunks: list[list[pa.Array]] = []
    marks: list[list[Mask]] = []
    lines, count, size = [np.empty(0, np.int32)], 0, 100
    while batch := list(islice(records, size)):
        numbers, rows = zip(*batch, strict=True)
        width = max(len(chunks), *map(len, rows), 1)
        _limit(place, width, MOST_COLUMNS, "columns")
        _limit(place, width * (count + len(rows)), MOST_CELLS, "cells")
        while len(chunks) < width:
            chunks.append([pa.repeat("", count)])
            marks.append([np.zeros(count * typed, dtype=bool)])
        filled = list(zip_longest(*rows, fillvalue=""))
        for j, cells in enumerate(filled + [("",) * len(rows)] * (width - len(filled))):
            chunks[j].append(pc.utf8_trim(pa.array(cells, pa.string()), _PADDING))
            if typed:
                marks[j].append(np.array([isinstance(cell, _Number) for cell in cells]))
        lines.append(np.array(numbers, np.int32))
        count, size = count + len(rows), max(_CHUNK_CELLS // width, 100)
    columns = [pa.chunked_array(parts) for parts in chunks]
    used = [j for j, column in enumerate(columns) if pc.any(pc.not_equal(column, "")).as_py()]
    return (
        [columns[j] for j in used],
        np.concatenate(lines),
        [np.concatenate(marks[j]) for j in used],
    )


def _parquet(path: Path) -> list[Sheet]:
    file = pq.ParquetFile(path)
    _limit(path, file.metadata.num_rows * file.metadata.num_columns, MOST_CELLS, "cells")
    table, columns, typed = file.read(), [], []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if isinstance(column.type, pa.ExtensionType):  # Such as pandas' periods.
            column = pa.chunked_array([pa.array(column.to_pandas().astype("str"))])
        text = pc.utf8_trim(column.cast(pa.string()).fill_null(""), _PADDING)
        header = "" if name.startswith("__index_level_") else name.strip(_PADDING)
        columns.append(pa.chunked_array([pa.array([header]), *text.chunks]))
        numeric = pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
        typed.append(np.arange(len(table) + 1) > 0 if numeric else np.zeros(len(table) + 1, bool))
    return [
        Sheet(str(path), path.stem, columns, np.arange(len(table) + 1, dtype=np.int32), "", typed)
    ]


def _xlsx(path: Path) -> list[Sheet]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    _limit(path, unpacked, MOST_BYTES, "bytes unpacked")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles.
        book = openpyxl.load_workbook(file, unpacked > _LARGEST_WHOLE_WORKBOOK, data_only=True)
        return _workbook(path, {sheet.title: _xlsx_rows(sheet) for sheet in book.worksheets})


def _xlsx_rows(sheet: Any) -> Iterator[list[str]]:
    merged: dict[tuple[int, int], Any] = {}
    if hasattr(sheet, "merged_cells"):
        _limit(sheet.title, sheet.max_row * sheet.max_column, MOST_CELLS, "cells")
        for area in sheet.merged_cells.ranges:  # A name that spans rows holds for each.
            top = sheet.cell(area.min_row, area.min_col)
            merged |= {(i, area.min_col): top for i in range(area.min_row, area.max_row + 1)}
    else:
        sheet.reset_dimensions()  # Some programs record a wrong size.
    for i, row in enumerate(sheet.iter_rows(), start=1):
        cells = (merged.get((i, j), cell) for j, cell in enumerate(row, start=1))
        yield [_cell_text(cell.value, cell.number_format or "") for cell in cells]


def _xls(path: Path) -> list[Sheet]:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else _cell_text(cell.value)

    book = xlrd.open_workbook(path, logfile=io.StringIO())
    return _workbook(
        path, {s.name: ([text(c) for c in row] for row in s.get_rows()) for s in book.sheets()}
    )


def _workbook(path: Path, tables: dict[str, Iterator[list[str]]]) -> list[Sheet]:
    sheets = []
    for title, rows in tables.items():
        place = f"{path}, sheet {title!r}"
        columns, lines, typed = _collect(place, enumerate(rows, start=1), typed=True)
        generic = re.fullmatch(r"(?i)(sheet|tabelle|feuil|hoja|工作表|лист) ?\d*|data", title)
        name = path.stem if generic or len(tables) == 1 else title
        sheets.append(Sheet(place, name, columns, lines, "", typed))
    return sheets


def _cell_text(value: Any, number_format: str = "") -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if float(value).is_integer() and abs(value) < 1e15:
        digits = len(number_format) if set(number_format) == {"0"} else 1  # As in 007.
        return _Number(f"{int(value):0{digits}d}")
    return _Number(repr(value))
