"""Compiled block coordinate descent.

Columns are stored as the rows of ``x`` (p, n), in blocks with xxᵀ/n = I. A single coefficient
is a block of one. A penalty is given by its ``bend`` and ``flat`` (see ``Penalty``).

Descent works on the Gram matrix of the blocks that have ever been active, so a sweep does not
touch the n subjects. Each such block has consecutive *slots* in that matrix.
"""

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..compiled.jit import inlined, kernel
from ..compiled.rows import dot, subtract

_HISTORY = 5  # Sweeps between two extrapolations.
_KNOWN = 8  # Directions of the residual whose gradients are remembered.


@inlined
def _threshold(z: float, lam: float, bend: float, flat: float) -> float:
    """The t ≥ 0 that minimises (t − z)²/2 + J_λ(t)."""
    if z <= lam:
        return 0.0
    if lam == 0 or z - lam <= bend * lam:
        return z - lam
    if z < flat * lam:
        return (z * (flat - bend) - flat * lam) / (flat - bend - 1)
    return z


@inlined
def _penalty(t: float, lam: float, bend: float, flat: float) -> float:
    if lam == 0 or t <= bend * lam:
        return lam * t
    t = min(t, flat * lam)
    return lam * t - (t - bend * lam) ** 2 / (2 * (flat - bend))


@inlined
def _sweep(
    gram: Floats, state: Floats, blocks: Ints, lams: Floats, used: int, bend: float, flat: float
) -> float:
    """Update each block once, and return the largest move.

    ``state`` has the coefficients in row 0 and minus the loss's gradient in row 1; row 2 is
    scratch. ``blocks`` has a row (first slot, size) for each block.
    """
    largest = 0.0
    for block in range(len(blocks)):
        first, size = blocks[block, 0], blocks[block, 1]
        if size == 1:
            z = state[0, first] + state[1, first]
            state[2, first] = np.copysign(_threshold(abs(z), lams[block], bend, flat), z)
        else:
            norm = 0.0
            for slot in range(first, first + size):
                state[2, slot] = state[0, slot] + state[1, slot]
                norm += state[2, slot] ** 2
            norm = np.sqrt(norm)
            shrink = _threshold(norm, lams[block], bend, flat) / norm if norm > 0 else 0.0
            for slot in range(first, first + size):
                state[2, slot] *= shrink
        for slot in range(first, first + size):
            move = state[2, slot] - state[0, slot]
            if move != 0:
                state[0, slot] = state[2, slot]
                subtract(state, 1, move, gram, slot, used)
                largest = max(largest, abs(move))
    return largest


@kernel
def descend(
    gram: Floats,
    state: Floats,
    blocks: Ints,
    lams: Floats,
    bend: float,
    flat: float,
    tol: float,
    max_sweeps: int,
) -> int:
    """Sweep until no coefficient moves by more than ``tol``.

    Returns the sweeps used, or ``max_sweeps + 1`` if they were not enough.
    """
    used = 0
    for block in range(len(blocks)):
        used += blocks[block, 1]
    history = np.empty((_HISTORY + 1, used))
    for sweep in range(max_sweeps):
        if _sweep(gram, state, blocks, lams, used, bend, flat) <= tol:
            return sweep + 1
        turn = sweep % (_HISTORY + 1)
        for slot in range(used):
            history[turn, slot] = state[0, slot]
        if turn == _HISTORY:
            _extrapolate(gram, state, blocks, lams, bend, flat, history)
    return max_sweeps + 1


@kernel
def _extrapolate(
    gram: Floats,
    state: Floats,
    blocks: Ints,
    lams: Floats,
    bend: float,
    flat: float,
    history: Floats,
) -> None:
    """Anderson acceleration: jump to where the last sweeps are heading, if that is lower."""
    used = history.shape[1]
    weights = _anderson_weights(history)
    trial = np.zeros((2, used))  # The move, and what it does to row 1 of the state.
    for turn in range(_HISTORY):
        for slot in range(used):
            trial[0, slot] += weights[turn] * (history[turn + 1, slot] - state[0, slot])
    for slot in range(used):
        if trial[0, slot] != 0:
            subtract(trial, 1, trial[0, slot], gram, slot, used)
    change = 0.0
    for block in range(len(blocks)):
        old = new = 0.0
        for slot in range(blocks[block, 0], blocks[block, 0] + blocks[block, 1]):
            change -= trial[0, slot] * (state[1, slot] + trial[1, slot] / 2)
            old += state[0, slot] ** 2
            new += (state[0, slot] + trial[0, slot]) ** 2
        change += _penalty(np.sqrt(new), lams[block], bend, flat)
        change -= _penalty(np.sqrt(old), lams[block], bend, flat)
    if change < 0:
        subtract(state, 0, -1.0, trial, 0, used)
        subtract(state, 1, -1.0, trial, 1, used)


@kernel
def _anderson_weights(history: Floats) -> Floats:
    """The weights, summing to 1, whose mix of the last steps is shortest."""
    steps = np.empty((_HISTORY, history.shape[1]))
    for turn in range(_HISTORY):
        for slot in range(history.shape[1]):
            steps[turn, slot] = history[turn + 1, slot] - history[turn, slot]
    system = np.ones((_HISTORY, _HISTORY + 1))
    for i in range(_HISTORY):
        for j in range(i + 1):
            system[i, j] = system[j, i] = dot(steps, i, steps, j)
        system[i, i] *= 1 + 1e-8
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


@kernel
def gaussian_path(
    x: Floats,
    y: Floats,
    starts: Ints,
    weights: Floats,
    lambdas: Floats,
    bend: float,
    flat: float,
    tol: float,
    max_sweeps: int,
) -> tuple[Ints, Floats, Mask]:
    """Minimise ‖y − xᵀh‖²/2n + Σ J(‖h_block‖), with λ·weight for each block, along ``lambdas``.

    Converges on the active blocks, then checks the optimality condition of all others in column
    order. One that breaks it is admitted and moves at once, which keeps its near-copies out.
    Most are cleared by ``_estimate_gradient`` alone, whose error bound makes that safe.

    Returns the columns that were ever active, their coefficients (λ, columns), and convergence.
    """
    p, n = x.shape
    gram, coef = np.empty((0, 0)), np.empty((len(lambdas), 0))
    state, columns = np.zeros((3, p)), np.empty(p, np.intp)
    members, blocks = np.empty(len(weights), np.intp), np.empty((len(weights), 2), np.intp)
    lams, limits = np.empty(len(weights)), weights * (1 + 1e-12)
    # Row 0 is the residual and its estimated gradient; the others are known pairs of the two.
    residuals, gradients = np.zeros((_KNOWN + 2, n)), np.zeros((_KNOWN + 1, p))
    converged = np.zeros(len(lambdas), np.bool_)
    used = count = known = 0
    spent = p  # Exact gradients since the last known pair was added.
    for step in range(len(lambdas)):
        lam, budget = lambdas[step], max_sweeps
        while not converged[step]:
            for k in range(count):
                lams[k] = lam * weights[members[k]]
            if count:
                budget -= descend(gram, state, blocks[:count], lams, bend, flat, tol, budget)
            if budget < 0:
                break
            for i in range(n):
                residuals[0, i] = y[i]
            for slot in range(used):
                if state[0, slot] != 0:
                    subtract(residuals, 0, state[0, slot], x, columns[slot], n)
            if spent > p // 4:
                known, spent = _learn_gradient(x, residuals, gradients, known % _KNOWN), 0
            error = _estimate_gradient(residuals, gradients, known)
            converged[step] = True
            block = _next_suspect(gradients, starts, limits, lam, error, 0)
            while block < len(weights):
                first, size = starts[block], starts[block + 1] - starts[block]
                norm = 0.0
                for k in range(size):
                    state[1, used + k] = dot(x, first + k, residuals, 0) / n
                    norm += state[1, used + k] ** 2
                norm, spent = np.sqrt(norm), spent + size
                if norm > lam * limits[block]:
                    if used + size > len(gram):
                        room = min(max(2 * (used + size), 64), p)
                        gram = _enlarged(gram, room, room)
                        coef = _enlarged(coef, len(lambdas), room)
                    _extend_gram(gram, x, columns, used, first, size)
                    _insert_in_order(members, blocks, count, block, used, size)
                    length = _threshold(norm, lam * weights[block], bend, flat)
                    for slot in range(used, used + size):
                        state[0, slot] = state[1, slot] * length / norm
                    for slot in range(used, used + size):
                        subtract(state, 1, state[0, slot], gram, slot, used + size)
                        subtract(residuals, 0, state[0, slot], x, columns[slot], n)
                    used, count, error = used + size, count + 1, error + length
                    limits[block], converged[step] = np.inf, False
                block = _next_suspect(gradients, starts, limits, lam, error, block + 1)
        for slot in range(used):
            coef[step, slot] = state[0, slot]
    return columns[:used], coef[:, :used], converged


@inlined
def _next_suspect(
    gradients: Floats, starts: Ints, limits: Floats, lam: float, error: float, start: int
) -> int:
    """The first inactive block from ``start`` on whose gradient may be over its limit."""
    if len(limits) == gradients.shape[1]:
        for block in range(np.uintp(start), np.uintp(len(limits))):
            if abs(gradients[0, block]) + error > lam * limits[block]:
                return int(np.intp(block))
        return len(limits)
    for block in range(start, len(limits)):
        square = 0.0
        for j in range(starts[block], starts[block + 1]):
            square += gradients[0, j] ** 2
        if np.sqrt(square) + error > lam * limits[block]:
            return block
    return len(limits)


@inlined
def _estimate_gradient(residuals: Floats, gradients: Floats, known: int) -> float:
    """Write the gradient of the residual's part in the span of the known directions.

    A path's residuals stay near a small subspace, and the gradient is linear in them. The rest of
    the residual is left in the last row. Its root mean square, which is returned, bounds the error
    in any orthonormal block.
    """
    n, p, rest = residuals.shape[1], gradients.shape[1], len(residuals) - 1
    for i in range(n):
        residuals[rest, i] = residuals[0, i]
    for j in range(p):
        gradients[0, j] = 0.0
    for k in range(1, known + 1):
        share = dot(residuals, k, residuals, rest)
        subtract(residuals, rest, share, residuals, k, n)
        subtract(gradients, 0, -share, gradients, k, p)
    return np.sqrt(dot(residuals, rest, residuals, rest) / n)


@inlined
def _learn_gradient(x: Floats, residuals: Floats, gradients: Floats, known: int) -> int:
    """Add the residual's new direction, with its exact gradient, to the first ``known`` ones."""
    n = x.shape[1]
    length = _estimate_gradient(residuals, gradients, known) * np.sqrt(n)
    for i in range(n):
        residuals[known + 1, i] = residuals[-1, i] / length if length > 0 else 0.0
    for j in range(len(x)):
        gradients[known + 1, j] = dot(x, j, residuals, known + 1) / n
    return known + 1


@inlined
def _extend_gram(gram: Floats, x: Floats, columns: Ints, used: int, first: int, size: int) -> None:
    for k in range(size):
        columns[used + k] = first + k
    for other in range(used + size):
        for slot in range(max(used, other), used + size):
            product = dot(x, columns[slot], x, columns[other]) / x.shape[1]
            gram[slot, other] = gram[other, slot] = product


@kernel
def _insert_in_order(
    members: Ints, blocks: Ints, count: int, block: int, slot: int, size: int
) -> None:
    """Sweeps go in column order, because the order decides which local minimum is found."""
    place = count
    while place > 0 and members[place - 1] > block:
        members[place] = members[place - 1]
        blocks[place, 0], blocks[place, 1] = blocks[place - 1, 0], blocks[place - 1, 1]
        place -= 1
    members[place], blocks[place, 0], blocks[place, 1] = block, slot, size


@kernel
def _enlarged(matrix: Floats, n_rows: int, n_columns: int) -> Floats:
    larger = np.zeros((n_rows, n_columns))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            larger[i, j] = matrix[i, j]
    return larger
