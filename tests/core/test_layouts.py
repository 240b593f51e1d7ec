"""Random panels are written as publishers and programs write them, and read back."""

import csv
import io
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ffasm_core.curves.labels import name_key
from ffasm_core.io.options import Known, ReadOptions
from ffasm_core.io.reader import read_table

PLACES = ["Perú", "Côte d'Or", "Åland", "Korea, Rep", "Mali", "Chad", "Fiji", "Oman"]
SERIES = ["flax", "tin", "wool"]


@dataclass
class Panel:
    """``values`` is (subject, series, time). A writer gives the rows of each file by its name."""

    subjects: list[str]
    years: list[int]
    values: np.ndarray
    rng: np.random.Generator
    decimal: str
    times: list[float] = field(default_factory=list)

    def cell(self, i, g, t, missing=""):
        value = self.values[i, g, t]
        return missing if np.isnan(value) else f"{value:.2f}".replace(".", self.decimal)

    def curve(self, i, g):
        return [self.cell(i, g, t) for t in range(len(self.years))]

    def curves(self):
        return [(i, g) for i in range(len(self.subjects)) for g in range(len(SERIES))]

    def points(self):
        return [(i, g, t) for i, g in self.curves() for t in range(len(self.years))]

    def choose(self, *choices):
        return choices[self.rng.integers(len(choices))]


def stems(p):
    form = p.choose("{s}_{t}", "{s}.{t}", "{s}{t}", "{t}_{s}", "{s} ({t})", "{s}_wave{t}")
    if "wave" in form or p.choose(False, form[1] == "s"):
        p.times = list(range(1, len(p.years) + 1))
    pairs = [(g, t) for g in range(len(SERIES)) for t in range(len(p.years))]
    pairs.sort(key=p.choose(lambda pair: pair, lambda pair: pair[::-1]))
    header = [form.format(s=SERIES[g], t=p.times[t]) for g, t in pairs]
    rows = [
        [name, "fm"[i % 2], 2000 + i, *(p.cell(i, g, t, "NA") for g, t in pairs)]
        for i, name in enumerate(p.subjects)
    ]
    return {"a": [[p.choose("id", "Who"), "sex", "year", *header], *rows]}


def eurostat(p):
    def flagged(i, g, t):
        return p.cell(i, g, t, ":") + p.choose(" ", " ", " p", " be")

    p.subjects = [name.replace(",", "") for name in p.subjects]
    header = ["freq,unit,product,geo\\TIME_PERIOD", *(f"{year} " for year in p.years)]
    rows = [
        [f"A,KG,{SERIES[g]},{p.subjects[i]}", *(flagged(i, g, t) for t in range(len(p.years)))]
        for i, g in p.curves()
    ]
    return {"a": [header, *rows]}


def eurostat_workbook(p):
    def beside_flags(cells, flag):
        return [text for cell in cells for text in (cell or ":", p.choose("", flag))]

    return {
        name: [
            ["Data extracted on 01/02/2024"],
            ["Time frequency", "", "Annual"],
            ["TIME", *beside_flags(map(str, p.years), "")],
            ["GEO (Labels)"],
            *([s, *beside_flags(p.curve(i, g), "e")] for i, s in enumerate(p.subjects)),
            ["Special value"],
            [":", "not available"],
        ]
        for g, name in enumerate(SERIES)
    }


def sdmx(p):
    header = "STRUCTURE,REF_AREA,Reference area,ITEM,Item,TIME_PERIOD,Time period,OBS_VALUE"
    header = [*header.split(","), "Observation value", "OBS_STATUS", "UNIT_MULT", "DECIMALS"]
    rows = [
        [
            *("DATAFLOW", f"C{i}", p.subjects[i], SERIES[g], f"Made {SERIES[g]}"),
            *(p.years[t], "", p.cell(i, g, t), "", p.choose("A", "E"), 0, 2),
        ]
        for i, g, t in p.points()
    ]
    return {"a": [header, *rows]}


def faostat_keys(p, i, g):
    item, element = [("flax", "area"), ("flax", "yield"), ("wool", "yield")][g]
    return [i + 1, p.subjects[i], 15 + (g == 2), item, 5312 + (g > 0), element, ["ha", "t"][g > 0]]


FAOSTAT_KEYS = ["Area Code", "Area", "Item Code", "Item", "Element Code", "Element", "Unit"]


def faostat_wide(p):
    header = [f"Y{year}{suffix}" for year in p.years for suffix in ("", "F", "N")]
    rows = [
        [*faostat_keys(p, i, g), *(x for cell in p.curve(i, g) for x in (cell, "A", ""))]
        for i, g in p.curves()
    ]
    return {"a": [[*FAOSTAT_KEYS, *header], *rows]}


def faostat_long(p):
    """With a file for each subject, and with the tags that humanitarian data carry."""
    header = ["Domain", *FAOSTAT_KEYS, "Year Code", "Year", "Value", "Flag", "Note"]
    tags = ["", "", "#country+name", "", "#indicator+name", *[""] * 4, "#date+year", "#value"]
    files = {f"part{i}": [header, tags] for i in range(len(p.subjects))}
    for i, g, t in p.points():
        row = ["Crops", *faostat_keys(p, i, g), p.years[t], p.years[t], p.cell(i, g, t)]
        files[f"part{i}"].append([*row, p.choose("A", "E"), ""])
    return files


def bedside_records(p):
    minutes = np.sort(p.rng.choice(2880, len(p.years), replace=False))
    p.times = minutes / 60
    files = {name: [["Time", "Parameter", "Value"]] for name in p.subjects}
    for i, g, t in p.points():
        clock = f"{minutes[t] // 60:02}:{minutes[t] % 60:02}"
        files[p.subjects[i]].append([clock, SERIES[g], p.cell(i, g, t)])
    return files


def weather(p):
    """A file for each series and a column for each station, with or without a corner cell."""
    days = pd.date_range("2023-01-15", periods=len(p.years), freq="5D")
    p.times, corner = days.day_of_year, p.choose([""], [], ["day"])
    return {
        name: [[*corner, *p.subjects]]
        + [
            [f"{day:%b%d}".lower(), *(p.cell(i, g, t, "NA") for i in range(len(p.subjects)))]
            for t, day in enumerate(days)
        ]
        for g, name in enumerate(SERIES)
    }


def codes_and_totals(p):
    months = pd.period_range("2021-08", periods=len(p.years), freq="M")
    p.times = months.year + (months.month - 1) / 12
    rows = [["Land", "Reihe", *(month.strftime("%Y.%m").rstrip("0") for month in months)]]
    rows.append([*p.choose(["", ""], ["code", "code"]), *range(101, 101 + len(months))])
    for g, name in enumerate(SERIES):
        rows += [[s, name, *p.curve(i, g)] for i, s in enumerate(p.subjects)]
        rows.append(["Total", name, *np.nansum(p.values[:, g], axis=0).round().astype(int)])
    return {"a": rows}


def two_header_rows(p):
    above = [name if t == 0 else "" for name in SERIES for t in range(len(p.years))]
    rows = [
        [name, *(cell for g in range(len(SERIES)) for cell in p.curve(i, g))]
        for i, name in enumerate(p.subjects)
    ]
    return {"a": [["", *above], ["country", *p.years * len(SERIES)], *rows]}


def keyed_differently(p):
    keys = [
        (["Country Code", "Country Name"], lambda i: [f"C{i}", p.subjects[i]]),
        (["iso3"], lambda i: [f"C{i}"]),
        (["Land"], lambda i: [p.subjects[i]]),
    ]
    return {
        SERIES[g]: [[*labels, *p.years]]
        + [[*cells(i), *p.curve(i, g)] for i in range(len(p.subjects))]
        for g, (labels, cells) in enumerate(keys)
    }


def no_id(p):
    p.subjects = [str(i + 1) for i in range(len(p.subjects))]
    p.times = list(range(400, 400 + 10 * len(p.years), 10))
    return {
        name: [[*p.times, "kind"]] + [[*p.curve(i, g), "ab"[i % 2]] for i in range(len(p.subjects))]
        for g, name in enumerate(SERIES)
    }


WRITERS = [
    *(stems, eurostat, eurostat_workbook, sdmx, faostat_wide, faostat_long, bedside_records),
    *(weather, codes_and_totals, two_header_rows, keyed_differently, no_id),
]


def write_random_panel(folder, writer, seed):
    rng = np.random.default_rng([seed, WRITERS.index(writer)])
    n_subjects, n_times, first_year = (
        rng.integers(4, 9),
        rng.integers(5, 10),
        rng.integers(1990, 2015),
    )
    values = rng.uniform(-50, 900, (n_subjects, len(SERIES), n_times)).round(2)
    values[rng.random(values.shape) < 0.05] = np.nan
    delimiter, decimal = [(",", "."), (";", ","), ("\t", "."), ("|", ".")][seed % 4]
    years = list(range(first_year, first_year + n_times))
    subjects = rng.permutation(PLACES)[:n_subjects].tolist()
    panel = Panel(subjects, years, values, rng, decimal, years)
    encoding = panel.choose("utf-8", "utf-8-sig", "utf-16", "cp1252")
    for name, rows in writer(panel).items():
        text = io.StringIO()
        quoting = panel.choose(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
        csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
        (folder / f"{name}.csv").write_bytes(text.getvalue().encode(encoding))
    return panel


def assert_holds(data, panel):
    """The covariates' names may differ from the panel's, but not their order."""
    names = data.names("covariate")
    assert len(names) == len(SERIES)
    assert sorted(data.names("subject")) == sorted(panel.subjects)
    assert_allclose(np.unique(data.table["time"]), panel.times, rtol=1e-12)
    cube = data.table.set_index(["subject", "covariate", "time"])["value"].unstack()
    rows = pd.MultiIndex.from_product([panel.subjects, names])
    assert_allclose(cube.reindex(rows).to_numpy().reshape(panel.values.shape), panel.values)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("writer", WRITERS)
def test_a_random_panel_is_read_back_and_read_alike_from_its_stored_reading(tmp_path, writer, seed):
    panel = write_random_panel(tmp_path, writer, seed)
    known = Known(subjects=frozenset(map(name_key, panel.subjects)))
    data = read_table([tmp_path], ReadOptions(), known)
    assert_holds(data, panel)

    covariates = frozenset(map(name_key, data.names("covariate")))
    known = Known(covariates=covariates, readings=tuple(data.readings))
    again = read_table([tmp_path], ReadOptions(), known)
    assert_holds(again, panel)
    assert again.names("covariate") == data.names("covariate")
    assert again.scalars.equals(data.scalars)
