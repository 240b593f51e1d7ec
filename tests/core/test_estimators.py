"""What users do with a fitted model, and what must not change it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from ffasm_core import (
    FFAS,
    FFASM,
    BayesFFASM,
    Curves,
    FunctionalGroupMCP,
    FunctionalMCP,
    StabilitySelection,
)
from support import BETA, GRID, factor_data, slow

PENALIZED = [FFASM, FunctionalMCP, FunctionalGroupMCP]
every_estimator = pytest.mark.parametrize("kind", [*PENALIZED, BayesFFASM])


@every_estimator
def test_recovers_beta_in_the_users_units(kind, rng):
    X, y = factor_data(rng, n=400)
    model = kind(10 * GRID, bandwidth=None, n_components=4).fit(7 * X + 100, y)
    assert {1, 5} <= set(model.selected_)
    assert_allclose(70 * model.coef_functions_[1], BETA, atol=0.3)
    assert all(not model.coef_functions_[g].any() for g in set(range(8)) - set(model.selected_))
    assert model.summary().loc["x1", "integral"] == pytest.approx(1 / 7, rel=0.05)
    offset, weights = model.point_weights()
    assert_allclose(
        offset + np.sum(weights * (7 * X + 100), axis=(1, 2)), model.predict(7 * X + 100), atol=1e-8
    )


@every_estimator
@pytest.mark.parametrize("wrap", [slow(np.asarray), Curves])
def test_works_with_scikit_learn(kind, wrap, data):
    X, y = wrap(data[0]), data[1]
    model = clone(kind(n_components=4))
    assert model.get_params()["n_components"] == 4
    with pytest.raises(NotFittedError):
        model.predict(X)
    assert cross_val_score(make_pipeline(FunctionTransformer(), model), X, y, cv=3).min() > 0.9
    search = GridSearchCV(model, {"n_components": [1, 4]}, cv=3).fit(X, y)
    assert search.best_params_ == {"n_components": 4}
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


def test_factors_feed_a_pipeline(data):
    assert (
        cross_val_score(make_pipeline(FFAS(), LinearRegression()), Curves(data[0]), data[1]).mean()
        > 0.3
    )


@every_estimator
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_units_do_not_matter(kind, gaps, data, rng):
    X, y = data
    X[rng.random(X.shape) < gaps] = np.nan
    model = kind().fit(X, y)
    other = (
        X * np.array([1, 1e9, 1e-9, 1, 1, 1, 1, 1])[:, None]
        + np.array([0, 0, 0, 1e4, 0, -50, 0, 0])[:, None]
    )
    changed = kind(1990 + 365 * GRID).fit(other, 1e6 * y - 3)
    assert_array_equal(changed.selected_, model.selected_)
    assert_allclose((changed.predict(other) + 3) / 1e6, model.predict(X), atol=1e-3)


@pytest.mark.parametrize(
    "model", [*(kind(penalty="lasso", tol=1e-9) for kind in PENALIZED), BayesFFASM()]
)
def test_order_does_not_matter(model, data, rng):
    (X, y), order = data, rng.permutation(8)
    first, second = clone(model).fit(X, y), clone(model).fit(X[:, order], y)
    assert set(order[second.selected_]) == set(first.selected_)
    assert_allclose(second.predict(X[:, order]), first.predict(X), atol=1e-5)


@pytest.mark.parametrize("kind", PENALIZED)
@pytest.mark.parametrize("penalty", ["lasso", "mcp", "scad"])
def test_binary_and_count_responses(kind, penalty, rng):
    X, z = factor_data(rng, n=300, noise=0)
    z /= z.std()
    labels = np.where(rng.random(300) < expit(2 * z), "sick", "healthy")
    model = kind(family="binomial", penalty=penalty, cv=3, n_lambdas=25).fit(X, labels)
    assert list(model.classes_) == ["healthy", "sick"]
    assert np.abs(model.predict_proba(X)[:, 1] - expit(2 * z)).mean() < 0.12
    assert model.score(X, labels) == np.mean(model.predict(X) == labels)
    counts = kind(family="poisson", penalty=penalty, cv=3, n_lambdas=25).fit(
        X, rng.poisson(np.exp(1 + z))
    )
    assert np.std(np.log(counts.predict(X)) - z) < 0.25
    assert not hasattr(counts, "predict_proba")


def test_a_classifier_can_be_scored_by_its_probabilities(data, rng):
    labels = rng.random(80) < expit(data[1] / 2)
    model = FFASM(family="binomial", penalty="lasso", cv=3, n_lambdas=10)
    assert cross_val_score(model, data[0], labels, scoring="roc_auc", cv=3).mean() > 0.7


@every_estimator
def test_scalar_covariates(kind, data, rng):
    X, y = data
    scalars = {
        "age": rng.normal(50, 10, 80),
        "noise": rng.normal(size=80),
        "sex": rng.integers(0, 2, 80),
    }
    curves, y = Curves(X, scalars=scalars), y + 0.3 * scalars["age"]
    model = kind(keep=["sex"]).fit(curves, y)
    assert model.scalar_coef_["age"] == pytest.approx(0.3, abs=0.02)
    assert model.scalar_coef_["sex"] != 0
    assert abs(model.scalar_coef_["noise"]) < 0.1
    assert model.summary().loc["sex", "kind"] == "kept scalar"
    assert model.score(curves, y) > 0.98
    with pytest.raises(ValueError, match="lack the scalar covariate 'age'"):
        model.predict(X)


@pytest.mark.parametrize("kind", [FFASM, BayesFFASM])
def test_prediction_from_the_selected_covariates_alone(kind, data):
    X, y = data
    model = kind(bandwidth=None, predict_from="selected").fit(Curves(X, names=list("abcdefgh")), y)
    by_hand = y.mean() + np.trapezoid((X - X.mean(axis=0)) * model.coef_functions_, GRID).sum(
        axis=1
    )
    assert_allclose(
        model.predict(Curves(X[:, model.selected_], names=model.selected_names_)), by_hand
    )


def test_stopping_the_path_early_changes_no_result(data):
    full, short = (FFASM(cv=KFold(4), full_path=flag).fit(*data) for flag in (True, False))
    assert_array_equal(short.coef_, full.coef_)


@pytest.mark.release
@every_estimator
def test_plots_show_names_as_text(kind, data, tmp_path):
    names = [f"$x_{g} <b>$^" for g in range(8)]
    model = kind().fit(Curves(data[0], names=names), data[1])
    last = model.plot_evidence() if kind is BayesFFASM else model.plot_path()
    figures = [
        model.plot_coefficients(),
        model.plot_factors(),
        model.plot_correlation(data[0]),
        last,
    ]
    for figure in figures:
        figure.savefig(tmp_path / "plot.png", dpi=30)
    assert len(figures[0].axes) == len(model.selected_)
    assert r"\$x_1 <b>\$^" in [ax.get_title() for ax in figures[0].axes]


@pytest.mark.release
@pytest.mark.parametrize("estimator", [FFASM(cv=3), BayesFFASM()])
def test_stability_selection(estimator, data):
    one, two = (
        StabilitySelection(estimator, n_subsamples=12, threshold=0.95, n_jobs=jobs).fit(*data)
        for jobs in (1, 2)
    )
    assert_array_equal(one.frequencies_, two.frequencies_)
    assert list(one.selected_) == [1, 5]
    assert [bar.get_width() for bar in one.plot().axes[0].patches] == list(
        one.summary()["frequency"]
    )
