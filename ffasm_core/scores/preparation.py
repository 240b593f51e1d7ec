"""Smooth and centre a batch of covariates, up to the point where their covariances are known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..curves.smoothing import LONGEST_MATRIX, gcv_bandwidths, smooth, smoother_matrix
from .batches import Batch
from .covariance import CurveMap, centred_grams, project_curves, root_shares, weighted_grams
from .diagnostics import require_no_infinity


@dataclass(frozen=True)
class CentredCurves:
    """The smoothed, centred curves of g covariates, times the roots of the quadrature weights.

    They are z = (values − means)·M, and are kept in that form, which spares a copy of the data.

    values : (g, n, T), without gaps.
    means : (g, T), of ``values``.
    curve_map : M. It applies the roots of the weights, and smooths if ``values`` are not smoothed.
    grams : the smaller of zᵀz (g, T, T) and zzᵀ (g, n, n).
    too_sparse : (g, n), the curves that had too few points, and were replaced by the mean.
    sample_weight : (n,) or None. ``means`` and ``grams`` are weighted by it.
    """

    values: Floats
    means: Floats
    curve_map: CurveMap
    grams: Floats
    too_sparse: Mask
    sample_weight: Floats | None = None

    @cached_property
    def weighted_means(self) -> Floats:
        """The smoothed mean curves (g, T), weighted as z is."""
        return self.curve_map.apply(self.means)

    def principal_directions(self, eigenvectors: Floats) -> Floats:
        """Unit eigenvectors (g, m, T) of zᵀz, from those of ``grams``."""
        _, n, n_times = self.values.shape
        if n_times <= n:
            return eigenvectors
        if self.sample_weight is not None:
            eigenvectors = eigenvectors * root_shares(self.sample_weight)
        directions = self.curve_map.apply(eigenvectors @ (self.values - self.means[:, None]))
        lengths = np.linalg.norm(directions, axis=2, keepdims=True)
        return directions / np.maximum(lengths, np.finfo(float).tiny)

    def project(self, directions: Floats, counts: Ints) -> Floats:
        """z·v (Σ counts, n), for rows v of ``directions``, of which covariate g has counts[g]."""
        unmapped = self.curve_map.apply_transposed(directions)
        return project_curves(self.values, self.means, unmapped, counts)


def choose_bandwidths(batch: Batch, bandwidth: float | str | None) -> Floats:
    """Each covariate's bandwidth, as a share of the domain. 0 means no smoothing."""
    if bandwidth == "gcv":
        require_no_infinity(batch.panel, batch.names)
        return gcv_bandwidths(batch.panel, batch.grid, batch.sample_weight)
    return np.full(len(batch.panel), bandwidth or 0.0, dtype=float)


def smooth_and_centre(batch: Batch, bandwidths: Floats, root_weights: Floats) -> CentredCurves:
    """Smooth, centre, and multiply by ``root_weights`` (T,)."""
    if _one_matrix_smooths_all(batch, bandwidths):
        centred = _smooth_by_matrix(batch, bandwidths[0], root_weights)
        # A gap shows in the means, which spares complete curves a search for one.
        if np.isfinite(centred.means).all():
            return centred
    return _smooth_one_by_one(batch, bandwidths, root_weights)


def _one_matrix_smooths_all(batch: Batch, bandwidths: Floats) -> bool:
    same_bandwidth = bool((bandwidths == bandwidths[0]).all())
    matrix_is_small = bandwidths[0] == 0 or len(batch.grid) <= LONGEST_MATRIX
    return batch.panel.is_on(batch.grid) and same_bandwidth and matrix_is_small


def _smooth_by_matrix(batch: Batch, bandwidth: float, root_weights: Floats) -> CentredCurves:
    """For complete curves, whose smoothing can be left to the map."""
    if bandwidth == 0:
        curve_map = CurveMap(root_weights)
    else:
        smoother = smoother_matrix(batch.grid, bandwidth)
        curve_map = CurveMap(np.ascontiguousarray(smoother.T * root_weights))
    values = batch.panel.values
    return _centre(values, curve_map, np.zeros(values.shape[:2], bool), batch.sample_weight)


def _smooth_one_by_one(batch: Batch, bandwidths: Floats, root_weights: Floats) -> CentredCurves:
    """For any curves. Those with too few points are replaced by their covariate's mean."""
    require_no_infinity(batch.panel, batch.names)
    smoothed = np.concatenate(
        [smooth(batch.panel.covariates(g, g + 1), batch.grid, h) for g, h in enumerate(bandwidths)]
    )
    too_sparse = np.isnan(smoothed[:, :, 0])
    for curves, absent in zip(smoothed, too_sparse, strict=True):
        if absent.all():
            curves[:] = 0.0
        elif absent.any():
            weights = None if batch.sample_weight is None else batch.sample_weight[~absent]
            curves[absent] = np.average(curves[~absent], axis=0, weights=weights)
    return _centre(smoothed, CurveMap(root_weights), too_sparse, batch.sample_weight)


def _centre(
    values: Floats, curve_map: CurveMap, too_sparse: Mask, sample_weight: Floats | None
) -> CentredCurves:
    values = np.ascontiguousarray(values).view()
    values.flags.writeable = False  # So that one compiled kernel serves read-only input too.
    if sample_weight is None:
        means, grams = centred_grams(values, curve_map)
    else:
        means, grams = weighted_grams(values, curve_map, sample_weight)
    return CentredCurves(values, means, curve_map, grams, too_sparse, sample_weight)
