"""Penalised fits of several classes, against their optimality conditions and a Cox model."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from ffasm_core.families import Cox, Multinomial
from ffasm_core.families.multinomial import class_contrasts
from ffasm_core.families.survival_data import with_strata
from ffasm_core.penalized.design import Regression, prepare
from ffasm_core.penalized.path import Solver, fit_path, largest_lambda
from ffasm_core.penalized.penalties import make_penalty
from ffasm_core.penalized.tuning import PathSettings, tune_path

N = 200


def problem(rng, K, sizes, weighted=False):
    x = rng.normal(size=(N, sum(sizes)))
    y = np.argmax(x[:, :3] @ rng.normal(size=(3, K)) + rng.gumbel(size=(N, K)), axis=1)
    free = np.column_stack([np.ones(N), rng.normal(size=N)])
    weights = rng.integers(1, 4, N).astype(float) if weighted else None
    return Regression(x, np.array(sizes), free, y.astype(float), sample_weight=weights)


def solver(penalty, family=None):
    return Solver(family or Multinomial(), make_penalty(penalty), tol=1e-9)


def lambdas_of(regression):
    return largest_lambda(prepare(regression), Multinomial()) * np.geomspace(1, 0.05, 12)


@pytest.mark.parametrize("penalty", ["lasso", "mcp"])
@pytest.mark.parametrize("K", [2, 3, 5])
def test_each_fit_is_stationary(rng, K, penalty):
    regression = problem(rng, K, [1] * 9)
    x, free, lambdas = regression.penalized, regression.free, lambdas_of(regression)
    left = x - free @ np.linalg.lstsq(free, x)[0]
    path = fit_path(regression, solver(penalty), lambdas)
    assert path.converged.all() and not path.coef[0].any() and path.coef[1].any()
    for k, lam in enumerate(lambdas * np.sqrt(K - 1)):
        coef = path.dense(k, 9)
        z = x @ coef.T + free @ path.free_coef[k].T
        residuals = np.eye(K)[regression.y.astype(int)] - softmax(z, axis=1)
        assert_allclose(z.sum(axis=1), 0, atol=1e-10)
        assert_allclose(free.T @ residuals / N, 0, atol=1e-7)
        # A column's size is the root mean square of its term, over subjects and classes.
        terms = (coef * left.std(axis=0)).T / np.sqrt(K)
        gradient = (left / left.std(axis=0)).T @ residuals / (N * np.sqrt(K))
        sizes = np.linalg.norm(terms, axis=1)
        slopes = np.maximum(lam - sizes / 3, 0) if penalty == "mcp" else np.full(9, lam)
        used = sizes > 0
        assert_allclose(
            gradient[used], terms[used] * (slopes / sizes.clip(1e-300))[used, None], atol=1e-7
        )
        assert (np.linalg.norm(gradient[~used], axis=1) <= lam + 1e-7).all()


@pytest.mark.parametrize("weighted", [False, True])
def test_it_is_a_cox_model_with_a_stratum_for_each_subject(rng, weighted):
    K, regression = 4, problem(rng, 4, [3, 1, 2, 4], weighted)
    contrasts, lambdas = class_contrasts(K), lambdas_of(regression)
    is_chosen = np.eye(K)[regression.y.astype(int)].ravel()
    of_rows = Regression(
        np.kron(regression.penalized, contrasts),
        regression.sizes * (K - 1),
        np.column_stack([np.ones(N * K), np.kron(regression.free, contrasts)]),
        with_strata(np.column_stack([np.ones(N * K), is_chosen]), np.arange(N).repeat(K)),
        sample_weight=regression.sample_weight.repeat(K) if weighted else None,
    )
    ours = fit_path(regression, solver("lasso"), lambdas)
    theirs = fit_path(of_rows, solver("lasso", Cox()), lambdas)
    assert_allclose(
        ours.linear_predictors(regression, np.arange(N)).reshape(len(lambdas), N * K),
        theirs.linear_predictors(of_rows, np.arange(N * K)),
        atol=1e-6,
    )


def test_weights_are_copies_in_tuning_too(rng):
    regression = problem(rng, 3, [2, 2, 2], weighted=True)
    rows = np.arange(N).repeat(regression.sample_weight.astype(int))
    copied = replace(
        regression,
        penalized=regression.penalized[rows],
        free=regression.free[rows],
        y=regression.y[rows],
        sample_weight=None,
    )
    tunings = [
        tune_path(
            one, solver("lasso"), [(np.flatnonzero(~held), np.flatnonzero(held))], PathSettings(10)
        )
        for one, held in [(regression, np.arange(N) < 60), (copied, rows < 60)]
    ]
    assert_allclose(tunings[0].errors, tunings[1].errors, rtol=1e-6)
    assert_allclose(tunings[0].standard_errors, tunings[1].standard_errors, rtol=1e-6)
