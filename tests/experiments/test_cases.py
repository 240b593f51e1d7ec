"""Small made-up files of the kinds that people download: each is read, fitted and predicted.

A folder of tests/cases has the arguments in command.txt, and the right curves in expected.csv.
"""

import io
import shlex
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from support import ROOT

CASES = ROOT / "tests/cases"
# What the user has to be told, beyond the curves being right.
TOLD = {
    "elapsed-hh-mm": ["from '00:13'"],
    "excel-day-numbers": ["44256 is 2021-03-01"],
    "hidden-sheet": ["hidden"],
    "sdmx-unit-multiplier": ["ten to its 'UNIT_MULT'"],
    "season-over-new-year": ["across New Year"],
    "one-huge-value": ["'Q7' has 2,670,000,000,000 at time 2014 in 'prices'"],
    "total-rows": ["Total"],
    "value-flags": ["flag"],
    "workbook-side-sheet": ["Left out"],
}
REFUSED = {"formulas-without-values": ["formula", "save"]}
# Their times are no calendar dates, and so may have any origin and unit.
FREE_TIMES = {"elapsed-hh-mm", "month-day-labels", "season-over-new-year"}
# Theirs are dates, which expected.csv gives as the share of their own year that has passed.
DATES = {"date-beside-year", "date-in-four-columns", "excel-day-numbers"}


def in_mean_years(times):
    years = np.floor(times).astype(int)
    start, end = (pd.to_datetime(list(map(str, it)), format="%Y") for it in (years, years + 1))
    days = (start - pd.Timestamp(0)).days + (times - years) * (end - start).days
    return 1970 + days / 365.2425


def series_of(file):
    """Each covariate as a table of times by subjects. Names may differ, so values sort them."""
    table = pd.read_csv(file, dtype={"subject": str}).dropna()
    table["subject"] = table["subject"].str.replace(" / ", " ")
    parts = [part for _, part in table.groupby("covariate")]
    parts.sort(key=lambda part: part["value"].sum())
    return [part.pivot(index="time", columns="subject", values="value") for part in parts]


@pytest.mark.parametrize("case", sorted(folder.name for folder in CASES.iterdir()))
def test_a_case_is_read_fitted_and_predicted(case, ffasm, quick_fits, tmp_path, monkeypatch):
    monkeypatch.chdir(CASES / case)
    arguments = shlex.split((CASES / case / "command.txt").read_text())
    files = arguments[: next(k for k, word in enumerate(arguments) if word.startswith("--"))]
    tidy, reading = tmp_path / "tidy.csv", tmp_path / "reading.yaml"
    status, printed, errors = ffasm("read", *arguments, "--output", tidy, "--describe", reading)
    for words in TOLD.get(case, []) + REFUSED.get(case, []):
        assert words in printed + errors
    assert status == (2 if case in REFUSED else 0), errors
    if case in REFUSED:
        return

    expected = series_of("expected.csv")
    for read, right in zip(series_of(tidy), expected, strict=True):
        assert list(read) == list(right)
        assert_allclose(read, right)
        times = np.array([read.index, right.index], dtype=float)
        if case in FREE_TIMES:
            times = (times - times[:, :1]) / np.ptp(times, axis=1, keepdims=True)
        if case in DATES:
            times[1] = in_mean_years(times[1])
        assert_allclose(*times, rtol=0, atol=1e-6 if case in DATES else 1e-3)

    # The description stands for the flags about the curves, and what was written reads back.
    response = [
        word
        for flag, value in pairwise(arguments)
        if flag.startswith("--response")
        for word in (flag, value)
    ]
    for again in ([*files, *response, "--reading", reading], [tidy]):
        status, _, errors = ffasm("read", *again, "--output", tmp_path / "again.csv")
        assert status == 0, errors
        assert (tmp_path / "again.csv").read_bytes() == tidy.read_bytes()

    status, _, errors = ffasm("fit", *arguments, "--output", tmp_path / "fit")
    assert status == 0, errors
    status, printed, errors = ffasm("predict", tmp_path / "fit", *files)
    assert status == 0, errors
    predicted = pd.read_csv(io.StringIO(printed), dtype={"subject": str})
    assert set(predicted["subject"].str.replace(" / ", " ")) == {
        subject for right in expected for subject in right
    }
    assert predicted["prediction"].notna().all()

    if case == "predict-outside-period":
        status, printed, errors = ffasm("predict", tmp_path / "fit", "later.csv")
        assert (status, printed) == (2, "")
        assert "2041" in errors
