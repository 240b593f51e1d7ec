"""The blocks that descent works on, and how one more joins them.

Columns are stored as the rows of ``x`` (p, n), in blocks with xxᵀ/n = I. A single coefficient
is a block of one.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..compiled.jit import inlined, kernel
from ..compiled.rows import SPACING, dot

_LEAST_CAPACITY = 64  # Slots that the first Gram matrix has room for.

Number = TypeVar("Number", np.float64, np.intp)


class ActiveSet(NamedTuple):
    """A least squares problem in s columns, which descent can solve without the n subjects.

    Each column has a *slot*, in the order of joining, and a block's slots are consecutive.

    gram : xxᵀ/n, by slot. It may be larger than (s, s), to leave room for more.
    columns : (s,), the row of x in each slot.
    coef : (s,), the coefficients.
    gradient : (s,), x·residual/n at ``coef``, which points downhill.
    first_slots, sizes, weights : one entry per block, in the order of a sweep. A block's penalty
        has λ times its weight.
    """

    gram: Floats
    columns: Ints
    coef: Floats
    gradient: Floats
    first_slots: Ints
    sizes: Ints
    weights: Floats


@kernel
def empty_active_set() -> ActiveSet:
    floats, ints = np.empty(0), np.empty(0, np.intp)
    return ActiveSet(np.empty((0, 0)), ints, floats, floats, ints, ints, floats)


@kernel
def with_block(active: ActiveSet, x: Floats, first: int, size: int, weight: float) -> ActiveSet:
    """Add ``size`` rows of x, from ``first`` on, as a block with zero coefficients and gradient."""
    n_slots = len(active.columns)
    columns = _with_gap(active.columns, n_slots, size)
    for k in range(size):
        columns[n_slots + k] = first + k
    coef = _with_gap(active.coef, n_slots, size)
    gradient = _with_gap(active.gradient, n_slots, size)

    gram = active.gram
    if len(columns) > len(gram):
        capacity = min(max(2 * len(columns), _LEAST_CAPACITY), len(x))
        gram = enlarged(gram, capacity, capacity)
    _fill_gram(gram, x, columns, n_slots)

    # Sweeps go in column order, because the order decides which local minimum is found.
    place = len(active.sizes)
    while place > 0 and columns[active.first_slots[place - 1]] > first:
        place -= 1
    first_slots = _with_gap(active.first_slots, place, 1)
    sizes = _with_gap(active.sizes, place, 1)
    weights = _with_gap(active.weights, place, 1)
    first_slots[place], sizes[place], weights[place] = n_slots, size, weight
    return ActiveSet(gram, columns, coef, gradient, first_slots, sizes, weights)


@inlined
def _fill_gram(gram: Floats, x: Floats, columns: Ints, first_new: int) -> None:
    """Compute the rows and columns of the slots from ``first_new`` on."""
    for other in range(len(columns)):
        for slot in range(max(first_new, other), len(columns)):
            product = dot(x, columns[slot], x, columns[other]) / x.shape[1]
            gram[slot, other] = gram[other, slot] = product


@kernel
def _with_gap(values: NDArray[Number], place: int, size: int) -> NDArray[Number]:
    """A copy with ``size`` zeros inserted at ``place``."""
    longer = np.zeros(len(values) + size + SPACING, values.dtype)[: len(values) + size]
    for i in range(place):
        longer[i] = values[i]
    for i in range(place, len(values)):
        longer[i + size] = values[i]
    return longer


@kernel
def enlarged(matrix: Floats, n_rows: int, n_columns: int) -> Floats:
    """A copy that is padded with zeros to the given shape."""
    larger = np.zeros((n_rows, n_columns))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            larger[i, j] = matrix[i, j]
    return larger
