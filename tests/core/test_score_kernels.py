"""The compiled steps of smoothing and of the functional PCA, each against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffasm_core import Curves
from ffasm_core.compiled.products import (
    _eight_rows,
    _four_rows,
    banded,
    blank,
    combine_rows,
    symmetric_product,
    transform_gram,
)
from ffasm_core.scores import batches, kernels
from ffasm_core.scores.covariance import CurveMap, centred_grams, project_curves
from ffasm_core.scores.fpca import ScoreSettings, compute_scores
from ffasm_core.scores.spectra import Spectra


def random_curves(rng, n, n_times):
    curves = 5 + rng.normal(size=(3, n, n_times))
    curves.flags.writeable = False
    return curves


@pytest.mark.parametrize("n_rows", [1, 13, 1500])
def test_symmetric_product(rng, n_rows):
    a = rng.normal(size=(n_rows, 24))
    b, out = a * rng.normal(size=(n_rows, 1)), np.full((24, 24), np.nan)
    symmetric_product(banded(a), banded(b), out)
    assert_allclose(out, a.T @ b, atol=1e-10)


@pytest.mark.parametrize("size", [32, 192])
@pytest.mark.parametrize("half_width", [0, 3, 11, 200])
@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_gram_matrix_under_any_band_matrix(rng, size, half_width, is_reversed):
    band, root = rng.normal(size=(2, size, size))
    band = np.triu(np.tril(band, half_width), -half_width)
    band[:, 8:20] = 0
    band = band[::-1].copy() if is_reversed else band
    gram, scratch = root.T @ root, blank(size, size)
    scratch.values[:] = np.nan
    expected = band.T @ gram @ band
    transform_gram(banded(gram), banded(band), scratch)
    assert_allclose(gram, expected, atol=1e-9)


@pytest.mark.parametrize("n_columns", [1, 4, 5, 8, 11, 13])
def test_a_product_leaves_out_only_the_padding(rng, n_columns):
    matrix = blank(9, n_columns)
    matrix.values[:, :n_columns] = rng.normal(size=(9, n_columns))
    out = np.full((matrix.values.shape[1],) * 2, np.nan)
    symmetric_product(matrix, matrix, out)
    assert_allclose(out, matrix.values.T @ matrix.values, atol=1e-12)


@pytest.mark.parametrize(("n", "n_times"), [(3, 20), (20, 3), (8, 8), (10, 51), (13, 9)])
def test_combinations_of_rows_in_any_shape_and_layout(rng, n, n_times):
    coef, rows = rng.normal(size=(2, n, 5)).mT, rng.integers(9, size=(n_times, 5)).T
    assert_allclose(combine_rows(coef, rows), np.einsum("gmi,mt->git", coef, rows), atol=1e-12)


def test_the_tiles_of_wide_and_narrow_processors_give_the_same_bits(rng):
    a, b = rng.normal(size=(2, 100, 8))
    whole, halves = np.full((2, 8, 8), np.nan)
    _eight_rows(a, b, whole, 0, 0, (0, 100))
    _four_rows(a, b, halves, 0, 0, (0, 100))
    _four_rows(a, b, halves, 4, 0, (0, 100))
    assert_allclose(whole, a.T @ b, atol=1e-10)
    assert whole.tolist() == halves.tolist()


@pytest.mark.parametrize(("n", "n_times"), [(30, 3), (30, 8), (30, 19), (19, 19), (5, 19), (3, 7)])
@pytest.mark.parametrize("diagonal", [False, True])
def test_grams_of_the_mapped_curves(rng, n, n_times, diagonal):
    curves = random_curves(rng, n, n_times)
    entries = rng.normal(size=n_times if diagonal else (n_times, n_times))
    means, grams = centred_grams(curves, CurveMap(entries))
    z = (curves - curves.mean(axis=1, keepdims=True)) @ (np.diag(entries) if diagonal else entries)
    assert_allclose(means, curves.mean(axis=1))
    assert_allclose(grams, z.mT @ z if n_times <= n else z @ z.mT, atol=1e-10)


@pytest.mark.parametrize(("n", "n_times"), [(3, 5), (16, 16), (21, 19)])
def test_projections(rng, n, n_times):
    curves, counts = random_curves(rng, n, n_times), np.array([2, 0, 9])
    means, directions = curves.mean(axis=1), rng.normal(size=(11, n_times))
    centred = np.repeat(curves - means[:, None], counts, axis=0)
    expected = np.einsum("jit,jt->ji", centred, directions)
    assert_allclose(project_curves(curves, means, directions, counts), expected, atol=1e-12)


@pytest.mark.parametrize("size", [2, 9, 40])
def test_eigenpairs_without_the_help_of_lapack(rng, size, monkeypatch):
    monkeypatch.delattr("ffasm_core.scores.spectra._by_lapack")
    roots = rng.normal(size=(11, 60, size))
    matrices = roots.mT @ roots
    scales = 1 / np.trace(matrices, axis1=1, axis2=2)
    values, vectors = Spectra(matrices, scales).leading(np.full(11, 2))
    expected = np.linalg.eigh(matrices * scales[:, None, None])
    assert_allclose(values, expected.eigenvalues[:, :-3:-1], atol=1e-13)
    cosines = np.vecdot(vectors, expected.eigenvectors.mT[:, :-3:-1])
    assert_allclose(np.abs(cosines), 1)


def with_falling_spectra(rng, rates, size=40):
    """Matrices of trace 1, their eigenvalues, and their eigenvectors as rows."""
    values = np.asarray(rates)[:, None] ** np.arange(size)
    values /= values.sum(axis=1, keepdims=True)
    vectors = np.linalg.qr(rng.normal(size=(len(rates), size, size))).Q
    return vectors.mT * values[:, None] @ vectors, values, vectors


@pytest.mark.parametrize("rates", [[0.1] * 9, [0.3] * 3, [0.05, 0.3, 0.9]])
def test_eigenpairs_lose_no_digit_where_rows_are_skipped(rng, rates, monkeypatch):
    monkeypatch.delattr("ffasm_core.scores.spectra._by_lapack")
    matrices, true_values, true_vectors = with_falling_spectra(rng, rates)
    values, vectors = Spectra(matrices, np.ones(len(rates))).leading(np.full(len(rates), 4))
    assert_allclose(values, true_values[:, :4], rtol=0, atol=2e-15)
    signs = np.sign(np.vecdot(vectors, true_vectors[:, :4]))[..., None]
    assert_allclose(vectors * signs, true_vectors[:, :4], rtol=0, atol=1e-11)


@pytest.mark.parametrize("negligible", [1e-3, 1e-8])
def test_skipped_rows_hold_only_negligible_entries(rng, negligible):
    matrices, _, _ = with_falling_spectra(rng, [0.2])
    diagonal, off, _ = kernels.tridiagonalize(matrices, np.ones(1))
    values, vectors = np.linalg.eigh(np.diag(diagonal[:, 0]) + np.diag(off[1:, 0], -1))
    traces = kernels._leading_traces(diagonal)
    for value, vector in zip(values[-6:], vectors.T[-6:], strict=True):
        start = kernels._first_needed_row(traces, value, negligible)
        assert start >= 20
        assert np.abs(vector[:start]).max() <= negligible


def test_only_the_counted_vectors_must_be_orthonormal():
    vectors = np.tile(np.eye(3), (5, 1, 1))
    vectors[1, 1, 0], vectors[2, 0, 0], vectors[3, 1, 2], vectors[4, 2] = 1e-6, 1.001, np.nan, 0
    passed = kernels.are_orthonormal(vectors, np.full(5, 2), 1e-9)
    assert passed.tolist() == [True, False, False, False, True]


def test_scores_do_not_depend_on_the_batches(data, monkeypatch):
    curves = Curves(data[0])
    whole = compute_scores(curves, ScoreSettings())
    monkeypatch.setattr(batches, "_MOST_COVARIATES", 3)
    assert [len(batch.names) for batch in next(batches.batches_by_panel(curves))] == [3, 3, 2]
    split = compute_scores(curves, ScoreSettings())
    assert_array_equal(split.basis.counts, whole.basis.counts)
    assert_allclose(split.matrix, whole.matrix, atol=1e-10)
    assert_allclose(split.basis.transform(curves), whole.matrix, atol=1e-10)
