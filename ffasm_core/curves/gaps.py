"""Fill gaps on a shared grid from what the other subjects' curves look like.

Smoothing across a gap makes an error in proportion to the whole curve. Under strong factors that
error swamps the idiosyncratic part, which is the part that selection needs. So each covariate with
gaps gets a probabilistic PCA, and a gap gets its conditional mean given the curve's other points.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from .panel import Panel
from .smoothing import smooth

_ROUNDS = 8
_FEWEST_POINTS = 3  # As for smoothing.
_MOST_COMPONENTS = 20
_MOST_SUBJECTS = 1000
_FEWEST_SUBJECTS = 20  # With fewer, a covariance is too rough to beat the curve's own neighbours.


@dataclass(frozen=True)
class GapModel:
    """x = mean + loadings · z + noise, with standard normal z and loadings of shape (T, k)."""

    mean: Floats
    loadings: Floats
    noise_variance: float

    def expect(self, values: Floats) -> Floats:
        """The conditional mean of each row of ``values`` (n, T), given its observed entries."""
        seen = ~np.isnan(values)
        k = self.loadings.shape[1]
        # With W the loadings at a row's observed times, E[z] solves (WᵀW + σ²I) z = Wᵀ(x − mean).
        outer_products = self.loadings[:, :, None] * self.loadings[:, None, :]
        grams = (seen @ outer_products.reshape(-1, k * k)).reshape(-1, k, k)
        right_sides = np.where(seen, values - self.mean, 0) @ self.loadings
        z = np.linalg.solve(grams + self.noise_variance * np.eye(k), right_sides[:, :, None])
        return self.mean + z[:, :, 0] @ self.loadings.T


def fit_gap_models(panel: Panel) -> tuple[GapModel | None, ...]:
    """A model for each covariate that has gaps on a shared grid, and enough subjects."""
    if panel.times.ndim > 1:
        return (None,) * len(panel)
    return tuple(
        _fit(values[:_MOST_SUBJECTS], panel.times) if np.isnan(values).any() else None
        for values in panel.values
    )


def fill_gaps(panel: Panel, grid: Floats, models: Sequence[GapModel | None]) -> Panel:
    """Fill the gaps that the models cover. Curves with too few points are left as they are."""
    if not any(models) or panel.times.ndim > 1 or not np.isin(panel.times, grid).all():
        return panel
    values = np.full((*panel.values.shape[:2], len(grid)), np.nan)
    values[:, :, np.searchsorted(grid, panel.times)] = panel.values
    for curves, model in zip(values, models, strict=True):
        if model is not None:
            gaps = _fillable(~np.isnan(curves))
            rows = gaps.any(axis=1)
            curves[gaps] = model.expect(curves[rows])[gaps[rows]]
    return Panel(values, grid)


def _fillable(seen: Mask) -> Mask:
    return ~seen & (seen.sum(axis=1, keepdims=True) >= _FEWEST_POINTS)


def _fit(values: Floats, grid: Floats) -> GapModel | None:
    """Start from straight lines, then alternate between the model and the filled values."""
    values = values[np.sum(~np.isnan(values), axis=1) >= _FEWEST_POINTS]
    n, gaps = len(values), np.isnan(values)
    points_per_curve = int((~gaps).sum() / max(n, 1))
    k = min(_MOST_COMPONENTS, n // 4, points_per_curve // 2)
    if n < _FEWEST_SUBJECTS or k < 1:
        return None
    filled = smooth(Panel(values[None], grid), grid, 0.0)[0]
    for _ in range(_ROUNDS):
        mean = filled.mean(axis=0)
        _, singular, directions = np.linalg.svd((filled - mean) / np.sqrt(n), full_matrices=False)
        variances = singular**2
        if not variances[0] > 0:
            return None
        # The maximum likelihood fit of a probabilistic PCA to the filled curves.
        noise = max(variances[k:].sum() / (len(grid) - k), 1e-10 * variances[0])
        loadings = directions[:k].T * np.sqrt(np.maximum(variances[:k] - noise, 0))
        model = GapModel(mean, loadings, float(noise))
        filled[gaps] = model.expect(values)[gaps]
    return model
