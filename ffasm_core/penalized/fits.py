"""The fits along a path."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from .design import Regression


@dataclass(frozen=True)
class Path:
    """One fit per row: ``coef`` on the penalised ``columns`` that were ever active, and
    ``free_coef`` on the free columns. With a predictor for each class, a fit has a row for each.

    ``stopped_at`` is the fit that was saturated or did not converge, and that later rows repeat.
    """

    columns: Ints
    coef: Floats
    free_coef: Floats
    converged: Mask
    stopped_at: int | None = None

    def dense(self, index: int, n_columns: int) -> Floats:
        """H at one λ."""
        coef = np.zeros((*self.coef.shape[1:-1], n_columns))
        coef[..., self.columns] = self.coef[index]
        return coef

    def head(self, n_fits: int) -> "Path":
        """The first fits alone."""
        stop = self.stopped_at if self.stopped_at is not None and self.stopped_at < n_fits else None
        fits = slice(n_fits)
        return Path(self.columns, self.coef[fits], self.free_coef[fits], self.converged[fits], stop)

    def linear_predictors(self, regression: Regression, rows: Ints) -> Floats:
        """z for each λ (rows of the result) and each of the given subjects."""
        active = regression.penalized.T[self.columns].take(rows, axis=1)
        z = self.coef @ active + self.free_coef @ regression.free[rows].T
        z = z.mT if z.ndim == 3 else z  # Any classes come last.
        return z if regression.offset is None else z + regression.offset[rows]
