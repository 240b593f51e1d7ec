"""Operations on rows, for kernels. They take indices, as a view per row would cost more than
the arithmetic."""

from ..arrays import Floats
from .jit import inlined


@inlined
def dot(a: Floats, row_a: int, b: Floats, row_b: int) -> float:
    total = 0.0
    for i in range(a.shape[1]):
        total += a[row_a, i] * b[row_b, i]
    return total


@inlined
def subtract(a: Floats, row_a: int, factor: float, b: Floats, row_b: int, length: int) -> None:
    for i in range(length):
        a[row_a, i] -= factor * b[row_b, i]
