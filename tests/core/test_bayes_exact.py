"""The probabilities of BayesFFASM against the exact posterior of problems with eight models.

There is one curve with one score, and two scalars, one of which looks like the curve. The priors
of size are the terms' own. All else is worked out here, by closed forms or by quadrature.
"""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize
from scipy.special import betaln, expit, logsumexp, softmax

from ffasm_core import BayesFFASM, Curves
from ffasm_core.bayes.terms.scalar import Scalar
from ffasm_core.bayes.terms.sizes import Sizes, signal_ratios
from ffasm_core.bayes.terms.smooth import Smooth

pytestmark = pytest.mark.filterwarnings("ignore:after max_iter")

SEEDS = [0, pytest.param(1, marks=pytest.mark.release)]
N = 120
RATIOS = signal_ratios(N)
MODELS = np.array(list(itertools.product([False, True], repeat=3)))


def problem(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(N, 3))
    x[:, 1] = x[:, 0] + 0.6 * x[:, 1]
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    scalars = pd.DataFrame(x[:, 1:], columns=["alike", "other"])
    return rng, x, Curves(x[:, :1, None] * np.linspace(1, 2, 10), scalars=scalars)


def fit(curves, y, family):
    long_run = {"max_iter": 150, "max_disagreement": 1e-9}
    return BayesFFASM(family=family, n_components=1, effects="smooth", **long_run).fit(curves, y)


def log_size_priors(variance):
    sizes = Sizes(RATIOS, N, variance)
    return [term.choice_prior(sizes, 1)([])[0] for term in (Smooth(), Scalar(), Scalar())]


def assert_agrees(model, log_marginals):
    """Each covariate is included with a probability that is Beta(1, 3)."""
    counts = MODELS.sum(axis=1)
    exact = softmax(log_marginals + betaln(1 + counts, 6 - counts)) @ MODELS
    assert np.count_nonzero((exact > 0.1) & (exact < 0.9)) >= 2, "the problem is too easy"
    assert_allclose(model.evidence_.probabilities[:3], exact, atol=0.04)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_numeric_response(seed):
    rng, x, curves = problem(seed)
    y = x @ [0.2, 0.2, 0.2] + rng.normal(size=N)
    model = fit(curves, y, "gaussian")
    assert (model.subject_weights_ == 1).all()

    y, log_priors = y - y.mean(), np.array(log_size_priors(None))

    def log_marginal(is_in):
        k = is_in.sum()
        sizes = np.array(list(itertools.product(range(len(RATIOS)), repeat=k)), int)
        z = x[:, is_in] * np.sqrt(RATIOS[sizes])[:, None]
        precision, pull = np.eye(k) + z.mT @ z, z.mT @ y
        left = y @ y - np.vecdot(pull, np.linalg.solve(precision, pull[..., None])[..., 0])
        log_likelihoods = -(np.linalg.slogdet(precision)[1] + (N - 1) * np.log(left)) / 2
        return logsumexp(log_likelihoods + log_priors[is_in][range(k), sizes].sum(axis=1))

    assert_agrees(model, [log_marginal(is_in) for is_in in MODELS])


def by_quadrature(log_density, x, variance):
    """Each model's log marginal likelihood, by Gauss–Hermite nodes about its best coefficients."""
    log_priors, deviations = np.array(log_size_priors(variance)), np.sqrt(RATIOS * variance)
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)

    def log_marginal(is_in):
        design = np.column_stack([np.ones(N), x[:, is_in]])

        def log_joint(coef):
            by_size = stats.norm.logpdf(coef[..., 1:, None], scale=deviations) + log_priors[is_in]
            return log_density(coef @ design.T).sum(axis=-1) + logsumexp(by_size, axis=-1).sum(-1)

        k = design.shape[1]
        best = minimize(lambda coef: -log_joint(coef), np.zeros(k)).x
        root = np.linalg.cholesky(variance * np.linalg.inv(design.T @ design + np.eye(k)))
        grid = np.array(list(itertools.product(range(len(nodes)), repeat=k)))
        log_weights = np.sum(np.log(weights[grid]) + nodes[grid] ** 2 / 2, axis=1)
        log_volume = np.log(root.diagonal()).sum()
        return logsumexp(log_joint(best + nodes[grid] @ root.T) + log_weights) + log_volume

    return [log_marginal(is_in) for is_in in MODELS]


@pytest.mark.release
@pytest.mark.parametrize("seed", [0, 1])
def test_a_binary_response(seed):
    rng, x, curves = problem(seed)
    y = rng.random(N) < expit(x @ [0.45, 0.45, 0.45] - 0.5)
    model = fit(curves, y, "binomial")
    log_density = lambda z: y * z - np.logaddexp(0, z)  # noqa: E731
    assert_agrees(model, by_quadrature(log_density, x, model.noise_variance_))


@pytest.mark.release
@pytest.mark.parametrize(("seed", "spread"), [(0, 0.0), (1, 0.5)])
def test_counts(seed, spread):
    """Given the overdispersion, which is estimated and not averaged over."""
    rng, x, curves = problem(seed)
    y = rng.poisson(np.exp(x @ [0.17, 0.17, 0.17] + 0.5 + spread * rng.normal(size=N)))
    model = fit(curves, y, "poisson")
    size = 1 / max(model.overdispersion_, 1e-8)

    def log_density(z):
        return y * z - (y + size) * np.log1p(np.exp(z) / size)

    assert_agrees(model, by_quadrature(log_density, x, model.noise_variance_))
