"""What the compiled path of a generalised linear model works on, and its optimality conditions.

Columns are the rows of ``x``. The free ones are among them, as blocks of weight 0. Each has m
consecutive coefficients, one for each of the ``Loss.contrasts``. p counts the coefficients, and n
the entries of z.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..compiled.jit import inlined
from ..compiled.rows import dot_rows, subtract_row
from .losses import Loss, Point, Whitening, make_point, make_whitening, spaced_zeros
from .penalties import Penalty, penalty_slope

_ROUNDING = 1e-9  # A gradient that is over its limit by less than this share is on it.


class Problem(NamedTuple):
    """Minimise loss(offset + xᵀh)/n + Σ J(‖h_block‖), with λ·weight for each block.

    starts : where each block starts among the coefficients, followed by p.
    least_loss, widest_range : beyond these, in the loss or in z, the fit is saturated.
    """

    x: Floats
    starts: Ints
    weights: Floats
    loss: Loss
    penalty: Penalty
    least_loss: float
    widest_range: float


class Fit(NamedTuple):
    """The current fit, which kernels change in place.

    coef : (p,).
    gradient : (p,), x·residuals/n, which points downhill.
    working : the blocks that may move.
    slopes : the penalty's slope at each block's norm.
    earlier_coef, earlier_gradient : (p,), at the λ before.
    coef_trend, gradient_trend : (p,), how far the next step expects these to move with λ.
    move, z_move, z_start : scratch space for a step, in the coefficients and in z.
    rows, by_row, by_subject : scratch space for a pass over some rows of x.
    """

    point: Point
    coef: Floats
    gradient: Floats
    working: Mask
    slopes: Floats
    earlier_coef: Floats
    earlier_gradient: Floats
    coef_trend: Floats
    gradient_trend: Floats
    move: Floats
    z_move: Floats
    z_start: Floats
    rows: Ints
    by_row: Floats
    by_subject: Floats


class Curvature(NamedTuple):
    """The Hessian at an earlier fit, for the blocks that have been ``active``.

    whitened : (p, n), their columns u, divided by their ``scales``. Descent has uuᵀ/n as its Gram
        matrix, and needs its diagonal blocks to have no eigenvalue above 1.
    block_of_row : (p,), the block of each coefficient.
    """

    whitening: Whitening
    whitened: Floats
    scales: Floats
    active: Mask
    block_of_row: Ints


def make_fit(problem: Problem, coef: Floats, z: Floats) -> Fit:
    p, n, n_blocks = problem.starts[-1], len(z), len(problem.weights)
    fit = Fit(
        point=make_point(n),
        coef=spaced_zeros(p),
        gradient=spaced_zeros(p),
        working=np.zeros(n_blocks, dtype=bool),
        slopes=spaced_zeros(n_blocks),
        earlier_coef=spaced_zeros(p),
        earlier_gradient=spaced_zeros(p),
        coef_trend=spaced_zeros(p),
        gradient_trend=spaced_zeros(p),
        move=spaced_zeros(p),
        z_move=spaced_zeros(n),
        z_start=spaced_zeros(n),
        rows=np.zeros(p, np.intp),
        by_row=spaced_zeros(p),
        by_subject=spaced_zeros(problem.x.shape[1]),
    )
    fit.coef[: len(coef)], fit.point.z[:] = coef, z
    return fit


def make_curvature(problem: Problem, fit: Fit) -> Curvature:
    p, n, n_blocks = len(fit.coef), len(fit.point.z), len(problem.weights)
    return Curvature(
        whitening=make_whitening(problem.loss),
        whitened=spaced_zeros(p * n).reshape(p, n),
        scales=np.ones(n_blocks),
        active=np.zeros(n_blocks, dtype=bool),
        block_of_row=np.repeat(np.arange(n_blocks), np.diff(problem.starts)),
    )


@inlined
def block_norm(values: Floats, starts: Ints, block: int) -> float:
    square = 0.0
    for j in range(starts[block], starts[block + 1]):
        square += values[j] ** 2
    return np.sqrt(square)


@inlined
def is_saturated(problem: Problem, fit: Fit, loss: float) -> bool:
    if np.isinf(problem.widest_range):
        return loss < problem.least_loss
    lowest = highest = fit.point.z[0]
    for i in range(len(fit.point.z)):
        lowest, highest = min(lowest, fit.point.z[i]), max(highest, fit.point.z[i])
    return loss < problem.least_loss or highest - lowest > problem.widest_range


@inlined
def update_gradient(problem: Problem, fit: Fit, working: bool) -> None:
    """Compute the gradient of the working blocks, or of all others."""
    starts, contrasts, residuals = problem.starts, problem.loss.contrasts, fit.point.residuals
    (K, m), count = contrasts.shape, 0
    for block in range(len(fit.working)):
        if fit.working[block] == working:
            for j in range(starts[block], starts[block + 1], m):
                fit.rows[count] = j // m
                count += 1
    for d in range(m):
        contrasted = residuals
        if K > 1:
            contrasted, by_class = fit.by_subject, residuals.reshape(K, len(fit.by_subject))
            contrasted[:] = 0.0
            for k in range(K):
                subtract_row(contrasted, -contrasts[k, d], by_class, k)
        dot_rows(contrasted, problem.x, fit.rows[:count], fit.by_row)
        for place in range(count):
            fit.gradient[fit.rows[place] * m + d] = fit.by_row[place] / len(residuals)


@inlined
def admit(problem: Problem, fit: Fit, lam: float, margin: float) -> bool:
    """Set blocks to work whose gradient, with its trend, is over its limit by ``margin``.

    A concave penalty admits only the worst, as it lets go of all that enter together.
    """
    worst, worst_excess = -1, margin
    for block in range(len(fit.working)):
        if not fit.working[block]:
            square = 0.0
            for j in range(problem.starts[block], problem.starts[block + 1]):
                square += (fit.gradient[j] + fit.gradient_trend[j]) ** 2
            excess = np.sqrt(square) - lam * problem.weights[block] * (1 + _ROUNDING)
            fit.slopes[block] = lam * problem.weights[block]
            fit.working[block] = excess > margin and np.isinf(problem.penalty.concavity)
            if excess > worst_excess:
                worst, worst_excess = block, excess
    if worst >= 0:
        fit.working[worst] = True
    return worst >= 0


@inlined
def worst_breach(problem: Problem, fit: Fit, scales: Floats, lam: float) -> float:
    """Update ``fit.slopes``, and measure how far the working blocks are from stationary.

    A breach is divided by the root of its block's curvature. It is then about the change in z that
    would mend it, weighted by the variance, which also ends where some means run to 0 or 1.
    """
    starts, worst = problem.starts, 0.0
    for block in range(len(fit.working)):
        if fit.working[block]:
            size = block_norm(fit.coef, starts, block)
            slope = penalty_slope(problem.penalty, size, lam * problem.weights[block])
            pull, square = slope / size if size > 0 else 0.0, 0.0
            for j in range(starts[block], starts[block + 1]):
                square += (fit.gradient[j] - pull * fit.coef[j]) ** 2
            breach = np.sqrt(square) - (0.0 if size > 0 else slope)
            fit.slopes[block], worst = slope, max(worst, breach / scales[block])
    return worst
