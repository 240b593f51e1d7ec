"""What the reader records of each sheet, and the columns that describe a subject."""

import json

import pytest

from ffasm_core import read_panel
from ffasm_core.io.options import Known, ReadOptions
from ffasm_core.io.reader import read_table
from ffasm_core.io.reading import Reading, Role
from ffasm_core.io.table import Table

PEOPLE = """name,chart_no,sex,age,unit,died,1,2,3
Ann,17,f,31.5,kg,0,5.5,6.5,7.5
Bob,12,m,44,kg,1,4.5,6.5,2.5
Cy,40,m,,kg,1,3.5,1.5,7.5
Di,33,F,58,kg,0,2.5,6.5,9.5
"""


@pytest.fixture
def read(tmp_path):
    def read(text, known=None, **options):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return read_table([tmp_path / "a.csv"], ReadOptions(**options), known or Known())

    return read


def test_columns_of_the_subject_are_scalars_names_or_reserved(read):
    data = read(PEOPLE, Known(reserved=frozenset(["died"])))
    assert data.scalars.fillna(-1).to_dict("list") == {
        "sex": ["F", "m", "m", "F"],
        "age": [31.5, 44, -1, 58],
    }
    assert data.reserved["died"].to_dict() == {"Ann": 0, "Bob": 1, "Cy": 1, "Di": 0}
    assert data.other_names["Bob"] == ["12"]
    assert data.readings[0].labels(Role.UNUSED) == ["unit"]


def test_a_reading_survives_json(read):
    (reading,) = read(PEOPLE).readings
    assert Reading.from_json(json.loads(json.dumps(reading.to_json()))) == reading
    assert reading.describe()[0] == "Subjects: column 'name'"


def stored(data):
    """What ``predict`` knows of a fit."""
    readings = [Reading.from_json(json.loads(json.dumps(r.to_json()))) for r in data.readings]
    return Known(covariates=frozenset(data.names("covariate")), readings=tuple(readings))


def test_a_column_that_never_changes_within_a_subject_is_a_scalar(read, tmp_path):
    text = "id,time,age,x\nA,1,30,1.5\nA,2,30,2\nB,1,41,3\nB,2,41,3\n"
    data = read(text)
    assert (data.names("covariate"), data.scalars["age"].tolist()) == (["x"], [30, 41])
    assert read(text, exclude=["age"]).scalars.columns.empty
    assert read(text, Known(covariates=frozenset(["age"]))).names("covariate") == ["age", "x"]
    assert read_panel(tmp_path / "a.csv").names == ("age", "x")
    flat = read("id,time,age,x\nB,1,41,3\nB,2,41,3\n", stored(data))
    assert (flat.names("covariate"), flat.scalars["age"].tolist()) == (["x"], [41])


def test_a_stored_reading_settles_what_a_small_file_leaves_open(read):
    fitted = read("id;when;x\nA;01/02/2020;1,5\nA;13/02/2020;2\nA;01/03/2020;3\n", time="when")
    (reading,) = fitted.readings
    assert (reading.first_time.label, reading.first_time.meaning) == (
        "01/02/2020",
        "1 February 2020",
    )
    new = read("id;when;x\nB;01/02/2020;1.234\nB;01/03/2020;7\n", stored(fitted)).table
    assert new["value"].tolist() == [1234, 7]
    assert new["time"].tolist() == fitted.table["time"].iloc[[0, 2]].tolist()


def test_a_stored_reading_leaves_another_layout_alone_and_names_a_new_file(read, tmp_path):
    known = stored(read("id,1,2,3\nA,1.5,2,3\nB,4,5,4\n"))
    assert len(read("id,time,a\nC,1,1.5\nC,2,3\n", known).table) == 2
    (tmp_path / "new.csv").write_text("id,1,2,3\nC,1.5,2,3\n")
    assert read_table([tmp_path / "new.csv"], ReadOptions(), known).names("covariate") == ["a"]


@pytest.mark.parametrize(
    ("labels", "is_noted"),
    [
        ("Nov,Dec,Jan,Feb", True),
        ("15 Nov,15 Dec,15 Jan,15 Feb", True),
        ("22:00,23:00,00:00,01:00", True),
        ("Jan,Feb,Nov,Dec", False),
        ("Apr,Mar,Feb,Jan", False),
        ("2011,2012,2001,2002", False),
    ],
)
def test_labels_that_start_again_midway_are_pointed_out(read, labels, is_noted):
    wide = f"name,{labels}\nAnn,1.5,2,3,4\nBob,5,6.5,7,9\n"
    rows = [f"{name},{t},{len(t)}.5\n" for name in ("Ann", "Bob") for t in labels.split(",")]
    for text in (wide, "name,time,value\n" + "".join(rows)):
        assert ("New Year or midnight" in " ".join(read(text).notes)) == is_noted


def test_a_row_for_each_year_and_a_column_for_each_month(read):
    text = "name,year,Jan,Feb,Mar\nAnn,2001,1.5,2,3\nAnn,2002,4,5,6\nBob,2002.0,7,8,9\n"
    assert read(text, layout="long").names("covariate") == ["Feb", "Jan", "Mar"]
    data = read(text)
    for table in (data.table, read(text, Known(readings=tuple(data.readings))).table):
        months = (12 * (table["time"] - 2001)).round()
        assert sorted(zip(table["value"], months, strict=True)) == list(
            zip([1.5, *range(2, 10)], [0, 1, 2, 12, 13, 14, 12, 13, 14], strict=True)
        )


def test_a_series_with_one_time_is_no_covariate(read):
    rows = "Ann,age,0,31\nBob,age,0,44\nAnn,hr,1,60\nAnn,hr,2,62\nBob,hr,1,70\nBob,hr,2,75\n"
    data = read(f"subject,covariate,time,value\n{rows}")
    assert list(data.curves().names) == ["hr"]
    assert "Left out 'age'" in " ".join(data.notes)


def test_measurements_are_not_searched_for_the_subjects_of_the_response(read, rng, monkeypatch):
    """In a file of millions of rows, that would take more memory than all the rest."""
    sizes, factorize = [], Table.factorize

    def counting(table, column):
        cells = factorize(table, column)
        sizes.append(len(cells.texts))
        return cells

    monkeypatch.setattr(Table, "factorize", counting)
    rows = [f"{name},a,{time},{rng.random():.8f}\n" for name in "xyz" for time in range(100)]
    read("subject,covariate,time,value\n" + "".join(rows), Known(subjects=frozenset("xyz")))
    assert max(sizes) == 100
