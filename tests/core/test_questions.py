"""Where a file can be read in two ways, the reader asks, and the flags that it names work."""

import re
import shlex
from itertools import product

import pandas as pd
import pytest

from ffasm_core import UserError
from ffasm_core.io.options import Known, ReadOptions
from ffasm_core.io.reader import read_table


@pytest.fixture
def read(tmp_path):
    def read(files, known=None, **options):
        files = {"a": files} if isinstance(files, str) else files
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        paths = [tmp_path / f"{name}.csv" for name in files]
        return read_table(paths, ReadOptions(**options), known or Known())

    return read


def long(times, subjects="AB"):
    rows = [f"{s},{time},{k}.5" for s in subjects for k, time in enumerate(times)]
    return "|".join(["id,time,x", *rows])


def crossed(header, *levels):
    cells = product(*levels)
    return "|".join([header, *(f"{','.join(map(str, c))},{k}.5" for k, c in enumerate(cells))])


def suggested_options(message):
    """The options of each run of flags in a message."""
    for run in re.findall(r"(?:--[a-z-]+ (?:'[^']*'|[a-z][\w.-]*\w) ?)+", message):
        words, options = shlex.split(run), {}
        for flag, value in zip(words[::2], words[1::2], strict=True):
            name = flag[2:].replace("-", "_")
            is_list = name in ("covariate", "missing", "status_flag")
            options[name] = [*options.get(name, []), value] if is_list else value
        yield options


WEEKS = "week,run_no,s.1,s.2,s.3|1,1,1.5,2,3|1,2,4,5,6|2,3,7,8,9|2,4,1,3,5"
SHIFTS = "week,run_no,shift,s.1,s.2,s.3|1,1,a,1.5,2,3|1,2,b,4,5,6|2,3,a,7,8,9|2,4,b,1,3,5"
OECD = crossed("LOCATION,INDICATOR,SUBJECT,TIME,Value", "AB", "W", "FM", [2011, 2012])
TWO_FILES = {name: f"id,series,1,2|A,F,{k},2.5|B,F,{k},{k}.5" for k, name in enumerate("ab")}
QUESTIONS = {
    "quarters or months": (long(["2020.1", "2020.2", "2020.3", "2020.4", "2021.1"]), {}, 3),
    "years or days": (long(["mar07", "jan05", "feb09"]), {}, 2),
    "day or month first": (long(["01/02/2020", "01/03/2020"]), {}, 2),
    "wrong order in rows": (long(["01/02/2020", "13/02/2020"]), {"date_order": "mdy"}, 1),
    "wrong order in labels": ("id,01/02/2020,13/02/2020|A,1,2|B,3,4", {"date_order": "mdy"}, 1),
    "wrong decimal mark": (long([1, 2]), {"decimal": "comma"}, 1),
    "long or wide": (SHIFTS, {}, 2),
    "subjects or covariates": ("Date,A,B|2001,1.5,2|2002,3,4", {}, 2),
    "topic or subject": (OECD, {}, 2),
    "numbered series": (crossed("id,time,channel,reading", "AB", [1, 2], [7, 8]), {}, 1),
    "too few keys": (crossed("id,a,b,time,value", "AB", "cd", "ef", [1, 2]), {"covariate": "a"}, 1),
    "one name in two files": (TWO_FILES, {}, 1),
    "measured twice": (long([1, 2, 2]), {}, 1),
    "unknown flag": (long([1, 2, 3]).replace("2.5", "2.5 x"), {}, 1),
    "a bound": (long([1, 2, 3]).replace("2.5", "<2.5"), {}, 1),
    "unusual time label": (long([2001, 2002]).replace("time", "when"), {}, 1),
}


@pytest.mark.parametrize("case", QUESTIONS)
def test_every_flag_in_a_refusal_works(read, case):
    files, options, n_ways_out = QUESTIONS[case]
    with pytest.raises(UserError) as refusal:
        read(files, **options)
    ways_out = list(suggested_options(str(refusal.value)))
    assert len(ways_out) == n_ways_out
    assert "--missing" not in str(refusal.value)
    for way_out in ways_out:
        assert read(files, **(options | way_out)).table["time"].nunique() > 1


def test_a_time_column_that_gives_each_subject_one_time_is_not_the_curves(read):
    data = read(WEEKS)
    assert data.names("covariate") == ["s"]
    assert data.scalars["week"].tolist() == [1, 1, 2, 2]


def test_numbered_series_beside_a_time_column_stay_series(read):
    text = crossed("id,time,gene1,gene2,gene3", "AB", [1, 2], [7], [8])
    data = read(text)
    assert data.names("covariate") == ["gene1", "gene2", "gene3"]
    assert "--layout wide" in data.notes[0]
    by_year = {f"{y}": f"id,year,g1,g2|A,{y},1,{y}|B,{y},{y},4" for y in (2001, 2002)}
    assert read(by_year).names("covariate") == ["g1", "g2"]


def test_series_that_never_share_a_time_are_not_merged_in_silence(read):
    text = "id,time,test,value|A,1,cl,1.5|A,2,k,2|A,3,cl,3|A,4,k,4|B,1,k,3|B,2,cl,4"
    assert read(text).names("covariate") == ["cl", "k"]
    assert "--covariate 'what'" in read(text.replace("test", "what")).notes[0]


def test_a_text_that_a_few_rows_share_does_not_name_the_subjects(read):
    data = read("artist,entered,wk1,wk2|A,x,1,2|A,y,3,4|B,x,5,6|C,y,7,8|D,x,9,1")
    assert (data.names("subject"), data.names("covariate")) == (list("12345"), ["a"])


def test_packed_keys_need_not_come_first(read):
    data = read('2011,2012,"sex,geo\\time"|1.5,2,"F,A"|3,4,"M,A"|5,6,"F,B"|7,8,"M,B"')
    assert (data.names("subject"), data.names("covariate")) == (["A", "B"], ["F", "M"])


def test_a_code_with_decimals_is_no_series(read):
    text = "Area,Item Code (CPC),Year,Value|A,01520.01,2001,1|A,01520.01,2002,2"
    assert read(text).table["value"].tolist() == [1, 2]


def test_the_label_of_the_times_may_stand_below_the_header(read):
    text = "GEO (Labels),A,B|TIME,,|2024-01,1.5,2|2024-02,3,:"
    assert read(text, each="covariate").table["value"].tolist() == [1.5, 3, 2]


def test_the_response_tells_a_topic_from_the_subjects(read):
    data = read(OECD, Known(subjects=frozenset("ab")))
    assert (data.names("subject"), data.names("covariate")) == (["A", "B"], ["W / F", "W / M"])


def test_row_numbers_do_not_displace_an_id_that_is_spelt_differently(read):
    data = read(",id,1,2|1,007,1.5,2|2,008,3,4", Known(subjects=frozenset("12")))
    assert data.names("subject") == ["007", "008"]


@pytest.mark.parametrize(
    "text",
    [
        ",Year,1,2,3|0,2001,5.5,6,1|1,2002,7,4,8|2,2003,7,4,9",
        "Land,region,2001,2002|3,N,1.5,2|1,N,3,4|2,S,5,6",
    ],
)
def test_numbered_subjects_are_where_the_response_finds_them_all(read, text):
    data = read(text, Known(subjects=frozenset("123")))
    assert (data.names("subject"), data.table["time"].min()) == (["1", "2", "3"], 2001)


def test_covariate_columns_are_joined_in_the_order_given(read):
    text = crossed("id,a,b,time,value", "AB", "cd", "e", [1, 2])
    assert read(text, covariate=["b", "a"]).names("covariate") == ["e / c", "e / d"]
    stray = read(text.replace(",e,", ",e.,", 1), covariate=["b", "a"])
    assert stray.names("covariate") == ["e / c", "e / d"]
    assert read(text, covariate="a").names("covariate") == ["c", "d"]


def test_downloads_with_the_same_keys_are_told_apart_by_their_files(read):
    text = crossed("sex,geo,TIME_PERIOD,OBS_VALUE", "FM", "AB", [2011, 2012])
    data = read({"jobs": text, "pay": text.replace(".5", ".25")})
    assert data.names("covariate") == ["jobs / F", "jobs / M", "pay / F", "pay / M"]
    assert read({"jobs": text, "pay": text}).names("covariate") == ["F", "M"]


def test_files_of_subjects_share_their_keys_and_their_unit_of_time(read):
    header = "id,item,part,time,value"
    data = read(
        {
            "a": crossed(header, "A", "cd", "ef", ["30 min", "60 min"]),
            "b": crossed(header, "B", "cd", "e", ["1 h", "2 h"]),
        }
    )
    assert data.names("covariate") == ["c / e", "c / f", "d / e", "d / f"]
    assert sorted(set(data.table["time"])) == [30, 60, 120]


@pytest.mark.parametrize(("rule", "value"), [("mean", 2.0), ("last", 2.5)])
def test_duplicates(read, rule, value):
    data = read(long([1, 2, 2], "A"), duplicates=rule)
    assert data.table["value"].tolist() == [0.5, value]


@pytest.mark.parametrize("cell", ["2.5 k", "2.5 m", "2.5 bn", "2.5 M"])
def test_a_multiplier_is_no_status_flag(read, cell):
    with pytest.raises(UserError, match="not a finite number"):
        read(long([1, 2, 3]).replace("2.5", cell))


@pytest.mark.parametrize(
    "extra", ["Country,Indicator,Date,Value", "Land,Reihe,2001,2002,2003", "Source,name,date,value"]
)
def test_a_last_row_of_labels_is_not_the_header(read, extra):
    rows = "Land,Reihe,2001,2002,2003|A,x,1.5,2,1|B,x,3,4,2|C,x,3,5,1"
    assert read(f"{rows}|{extra}").names("subject") == ["A", "B", "C"]


def test_a_faulty_first_row_is_not_skipped_as_codes(read):
    with pytest.raises(UserError, match="line 2: cannot read 'soon'"):
        read("id,time,x|A,soon,1|A,2,3|B,1,2|B,2,4")


def test_totals_alone_are_no_table(read):
    with pytest.raises(UserError, match="but its totals"):
        read("id,2001,2002|Total,1,2")


def test_totals_go_unless_the_response_or_the_sums_say_otherwise(read):
    text = "id,time,x|A,1,1|A,2,2|A,Total,3|Total,1,4|Total,2,6|B,1,3|B,2,4|B,Total,7"
    assert read(text).names("subject") == ["A", "B"]
    assert "Total" in read(text, Known(subjects=frozenset(["a", "total"]))).names("subject")
    assert "Total" in read(text.replace("Total,1,4", "Total,1,9")).names("subject")


DAYS = pd.date_range("1971-09-25", "1972-01-05")
MONTHS = pd.period_range("2020-01", "2021-06", freq="M")


@pytest.mark.parametrize(
    ("labels", "start", "end", "count"),
    [
        (MONTHS.astype(str), None, "2020Q4", 12),
        (MONTHS.astype(str), "2020Q2", "2020-06", 3),
        (MONTHS.to_timestamp(how="end").date, "2020-02-29", "2020-03-31", 2),
        (MONTHS.strftime("%Y.%m"), "2020.03", "2021.02", 12),
        (DAYS.date, "1971Q4", 1971, 92),
        (DAYS.date, 1972, "1972-01-01", 1),
        (DAYS.date, 1972, "9999-12-31", 5),
        (DAYS.date, "1971-11", "1971-11", 30),
        (DAYS.strftime("%Y-%m-%d 18:00"), "1971-11-01", "1971-11-02", 2),
        (DAYS[:90].strftime("%b%d"), "oct05", "nov", 57),
        (["00:30", "12:00", "24:00", "24:01"], "1h", 24, 2),
    ],
)
def test_start_and_end_cover_their_whole_period(read, labels, start, end, count):
    assert len(read(long(labels, "A"), start=start, end=end).table) == count
