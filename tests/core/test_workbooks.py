"""Workbooks read alike as .xlsx and .xls, and nothing in them is lost in silence."""

import re
import zipfile
from datetime import date, timedelta

import openpyxl
import pytest
import xlwt
from numpy.testing import assert_array_equal

from ffasm_core import UserError, read_panel
from ffasm_core.io.formats.base import InputFile
from ffasm_core.io.formats.loading import load_sheets

TABLE = [["id", 2001, 2002, 2003], ["a", 1, 2, 3], ["b", 4, 5, 6.5]]


def write_xlsx(path, sheets, hidden=(), merged=()):
    """A cell is a value, or a value and its format. ``merged`` has the first column's rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for i, j, value, number_format in cells_of(rows):
            sheet.cell(i + 1, j + 1, value).number_format = number_format
        for top, bottom in merged:
            sheet.merge_cells(f"A{top + 1}:A{bottom + 1}")
    book.save(path)


def write_xls(path, sheets, hidden=(), merged=()):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        sheet.visibility = int(title in hidden)
        for i, j, value, number_format in cells_of(rows):
            value = value / timedelta(days=1) if isinstance(value, timedelta) else value
            sheet.write(i, j, value, xlwt.easyxf(num_format_str=number_format))
        for top, bottom in merged:
            sheet.merge(top, bottom, 0, 0)
    book.save(path)


def cells_of(rows):
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if cell is not None:
                yield i, j, *(cell if isinstance(cell, tuple) else (cell, "General"))


@pytest.fixture(params=["xlsx", "xls"])
def workbook(request, tmp_path):
    def workbook(sheets, **settings):
        path = tmp_path / f"book.{request.param}"
        {"xlsx": write_xlsx, "xls": write_xls}[request.param](path, sheets, **settings)
        return path

    return workbook


def test_merged_and_zero_padded_ids_hold_for_each_of_their_rows(workbook):
    rows = [
        ["id", "series", 2001, 2002],
        [(7, "000"), "gdp", 1, 2],
        [None, "jobs", 3, 4],
        [(12, "000"), "gdp", 5, 6],
        [None, "jobs", 7, 8.5],
    ]
    curves = read_panel(workbook({"Sheet1": rows}, merged=[(1, 2), (3, 4)]))
    assert curves.subjects == ("007", "012")
    assert_array_equal(curves.values("jobs"), [[3, 4], [7, 8.5]])


def test_dates_times_and_durations_become_the_same_text(workbook):
    row = [
        (date(2021, 3, 1), "yyyy-mm-dd"),
        (timedelta(hours=7, minutes=5), "hh:mm"),
        (timedelta(hours=47, minutes=59), "[h]:mm"),
        True,
    ]
    (sheet,) = load_sheets(InputFile(workbook({"Sheet1": [row]}), None, (), []))
    assert sheet.head(1) == [("2021-03-01T00:00:00", "07:05:00", "47:59:00", "True")]


def test_a_hidden_sheet_is_read_only_if_it_is_named(workbook, capsys):
    path = workbook({"gdp": TABLE, "jobs": TABLE, "draft": TABLE}, hidden=["draft"])
    assert read_panel(path).names == ("gdp", "jobs")
    assert "left out the hidden sheet 'draft'" in capsys.readouterr().err
    assert read_panel(path, sheet=["Draft", "gdp"]).names == ("draft", "gdp")
    assert "left out 'jobs'" in capsys.readouterr().err
    assert read_panel(path, sheet="jobs").names == ("jobs",)
    with pytest.raises(UserError, match=r"no sheet 'job'\. Did you mean 'jobs'"):
        read_panel(path, sheet="job")


def test_a_far_cell_keeps_its_row_number_and_the_gap_takes_no_room(workbook):
    path = workbook({"Sheet1": [*TABLE, *[[]] * 5000, ["The end"]]})
    (sheet,) = load_sheets(InputFile(path, None, (), []))
    assert sheet.n_rows < 20
    assert (sheet.lines[-1], sheet.cell(-1, 0)) == (5004, "The end")


def with_formulas(folder, saved):
    """A workbook whose cells D2 and D3 are formulas. ``saved`` has the XML of their values."""
    rows = [TABLE[0], ["a", 1, 2, "=B2+C2"], ["b", 4, 5, "=B3+C3"]]
    write_xlsx(folder / "plain.xlsx", {"gdp": rows})
    path = folder / "gdp.xlsx"
    with zipfile.ZipFile(folder / "plain.xlsx") as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            xml = source.read(name).decode()
            for row, (kind, value) in enumerate(saved, start=2):
                cell = f'<c r="D{row}" t="{kind}"><f>B{row}+C{row}</f>{value}</c>'
                xml = re.sub(f'<c r="D{row}".*?</c>', cell, xml)
            target.writestr(name, xml)
    return path


@pytest.mark.parametrize("value", ["", "<v/>", "<v>0</v>"])
def test_formulas_without_saved_values_are_named(tmp_path, value):
    with pytest.raises(UserError, match=r"sheet 'gdp'.*'D2', 'D3'.*Open the workbook.*save"):
        read_panel(with_formulas(tmp_path, [("n", value)] * 2))


@pytest.mark.parametrize(
    ("first", "expected"), [(("n", "<v>0</v>"), 0), (("str", "<v></v>"), float("nan"))]
)
def test_formulas_are_read_as_their_saved_values(tmp_path, first, expected):
    curves = read_panel(with_formulas(tmp_path, [first, ("n", "<v>9</v>")]))
    assert_array_equal(curves.values("gdp"), [[1, 2, expected], [4, 5, 9]])


def with_replaced(path, replacements):
    """The rows of a workbook, once these texts are replaced in its XML."""
    with zipfile.ZipFile(path) as book:
        members = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, content in members.items():
            for old, new in replacements.items():
                content = content.replace(old.encode(), new.encode())
            book.writestr(name, content)
    (sheet,) = load_sheets(InputFile(path, None, (), []))
    return sheet.head(sheet.n_rows)


@pytest.mark.parametrize("number", [27, 31, 57])
def test_east_asian_formats_of_dates(tmp_path, number):
    write_xlsx(tmp_path / "a.xlsx", {"a": [[(44256, "mm-dd-yy"), 44256]]})
    rows = with_replaced(tmp_path / "a.xlsx", {'numFmtId="14"': f'numFmtId="{number}"'})
    assert rows == [("2021-03-01T00:00:00", "44256")]


def test_a_strict_workbook(tmp_path):
    write_xlsx(tmp_path / "a.xlsx", {"a": TABLE})
    strict = {
        f"schemas.openxmlformats.org/{part}/2006/": f"purl.oclc.org/ooxml/{part}/"
        for part in ("spreadsheetml", "officeDocument", "drawingml")
    }
    assert with_replaced(tmp_path / "a.xlsx", strict) == [tuple(map(str, row)) for row in TABLE]


@pytest.mark.parametrize("write", [write_xlsx, write_xls])
def test_durations_below_a_second(tmp_path, write):
    rows = [["a", (timedelta(seconds=k / 4), "[h]:mm:ss.000"), k] for k in (1, 2, 3)]
    write(tmp_path / "a", {"a": [["id", "time", "x"], *rows]})
    assert 3600 * read_panel(tmp_path / "a").times("x") == pytest.approx([0.25, 0.5, 0.75])
