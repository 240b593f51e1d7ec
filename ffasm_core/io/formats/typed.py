"""Excel and Parquet files, whose cells have types of their own."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .sheets import MOST_BYTES, MOST_CELLS, PADDING, Number, Sheet, collect_columns, require_within

_LARGEST_WHOLE_WORKBOOK = 50_000_000  # Only a workbook that is loaded whole shows merged cells.


def load_parquet(path: Path) -> list[Sheet]:
    file = pq.ParquetFile(path)
    require_within(path, file.metadata.num_rows * file.metadata.num_columns, MOST_CELLS, "cells")
    table, columns, typed = file.read(), [], []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if isinstance(column.type, pa.ExtensionType):  # Such as pandas' periods.
            column = pa.chunked_array([pa.array(column.to_pandas().astype("str"))])
        text = pc.utf8_trim(column.cast(pa.string()).fill_null(""), PADDING)
        header = "" if name.startswith("__index_level_") else name.strip(PADDING)
        columns.append(pa.chunked_array([pa.array([header]), *text.chunks]))
        numeric = pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
        typed.append(np.arange(len(table) + 1) > 0 if numeric else np.zeros(len(table) + 1, bool))
    return [
        Sheet(str(path), path.stem, columns, np.arange(len(table) + 1, dtype=np.int32), "", typed)
    ]


def load_xlsx(path: Path) -> list[Sheet]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    require_within(path, unpacked, MOST_BYTES, "bytes unpacked")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles.
        book = openpyxl.load_workbook(file, unpacked > _LARGEST_WHOLE_WORKBOOK, data_only=True)
        return _workbook(path, {sheet.title: _xlsx_rows(sheet) for sheet in book.worksheets})


def _xlsx_rows(sheet: Any) -> Iterator[list[str]]:
    merged: dict[tuple[int, int], Any] = {}
    if hasattr(sheet, "merged_cells"):
        require_within(sheet.title, sheet.max_row * sheet.max_column, MOST_CELLS, "cells")
        for area in sheet.merged_cells.ranges:  # A name that spans rows holds for each.
            top = sheet.cell(area.min_row, area.min_col)
            merged |= {(i, area.min_col): top for i in range(area.min_row, area.max_row + 1)}
    else:
        sheet.reset_dimensions()  # Some programs record a wrong size.
    for i, row in enumerate(sheet.iter_rows(), start=1):
        cells = (merged.get((i, j), cell) for j, cell in enumerate(row, start=1))
        yield [_cell_text(cell.value, cell.number_format or "") for cell in cells]


def load_xls(path: Path) -> list[Sheet]:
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
        columns, lines, typed = collect_columns(place, enumerate(rows, start=1), typed=True)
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
        return Number(f"{int(value):0{digits}d}")
    return Number(repr(value))
