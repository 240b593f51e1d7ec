"""The fast ways to read give exactly what the careful ones give."""

import io
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from ffasm_core import UserError, read_panel
from ffasm_core.io import duplicates, numbers
from ffasm_core.io.formats import text
from ffasm_core.io.formats.sheets import Sheet, sheet_from_chunks, trimmed
from ffasm_core.io.options import ReadOptions
from ffasm_core.io.plain_numbers import PlainNumbers, read_plain_numbers

PLAIN_CELLS = st.sampled_from(["a", "1.5", "", " b ", "é", '"c"', '"d,e"', '"f""g"', "\t"])
ODD_CELLS = st.text('a1,;" \n\r\ufeff\0\x0c\u2028\\', max_size=5)


@st.composite
def csv_texts(draw):
    """Tables with a few odd cells put in."""
    width = draw(st.integers(2, 4))
    row = st.lists(PLAIN_CELLS, min_size=width, max_size=width)
    rows = draw(st.lists(row, min_size=1, max_size=6))
    for cell in draw(st.lists(ODD_CELLS, max_size=2)):
        draw(st.sampled_from(rows))[draw(st.integers(0, width - 1))] = cell
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    return end.join(map(",".join, rows)) + draw(st.sampled_from(["", end, end * 2]))


def cells_and_lines(content, block_size):
    chunks = text._chunks("a.csv", io.StringIO(content, newline=""), ",", block_size)
    try:
        sheet = sheet_from_chunks("a.csv", "a", chunks)
    except UserError as error:
        return str(error)
    return sheet.head(sheet.n_rows), sheet.lines.tolist()


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(csv_texts(), st.sampled_from([1, 7, 20, 1000]))
def test_blocks_read_by_arrow_are_as_the_csv_module_reads_the_whole(content, block_size):
    with patch.object(text, "_plain_columns", return_value=None):
        careful = cells_and_lines(content, len(content) + 1)
    assert cells_and_lines(content, block_size) == careful


def test_only_an_odd_block_is_read_slowly_and_later_lines_keep_their_numbers(tmp_path, monkeypatch):
    rows = [f'"s{i}",gdp,{t},{i + t}' for i in range(400) for t in (1, 2, 3)]
    rows[3] = '"two\nlines",gdp,1,2'
    rows[1100] = "s366,gdp,3,oops"
    (tmp_path / "a.csv").write_text("\n".join(["A title", "subject,covariate,time,value", *rows]))
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 1)
    with (
        patch.object(text, "chunks_of_rows", wraps=text.chunks_of_rows) as slow,
        pytest.raises(UserError, match="line 1104, column 'value': 'oops'"),
    ):
        read_panel(tmp_path)
    assert slow.call_count == 1


NUMBER_PARTS = [
    ["", "", "-", "+", "--", "+-", "(", "$"],
    ["", "0", "1", "12", "012", "123", "1234", "1,234", "１", "nan", "0x1"],
    ["", "", ".", ".5", ".50", ".500", ".5001", ",5", ".234.567"],
    ["", "", "", "e1", "e12", "E-03", "e999", "e", "%", ")", " p"],
]
NUMBER_CELLS = st.tuples(*map(st.sampled_from, NUMBER_PARTS)).map("".join)


def nothing_plain(column):
    return PlainNumbers(np.full(len(column), np.nan), np.zeros(len(column), dtype=bool))


def reading_of(sheet, options):
    column = numbers.scan_column(sheet, 0, options)
    values = [column.values("point"), column.values("comma")]
    return [column.text.to_pylist(), column.missing, *column.readable.values(), *values]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.lists(NUMBER_CELLS, max_size=3), min_size=1, max_size=12),
    st.sampled_from([(), ("12", "-1.5")]),
    st.booleans(),
)
def test_plain_numbers_are_as_the_patterns_read_them(chunks, marks, are_stored):
    column = pa.chunked_array([pa.array(["9", *cells])[1:] for cells in chunks])
    could_be_stored = pd.to_numeric(column.to_pandas(), errors="coerce").notna().to_numpy()
    stored = [could_be_stored & are_stored]
    sheet = Sheet("a.csv", "a", [column], np.arange(len(column)), stored_as_number=stored)
    with patch.object(numbers, "read_plain_numbers", nothing_plain):
        careful = reading_of(sheet, ReadOptions(missing=marks))
    for fast, expected in zip(reading_of(sheet, ReadOptions(missing=marks)), careful, strict=True):
        assert_array_equal(fast, expected)


def test_a_header_and_gaps_do_not_stop_the_shortcut():
    plain = read_plain_numbers(pa.chunked_array([["value", "1.25", "", "NA", "-1.250", "7"]]))
    assert_array_equal(plain.values, [np.nan, 1.25, np.nan, np.nan, -1.25, 7])
    assert plain.fits_comma.tolist() == [False, False, False, False, True, True]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.lists(st.text("a~é \t\u00a0", max_size=3), min_size=1, max_size=2))
def test_cells_are_trimmed_as_python_trims_them(cells):
    assert trimmed(pa.array(cells)).to_pylist() == [cell.strip() for cell in cells]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(*map(st.sampled_from, ["ab", "xy", [0.0, -0.0, 1.5]])), min_size=1))
def test_the_quick_search_for_duplicates_agrees_with_a_set(points):
    table = pd.DataFrame(points, columns=["subject", "covariate", "time"])
    table = table.astype({"subject": "category", "covariate": "category"})
    assert duplicates._surely_distinct(table) == (len(set(points)) == len(points))
