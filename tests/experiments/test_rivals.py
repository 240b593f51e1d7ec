"""The rivals against scikit-learn, R, optimality conditions and known truths."""

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, logit
from sklearn.cross_decomposition import PLSRegression
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.preprocessing import StandardScaler

from ffasm_core import Curves
from ffasm_core.estimators.training import gather_training
from ffasm_core.families import FAMILIES
from ffasm_core.penalized.design import Regression
from ffasm_experiments import Problem
from ffasm_experiments.analysis.ridge import predict_by_ridge
from ffasm_experiments.simulation.metrics import evaluate
from ffasm_experiments.simulation.rivals import extra_trees as trees_module
from ffasm_experiments.simulation.rivals import pls as pls_module
from ffasm_experiments.simulation.rivals import ridge_path
from ffasm_experiments.simulation.rivals import spline_group_lasso as lasso_module
from ffasm_experiments.simulation.rivals.extra_trees import extra_trees
from ffasm_experiments.simulation.rivals.pls import pls
from ffasm_experiments.simulation.rivals.ridge import ridge
from ffasm_experiments.simulation.rivals.spline_group_lasso import spline_group_lasso
from ffasm_experiments.simulation.rivals.task import with_margin
from ffasm_experiments.simulation.smooth import Smooth
from ffasm_experiments.simulation.survival import draw_survival
from ffasm_experiments.study.code import load
from support import BETA, GRID, ROOT, factor_data, optimality_gap

RIVALS = [ridge, pls, spline_group_lasso, extra_trees]


@pytest.fixture(autouse=True)
def small_forests(monkeypatch):
    monkeypatch.setattr(trees_module, "_TREES", 30)
    monkeypatch.setattr(trees_module, "_TUNING_TREES", 1)
    monkeypatch.setattr(trees_module, "_FEWEST_TREES", 5)


FAMILIES_OF_STUDIES = [name for name, kind in FAMILIES.items() if not kind.has_predictor_per_class]


def problem_of(curves, y, family="gaussian", grid=None):
    return Problem(curves, y, grid, family, None, list(KFold(3).split(y)), seed=0)


def standardized(X, n=None):
    points = X.reshape(len(X), -1)
    return StandardScaler().fit(points[:n]).transform(points)


def visits(rng, levels):
    """Noisy levels (n, G) at up to four times of each subject's own, in a unit for each curve."""
    values = levels.T[:, :, None] + 0.1 * rng.normal(size=(*levels.T.shape, 4))
    values[:, :, 1:][rng.random(values[:, :, 1:].shape) < 0.3] = np.nan
    times = {f"x{g}": (g + 1) * np.sort(rng.random(v.shape)) for g, v in enumerate(values)}
    return Curves({f"x{g}": 100**g * v for g, v in enumerate(values)}, times)


@pytest.mark.parametrize("family", FAMILIES_OF_STUDIES)
@pytest.mark.parametrize("rival", RIVALS)
def test_each_listed_family_is_learnt_from_scattered_visits(rival, family, rng):
    settings = yaml.safe_load((ROOT / f"conf/method/{rival.__name__}.yaml").read_text())
    assert load(settings["_target_"], None) is rival
    levels = rng.uniform(-2, 2, size=(120, 2))
    z = 1.5 * levels[:90, 0]
    y = {
        "gaussian": z + rng.normal(size=90),
        "binomial": 1.0 * (rng.random(90) < expit(z)),
        "poisson": rng.poisson(np.exp(z)),
        "cox": draw_survival(rng, z, z.std(), 0.3),
    }[family]
    problem = problem_of(visits(rng, levels[:90]), y, family)
    if family not in settings.get("_families_", FAMILIES):
        with pytest.raises(ValueError, match=f"cannot fit a {family} response"):
            rival(problem)
        return
    estimate, new = rival(problem), visits(rng, levels[90:])
    predicted = estimate.predict(new)
    truth = 1.5 * levels[90:, 0] if family == "cox" else FAMILIES[family].mean(1.5 * levels[90:, 0])
    assert np.mean((predicted - truth) ** 2) < 0.25 * truth.var()
    # No new subject bears on another's prediction.
    assert_allclose(estimate.predict(new[:1]), predicted[:1])
    assert (estimate.predict_interval is not None) == (family == "gaussian")
    assert estimate.selects == (rival is spline_group_lasso)


@pytest.mark.parametrize("rival", RIVALS)
def test_intervals_cover_new_responses(rival, rng):
    X, y = factor_data(rng, n=3000, G=2, true=[1], noise=2)
    lower, upper = rival(problem_of(X[:1000], y[:1000])).predict_interval(X[1000:]).T
    assert 0.925 < np.mean((lower < y[1000:]) & (y[1000:] < upper)) < 0.975


def test_the_margin_is_the_conformal_quantile():
    for n, margin in [(5, 5), (19, 19), (99, 95)]:
        interval = with_margin(lambda new: new, -np.arange(1.0, n + 1))(np.zeros(1))
        assert_array_equal(interval, [[-margin, margin]])


@pytest.mark.parametrize("rival", [ridge, pls, spline_group_lasso])
def test_functions_and_point_weights_give_the_predictions(rival, rng):
    X, y = factor_data(rng, n=40, G=3, true=[1])
    X, grid = X * np.array([1, 50, 0.01])[:, None] + 7, 3 * GRID**2
    estimate = rival(problem_of(X, y, grid=grid))
    constant, weights = estimate.point_weights()
    assert_allclose(constant + (X * weights).sum(axis=(1, 2)), estimate.predict(X), atol=1e-7)
    integrals = np.trapezoid(X * estimate.coef_functions, grid).sum(axis=1)
    assert_allclose(constant + integrals, estimate.predict(X), atol=1e-7)


@pytest.mark.parametrize("rival", RIVALS)
def test_constant_and_empty_curves_do_no_harm(rival, rng):
    X, y = np.full((20, 2, 5), 0.1), rng.normal(size=20)
    X[:, 1] = np.nan
    assert_allclose(rival(problem_of(X, y)).predict(rng.normal(size=(3, 2, 5))), y.mean())


def test_other_covariates_are_refused(data):
    X, y = data
    with pytest.raises(ValueError, match="curves alone; leave out 'age'"):
        ridge(problem_of(Curves(X, scalars={"age": y}), y))
    with pytest.raises(ValueError, match="8 curves a subject, not 2"):
        ridge(problem_of(X, y)).predict(X[:, :2])


def test_ridge_is_scikit_learns_at_the_best_penalty(rng):
    sample = Smooth(G=4, K=1, n=40)(rng)
    problem, Z, y = problem_of(sample.curves, sample.y), standardized(sample.curves), sample.y
    alphas = Z.size * np.logspace(1, -5, 25)
    held_out = np.array([cross_val_predict(Ridge(a), Z, y, cv=problem.splits) for a in alphas])
    errors = ((held_out - y) ** 2).sum(axis=1)
    best = alphas[errors <= 1.005 * errors.min()].max()
    estimate = ridge(problem)
    assert_allclose(estimate.predict(sample.curves), Ridge(best).fit(Z, y).predict(Z), atol=1e-8)
    assert set(evaluate(sample, estimate)) == {"imse", "r2", "interval_coverage"}


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_an_analysis_compares_with_the_ridge_of_the_studies(family, rng):
    X, y = factor_data(rng, n=60, G=3, true=[1], noise=2)
    y = y[:50] if family == "gaussian" else 1.0 * (y[:50] > 0)
    holdout = [(np.arange(40), np.arange(40, 50))]  # In whose place both take the same five folds.
    in_study = ridge(Problem(X[:50], y, None, family, None, holdout, 7)).predict(X[50:])
    training = gather_training(Curves(X[:50]), y, FAMILIES[family])
    z = predict_by_ridge(training, Curves(X[50:]), FAMILIES[family], [], seed=7)
    assert_allclose(FAMILIES[family].mean(z), in_study, rtol=1e-6)


def test_cox_ridge_agrees_with_r():
    # coxph(Surv(time, event) ~ x1 + ridge(x2, x3, x4, theta = 7, scale = FALSE) + offset(o),
    #       weights = w)
    d = pd.read_csv(ROOT / "tests/reference/outcomes.csv")
    X, y = d.iloc[:, :4].to_numpy(), d[["time", "event"]].to_numpy(float)
    known = {"sample_weight": d["w"].to_numpy(), "offset": d["o"].to_numpy()}
    regression = Regression(X[:, 1:], np.array([3]), np.c_[np.ones(len(d)), X[:, 0]], y, **known)
    (fit,) = ridge_path.ridge_path(regression, FAMILIES["cox"], [7.0], np.arange(len(d)))
    assert_allclose(fit.free_coef, [0, 1.0994876958], atol=1e-4)
    assert_allclose(fit.coef, [-0.5324399009, -0.0717473082, 0.2061715371], atol=1e-4)


def test_ridge_stays_tame_with_as_many_points_as_subjects(rng):
    """On noise, leaving one out now and then picks next to no penalty, and predicts wildly."""
    squares = []
    for seed in range(60):
        X, y = rng.normal(size=(76, 1, 24)), rng.normal(size=26)
        holdout = [(np.arange(17), np.arange(17, 26))]
        estimate = ridge(Problem(X[:26], y, None, "gaussian", None, holdout, seed))
        squares.append(np.mean(estimate.predict(X[26:]) ** 2))
    assert np.mean(squares) < 0.25


def test_ridge_says_when_it_did_not_converge(data, monkeypatch):
    monkeypatch.setattr(ridge_path, "_MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="ridge"):
        ridge(problem_of(data[0], data[1] > 0, "binomial"))


def test_gaps_are_filled_by_straight_lines(rng):
    grid = np.linspace(0, 1, 51)
    lines = rng.normal(size=(40, 2, 1)) + rng.normal(size=(40, 2, 1)) * grid
    y = lines[:, 0, -1] + rng.normal(size=40)
    whole = ridge(problem_of(lines, y))
    gaps = lines.copy()
    gaps[:, :, 1:-1][rng.random((40, 2, 49)) < 0.5] = np.nan
    assert_allclose(ridge(problem_of(gaps, y)).predict(gaps), whole.predict(lines), atol=1e-6)
    times = np.sort(np.c_[np.zeros(40), rng.random((40, 3)), np.ones(40)])
    own = {f"x{g}": lines[:, g, :1] * (1 - times) + lines[:, g, -1:] * times for g in range(2)}
    scattered = Curves(own, dict.fromkeys(own, times))
    predicted = ridge(problem_of(scattered, y)).predict(scattered)
    assert_allclose(predicted, whole.predict(lines), atol=1e-6)
    gaps[0] = np.nan
    assert whole.predict(gaps)[0] == pytest.approx(y.mean())


def test_pls_is_scikit_learns_at_the_best_number_of_components(rng):
    X, y = factor_data(rng, n=70, G=3, true=[1], noise=0.5)
    Z, problem = standardized(X, 60), problem_of(X[:60], y[:60])

    def error(model):
        return np.sum((cross_val_predict(model, Z[:60], y[:60], cv=problem.splits) - y[:60]) ** 2)

    best = min((PLSRegression(k, scale=False) for k in range(1, 15)), key=error)
    assert 1 < best.n_components < 14
    assert_allclose(pls(problem).predict(X[60:]), best.fit(Z[:60], y[:60]).predict(Z[60:]))


def test_pls_for_classes_is_a_logistic_fit_to_its_components(rng, monkeypatch):
    monkeypatch.setattr(pls_module, "_MOST_COMPONENTS", 2)
    monkeypatch.setattr(pls_module, "_RELATIVE_ALPHAS", np.array([0.01]))
    X, y = factor_data(rng, n=150, G=3, true=[1])
    y, Z = 1.0 * (y > 0), standardized(X)
    scores = standardized(PLSRegression(2, scale=False).fit(Z, y).transform(Z))
    peer = LogisticRegression(C=1 / (0.01 * 150), tol=1e-8).fit(scores, y)
    ours = logit(pls(problem_of(X, y, "binomial")).predict(X))
    assert_allclose(ours, peer.decision_function(scores), atol=1e-3)


def test_the_group_lasso_is_stationary_on_its_basis(rng, monkeypatch):
    monkeypatch.setattr(lasso_module, "_BASIS_SIZES", [4])  # These span the cubic polynomials.
    X, y = factor_data(rng, noise=3)
    estimate = spline_group_lasso(problem_of(X, y))
    powers = np.vander(GRID, 4)
    coef = np.linalg.lstsq(powers, np.transpose(estimate.coef_functions))[0].T
    assert_allclose(coef @ powers.T, estimate.coef_functions, atol=1e-8)
    design, residual = np.trapezoid(X[..., None] * powers, GRID, axis=2), y - estimate.predict(X)
    span = np.linalg.qr(design[:, 1] - design[:, 1].mean(axis=0))[0]
    lam = np.linalg.norm(residual @ span) / np.sqrt(4 * len(y))  # As a selected group implies it.
    groups = np.repeat(range(8), 4)
    gap = optimality_gap(design.reshape(80, -1), groups, residual, coef.ravel(), "lasso", lam)
    assert gap < 0.01 * lam
    assert {1, 5} <= set(estimate.selection()) < set(range(8))


def test_the_group_lasso_takes_as_many_splines_as_beta_needs(rng):
    X = rng.normal(size=(200, 2, 31))
    beta = np.array([BETA, np.sin(6 * np.pi * GRID)])
    y = np.trapezoid(X * beta, GRID).sum(axis=1) + 0.001 * rng.normal(size=200)
    assert_allclose(spline_group_lasso(problem_of(X, y)).coef_functions, beta, atol=0.03)


def test_the_group_lasso_takes_fewer_false_curves_within_one_standard_error(rng):
    X = rng.normal(size=(150, 30, 4))
    problem = problem_of(X, X[:, :3].mean(axis=2).sum(axis=1) + 0.5 * rng.normal(size=150))
    least, sparser = (set(spline_group_lasso(problem, rule).selection()) for rule in ("min", "1se"))
    assert {0, 1, 2} <= sparser < least
    with pytest.raises(ValueError, match="lambda_rule"):
        spline_group_lasso(problem, "2se")


def test_trees_find_what_is_not_linear_and_grow_large_leaves_on_noise(rng):
    X = rng.uniform(-1, 1, size=(300, 2, 2))
    y = X[:, 0, 0] ** 2
    predicted = extra_trees(problem_of(X[:200], y[:200])).predict(X[200:])
    assert np.mean((predicted - y[200:]) ** 2) < 0.03 * y.var()
    assert extra_trees(problem_of(X, rng.normal(size=300))).predict(X).std() < 0.3


def test_trees_for_classes_are_scikit_learns_classifier(data, monkeypatch):
    monkeypatch.setattr(trees_module, "_LEAF_SIZES", [8])
    monkeypatch.setattr(trees_module, "_FEATURE_MULTIPLES", [0.1])
    X, y = data[0], data[1] > 0
    peer = ExtraTreesClassifier(30, max_features=2, min_samples_leaf=8, random_state=0)
    expected = peer.fit(standardized(X), y).predict_proba(standardized(X))[:, 1]
    assert_allclose(extra_trees(problem_of(X, y, "binomial")).predict(X), expected, atol=0.02)
