"""Smoothing, functional PCA and factors against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ffasm_core import FFAS, Curves
from ffasm_core.arrays import trapezoid_weights
from ffasm_core.curves.panel import Panel
from ffasm_core.curves.smoothing import smooth
from ffasm_core.scores.factors import choose_factor_count, covariate_correlations
from ffasm_core.scores.fpca import ScoreSettings, compute_scores
from ffasm_core.scores.spectra import Spectra
from support import GRID, factor_data


def local_linear(t, y, targets, h):
    fits = []
    for x in np.clip(targets, t[0], t[-1]):
        distances = np.abs(t - x)
        width = h if np.sum(distances < h * (1 - 1e-9)) >= 3 else 1.5 * np.sort(distances)[2]
        weights = np.maximum(1 - (distances / width) ** 2, 0)
        fits.append(np.polyfit(t - x, y, 1, w=np.sqrt(weights))[1])
    return fits


@given(seed=st.integers(0, 999), size=st.sampled_from([3, 8, 60, 900]), h=st.floats(0.02, 0.6))
def test_smoother_on_own_times(seed, size, h):
    rng = np.random.default_rng(seed)
    t, y = np.sort(rng.uniform(0.05, 0.9, size)), rng.normal(100, 1, size)
    assert_allclose(
        smooth(Panel(y[None, None], t[None]), GRID, h)[0, 0], local_linear(t, y, GRID, h), atol=1e-7
    )


@pytest.mark.parametrize(("n", "T"), [(30, 5), (30, 17), (12, 40), (700, 51), (140, 150), (9, 450)])
@pytest.mark.parametrize("bandwidth", [None, 0.25])
def test_scores_are_those_of_an_svd(rng, n, T, bandwidth):
    grid, X = np.sort(rng.uniform(0, 1, T)), rng.normal(size=(n, 11, T)).cumsum(axis=2)
    grid = (grid - grid[0]) / np.ptp(grid)
    curves = Curves(X, grid)
    scores = compute_scores(curves, ScoreSettings(bandwidth, 0.95, scale=False))
    for g, Z in enumerate(smooth(curves.panels[0], grid, bandwidth or 0.0)):
        u, s, _ = np.linalg.svd((Z - Z.mean(axis=0)) * np.sqrt(trapezoid_weights(grid)), False)
        m = 1 + np.argmax(np.cumsum(s**2) >= 0.95 * np.sum(s**2))
        assert_allclose(
            np.abs(scores.matrix[:, scores.basis.columns(g)]), np.abs(u * s)[:, :m], atol=1e-8
        )
    assert_allclose(scores.basis.transform(curves), scores.matrix, atol=1e-9)


@pytest.mark.parametrize(
    "spectrum", [[5, 3, 2, 1, 0.5], [4, 4, 4, 1, 1], [1, 1 + 1e-11, 0.5, 0, 0]]
)
@pytest.mark.parametrize("rotated", [True, False])
def test_eigenvectors_of_close_or_equal_eigenvalues(rng, spectrum, rotated):
    rotations = np.linalg.qr(rng.normal(size=(9, 5, 5)))[0] if rotated else np.eye(5)[None]
    matrices = rotations * spectrum @ rotations.transpose(0, 2, 1)
    count = len(matrices)
    values, vectors = Spectra(matrices, np.full(count, 1 / 20)).leading(np.full(count, 3))
    assert_allclose(20 * values, np.tile(np.sort(spectrum)[:1:-1], (count, 1)), atol=1e-12)
    assert_allclose(vectors @ matrices, 20 * values[:, :, None] * vectors, atol=1e-8)
    assert_allclose(
        vectors @ vectors.transpose(0, 2, 1), np.tile(np.eye(3), (count, 1, 1)), atol=1e-8
    )


@pytest.mark.parametrize("n", [20, 200])
def test_noise_rule_finds_the_true_rank(rng, n):
    counts = (
        FFAS(bandwidth=None, n_components="noise").fit(factor_data(rng, n, G=20)[0]).n_components_
    )
    assert np.median(counts) == 4
    assert counts.min() == 4


def test_gcv_smooths_a_line_more_than_a_wave(rng):
    X = rng.normal(size=(40, 2, 1)) * [GRID, 3 * np.sin(12 * GRID)] + 0.2 * rng.normal(
        size=(40, 2, 31)
    )
    for curves in (X, np.where(rng.random(X.shape) < 0.1, np.nan, X)):
        line, wave = FFAS(bandwidth="gcv").fit(curves).bandwidths_
        assert line > 3 * wave


@pytest.mark.parametrize("n", [25, 300])
def test_factor_model(rng, n):
    X = factor_data(rng, n, G=12)[0]
    model = FFAS(scale=False).fit(X)
    A, F = model.scores(X), model.factors_
    assert model.n_factors_ == 2
    assert_allclose(F.T @ F / n, np.eye(2), atol=1e-10)
    assert_allclose(A @ A.T @ F, F * model.eigenvalues_[:2], atol=1e-6)
    assert_allclose(model.loadings_, A.T @ F / n, atol=1e-10)
    assert_allclose(model.transform(X), F, atol=1e-10)
    before = covariate_correlations(A, model.n_components_)
    after = covariate_correlations(model.factor_model_.remove_from(A), model.n_components_)
    assert_allclose(np.diag(before), 1)
    assert after.mean() < before.mean() / 2


def test_parts_add_up_to_the_curves_in_their_own_units(data):
    X, grid = 1000 * data[0], 2000 + 20 * GRID
    shared, own = FFAS(grid, bandwidth=None, n_components=31).fit(X).decompose(X)
    assert_allclose(shared.values(3) + own.values(3), X[:, 3] - X[:, 3].mean(axis=0), atol=1e-5)
    assert np.linalg.matrix_rank(shared.values(3), tol=1e-5) == 2
    assert_allclose(own.times("x3"), grid)


@given(seed=st.integers(0, 999), K=st.integers(0, 4))
def test_rules_follow_their_formulas(seed, K):
    rng, n, p = np.random.default_rng(seed), 40, 70
    A = 0.5 * rng.normal(size=(n, K)) @ rng.normal(size=(K, p)) + rng.normal(size=(n, p))
    values = np.linalg.svd(A, compute_uv=False) ** 2
    V, c = (
        [values[k:].sum() / (n * p) for k in range(7)],
        (n + p) / (n * p) * np.log(n * p / (n + p)),
    )
    expected = {
        "ratio": min(range(1, 7), key=lambda k: (values[k] + 50) / (values[k - 1] + 50)),
        "pc": min(range(7), key=lambda k: V[k] + k * V[6] * c),
        "ic": min(range(7), key=lambda k: np.log(V[k]) + k * c),
    }
    assert {rule: choose_factor_count(values, (n, p), rule, 6, 50) for rule in expected} == expected


def test_K_max_is_cut_to_half_the_rank():
    assert choose_factor_count(np.array([9, 8, 7, 1e-3, 0, 0]), (9, 6), "ratio") == 2
    assert choose_factor_count(np.array([9.0, 0]), (9, 2), "ratio") == 0
