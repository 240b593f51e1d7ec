"""The fast ways to read give exactly what the careful ones give."""

import io
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ffasm_core import UserError, read_panel
from ffasm_core.io.formats import text
from ffasm_core.io.formats.sheets import sheet_from_chunks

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
