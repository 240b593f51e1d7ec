"""Curves as a plain table, with a column for each point of each covariate's grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd

from ffasm_core.arrays import Floats, Ints, block_starts
from ffasm_core.curves.container import Curves, as_curves
from ffasm_core.curves.panel import Panel

_ROUNDING = 1e-13  # A column that varies by less than this share of its mean is constant.
_LEAST_EIGENVALUE = 1e-14  # Of the largest. Below this it is rounding error.


@dataclass(frozen=True)
class Points:
    """How the training subjects' curves became p standardised columns, to do so with new ones.

    grids : the times of each covariate's columns.
    means, scales : (p,), of the training subjects.
    array_grid : the times of curves that come as an array.
    """

    grids: list[Floats]
    means: Floats
    scales: Floats
    array_grid: Floats | None

    @property
    def sizes(self) -> Ints:
        return np.array([len(grid) for grid in self.grids])

    def transform(self, curves: Floats | Curves) -> Floats:
        """(n, p). A curve without any point is taken for the mean curve."""
        raw = _side_by_side(as_curves(curves, self.array_grid), self.grids)
        return _centred(raw, self.means) / self.scales

    def by_covariate(self, values: Floats) -> list[Floats]:
        """Split the last axis, which runs over the p columns."""
        return np.split(values, block_starts(self.sizes)[1:-1], axis=-1)


def tabulate(curves: Curves, array_grid: Floats | None = None) -> tuple[Points, Floats]:
    """The recipe for the columns, and the table (n, p) that it makes of these subjects."""
    grids = [panel.grid() for panel in curves.covariates()]
    raw = _side_by_side(curves, grids)
    seen = ~np.isnan(raw)
    means = raw.sum(axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1)
    table = _centred(raw, means)
    scales = np.sqrt(np.einsum("ij,ij->j", table, table) / len(table))
    is_constant = scales <= _ROUNDING * np.abs(means)
    table[:, is_constant], scales[is_constant] = 0, 1
    table /= scales
    return Points(grids, means, scales, array_grid), table


def principal_axes(columns: Floats, most: int | None = None) -> Floats:
    """(p, r), an orthonormal basis of the rows of ``columns`` (n, p), or its ``most`` first axes.

    Ridge and PLS are the same on ``columns @ axes``, which has fewer unknowns where p > n.
    """
    n, p = columns.shape
    if most is not None and min(n, p) > most:
        return np.asarray(randomized_svd(columns, most, n_iter=2, random_state=0)[2]).T
    eigenvalues, vectors = np.linalg.eigh(columns @ columns.T if n < p else columns.T @ columns)
    kept = eigenvalues > _LEAST_EIGENVALUE * eigenvalues[-1]
    if n < p:
        return columns.T @ (vectors[:, kept] / np.sqrt(eigenvalues[kept]))
    return vectors[:, kept]


def _centred(raw: Floats, means: Floats) -> Floats:
    centred = raw - means
    centred[np.isnan(centred)] = 0
    return centred


def _side_by_side(curves: Curves, grids: Sequence[Floats]) -> Floats:
    """A row for each subject, with its curves side by side, each on its covariate's grid."""
    if len(curves.names) != len(grids):
        raise ValueError(f"the fit has {len(grids)} curves a subject, not {len(curves.names)}")
    pairs = zip(curves.covariates(), grids, strict=True)
    return np.hstack([_interpolate(panel, grid) for panel, grid in pairs])


def _interpolate(panel: Panel, grid: Floats) -> Floats:
    """One covariate on the grid, (n, T). Ends are held level, and an empty curve stays NaN."""
    values = panel.values[0]
    seen = ~np.isnan(values)
    if panel.is_on(grid) and seen.all():
        return values
    times = np.broadcast_to(panel.times, values.shape)
    filled = np.full((len(values), len(grid)), np.nan)
    for i in np.flatnonzero(seen.any(axis=1)):
        filled[i] = np.interp(grid, times[i, seen[i]], values[i, seen[i]])
    return filled
