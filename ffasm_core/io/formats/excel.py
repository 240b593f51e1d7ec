"""Excel workbooks. Their libraries are slow to import, so that waits until one is needed."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from pathlib import Path
from typing import TYPE_CHECKING

from .base import FileFormat, InputFile
from .sheets import MOST_BYTES, MOST_CELLS, NumberCell, Sheet, require_within, sheet_from_rows

if TYPE_CHECKING:
    import xlrd
    from openpyxl.cell import Cell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet
    from openpyxl.worksheet.worksheet import Worksheet

_LARGEST_WHOLE_WORKBOOK = 50_000_000  # Only a workbook that is loaded whole shows merged cells.
_DEFAULT_TITLE = re.compile(r"(?i)(sheet|tabelle|feuil|hoja|工作表|лист) ?\d*|data")


def load_xlsx(file: InputFile) -> list[Sheet]:
    import openpyxl

    with zipfile.ZipFile(file.path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    require_within(file.path, unpacked, MOST_BYTES, "bytes unpacked")
    with file.path.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles.
        book = openpyxl.load_workbook(
            stream, read_only=unpacked > _LARGEST_WHOLE_WORKBOOK, data_only=True
        )
        return _sheets(file.path, {sheet.title: _xlsx_rows(sheet) for sheet in book.worksheets})


def _xlsx_rows(sheet: "Worksheet | ReadOnlyWorksheet") -> Iterator[list[str]]:
    merged: dict[tuple[int, int], Cell] = {}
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


def load_xls(file: InputFile) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file.path, logfile=io.StringIO())
    rows_by_title = {sheet.name: _xls_rows(sheet, book.datemode) for sheet in book.sheets()}
    return _sheets(file.path, rows_by_title)


def _xls_rows(sheet: "xlrd.sheet.Sheet", datemode: int) -> Iterator[list[str]]:
    import xlrd

    def text(cell: xlrd.sheet.Cell) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _cell_text(xlrd.xldate_as_datetime(cell.value, datemode))
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else _cell_text(cell.value)

    for row in sheet.get_rows():
        yield [text(cell) for cell in row]


def _sheets(path: Path, rows_by_title: dict[str, Iterator[list[str]]]) -> list[Sheet]:
    """A sheet is named after its file, unless its own title tells it from the other sheets."""
    sheets = []
    for title, rows in rows_by_title.items():
        place = f"{path}, sheet {title!r}"
        name = path.stem if len(rows_by_title) == 1 or _DEFAULT_TITLE.fullmatch(title) else title
        sheets.append(sheet_from_rows(place, name, enumerate(rows, start=1), typed=True))
    return sheets


def _cell_text(value: object, number_format: str = "") -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if float(value).is_integer() and abs(value) < 1e15:
        digits = len(number_format) if set(number_format) == {"0"} else 1  # As in 007.
        return NumberCell(f"{int(value):0{digits}d}")
    return NumberCell(repr(value))


XLSX = FileFormat("Excel", (".xlsx", ".xlsm"), load_xlsx, signature=b"PK\x03\x04")
XLS = FileFormat("Excel", (".xls",), load_xls, signature=b"\xd0\xcf\x11\xe0")
