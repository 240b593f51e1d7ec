"""Compiled steps that prepare columns, which are stored as the rows of ``x`` (p, n)."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled.jit import kernel
from ..compiled.rows import dot, subtract

_DEPENDENT = 1e-7  # A column that projection shrinks below this share is dropped.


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

    ``norms`` are the columns' lengths before any projection. Returns each block's rank, and for
    each new column its coefficients on the old columns of its block.
    """
    n = x.shape[1]
    widest = 1
    for block in range(len(starts) - 1):
        widest = max(widest, starts[block + 1] - starts[block])
    ranks, recipe = np.zeros(len(starts) - 1), np.zeros((len(x), widest))
    for block in range(len(starts) - 1):
        first = starts[block]
        for j in range(first, starts[block + 1]):
            recipe[j, j - first] = 1.0
            for k in range(first, j):
                overlap = dot(x, k, x, j) / n
                subtract(x, j, overlap, x, k, n)
                subtract(recipe, j, overlap, recipe, k, widest)
            length = np.sqrt(dot(x, j, x, j))
            scale = np.sqrt(n) / length if length > _DEPENDENT * norms[j] else 0.0
            ranks[block] += scale > 0
            for i in range(n):
                x[j, i] *= scale
            for i in range(widest):
                recipe[j, i] *= scale
    return ranks, recipe


@kernel
def undo_orthonormalization(coef: Floats, columns: Ints, starts: Ints, recipe: Floats) -> Floats:
    """Coefficients (fits, columns) on whole orthonormal blocks, as those on the old columns."""
    old = np.zeros(coef.shape)
    for slot in range(len(columns)):
        place = columns[slot] - starts[np.searchsorted(starts, columns[slot], side="right") - 1]
        for k in range(place + 1):
            for fit in range(len(coef)):
                old[fit, slot - place + k] += coef[fit, slot] * recipe[columns[slot], k]
    return old
