"""Excel workbooks. Their libraries are slow to import, so that waits until one is needed."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, time, timedelta
from itertools import groupby, islice
from pathlib import Path
from typing import IO, TYPE_CHECKING

from ...checks import listing
from ...errors import UserError
from .base import FileFormat, InputFile
from .sheets import NumberCell, Sheet, sheet_from_rows
from .worksheet_xml import survey_worksheet

if TYPE_CHECKING:
    import xlrd
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

WORKBOOK_MEMBER = re.compile(r"xl/workbook\w*\.xml")  # It tells a workbook from any other zip.
_CALCULATE_ON_OPENING = re.compile(rb'fullCalcOnLoad="(1|true)"')
_DEFAULT_TITLE = re.compile(r"(?i)(sheet|tabelle|feuil|hoja|工作表|лист) ?\d*|data")
_MOST_EMPTY_ROWS = 10
_STRICT, _USUAL = b"http://purl.oclc.org/ooxml/", b"http://schemas.openxmlformats.org/"
# Built-in formats of dates and times in Chinese, Japanese, Korean and Thai.
_ASIAN_DATES = {*range(27, 37), *range(50, 59), *range(71, 82)}
_ELAPSED_FORMAT = re.compile(r"(?i)\[(h+|m+|s+)\]")


@dataclass(frozen=True)
class _Merged:
    """The first column of a merged area, and its first and last rows. All count from 0."""

    column: int
    top: int
    bottom: int


def load_xlsx(file: InputFile) -> list[Sheet]:
    import openpyxl

    with zipfile.ZipFile(file.path) as archive:
        file.tally.add_bytes(file.place, sum(member.file_size for member in archive.infolist()))
        settings = archive.read(next(filter(WORKBOOK_MEMBER.fullmatch, archive.namelist())))
    awaits_calculation = _CALCULATE_ON_OPENING.search(settings) is not None
    is_strict = _STRICT in settings
    with (
        _as_transitional(file.path) if is_strict else file.path.open("rb") as stream,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", module="openpyxl")  # They concern styles.
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        if not file.uncorrected:  # openpyxl has no public way to call a style a date's.
            styles = enumerate(book._cell_styles)
            asian = {k for k, style in styles if style.numFmtId in _ASIAN_DATES}
            book._date_formats = {*book._date_formats, *asian}
        is_visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
        rows_by_title = {
            title: _xlsx_rows(_place(file, title), book[title], awaits_calculation)
            for title in _titles_to_read(file, is_visible)
        }
        return _sheets(file, rows_by_title, n_in_book=len(is_visible))


def _as_transitional(path: Path) -> IO[bytes]:
    """A Strict workbook under the usual namespaces, which are all that openpyxl knows."""
    copy = io.BytesIO()
    with zipfile.ZipFile(path) as strict, zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED) as usual:
        for name in strict.namelist():
            content = re.sub(_STRICT + rb"(\w+)/", _USUAL + rb"\1/2006/", strict.read(name))
            usual.writestr(name, content, compresslevel=1)
    return copy


def _xlsx_rows(
    place: str, sheet: "ReadOnlyWorksheet", awaits_calculation: bool
) -> Iterator[list[str]]:
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as xml:  # openpyxl has no public way to a sheet's XML.
        survey = survey_worksheet(place, xml)
    if cells := survey.uncalculated(awaits_calculation):
        raise UserError(
            f"{place}: the formulas in {listing(cells)} have no saved values. Open the workbook "
            "in Excel or LibreOffice, let it calculate, and save it."
        )
    corners = map(range_boundaries, survey.merged)
    merged = [_Merged(left - 1, top - 1, bottom - 1) for left, top, _, bottom in corners]
    sheet.reset_dimensions()  # Some programs record a wrong size.
    rows = ([_cell_text(c.value, c.number_format or "") for c in row] for row in sheet.iter_rows())
    return _fill_merged(rows, merged)


def load_xls(file: InputFile) -> list[Sheet]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file.path, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
        )
    except xlrd.XLRDError as error:
        if not re.search("Can't find workbook|encrypted", str(error)):
            raise
        raise UserError(
            f"{file.place} is a workbook with a password, or another Office document such as "
            "Word's. Save its table as CSV, or as .xlsx without a password."
        ) from error
    is_visible = {sheet.name: sheet.visibility == 0 for sheet in book.sheets()}
    rows_by_title = {
        title: _xls_rows(book, book.sheet_by_name(title))
        for title in _titles_to_read(file, is_visible)
    }
    return _sheets(file, rows_by_title, n_in_book=len(is_visible))


def _xls_rows(book: "xlrd.Book", sheet: "xlrd.sheet.Sheet") -> Iterator[list[str]]:
    import xlrd

    formats = {key: entry.format_str or "" for key, entry in book.format_map.items()}
    format_of_style = {k: formats.get(style.format_key, "") for k, style in enumerate(book.xf_list)}

    def text(cell: xlrd.sheet.Cell) -> str:
        number_format = format_of_style.get(cell.xf_index, "")
        if cell.ctype == xlrd.XL_CELL_DATE:
            if cell.value < 1 or _ELAPSED_FORMAT.search(number_format):
                return _cell_text(timedelta(days=cell.value))
            return _cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return _cell_text(bool(cell.value))
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else _cell_text(cell.value, number_format)

    merged = [_Merged(left, top, below - 1) for top, below, left, _ in sheet.merged_cells]
    return _fill_merged(([text(cell) for cell in row] for row in sheet.get_rows()), merged)


def _titles_to_read(file: InputFile, is_visible: Mapping[str, bool]) -> list[str]:
    """A hidden sheet is read only if the user names it."""
    if file.sheet or file.raw_cells:
        return file.choose(list(is_visible))
    if hidden := [title for title, visible in is_visible.items() if not visible]:
        file.notes.append(
            f"{file.place}: left out the hidden sheet {listing(hidden)}; --sheet can name it."
        )
    return [title for title, visible in is_visible.items() if visible]


def _fill_merged(rows: Iterable[list[str]], merged: Iterable[_Merged]) -> Iterator[list[str]]:
    """A name that spans rows holds for each."""
    starting_at = defaultdict(list)
    for area in merged:
        starting_at[area.top].append(area)
    spanning: dict[_Merged, str] = {}
    for i, row in enumerate(rows):
        spanning = {area: text for area, text in spanning.items() if i <= area.bottom}
        spanning |= {
            area: row[area.column] for area in starting_at.get(i, ()) if area.column < len(row)
        }
        for area, text in spanning.items():
            row += [""] * (area.column + 1 - len(row))
            row[area.column] = text
        yield row


def _place(file: InputFile, title: str) -> str:
    return f"{file.place}, sheet {title!r}"


def _sheets(
    file: InputFile, rows_by_title: dict[str, Iterator[list[str]]], n_in_book: int
) -> list[Sheet]:
    """A sheet is named after its file, unless its own title tells it from the other sheets."""
    sheets = []
    for title, rows in rows_by_title.items():
        name = file.path.stem if n_in_book == 1 or _DEFAULT_TITLE.fullmatch(title) else title
        sheets.append(sheet_from_rows(_place(file, title), name, _numbered(rows), typed=True))
    return sheets


def _numbered(rows: Iterable[list[str]]) -> Iterator[tuple[int, list[str]]]:
    """Long runs of empty rows are cut short. One styled cell can make a million of them."""
    for is_filled, run in groupby(enumerate(rows, start=1), key=lambda pair: any(pair[1])):
        yield from islice(run, None if is_filled else _MOST_EMPTY_ROWS)


def _cell_text(value: object, number_format: str = "") -> str:
    if isinstance(value, timedelta):
        whole, milliseconds = divmod(round(1000 * abs(value).total_seconds()), 1000)
        minutes, seconds = divmod(whole, 60)
        sign = "-" if value < timedelta(0) else ""
        fraction = f".{milliseconds:03d}" if milliseconds else ""
        return f"{sign}{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}{fraction}"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if float(value).is_integer() and abs(value) < 2**63:
        digits = len(number_format) if set(number_format) == {"0"} else 1  # As in 007.
        return NumberCell(f"{int(value):0{digits}d}")
    return NumberCell(repr(value))


XLSX = FileFormat("Excel", (".xlsx", ".xlsm"), load_xlsx, signature=rb"PK\x03\x04")
XLS = FileFormat("Excel", (".xls",), load_xls, signature=rb"\xd0\xcf\x11\xe0")
