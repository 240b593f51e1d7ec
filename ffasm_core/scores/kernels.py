"""Compiled steps of many small symmetric eigenproblems, solved side by side.

The last axis of each array runs over the matrices. That makes the innermost loops long and
independent, so that they use vector instructions, which LAPACK cannot on one small matrix.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..jit import kernel

_TINY = 1e-150


@kernel
def center_and_weigh(curves: Floats, means: Floats, roots: Floats) -> None:
    """Turn ``curves`` (g, n, T) into (curves − means) · roots, in place."""
    for g in range(curves.shape[0]):
        for i in range(curves.shape[1]):
            for t in range(curves.shape[2]):
                curves[g, i, t] = (curves[g, i, t] - means[g, t]) * roots[t]


@kernel
def tridiagonalize(matrices: Floats) -> tuple[Floats, Floats, Floats]:
    """Householder reduction of ``matrices`` (g, T, T).

    Returns the diagonal (T, g), the off-diagonal (T, g) whose entry k joins k − 1 and k, and
    the reflectors (T, T, g): row k holds the v of I − vvᵀ that acts on the first k entries.
    """
    lanes, size, _ = matrices.shape
    a = np.empty((size, size, lanes))
    for i in range(size):
        for j in range(i + 1):
            for g in range(lanes):
                a[i, j, g] = matrices[g, i, j]
    diagonal, off = np.empty((size, lanes)), np.zeros((size, lanes))
    v, w, scalar = np.empty((size, lanes)), np.empty((size, lanes)), np.empty(lanes)
    for k in range(size - 1, 0, -1):
        scalar[:] = 0
        for j in range(k):
            for g in range(lanes):
                scalar[g] += a[k, j, g] ** 2
        for g in range(lanes):
            diagonal[k, g] = a[k, k, g]
            off[k, g] = -np.copysign(np.sqrt(scalar[g]), a[k, k - 1, g])
            half_norm = scalar[g] - off[k, g] * a[k, k - 1, g]
            a[k, k - 1, g] -= off[k, g]
            scalar[g] = 1 / np.sqrt(half_norm) if half_norm > _TINY else 0.0
        for j in range(k):
            for g in range(lanes):
                v[j, g] = a[k, j, g] = a[k, j, g] * scalar[g]
        _reflect(a, k, v, w, scalar)
    for g in range(lanes):
        diagonal[0, g] = a[0, 0, g]
    return diagonal, off, a


@kernel
def _reflect(a: Floats, k: int, v: Floats, w: Floats, scalar: Floats) -> None:
    """Apply I − vvᵀ to both sides of the leading k×k lower triangle of ``a``."""
    lanes = a.shape[2]
    for i in range(k):
        for g in range(lanes):
            scalar[g] = a[i, i, g] * v[i, g]
        for j in range(i):
            for g in range(lanes):
                entry = a[i, j, g]
                scalar[g] += entry * v[j, g]
                w[j, g] += entry * v[i, g]
        for g in range(lanes):
            w[i, g] = scalar[g]
    scalar[:] = 0
    for i in range(k):
        for g in range(lanes):
            scalar[g] += v[i, g] * w[i, g]
    for i in range(k):
        for g in range(lanes):
            w[i, g] -= scalar[g] * v[i, g] / 2
    for i in range(k):
        for j in range(i + 1):
            for g in range(lanes):
                a[i, j, g] -= v[i, g] * w[j, g] + w[i, g] * v[j, g]


@kernel
def bisect_eigenvalue(diagonal: Floats, off: Floats, rank: int) -> Floats:
    """Eigenvalue number ``rank``, from the largest, of matrices whose spectrum is in [0, 1]."""
    size, lanes = diagonal.shape
    value, pivot, above = np.full(lanes, 0.5), np.empty(lanes), np.empty(lanes)
    step = 0.25
    for _ in range(52):
        pivot[:] = 1.0
        above[:] = 0.0
        for k in range(size):  # The signs of the pivots count the eigenvalues above `value`.
            for g in range(lanes):
                new = diagonal[k, g] - value[g] - off[k, g] ** 2 / pivot[g]
                pivot[g] = new if abs(new) > _TINY else -_TINY
                above[g] += 1.0 if new > _TINY else 0.0
        for g in range(lanes):
            value[g] += step if above[g] > rank else -step
        step /= 2
    return value


@kernel
def eigenvectors(
    diagonal: Floats, off: Floats, reflectors: Floats, values: Floats, counts: Ints
) -> Floats:
    """Unit eigenvectors (g, m, T) for the first ``counts`` of ``values`` (g, m); zeros after."""
    size, lanes = diagonal.shape
    vectors = np.zeros((lanes, values.shape[1], size))
    z, overlap, work = np.empty((size, lanes)), np.empty(lanes), np.empty((3, size))
    for rank in range(values.shape[1]):
        z[:] = 0
        for g in range(lanes):
            if rank < counts[g]:
                _twisted_vector(diagonal, off, g, values[g, rank], z, work)
        for k in range(1, size):
            overlap[:] = 0
            for j in range(k):
                for g in range(lanes):
                    overlap[g] += reflectors[k, j, g] * z[j, g]
            for j in range(k):
                for g in range(lanes):
                    z[j, g] -= overlap[g] * reflectors[k, j, g]
        for g in range(lanes):
            for k in range(size):
                vectors[g, rank, k] = z[k, g]
    return vectors


@kernel
def _twisted_vector(
    diagonal: Floats, off: Floats, g: int, value: float, z: Floats, work: Floats
) -> None:
    """Factor from both ends, and solve outward from where the eigenvector is largest."""
    size = len(diagonal)
    down, up, vector = work[0], work[1], work[2]  # Reciprocal pivots from the top and bottom.
    top, bottom = diagonal[0, g] - value, diagonal[size - 1, g] - value
    for k in range(1, size):
        j = size - k
        down[k - 1] = 1 / (top if abs(top) > 1e-30 else 1e-30)
        up[j] = 1 / (bottom if abs(bottom) > 1e-30 else 1e-30)
        top = diagonal[k, g] - value - off[k, g] ** 2 * down[k - 1]
        bottom = diagonal[j - 1, g] - value - off[j, g] ** 2 * up[j]
    twist, least = 0, abs(bottom)
    for k in range(1, size):
        pivot = diagonal[k, g] - value - off[k, g] ** 2 * down[k - 1]
        if k < size - 1:
            pivot -= off[k + 1, g] ** 2 * up[k + 1]
        if abs(pivot) < least:
            twist, least = k, abs(pivot)
    vector[twist] = norm = 1.0
    for k in range(twist - 1, -1, -1):
        vector[k] = -off[k + 1, g] * down[k] * vector[k + 1]
        norm += vector[k] ** 2
    for k in range(twist + 1, size):
        vector[k] = -off[k, g] * up[k] * vector[k - 1]
        norm += vector[k] ** 2
    scale = 1 / np.sqrt(norm)
    for k in range(size):
        z[k, g] = vector[k] * scale
