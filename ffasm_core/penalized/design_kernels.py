"""Compiled steps that prepare columns, which are stored as the rows of ``x`` (p, n)."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled.jit import kernel
from ..compiled.rows import dot, subtract

_DEPENDENT = 1e-7  # A column that projection shrinks below this share is dropped.


@kernel
def standardize(
    x: Floats, sizes: Ints, free: Floats
) -> tuple[Ints, Floats, Floats, Floats, Floats, Floats]:
    """Project the rows of ``free`` out of x, and make its blocks orthonormal. Both are overwritten.

    Returns the starts of the blocks that are not empty, the roots of their ranks, and the other
    results of ``orthonormalize``, ``project_out`` and ``orthonormal_rows``.
    """
    starts, n_blocks = np.zeros(len(sizes) + 1, np.intp), 0
    for size in sizes:
        if size > 0:
            starts[n_blocks + 1] = starts[n_blocks] + size
            n_blocks += 1
    starts = starts[: n_blocks + 1]
    span, span_to_free = orthonormal_rows(free)
    norms, overlaps = project_out(x, span)
    ranks, transform = orthonormalize(x, starts, norms)
    return starts, np.sqrt(ranks), transform, overlaps, span, span_to_free


@kernel
def project_out(x: Floats, span: Floats) -> tuple[Floats, Floats]:
    """Remove the orthonormal rows of ``span`` in place. Returns the old lengths and overlaps."""
    norms, overlaps = np.empty(len(x)), np.empty((len(x), len(span)))
    for j in range(len(x)):
        norms[j] = np.sqrt(dot(x, j, x, j))
        for k in range(len(span)):
            overlaps[j, k] = dot(x, j, span, k)
        for k in range(len(span)):
            subtract(x, j, overlaps[j, k], span, k, x.shape[1])
    return norms, overlaps


@kernel
def orthonormalize(x: Floats, starts: Ints, norms: Floats) -> tuple[Floats, Floats]:
    """Make each block orthonormal in place, by Gram–Schmidt. Dependent columns become 0.

    ``norms`` are the columns' lengths before any projection. Returns each block's rank, and the
    transform (p, widest block): each new column's coefficients on the old columns of its block.
    """
    n = x.shape[1]
    widest = 1
    for block in range(len(starts) - 1):
        widest = max(widest, starts[block + 1] - starts[block])
    ranks, transform = np.zeros(len(starts) - 1), np.zeros((len(x), widest))
    for block in range(len(starts) - 1):
        first = starts[block]
        for j in range(first, starts[block + 1]):
            transform[j, j - first] = 1.0
            for k in range(first, j):
                overlap = dot(x, k, x, j) / n
                subtract(x, j, overlap, x, k, n)
                subtract(transform, j, overlap, transform, k, widest)
            length = np.sqrt(dot(x, j, x, j))
            scale = np.sqrt(n) / length if length > _DEPENDENT * norms[j] else 0.0
            if scale > 0:
                ranks[block] += 1
            for i in range(n):
                x[j, i] *= scale
            for i in range(widest):
                transform[j, i] *= scale
    return ranks, transform


@kernel
def orthonormal_rows(x: Floats) -> tuple[Floats, Floats]:
    """Unit rows that span those of x, which is overwritten, and their coefficients on them."""
    q, n = x.shape
    norms, one_block = np.empty(q), np.zeros(2, np.intp)
    one_block[1] = q
    for j in range(q):
        norms[j] = np.sqrt(dot(x, j, x, j))
    _, transform = orthonormalize(x, one_block, norms)
    rank = 0
    for j in range(q):
        if transform[j, j] != 0:
            for i in range(n):
                x[rank, i] = x[j, i] / np.sqrt(n)
            for k in range(q):
                transform[rank, k] = transform[j, k] / np.sqrt(n)
            rank += 1
    return x[:rank], transform[:rank]


@kernel
def undo_orthonormalization(coef: Floats, columns: Ints, starts: Ints, transform: Floats) -> Floats:
    """Coefficients (fits, columns) on whole orthonormal blocks, as those on the old columns."""
    old = np.zeros(coef.shape)
    for slot in range(len(columns)):
        block = np.searchsorted(starts, columns[slot], side="right") - 1
        place_in_block = columns[slot] - starts[block]
        first_slot = slot - place_in_block
        for k in range(place_in_block + 1):
            for fit in range(len(coef)):
                old[fit, first_slot + k] += coef[fit, slot] * transform[columns[slot], k]
    return old
