"""Covariances and scores of curves, one covariate at a time so that it stays in the cache.

The curves to decompose are z = (x − mean)·M, for a T×T matrix M or a diagonal one. Smoothing
complete curves is such a map, so it can act on the covariance and on the eigenvectors, and the
smoothed curves are never stored.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled.jit import kernel
from ..compiled.lanes import WIDTH, load, spread, store

_SMALL = 32_768  # Entries of a factor, up to which our own product beats the packing of BLAS.


@kernel
def centred_grams(curves: Floats, mapping: Floats) -> tuple[Floats, Floats]:
    """The means (g, T) of ``curves`` (g, n, T), and the smaller of zᵀz and zzᵀ for each.

    A ``mapping`` with one row stands for a diagonal matrix.
    """
    count, n, size = curves.shape
    side, wide = min(n, size), _padded(size)
    means, grams = np.empty((count, size)), np.empty((count, side, side))
    z, matrix = np.zeros((n, wide)), np.zeros((wide * (len(mapping) > 1), wide))
    for s in range(len(mapping) * (len(mapping) > 1)):
        for t in range(size):
            matrix[s, t] = mapping[s, t]
    diagonal = np.ones(size) if len(matrix) else mapping[0]
    gram, half = np.zeros((wide * (size <= n), wide)), np.zeros((wide * (size <= n), wide))
    for g in range(count):
        _mean(curves[g], means[g])
        _centre(curves[g], means[g], diagonal, z)
        if size > n:
            mapped = np.dot(z, matrix) if len(matrix) else z
            np.dot(mapped, mapped.T, grams[g])
            continue
        _product(z, z, gram, True)
        if len(matrix):
            _product(gram, matrix, half, False)
            _product(matrix, half, gram, True)
        for s in range(size):
            for t in range(size):
                grams[g, s, t] = gram[s, t]
    return means, grams


@kernel
def project_curves(curves: Floats, means: Floats, directions: Floats, counts: Ints) -> Floats:
    """The products (Σ counts, n) of the centred curves with their covariate's ``directions``."""
    _, n, size = curves.shape
    scores, z, ones = np.empty((len(directions), n)), np.zeros((_padded(n), size)), np.ones(size)
    start = 0
    for g in range(len(curves)):
        own, out = np.zeros((size, _padded(counts[g]))), np.empty((len(z), _padded(counts[g])))
        for j in range(counts[g]):
            for t in range(size):
                own[t, j] = directions[start + j, t]
        _centre(curves[g], means[g], ones, z)
        _tiles(z.T, own, out, False)
        for j in range(counts[g]):
            for i in range(n):
                scores[start + j, i] = out[i, j]
        start += counts[g]
    return scores


@kernel
def _padded(size: int) -> int:
    return -(-size // WIDTH) * WIDTH


@kernel
def _mean(curves: Floats, out: Floats) -> None:
    """Differences from the first curve make it exact where all curves are equal."""
    n, size = curves.shape
    for t in range(0, size - WIDTH + 1, WIDTH):
        first, total = load(curves, (0, t)), spread(0.0)
        for i in range(n):
            total = total + (load(curves, (i, t)) - first)
        store(out, (t,), first + total * spread(1 / n))
    for t in range(size - size % WIDTH, size):
        rest = 0.0
        for i in range(n):
            rest += curves[i, t] - curves[0, t]
        out[t] = curves[0, t] + rest / n


@kernel
def _centre(curves: Floats, mean: Floats, weights: Floats, out: Floats) -> None:
    n, size = curves.shape
    for i in range(n):
        if size < WIDTH:
            for t in range(size):
                out[i, t] = (curves[i, t] - mean[t]) * weights[t]
            continue
        for start in range(0, size, WIDTH):
            t = min(start, size - WIDTH)  # The last piece overlaps the one before.
            store(out, (i, t), (load(curves, (i, t)) - load(mean, (t,))) * load(weights, (t,)))


@kernel
def _product(a: Floats, b: Floats, out: Floats, symmetric: bool) -> None:
    """out = aᵀb, whose sides are multiples of eight."""
    if b.size > _SMALL:
        np.dot(a.T, b, out)
        return
    _tiles(a, b, out, symmetric)
    for i in range(len(out) * symmetric):
        for j in range(i - i % WIDTH):
            out[j, i] = out[i, j]


@kernel
def _tiles(a: Floats, b: Floats, out: Floats, lower: bool) -> None:
    """out = aᵀb, with each 8×8 tile summed in registers."""
    for row in range(out.shape[0] // WIDTH):
        i = WIDTH * row
        for j in range(0, i + 1 if lower else out.shape[1], WIDTH):
            c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = spread(0.0)
            for k in range(len(b)):
                x = load(b, (k, j))
                c0, c1 = c0 + spread(a[k, i]) * x, c1 + spread(a[k, i + 1]) * x
                c2, c3 = c2 + spread(a[k, i + 2]) * x, c3 + spread(a[k, i + 3]) * x
                c4, c5 = c4 + spread(a[k, i + 4]) * x, c5 + spread(a[k, i + 5]) * x
                c6, c7 = c6 + spread(a[k, i + 6]) * x, c7 + spread(a[k, i + 7]) * x
            for offset, total in enumerate((c0, c1, c2, c3, c4, c5, c6, c7)):
                store(out, (i + offset, j), total)
