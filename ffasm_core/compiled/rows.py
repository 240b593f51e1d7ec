"""Operations on rows, for kernels. They take indices, as a view per row would cost more than
the arithmetic."""

import numpy as np

from ..arrays import Floats
from .jit import inlined
from .lanes import WIDTH, load, spread, store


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
def subtract_row(vector: Floats, factor: float, matrix: Floats, row: int) -> None:
    """``vector -= factor * matrix[row, : len(vector)]``, for contiguous arrays.

    This is the solver's inner loop. Its rows are short, so explicit lanes beat the compiler's.
    """
    in_lanes = len(vector) - len(vector) % WIDTH
    for i in range(0, in_lanes, WIDTH):
        store(vector, (i,), load(vector, (i,)) - spread(factor) * load(matrix, (row, i)))
    for i in range(np.uintp(in_lanes), np.uintp(len(vector))):
        vector[i] -= factor * matrix[row, i]


@inlined
def subtract_from_row(matrix: Floats, row: int, factor: float, vector: Floats) -> None:
    """``matrix[row, : len(vector)] -= factor * vector``, for contiguous arrays."""
    in_lanes = len(vector) - len(vector) % WIDTH
    for i in range(0, in_lanes, WIDTH):
        store(matrix, (row, i), load(matrix, (row, i)) - spread(factor) * load(vector, (i,)))
    for i in range(np.uintp(in_lanes), np.uintp(len(vector))):
        matrix[row, i] -= factor * vector[i]


# Compiled loops take other code, which rounds otherwise, for arrays that start closer than this
# many floats. Small arrays are allocated this much longer, so that no result depends on an address.
SPACING = 64
