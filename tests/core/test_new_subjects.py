"""New subjects who are unlike those of the fit."""

import warnings

import numpy as np
import pytest

from ffasm_core import FFASM, Curves, DataWarning, load_model, save_model
from ffasm_core.estimators.envelope import UnusualSubjectWarning
from support import GRID, factor_data

NINTH = np.arange(len(GRID)) == 9


def unusual(model, curves):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.predict(curves)
    found = [w.message.found for w in caught if w.category is UnusualSubjectWarning]
    return [(one.subject, one.covariate) for each in found for one in each]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("fit") / "model.npz"
    X, y = factor_data(rng, n=120)
    age = rng.uniform(20, 70, 120)
    save_model(FFASM(keep=["age"]).fit(Curves(X[:100], scalars={"age": age[:100]}), y[:100]), path)
    return load_model(path), X[100:], age[100:]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda curve: np.where(NINTH, 9999, curve),
        lambda curve: np.where(NINTH, -999, np.nan),
        lambda curve: curve + 400,
        lambda curve: curve * 1000,
        lambda curve: curve + 70 * NINTH,
    ],
)
def test_the_subject_and_the_curve_are_named(spoil, fitted):
    model, X, age = fitted
    X = X.copy()
    assert not unusual(model, Curves(X, scalars={"age": age}))
    X[7, 2] = spoil(X[7, 2])
    curves = Curves(X, subjects=[f"farm{k}" for k in range(20)], scalars={"age": age})
    assert unusual(model, curves) == [(7, "x2")]
    with pytest.warns(DataWarning, match="subject 'farm7' in 'x2'"):
        model.predict(curves)


@pytest.mark.parametrize("value", [-99, 99.9, 700])
def test_scalars_are_checked_too(value, fitted):
    model, X, age = fitted
    assert unusual(model, Curves(X, scalars={"age": [value, *age[1:]]})) == [(0, "age")]


@pytest.mark.parametrize("skewed", [False, True])
def test_ordinary_subjects_are_hardly_ever_named(skewed, rng):
    X, y = factor_data(rng, n=3060)
    X = np.exp(X / X.std()) if skewed else X
    model = FFASM(cv=3).fit(X[:60], y[:60])
    assert len({subject for subject, _ in unusual(model, X[60:])}) < 30


def test_a_code_in_the_training_data_does_not_hide_another(rng):
    X, y = factor_data(rng)
    X[[3, 79], 2, 5] = 9999
    with pytest.warns(DataWarning, match="far from all the rest"):
        model = FFASM(cv=3).fit(X[:70], y[:70])
    assert unusual(model, X[70:]) == [(9, "x2")]


def test_a_curve_that_is_not_read_is_not_checked(data):
    X, y = data
    model = FFASM(predict_from="selected", lambda_rule="1se").fit(X, y)
    unread = np.setdiff1d(np.arange(8), model.selected_)[0]
    X[0, [1, unread], 3] = 9999
    assert unusual(model, X) == [(0, "x1")]
