"""The model of what was not observed, against dense Gaussian algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from ffasm_core.curves.expansion import Evidence, Expansion
from ffasm_core.curves.inverses import invert_positive_definite
from ffasm_core.curves.mixed_model import Prior, condition, improve, standard_prior
from ffasm_core.curves.panel import Panel
from ffasm_core.curves.points import Noise, observed_points, white_noise

GRID = np.linspace(0, 1, 11)
NOISE = Noise(0.7, 0.1)


def correlations(s, t):
    return 0.7 ** (np.abs(np.subtract.outer(s, t)) / 0.1)


@pytest.mark.parametrize("times", [[0.23, 0.4, 0.77], [0.0, 0.95, 1.0]])
def test_noise_is_interpolated_by_kriging(times, rng):
    values = np.array([[[*rng.normal(size=3), np.nan]]])
    points = observed_points(Panel(values, np.array([[*times, np.nan]])), GRID)
    mean, variance = NOISE.interpolate(points, points.values, GRID)
    weights = np.linalg.solve(correlations(times, times), correlations(times, GRID))
    assert_allclose(mean[0], values[0, 0, :3] @ weights, atol=1e-12)
    assert_allclose(variance[0], 1 - np.sum(weights * correlations(times, GRID), 0), atol=1e-12)


def test_variance_of_a_sum_of_noise(rng):
    weights = rng.normal(size=(2, 11))
    expected = np.diag(weights @ correlations(GRID, GRID) @ weights.T)
    assert_allclose(NOISE.variance_of_sum(weights, GRID), expected)


def test_evidence_is_that_of_generalised_least_squares(rng):
    expansion = Expansion(GRID, rng.normal(size=11), rng.normal(size=(11, 3)), NOISE)
    values = np.where(rng.random((1, 4, 11)) < 0.4, np.nan, rng.normal(size=(1, 4, 11)))
    evidence = expansion.evidence(observed_points(Panel(values, GRID), GRID))
    for i, row in enumerate(values[0]):
        seen = ~np.isnan(row)
        weighted = np.linalg.solve(correlations(GRID[seen], GRID[seen]), expansion.functions[seen])
        assert_allclose(evidence.grams[i], weighted.T @ expansion.functions[seen])
        assert_allclose(evidence.products[i], (row - expansion.mean)[seen] @ weighted)


@pytest.mark.parametrize("knots", [np.linspace(0, 1, 41), np.linspace(0, 1, 41) ** 2])
def test_functions_are_evaluated_between_their_knots(knots, rng):
    expansion = Expansion(knots, 1e6 + knots**2, np.sin(5 * knots)[:, None], white_noise(knots))
    times = rng.random((3, 4))
    mean, functions = expansion.at(times)
    assert_allclose(mean - 1e6, times**2, atol=1e-3)
    assert_allclose(functions[..., 0], np.sin(5 * times), atol=3e-3)  # Lines are off by 6e-3.


def test_a_point_outside_the_range_counts_only_for_want_of_one_inside():
    times = np.array([[0.5, 1.05, 1.08], [0.95, 1.05, np.nan], [0.5, 1.5, np.nan]])
    points = observed_points(Panel(times[None], times), GRID)
    assert_allclose(points.flatten(points.values), [0.5, 1.05, 0.95, 0.5])


@pytest.mark.parametrize("size", [0, 1, 7, 30])
def test_inverses_agree_with_lapack(size, rng):
    roots = rng.normal(size=(5, size, size + 2)) * np.geomspace(1, 1e4, size)[:, None]
    matrices = roots @ roots.mT
    assert_allclose(invert_positive_definite(matrices), np.linalg.inv(matrices), rtol=1e-7)


def test_conditioning_agrees_with_one_joint_normal(rng):
    priors, evidence, designs, observed = [], [], [], []
    for k in (2, 3):
        root, design, values = rng.normal(size=(k, k)), rng.normal(size=(2, k)), rng.normal(size=2)
        priors.append(Prior(rng.normal(size=k), rng.normal(size=(k, 2)), root @ root.T, 0.3))
        evidence.append(Evidence((design.T @ design)[None], (values @ design)[None], 1.0, 2))
        designs.append(design)
        observed.append(values)
    loadings, design = np.vstack([prior.loadings for prior in priors]), block_diag(*designs)
    centre = np.concatenate([prior.centre for prior in priors])
    covariance = loadings @ loadings.T + block_diag(*[prior.covariance for prior in priors])
    gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + 0.3 * np.eye(4))

    posterior = condition(priors, evidence)
    parts = posterior.conditionals
    means = np.concatenate([part.means(posterior.factors)[0] for part in parts])
    assert_allclose(means, centre + gain @ (np.concatenate(observed) - design @ centre))
    slopes = np.vstack([part.slopes[0] for part in parts])
    found = block_diag(*[part.covariances[0] for part in parts])
    found += slopes @ posterior.factor_covariances[0] @ slopes.T
    assert_allclose(found, covariance - gain @ design @ covariance)


def test_em_finds_the_true_mixed_model(rng):
    centre, covariance = np.array([1.0, -2.0]), np.array([[2.0, 0.6], [0.6, 0.5]])
    designs = rng.normal(size=(4000, 3, 2))
    coefficients = rng.multivariate_normal(centre, covariance, 4000)
    values = np.einsum("nmk,nk->nm", designs, coefficients) + 0.5 * rng.normal(size=(4000, 3))
    products = np.einsum("nmk,nm->nk", designs, values)
    evidence = Evidence(designs.mT @ designs, products, np.sum(values**2), values.size)
    (prior,) = improve([standard_prior(2, 1.0)], [evidence], 30)
    assert_allclose(prior.centre, centre, atol=0.08)
    assert_allclose(prior.covariance, covariance, rtol=0.1)
    assert prior.noise_variance == pytest.approx(0.25, rel=0.1)
