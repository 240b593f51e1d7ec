"""Compiled steps of many small symmetric eigenproblems, solved side by side.

The last axis of each array runs over the matrices. That makes the innermost loops long and
independent, so that they use vector instructions, which LAPACK cannot on one small matrix.

Each matrix is reduced to tridiagonal form. Bisection then finds only the eigenvalues that are asked
for, and a twisted factorisation gives the eigenvector of each. With smooth curves all but the last
rows of that form are tiny, and both steps skip those that are too small to change a digit.
"""

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..compiled.jit import inlined, kernel
from ..compiled.lanes import WIDTH, load, spread, store
from ..compiled.products import padded
from ..compiled.rows import dot

_TINY = 1e-150  # Stands in for a pivot or a squared length of 0.
_LEAST_PIVOT = 1e-30  # The same in an eigenvector's recurrence, whose entries get squared.
_BISECTIONS = 52  # One for each bit of a float's fraction.
_INVISIBLE = 1e-24  # A term this small a share of a sum is lost in its rounding.


@kernel
def tridiagonalize(matrices: Floats, scales: Floats) -> tuple[Floats, Floats, Floats]:
    """Householder reduction of ``matrices`` (g, T, T), each times its scale, eight at a time.

    Returns the diagonal (T, g), the off-diagonal (T, g) whose entry k joins k − 1 and k, and
    the reflectors (g/8, triangle, 8): row k holds the v of I − vvᵀ on the first k entries.
    """
    count, size, _ = matrices.shape
    groups = padded(count) // WIDTH
    triangles = np.empty((groups, _row_start(size), WIDTH))
    diagonal, off = np.empty((size, groups * WIDTH)), np.zeros((size, groups * WIDTH))
    w, scratch = np.empty((size, WIDTH)), np.empty(WIDTH)
    for group in range(groups):
        a, first = triangles[group], group * WIDTH
        for i in range(size):
            for lane in range(WIDTH):
                g = min(first + lane, count - 1)  # Spare lanes repeat the last matrix.
                for j in range(i + 1):
                    a[np.uintp(_row_start(i) + j), lane] = matrices[g, i, j] * scales[g]
        for k in range(size - 1, 0, -1):
            _make_reflector(a, k, off[k, first : first + WIDTH], scratch)
            _reflect(a, k, w)
        for k in range(size):
            store(diagonal, (k, first), load(a, (_row_start(k) + k, 0)))
    return diagonal, off, triangles


@kernel
def _row_start(i: int) -> int:
    """Where row i starts in a packed lower triangle."""
    return i * (i + 1) // 2


@kernel
def _make_reflector(a: Floats, k: int, off: Floats, scratch: Floats) -> None:
    """Turn row k, left of the diagonal, into the v that leaves only ``off`` of it."""
    v_start, square = _row_start(k), spread(0.0)
    for j in range(k):
        square = square + load(a, (v_start + j, 0)) * load(a, (v_start + j, 0))
    store(scratch, (0,), square)
    for lane in range(WIDTH):
        off[lane] = -np.copysign(np.sqrt(scratch[lane]), a[v_start + k - 1, lane])
        half_norm = scratch[lane] - off[lane] * a[v_start + k - 1, lane]
        a[v_start + k - 1, lane] -= off[lane]
        scratch[lane] = 1 / np.sqrt(half_norm) if half_norm > _TINY else 0.0
    for j in range(k):
        store(a, (v_start + j, 0), load(a, (v_start + j, 0)) * load(scratch, (0,)))


@kernel
def _reflect(a: Floats, k: int, w: Floats) -> None:
    """Apply the I − vvᵀ of row k to both sides of the rows above it.

    The first loop writes Av to ``w`` and sums vᵀAv/2. The second makes w = Av − (vᵀAv/2)·v, and
    replaces A by A − vwᵀ − wvᵀ. ``a`` holds the packed lower triangles of eight matrices A.
    """
    v_start, overlap = _row_start(k), spread(0.0)
    for i in range(k):
        row, v_i, total = _row_start(i), load(a, (v_start + i, 0)), spread(0.0)
        for j in range(i):
            entry = load(a, (row + j, 0))
            total = total + entry * load(a, (v_start + j, 0))
            store(w, (j, 0), load(w, (j, 0)) + entry * v_i)
        diagonal_term = load(a, (row + i, 0)) * v_i
        store(w, (i, 0), total + diagonal_term)
        overlap = overlap + v_i * (total + spread(0.5) * diagonal_term)
    for i in range(k):
        row, v_i = _row_start(i), load(a, (v_start + i, 0))
        w_i = load(w, (i, 0)) - overlap * v_i
        store(w, (i, 0), w_i)
        for j in range(i + 1):
            entry = load(a, (row + j, 0)) - v_i * load(w, (j, 0))
            store(a, (row + j, 0), entry - w_i * load(a, (v_start + j, 0)))


@kernel
def bisect_eigenvalue(diagonal: Floats, off: Floats, rank: int) -> Floats:
    """Eigenvalue number ``rank``, from the largest, of matrices whose spectrum is in [0, 1]."""
    size, lanes = diagonal.shape
    value, pivot, above = np.full(lanes, 0.5), np.empty(lanes), np.empty(lanes)
    traces, step = _leading_traces(diagonal), 0.25
    for _ in range(_BISECTIONS):
        pivot[:] = 1.0
        above[:] = 0.0
        # An eigenvalue depends on the squares of its vector's entries.
        start = _first_needed_row(traces, value.min(), np.sqrt(_INVISIBLE))
        for k in range(start, size):  # The signs of the pivots count the eigenvalues above `value`.
            for g in range(lanes):
                new = diagonal[k, g] - value[g] - off[k, g] ** 2 / pivot[g]
                pivot[g] = new if abs(new) > _TINY else -_TINY
                above[g] += 1.0 if new > _TINY else 0.0
        for g in range(lanes):
            value[g] += step if above[g] > rank else -step
        step /= 2
    return value


@kernel
def _leading_traces(diagonal: Floats) -> Floats:
    """For each k, a bound on the trace of rows 0 to k in any of the matrices."""
    traces, total = np.empty(len(diagonal)), 0.0
    for k in range(len(diagonal)):
        largest = 0.0
        for g in range(diagonal.shape[1]):
            largest = max(largest, abs(diagonal[k, g]))
        traces[k] = total = total + largest
    return traces


@inlined
def _first_needed_row(traces: Floats, value: float, negligible: float) -> int:
    """Before this row, a unit eigenvector for ``value`` or more has only ``negligible`` entries.

    No entry or eigenvalue of rows 0 to k is above their trace. Once that is below half the value,
    an eigenvector shrinks from row k to row k − 1 by at least their ratio.
    """
    row, entry = len(traces) - 1, 1.0
    while row > 0 and entry > negligible:
        if traces[row] < value / 2:
            entry *= traces[row] / value
        row -= 1
    return row


@kernel
def eigenvectors(
    diagonal: Floats, off: Floats, reflectors: Floats, values: Floats, counts: Ints
) -> Floats:
    """Unit eigenvectors (g, m, T) for the first ``counts`` of ``values`` (g, m); zeros after."""
    size = len(diagonal)
    vectors = np.zeros((len(values), values.shape[1], size))
    z, scratch = np.empty((size, WIDTH)), (np.empty(size), np.empty(size), np.empty(size))
    traces = _leading_traces(diagonal)
    for group in range(len(reflectors)):
        a, first = reflectors[group], group * WIDTH
        members = range(first, min(first + WIDTH, len(values)))
        for rank in range(values.shape[1]):
            z[:], least_start = 0, size
            for g in members:
                if rank < counts[g]:
                    value = values[g, rank]
                    start = _first_needed_row(traces, value, _INVISIBLE)
                    _twisted_vector(diagonal[start:], off[start:], g, value, z[start:], scratch)
                    least_start = min(least_start, start)
            for k in range(least_start + 1, size):  # Undo the reduction, one reflector at a time.
                v_start, overlap = _row_start(k), spread(0.0)
                for j in range(k):
                    overlap = overlap + load(a, (v_start + j, 0)) * load(z, (j, 0))
                for j in range(k):
                    store(z, (j, 0), load(z, (j, 0)) - overlap * load(a, (v_start + j, 0)))
            for g in members:
                for k in range(size):
                    vectors[g, rank, k] = z[k, g - first]
    return vectors


@kernel
def _twisted_vector(
    diagonal: Floats,
    off: Floats,
    g: int,
    value: float,
    z: Floats,
    scratch: tuple[Floats, Floats, Floats],
) -> None:
    """Factor from both ends, and solve outward from where the eigenvector is largest.

    Writes the unit eigenvector of tridiagonal matrix g for ``value`` to its lane of ``z`` (T, 8).
    """
    size = len(diagonal)
    down, up, vector = scratch  # down and up: reciprocal pivots from the top and the bottom.
    top, bottom = diagonal[0, g] - value, diagonal[size - 1, g] - value
    for k in range(1, size):
        j = size - k
        down[k - 1] = 1 / (top if abs(top) > _LEAST_PIVOT else _LEAST_PIVOT)
        up[j] = 1 / (bottom if abs(bottom) > _LEAST_PIVOT else _LEAST_PIVOT)
        top = diagonal[k, g] - value - off[k, g] ** 2 * down[k - 1]
        bottom = diagonal[j - 1, g] - value - off[j, g] ** 2 * up[j]
    twist, least = 0, abs(bottom)
    for k in range(1, size):
        pivot = diagonal[k, g] - value - off[k, g] ** 2 * down[k - 1]
        if k < size - 1:
            pivot -= off[k + 1, g] ** 2 * up[k + 1]
        if abs(pivot) < least:
            twist, least = k, abs(pivot)
    vector[twist] = square = 1.0
    for k in range(twist - 1, -1, -1):
        vector[k] = -off[k + 1, g] * down[k] * vector[k + 1]
        square += vector[k] ** 2
    for k in range(twist + 1, size):
        vector[k] = -off[k, g] * up[k] * vector[k - 1]
        square += vector[k] ** 2
    scale = 1 / np.sqrt(square)
    for k in range(size):
        z[k, g % WIDTH] = vector[k] * scale


@kernel
def are_orthonormal(vectors: Floats, counts: Ints, tolerance: float) -> Mask:
    """Whether the first ``counts`` rows of each of ``vectors`` (g, m, T) are. NaN fails."""
    passed = np.ones(len(vectors), np.bool_)
    for g in range(len(vectors)):
        rows = vectors[g]
        for i in range(counts[g]):
            for j in range(i + 1):
                passed[g] &= abs(dot(rows, i, rows, j) - (i == j)) < tolerance
    return passed
