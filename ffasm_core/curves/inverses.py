"""Compiled inverses of many small matrices, on which LAPACK spends its time setting up."""

import numpy as np

from ..arrays import Floats
from ..compiled.jit import kernel


@kernel
def invert_positive_definite(matrices: Floats) -> Floats:
    """Invert each of (n, k, k) by Gauss–Jordan elimination, which here needs no pivoting."""
    inverses = matrices.copy()
    size = matrices.shape[1]
    pivot_row = np.empty(size)
    for a in inverses:
        for p in range(size):
            reciprocal = 1 / a[p, p]
            a[p, p] = 1.0
            for j in range(size):
                pivot_row[j] = a[p, j] * reciprocal
            for i in range(size):
                multiple = a[i, p]
                a[i, p] = 0.0
                for j in range(size):
                    a[i, j] -= multiple * pivot_row[j]
            for j in range(size):
                a[p, j] = pivot_row[j]
    return inverses
