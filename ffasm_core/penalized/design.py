"""The regression as the solvers see it: free columns projected out, and blocks orthonormal."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, block_starts
from .kernels import orthonormalize


@dataclass(frozen=True)
class Regression:
    """z = free·γ + penalized·H.

    penalized : (n, p), in consecutive blocks of ``sizes`` columns that share one penalty.
    free : (n, q), whose first column is the intercept's.
    """

    penalized: Floats
    sizes: Ints
    free: Floats
    y: Floats
    penalize_intercept: bool = False


@dataclass(frozen=True)
class Design:
    """A regression on some of its subjects, made ready for the solvers.

    x : (p, n), the columns after projection, each block with xxᵀ/n = I on its nonzero rows.
    weights : the root of each block's rank, which multiplies λ.
    span : (n, r), an orthonormal basis of the free columns that starts with the constant.
    """

    x: Floats
    y: Floats
    starts: Ints
    weights: Floats
    span: Floats
    _recipe: Floats
    _overlaps: Floats
    _span_to_free: Floats

    def block_norms(self, values: Floats) -> Floats:
        return np.sqrt(np.add.reduceat(values**2, self.starts[:-1]))

    def restore(self, columns: Ints, coef: Floats, span_coef: Floats) -> tuple[Floats, Floats]:
        """Express fits (rows) on whole blocks of x and on ``span`` in the regression's own terms."""
        if self._recipe.shape[1] == 1:
            own = coef * self._recipe[columns, 0]
        else:
            own = np.zeros_like(coef)
            places = columns - self.starts[np.searchsorted(self.starts, columns, "right") - 1]
            for lag in range(self._recipe.shape[1]):
                later = np.flatnonzero(places >= lag)
                factors = self._recipe[columns[later], places[later] - lag]
                own[:, later - lag] += coef[:, later] * factors
        return own, (span_coef - own @ self._overlaps[columns]) @ self._span_to_free.T


def prepare(regression: Regression, rows: Ints | None = None) -> Design:
    """Project and scale on the given subjects alone, so that nothing leaks from the others."""
    columns = regression.penalized.T
    x = np.array(columns, order="C") if rows is None else np.take(columns, rows, axis=1)
    chosen = slice(None) if rows is None else rows
    span, span_to_free = free_span(regression.free[chosen])
    norms = np.sqrt(np.einsum("ij,ij->i", x, x))
    overlaps = x @ span
    for start in range(0, len(x), 256):  # In pieces, to need no second copy of x.
        x[start : start + 256] -= np.dot(overlaps[start : start + 256], span.T)
    starts = block_starts(regression.sizes[regression.sizes > 0])
    ranks, recipe = orthonormalize(x, starts, norms)
    y = regression.y[chosen]
    return Design(x, y, starts, np.sqrt(ranks), span, recipe, overlaps, span_to_free)


def free_span(free: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis Q of the columns, and M with Q = free·M. Collinear ones are skipped."""
    basis = np.array(free.T, order="C")
    _, recipe = orthonormalize(basis, np.array([0, len(basis)]), np.linalg.norm(basis, axis=1))
    kept = recipe.any(axis=1)
    return basis[kept].T / np.sqrt(len(free)), recipe[kept].T / np.sqrt(len(free))
