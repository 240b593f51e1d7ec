"""One proximal Newton step, for a family whose loss is not a sum of squares.

The step replaces the loss by its quadratic expansion and the penalty by its tangent. That is a
weighted lasso, which the compiled descent solves. The tangent lies above a concave penalty, so a
step that lowers loss plus tangent lowers the objective too, and a fixed point is stationary.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, block_starts
from ..families import Family
from .descent import weighted_lasso

_STALLED = 0.1  # Of tol, for the change in z weighted by the variance.


@dataclass(frozen=True)
class Subproblem:
    """The working blocks at the current fit.

    x : (m, n), their columns, in blocks of ``sizes``.
    coef : (m,), their coefficients H.
    slopes : the penalty's slope J′ at each block's norm.
    free : (n, q), the unpenalised columns.
    """

    x: Floats
    sizes: Ints
    coef: Floats
    slopes: Floats
    free: Floats
    y: Floats
    z: Floats
    sample_weight: Floats | None


@dataclass(frozen=True)
class Step:
    """The change in H, in the free coefficients and in z; its ``size``, to hold against tol."""

    coef: Floats
    free_coef: Floats
    z: Floats
    size: float
    sweeps: int


@dataclass(frozen=True)
class _Expansion:
    """The quadratic expansion of the loss in H alone, with the free coefficients at their best.

    If H moves by d, they move by ``free_step − free_coupling @ d``. ``x`` (m, n) is what is left
    of the columns after their weighted regression on the free ones.
    """

    x: Floats
    hessian: Floats
    negative_gradient: Floats
    free_step: Floats
    free_coupling: Floats


def newton_step(problem: Subproblem, family: Family, tol: float, max_sweeps: int) -> Step:
    """Expand the loss, minimise the expansion, and go as far that way as lowers the objective."""
    expansion = _expand(problem, family)
    direction, sweeps = _minimise(problem, expansion, tol, max_sweeps)

    free_direction = expansion.free_step - expansion.free_coupling @ direction
    z_from_free = problem.free @ expansion.free_step
    z_direction = direction @ expansion.x + z_from_free
    length = _step_length(problem, family, direction, z_direction)

    largest_move = max(np.abs(direction).max(), np.abs(z_from_free).max())
    # Where some means run to 0 or 1, coefficients go on moving and the fit no longer does.
    curvature = family.information(
        problem.y, problem.z, z_direction[:, None], problem.sample_weight
    )
    change_of_fit = np.sqrt(abs(curvature.item()) / (_total_response(problem) + 1))
    size = min(largest_move, change_of_fit / _STALLED)
    return Step(length * direction, length * free_direction, length * z_direction, size, sweeps)


def _expand(problem: Subproblem, family: Family) -> _Expansion:
    y, z, free, weights = problem.y, problem.z, problem.free, problem.sample_weight
    n, q = free.shape
    information = family.information(y, z, np.column_stack([free, problem.x.T]), weights) / n
    residual = family.residuals(y, z, weights) / n
    targets = np.column_stack([information[:q, q:], free.T @ residual])
    solved = np.asarray(np.linalg.lstsq(information[:q, :q], targets)[0], dtype=float)
    free_coupling, free_step = solved[:, :-1], solved[:, -1]
    x = problem.x - (free @ free_coupling).T
    hessian = family.information(y, z, x.T, weights) / n
    return _Expansion(x, hessian, x @ residual, free_step, free_coupling)


def _total_response(problem: Subproblem) -> float:
    """The size of the response: of the events, if it has times too."""
    return float(np.abs(problem.y if problem.y.ndim == 1 else problem.y[:, 1]).sum())


def _minimise(
    problem: Subproblem, expansion: _Expansion, tol: float, max_sweeps: int
) -> tuple[Floats, int]:
    """The change in H that minimises the expansion plus the tangent, and the sweeps it took."""
    block_scales = np.sqrt(_curvature_bounds(expansion.hessian, problem.sizes))
    scales = np.repeat(block_scales, problem.sizes)  # The descent needs a curvature of at most 1.
    hessian = expansion.hessian / np.outer(scales, scales)
    start, negative_gradient = problem.coef * scales, expansion.negative_gradient / scales
    if not problem.slopes.any():
        # No penalty is left, and sweeps would crawl where classes all but separate.
        exact = np.linalg.solve(hessian + 1e-10 * np.eye(len(hessian)), negative_gradient)
        start, negative_gradient = start + exact, negative_gradient - hessian @ exact
    lams, inner_tol = problem.slopes / block_scales, tol * block_scales.min() / 10
    solution, sweeps = weighted_lasso(
        hessian, start, negative_gradient, problem.sizes, lams, inner_tol, max_sweeps
    )
    return solution / scales - problem.coef, sweeps


def _curvature_bounds(hessian: Floats, sizes: Ints) -> Floats:
    """Gershgorin's bound on the largest eigenvalue of each diagonal block."""
    starts = block_starts(sizes)[:-1]
    sums_by_block = np.add.reduceat(np.abs(hessian), starts, axis=1)
    block_of_row = np.repeat(np.arange(len(sizes)), sizes)
    sums_within_block = sums_by_block[np.arange(len(hessian)), block_of_row]
    return np.maximum.reduceat(sums_within_block, starts)


def _step_length(
    problem: Subproblem, family: Family, direction: Floats, z_direction: Floats
) -> float:
    """Halve the step until the loss plus the tangent does not rise, beyond rounding."""
    n, starts = len(problem.y), block_starts(problem.sizes)[:-1]

    def objective(length: float) -> float:
        loss = family.loss(problem.y, problem.z + length * z_direction, problem.sample_weight) / n
        norms = np.sqrt(np.add.reduceat((problem.coef + length * direction) ** 2, starts))
        return loss + float(problem.slopes @ norms)

    length, ceiling = 1.0, objective(0.0) + 1e-13 * (1 + _total_response(problem) / n)
    while length > 1e-10 and not objective(length) <= ceiling:
        length /= 2
    return length
