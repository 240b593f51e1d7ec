"""Small made-up files of the kinds that people download: each is read, fitted and predicted.

A folder of tests/cases has the arguments in command.txt, and the right curves in expected.csv.
"""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from support import ROOT

CASES = ROOT / "tests/cases"
# What the user has to be told, beyond the curves being right.
TOLD = {
    "elapsed-hh-mm": ["from '00:13'"],
    "hidden-sheet": ["hidden"],
    "one-huge-value": ["'Q7' has 2,670,000,000,000 at time 2014 in 'prices'"],
    "total-rows": ["Total"],
    "value-flags": ["flag"],
    "workbook-side-sheet": ["Left out"],
}
REFUSED = {"formulas-without-values": ["formula", "save"]}
# Their times are no calendar dates, and so may have any origin and unit.
FREE_TIMES = {"elapsed-hh-mm", "month-day-labels"}


def series_of(file):
    """Each covariate as a table of times by subjects. Names may differ, so values sort them."""
    table = pd.read_csv(file, dtype={"subject": str}).dropna()
    parts = [part for _, part in table.groupby("covariate")]
    parts.sort(key=lambda part: part["value"].sum())
    return [part.pivot(index="time", columns="subject", values="value") for part in parts]


@pytest.mark.parametrize("case", sorted(folder.name for folder in CASES.iterdir()))
def test_a_case_is_read_fitted_and_predicted(case, ffasm, quick_fits, tmp_path, monkeypatch):
    monkeypatch.chdir(CASES / case)
    arguments = shlex.split((CASES / case / "command.txt").read_text())
    status, printed, errors = ffasm("read", *arguments, "--output", tmp_path / "tidy.csv")
    for words in TOLD.get(case, []) + REFUSED.get(case, []):
        assert words in printed + errors
    assert status == (2 if case in REFUSED else 0), errors
    if case in REFUSED:
        return

    expected = series_of("expected.csv")
    for read, right in zip(series_of(tmp_path / "tidy.csv"), expected, strict=True):
        assert list(read) == list(right)
        assert_allclose(read, right)
        times = np.array([read.index, right.index], dtype=float)
        if case in FREE_TIMES:
            times = (times - times[:, :1]) / np.ptp(times, axis=1, keepdims=True)
        assert_allclose(*times, rtol=0, atol=1e-3)

    status, _, errors = ffasm("fit", *arguments, "--output", tmp_path / "fit")
    assert status == 0, errors
    files = arguments[: next(k for k, word in enumerate(arguments) if word.startswith("--"))]
    status, printed, errors = ffasm("predict", tmp_path / "fit", *files)
    assert status == 0, errors
    predicted = pd.read_csv(io.StringIO(printed), dtype={"subject": str})
    assert set(predicted["subject"]) == {subject for right in expected for subject in right}
    assert predicted["prediction"].notna().all()

    if case == "predict-outside-period":
        status, printed, errors = ffasm("predict", tmp_path / "fit", "later.csv")
        assert (status, printed) == (2, "")
        assert "2041" in errors
