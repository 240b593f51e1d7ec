"""A weighted lasso by descent, with exact solves on its support between the sweeps.

Descent finds which coefficients are nonzero, but crawls among correlated columns. Given their
signs the problem is linear, so one product with the inverse of their Gram matrix solves it. That
inverse is kept, and updated as slots join and leave.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..compiled.jit import inlined, kernel
from ..compiled.rows import SPACING, subtract_from_row, subtract_row
from .active_set import ActiveSet
from .descent import SWEEPS_PER_JUMP, Workspace, descend
from .penalties import LASSO

_SWEEPS_PER_SOLVE = 4
_DEPENDENT = 1e-10  # A slot of which the others leave less than this share is left to descent.


class Support(NamedTuple):
    """The slots of an ``ActiveSet`` that are solved for exactly.

    inverse : that of their Gram matrix, with 0 in the rows and columns of other slots.
    members : which slots they are.
    lams, direction, image : scratch space for each slot's λ, a move, and its product with a matrix.
    """

    inverse: Floats
    members: Mask
    lams: Floats
    direction: Floats
    image: Floats


@kernel
def empty_support(capacity: int) -> Support:
    size = capacity + SPACING
    inverse, members = np.zeros((capacity, capacity)), np.zeros(capacity, np.bool_)
    return Support(inverse, members, np.zeros(size), np.zeros(size), np.zeros(size))


@inlined
def solve_lasso(
    active: ActiveSet, support: Support, workspace: Workspace, tol: float, max_sweeps: int
) -> int:
    """As ``descend`` for the lasso at λ = 1. Returns the sweeps used."""
    has_groups = len(active.sizes) < len(active.coef)
    round_size, sweeps = SWEEPS_PER_JUMP if has_groups else _SWEEPS_PER_SOLVE, 0
    while sweeps < max_sweeps:
        used = descend(active, workspace, LASSO, 1.0, tol, round_size)
        sweeps += min(used, round_size)
        if used <= round_size:
            break
        has_crossed = True
        while has_crossed:
            _update_members(active, support)
            has_crossed = _step_on_support(active, support)
    return sweeps


@inlined
def _update_members(active: ActiveSet, support: Support) -> None:
    """Members are the slots where the penalty is linear: nonzero and single, or not penalised."""
    for block in range(len(active.sizes)):
        first, size, lam = active.first_slots[block], active.sizes[block], active.weights[block]
        for slot in range(first, first + size):
            support.lams[slot] = lam
            belongs = lam == 0 or (size == 1 and active.coef[slot] != 0)
            if belongs != support.members[slot]:
                _toggle(active, support, slot)


@inlined
def _toggle(active: ActiveSet, support: Support, slot: int) -> None:
    """Let a slot join or leave, which changes the inverse by column·columnᵀ/pivot."""
    inverse, members, column = support.inverse, support.members, support.image[: len(active.coef)]
    if members[slot]:
        for k in range(len(column)):
            column[k] = inverse[slot, k]
        pivot = -column[slot]
    else:
        for k in range(len(column)):
            column[k] = 0.0
        for k in range(len(column)):
            if members[k]:
                subtract_row(column, active.gram[slot, k], inverse, k)
        column[slot], pivot = 1.0, 0.0
        for k in range(len(column)):
            pivot += active.gram[slot, k] * column[k]
        if not pivot > _DEPENDENT * active.gram[slot, slot]:
            return
    members[slot] = not members[slot]
    for k in range(len(column)):
        if members[k]:
            subtract_from_row(inverse, k, -column[k] / pivot, column)
    if not members[slot]:
        for k in range(len(column)):
            inverse[slot, k] = inverse[k, slot] = 0.0


@inlined
def _step_on_support(active: ActiveSet, support: Support) -> bool:
    """Move to the members' minimum, or until one of them reaches 0. Returns whether one did."""
    coef, gradient, lams = active.coef, active.gradient, support.lams
    direction, gradient_change = support.direction[: len(coef)], support.image[: len(coef)]
    for slot in range(len(coef)):
        direction[slot] = gradient_change[slot] = 0.0
    for slot in range(len(coef)):
        if support.members[slot]:
            downhill = gradient[slot] - np.copysign(lams[slot], coef[slot])
            subtract_row(direction, -downhill, support.inverse, slot)
    gain = bend = 0.0
    for slot in range(len(coef)):
        if support.members[slot]:
            gain += direction[slot] * (gradient[slot] - np.copysign(lams[slot], coef[slot]))
            subtract_row(gradient_change, direction[slot], active.gram, slot)
    for slot in range(len(coef)):
        bend -= direction[slot] * gradient_change[slot]
    if not (gain > 0 and bend > 0):
        return False
    length, crossing = gain / bend, -1  # It is 1, but for rounding in the inverse.
    for slot in range(len(coef)):
        if lams[slot] > 0 and coef[slot] * (coef[slot] + length * direction[slot]) < 0:
            length, crossing = -coef[slot] / direction[slot], slot
    for slot in range(len(coef)):
        coef[slot] += length * direction[slot]
        gradient[slot] += length * gradient_change[slot]
    if crossing >= 0:
        coef[crossing] = 0.0
    return crossing >= 0
