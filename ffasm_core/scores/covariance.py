"""Covariances and scores of curves, one covariate at a time so that it stays in the CPU's cache.

The curves to decompose are z = (x − mean)·M, for a T×T matrix M. Smoothing complete curves is such
a map, so it can act on the covariance and on the eigenvectors, and z is never stored for long.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..compiled.jit import kernel
from ..compiled.lanes import WIDTH, load, spread, store
from ..compiled.products import (
    banded,
    blank,
    copy_corner,
    padded,
    symmetric_product,
    thin_cross_product,
    transform_gram,
)


@dataclass(frozen=True)
class CurveMap:
    """The map x → x·M. ``entries`` is M (T, T), or just its diagonal (T,) if it has no more."""

    entries: Floats

    @property
    def is_diagonal(self) -> bool:
        return self.entries.ndim == 1

    def apply(self, rows: Floats) -> Floats:
        return rows * self.entries if self.is_diagonal else rows @ self.entries

    def apply_transposed(self, rows: Floats) -> Floats:
        return rows * self.entries if self.is_diagonal else rows @ self.entries.T


def centred_grams(curves: Floats, curve_map: CurveMap) -> tuple[Floats, Floats]:
    """The means (g, T) of ``curves`` (g, n, T), and the smaller of zᵀz and zzᵀ for each.

    The two have the same nonzero eigenvalues, which are n times those of the covariance.
    """
    _, n, n_times = curves.shape
    if curve_map.is_diagonal:
        weights, matrix = curve_map.entries, np.empty((0, 0))
    else:
        weights, matrix = np.ones(n_times), np.zeros((padded(n_times), padded(n_times)))
        matrix[:n_times, :n_times] = curve_map.entries
    grams_of = _grams_of_times if n_times <= n else _grams_of_subjects
    return grams_of(curves, weights, matrix, curve_map.is_diagonal)


def weighted_grams(
    curves: Floats, curve_map: CurveMap, sample_weight: Floats
) -> tuple[Floats, Floats]:
    """As ``centred_grams``, about the weighted means, and with z's rows times ``root_shares``."""
    _, n, n_times = curves.shape
    # As in the kernels, a gap or an overflow is left for the caller to find in the result.
    with np.errstate(invalid="ignore", over="ignore"):
        differences = curves - curves[:, :1]
        shifts = sample_weight / sample_weight.sum() @ differences
        differences -= shifts[:, None]
        differences *= root_shares(sample_weight)[:, None]
        z = curve_map.apply(differences)
        return curves[:, 0] + shifts, z.mT @ z if n_times <= n else z @ z.mT


def root_shares(sample_weight: Floats) -> Floats:
    """The roots of the weights at a mean of 1, under which zᵀz/n is still the covariance."""
    return np.sqrt(sample_weight / sample_weight.mean())


@kernel
def _grams_of_times(
    curves: Floats, weights: Floats, matrix: Floats, is_diagonal: bool
) -> tuple[Floats, Floats]:
    """The means and zᵀz (g, T, T), where M is diag(``weights``) or else the padded ``matrix``."""
    n_covariates, n, n_times = curves.shape
    means, grams = np.empty((n_covariates, n_times)), np.empty((n_covariates, n_times, n_times))
    width = padded(n_times)
    centred, gram = blank(n, n_times), blank(width, n_times)
    mapping, scratch = banded(matrix), blank(width, n_times)
    for g in range(n_covariates):
        _mean(curves[g], means[g])
        _centre(curves[g], means[g], weights, centred.values)
        symmetric_product(centred, centred, gram.values)
        if not is_diagonal:  # Mᵀ·gram·M costs less than mapping all n curves.
            transform_gram(gram, mapping, scratch)
        copy_corner(gram.values, grams[g])
    return means, grams


@kernel
def _grams_of_subjects(
    curves: Floats, weights: Floats, matrix: Floats, is_diagonal: bool
) -> tuple[Floats, Floats]:
    """As ``_grams_of_times``, but zzᵀ (g, n, n)."""
    n_covariates, n, n_times = curves.shape
    means, grams = np.empty((n_covariates, n_times)), np.empty((n_covariates, n, n))
    centred = np.zeros((n, padded(n_times)))
    for g in range(n_covariates):
        _mean(curves[g], means[g])
        _centre(curves[g], means[g], weights, centred)
        z = centred if is_diagonal else np.dot(centred, matrix)
        np.dot(z, z.T, grams[g])
    return means, grams


@kernel
def project_curves(curves: Floats, means: Floats, directions: Floats, counts: Ints) -> Floats:
    """The products (Σ counts, n) of the centred curves with their covariate's ``directions``.

    ``directions`` (Σ counts, T) has ``counts[g]`` consecutive rows for covariate g.
    """
    n_covariates, n, n_times = curves.shape
    scores = np.empty((len(directions), n))
    centred, unweighted = np.zeros((max(n, WIDTH), n_times)), np.ones(n_times)
    first = 0
    for g in range(n_covariates):
        width = padded(counts[g])
        as_columns, products = np.zeros((n_times, width)), np.empty((len(centred), width))
        for j in range(counts[g]):
            for t in range(n_times):
                as_columns[t, j] = directions[first + j, t]
        _centre(curves[g], means[g], unweighted, centred)
        thin_cross_product(centred.T, as_columns, products)
        for j in range(counts[g]):
            for i in range(n):
                scores[first + j, i] = products[i, j]
        first += counts[g]
    return scores


@kernel
def _mean(curves: Floats, out: Floats) -> None:
    """The mean of (n, T) curves. Differences from the first make it exact where all are equal."""
    n, n_times = curves.shape
    in_lanes = n_times - n_times % WIDTH
    for t in range(0, in_lanes, WIDTH):
        first, totals = load(curves, (0, t)), spread(0.0)
        for i in range(n):
            totals = totals + (load(curves, (i, t)) - first)
        store(out, (t,), first + totals * spread(1 / n))
    for t in range(in_lanes, n_times):
        total = 0.0
        for i in range(n):
            total += curves[i, t] - curves[0, t]
        out[t] = curves[0, t] + total / n


@kernel
def _centre(curves: Floats, mean: Floats, weights: Floats, out: Floats) -> None:
    """``out[:n, :T] = (curves - mean) * weights``."""
    n, n_times = curves.shape
    for i in range(n):
        if n_times < WIDTH:
            for t in range(n_times):
                out[i, t] = (curves[i, t] - mean[t]) * weights[t]
            continue
        for start in range(0, n_times, WIDTH):
            t = min(start, n_times - WIDTH)  # The last eight points may overlap those before.
            store(out, (i, t), (load(curves, (i, t)) - load(mean, (t,))) * load(weights, (t,)))
