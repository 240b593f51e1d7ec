"""Bring a batch of covariates to the point where their covariances are known."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from ..curves.gaps import GapModel, fill_gaps, fit_gap_models
from ..curves.panel import Panel
from ..curves.smoothing import LONGEST_MATRIX, smooth, smoother_matrix
from .basis import require_no_infinity
from .covariance import centred_grams


@dataclass(frozen=True)
class Prepared:
    """Curves without gaps, which ``mapping`` takes to the smoothed curves times √w."""

    curves: Floats
    mapping: Floats
    means: Floats
    grams: Floats
    too_few: Mask
    gap_models: tuple[GapModel | None, ...]

    def mapped(self, rows: Floats) -> Floats:
        return rows * self.mapping if len(self.mapping) == 1 else rows @ self.mapping


def complete_curves(
    panel: Panel, grid: Floats, bandwidths: Floats, roots: Floats
) -> Prepared | None:
    """Where one matrix smooths all curves. A gap shows in the means, and gives None."""
    h = bandwidths[0]
    if not panel.is_on(grid) or (bandwidths != h).any() or (h and len(grid) > LONGEST_MATRIX):
        return None
    mapping = np.ascontiguousarray(smoother_matrix(grid, h).T * roots) if h else roots[None]
    curves = np.ascontiguousarray(panel.values).view()
    curves.flags.writeable = False  # So that one compiled kernel serves read-only input too.
    means, grams = centred_grams(curves, mapping)
    if not np.isfinite(means).all():
        return None
    return Prepared(
        curves, mapping, means, grams, np.zeros(curves.shape[:2], bool), (None,) * len(panel)
    )


def irregular_curves(
    panel: Panel, grid: Floats, bandwidths: Floats, roots: Floats, names: tuple[str, ...], gaps: str
) -> Prepared:
    """Smooth each covariate, and put its mean in place of curves that have too few points."""
    require_no_infinity(panel, names)
    gap_models = fit_gap_models(panel) if gaps == "model" else (None,) * len(panel)
    panel = fill_gaps(panel, grid, gap_models)
    each = [smooth(panel.covariates(g, g + 1), grid, h) for g, h in enumerate(bandwidths)]
    curves = np.concatenate(each)
    too_few = np.isnan(curves[:, :, 0])
    for own, absent in zip(curves, too_few, strict=True):
        if absent.any():
            own[absent] = 0.0 if absent.all() else own[~absent].mean(axis=0)
    curves.flags.writeable = False
    return Prepared(curves, roots[None], *centred_grams(curves, roots[None]), too_few, gap_models)
