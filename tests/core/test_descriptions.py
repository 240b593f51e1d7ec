"""A description is carried out as it is written, and a senseless guess is not accepted."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ffasm_core import UserError, read_panel
from ffasm_core.io.description_file import to_yaml
from ffasm_core.io.files import draft_reading
from ffasm_core.io.options import Known, ReadOptions
from ffasm_core.io.reader import read_table
from ffasm_core.io.response import read_dataset
from ffasm_experiments.reporting.formats import to_csv


def points(data):
    return {tuple(row[:3]): row[3] for row in data.table.itertuples(index=False)}


@pytest.fixture
def read(tmp_path):
    """Reads files whose lines end with a bar. What was guessed is also read by its description."""

    def read(files, reading=None, known=None, **flags):
        files = {"a": files} if isinstance(files, str) else files
        paths = [tmp_path / f"{name}.csv" for name in files]
        for path, text in zip(paths, files.values(), strict=True):
            path.write_text(text.replace("|", "\n"), encoding="utf-8")
        file, options = tmp_path / "reading.yaml", ReadOptions(**flags)
        guessed = None if reading else read_table(paths, options, known or Known())
        if guessed:
            reading = to_yaml({each.place: each.description for each in guessed.readings}, options)
            flags = {}
        file.write_text(reading.replace("|", "\n"), encoding="utf-8")
        described = read_table(paths, ReadOptions(reading=file, **flags), known or Known())
        assert not guessed or points(guessed) == points(described)
        return guessed or described

    return read


def times_of(data):
    return sorted(set(data.table["time"]))


def days_of(data):
    return [
        str(date(1970, 1, 1) + timedelta(round((time - 1970) * 365.2425)))
        for time in times_of(data)
    ]


def long(header, *times):
    rows = [f"{name},{time},{k}.5" for name in "AB" for k, time in enumerate(times)]
    return "|".join([header, *rows])


@pytest.mark.parametrize(
    ("text", "reading", "expected"),
    [
        (
            "made 2020|x~y~z|7~1~2.5|7~2~3.5|8~8~8",
            "separator: '~'|header: 2|data: 3-4|subject: x|time: y|value: [z]",
            {("7", "z", 1): 2.5, ("7", "z", 2): 3.5},
        ),
        (
            "5,1.5|6,2.5",
            "header: none|subject: (row number)|value: 'column {time}'",
            {("1", "a", 1): 5, ("1", "a", 2): 1.5, ("2", "a", 1): 6, ("2", "a", 2): 2.5},
        ),
        (
            "Price,low,,high|Ticker,A,B,A|1,1.5,2.5,3.5",
            "header: [1, 2]|time: column 1|value: '{covariate} {subject}'",
            {("A", "low", 1): 1.5, ("B", "low", 1): 2.5, ("A", "high", 1): 3.5},
        ),
        (
            "id,visit,x|A,Screen,1.5|A,Week 2,2.5|A,Extra,9",
            "subject: id|time: visit|value: [x]|time_labels: {screen: -1, Extra: skip}",
            {("A", "x", -1): 1.5, ("A", "x", 2): 2.5},
        ),
        (
            "t,P1,P2,mean,k|1,1.5,2.5,2,3",
            "subject: (file name)|time: t|value: ['*']|not_value: mean|power_of_ten: k",
            {("a", "P1", 1): 1500, ("a", "P2", 1): 2500},
        ),
        (
            "no,007,x|A,1,1.5|A,2,2.5",
            "subject: no|time: 007|value: {y: x}|start: 2",
            {("A", "y", 2): 2.5},
        ),
    ],
)
def test_a_description_opens_what_no_guess_would(read, text, reading, expected):
    assert points(read(text, reading)) == expected


def test_a_column_for_each_day_of_the_month(read):
    text = "id,y,m,d28,d29,d30|A,2021,1,1.5,2,3|A,2021,2,4,,"
    reading = "subject: id|time: {year: y, month: m}|value: 'd{day}'"
    assert days_of(read(text, reading)) == ["2021-01-28", "2021-01-29", "2021-01-30", "2021-02-28"]
    with pytest.raises(UserError, match="line 3: cannot read '2021-2-30'"):
        read(f"{text}5", reading)


def test_a_flag_sets_the_field_of_its_name(read):
    data = read("a,b,t,x|A,B,1,1.5", "subject: a|time: t|value: [x]", subject=["b", "a"])
    assert points(data) == {("B / A", "x", 1): 1.5}


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        ("subjet: id", "no key 'subjet'. Did you mean 'subject'"),
        ("subject: id|time: time|value: {time}", "write value as in"),
        ("subject: id|time: {when: time}|value: x", "The parts are time, year"),
        ("subject: id|time: tim|value: x", "no column 'tim'. Did you mean 'time'"),
        ("subject: id|value: x", "nothing gives the times of 'x'"),
        ("time: time|value: x", "what names the subjects"),
        ("subject: id|time: time", "no column under value"),
        ("subject: id|time: time|value: [time]", "both the time and a value"),
        ("subject: id|time: time|value: 'y*'", r"no column like 'y\*'"),
        ("subject: id|time: time|value: '*a*b*c*d*'", "4 open parts"),
        ("header: 9", "ends before line 9"),
        ("subject: [id", "line 1 is not YAML"),
        ("just words", "no description"),
        ("format_version: 2", "newer ffasm"),
        ("tables: 3", "as a list"),
        ("missing: {a: b}", "what the flag"),
    ],
)
def test_a_faulty_description_is_refused_with_its_cause(read, reading, message):
    with pytest.raises(UserError, match=message):
        read(long("id,time,x", 1, 2), reading)


def test_files_of_several_layouts_each_get_their_entry(read, tmp_path):
    files = {
        "wool": "id;1;2;3|A;1,5;2;3|B;4;5;6",
        "b": long("id,time,x", 1, 2),
        "c": long("id,time,x", 3, 4),
    }
    assert read(files).names("covariate") == ["wool", "x"]
    assert (tmp_path / "reading.yaml").read_text().count("subject: id") == 2


def test_a_refusal_points_to_a_draft_that_the_user_can_finish(read, tmp_path):
    with pytest.raises(UserError, match="--describe FILE"):
        read("who,when,much|A,1,1.5|A,2,2.5")
    draft = draft_reading([tmp_path / "a.csv"], ReadOptions())
    assert "The columns are 'who', 'when', 'much'" in draft
    for blank, entry in {"subject: ''": "who", "time: ''": "when", "value: []": "[much]"}.items():
        draft = draft.replace(blank, f"{blank.split()[0]} {entry}")
    (tmp_path / "reading.yaml").write_bytes(draft.replace("\n", "\r\n").encode("utf-16"))
    curves = read_panel(tmp_path / "a.csv", reading=tmp_path / "reading.yaml")
    assert curves.values("much").tolist() == [[1.5, 2.5]]


@pytest.mark.parametrize(
    ("header", "times", "expected"),
    [
        ("id,visit,x", ["Baseline", "2 weeks", "1 month"], [0, 2, 365.2425 / 12 / 7]),
        ("id,time,x", ["pre-dose", "30 min", "1 h"], [0, 30, 60]),
        ("id,week,x", ["", 2, 4], [0, 2, 4]),
        ("id,time,x", ["1200 cm-1", "1100 cm-1"], [1100, 1200]),
        ("id,time,x", ["Nov", "Dec", "Jan", "Feb"], [11, 12, 13, 14]),
        ("id,time,x", ["Jan", "Feb", "Nov", "Dec"], [1, 2, 11, 12]),
        ("id,time,x", ["22:00", "23:00", "00:00", "01:00"], [22, 23, 24, 25]),
        ("id,time,x", ["15 Dec", "31 Dec", "15 Jan"], [349, 365, 380]),
        ("id,week,x", [51, 52, 53, 1, 2], [51, 52, 53, 54, 55]),
        ("id,month,x", [*range(7, 13), *range(1, 7)], list(range(7, 19))),
        ("id,time,x", [900, '"1,200"'], [900, 1200]),
        ("id,time,x", [44256, 44257], [44256, 44257]),
    ],
)
def test_times(read, header, times, expected):
    assert times_of(read(long(header, *times))) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "times", "expected"),
    [
        ("id,year,week,x", ["2014,53", "2015,1"], ["2014-12-28", "2015-01-04"]),
        ("id,year,week,x", ["2015,53", "2016,1"], ["2015-12-28", "2016-01-04"]),
        ("id,year,week,x", ["2013,53", "2014,1"], ["2013-12-31", "2014-01-01"]),
        ("id,week,x", [201453, 201501], ["2014-12-28", "2015-01-04"]),
        ("id,year,doy,x", ["2020,61", "2020,366"], ["2020-03-01", "2020-12-31"]),
        ("id,YY,MM,DD,hh,mm,x", ["21,1,5,0,0", "21,1,5,24,0"], ["2021-01-05", "2021-01-06"]),
        ("id,date,hour,x", ["2021-01-05,0", "2021-01-05,23"], ["2021-01-05", "2021-01-06"]),
        ("id,hour,day,month,year,x", ["0,5,1,2021", "1,6,1,2021"], ["2021-01-05", "2021-01-06"]),
        ("id,date,x", ['"44,257"', '"44,258"'], ["2021-03-02", "2021-03-03"]),
        ("id,Date,x", [44257, 44258.25], ["2021-03-02", "2021-03-03"]),
        (
            "id,year,weekofyear,start,x",
            ["2020,1,2020-01-03", "2020,2,2020-01-10"],
            ["2020-01-03", "2020-01-10"],
        ),
    ],
)
def test_dates(read, header, times, expected):
    data = read(long(header, *times))
    assert (days_of(data), data.names("covariate")) == (expected, ["x"])


def test_totals_and_thousands_do_not_hide_dates(read):
    for text in (
        "id;date;x|A;44.257;1,5|A;44.258;2|Total;88.515;3,5",
        "id,year,month,day,hour,x|A,2021,3,2,11,1.5|A,2021,3,2,23,2|Total,4042,6,4,34,3.5",
    ):
        assert days_of(read(text)) == ["2021-03-02", "2021-03-03"]


def test_each_time_flag_is_a_part_from_the_year_down(read):
    data = read(long("id,a,b,c,x", "2021,2,3", "2021,2,4"), time=["a", "b", "c"])
    assert days_of(data) == ["2021-02-03", "2021-02-04"]


def test_files_share_their_season_and_their_weeks_also_with_a_later_file(read):
    winter = long("id,time,x", "Nov", "Dec", "Jan")
    data = read({"a": winter, "b": long("id,time,z", "Jan", "Feb")}, start="Dec")
    assert times_of(data) == [12, 13, 14]
    for header in ("id,time,x", "id,time,x,more"):
        later = read(long(header, "Jan", "Feb"), known=Known(readings=tuple(data.readings)))
        assert times_of(later) == [13, 14]
    weeks = {"a": long("id,year,week,x", "2014,53"), "b": long("id,year,week,x", "2015,1")}
    assert days_of(read(weeks)) == ["2014-12-28", "2015-01-04"]


def test_a_baseline_has_no_time_among_years(read):
    for label in ("Baseline", ""):
        with pytest.raises(UserError, match="time_labels"):
            read(long("id,year,x", label, 2001, 2002).replace("A,,0.5", "A,2000,1|A,,0.5"))


def test_a_row_without_a_time_may_have_the_scalars(read):
    data = read("id,day,age,x|A,,31,|A,1,,1.5|A,2,,2|B,,44,|B,1,,3|B,2,,4")
    assert (data.names("covariate"), data.scalars["age"].tolist()) == (["x"], [31, 44])


def test_a_baseline_among_the_labels(read):
    assert times_of(read("id,Baseline,Week 2,Week 4|A,1.5,2,3|B,4,5,6")) == [0, 2, 4]
    assert times_of(read("id,bp_baseline,bp_week2,bp_week4|A,1.5,2,3|B,4,5,6")) == [0, 2, 4]


def test_months_beside_years_with_totals_and_unusual_labels(read):
    rows = [f"{name},{year},1.5,2,3,6.5,3.5" for name in ("N", "S") for year in (2001, 2002)]
    data = read("|".join(["SUBDIVISION,YEAR,JAN,FEB,MAR,ANNUAL,Jan-Feb", *rows]))
    assert (data.names("subject"), len(times_of(data))) == (["N", "S"], 6)
    data = read(long("id,year,name of month,x", "2001,Jan", "2001,Feb", "2002,Jan"))
    assert times_of(data) == pytest.approx([2001, 2001 + 1 / 12, 2002])


@pytest.mark.parametrize("time", ["Time [s]", "Elapsed (min)", "Kinetic read", "Time"])
def test_wells_are_subjects_and_their_temperature_is_none(read, time):
    wells = [f"{row}{column}" for row in "AB" for column in range(1, 5)]
    rows = [f"{t},37.0," + ",".join(f"{t}.{k}" for k in range(8)) for t in (0, 15, 30)]
    data = read("|".join([f"{time},Temp,{','.join(wells)}", *rows]))
    assert (data.names("subject"), times_of(data)) == (wells, [0, 15, 30])


def test_a_count_of_cycles_names_no_subjects(read):
    rows = [f"{k + 1},{600 * k},1.5,2,3,4,5,{k}" for k in range(3)]
    data = read("|".join(["Cycle Nr.,Time [s],A1,A2,A3,A4,A5,A6", *rows]))
    assert (len(data.names("subject")), times_of(data)) == (6, [0, 600, 1200])


@pytest.mark.parametrize(
    ("labels", "is_asked"),
    [
        (list(map(str, range(1, 13))), False),
        (["Q1", "Q2", "Q3", "Q4"], True),
        (["Dec", "Jan", "Feb"], True),
    ],
)
def test_other_parts_of_a_year_beside_its_column(read, labels, is_asked):
    cells = ",".join(f"{k}.5" for k in range(len(labels)))
    text = long(f"id,year,{','.join(labels)},note", f"2001,{cells}", f"2002,{cells}")
    if is_asked:
        with pytest.raises(UserError, match="--layout wide"):
            read(text)
    data = read(text, layout="wide" if is_asked else None)
    assert (data.names("covariate"), len(times_of(data))) == (["a"], 2 * len(labels))


def test_samples_beside_wavelengths_are_no_times(read):
    text = "wavelength,S1,S2,S3|400,1.5,2,3|410,4,5,6|420,7,8,9"
    with pytest.raises(UserError, match="--each covariate"):
        read(text)
    assert times_of(read(text, known=Known(subjects=frozenset(["s1", "s2", "s3"])))) == [
        400,
        410,
        420,
    ]


@pytest.mark.parametrize("label", ["Temp (SN {n})", "Temp #{n}", "Temp_{n}", "{name} Temp"])
def test_what_names_the_logger_is_no_part_of_a_covariate(read, label):
    files = {
        f"pond{k}": f"time,{label.format(n=7100400 + k, name=f'pond{k}')}|1,1.5|2,2.5"
        for k in (1, 2)
    }
    assert read(files, each="subject").names("covariate") == ["Temp"]


def test_curves_that_make_no_sense_are_refused_unless_described(read):
    own_names = {f"p{k}": f"time,{name}|1,1.5|2,2.5" for k, name in enumerate("vwxyz")}
    with pytest.raises(UserError, match="for one subject only"):
        read(own_names, each="subject")
    one_point = "|".join(["id,time,x", *(f"r{k},{k % 5},{k}.5" for k in range(25))])
    with pytest.raises(UserError, match="a single point"):
        read(one_point)
    assert len(read(one_point, "subject: id|time: time|value: x").table) == 25
    empty = ["id,variable,time,value", "A,x,1,1.5", *(f"A,v{k},1," for k in range(30))]
    with pytest.raises(UserError, match="30 of 31 covariates would have no values"):
        read("|".join(empty))


@pytest.mark.parametrize("flag", ["Y", "Country", "value"])
def test_a_usual_label_among_the_data_does_not_make_a_header(read, flag):
    data = read(f"who,mark,visit,x|A,{flag},1,1.5|A,,2,2|B,,1,3|B,,2,4", subject="who")
    assert len(data.table) == 4


def test_many_settings_above_the_header_are_no_table(read):
    settings = [f"setting {k},{k}" for k in range(30)]
    text = "|".join(
        ["device,ours", *settings, "id,depth,a,b,c", *(f"A,{k},1,2,{k}" for k in range(30))]
    )
    with pytest.raises(UserError, match="line 32 has no time column"):
        read(text.replace("id,", "who,"))


def test_rows_of_units_and_statistics_below_the_names(read):
    text = "TOA5,tower,CR1000|TIMESTAMP,AirT,Rn|TS,degC,W/m2|,Avg,Avg|"
    text += "2021-01-05 00:30,1.5,2|2021-01-05 01:00,3,4"
    assert read(text, each="subject").names("covariate") == ["AirT", "Rn"]


@pytest.mark.parametrize(
    "text",
    [
        "400,21.4,3.5|410,20.9,3.2|420,21.0,3.3|430,22,3",
        "# a lamp|Gain,5,|400 21.4 3.5|410 20.9 3.2|420 21 3|430 2 3",
    ],
)
def test_a_first_row_of_data_is_no_header(read, text):
    data = read(text)
    assert (data.names("subject"), times_of(data)) == (["a"], [400, 410, 420, 430])


@pytest.mark.parametrize(
    "text",
    [
        "city      day    x    z|New York    1  1.5    2|Rome        1         3|"
        "Rome        2  2.5    4|Oslo        1    1    1|Oslo        2    5    1",
        "city       day    x    z|New York     1  1.5    2|New York     2    1    1|"
        "Rome         1         3|San Remo     1    1    1",
        '"city" "day" "x" "z"|"1" "New York" 1 1.5 2|"2" "Rome" 1 NA 3|"3" "Rome" 2 1 1',
        '# city day x z|"New York" 1 1,5 2|Rome 1 NA 3|Rome 2 1,0 1',
    ],
)
def test_spaces_between_columns(read, text):
    found = points(read(text))
    assert (found["New York", "x", 1], found["Rome", "z", 1]) == (1.5, 3)
    assert ("Rome", "x", 1) not in found


def test_a_gap_among_spaces_that_do_not_align_is_refused(read):
    with pytest.raises(UserError, match="line 3 has 3 cells where the others have 4"):
        read("id day x z|A 1 1.5 2|A 2 3|B 1 4 5|B 2 6 7")


@pytest.mark.parametrize("response", ["plot,farm,y|a,N,1|b,N,2", "id,y|N_b,2|N_a,1"])
def test_the_response_of_subjects_in_two_columns(tmp_path, response):
    (tmp_path / "a.csv").write_text("farm,plot,1,2,3\nN,a,1.5,2,3\nN,b,4,5,6\n")
    (tmp_path / "y.csv").write_text(response.replace("|", "\n"))
    options = ReadOptions(subject=["farm", "plot"])
    dataset = read_dataset([tmp_path / "a.csv"], options, tmp_path / "y.csv")
    assert dataset.y.to_dict() == {"N / a": 1, "N / b": 2}


def test_an_end_in_october_is_not_taken_for_january(read):
    for labels in (["2021.01", "2021.10", "2021.11"], ["2021-01", "2021-10", "2021-11"]):
        text = long("id,time,x", *labels)
        assert len(times_of(read(text, end="2021.10"))) == 2
        with pytest.raises(UserError, match="Write 2021-01 or 2021-10"):
            read(text, end=2021.10)


def test_a_model_of_an_earlier_release_keeps_its_scales(read):
    old = Known(uncorrected=True)
    assert times_of(read(long("id,date,x", 44256, 44257), known=old)) == [44256, 44257]
    assert times_of(read(long("id,time,x", "Nov", "Dec", "Jan"), known=old)) == [1, 11, 12]
    data = read("REF_AREA,TIME_PERIOD,OBS_VALUE,UNIT_MULT|A,2001,1.5,3|A,2002,2,3", known=old)
    assert data.table["value"].tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("text", "question", "flags", "names"),
    [
        (
            long("id,date,x", "18/05/30", "18/05/31", "18/06/01"),
            "ymd",
            {"date_order": "ymd"},
            ["x"],
        ),
        (long("id,day,avisit,x", "5,Week 1", "5,Week 2"), "--time", {"time": "avisit"}, ["x"]),
        (
            "|".join(["time,wind,x", *(f"{k},{'NS'[k % 2]},{k}.5" for k in range(20))]),
            "take turns",
            {"each": "subject"},
            ["x"],
        ),
    ],
)
def test_what_a_person_would_doubt_is_asked(read, text, question, flags, names):
    with pytest.raises(UserError, match=question):
        read(text)
    assert read(text, **flags).names("covariate") == names


@pytest.mark.parametrize("names", [["x1", "x2", "x3"], ["1 month", "1 year", "5 years"]])
def test_names_that_only_look_like_times_stay_covariates(read, names):
    text = long(
        "id,year,term,value", *(f"{year},{name}" for year in (2001, 2002) for name in names)
    )
    assert read(text).names("covariate") == names


QUICK = settings(
    max_examples=150, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
AWKWARD = ["NA", "y", "time", "Country", "code", "2011", "=1+1", "-x", "a;b", 'a "b"', "Jan", "A1"]


@QUICK
@given(
    subjects=st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=4, unique=True),
    names=st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=3, unique=True),
    times=st.sampled_from(
        [(2021.1, 2021.2, 2021.3), (202101, 202102), (1e-7, 5e20), (44256, 44257)]
    ),
)
def test_what_is_written_reads_back_whatever_the_names(read, subjects, names, times):
    data = read("subject,covariate,time,value|A,x,1,1.5")
    expected = {(s, n, t): 1.234 + len(s) for s in subjects for n in names for t in times}
    rows = [(*point, value) for point, value in expected.items()]
    data.table = type(data.table)(rows, columns=data.table.columns).astype({"time": float})
    assert points(read(to_csv(data.for_writing()))) == expected


TIMES = {
    "year": {str(year): year for year in range(2001, 2005)},
    "week": {"Baseline": 0, "Week 2": 2, "Week 4": 4, "Week 12": 12},
    "month": {"Nov": 11, "Dec": 12, "Jan": 13, "Feb": 14},
    "band": {"900nm": 900, "910nm": 910, "950nm": 950},
    "date": {f"2021-{month:02d}-01": 2021 + (month - 1) / 12 for month in (1, 2, 3)},
    "elapsed": {"0": 0, "15": 15, "30": 30, "45": 45},
}
SUBJECTS = [["Peru", "Chile", "Cuba"], ["S1", "S2", "S3"], ["101", "102", "105"], ["Y", "N", "Z"]]


def rows_in(layout, values, subject, time):
    """The header and the rows of a table of ``values[subject][covariate][time]``."""
    subjects = list(values)
    names = list(values[subjects[0]])
    times = list(values[subjects[0]][names[0]])
    if layout == "long":
        rows = [[s, n, t, values[s][n][t]] for s in subjects for n in names for t in times]
        return [subject, "variable", time, "value"], rows
    if layout == "covariates":
        rows = [[s, t, *(values[s][n][t] for n in names)] for s in subjects for t in times]
        return [subject, time, *names], rows
    if layout == "subjects":
        rows = [[n, t, *(values[s][n][t] for s in subjects)] for n in names for t in times]
        return ["variable", time, *subjects], rows
    if layout == "times":
        rows = [[s, n, *values[s][n].values()] for s in subjects for n in names]
        return [subject, "variable", *times], rows
    rows = [[s, *(values[s][n][t] for n in names for t in times)] for s in subjects]
    return [subject, *(f"{n}_{t}" for n in names for t in times)], rows


@QUICK
@given(
    layout=st.sampled_from(["long", "covariates", "subjects", "times", "stems"]),
    subjects=st.sampled_from(SUBJECTS),
    subject=st.sampled_from(["id", "farm", "Country Name"]),
    time=st.sampled_from(list(TIMES)),
    separator=st.sampled_from([",", ";", "\t", "   "]),
    titles=st.sampled_from([[], ["Measured in the field"], ["Table 3", "Source: our own", ""]]),
    has_response=st.booleans(),
    seed=st.integers(0, 99),
)
def test_random_curves_in_a_random_layout_are_read_rightly_or_refused(
    read, layout, subjects, subject, time, separator, titles, has_response, seed
):
    rng, labels = np.random.default_rng(seed), TIMES[time]
    values = {
        s: {n: {t: round(rng.normal(20, 5), 2) for t in labels} for n in ("wool", "flax")}
        for s in subjects
    }
    header, rows = rows_in(layout, values, subject, time)
    lines = [separator.join(map(str, row)) for row in (header, *rows)]
    if separator == ";":
        lines = [line.replace(".", ",") for line in lines]
    known = Known(subjects=frozenset(map(str.lower, subjects))) if has_response else Known()
    try:
        data = read("|".join([*titles, *lines]), known=known)
    except UserError as refusal:
        assert "--describe FILE" in str(refusal)
        assert not has_response or time == "band"
        return
    assert points(data) == {
        (s, n, labels[t]): value
        for s, curves in values.items()
        for n, curve in curves.items()
        for t, value in curve.items()
    }
