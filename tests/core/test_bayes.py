import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from ffasm_core import BayesFFASM
from ffasm_core.bayes.likelihood import Choice, MarginalLikelihood
from ffasm_core.penalized.design import Regression
from ffasm_experiments.simulation.stress import Stress
from support import BETA, factor_data

SIZES = np.array([3, 1, 0, 20, 4])


@pytest.fixture
def setting(rng):
    X, free = rng.normal(size=(40, 28)), np.column_stack([np.ones(40), rng.normal(size=40)])
    regression = Regression(X, SIZES, free, X[:, 0] + 0.1 * rng.normal(size=40))
    roots = np.zeros((2, 28, 20))
    for start, size in zip(np.cumsum(SIZES) - SIZES, SIZES, strict=True):
        roots[:, start : start + size, :size] = np.tril(rng.normal(size=(2, size, size)))
    return regression, MarginalLikelihood(regression, roots)


def prior_covariance(likelihood, model):
    covariance = np.zeros((28, 28))
    for block, choice in model.items():
        own = slice(likelihood.starts[block], likelihood.starts[block + 1])
        root = likelihood.roots[choice.root, own]
        covariance[own, own] = likelihood.ratios[choice.ratio] * root @ root.T
    return covariance


def dense_log_likelihood(regression, likelihood, model):
    complement = null_space(regression.free.T)
    X, y = complement.T @ regression.penalized, complement.T @ regression.y
    covariance = np.eye(38) + X @ prior_covariance(likelihood, model) @ X.T
    return -np.linalg.slogdet(covariance)[1] / 2 - 19 * np.log(
        y @ np.linalg.solve(covariance, y) / (y @ y)
    )


@pytest.mark.parametrize("model", [{}, {0: Choice(0, 9)}, {4: Choice(1, 3), 0: Choice(1, 20)}])
def test_marginal_likelihood_against_the_dense_formula(setting, model):
    regression, likelihood = setting
    base = dense_log_likelihood(regression, likelihood, model)
    assert likelihood.condition(model).log_likelihood == pytest.approx(base, abs=1e-6)
    gains = likelihood.log_gains(model, np.array([1, 3]))
    for k, block in enumerate([1, 3]):
        for choice in (Choice(0, 0), Choice(1, 7), Choice(0, 18)):
            added = dense_log_likelihood(regression, likelihood, {**model, block: choice})
            assert gains[k][choice] == pytest.approx(added - base, abs=1e-5)


def test_posterior_against_the_normal_equations(setting):
    regression, likelihood = setting
    model = {4: Choice(1, 3), 0: Choice(0, 8)}
    posterior = likelihood.posterior(model)
    X = np.hstack([regression.free, regression.penalized[:, posterior.columns]])
    precision = X.T @ X
    precision[2:, 2:] += np.linalg.inv(
        prior_covariance(likelihood, model)[np.ix_(*[posterior.columns] * 2)]
    )
    assert_allclose(posterior.mean, np.linalg.solve(precision, X.T @ regression.y), atol=1e-8)
    assert_allclose(
        posterior.root @ posterior.root.T,
        posterior.noise_variance * np.linalg.inv(precision),
        atol=1e-10,
    )


def test_evidence_and_coverage_on_another_design(rng):
    bands, intervals, exact = [], [], []
    for _ in range(30):
        X, y = factor_data(rng, n=160, G=15)
        model = BayesFFASM().fit(X[:80], y[:80])
        lower, upper = model.coef_bands()[5]
        bands.append((lower <= BETA) & (upper >= BETA))
        lower, upper = model.predict_interval(X[80:]).T
        intervals.append((lower <= y[80:]) & (y[80:] <= upper))
        exact.append(list(model.selected_) == [1, 5])
        assert model.inclusion_probabilities_[[1, 5]].min() > 0.99
    assert np.mean(exact) > 0.8
    assert np.mean(bands) > 0.88
    assert 0.92 < np.mean(intervals) < 0.98


def test_selects_next_to_nothing_from_noise(rng):
    sizes = [
        len(BayesFFASM().fit(factor_data(rng, G=30)[0], rng.normal(size=80)).selected_)
        for _ in range(30)
    ]
    assert np.mean(sizes) <= 0.3


def test_finds_rough_effects_that_hide_one_another(rng):
    found = []
    for _ in range(10):
        sample = Stress(G=50, K=3, shape="high")(rng)
        found.append(
            sample.beta[BayesFFASM().fit(sample.curves, sample.y).selected_].any(axis=1).sum()
        )
    assert np.mean(found) > 5.5


def test_refuses_other_families(data):
    with pytest.raises(ValueError, match="use FFASM"):
        BayesFFASM(family="poisson").fit(data[0], np.arange(80))
