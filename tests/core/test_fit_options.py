"""Weights, offsets, groups and the choice of λ through whole fits, and through scikit-learn."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from packaging.version import Version
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold, PredefinedSplit, cross_validate
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline

from ffasm_core import (
    FFASM,
    Curves,
    DataWarning,
    FunctionalGroupMCP,
    FunctionalMCP,
    StabilitySelection,
    load_model,
    save_model,
)
from stored_models import FOLDER

N = 60
RNG = np.random.default_rng(1)
X = (RNG.normal(size=(N, 4, 12)) + RNG.normal(size=(N, 1, 12))).cumsum(axis=2)
Z = X[:, 1].mean(axis=1) / 3
OFFSET, COPIES, GROUPS = RNG.normal(size=N) / 2, RNG.integers(0, 4, N), np.arange(N) // 3
Y = Z + OFFSET + 0.5 * RNG.normal(size=N)
RESPONSES = {"gaussian": Y, "binomial": RNG.logistic(Y) > 0, "poisson": RNG.poisson(np.exp(Y))}
SCALARS = {"age": RNG.normal(size=N), "site": RNG.choice(list("abc"), N)}
EXTRAS = {"sample_weight": COPIES, "offset": OFFSET, "groups": GROUPS}
LAMBDAS = [0.3, 0.1, 0.05]


def quick(**settings):
    return FFASM(**{"cv": 3, "lambdas": LAMBDAS, "penalty": "lasso", **settings})


@pytest.mark.parametrize("family", RESPONSES)
@pytest.mark.parametrize(
    "model", [FFASM(), FFASM(predict_from="selected"), FunctionalMCP(), FunctionalGroupMCP()]
)
def test_a_weight_is_a_number_of_copies(model, family):
    curves, y = Curves(X, scalars=SCALARS), RESPONSES[family]
    rows, folds = np.repeat(np.arange(N), COPIES), np.arange(N) % 3
    model = clone(model).set_params(family=family, keep=["age"], lambdas=LAMBDAS, tol=1e-9)
    weighted = clone(model).set_params(cv=PredefinedSplit(folds)).fit(curves, y, COPIES, OFFSET)
    repeated = model.set_params(cv=PredefinedSplit(folds[rows]))
    repeated.fit(curves[rows], y[rows], offset=OFFSET[rows])
    assert_allclose(weighted.cv_error_, repeated.cv_error_, rtol=1e-5)
    assert_allclose(weighted.cv_se_, repeated.cv_se_, rtol=1e-5)
    assert_allclose(weighted.coef_functions_, repeated.coef_functions_, atol=1e-5)
    assert_allclose(*(fit.linear_predictor(curves, 0) for fit in (weighted, repeated)), atol=1e-5)
    assert_allclose(weighted.intercept_, repeated.intercept_, atol=1e-5)
    pd.testing.assert_frame_equal(weighted.summary(), repeated.summary(), atol=1e-5)


def test_shared_scores_are_computed_again_for_other_weights():
    expected = quick().fit(X, Y, COPIES + 1).coef_
    assert_array_equal(quick().fit_scores(quick()._scores(X), Y, COPIES + 1).coef_, expected)


@pytest.mark.parametrize("predict_from", ["all", "selected"])
def test_an_offset_has_the_coefficient_1(predict_from):
    model = quick(predict_from=predict_from)
    expected = model.fit(X, Y - OFFSET).predict(X) + OFFSET
    assert_allclose(model.fit(X, Y, offset=OFFSET).predict(X, OFFSET), expected)


@pytest.mark.filterwarnings("ignore::ffasm_core.DataWarning")
def test_visits_of_one_person_do_not_pass_for_signal(rng):
    person = np.repeat(np.arange(30), 3)
    visits = rng.normal(size=(30, 12, 12)).cumsum(axis=2)[person]
    y = rng.normal(size=30)[person] + 0.1 * rng.normal(size=90)
    model = FFASM(cv=5, n_lambdas=20, penalty="lasso")
    assert len(model.fit(visits, y).selected_) >= 10
    assert len(model.fit(visits, y, groups=person).selected_) <= 3


@pytest.mark.filterwarnings("ignore::ffasm_core.DataWarning")
@pytest.mark.parametrize("y", [Y, np.isin(np.arange(N), [4, 31, 50])], ids=["numbers", "rare"])
def test_subsamples_take_whole_groups_with_their_weights_and_offsets(y):
    seen = []

    class Spy(FFASM):
        def _fit(self, scores, training):
            seen.append(training)
            return super()._fit(scores, training)

    model = Spy(lambdas=[0.1], family="gaussian" if y is Y else "binomial")
    StabilitySelection(model, n_subsamples=6).fit(X, y, COPIES + 1, OFFSET, GROUPS)
    for part in seen[-6:]:
        rows = list(part.curves.subjects)
        assert set(np.bincount(GROUPS[rows])) == {0, 3}
        assert set(np.bincount(part.groups)) == {3}
        assert len(rows) in (30, 33)
        assert_array_equal(part.sample_weight, COPIES[rows] + 1)
        assert_array_equal(part.offset, OFFSET[rows])


def fits_by_hand():
    for train, test in GroupKFold(2).split(X, Y, GROUPS):
        yield quick().fit(X[train], Y[train], COPIES[train], OFFSET[train], GROUPS[train]), test


# Before 1.8, ``cross_validate`` refuses weights for any pipeline, also one of scikit-learn's own.
PIPELINES_ROUTE_WEIGHTS = Version(sklearn.__version__) >= Version("1.8")


def test_metadata_are_routed():
    expected = [fit.score(X[t], Y[t], COPIES[t], OFFSET[t]) for fit, t in fits_by_hand()]
    with config_context(enable_metadata_routing=True):
        model = quick().set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        pipeline = Pipeline([("model", model)])
        for estimator in (model, pipeline) if PIPELINES_ROUTE_WEIGHTS else (model,):
            found = cross_validate(estimator, X, Y, cv=GroupKFold(2), params=EXTRAS)
            assert_allclose(found["test_score"], expected)
        search = GridSearchCV(model, {"K_max": [10]}, cv=GroupKFold(2)).fit(X, Y, **EXTRAS)
        assert_allclose(search.best_score_, np.mean(expected))
        predictions = pipeline.fit(X, Y, **EXTRAS).predict(X, offset=OFFSET)
    assert_allclose(predictions, search.best_estimator_.predict(X, OFFSET))


def test_without_routing_they_reach_the_fit_and_the_score_warns():
    options = {"cv": GroupKFold(2), "groups": GROUPS, "return_estimator": True}
    with pytest.warns(DataWarning, match="enable_metadata_routing"):
        found = cross_validate(quick(), X, Y, params=EXTRAS, **options)
    for theirs, (ours, _) in zip(found["estimator"], fits_by_hand(), strict=True):
        assert_array_equal(theirs.cv_error_, ours.cv_error_)


def test_the_one_standard_error_rule(tmp_path):
    least, sparse = (FFASM(cv=3, lambda_rule=rule).fit(X, Y) for rule in ("min", "1se"))
    best = least.cv_error_.argmin()
    is_near = least.cv_error_ <= least.cv_error_[best] + least.cv_se_[best]
    assert sparse.lambda_ == least.lambdas_[is_near].max() > least.lambda_
    band = sparse.plot_path().axes[1].collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(band.max(), (least.cv_error_ + least.cv_se_).max())
    save_model(sparse, tmp_path / "model.npz")
    assert_array_equal(load_model(tmp_path / "model.npz").cv_se_, sparse.cv_se_)


@pytest.mark.parametrize("kind", [FFASM, FunctionalMCP])
def test_a_path_that_ends_too_soon_is_recorded(kind):
    short = kind(cv=3, n_lambdas=4, lambda_min_ratio=0.7).fit(X, Y)
    assert short.lambda_is_last_
    assert short.diagnostics()["lambda_is_last"] == 1
    assert kind(cv=3).fit(X, Y).diagnostics()["lambda_is_last"] == 0


def test_one_lambda_needs_no_splits():
    model = FunctionalMCP(lambdas=[0], cv=[], n_components=2).fit(X, Y)
    columns = np.column_stack([np.ones(N), model.basis_.transform(Curves(X))])
    assert_allclose(model.predict(X), columns @ np.linalg.lstsq(columns, Y)[0])
    assert np.isnan(model.cv_error_).all()
    assert not model.lambda_is_last_
    assert "none was tuned" in model.plot_path().axes[1].texts[0].get_text()
    with pytest.warns(ConvergenceWarning):
        FunctionalMCP(lambdas=[0.001], max_iter=1, tol=1e-12).fit(X, Y)


def test_without_a_penalty_the_factors_change_nothing():
    curves = Curves(X, scalars=SCALARS)
    ours, plain = (kind(lambdas=[0]).fit(curves, Y, COPIES) for kind in (FFASM, FunctionalMCP))
    assert ours.n_factors_ > 0
    assert_allclose(ours.coef_, plain.coef_, atol=1e-7)
    assert_allclose(ours.predict(curves), plain.predict(curves))


def test_an_older_model_has_the_new_attributes():
    model = load_model(FOLDER / "ffasm_gaussian.npz")
    assert np.isnan(model.cv_se_).all()
    assert model.lambda_is_last_ == (model.lambda_ == model.lambdas_[-1])
    assert model.sample_mask_.all()
    assert not model.has_offset_
    assert not model.plot_path().axes[1].collections


@pytest.mark.filterwarnings("ignore::ffasm_core.SeparationWarning")
@pytest.mark.parametrize("form", ["array", "curves", "frame"])
def test_three_classes_go_one_against_the_rest(form, rng):
    codes, ids = np.arange(N) % 3, [f"s{i}" for i in range(N)]
    values, y = rng.normal(size=(N, 4, 12)), np.array(["a", "b", "c"])[codes]
    values[np.arange(N), codes] += 1.5
    if form == "curves":
        values, y = Curves(values, subjects=ids), pd.Series(y, ids)
    elif form == "frame":
        values = pd.DataFrame({f"x{g}": list(values[:, g]) for g in range(4)}, ids)
        y = pd.Series(y, ids)
    model = quick(family="binomial", n_factors=0)
    with pytest.raises(ValueError, match="family='multinomial'"):
        model.fit(values, y)
    each = OneVsRestClassifier(model).fit(values, y)
    assert all(k in fit.selected_ for k, fit in enumerate(each.estimators_))
    assert each.score(values, y) > 0.9
    assert_allclose(each.predict_proba(values).sum(axis=1), 1)
