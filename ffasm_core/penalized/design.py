"""The regression as the solvers see it: free columns projected out, and blocks orthonormal."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from .design_kernels import orthonormal_rows, standardize, undo_orthonormalization


@dataclass(frozen=True)
class Regression:
    """z = offset + free·γ + penalized·H.

    penalized : (n, p), in consecutive blocks of ``sizes`` columns that share one penalty.
    free : (n, q), whose first column is the intercept's.
    subject_order : the rows sorted by their subjects' labels, if they have any.
    sample_weight : (n,), positive: how many subjects each row counts for. None is 1 for all.
    offset : a known part of z, which is (n,), or (n, K) with a predictor for each class. None is 0.
    groups : (n,), codes from 0 for rows that belong together, such as one person's visits.
    times : (n,), each subject's place in time, if they have an order.
    laps : into how many stretches, spread over the time, each held-out part is cut.
    """

    penalized: Floats
    sizes: Ints
    free: Floats
    y: Floats
    penalize_intercept: bool = False
    subject_order: Ints | None = None
    sample_weight: Floats | None = None
    offset: Floats | None = None
    groups: Ints | None = None
    times: Floats | None = None
    laps: int = 1


@dataclass(frozen=True)
class Design:
    """A regression on some of its subjects, in the form that the solvers need.

    x : (p, n), the columns after projection, each block with xxᵀ/n = I on its nonzero rows.
    starts : where each block starts among the rows of x, followed by p.
    weights : the root of each block's rank, which multiplies λ.
    span : (n, r), an orthonormal basis of the free columns that starts with the constant.
    sample_weight : (n,), scaled to a mean of 1, or None. x and ``span`` are then multiplied by its
        root, which makes projection and orthonormality weighted. y and ``offset`` are not.

    The private fields record how x and ``span`` were made, for ``restore`` to undo.
    """

    x: Floats
    y: Floats
    starts: Ints
    weights: Floats
    span: Floats
    _transform: Floats
    _overlaps: Floats
    _span_to_free: Floats
    sample_weight: Floats | None = None
    offset: Floats | None = None

    def plain_columns(self) -> tuple[Floats, Floats]:
        """x and ``span`` as they enter z, without the weights' roots."""
        if self.sample_weight is None:
            return self.x, self.span
        roots = np.sqrt(self.sample_weight)
        return self.x / roots, self.span / roots[:, None]

    @cached_property
    def free_least_squares(self) -> tuple[Floats, Floats]:
        """The fit of y on ``span`` alone: its coefficients, and its residual weighted as x is."""
        y = self.y if self.offset is None else self.y - self.offset
        y = y if self.sample_weight is None else y * np.sqrt(self.sample_weight)
        coef = y @ self.span
        return coef, y - self.span @ coef

    def block_norms(self, values: Floats) -> Floats:
        """The norm of each block's part of ``values`` (p,)."""
        return np.sqrt(np.add.reduceat(values**2, self.starts[:-1]))

    def restore(self, columns: Ints, coef: Floats, span_coef: Floats) -> tuple[Floats, Floats]:
        """Express fits (rows) on whole blocks of x and on ``span`` in the original columns."""
        rows = np.ascontiguousarray(coef).reshape(math.prod(coef.shape[:-1]), len(columns))
        undone = undo_orthonormalization(rows, columns, self.starts, self._transform)
        penalized_coef = undone.reshape(coef.shape)
        # The original columns bring back the part in the span that was projected out of them.
        span_coef = span_coef - penalized_coef @ self._overlaps[columns]
        return penalized_coef, span_coef @ self._span_to_free.T


def prepare(regression: Regression, rows: Ints | None = None) -> Design:
    """Project and scale on the given subjects alone, so that nothing leaks from the others."""
    columns = regression.penalized.T
    x = np.array(columns, order="C") if rows is None else np.take(columns, rows, axis=1)
    chosen = slice(None) if rows is None else rows
    free, sample_weight = regression.free[chosen], None
    if regression.sample_weight is not None:
        sample_weight = regression.sample_weight[chosen] / regression.sample_weight[chosen].mean()
        x *= np.sqrt(sample_weight)
        free = free * np.sqrt(sample_weight)[:, None]
    sizes = np.array(regression.sizes, dtype=np.intp)
    starts, weights, transform, overlaps, span, to_free = standardize(x, sizes, _as_rows(free))
    y = regression.y[chosen]
    offset = None if regression.offset is None else regression.offset[chosen]
    return Design(
        x, y, starts, weights, span.T, transform, overlaps, to_free.T, sample_weight, offset
    )


def free_span(free: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis Q of the columns, and M with Q = free·M. Collinear ones are skipped."""
    basis, transform = orthonormal_rows(_as_rows(free))
    return basis.T, transform.T


def _as_rows(columns: Floats) -> Floats:
    """A copy for a kernel to overwrite."""
    return np.array(columns.T, dtype=float, order="C")
