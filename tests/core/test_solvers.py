"""Optimality conditions for every family and penalty, and what tuning may see."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ffasm_core.families import make_family
from ffasm_core.penalized.design import Regression, prepare
from ffasm_core.penalized.glm import is_saturated
from ffasm_core.penalized.path import Solver, fit_path, largest_lambda
from ffasm_core.penalized.penalties import make_penalty
from ffasm_core.penalized.tuning import PathSettings, make_splits, tune_path
from support import optimality_gap, slope


def problem(seed, family, n, p, grouped, n_free):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(n, p)) + rng.uniform(0, 1.5) * rng.normal(size=(n, 1))) * rng.uniform(
        0.1, 9, p
    )
    free = np.column_stack([np.ones(n), rng.normal(size=(n, n_free))])
    z = 0.4 + 0.5 * X[:, 0] / X[:, 0].std() - 0.4 * X[:, -1] / X[:, -1].std()
    mean = make_family(family).mean(z)
    draws = {
        "gaussian": lambda: rng.normal(mean),
        "binomial": lambda: rng.binomial(1, mean),
        "poisson": lambda: rng.poisson(mean),
    }
    groups = np.sort(rng.integers(0, p // 2, p)) if grouped else np.arange(p)
    return Regression(X, np.bincount(groups), free, draws[family]().astype(float)), groups


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("penalty", ["lasso", "mcp", "scad"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@given(seed=st.integers(0, 10_000), p=st.sampled_from([4, 15, 130]), n_free=st.integers(0, 2))
def test_every_fit_is_stationary(family, penalty, grouped, seed, p, n_free):
    regression, groups = problem(seed, family, 120, p, grouped, n_free)
    solver = Solver(make_family(family), make_penalty(penalty), tol=1e-9, max_iter=100_000)
    lambdas = largest_lambda(prepare(regression), solver.family) * np.geomspace(
        1, 0.4 if p > 100 else 0.05, 6
    )

    path = fit_path(regression, solver, lambdas)

    X, free, y = regression.penalized, regression.free, regression.y
    projected = X - free @ np.linalg.lstsq(free, X)[0]
    assert not path.coef[0].any()
    for k, z in enumerate(path.linear_predictors(regression, np.arange(120))):
        if is_saturated(solver.family, y, z):  # There is no minimum to be stationary at.
            assert ((z > 0) == y).all()
            continue
        residual = y - solver.family.mean(z)
        assert path.converged[k]
        assert np.abs(free.T @ residual).max() < 1e-5
        assert (
            optimality_gap(projected, groups, residual, path.dense(k, p), penalty, lambdas[k])
            < 1e-6
        )


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_penalised_intercept_is_stationary(family):
    regression, groups = problem(1, family, 200, 6, False, 0)
    X = regression.penalized - regression.penalized.mean(axis=0)
    regression = Regression(X, regression.sizes, regression.free, regression.y, True)
    solver, lambdas = Solver(make_family(family), make_penalty("lasso"), 1e-10), np.array([5, 0.05])
    path = fit_path(regression, solver, lambdas)
    residual = regression.y - solver.family.mean(
        path.linear_predictors(regression, np.arange(200))[1]
    )
    assert path.free_coef[0, 0] == 0
    assert residual.mean() == pytest.approx(0.05 * np.sign(path.free_coef[1, 0]), abs=1e-7)
    assert optimality_gap(X, groups, residual, path.dense(1, 6), "lasso", 0.05) < 1e-7


@pytest.mark.parametrize("penalty", ["lasso", "mcp", "scad"])
def test_slope(penalty):
    sizes = np.linspace(0, 3, 25)
    assert_allclose(
        make_penalty(penalty).slope(sizes, np.array(0.6)), [slope(penalty, t, 0.6) for t in sizes]
    )


def test_held_out_error_is_that_of_a_fit_on_the_training_part_alone():
    regression, _ = problem(2, "gaussian", 60, 30, False, 2)
    solver = Solver(make_family("gaussian"), make_penalty("lasso"), 1e-10)
    splits = make_splits(3, regression.y, False, 0)
    tuned = tune_path(regression, solver, splits, PathSettings(10))
    total = 0
    for train, test in splits:
        alone = Regression(
            regression.penalized[train],
            regression.sizes,
            regression.free[train],
            regression.y[train],
        )
        z = fit_path(alone, solver, tuned.lambdas).linear_predictors(regression, test)
        total += np.sum((regression.y[test] - z) ** 2, axis=1)
    assert_allclose(tuned.errors, total / 60)
    assert tuned.best == np.argmin(total)


def test_folds_keep_the_share_of_each_class():
    y = np.r_[np.ones(10), np.zeros(40)]
    assert [y[test].sum() for _, test in make_splits(5, y, True, 0)] == [2] * 5
    assert len(make_splits("holdout", y, False, 0)[0][1]) == 50 // 3


@pytest.mark.parametrize("cv", [1, 2.5, "loo", None, [], [([0, 1, 2], [2])], [([0, 1], [99])]])
def test_bad_cv(cv):
    with pytest.raises(ValueError, match="cv"):
        make_splits(cv, np.arange(9.0), False, 0)
