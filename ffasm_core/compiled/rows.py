"""Operations on rows, for kernels. They take indices, as a view per row would cost more than
the arithmetic."""

import numpy as np

from ..arrays import Floats, Ints
from .jit import inlined
from .lanes import WIDTH, load, spread, store

Index = int | np.uintp  # An unsigned one spares the check for a negative one.


@inlined
def dot(a: Floats, row_a: int, b: Floats, row_b: int) -> float:
    """``a[row_a] @ b[row_b]``."""
    total = 0.0
    for i in range(a.shape[1]):
        total += a[row_a, i] * b[row_b, i]
    return total


@inlined
def subtract(a: Floats, row_a: int, factor: float, b: Floats, row_b: int, length: int) -> None:
    """``a[row_a, :length] -= factor * b[row_b, :length]``."""
    for i in range(length):
        a[row_a, i] -= factor * b[row_b, i]


@inlined
def dot_row(vector: Floats, matrix: Floats, row: int) -> float:
    """``vector @ matrix[row]``."""
    total = 0.0
    for i in range(len(vector)):
        total += matrix[row, i] * vector[i]
    return total


@inlined
def subtract_row(vector: Floats, factor: float, matrix: Floats, row: Index) -> None:
    """``vector -= factor * matrix[row, : len(vector)]``, for contiguous arrays.

    This is the solver's inner loop. Its rows are short, so explicit lanes beat the compiler's.
    """
    if len(vector) < WIDTH:
        for i in range(len(vector)):
            vector[i] -= factor * matrix[row, i]
        return
    last = len(vector) - WIDTH  # These eight may overlap those before, so they are read first.
    end = load(vector, (last,)) - spread(factor) * load(matrix, (row, last))
    for i in range(0, last, WIDTH):
        store(vector, (i,), load(vector, (i,)) - spread(factor) * load(matrix, (row, i)))
    store(vector, (last,), end)


@inlined
def subtract_from_row(matrix: Floats, row: int, factor: float, vector: Floats) -> None:
    """``matrix[row, : len(vector)] -= factor * vector``, for contiguous arrays."""
    in_lanes = len(vector) - len(vector) % WIDTH
    for i in range(0, in_lanes, WIDTH):
        store(matrix, (row, i), load(matrix, (row, i)) - spread(factor) * load(vector, (i,)))
    for i in range(np.uintp(in_lanes), np.uintp(len(vector))):
        matrix[row, i] -= factor * vector[i]


@inlined
def dot_rows(vector: Floats, matrix: Floats, rows: Ints, out: Floats) -> None:
    """``out[: len(rows)] = matrix[rows] @ vector``.

    Four rows share each pass over the vector, which saves most once it outgrows the cache.
    """
    last = len(rows) - 1  # It fills up the last four.
    for k in range(0, len(rows), 4):
        second, third, fourth = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        a, b = matrix[rows[k]], matrix[rows[second]]
        c, d = matrix[rows[third]], matrix[rows[fourth]]
        of_a = of_b = of_c = of_d = 0.0
        for i in range(len(vector)):
            of_a, of_b = of_a + a[i] * vector[i], of_b + b[i] * vector[i]
            of_c, of_d = of_c + c[i] * vector[i], of_d + d[i] * vector[i]
        out[fourth], out[third], out[second], out[k] = of_d, of_c, of_b, of_a


@inlined
def subtract_rows(vector: Floats, factors: Floats, matrix: Floats, rows: Ints) -> None:
    """``subtract_row`` for each of ``rows`` with its factor, in passes of four as ``dot_rows``."""
    in_fours, in_lanes = len(rows) - len(rows) % 4, len(vector) - len(vector) % WIDTH
    for k in range(0, in_fours, 4):
        a, b, c, d = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        of_a, of_b = spread(factors[k]), spread(factors[k + 1])
        of_c, of_d = spread(factors[k + 2]), spread(factors[k + 3])
        for i in range(0, in_lanes, WIDTH):
            left = load(vector, (i,)) - of_a * load(matrix, (a, i)) - of_b * load(matrix, (b, i))
            store(vector, (i,), left - of_c * load(matrix, (c, i)) - of_d * load(matrix, (d, i)))
    for k in range(in_fours):
        for i in range(np.uintp(in_lanes), np.uintp(len(vector))):
            vector[i] -= factors[k] * matrix[rows[k], i]
    for k in range(in_fours, len(rows)):
        subtract_row(vector, factors[k], matrix, rows[k])


# Compiled loops take other code, which rounds otherwise, for arrays that start closer than this
# many floats. Small arrays are allocated this much longer, so that no result depends on an address.
SPACING = 64
