"""Block coordinate descent on an active set, with Anderson acceleration."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, block_starts
from ..compiled.jit import inlined, kernel
from ..compiled.rows import SPACING, Index, dot, subtract, subtract_row
from .active_set import ActiveSet
from .penalties import LASSO, Penalty, penalty_value, threshold

_HISTORY = 5  # Sweeps whose moves an extrapolation mixes.
SWEEPS_PER_JUMP = _HISTORY + 1
_RIDGE = 1e-8  # Keeps the system for the mix solvable when those moves are all but parallel.


class Workspace(NamedTuple):
    """Scratch space for up to s slots, made once for the many descents of a path.

    proposal : (s,), a block's new coefficients, before they are taken.
    history : (6, s), the coefficients after each of the last sweeps.
    """

    proposal: Floats
    history: Floats


@kernel
def make_workspace(n_slots: int) -> Workspace:
    return Workspace(np.empty(n_slots + SPACING), np.empty((_HISTORY + 1, n_slots + SPACING)))


def weighted_lasso(
    gram: Floats,
    coef: Floats,
    gradient: Floats,
    sizes: Ints,
    lams: Floats,
    tol: float,
    max_sweeps: int,
) -> tuple[Floats, int]:
    """Minimise dᵀ·gram·d/2 − gradientᵀd + Σ lams_b ‖h_b‖ over h = coef + d.

    The blocks are consecutive, with the given ``sizes``, and no diagonal block of ``gram`` may
    have an eigenvalue above 1. Returns h, and the sweeps as ``descend`` counts them.
    """
    columns, first_slots = np.arange(len(coef)), block_starts(sizes)[:-1]
    gram = np.ascontiguousarray(gram)
    active = ActiveSet(gram, columns, coef.copy(), gradient.copy(), first_slots, sizes, lams)
    return active.coef, _descend_once(active, LASSO, 1.0, tol, max_sweeps)


@kernel
def _descend_once(
    active: ActiveSet, penalty: Penalty, lam: float, tol: float, max_sweeps: int
) -> int:
    return descend(active, make_workspace(len(active.coef)), penalty, lam, tol, max_sweeps)


@inlined
def descend(
    active: ActiveSet,
    workspace: Workspace,
    penalty: Penalty,
    lam: float,
    tol: float,
    max_sweeps: int,
) -> int:
    """Sweep, changing ``active`` in place, until no coefficient moves by more than ``tol``.

    Returns the sweeps used, or ``max_sweeps + 1`` if they were not enough.
    """
    coef, history = active.coef, workspace.history
    if len(coef) == 0:
        return 0
    for sweep in range(max_sweeps):
        if _sweep(active, penalty, lam, workspace.proposal) <= tol:
            return sweep + 1
        turn = sweep % (_HISTORY + 1)
        for slot in range(len(coef)):
            history[turn, slot] = coef[slot]
        if turn == _HISTORY:
            _extrapolate(active, penalty, lam, history)
    return max_sweeps + 1


@inlined
def _sweep(active: ActiveSet, penalty: Penalty, lam: float, proposal: Floats) -> float:
    """Update each block once, and return the largest move."""
    coef, gradient, largest = active.coef, active.gradient, 0.0
    for block in range(len(active.sizes)):
        first, size = np.uintp(active.first_slots[block]), np.uintp(active.sizes[block])
        block_lam = lam * active.weights[block]
        # Threshold the block's least squares fit, given the other blocks.
        if size == 1:
            z = coef[first] + gradient[first]
            new = np.copysign(threshold(penalty, abs(z), block_lam), z)
            largest = max(largest, _move_to(active, first, new))
            continue
        square = 0.0
        for slot in range(first, first + size):
            proposal[slot] = coef[slot] + gradient[slot]
            square += proposal[slot] ** 2
        norm = np.sqrt(square)
        shrinkage = threshold(penalty, norm, block_lam) / norm if norm > 0 else 0.0
        for slot in range(first, first + size):
            proposal[slot] *= shrinkage
        for slot in range(first, first + size):
            largest = max(largest, _move_to(active, slot, proposal[slot]))
    return largest


@inlined
def _move_to(active: ActiveSet, slot: Index, value: float) -> float:
    """Set one coefficient, update the gradient, and return how far it moved."""
    move = value - active.coef[slot]
    if move != 0:
        active.coef[slot] = value
        subtract_row(active.gradient, move, active.gram, slot)
    return abs(move)


@kernel
def _extrapolate(active: ActiveSet, penalty: Penalty, lam: float, history: Floats) -> None:
    """Jump to where the coefficients in the rows of ``history`` are heading, if that is lower."""
    coef, gradient = active.coef, active.gradient
    mix = _anderson_weights(history, len(coef))
    jump = np.zeros(len(coef) + SPACING)[: len(coef)]
    gradient_change = np.zeros(len(coef) + SPACING)[: len(coef)]
    for turn in range(_HISTORY):
        for slot in range(len(coef)):
            jump[slot] += mix[turn] * (history[turn + 1, slot] - coef[slot])
    for slot in range(len(coef)):
        if jump[slot] != 0:
            subtract_row(gradient_change, jump[slot], active.gram, slot)

    objective_change = 0.0
    for block in range(len(active.sizes)):
        first, block_lam = active.first_slots[block], lam * active.weights[block]
        old_square = new_square = 0.0
        for slot in range(first, first + active.sizes[block]):
            objective_change -= jump[slot] * (gradient[slot] + gradient_change[slot] / 2)
            old_square += coef[slot] ** 2
            new_square += (coef[slot] + jump[slot]) ** 2
        objective_change += penalty_value(penalty, np.sqrt(new_square), block_lam)
        objective_change -= penalty_value(penalty, np.sqrt(old_square), block_lam)
    if objective_change < 0:
        for slot in range(len(coef)):
            coef[slot] += jump[slot]
            gradient[slot] += gradient_change[slot]


@kernel
def _anderson_weights(history: Floats, n_slots: int) -> Floats:
    """The weights, summing to 1, whose mix of the moves between rows of ``history`` is shortest."""
    moves = np.empty((_HISTORY, n_slots))
    for turn in range(_HISTORY):
        for slot in range(n_slots):
            moves[turn, slot] = history[turn + 1, slot] - history[turn, slot]
    # Solve (moves·movesᵀ) w = 1 by Gauss–Jordan elimination. The last column is the right side.
    system = np.ones((_HISTORY, _HISTORY + 1))
    for i in range(_HISTORY):
        for j in range(i + 1):
            system[i, j] = system[j, i] = dot(moves, i, moves, j)
        system[i, i] *= 1 + _RIDGE
    for i in range(_HISTORY):
        for j in range(_HISTORY):
            if j != i:
                subtract(system, j, system[j, i] / system[i, i], system, i, _HISTORY + 1)
    weights, total = np.empty(_HISTORY), 0.0
    for i in range(_HISTORY):
        weights[i] = system[i, _HISTORY] / system[i, i]
        total += weights[i]
    for i in range(_HISTORY):
        weights[i] /= total
    return weights
