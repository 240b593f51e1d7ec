"""A weight of 2 is a repeated subject, in every step before the regression."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core import Curves
from ffasm_core.scores.factors import RULES, estimate_factors
from ffasm_core.scores.fpca import ScoreSettings, compute_scores

pytestmark = pytest.mark.filterwarnings("ignore::ffasm_core.DataWarning")


def draw(n, T, gaps=0.0, most=3):
    rng = np.random.default_rng(n + T)
    X = (rng.normal(size=(n, 2, T)) + rng.normal(size=(n, 1, T))).cumsum(axis=2)
    X += rng.uniform(0, 3, size=(n, 1, 1)) * rng.normal(size=X.shape)
    if gaps:
        X[rng.random(X.shape) < gaps] = X[0, 0] = np.nan
    return X, rng.integers(1, most + 1, n)


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (draw(30, 12), ScoreSettings()),
        (draw(12, 40), ScoreSettings(None, "auto", scale=False)),
        (draw(130, 300), ScoreSettings(None, "noise")),
        (draw(30, 25), ScoreSettings("gcv", "noise")),
        (draw(30, 25, most=40), ScoreSettings("gcv", 3)),
        (draw(30, 25, gaps=0.2), ScoreSettings(gaps="smooth")),
        (draw(30, 25, gaps=0.2), ScoreSettings(None, "auto")),
        (draw(30, 10, gaps=0.5), ScoreSettings()),
        (draw(30, 14, gaps=0.1, most=80), ScoreSettings()),
    ],
)
def test_scores(data, settings):
    X, copies = data
    rows = np.repeat(np.arange(len(X)), copies)
    weighted = compute_scores(Curves(X), settings, copies.astype(float))
    repeated = compute_scores(Curves(X[rows]), settings)
    (ours,), (theirs,) = weighted.basis.parts, repeated.basis.parts
    assert_array_equal(ours.counts, theirs.counts)
    for field in ("bandwidths", "means", "eigenvalues", "remainders"):
        assert_allclose(getattr(ours, field), getattr(theirs, field), atol=1e-7)
    signs = np.sign(np.vecdot(ours.functions, theirs.functions))
    assert_allclose(weighted.matrix[rows] * signs, repeated.matrix, atol=1e-6)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("p", [15, 50, 200])
def test_factors(p, rule, rng):
    scores = rng.normal(size=(30, 3)) * [3, 2, 1] @ rng.normal(size=(3, p))
    scores += rng.normal(size=(30, p))
    copies = rng.integers(1, 4, 30)
    rows = np.repeat(np.arange(30), copies)
    weighted = estimate_factors(scores, rule, 6, 50.0, copies.astype(float))
    repeated = estimate_factors(scores[rows], rule, 6, 50.0)
    assert weighted.count == repeated.count > 0
    assert_allclose(weighted.values[rows], repeated.values, atol=1e-9)
    assert_allclose(weighted.loadings, repeated.loadings, atol=1e-9)


def test_fractions_weigh_the_covariance_as_numpy_does(rng):
    X, _ = draw(30, 12)
    weights = rng.uniform(0.1, 2, 30)
    scores = compute_scores(Curves(X), ScoreSettings(None, 3), weights)
    assert_allclose(scores.basis.parts[0].means, np.average(X, axis=0, weights=weights))
    covariance = np.cov(scores.matrix[:, :3].T, aweights=weights, ddof=0)
    assert_allclose(covariance, np.diag(scores.basis.eigenvalues[:3]), atol=1e-10)
