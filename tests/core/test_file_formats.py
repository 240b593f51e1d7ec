"""A new file format needs one loader and one registration."""

import json

import pytest
from numpy.testing import assert_array_equal

from ffasm_core import UserError, read_panel
from ffasm_core.io.formats import loading
from ffasm_core.io.formats.base import FileFormat
from ffasm_core.io.formats.sheets import sheet_from_rows

ROWS = [
    ["subject", "covariate", "2001", "2002"],
    ["Chile", "gdp", "1", "2"],
    ["Peru", "gdp", "3", "4.5"],
]


def load_toy(file):
    """A first line to skip, and then a JSON list for each row."""
    rows = map(json.loads, file.path.read_text().splitlines()[1:])
    return [sheet_from_rows(str(file.path), file.path.stem, enumerate(rows, start=2))]


def write_toy(path, rows=ROWS):
    path.write_text("\n".join(["TOY TABLE", *map(json.dumps, rows)]))
    return path


@pytest.fixture
def register(monkeypatch):
    def register(signature=b""):
        toy = FileFormat("Toy", (".toy",), load_toy, signature)
        monkeypatch.setattr(loading, "FORMATS", [*loading.FORMATS, toy])

    return register


@pytest.mark.parametrize(
    ("signature", "name"), [(b"", "a.TOY"), (b"TOY TABLE", "a.toy"), (b"TOY TABLE", "wrong.csv")]
)
def test_a_registered_format_is_found_in_a_folder_and_read(tmp_path, register, signature, name):
    write_toy(tmp_path / name)
    with pytest.raises(UserError):
        read_panel(tmp_path)
    register(signature)
    curves = read_panel(tmp_path)
    assert curves.subjects == ("Chile", "Peru")
    assert_array_equal(curves.times("gdp"), [2001, 2002])
    assert_array_equal(curves.values("gdp"), [[1, 2], [3, 4.5]])


def test_text_under_the_suffix_of_a_format_with_a_signature_is_read_as_text(tmp_path):
    (tmp_path / "a.xls").write_text("\n".join(map(",".join, ROWS)))
    assert_array_equal(read_panel(tmp_path).values("gdp"), [[1, 2], [3, 4.5]])


def test_messages_name_a_registered_format_and_its_rows(tmp_path, register):
    register()
    with pytest.raises(UserError, match=r"holds no CSV, TSV, Excel, Parquet, .* or Toy file"):
        read_panel(tmp_path)
    path = write_toy(tmp_path / "a.toy", [*ROWS, ["Cuba", "gdp", "5", "six"]])
    with pytest.raises(UserError, match="row 5, column '2002': 'six'"):
        read_panel(path)
    path.write_text("TOY TABLE\n[broken")
    with pytest.raises(UserError, match="is damaged, or is no Toy file"):
        read_panel(path)
