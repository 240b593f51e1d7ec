"""Paths and tuning with weights, offsets and groups; the compiled paths against the plain one."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from scipy.stats import sem
from sklearn.model_selection import GroupKFold

from ffasm_core import DataWarning
from ffasm_core.families import Binomial, Cox, Gaussian, make_family
from ffasm_core.penalized.design import Regression, prepare
from ffasm_core.penalized.glm import NewtonPath
from ffasm_core.penalized.glm_path import compiled_path
from ffasm_core.penalized.path import Solver, fit_path, largest_lambda
from ffasm_core.penalized.penalties import LASSO, make_penalty
from ffasm_core.penalized.tuning import PathSettings, make_splits, tune_path
from support import optimality_gap

FAMILIES, N = ["gaussian", "binomial", "poisson", "cox"], 120
ALL = np.arange(N)


def problem(family, grouped=False, p=12, shared=1.0, seed=0):
    """With whole weights, an offset, a free covariate and, for Cox, many ties."""
    rng = np.random.default_rng(seed)
    noise, offset = rng.normal(size=(N, p)), rng.normal(size=N) / 2
    z = 0.7 * noise[:, 0] - 0.5 * noise[:, -1] + offset
    y = {
        "gaussian": rng.normal(z),
        "binomial": rng.binomial(1, expit(z)),
        "poisson": rng.poisson(np.exp(z)),
        "cox": np.column_stack([np.ceil(3 * rng.exponential(np.exp(-z))), rng.random(N) < 0.7]),
    }[family].astype(float)
    X, free = noise + shared * rng.normal(size=(N, 1)), np.column_stack([np.ones(N), rng.random(N)])
    sizes = np.tile([1, 3, 2], p // 6) if grouped else np.ones(p, np.intp)
    weights = rng.integers(1, 4, N).astype(float)
    return Regression(X, sizes, free, y, sample_weight=weights, offset=offset)


def take(regression, rows):
    """Those rows, without weights."""
    X, free, y = regression.penalized[rows], regression.free[rows], regression.y[rows]
    return replace(
        regression, penalized=X, free=free, y=y, offset=regression.offset[rows], sample_weight=None
    )


def copies(regression):
    return np.repeat(ALL, regression.sample_weight.astype(int))


def lambdas_for(regression, family, ratio=0.05, count=8):
    return largest_lambda(prepare(regression), family) * np.geomspace(1, ratio, count)


def fitted(regression, solver, lambdas):
    return fit_path(regression, solver, lambdas).linear_predictors(regression, ALL)


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("penalty", ["lasso", "mcp", "scad"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("p", "ratio"), [(12, 0.02), (150, 0.6)])
def test_weighted_fits_are_stationary(family, penalty, grouped, p, ratio):
    regression = problem(family, grouped, p)
    solver = Solver(make_family(family), make_penalty(penalty), 1e-10, 100_000)
    lambdas, weights = lambdas_for(regression, solver.family, ratio, 5), regression.sample_weight
    path = fit_path(regression, solver, lambdas)

    rows, blocks = copies(regression), np.repeat(np.arange(len(regression.sizes)), regression.sizes)
    X, free = regression.penalized[rows], regression.free[rows]
    projected = X - free @ np.linalg.lstsq(free, X)[0]
    assert path.converged.all()
    assert not path.coef[0].any()
    assert path.coef[1].any()
    for k, z in enumerate(path.linear_predictors(regression, ALL)[: path.stopped_at]):
        residual = (solver.family.residuals(regression.y, z, weights) / weights)[rows]
        coef = path.dense(k, p)
        assert np.abs(free.T @ residual).max() < 1e-6
        assert optimality_gap(projected, blocks, residual, coef, penalty, lambdas[k]) < 1e-7


@pytest.mark.parametrize("penalize_intercept", [False, True])
@pytest.mark.parametrize(("penalty", "grouped"), [("lasso", False), ("mcp", True), ("scad", False)])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_weight_is_a_number_of_copies(family, penalty, grouped, penalize_intercept):
    regression = replace(problem(family, grouped), penalize_intercept=penalize_intercept)
    if family == "cox":  # Copies of an event would be ties, as in coxph.
        regression.sample_weight[regression.y[:, 1] == 1] = 1
    solver = Solver(make_family(family), make_penalty(penalty), 1e-10)
    repeated, lambdas = take(regression, copies(regression)), lambdas_for(regression, solver.family)
    assert_allclose(lambdas_for(repeated, solver.family), lambdas)
    z = fit_path(repeated, solver, lambdas).linear_predictors(regression, ALL)
    assert_allclose(fitted(regression, solver, lambdas), z, atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_an_offset_has_the_coefficient_one(family):
    regression, solver = problem(family), Solver(make_family(family), LASSO, 1e-10)
    shifted = replace(regression, offset=regression.offset + 3 * regression.free[:, 1])
    lambdas = lambdas_for(regression, solver.family)
    before, after = fit_path(regression, solver, lambdas), fit_path(shifted, solver, lambdas)
    assert_allclose(after.free_coef, before.free_coef - [0, 3], atol=1e-7)
    assert solver.family.has_intercept or not before.free_coef[:, 0].any()


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("family", FAMILIES[1:])
def test_compiled_path_agrees_with_plain_newton_steps(family, grouped):
    regression, family = problem(family, grouped), make_family(family)
    regression.penalized[:, 2] = regression.penalized[:, 1]
    design, lambdas = prepare(regression), lambdas_for(regression, family, 0.01, 20)
    ours = compiled_path(design, family, LASSO, lambdas, 1e-10, 10_000)
    plain = NewtonPath(design, family, LASSO, 1e-10).run(lambdas, 100_000)
    assert_allclose(
        ours.coef @ design.x[ours.columns], plain.coef @ design.x[plain.columns], atol=1e-7
    )
    assert_allclose(ours.free_coef, plain.free_coef, atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_close_columns_take_few_sweeps_and_too_few_are_reported(family):
    regression, family = problem(family, p=30, shared=100), make_family(family)
    lambdas = lambdas_for(regression, family, 1e-4, 30)
    assert fit_path(regression, Solver(family, LASSO, 1e-8, 300), lambdas).converged.all()
    path = fit_path(regression, Solver(family, LASSO, 1e-8, 1), lambdas)
    assert_array_equal(path.converged, np.arange(30) < path.stopped_at)


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_a_compiled_path_does_not_depend_on_where_its_arrays_lie(family, rng):
    regression, solver = take(problem(family, True), ALL[:24]), Solver(make_family(family), LASSO)
    lambdas, clutter, paths = lambdas_for(regression, solver.family), [], set()
    for _ in range(40):
        clutter = clutter[-30:] + [np.ones(rng.integers(1, 100)) for _ in range(9)]
        paths.add(fit_path(regression, solver, lambdas).coef.tobytes())
    assert len(paths) == 1


def test_a_cox_path_stops_before_it_leaves_the_range_of_floats():
    regression = take(problem("cox", p=150), ALL)
    regression.y[:, 0] += ALL / N
    solver = Solver(Cox(), make_penalty("mcp"))
    path = fit_path(regression, solver, lambdas_for(regression, Cox(), 0.01, 30))
    assert path.converged.all()
    assert 0 < path.stopped_at < 29


def test_a_training_part_without_events_selects_nothing():
    regression = problem("cox")
    regression.y[:, 1] = 0
    assert not fit_path(regression, Solver(Cox(), LASSO), np.array([0.1, 0.0])).coef.any()


@pytest.mark.parametrize("cv", [4, "holdout"])
def test_standard_error_counts_copies_and_groups(cv):
    regression, solver = problem("gaussian"), Solver(Gaussian(), LASSO, 1e-10)
    rows, splits = copies(regression), make_splits(cv, regression.y, False, 0)
    tuned = tune_path(regression, solver, splits, PathSettings(5))
    repeated, errors = take(regression, rows), []
    for train, test in splits:
        path = fit_path(take(regression, rows[np.isin(rows, train)]), solver, tuned.lambdas)
        held = np.flatnonzero(np.isin(rows, test))
        errors.append((repeated.y[held] - path.linear_predictors(repeated, held)) ** 2)
    assert_allclose(tuned.errors, np.hstack(errors).mean(axis=1))
    assert_allclose(tuned.standard_errors, sem(np.hstack(errors), axis=1))

    # Three identical visits a person tell no more than one, and nor does testing twice.
    once = tune_path(take(regression, ALL), solver, splits, PathSettings(5))
    visits = np.repeat(ALL, 3)
    by_person = [(np.isin(visits, a), np.isin(visits, b)) for a, b in splits]
    by_person = make_splits(by_person, visits, False, 0, groups=visits)
    grouped = replace(take(regression, visits), groups=visits)
    thrice = tune_path(grouped, solver, by_person, PathSettings(5))
    twice = tune_path(take(regression, ALL), solver, 2 * splits, PathSettings(5))
    assert_allclose([thrice.standard_errors, twice.standard_errors], [once.standard_errors] * 2)


def test_cox_is_tuned_by_cross_validated_partial_likelihood():
    regression, solver = take(problem("cox"), ALL), Solver(Cox(), LASSO, 1e-10)
    y, splits = regression.y, make_splits(3, regression.y, True, 0)
    tuned, total = tune_path(regression, solver, splits, PathSettings(4)), np.zeros(4)
    for train, _ in splits:
        path = fit_path(take(regression, train), solver, tuned.lambdas)
        for k, z in enumerate(path.linear_predictors(regression, ALL)):
            total[k] += Cox().loss(y, z) - Cox().loss(y[train], z[train])
    assert_allclose(tuned.errors, 2 * total / N)


def test_a_cox_subjects_influence_is_the_effect_of_its_weight(rng):
    y, z = np.column_stack([rng.random(30), rng.random(30) < 0.7]), rng.normal(size=30)

    def loss(weights):  # With each risk set's sum as a mean over all subjects.
        return Cox().loss(y, z, weights) - weights @ y[:, 1] * np.log(weights.sum())

    effects = [(loss(1 + step) - loss(1 - step)) / 2e-5 for step in 1e-5 * np.eye(30)[:10]]
    influence = Cox().held_out_deviance(y, z[None], None, 10)[1][0] / 2
    assert_allclose(influence - y[:, 1].mean(), effects, atol=1e-7)


def test_rules_and_own_lambdas():
    regression, solver = problem("poisson"), Solver(make_family("poisson"), LASSO)
    splits = make_splits(3, regression.y, False, 0)
    least = tune_path(regression, solver, splits, PathSettings(20))
    cautious = tune_path(regression, solver, splits, PathSettings(20, full=False, rule="1se"))
    within = least.errors <= least.errors.min() + least.standard_errors[least.best]
    assert cautious.best == np.flatnonzero(within)[0] == len(cautious.path.coef) - 1 < least.best
    assert not least.is_last
    own = tune_path(regression, solver, splits, PathSettings(lambdas=[0, 9, 5, 9]))
    assert own.lambdas.tolist() == [9, 5, 0]
    assert own.is_last


@pytest.mark.parametrize("lambdas", [[], [-1], [np.nan], [[1, 2]], "many"])
def test_bad_lambdas(lambdas):
    with pytest.raises(ValueError, match="lambdas"):
        PathSettings(lambdas=lambdas)


def test_a_saturated_fit_is_not_chosen_over_a_finite_one():
    n_avoided, solver = 0, Solver(Binomial(), make_penalty("mcp", 12))
    for seed in range(30):
        X = np.random.default_rng(seed).normal(size=(40, 4))
        y = (X @ [3, 1, 1, 0] > 0).astype(float)
        regression = Regression(X, np.ones(4, np.intp), np.ones((40, 1)), y)
        tuned = tune_path(regression, solver, make_splits(3, y, True, 0), PathSettings(30))
        if (end := tuned.path.stopped_at) is not None:
            assert tuned.best == np.argmin(tuned.errors[:end].round(8))
            assert tuned.is_last == (tuned.best == end - 1)
            n_avoided += tuned.errors.argmin() >= end
    assert n_avoided > 5


@pytest.mark.parametrize("cv", [5, "holdout", GroupKFold(3)])
@pytest.mark.parametrize("stratify", [False, True])
def test_groups_stay_together(cv, stratify, rng):
    groups = rng.permutation(np.repeat(np.arange(30), rng.integers(1, 5, 30)))
    for y in (groups < 10, rng.random(len(groups)) < 0.5):
        for train, test in make_splits(cv, y * 1.0, stratify, 0, groups=groups):
            assert not set(groups[train]) & set(groups[test])
            assert len(train) + len(test) == len(groups)
    if stratify and cv == 5:
        splits = make_splits(5, (groups < 10) * 1.0, True, 0, groups=groups)
        assert [np.sum(np.unique(groups[test]) < 10) for _, test in splits] == [2] * 5


def test_few_or_cut_groups():
    y, groups = np.arange(12.0), np.arange(12) % 3
    with pytest.warns(DataWarning, match="only 3 groups, so tuning uses 3 folds"):
        assert len(make_splits(5, y, False, 0, groups=groups)) == 3
    with pytest.warns(DataWarning, match="members of one group in both"):
        make_splits([(range(6), range(6, 12))], y, False, 0, groups=groups)
    with pytest.raises(ValueError, match="one group"):
        make_splits(5, y, False, 0, groups=0 * groups)
