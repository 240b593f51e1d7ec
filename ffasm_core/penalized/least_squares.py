"""The path of penalised least squares fits.

At each λ, descent converges on the active blocks, and then all others are checked in column
order. One that breaks its optimality condition is admitted and moves at once, which keeps its
near-copies out. The fit has converged when a check admits none.
"""

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..compiled.jit import inlined, kernel
from ..compiled.rows import subtract_row, subtract_rows
from .active_set import ActiveSet, empty_active_set, enlarged, with_block
from .descent import descend, make_workspace
from .penalties import Penalty, threshold
from .screening import add_direction, estimate_gradient, make_screen, next_violator


@kernel
def gaussian_path(
    x: Floats,
    y: Floats,
    starts: Ints,
    weights: Floats,
    lambdas: Floats,
    penalty: Penalty,
    tol: float,
    max_sweeps: int,
) -> tuple[Ints, Floats, Mask]:
    """Minimise ‖y − xᵀh‖²/2n + Σ J(‖h_block‖), with λ·weight for each block, along ``lambdas``.

    The columns are the rows of ``x`` (p, n), in blocks that begin at ``starts`` and have
    xxᵀ/n = I. Each λ may take ``max_sweeps``. Returns the columns that were ever active, their
    coefficients (λ, columns), and whether each fit converged.
    """
    p, n = x.shape
    path, converged = np.empty((len(lambdas), 0)), np.zeros(len(lambdas), np.bool_)
    active, screen = empty_active_set(), make_screen(x, starts, weights)
    residual, rows, workspace = np.empty(n), np.empty(p, np.intp), make_workspace(p)
    # A new direction costs p exact gradients, so the screen gets one once it has let p/4 through.
    n_directions, n_exact = 0, p
    for step in range(len(lambdas)):
        lam, sweeps_left = lambdas[step], max_sweeps
        while not converged[step]:
            sweeps_left -= descend(active, workspace, penalty, lam, tol, sweeps_left)
            if sweeps_left < 0:
                break
            _compute_residual(active, x, y, rows, workspace.proposal, residual)
            if n_exact > p // 4:
                n_directions, n_exact = add_direction(screen, n_directions, x, residual), 0
            error = estimate_gradient(screen, n_directions, residual)

            converged[step], block = True, -1
            while True:
                block, norm, cost = next_violator(screen, block + 1, lam, error, x, residual)
                n_exact += cost
                if block == len(weights):
                    break
                first, size = starts[block], starts[block + 1] - starts[block]
                active = with_block(active, x, first, size, weights[block])
                length = threshold(penalty, norm, lam * weights[block])
                _move_new_block(active, size, screen.gradient, length / norm, x, residual)
                error += length  # The residual has moved this far from the estimate's.
                screen.limits[block], converged[step] = np.inf, False

        if len(active.coef) > path.shape[1]:
            path = enlarged(path, len(lambdas), len(active.gram))
        for slot in range(len(active.coef)):
            path[step, slot] = active.coef[slot]
    return active.columns, path[:, : len(active.coef)], converged


@inlined
def _compute_residual(
    active: ActiveSet, x: Floats, y: Floats, rows: Ints, factors: Floats, residual: Floats
) -> None:
    """``rows`` and ``factors`` are scratch space."""
    count = 0
    for slot in range(len(active.coef)):
        rows[count], factors[count] = active.columns[slot], active.coef[slot]
        count += active.coef[slot] != 0
    for i in range(len(y)):
        residual[i] = y[i]
    subtract_rows(residual, factors, x, rows[:count])


@inlined
def _move_new_block(
    active: ActiveSet, size: int, gradient: Floats, shrinkage: float, x: Floats, residual: Floats
) -> None:
    """Set the last ``size`` coefficients to ``shrinkage`` times their part of ``gradient`` (p,)."""
    new_slots = range(len(active.coef) - size, len(active.coef))
    for slot in new_slots:
        active.gradient[slot] = gradient[active.columns[slot]]
        active.coef[slot] = shrinkage * active.gradient[slot]
    for slot in new_slots:
        subtract_row(active.gradient, active.coef[slot], active.gram, slot)
        subtract_row(residual, active.coef[slot], x, active.columns[slot])
