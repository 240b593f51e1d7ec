"""Array types, and small helpers for grids and blocks of columns."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]


def trapezoid_weights(grid: Floats) -> Floats:
    """Weights w such that ``w @ f(grid)`` is the trapezoid rule for the integral of f."""
    halves = (grid[1:] - grid[:-1]) / 2
    weights = np.zeros(len(grid))
    weights[:-1] = halves
    weights[1:] += halves
    return weights


def quadrature_weights(grid: Floats, is_lagged: bool) -> Floats:
    """Of each time in ∫βX. Over lags that is a plain sum."""
    return np.ones(len(grid)) if is_lagged else trapezoid_weights(grid)


def matvec(matrices: Floats, vectors: Floats) -> Floats:
    """The product of each of a stack of matrices with its vector. NumPy has it from 2.2 on."""
    return (matrices @ vectors[..., None])[..., 0]


def block_starts(sizes: Ints) -> Ints:
    """Where each of consecutive blocks starts, followed by where the last one ends."""
    starts = np.zeros(len(sizes) + 1, dtype=np.intp)
    np.add.accumulate(sizes, out=starts[1:])
    return starts


def block_sums(rows: Floats, sizes: Ints) -> Floats:
    """Sum each block of consecutive rows. An empty block gives zeros."""
    sums = np.zeros((len(sizes), *rows.shape[1:]))
    filled = sizes > 0
    if filled.any():
        sums[filled] = np.add.reduceat(rows, block_starts(sizes)[:-1][filled], axis=0)
    return sums


def kronecker(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.kron(left, right), dtype=np.float64)


def magnitudes(coef: Floats) -> Floats:
    """(p,), of coefficients (p,), or of their rows (K, p) for several classes together."""
    return np.abs(np.atleast_2d(coef)).sum(axis=0)


def leading_column(values: Floats) -> Floats:
    """(n,) values as they are, or the first principal component of (n, K) ones."""
    if values.ndim == 1:
        return values
    return values @ np.linalg.eigh(values.T @ values)[1][:, -1]
