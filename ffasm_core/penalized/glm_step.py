"""One compiled step of proximal Newton, as in ``newton.py``, but with a Hessian that is reused.

The gradient is always exact, so an old Hessian changes how fast steps converge, and not to what.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled.jit import inlined, kernel
from ..compiled.rows import dot, subtract_from_row, subtract_rows
from .active_set import ActiveSet
from .glm_state import Curvature, Fit, Problem
from .losses import evaluate, set_whitening, whiten

_HELD = 1e100  # A λ that holds a block at 0. Infinity would make its penalty NaN.
_LEAST_CURVATURE = 1e-20  # For a block of dependent columns, which are all 0.
_SUFFICIENT = 0.1  # The share of the decrease that its tangent promises, which a step must achieve.
_RESOLVED = 1e-9  # A loss that changes by less than this share is lost in rounding.


@inlined
def move_curvature(curvature: Curvature, problem: Problem, fit: Fit) -> None:
    """Whiten the active blocks at the current fit."""
    set_whitening(curvature.whitening, problem.loss, fit.point)
    for block in range(len(curvature.active)):
        if curvature.active[block]:
            _whiten_block(curvature, problem, block)


@inlined
def activate_new(curvature: Curvature, problem: Problem, fit: Fit, new_blocks: Ints) -> int:
    """Whiten the blocks that work for the first time, list them, and return their number."""
    count = 0
    for block in range(len(fit.working)):
        if fit.working[block] and not curvature.active[block]:
            _whiten_block(curvature, problem, block)
            curvature.active[block], new_blocks[count] = True, block
            count += 1
    return count


@kernel
def refill_gram(gram: Floats, u: Floats, columns: Ints) -> None:
    """Compute the Gram matrix of these rows of u anew."""
    rows = np.empty((len(columns), u.shape[1]))
    for slot in range(len(rows)):
        for i in range(u.shape[1]):
            rows[slot, i] = u[columns[slot], i]
    products = np.dot(rows, rows.T)
    for slot in range(len(rows)):
        for other in range(len(rows)):
            gram[slot, other] = products[slot, other] / u.shape[1]


@inlined
def _whiten_block(curvature: Curvature, problem: Problem, block: int) -> None:
    """The scale comes from Gershgorin's bound on the block's largest eigenvalue."""
    u, rows = curvature.whitened, range(problem.starts[block], problem.starts[block + 1])
    for j in rows:
        whiten(curvature.whitening, problem.loss, problem.x, j, u)
    bound = _LEAST_CURVATURE
    for j in rows:
        row_sum = 0.0
        for k in rows:
            row_sum += abs(dot(u, j, u, k))
        bound = max(bound, row_sum / u.shape[1])
    curvature.scales[block] = np.sqrt(bound)
    factor = 1 / np.sqrt(bound)
    for j in rows:
        for i in range(u.shape[1]):
            u[j, i] *= factor


@inlined
def pose_expansion(active: ActiveSet, curvature: Curvature, fit: Fit) -> None:
    """Give descent the weighted lasso around the fit plus its trend, for λ = 1."""
    for place in range(len(active.sizes)):
        first = active.first_slots[place]
        block = curvature.block_of_row[active.columns[first]]
        scale, works = curvature.scales[block], fit.working[block]
        active.weights[place] = fit.slopes[block] / scale if works else _HELD
        for slot in range(first, first + active.sizes[place]):
            j = active.columns[slot]
            active.coef[slot] = (fit.coef[j] + fit.coef_trend[j]) * scale
            active.gradient[slot] = (fit.gradient[j] + fit.gradient_trend[j]) / scale


@inlined
def read_move(active: ActiveSet, curvature: Curvature, problem: Problem, fit: Fit) -> None:
    """Set ``fit.move`` and ``fit.z_move`` to lead from the fit to where descent ended."""
    for i in range(len(fit.z_move)):
        fit.z_move[i], fit.z_start[i] = 0.0, fit.point.z[i]
    for slot in range(len(active.columns)):
        j = active.columns[slot]
        fit.move[j] = active.coef[slot] / curvature.scales[curvature.block_of_row[j]] - fit.coef[j]
    K, m = problem.loss.contrasts.shape
    by_class = fit.z_move.reshape(K, len(fit.by_subject))
    for d in range(m):
        count = 0
        for j in active.columns:
            if fit.move[j] != 0 and j % m == d:
                fit.rows[count], fit.by_row[count] = j // m, -fit.move[j]
                count += 1
        fit.by_subject[:] = 0.0
        subtract_rows(fit.by_subject, fit.by_row, problem.x, fit.rows[:count])
        for k in range(K):
            subtract_from_row(by_class, k, -problem.loss.contrasts[k, d], fit.by_subject)


@inlined
def misprediction(active: ActiveSet, curvature: Curvature, fit: Fit) -> float:
    """How far the working gradient is from what the expansion foretold, in descent's units."""
    worst = 0.0
    for slot in range(len(active.columns)):
        j = active.columns[slot]
        block = curvature.block_of_row[j]
        if fit.working[block]:
            error = fit.gradient[j] / curvature.scales[block] - active.gradient[slot]
            worst = max(worst, abs(error))
    return worst


@inlined
def search_line(problem: Problem, fit: Fit, loss: float, shortest: float) -> tuple[float, float]:
    """Halve the move until it lowers the loss plus the penalty's tangent enough, and make it.

    Returns its length, which is 0 if none down to ``shortest`` will do, and the new loss.
    """
    n, length = len(fit.z_move), 1.0
    first_slope = _loss_slope(fit)
    while True:
        for i in range(n):
            fit.point.z[i] = fit.z_start[i] + length * fit.z_move[i]
        new_loss = evaluate(problem.loss, fit.point)
        loss_change = new_loss - loss
        if abs(loss_change) < _RESOLVED * (abs(loss) + n):  # The trapezoid rule is exact enough.
            loss_change = length * (first_slope + _loss_slope(fit)) / 2
        penalty_change = n * _tangent_change(problem, fit, length)
        promised = min(length * first_slope + penalty_change, 0.0)
        if length == 0 or loss_change + penalty_change < _SUFFICIENT * promised:
            break
        length = length / 2 if length > shortest else 0.0
    for j in range(len(fit.coef)):
        fit.coef[j] += length * fit.move[j]
    return length, new_loss


@inlined
def _loss_slope(fit: Fit) -> float:
    slope = 0.0
    for i in range(len(fit.z_move)):
        slope -= fit.point.residuals[i] * fit.z_move[i]
    return slope


@inlined
def _tangent_change(problem: Problem, fit: Fit, length: float) -> float:
    """Σ slope·(new norm − old norm), written so that a small change keeps its digits."""
    change = 0.0
    for block in range(len(fit.working)):
        if fit.working[block]:
            old_square = new_square = growth = 0.0
            for j in range(problem.starts[block], problem.starts[block + 1]):
                old, move = fit.coef[j], length * fit.move[j]
                old_square += old**2
                new_square += (old + move) ** 2
                growth += move * (2 * old + move)
            if growth != 0:
                change += fit.slopes[block] * growth / (np.sqrt(old_square) + np.sqrt(new_square))
    return change
