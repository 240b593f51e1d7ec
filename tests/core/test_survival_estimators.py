"""Cox models through the estimators."""

import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier, is_regressor
from sklearn.model_selection import cross_val_score

from ffasm_core import (
    FFASM,
    Curves,
    DataWarning,
    FunctionalMCP,
    SeparationWarning,
    StabilitySelection,
    load_model,
    save_model,
)

N = 90
RNG = np.random.default_rng(2)
IDS = [f"s{i}" for i in range(N)]
X = RNG.normal(size=(N, 4, 12)).cumsum(axis=2)
AGE, OFFSET, WEIGHTS = RNG.normal(size=N), RNG.normal(size=N) / 2, RNG.uniform(0.5, 2, N)
TIMES = np.ceil(10 * RNG.exponential(np.exp(-X[:, 1].mean(axis=1) / 2 - AGE / 2)))
Y = pd.DataFrame({"time": TIMES, "event": RNG.random(N) < 0.75}, IDS)
CURVES = Curves(
    X + 2 * RNG.normal(size=(N, 1, 12)).cumsum(axis=2), subjects=IDS, scalars={"age": AGE}
)
AT = [0, 1, 2.5, 7, 20]

SURVFIT = """
library(survival)
d <- read.csv(file("stdin"))
fit <- coxph(Surv(time, event) ~ . - w - o + offset(o), d, weights = w, eps = 1e-11)
curves <- summary(survfit(fit, d, se.fit = FALSE), times = c(0, 1, 2.5, 7, 20))$surv
cat(format(c(concordance(fit)$concordance, curves), digits = 15))
"""


def quick(**settings):
    return FFASM(family="cox", penalty="lasso", cv=2, n_lambdas=4, lambda_min_ratio=0.3, **settings)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_survival_curves_and_the_c_index_agree_with_r():
    model = FFASM(family="cox", lambdas=[0], n_components=2, keep=["age"])
    model.fit(CURVES, Y.iloc[::-1], WEIGHTS, OFFSET)
    table = pd.DataFrame(model.basis_.transform(CURVES), IDS).join(Y.astype(float))
    text = table.assign(age=AGE, w=WEIGHTS, o=OFFSET).to_csv(index=False)
    done = subprocess.run(
        ["Rscript", "-e", SURVFIT], input=text, capture_output=True, text=True, check=True
    )
    c_index, *curves = map(float, done.stdout.split())
    assert_allclose(model.predict_survival(CURVES, AT, OFFSET).ravel(), curves, atol=1e-7)
    assert_allclose(model.score(CURVES, Y, WEIGHTS, OFFSET), c_index)


@pytest.mark.parametrize("predict_from", ["all", "selected"])
def test_a_fit_selects_predicts_and_is_stored(predict_from, tmp_path):
    model = quick(predict_from=predict_from, keep=["age"]).fit(CURVES, Y, WEIGHTS)
    assert 1 in model.selected_
    assert model.intercept_ == 0
    assert_array_equal(model.predict(CURVES), model.linear_predictor(CURVES))
    save_model(model, tmp_path / "model.npz")
    stored = load_model(tmp_path / "model.npz")
    assert_array_equal(stored.predict_survival(CURVES, AT), model.predict_survival(CURVES, AT))


def test_the_level_of_the_offset_does_not_matter():
    low, high = (quick().fit(CURVES, Y, offset=OFFSET + level) for level in (0, 2000))
    expected = low.predict_survival(CURVES, AT, OFFSET)
    assert_allclose(high.predict_survival(CURVES, AT, OFFSET + 2000), expected, atol=1e-6)


def test_times_are_checked():
    model = quick().fit(CURVES, Y)
    for times in ([-1], [np.nan], [[1, 2]], pd.to_timedelta([1], "D")):
        with pytest.raises(ValueError, match="times must be"):
            model.predict_survival(CURVES, times)
    with pytest.warns(DataWarning, match="followed beyond"):
        assert model.predict_survival(CURVES, TIMES.max() + 1).shape == (N, 1)


def test_scikit_learn_takes_a_table_or_records():
    assert not (is_regressor(quick()) or is_classifier(quick()))
    assert not hasattr(FFASM(), "predict_survival")
    records = np.rec.fromarrays([Y["event"], Y["time"]], names=["died", "days"])
    scores = cross_val_score(quick(), CURVES, Y, cv=2)
    assert_array_equal(cross_val_score(quick(), CURVES, records, cv=2), scores)
    assert scores.min() > 0.6


def test_stability_selection():
    stability = StabilitySelection(quick(lambdas=[0.15]), n_subsamples=8)
    frequencies = stability.fit(CURVES, Y, groups=np.arange(N) // 2).frequencies_
    assert frequencies[1] > np.delete(frequencies, 1).max()
    few = Y.assign(event=np.arange(N) < 5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        StabilitySelection(FFASM(family="cox", lambdas=[1]), n_subsamples=2).fit(CURVES, few)
    assert any("y has 5 events" in str(warning.message) for warning in caught)


def test_a_kept_level_without_events_is_named():
    spared = ~Y["event"].to_numpy() & (np.arange(N) < 40)
    model = FunctionalMCP(family="cox", lambdas=[1], keep=["age", "spared"])
    with pytest.warns(SeparationWarning, match="covariate 'spared' separates the earlier events"):
        model.fit(Curves(X, scalars={"age": AGE, "spared": spared}), Y)
    spared[np.flatnonzero(Y["event"])[0]] = True
    wild = Y.assign(time=np.where(TIMES.max() == TIMES, 1e9, TIMES))
    with warnings.catch_warnings(action="error"):
        model.fit(Curves(X, scalars={"age": AGE, "spared": spared}), wild)


def test_signal_that_is_cut_off_is_noticed(rng):
    signal, wave = rng.normal(size=N), np.cos(np.pi * np.arange(12))
    values = X + np.multiply.outer(np.outer(signal, [1, 0, 0, 0]), wave)
    y = pd.DataFrame({"time": rng.exponential(np.exp(-2 * signal)), "event": 1})
    with pytest.warns(DataWarning, match="cut off.*on these subjects"):
        FunctionalMCP(family="cox", lambdas=[0.2], n_components=1).fit(values, y)
