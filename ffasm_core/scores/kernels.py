"""Compiled steps of many small symmetric eigenproblems, solved side by side.

The last axis of each array runs over the matrices. That makes the innermost loops long and
independent, so that they use vector instructions, which LAPACK cannot on one small matrix.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled.jit import kernel
from ..compiled.lanes import WIDTH, load, spread, store

_TINY = 1e-150


@kernel
def tridiagonalize(matrices: Floats, scales: Floats) -> tuple[Floats, Floats, Floats]:
    """Householder reduction of ``matrices`` (g, T, T), each times its scale, eight at a time.

    Returns the diagonal (T, g), the off-diagonal (T, g) whose entry k joins k − 1 and k, and
    the reflectors (g/8, triangle, 8): row k holds the v of I − vvᵀ on the first k entries.
    """
    count, size, _ = matrices.shape
    groups = -(-count // WIDTH)
    triangles = np.empty((groups, _row(size), WIDTH))
    diagonal, off = np.empty((size, groups * WIDTH)), np.zeros((size, groups * WIDTH))
    w, scratch = np.empty((size, WIDTH)), np.empty(WIDTH)
    for group in range(groups):
        a, first = triangles[group], group * WIDTH
        for i in range(size):
            for lane in range(WIDTH):
                g = min(first + lane, count - 1)
                for j in range(i + 1):
                    a[np.uintp(_row(i) + j), lane] = matrices[g, i, j] * scales[g]
        for k in range(size - 1, 0, -1):
            _make_reflector(a, k, off[k, first : first + WIDTH], scratch)
            _reflect(a, k, w)
        for k in range(size):
            store(diagonal, (k, first), load(a, (_row(k) + k, 0)))
    return diagonal, off, triangles


@kernel
def _row(i: int) -> int:
    """Where row i starts in a packed lower triangle."""
    return i * (i + 1) // 2


@kernel
def _make_reflector(a: Floats, k: int, off: Floats, scratch: Floats) -> None:
    """Turn row k, left of the diagonal, into the v that leaves only ``off`` of it."""
    v, square = _row(k), spread(0.0)
    for j in range(k):
        square = square + load(a, (v + j, 0)) * load(a, (v + j, 0))
    store(scratch, (0,), square)
    for lane in range(WIDTH):
        off[lane] = -np.copysign(np.sqrt(scratch[lane]), a[v + k - 1, lane])
        half_norm = scratch[lane] - off[lane] * a[v + k - 1, lane]
        a[v + k - 1, lane] -= off[lane]
        scratch[lane] = 1 / np.sqrt(half_norm) if half_norm > _TINY else 0.0
    for j in range(k):
        store(a, (v + j, 0), load(a, (v + j, 0)) * load(scratch, (0,)))


@kernel
def _reflect(a: Floats, k: int, w: Floats) -> None:
    """Apply the I − vvᵀ of row k to both sides of the rows above it."""
    v, overlap = _row(k), spread(0.0)
    for i in range(k):
        row, own, total = _row(i), load(a, (v + i, 0)), spread(0.0)
        for j in range(i):
            entry = load(a, (row + j, 0))
            total = total + entry * load(a, (v + j, 0))
            store(w, (j, 0), load(w, (j, 0)) + entry * own)
        diagonal_term = load(a, (row + i, 0)) * own
        store(w, (i, 0), total + diagonal_term)
        overlap = overlap + own * (total + spread(0.5) * diagonal_term)
    for i in range(k):
        row, own = _row(i), load(a, (v + i, 0))
        other = load(w, (i, 0)) - overlap * own
        store(w, (i, 0), other)
        for j in range(i + 1):
            entry = load(a, (row + j, 0)) - own * load(w, (j, 0))
            store(a, (row + j, 0), entry - other * load(a, (v + j, 0)))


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
    size = len(diagonal)
    vectors = np.zeros((len(values), values.shape[1], size))
    z, work = np.empty((size, WIDTH)), np.empty((3, size))
    for group in range(len(reflectors)):
        a, first = reflectors[group], group * WIDTH
        members = range(first, min(first + WIDTH, len(values)))
        for rank in range(values.shape[1]):
            z[:] = 0
            for g in members:
                if rank < counts[g]:
                    _twisted_vector(diagonal, off, g, values[g, rank], z, work)
            for k in range(1, size):
                v, overlap = _row(k), spread(0.0)
                for j in range(k):
                    overlap = overlap + load(a, (v + j, 0)) * load(z, (j, 0))
                for j in range(k):
                    store(z, (j, 0), load(z, (j, 0)) - overlap * load(a, (v + j, 0)))
            for g in members:
                for k in range(size):
                    vectors[g, rank, k] = z[k, g - first]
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
        z[k, g % WIDTH] = vector[k] * scale
