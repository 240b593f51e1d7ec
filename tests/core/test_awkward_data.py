"""Each of these gets a right answer, a named warning or a clear error."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from ffasm_core import (
    FFASM,
    BayesFFASM,
    Curves,
    DataWarning,
    FunctionalGroupMCP,
    FunctionalMCP,
    SeparationWarning,
    StabilitySelection,
)
from support import factor_data

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PENALIZED = [FFASM, FunctionalMCP, FunctionalGroupMCP]


@pytest.fixture(params=[*PENALIZED, BayesFFASM])
def kind(request):
    return request.param


def sound(model, X):
    predictions = model.predict(X)
    return (
        len(predictions) == len(X)
        and np.isfinite(predictions).all()
        and not model.summary().isna().any(axis=None)
    )


@pytest.mark.release
@pytest.mark.parametrize(
    ("filler", "message"), [(0.1, "constant"), (0, "constant"), (np.nan, "missing")]
)
def test_useless_covariate(kind, data, filler, message):
    X, y = data
    X[:, 0] = filler
    with pytest.warns(DataWarning, match=f"'x0' is {message}"):
        model = kind().fit(X, y)
    assert_allclose(model.predict(X), kind().fit(X[:, 1:], y).predict(X[:, 1:]), atol=1e-6)
    assert sound(model, X)


def test_curve_with_too_few_points(kind, data):
    X, y = data
    X[4, 2, 1:] = np.nan
    with pytest.warns(DataWarning, match="'x2' has too few points to smooth for subject '4'"):
        assert sound(kind(gaps="smooth").fit(X, y), X)


def test_identical_covariates(kind, data):
    X, y = data
    X[:, 0] = X[:, 1]
    model = kind().fit(X, y)
    assert {0, 1} & set(model.selected_)
    assert model.score(X, y) > 0.98


@pytest.mark.parametrize(
    ("value", "message"), [(np.nan, "subject '3'"), (np.inf, "subject '3'"), (None, "constant")]
)
def test_bad_response(kind, data, value, message):
    X, y = data
    y[3 if value else slice(None)] = value or 2.0
    with pytest.raises(ValueError, match=message):
        kind().fit(X, y)


def test_infinite_or_constant_curves(kind, data):
    X, y = data
    with pytest.raises(ValueError, match="no curve varies"):
        kind().fit(np.ones_like(X), y)
    X[0, 6, 0] = np.inf
    with pytest.raises(ValueError, match="'x6' holds infinity"):
        kind().fit(X, y)


def test_one_covariate(kind, rng):
    X, y = factor_data(rng, G=1, true=[0])
    model = kind().fit(X, y)
    assert list(model.selected_) == [0]
    assert model.score(X, y) > 0.98


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("part", [np.s_[:10], np.s_[:, :, ::15], np.s_[:, :, ::30]])
def test_little_data(kind, data, part):
    X = data[0][part]
    assert sound(kind().fit(X, data[1][: len(X)]), X)


def test_curves_that_end_at_different_times(kind, data, rng):
    X, y = data
    X[np.arange(31) > rng.integers(22, 31, (80, 8, 1))] = np.nan
    assert kind().fit(X, y).score(X, y) > 0.9


def test_response_without_noise(kind, rng):
    X = factor_data(rng)[0]
    y = 2 * X[:, 3].mean(axis=1)
    assert kind(bandwidth=None, n_components=31).fit(X, y).summary().index[0] == "x3"


def test_more_than_exists(data):
    with pytest.warns(DataWarning, match="fewer than the 500 components"):
        assert sound(BayesFFASM(n_components=500).fit(*data), data[0])
    with pytest.raises(ValueError, match="n_factors is 500"):
        FFASM(n_factors=500).fit(*data)
    with pytest.warns(DataWarning, match="none is left"):
        assert len(FFASM(n_components=1, n_factors=8).fit(*data).selected_) == 0


@pytest.mark.parametrize("penalized", PENALIZED)
def test_separated_classes(penalized, data):
    X, labels = data[0], np.arange(80) % 2
    X[:, 2] += 40 * labels[:, None]
    with pytest.warns(SeparationWarning):
        model = penalized(family="binomial", cv=4).fit(X, labels)
    assert model.score(X, labels) == 1
    assert np.isfinite(model.predict_proba(X)).all()


@pytest.mark.filterwarnings("ignore::ffasm_core.SeparationWarning")
def test_small_classes(data):
    X, model = data[0], FFASM(family="binomial")
    with pytest.warns(DataWarning, match="smaller class has only 2"):
        assert np.isfinite(model.fit(X, np.arange(80) < 2).predict_proba(X)).all()
    with pytest.raises(ValueError, match="one member"):
        model.fit(X, np.arange(80) < 1)
    with pytest.raises(ValueError, match="two classes"):
        model.fit(X, np.arange(80) % 3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("penalized", PENALIZED)
def test_counts_that_are_nearly_all_zero(penalized, data):
    counts = np.r_[2, 1, 1, 1, np.zeros(76)]
    assert sound(penalized(family="poisson", cv=3).fit(data[0], counts), data[0])


def test_collinear_kept_covariates(kind, data, rng):
    age = rng.normal(size=80)
    with pytest.raises(ValueError, match=r"'months'.*collinear"):
        kind(keep=["age", "months"]).fit(
            Curves(data[0], scalars={"age": age, "months": 12 * age + 1}), data[1]
        )


def test_selecting_nothing(kind, data):
    X, y = np.concatenate([data[0]] * 2), np.r_[data[1], -data[1]]  # No curve tells the sign.
    model = kind().fit(X, y)
    assert len(model.selected_) == 0
    assert sound(model, X)
    assert model.plot_coefficients().texts[0].get_text() == "No curve was selected."
    assert (model.plot_evidence() if kind is BayesFFASM else model.plot_path()).axes


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_non_convergence_is_reported(family, data):
    model, y = FFASM(family=family, max_iter=1, tol=1e-12, cv=2), np.abs(data[1])
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        assert sound(model.fit(data[0], y), data[0])
    with pytest.warns(ConvergenceWarning, match="in 2 of 2 subsamples"):
        StabilitySelection(model, n_subsamples=2).fit(data[0], y)


@pytest.mark.parametrize(
    "setting",
    [
        *({"bandwidth": v} for v in (0, "auto", np.nan)),
        *({"n_components": v} for v in (0, 1.5, "all")),
        *({"n_factors": v} for v in (-1, 1.5, "bic")),
        *(
            {key: "?"}
            for key in ("penalty", "family", "scale", "keep", "predict_from", "tol", "gaps")
        ),
        {"concavity": 1},
        {"max_iter": 0},
    ],
    ids=str,
)
def test_bad_parameter_is_named(setting, data):
    with pytest.raises(ValueError, match=next(iter(setting))):
        FFASM(**setting).fit(*data)
