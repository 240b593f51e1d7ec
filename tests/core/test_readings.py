"""What the reader records of each sheet, and the columns that describe a subject."""

import json

import pytest

from ffasm_core.io.options import Known, ReadOptions
from ffasm_core.io.reader import read_table
from ffasm_core.io.reading import Reading, Role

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
