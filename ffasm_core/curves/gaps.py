"""How models of format version 1 fill gaps, so that they answer as they did.

They have a probabilistic PCA of each covariate that had gaps in the fit. New fits use
``imputation.py``.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .panel import Panel

_FEWEST_POINTS = 3  # As for smoothing.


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


def fill_gaps(panel: Panel, grid: Floats, model: GapModel | None) -> Panel:
    """Fill one covariate's gaps on the grid. Curves with too few points are left as they are."""
    if model is None or panel.times.ndim > 1 or not np.isin(panel.times, grid).all():
        return panel
    curves = np.full((panel.values.shape[1], len(grid)), np.nan)
    curves[:, np.searchsorted(grid, panel.times)] = panel.values[0]
    seen = ~np.isnan(curves)
    gaps = ~seen & (seen.sum(axis=1, keepdims=True) >= _FEWEST_POINTS)
    rows = gaps.any(axis=1)
    curves[gaps] = model.expect(curves[rows])[gaps[rows]]
    return Panel(curves[None], grid)
