"""Products of small matrices, for kernels. The sides of a result must be multiples of eight."""

import numpy as np
from numba.core.codegen import get_host_cpu_features

from ..arrays import Floats
from .jit import inlined, kernel
from .lanes import WIDTH, load, spread, store

_SMALL = 32_768  # Entries of a factor, up to which summing in registers beats the packing of BLAS.
# A tile's 64 sums would fill all the vector registers of AVX2 or NEON, and spill to memory.
_TILE_FITS_REGISTERS = "+avx512f" in get_host_cpu_features()


@kernel
def padded(size: int) -> int:
    """The least multiple of eight that is at least ``size``."""
    return (size + WIDTH - 1) // WIDTH * WIDTH


@kernel
def cross_product(a: Floats, b: Floats, out: Floats, symmetric: bool) -> None:
    """out = aᵀb. If the result is known to be ``symmetric``, half the work is saved."""
    if b.size > _SMALL:
        np.dot(a.T, b, out)
        return
    tiled_cross_product(a, b, out, symmetric)
    if symmetric:
        for i in range(len(out)):
            for j in range(i - i % WIDTH):
                out[j, i] = out[i, j]


@kernel
def tiled_cross_product(a: Floats, b: Floats, out: Floats, lower_only: bool) -> None:
    """out = aᵀb, in 8×8 tiles. ``lower_only`` skips the tiles above the diagonal."""
    bands_of_b = [_band(b, j) for j in range(0, out.shape[1], WIDTH)]
    for i in range(0, len(out), WIDTH):
        of_a = _band(a, i)
        for j in range(0, i + 1 if lower_only else out.shape[1], WIDTH):
            of_b = bands_of_b[j // WIDTH]
            band = max(of_a[0], of_b[0]), min(of_a[1], of_b[1])
            if _TILE_FITS_REGISTERS:
                _eight_rows(a, b, out, i, j, band)
            else:
                _four_rows(a, b, out, i, j, band)
                _four_rows(a, b, out, i + 4, j, band)


@inlined
def _band(matrix: Floats, j: int) -> tuple[int, int]:
    """The rows outside which the eight columns from j on are 0. In a smoother they are few."""
    start, stop = 0, len(matrix)
    while start < stop and _is_zero(matrix, start, j):
        start += 1
    while start < stop and _is_zero(matrix, stop - 1, j):
        stop -= 1
    return start, stop


@inlined
def _is_zero(matrix: Floats, k: int, j: int) -> bool:
    size = 0.0
    for lane in range(WIDTH):
        size += abs(matrix[np.uintp(k), np.uintp(j + lane)])
    return size == 0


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
