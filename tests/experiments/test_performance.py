"""The performance measures of estimands, against R's rsimsum."""

import numpy as np
import pandas as pd
import pytest

from ffasm_experiments import UserError
from ffasm_experiments.reporting.performance import estimand_names, performance
from support import ROOT

OURS = {
    "nsim": "estimates",
    "bias": "bias",
    "rbias": "relative_bias",
    "empse": "empirical_se",
    "modelse": "model_se",
    "relerror": "relative_se_error",
    "mse": "mse",
    "cover": "coverage",
    "becover": "bias_eliminated_coverage",
    "power": "rejection_rate",
    "relprec": "relative_precision",
}


@pytest.fixture
def rows():
    return pd.read_csv(ROOT / "tests/reference/estimates.csv")


def test_every_measure_and_error_is_that_of_rsimsum(rows):
    theirs = pd.read_csv(ROOT / "tests/reference/performance.csv")
    theirs = theirs.assign(measure=theirs["stat"].map(OURS)).dropna(subset="measure")
    ours = performance(rows.sample(frac=1, random_state=0), ["truth"], reference="wald")
    both = ours.merge(theirs, validate="one_to_one")
    assert len(both) == len(ours) == len(theirs)
    np.testing.assert_allclose(both["value"], both["est"], rtol=0, atol=1e-8)
    # rsimsum has no error for a count, nor for a relative bias once a replication is missing.
    compared = both.dropna(subset="mcse")
    assert set(both.drop(compared.index)["stat"]) == {"nsim", "rbias"}
    np.testing.assert_allclose(compared["mc_se"], compared["mcse"], rtol=0, atol=1e-8)


def test_a_factor_of_one_method_keeps_its_reference(rows):
    rows = rows[rows["truth"] == "fixed"]
    expected = performance(rows, [])
    penalty = pd.array(np.where(rows["method"] == "limits", 1, None), "Int64")
    found = performance(rows.assign(penalty=penalty, G=None), ["penalty", "G"])
    pd.testing.assert_frame_equal(found.drop(columns=["penalty", "G"]), expected)
    assert (found["measure"] == "relative_precision").sum() == 3


def test_limits_without_errors_or_truth():
    parts = {"b.estimate": [1, 2, 6], "b.lower": [-1, 1, 2], "b.upper": [2, 4, 7]}
    rows = pd.DataFrame({"method": "m", "replication": range(3), "status": "ok", **parts})
    values = performance(rows, []).set_index("measure")["value"]
    assert values["rejection_rate"] == values["bias_eliminated_coverage"] == 2 / 3
    assert not {"bias", "coverage", "model_se"} & set(values.index)
    assert performance(rows[:1], [])["value"].isna().any()
    assert performance(rows.assign(status="error"), []).empty
    assert performance(rows.drop(columns=list(parts)), []).empty


def test_wrong_requests_are_refused(rows):
    assert estimand_names(["x.se", "x.estimate", "method.estimate", "estimate"]) == ["x"]
    with pytest.raises(UserError, match="no method 'walt'"):
        performance(rows, ["truth"], reference="walt")
    with pytest.raises(UserError, match="do not tell"):
        performance(rows, [])
