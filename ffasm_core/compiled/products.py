"""Products of small matrices, in tiles whose sums stay in the processor's registers."""

from typing import NamedTuple

import numpy as np
from numba.core.codegen import get_host_cpu_features

from ..arrays import Floats, Ints
from .jit import inlined, kernel
from .lanes import WIDTH, load, spread, store

_SMALL = 32_768  # Entries of a factor, up to which summing in registers beats the packing of BLAS.
# The sums of an 8×8 tile would fill all the vector registers of AVX2 or NEON, and spill to memory.
_TILE_ROWS = 8 if "+avx512f" in get_host_cpu_features() else 4


@kernel
def padded(size: int) -> int:
    """The least multiple of eight that is at least ``size``."""
    return (size + WIDTH - 1) // WIDTH * WIDTH


class Banded(NamedTuple):
    """A padded matrix, and where a product may skip its zeros. A smoother has many.

    bands : (columns/4, 2), for each four columns the start and stop of the rows that are not all 0.
    """

    values: Floats
    bands: Ints


@kernel
def banded(matrix: Floats) -> Banded:
    """Find the zeros of a padded matrix."""
    bands = np.zeros((matrix.shape[1] // 4, 2), np.intp)
    bands[:, 0] = len(matrix)
    for k in range(len(matrix)):
        for j in range(matrix.shape[1]):
            if matrix[k, j] != 0:
                bands[j // 4, 0], bands[j // 4, 1] = min(bands[j // 4, 0], k), k + 1
    return Banded(matrix, bands)


@kernel
def blank(n_rows: int, n_columns: int) -> Banded:
    """Zeros, of which the first ``n_columns`` columns may be overwritten. The rest is padding."""
    bands = np.zeros((padded(n_columns) // 4, 2), np.intp)
    for j in range(0, n_columns, 4):
        bands[j // 4, 1] = n_rows
    return Banded(np.zeros((n_rows, padded(n_columns))), bands)


@kernel
def symmetric_product(a: Banded, b: Banded, out: Floats) -> None:
    """out = aᵀb, with its padding, where that is known to be symmetric."""
    if b.values.size > _SMALL:
        np.dot(a.values.T, b.values, out)
        return
    for j in range(0, len(out), WIDTH):
        _column_of_tiles(a, b, out, j, j)
    for i in range(len(out)):
        for j in range(i - i % WIDTH):
            out[np.uintp(j), i] = out[i, j]


@kernel
def transform_gram(gram: Banded, matrix: Banded, scratch: Banded) -> None:
    """Replace a symmetric ``gram`` by Mᵀ·gram·M. All three are square, and of one size."""
    if gram.values.size > _SMALL:
        np.dot(gram.values.T, matrix.values, scratch.values)
    else:
        # The lower triangle of the result needs no row of gram·M above the band of M.
        top = len(gram.values)
        for j in range(len(gram.values) - WIDTH, -1, -WIDTH):
            top = min(top, _band(matrix, j, WIDTH)[0])
            _column_of_tiles(gram, matrix, scratch.values, top - top % _TILE_ROWS, j)
    symmetric_product(matrix, scratch, gram.values)


@inlined
def _column_of_tiles(a: Banded, b: Banded, out: Floats, top: int, j: int) -> None:
    """The eight columns of aᵀb from j on, from row ``top`` down."""
    of_b = _band(b, j, WIDTH)
    for i in range(top, len(out), _TILE_ROWS):
        of_a = _band(a, i, _TILE_ROWS)
        _tile(a.values, b.values, out, i, j, (max(of_a[0], of_b[0]), min(of_a[1], of_b[1])))


@inlined
def thin_cross_product(a: Floats, b: Floats, out: Floats) -> None:
    """out = aᵀb, where b has too few rows or columns for BLAS to pay.

    Each side of ``out`` must be at least eight. It needs no padding, as the last tiles may overlap.
    """
    last_row, last_column = len(out) - _TILE_ROWS, out.shape[1] - WIDTH
    for i in range(0, len(out), _TILE_ROWS):
        for j in range(0, out.shape[1], WIDTH):
            _tile(a, b, out, min(i, last_row), min(j, last_column), (0, len(b)))


def combine_rows(coef: Floats, rows: Floats) -> Floats:
    """``coef.mT @ rows``, for a stack (g, m, n) of coefficients on a few ``rows`` (m, T)."""
    if min(coef.shape[2], rows.shape[1]) < WIDTH:
        return coef.mT @ rows
    return _combine_rows(np.ascontiguousarray(coef, float), np.array(rows, float, order="C"))


@kernel
def _combine_rows(coef: Floats, rows: Floats) -> Floats:
    combined = np.empty((len(coef), coef.shape[2], rows.shape[1]))
    for g in range(len(coef)):
        thin_cross_product(coef[g], rows, combined[g])
    return combined


@inlined
def _band(matrix: Banded, first: int, count: int) -> tuple[int, int]:
    """The rows outside which the four or eight columns from ``first`` on are all 0."""
    bands, left, right = matrix.bands, np.uintp(first // 4), np.uintp((first + count) // 4 - 1)
    return min(bands[left, 0], bands[right, 0]), max(bands[left, 1], bands[right, 1])


@inlined
def _eight_rows(a: Floats, b: Floats, out: Floats, i: int, j: int, band: tuple[int, int]) -> None:
    """The tile of aᵀb from (i, j) on. Each row has a variable, so its sum stays in registers."""
    c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = spread(0.0)
    for k in range(np.uintp(band[0]), np.uintp(band[1])):
        x = load(b, (k, j))
        c0, c1 = c0 + spread(a[k, i]) * x, c1 + spread(a[k, i + 1]) * x
        c2, c3 = c2 + spread(a[k, i + 2]) * x, c3 + spread(a[k, i + 3]) * x
        c4, c5 = c4 + spread(a[k, i + 4]) * x, c5 + spread(a[k, i + 5]) * x
        c6, c7 = c6 + spread(a[k, i + 6]) * x, c7 + spread(a[k, i + 7]) * x
    for offset, total in enumerate((c0, c1, c2, c3, c4, c5, c6, c7)):
        store(out, (i + offset, j), total)


@inlined
def _four_rows(a: Floats, b: Floats, out: Floats, i: int, j: int, band: tuple[int, int]) -> None:
    """Half a tile, with each sum taken in the same order as in a whole one."""
    c0 = c1 = c2 = c3 = spread(0.0)
    for k in range(np.uintp(band[0]), np.uintp(band[1])):
        x = load(b, (k, j))
        c0, c1 = c0 + spread(a[k, i]) * x, c1 + spread(a[k, i + 1]) * x
        c2, c3 = c2 + spread(a[k, i + 2]) * x, c3 + spread(a[k, i + 3]) * x
    for offset, total in enumerate((c0, c1, c2, c3)):
        store(out, (i + offset, j), total)


_tile = _eight_rows if _TILE_ROWS == 8 else _four_rows


@inlined
def copy_corner(source: Floats, out: Floats) -> None:
    """Fill ``out`` from the first rows and columns of a padded ``source``."""
    n_rows, n_columns = out.shape
    for i in range(n_rows):
        if n_columns < WIDTH:
            for j in range(n_columns):
                out[i, j] = source[i, j]
            continue
        for start in range(0, n_columns, WIDTH):
            j = min(start, n_columns - WIDTH)  # The last eight may overlap those before.
            store(out, (i, j), load(source, (i, j)))
