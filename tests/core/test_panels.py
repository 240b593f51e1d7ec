"""The same panel, however it was saved, and the messages for what cannot be read."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ffasm_core.dates.labels import parse_times
from ffasm_core.io.formats import limits
from ffasm_core.io.options import ReadOptions
from ffasm_core.io.response import read_dataset
from ffasm_experiments import UserError, read_panel

SUBJECTS, NAMES, YEARS = (
    ["007", "Côte d'Ivoire", "NA", "Perú"],
    ["exports", "gdp"],
    list(range(2001, 2007)),
)
VALUES = np.random.default_rng(0).uniform(-500, 9000, (4, 2, 6)).round(2)
VALUES[1, 0, 2] = VALUES[3, 1, 5] = np.nan
INDEX = pd.MultiIndex.from_product([SUBJECTS, NAMES, YEARS], names=["subject", "covariate", "time"])
SERIES = pd.Series(VALUES.ravel(), INDEX, name="value")
LONG = SERIES.reset_index()
TEXT = LONG.to_csv(index=False)
LINES = TEXT.splitlines()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "y.csv").write_text(
        "subject,y\nPerú,4\nNA,3\n007,1\nCôte d'Ivoire,2\n", encoding="utf-8"
    )
    return tmp_path / "in"


def read(folder, **options):
    drop = options.pop("drop_unmatched", False)
    return read_dataset(
        [folder], ReadOptions(**options), folder.parent / "y.csv", drop_unmatched=drop
    )


def assert_is_the_panel(dataset):
    curves = dataset.curves
    assert [name.casefold() for name in curves.subjects] == [name.casefold() for name in SUBJECTS]
    assert list(curves.names) == NAMES
    assert dataset.y.tolist() == [1, 2, 3, 4]
    assert_allclose(curves.panels[0].values, VALUES.transpose(1, 0, 2), rtol=1e-15)
    assert_allclose(curves.times(0), YEARS)


def world_bank(folder):
    table = SERIES.unstack("time").rename_axis(["Country Name", "Indicator Name"]).reset_index()
    table.insert(1, "Country Code", "ABC")
    table = table.assign(**{"Indicator Code": "X.Y", "": ""}).rename(
        columns={2001: "2001 [YR2001]"}
    )
    titles = (
        '"Data Source","World Development Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
    )
    text = titles + table.to_csv(index=False, na_rep="..") + ",,,\nData from database: WDI,,\n"
    (folder / "a.csv").write_text(text, encoding="utf-8-sig")


def per_file(level, transpose):
    def write(folder):
        for name in INDEX.unique(level):
            table = SERIES.xs(name, level=level).unstack("time")
            (table.T if transpose else table).to_csv(folder / f"{name}.csv")

    return write


def per_sheet(level):
    def write(folder):
        with pd.ExcelWriter(folder / "a.xlsx") as book:
            pd.DataFrame({"About": ["Made up."]}).to_excel(book, sheet_name="Notes", index=False)
            for name in INDEX.unique(level):
                SERIES.xs(name, level=level).unstack("time").T.to_excel(book, sheet_name=name)

    return write


SHAPES = {
    "long": lambda f: LONG.to_csv(f / "a.csv"),
    "shuffled": lambda f: (
        LONG.sample(frac=1, random_state=0).iloc[:, ::-1].to_csv(f / "a.tsv", sep="\t", index=False)
    ),
    "parquet": lambda f: SERIES.to_frame().to_parquet(f / "a.parquet"),
    "excel with merged cells": lambda f: SERIES.to_excel(f / "a.xlsx"),
    "excel dates": lambda f: LONG.assign(
        time=pd.to_datetime(LONG["time"].astype(str), format="%Y")
    ).to_excel(f / "a.xlsx", index=False),
    "parquet periods": lambda f: LONG.assign(
        time=pd.PeriodIndex(LONG["time"].astype(str), freq="Y")
    ).to_parquet(f / "a.parquet"),
    "column per covariate": lambda f: (
        SERIES.unstack("covariate").assign(remark="fine").to_csv(f / "a.csv")
    ),
    "column per subject": lambda f: SERIES.unstack("subject").to_csv(f / "a.csv"),
    "newest first": lambda f: SERIES.unstack("time").iloc[:, ::-1].to_excel(f / "a.xlsx"),
    "unusual headers": lambda f: LONG.set_axis(["Land", "Reihe", "Year", "Wert"], axis=1).to_csv(
        f / "a.csv", index=False
    ),
    "year, month and day": lambda f: (
        LONG.rename(columns={"time": "Year"})
        .assign(Month="Jan", Day=1)
        .to_csv(f / "a.csv", index=False)
    ),
    "year and period": lambda f: (
        LONG.rename(columns={"time": "year"}).assign(period="Q1").to_csv(f / "a.csv", index=False)
    ),
    "unnamed time column": lambda f: [
        SERIES[s].unstack(0).rename_axis(None).to_csv(f / f"{s}.csv") for s in SUBJECTS
    ],
    "world bank": world_bank,
    "long file per covariate": lambda f: [
        SERIES.xs(n, level=1).to_csv(f / f"{n}.csv") for n in NAMES
    ],
    **{
        f"file per {level} {flip}": per_file(level, flip)
        for level in ("subject", "covariate")
        for flip in (0, 1)
    },
    **{f"sheet per {level}": per_sheet(level) for level in ("subject", "covariate")},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape(folder, shape):
    SHAPES[shape](folder)
    assert_is_the_panel(read(folder))


def formatted(style, separator):
    values = [
        " " if np.isnan(v) else f"{v:,.2f}".translate(str.maketrans(style)) for v in LONG["value"]
    ]
    return LONG.assign(value=values).to_csv(index=False, sep=separator)


SAVED = {
    **{
        encoding: TEXT.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
    **{
        f"missing as {mark}": LONG.to_csv(index=False, na_rep=mark)
        for mark in (".", "..", "NA", "n/a", "#N/A")
    },
    "decimal commas": LONG.to_csv(index=False, sep=";", decimal=","),
    "thousands commas": formatted({}, ","),
    "thousands points": formatted({",": ".", ".": ","}, ";"),
    "thousands spaces": formatted({",": "\u00a0", ".": ",", "-": "−"}, "\t"),
    "old Mac lines": TEXT.replace("\n", "\r"),
    "titles and notes": f"My data, 2001 to 2006\nDate,2024-01-01\n\n{TEXT}\n,,,\n"
    "Source: made up, 2024\nTotal,,,55\n",
    "blank rows": "\n\n".join(LINES),
    "units row": "\n".join([LINES[0], "name,name,year,USD", *LINES[1:]]),
    "pasted twice": TEXT + TEXT,
    "spaces and case": "\n".join(
        [" Subject , COVARIATE,Time ,value", *(f" {x.replace(',', ' , ')}" for x in LINES[1:])]
    ).replace("Perú", "PERÚ", 3),
    "decomposed accents": TEXT.replace("ú", "u\u0301", 2),
    "a stray period": TEXT.replace("gdp", "gdp.", 1),
    "declared separator": "sep=;\n" + TEXT.replace(",", ";"),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving(folder, way):
    (folder / "a.csv").write_bytes(
        SAVED[way] if isinstance(SAVED[way], bytes) else SAVED[way].encode()
    )
    assert_is_the_panel(read(folder))


@pytest.mark.parametrize(
    "labels",
    [
        *(
            "2020-01|2020-04",
            "2020M01|2020M4",
            "202001|202004",
            "Jan 2020|April 2020",
            "Jan-20|Apr-20",
            "01/2020|4/2020",
        ),
        *(
            "2020Q1|2020-Q2",
            "Q1 2020|2Q20",
            "2020年1月|2020年第二季度",
            "2020-01-31|2020-04-30",
            "20200101|20200401",
        ),
        *(
            "1/31/2020|4/30/2020",
            "31/01/20|30/04/20",
            "01.01.2020|01.04.2020",
            "1 Jan 2020|Apr 1, 2020",
        ),
        *("2020|2020,25", "2020-01-01 00:00:00|2020-04-01T00:00:00+02:00"),
    ],
)
def test_times(labels):
    assert_allclose(parse_times(labels.split("|"), None), [2020, 2020.25], rtol=1e-12)


def with_line(number, text):
    return "\n".join([*LINES[: number - 1], text, *LINES[number:]])


DATED = LONG.assign(time=[f"01/0{year - 2000}/2020" for year in LONG["time"]]).to_csv(index=False)


@pytest.mark.parametrize(
    ("text", "message", "way_out"),
    [
        (TEXT + "007,gdp,2001,5\n", r"a.csv, line 8\) and 5 \(.*a.csv, line 50\).*Delete", None),
        (
            with_line(3, "007,exports,2002,about 5"),
            "a.csv, line 3, column 'value'.*--missing",
            {"missing": ["about 5"]},
        ),
        (with_line(49, "Perú,gdp,2006,12..5"), "line 49.*not a finite number", None),
        (with_line(3, "007,exports,2002,1e999"), "line 3.*not a finite number", None),
        (with_line(3, '007,exports,2002,"1,5"'), "line 3.*decimal point", None),
        (with_line(3, "007,exports,2002,1,234.5"), "line 3.*more cells than the header", None),
        (with_line(3, "007,exports,soon,5"), "line 3.*'soon' as a time", None),
        (with_line(3, ",exports,2002,5"), "line 3.*'subject' is empty", None),
        (with_line(40, '"Perú,gdp,2002,5'), "line 40.*quotation mark", None),
        (DATED, "a.csv, line 3.*'01/02/2020'.*--date-order", {"date_order": "dmy"}),
        (
            LONG.assign(value=["1.234", "7"] * 24).to_csv(sep=";", index=False),
            "line 2.*--decimal",
            {"decimal": "comma"},
        ),
        (
            TEXT.replace("007", "7"),
            r"y.csv has no response for '7' \(see .*a.csv, line 2\).*'007'.*y.csv, line 4",
            {"drop_unmatched": True},
        ),
        (TEXT.replace("time", "when"), "no time column.*--time", {"time": "When"}),
        ("", "is empty", None),
        (LINES[0], "no rows of numbers", None),
        ("PK\x03\x04junk", "damaged", None),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_a_problem_is_named_with_its_place_and_way_out(folder, text, message, way_out):
    (folder / "a.csv").write_text(text, encoding="utf-8")
    with pytest.raises(UserError, match=message):
        read(folder)
    if way_out:
        assert list(read(folder, **way_out).curves.names) == NAMES


@pytest.mark.parametrize("legacy", ["curves", "response"])
def test_names_in_one_file_settle_the_encoding_of_the_other(folder, legacy):
    files = {
        "curves": (folder / "a.csv", TEXT),
        "response": (folder.parent / "y.csv", "subject,y\nPerú,1\nNA,2"),
    }
    for role, (path, text) in files.items():
        text = text.replace("Perú", "顾烂枫阿").replace("ô", "o")
        path.write_bytes(text.encode("gbk" if role == legacy else "utf-8"))
    assert read(folder, drop_unmatched=True).curves.subjects == ("NA", "顾烂枫阿")


@pytest.mark.parametrize("header", ["score,who", "y,who"])
def test_subjects_need_not_come_first_and_may_be_called_total(folder, header):
    (folder / "a.csv").write_text(TEXT.replace("Perú", "Total"), encoding="utf-8")
    (folder.parent / "y.csv").write_text(
        f"{header}\n4,Total\n3,NA\n1,007\n2,Côte d'Ivoire", encoding="utf-8"
    )
    assert_allclose(read(folder).curves.values("gdp"), VALUES[:, 1])


def test_numbered_subjects_are_not_taken_for_a_header_of_times(folder):
    (folder / "a.csv").write_text(
        "id,t,x\n" + "".join(f"{i},{t},{i * t}\n" for i in (1, 2, 3) for t in (4, 5, 6))
    )
    (folder.parent / "y.csv").write_text("id,growth\n1,2.5\n2,3.5\n3,4.5")
    assert read(folder).y.to_dict() == {"1": 2.5, "2": 3.5, "3": 4.5}


def test_the_response_can_be_a_time_average(folder):
    (folder / "a.csv").write_text(TEXT, encoding="utf-8")
    dataset = read_dataset([folder], ReadOptions(start="2002", end="2005"), response_series="GDP")
    assert dataset.curves.names == ("exports",)
    assert_allclose(dataset.y, VALUES[:, 1, 1:5].mean(axis=1))


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(UserError, match="the limit is 1,000,000,000"):
        read_panel(tmp_path / "big.csv")
