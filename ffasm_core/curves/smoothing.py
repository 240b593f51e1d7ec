"""Local linear smoothing with the Epanechnikov kernel, and its bandwidth by GCV.

A bandwidth is the kernel's half-width as a share of the domain. Here 0 means no smoothing.
"""

from functools import lru_cache
from math import ceil

import numpy as np

from ..arrays import Floats
from .copies import rows_of_copies, whole_copies
from .kernels import smooth_rows
from .panel import Panel

LONGEST_MATRIX = 400  # On longer grids, running sums beat one T×T matrix.
_GCV_CANDIDATES = 15
_GCV_SUBJECTS = 200


def smooth(panel: Panel, grid: Floats, bandwidth: float) -> Floats:
    """A new (g, n, T) array of the curves on ``grid``. A curve with too few points is NaN."""
    if panel.is_on(grid) and (bandwidth == 0 or len(grid) <= LONGEST_MATRIX):
        if bandwidth == 0:
            curves = np.array(panel.values, order="C")
        else:
            curves = panel.values @ smoother_matrix(grid, bandwidth).T
        has_gaps = np.isnan(curves @ np.ones(len(grid)))  # A product is the quickest row sum.
        if has_gaps.any():
            curves[has_gaps] = _smooth_each(grid, panel.values[has_gaps], grid, grid, bandwidth)[0]
        return curves
    return np.stack(
        [_smooth_each(panel.times, values, grid, grid, bandwidth)[0] for values in panel.values]
    )


def smoother_matrix(grid: Floats, bandwidth: float) -> Floats:
    """S, of shape (T, T), such that ``S @ x`` smooths a complete curve x."""
    return _smoother_matrix(grid.tobytes(), bandwidth)


@lru_cache(maxsize=2 * _GCV_CANDIDATES)
def _smoother_matrix(grid_bytes: bytes, bandwidth: float) -> Floats:
    grid = np.frombuffer(grid_bytes)
    return _smooth_each(grid, np.eye(len(grid)), grid, grid, bandwidth)[0].T


def gcv_bandwidths(panel: Panel, grid: Floats, sample_weight: Floats | None = None) -> Floats:
    """For each covariate, the bandwidth with the least GCV error pooled over subjects."""
    copies = whole_copies(panel.values.shape[1], sample_weight)
    n = copies.sum()
    panel = panel.subjects(rows_of_copies(copies, np.arange(0, n, ceil(n / _GCV_SUBJECTS))))
    narrowest = min(1.5 / max(panel.values.shape[2] - 1, 1), 0.25)
    candidates = np.geomspace(narrowest, 0.5, _GCV_CANDIDATES)
    errors = np.array([_gcv_errors(panel, grid, float(h)) for h in candidates])
    # Narrow windows are all widened alike, so rounding must not decide between them.
    is_best = errors <= errors.min(axis=0) * (1 + 1e-9)
    return candidates[np.argmax(is_best, axis=0)]


def _gcv_errors(panel: Panel, grid: Floats, bandwidth: float) -> Floats:
    """For each covariate, the mean squared residual over (1 − mean leverage)²."""
    errors = np.full(len(panel), np.inf)
    for g, values in enumerate(panel.values):
        if panel.is_on(grid) and len(grid) <= LONGEST_MATRIX and not np.isnan(values).any():
            matrix = smoother_matrix(grid, bandwidth)
            residuals, leverage = values - values @ matrix.T, np.diag(matrix)
        else:
            fitted, leverage = _smooth_each(panel.times, values, panel.times, grid, bandwidth)
            used = ~np.isnan(values - fitted)
            residuals, leverage = (values - fitted)[used], leverage[used]
        if residuals.size:
            errors[g] = np.mean(residuals**2) / (1 - leverage.mean()) ** 2
    return errors


def _smooth_each(
    times: Floats, values: Floats, targets: Floats, grid: Floats, bandwidth: float
) -> tuple[Floats, Floats]:
    """The curves and leverages of ``smooth_rows``, with times in the units of ``grid``."""

    def on_unit_domain(points: Floats) -> Floats:
        return np.ascontiguousarray(np.atleast_2d((points - grid[0]) / (grid[-1] - grid[0])))

    rows = np.require(values, requirements=["C", "W"])
    return smooth_rows(on_unit_domain(times), rows, on_unit_domain(targets), float(bandwidth))
