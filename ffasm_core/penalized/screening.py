"""Rule out inactive blocks without computing their gradients.

A block stays at zero while the norm of its gradient, x·residual/n, is at most λ·weight. The
gradient is linear in the residual, and a path's residuals stay near a small subspace. So we keep
the exact gradients of a few directions, and estimate the gradient from the residual's part in
their span. The root mean square of the remainder bounds the error in any orthonormal block,
which makes the rule safe: it never clears a block that should enter.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled.jit import inlined, kernel
from ..compiled.rows import dot_row, dot_rows, subtract_row

_MOST_DIRECTIONS = 8
_ROUNDING = 1e-12  # A gradient that is over its limit by less than this share is on it.


class Screen(NamedTuple):
    """What is known about the gradients of all p columns.

    columns : (p,), their numbers.
    starts : where each block starts among the columns, followed by p.
    limits : for each block, the gradient norm over λ above which it enters; ∞ once it has.
    directions : (8, n), of which the first ``n_directions`` are orthonormal.
    direction_gradients : (8, p), the exact gradient of each direction.
    gradient : (p,), the latest estimate.
    remainder : (n,), the part of the residual that this estimate leaves out.
    """

    columns: Ints
    starts: Ints
    limits: Floats
    directions: Floats
    direction_gradients: Floats
    gradient: Floats
    remainder: Floats


@kernel
def make_screen(x: Floats, starts: Ints, weights: Floats) -> Screen:
    p, n = x.shape
    return Screen(
        columns=np.arange(p),
        starts=starts,
        limits=weights * (1 + _ROUNDING),
        directions=np.zeros((_MOST_DIRECTIONS, n)),
        direction_gradients=np.zeros((_MOST_DIRECTIONS, p)),
        gradient=np.zeros(p),
        remainder=np.zeros(n),
    )


@inlined
def estimate_gradient(screen: Screen, n_directions: int, residual: Floats) -> float:
    """Write ``screen.gradient``, and return the bound on its error in any block."""
    gradient, remainder = screen.gradient, screen.remainder
    for i in range(len(residual)):
        remainder[i] = residual[i]
    for j in range(len(gradient)):
        gradient[j] = 0.0
    for k in range(n_directions):
        coordinate = dot_row(remainder, screen.directions, k)
        subtract_row(remainder, coordinate, screen.directions, k)
        subtract_row(gradient, -coordinate, screen.direction_gradients, k)
    square = 0.0
    for i in range(len(remainder)):
        square += remainder[i] ** 2
    return np.sqrt(square / len(remainder))


@inlined
def add_direction(screen: Screen, n_directions: int, x: Floats, residual: Floats) -> int:
    """Make the estimate exact for this residual, and return the new number of directions."""
    p, n = x.shape
    new = n_directions % _MOST_DIRECTIONS  # A full screen starts afresh.
    length = estimate_gradient(screen, new, residual) * np.sqrt(n)
    for i in range(n):
        screen.directions[new, i] = screen.remainder[i] / length if length > 0 else 0.0
    gradients = screen.direction_gradients[new]
    dot_rows(screen.directions[new], x, screen.columns, gradients)
    for j in range(p):
        gradients[j] /= n
    return new + 1


@inlined
def next_candidate(screen: Screen, lam: float, error: float, start: int) -> int:
    """The first block from ``start`` on that may be over its limit, or the number of blocks."""
    gradient, limits = screen.gradient, screen.limits
    if len(limits) == len(gradient):  # Every block is one column.
        # Unsigned indices spare the check for negative ones, in the path's busiest loop.
        for block in range(np.uintp(start), np.uintp(len(limits))):
            if abs(gradient[block]) + error > lam * limits[block]:
                return int(np.intp(block))
        return len(limits)
    for block in range(np.uintp(start), np.uintp(len(limits))):
        first, stop = screen.starts[block], screen.starts[block + np.uintp(1)]
        square, room = 0.0, lam * limits[block] - error
        for j in range(np.uintp(first), np.uintp(stop)):
            square += gradient[j] ** 2
        if square > room * abs(room):  # Always, if the error leaves no room.
            return int(np.intp(block))
    return len(limits)


@inlined
def next_violator(
    screen: Screen, start: int, lam: float, error: float, x: Floats, residual: Floats
) -> tuple[int, float, int]:
    """The first block from ``start`` on that is over its limit, or the number of blocks.

    Candidates get their exact gradient in place of the estimate. Also returns the norm of that
    block's gradient, and for how many columns one was computed.
    """
    n_exact = 0
    block = next_candidate(screen, lam, error, start)
    while block < len(screen.limits):
        square = 0.0
        for j in range(screen.starts[block], screen.starts[block + 1]):
            screen.gradient[j] = dot_row(residual, x, j) / len(residual)
            square += screen.gradient[j] ** 2
            n_exact += 1
        if np.sqrt(square) > lam * screen.limits[block]:
            return block, np.sqrt(square), n_exact
        block = next_candidate(screen, lam, error, block + 1)
    return block, 0.0, n_exact
