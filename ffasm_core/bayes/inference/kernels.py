"""The compiled marginal likelihood of adding one block to a model.

A block's small matrices are stored in its own rows of a (columns, width) array.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...compiled.jit import inlined, kernel
from ...compiled.rows import dot


@kernel
def block_grams(x: Floats, starts: Ints, width: int) -> Floats:
    """x_g x_gᵀ for each block of rows of ``x``."""
    grams = np.zeros((len(x), width))
    for block in range(len(starts) - 1):
        first = starts[block]
        for i in range(first, starts[block + 1]):
            for j in range(first, i + 1):
                grams[i, j - first] = grams[j, i - first] = dot(x, i, x, j)
    return grams


@kernel
def likelihood_terms(
    grams: Floats,
    roots: Floats,
    starts: Ints,
    blocks: Ints,
    explained: Floats,
    gradient: Floats,
    ratios: Floats,
) -> tuple[Floats, Floats]:
    """ln|I + τLᵀSL| and qᵀL(I/τ + LᵀSL)⁻¹Lᵀq, each of shape (blocks, roots, τ).

    S = x_g Σ⁻¹ x_gᵀ is a block's Gram matrix less the products of its rows of ``explained``, and
    q = x_g Σ⁻¹ y is its part of ``gradient``; both hold the given blocks only, in order. Once
    LᵀSL is tridiagonal with Lᵀq along one axis, each τ costs a single pass down the diagonal.
    """
    width, shape = grams.shape[1], (len(blocks), len(roots), len(ratios))
    log_determinants, gains = np.zeros(shape), np.zeros(shape)
    s, half = np.empty((width, width)), np.empty((width, width))
    bordered, work = np.empty((width + 1, width + 1)), np.empty(width)
    pivots, products = np.empty(len(ratios)), np.empty(len(ratios))
    row = 0
    for b in range(len(blocks)):
        first, m = starts[blocks[b]], starts[blocks[b] + 1] - starts[blocks[b]]
        for i in range(m):
            for j in range(i + 1):
                s[i, j] = s[j, i] = grams[first + i, j] - dot(
                    explained, row + i, explained, row + j
                )
        for r in range(len(roots)):
            _border(s, roots[r, first : first + m], gradient[row : row + m], half, bordered)
            _tridiagonalize(bordered, m, work)
            pivots[:] = products[:] = 1.0
            for k in range(m):
                coupling = bordered[k, k - 1] ** 2 if k else 0.0
                for t in range(len(ratios)):
                    pivot = 1 + ratios[t] * (bordered[k, k] - ratios[t] * coupling / pivots[t])
                    pivots[t] = max(pivot, 1.0)  # Only rounding can take it lower.
                    products[t] *= pivots[t]
                if k % 16 == 15 or k == m - 1:  # Often enough that no product overflows.
                    for t in range(len(ratios)):
                        log_determinants[b, r, t] += np.log(products[t])
                        products[t] = 1.0
            for t in range(len(ratios)):
                gains[b, r, t] = ratios[t] * bordered[m, m - 1] ** 2 / pivots[t]
        row += m
    return log_determinants, gains


@inlined
def _border(s: Floats, root: Floats, q: Floats, half: Floats, out: Floats) -> None:
    """Write the lower triangle of LᵀSL, for a lower triangular L, with Lᵀq as one more row."""
    m = len(q)
    for j in range(m):
        total = 0.0
        for k in range(j, m):
            total += q[k] * root[k, j]
        out[m, j] = total
        for i in range(j, m):
            total = 0.0
            for k in range(j, m):
                total += s[i, k] * root[k, j]
            half[i, j] = total
        for i in range(j, m):
            total = 0.0
            for k in range(i, m):
                total += root[k, i] * half[k, j]
            out[i, j] = total


@inlined
def _tridiagonalize(a: Floats, last: int, w: Floats) -> None:
    """Householder reduction of a lower triangle, in place, from row ``last`` upward."""
    for k in range(last, 1, -1):
        square = 0.0
        for j in range(k):
            square += a[k, j] ** 2
        off = -np.copysign(np.sqrt(square), a[k, k - 1])
        half_norm = square - off * a[k, k - 1]
        if half_norm < 1e-280:
            continue
        a[k, k - 1] -= off
        for i in range(k):
            total = a[i, i] * a[k, i]
            for j in range(i):
                total += a[i, j] * a[k, j]
                w[j] += a[i, j] * a[k, i]
            w[i] = total
        overlap = 0.0
        for i in range(k):
            overlap += w[i] * a[k, i]
        overlap /= 2 * half_norm
        for i in range(k):
            w[i] = (w[i] - overlap * a[k, i]) / half_norm
            for j in range(i + 1):
                a[i, j] -= a[k, i] * w[j] + w[i] * a[k, j]
        a[k, k - 1] = off
