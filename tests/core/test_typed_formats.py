"""Parquet, Stata, SPSS, SAS, R and .ts files read as their users see them."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core import UserError, read_panel
from ffasm_core.io.formats.base import InputFile
from ffasm_core.io.formats.loading import load_sheets
from ffasm_core.io.options import ReadOptions
from ffasm_core.io.response import read_dataset

R_FILES = Path(__file__).parents[1] / "reference/r_files"
MONTHS = pd.date_range("2021-01-01", periods=3, freq="MS")
GDP = np.array([[4, 5, 6.125], [1.5, 2, np.nan]])  # Of Chile and Perú.
LONG = pd.DataFrame({"country": np.repeat([1, 2], 3), "date": [*MONTHS] * 2, "gdp": GDP.ravel()})
COUNTRIES = {"country": {1: "Chile", 2: "Perú"}}


def rows_of(path, **settings):
    notes = []
    sheet, *_ = load_sheets(InputFile(path, None, (), notes, **settings))
    return sheet.head(sheet.n_rows), " ".join(notes)


def assert_is_the_panel(curves):
    assert curves.subjects == ("Chile", "Perú")
    assert_allclose(curves.times("gdp"), 2021 + np.arange(3) / 12, rtol=1e-14)
    assert_array_equal(curves.values("gdp"), GDP)


def write_stata(frame, path, labels, **settings):
    frame.to_stata(path, write_index=False, value_labels=labels, **settings)


def write_spss(frame, path, labels, **settings):
    pyreadstat.write_sav(frame, path, variable_value_labels=labels, **settings)


@pytest.mark.parametrize(
    ("write", "settings"),
    [
        (write_stata, {"version": 114, "convert_dates": {"date": "tm"}}),
        (write_stata, {"version": 118, "convert_dates": {"date": "td"}}),
        (write_spss, {}),
        (write_spss, {"compress": True}),
    ],
)
def test_labels_and_dates_of_curves_and_response(tmp_path, write, settings):
    write(LONG, tmp_path / "curves", COUNTRIES, **settings)
    response = pd.DataFrame({"country": [2, 1], "y": [0, 1]})
    write(response, tmp_path / "y", COUNTRIES | {"y": {0: "low", 1: "high"}})
    dataset = read_dataset([tmp_path / "curves"], ReadOptions(), tmp_path / "y")
    assert_is_the_panel(dataset.curves)
    assert dataset.y.to_dict() == {"Chile": "high", "Perú": "low"}
    dataset = read_dataset([tmp_path / "curves"], ReadOptions(labelled="codes"), tmp_path / "y")
    assert dataset.y.to_dict() == {"1": 1, "2": 0}


@pytest.mark.parametrize("write", [write_stata, write_spss])
def test_scales_and_partly_labelled_values_stay_numbers(tmp_path, write):
    frame = pd.DataFrame({"id": [1, 2], "a1": [1, 2], "a2": [2, 2], "a3": [2, 1], "pay": [5, -9]})
    scale = dict.fromkeys(["a1", "a2", "a3"], {1: "poor", 2: "good"})  # noqa: RUF024
    write(frame, tmp_path / "a", {"id": {1: "Ann", 2: "Ann"}, "pay": {-9: "refused"}} | scale)
    rows, notes = rows_of(tmp_path / "a")
    assert rows[1:] == [("Ann (1)", "1", "2", "2", "5"), ("Ann (2)", "2", "2", "1", "-9")]
    assert "-9 = refused" in notes
    assert rows_of(tmp_path / "a", labelled="labels")[0][1][1:4] == ("poor", "good", "good")


def test_single_precision_reads_as_it_was_typed(tmp_path):
    write_stata(pd.DataFrame({"x": np.float32([33.4])}), tmp_path / "a.dta", None)
    assert rows_of(tmp_path / "a.dta")[0] == [("x",), ("33.4",)]


def test_spss_durations_pass_a_day_and_declared_missing_values_are_missing(tmp_path):
    frame = pd.DataFrame({"time": [1800.0, 25 * 3600.0], "x": [99.0, 1.0]})
    settings = {"variable_format": {"time": "TIME8"}, "missing_ranges": {"x": [99]}}
    write_spss(frame, tmp_path / "a.sav", None, **settings)
    assert rows_of(tmp_path / "a.sav")[0][1:] == [("0.5", ""), ("25", "1")]


def test_a_sas_transport_file(tmp_path):
    frame = LONG.assign(country=LONG["country"].map(COUNTRIES["country"]))
    pyreadstat.write_xport(frame, tmp_path / "a.xpt")
    assert_is_the_panel(read_panel(tmp_path))


def test_the_extra_is_named_where_it_is_lacking(tmp_path, monkeypatch):
    write_spss(LONG, tmp_path / "a.sav", None)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(UserError, match=r"SPSS.*pip install 'ffasm\[spss-sas\]'"):
        read_panel(tmp_path)


@pytest.mark.parametrize("name", ["long.rds", "instants.rds"])
def test_factors_dates_and_gaps_of_an_r_data_frame(name):
    curves = read_panel(R_FILES / name)
    assert_is_the_panel(curves)
    assert_array_equal(curves.values("jobs"), [[10, 11, 12], [7, np.nan, 9]])


def test_row_names_and_matrix_columns_of_an_r_data_frame():
    rows, _ = rows_of(R_FILES / "wide.rds")
    assert rows[0] == ("", "y", "gdp_2001", "gdp_2002", "gdp_2003", "jobs_1", "jobs_2", "jobs_3")
    assert rows[1] == ("Perú", "0.5", "1.5", "2", "", "3", "4", "")


def test_an_r_workspace_holds_curves_and_response():
    path = R_FILES / "workspace.rda"
    dataset = read_dataset([path], ReadOptions(sheet=["gdp", "jobs"]), path)
    assert_array_equal(dataset.curves.values("jobs"), 2 * GDP)
    assert dataset.y.to_dict() == {"Chile": "low", "Perú": "high"}
    assert "left out 'helper'" in " ".join(dataset.notes)


def test_an_r_array_in_a_list_has_a_table_for_each_layer():
    curves = read_panel(R_FILES / "cube.rds")
    assert curves.names == ("gdp", "jobs")
    assert_array_equal(curves.values("jobs"), 2 * GDP)
    assert read_panel(R_FILES / "cube.rds", sheet="jobs").names == ("jobs",)
    with pytest.raises(UserError, match="holds no data frame"):
        read_panel(R_FILES / "vector.rds")


READ_TIMES = """
import json, sys
from ffasm_core import read_panel
print(json.dumps([read_panel(path, each="covariate").times(0).tolist() for path in sys.argv[1:]]))
"""


def test_pandas_periods_durations_and_indexes_in_a_fresh_process(tmp_path):
    indexes = [
        (pd.period_range("2021-01", periods=3, freq="M", name="t"), 2021 + np.arange(3) / 12),
        (pd.period_range("2021Q2", periods=3, freq="Q"), [2021.25, 2021.5, 2021.75]),
        (pd.to_timedelta([0, 30, 3000], unit="min"), [0, 0.5, 50]),
        (pd.RangeIndex(2001, 2004, name="year"), [2001, 2002, 2003]),
    ]
    paths = [tmp_path / f"{k}.parquet" for k in range(len(indexes))]
    for path, (index, _) in zip(paths, indexes, strict=True):
        pd.DataFrame(GDP.T, index, ["Chile", "Perú"]).to_parquet(path)
    command = [sys.executable, "-c", READ_TIMES, *paths]
    fresh = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    for path, times, (_, expected) in zip(paths, fresh, indexes, strict=True):
        assert_allclose(times, expected, rtol=1e-14)
        assert read_panel(path, each="covariate").times(0).tolist() == times


def test_a_parquet_index_of_two_levels_comes_first(tmp_path):
    frame = LONG.assign(country=LONG["country"].map(COUNTRIES["country"]), tags=[[1]] * 6)
    frame.set_index(["country", "date"]).to_parquet(tmp_path / "a.parquet")
    rows, notes = rows_of(tmp_path / "a.parquet")
    assert rows[:2] == [("country", "date", "gdp"), ("Chile", "2021-01-01", "4")]
    assert "left out column 'tags'" in notes


def test_a_missing_cell_of_a_pandas_type_stays_empty(tmp_path):
    ages = pd.arrays.IntervalArray.from_tuples([(0.0, 5.0), None])
    pd.DataFrame({"age": ages, "count": [1, 2]}).to_parquet(tmp_path / "a.parquet")
    assert rows_of(tmp_path / "a.parquet")[0][1:] == [("(0.0, 5.0]", "1"), ("", "2")]


def test_a_ts_file_has_curves_and_response(tmp_path):
    path = tmp_path / "a_TRAIN.ts"
    path.write_text("# Made up\n@classLabel true a b\n@data\n1,2,?:4,5,6:b\n\n7,8,9:1,0:a\n")
    dataset = read_dataset([path], ReadOptions(), path)
    assert_array_equal(dataset.curves.values("dimension 1"), [[1, 2, np.nan], [7, 8, 9]])
    assert_array_equal(dataset.curves.values("dimension 2"), [[4, 5, 6], [1, 0, np.nan]])
    assert dataset.y.to_dict() == {"1": "b", "2": "a"}


def test_time_stamps_in_a_ts_file(tmp_path):
    curve = "(2021-01-01 00:00:00,1),(2021-02-01 00:00:00,2.5)"
    text = f"@timeStamps true\n@targetLabel true\n@data\n{curve}:0.5\n{curve}:1\n"
    (tmp_path / "power_TEST.ts").write_text(text)
    curves = read_panel(tmp_path)
    assert_allclose(curves.times("power"), [2021, 2021 + 1 / 12], rtol=1e-14)
    assert_array_equal(curves.values("power"), [[1, 2.5], [1, 2.5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("@data\n1,2,3\n1,two,3\n", "line 3.*'two'"),
        ("@data\n1,2:3,4\n1,2\n", "line 3 has 1 curve.*should have 2"),
        ("@timestamps true\n@data\n(1,2),3\n", "line 3 should have only pairs"),
        ("const x = 1;\n", "no line '@data'"),
    ],
)
def test_a_fault_in_a_ts_file_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "a.ts").write_text(text)
    with pytest.raises(UserError, match=message):
        read_panel(tmp_path)


@pytest.mark.parametrize("values", [[0.5, 2.0], ["high", "low"]])
def test_a_response_may_be_one_column_beside_row_names(tmp_path, values):
    y = pd.DataFrame({"growth": values}, index=["Perú", "Chile"])
    y.to_parquet(tmp_path / "y.parquet")
    y.to_csv(tmp_path / "y.csv")
    for path in tmp_path.iterdir():
        dataset = read_dataset([R_FILES / "long.rds"], ReadOptions(), path)
        assert dataset.y.to_dict() == y["growth"].to_dict()


def test_durations_declared_gaps_and_long_ids_of_r():
    rows, notes = rows_of(R_FILES / "visits.rds")
    assert [row[1:] for row in rows[1:]] == [
        ("12345678901", "0.5", "2"),
        ("12345678901", "1.5", ""),
        ("7", "1", ""),
    ]
    assert "read as hours" in notes
    assert read_panel(R_FILES / "visits.rds", value="code").subjects == ("12", "100000")
    assert rows_of(R_FILES / "visits.rds", uncorrected=True)[0][2][2:] == ("90", "-9")


@pytest.mark.parametrize(
    ("write", "origin", "unit", "formats"),
    [
        (pyreadstat.write_sav, "1582-10-14", 86_400, ["MOYR8", "QYR8"]),
        (pyreadstat.write_xport, "1960-01-01", 1, ["MONYY7", "YYQ6", "YYMMN6"]),
    ],
)
def test_months_and_quarters_of_spss_and_sas(tmp_path, write, origin, unit, formats):
    days = (np.datetime64("2021-04-01") - np.datetime64(origin)).astype(float)
    frame = pd.DataFrame({f"d{k}": [days * unit] for k in range(len(formats))})
    write(frame, tmp_path / "a", variable_format=dict(zip(frame, formats, strict=True)))
    assert rows_of(tmp_path / "a")[0][1] == ("2021-04-01",) * len(formats)


@pytest.mark.parametrize(
    ("name", "encoding", "given"),
    [("Šibenik", "cp1252", None), ("Москва", "cp1251", "cp1251"), ("Perú", "utf-8", None)],
)
@pytest.mark.parametrize("is_stata", [True, False])
def test_files_that_do_not_state_their_encoding(tmp_path, is_stata, name, encoding, given):
    path, stand_in = tmp_path / "a", "q" * len(name.encode(encoding))
    frame = pd.DataFrame({"city": stand_in, "year": [2001.0, 2002], "x": [1.5, 2]})
    if is_stata:
        frame.to_stata(path, write_index=False, version=114)
    else:
        pyreadstat.write_xport(frame, path)
    path.write_bytes(path.read_bytes().replace(stand_in.encode(), name.encode(encoding)))
    assert read_panel(path, encoding=given).subjects == (name,)


@pytest.mark.parametrize(("old", "new"), [("A-DEC", "Y-DEC"), ("H", "h"), ("5T", "5min")])
def test_periods_under_the_names_of_older_pandas(tmp_path, old, new):
    period = pd.Period("2021-01-01", new)
    about = {
        "ARROW:extension:name": "pandas.period",
        "ARROW:extension:metadata": json.dumps({"freq": old}),
    }
    schema = pa.schema([pa.field("time", pa.int64(), metadata=about)])
    pq.write_table(pa.table({"time": [period.ordinal]}, schema), tmp_path / "a.parquet")
    assert rows_of(tmp_path / "a.parquet")[0][1] == ("2021-01-01",)
