"""Agreement with R's ncvreg and grpreg."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from ffasm_core import FFAS, FFASM, FunctionalGroupMCP, FunctionalMCP
from ffasm_core.families import make_family
from ffasm_core.penalized.design import Regression, prepare
from ffasm_core.penalized.path import Solver, fit_path, largest_lambda
from ffasm_core.penalized.penalties import make_penalty
from support import optimality_gap, reference, slope

PROBLEMS, STUDY = reference("solver_paths"), reference("end_to_end")
PATHS = {
    f"{shape}-{p['family']}-{p['penalty']}": (shape, p)
    for shape in PROBLEMS
    for p in PROBLEMS[shape]["paths"]
}
ESTIMATORS = {"ffasm": FFASM, "mcp": FunctionalMCP, "grmcp": FunctionalGroupMCP}


def objective(X, y, groups, coef, penalty, lam):
    X, total = X - X.mean(axis=0), 0.0
    for group in np.unique(groups):
        own = groups == group
        size, limit = np.sqrt(np.mean((X[:, own] @ coef[own]) ** 2)), lam * np.sqrt(own.sum())
        total += quad(lambda t, limit=limit: slope(penalty, t, limit), 0, size)[0]
    return total + np.var(y - X @ coef) / 2


@pytest.mark.parametrize("name", PATHS)
def test_path(name):
    shape, expected = PATHS[name]
    X, y = np.array(PROBLEMS[shape]["X"]), np.array(PROBLEMS[shape]["y"][expected["family"]], float)
    grouped, penalty = (
        expected["penalty"].startswith("gr"),
        expected["penalty"].removeprefix("gr").lower(),
    )
    groups = np.array(PROBLEMS[shape]["group"]) if grouped else np.arange(X.shape[1])
    regression = Regression(X, np.bincount(groups), np.ones((len(y), 1)), y)
    solver = Solver(make_family(expected["family"]), make_penalty(penalty), tol=1e-10)
    lambdas = np.array(expected["lambda"])

    path = fit_path(regression, solver, lambdas)

    coef = np.array([path.dense(k, X.shape[1]) for k in range(len(lambdas))])
    assert path.converged.all()
    assert largest_lambda(prepare(regression), solver.family) == pytest.approx(lambdas[0], rel=1e-5)
    if shape == "tall" or penalty == "lasso":
        assert_allclose(coef, expected["coef"], rtol=0, atol=1e-6)
        assert_allclose(path.free_coef[:, 0], expected["intercept"], rtol=0, atol=1e-6)
        return
    ratios = []
    for ours, theirs, lam in zip(coef, np.array(expected["coef"]), lambdas, strict=True):
        assert optimality_gap(X, groups, y - X @ ours, ours, penalty, lam) < 1e-7
        ratios.append(
            objective(X, y, groups, ours, penalty, lam)
            / objective(X, y, groups, theirs, penalty, lam)
        )
    assert np.mean(ratios) <= 1.01


def test_scores_and_factors():
    model = FFAS(STUDY["grid"], scale=False).fit(STUDY["X"])
    assert model.n_components_.tolist() == STUDY["n_components"]
    assert model.n_factors_ == STUDY["n_factors"]
    assert_allclose(model.basis_.eigenvalues, np.concatenate(STUDY["fpca_eigenvalues"]), rtol=1e-6)
    assert_allclose(model.eigenvalues_[:11], STUDY["gram_eigenvalues"], rtol=1e-6)


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize("penalty", ["lasso", "MCP"])
def test_tuned_fit(penalty, method):
    X, y, expected = np.array(STUDY["X"]), np.array(STUDY["y"]), STUDY["fits"][penalty][method]
    cv = [(np.setdiff1d(np.arange(100), STUDY["holdout"]), STUDY["holdout"])]

    model = ESTIMATORS[method](scale=False, penalty=penalty.lower(), cv=cv, tol=1e-10).fit(X, y)

    assert model.lambdas_[0] == pytest.approx(expected["lambda_max"], rel=1e-5)
    if penalty == "lasso" or method == "ffasm":
        assert model.lambda_ == model.lambdas_[expected["lambda_index"]]
        assert_allclose(model.cv_error_, expected["holdout_error"], rtol=1e-5)
        assert_allclose(model.coef_functions_, expected["coef_functions"], rtol=0, atol=1e-5)
        return
    scores = FFAS(scale=False).fit(X).scores(X)
    groups = (
        np.repeat(np.arange(8), model.n_components_)
        if method == "grmcp"
        else np.arange(scores.shape[1])
    )
    assert (
        optimality_gap(scores, groups, y - model.predict(X), model.coef_, "mcp", model.lambda_)
        < 1e-6
    )
