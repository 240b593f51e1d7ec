"""The compiled path of the families in ``losses``. ``glm.NewtonPath`` is the plain version.

At each λ, blocks that break their optimality condition are admitted, and steps are taken until the
working blocks are stationary. A step costs two passes over their columns. A new Hessian costs many
more, so it is renewed only once the old one has wasted about as much.
"""

import numpy as np

from ..arrays import Floats
from ..compiled.jit import inlined, kernel
from ..families import Family
from .active_set import empty_active_set, with_block
from .descent import make_workspace
from .design import Design
from .fits import Path
from .glm import fit_free, gradient_tolerance
from .glm_state import (
    Curvature,
    Fit,
    Problem,
    admit,
    block_norm,
    is_saturated,
    make_curvature,
    make_fit,
    update_gradient,
    worst_breach,
)
from .glm_step import (
    activate_new,
    misprediction,
    move_curvature,
    pose_expansion,
    read_move,
    refill_gram,
    search_line,
)
from .losses import evaluate, make_loss
from .penalties import Penalty
from .support_solver import empty_support, solve_lasso

_SWEEPS_PER_STEP = 200
_LEAST_STEP_COST = 5  # Sweeps that a step counts as, so that max_iter bounds the time.
_COLUMNS_PER_STEP = 4  # A Hessian costs as much as one step for each this many active columns.
_SHORTEST = 1e-10  # If no step this long is downhill, rounding allows no better fit.
_SOLVED, _SATURATED, _STALLED = range(3)


def compiled_path(
    design: Design, family: Family, penalty: Penalty, lambdas: Floats, tol: float, max_iter: int
) -> Path:
    """The fits, on the design's x and span."""
    x, span = design.plain_columns()
    first_free = 0 if family.has_intercept else 1
    free, root_n = span[:, first_free:], np.sqrt(len(span))
    n_free = free.shape[1]
    free_coef, z = fit_free(free, design.y, family, design.offset, design.sample_weight)
    K = z.size // len(z)
    loss, order = make_loss(family, design.y, design.sample_weight, K)
    contrasts, m = loss.contrasts, loss.contrasts.shape[1]
    problem = Problem(
        x=np.take(np.vstack([free.T * root_n, x]), order, axis=1),
        starts=m * np.concatenate([np.arange(n_free), n_free + design.starts]),
        weights=np.concatenate([np.zeros(n_free), design.weights * np.sqrt(m)]),
        loss=loss,
        penalty=penalty,
        least_loss=family.saturation_deviance(design.y, design.sample_weight) / 2,
        widest_range=float(family.widest_range),
    )
    start = free_coef.reshape(n_free, K) @ contrasts / (K * root_n)
    fit = make_fit(problem, start.ravel(), z[order].T.ravel())
    curvature = make_curvature(problem, fit)
    fit.working[:n_free] = True
    coef = np.zeros((len(lambdas), len(fit.coef)))
    lambdas, tol = np.array(lambdas, dtype=float), gradient_tolerance(design, family, tol)
    value = evaluate(loss, fit.point)
    residuals = fit.point.residuals.reshape(K, len(order))
    fit.gradient[:] = (problem.x @ residuals.T @ contrasts).ravel() / residuals.size

    last, outcome = _follow(
        problem, fit, curvature, value, lambdas, float(tol), int(max_iter), coef
    )

    columns = np.flatnonzero(curvature.active[curvature.block_of_row[m * n_free :: m]])
    held = np.minimum(np.arange(len(lambdas)), last)
    by_column = coef.reshape(len(lambdas), len(problem.x), m)[held]
    coef = contrasts @ by_column.mT if family.has_predictor_per_class else by_column[..., 0]
    span_coef = np.zeros((*coef.shape[:-1], span.shape[1]))
    span_coef[..., first_free:] = coef[..., :n_free] * root_n
    converged = (held < last) | (outcome != _STALLED)
    stopped_at = None if outcome == _SOLVED else last
    return Path(columns, coef[..., n_free + columns], span_coef, converged, stopped_at)


@kernel
def _follow(
    problem: Problem,
    fit: Fit,
    curvature: Curvature,
    loss: float,
    lambdas: Floats,
    tol: float,
    max_sweeps: int,
    path: Floats,
) -> tuple[int, int]:
    """Write a row of ``path`` for each λ, until one is not solved. Returns which, and why.

    Each step is called from one place only, as every call is compiled anew. A loop that rebinds
    ``active`` counts references in every round, so none runs over all blocks.
    """
    u, starts, new_blocks = curvature.whitened, problem.starts, np.empty(len(fit.working), np.intp)
    active, workspace = empty_active_set(), make_workspace(len(fit.coef))
    support, renew, n_misled = empty_support(len(active.gram)), True, 0
    for k in range(len(lambdas)):
        lam, sweeps_left, is_first, is_stuck = lambdas[k], max_sweeps, True, False
        _set_trend(fit, _extrapolation_share(problem.penalty, lambdas, k))
        _release_zeros(problem, fit)
        outcome = _SATURATED
        while not is_saturated(problem, fit, loss):
            breach = worst_breach(problem, fit, curvature.scales, lam)
            is_settled = breach <= tol or is_stuck
            if is_settled or is_first:
                if not is_first:
                    update_gradient(problem, fit, False)
                if not admit(problem, fit, lam, 0.0 if is_first else tol / 2) and is_settled:
                    outcome = _SOLVED
                    break
            if sweeps_left <= 0:
                outcome = _STALLED
                break

            if renew:
                move_curvature(curvature, problem, fit)
                refill_gram(active.gram, u, active.columns)
            for place in range(activate_new(curvature, problem, fit, new_blocks)):
                first, stop = starts[new_blocks[place]], starts[new_blocks[place] + 1]
                active = with_block(active, u, first, stop - first, 0.0)
            if renew or len(support.members) < len(active.coef):
                support = empty_support(len(active.gram))
            pose_expansion(active, curvature, fit)
            inner_tol, most = max(tol / 2, breach / 100), min(sweeps_left, _SWEEPS_PER_STEP)
            sweeps = solve_lasso(active, support, workspace, inner_tol, most)
            read_move(active, curvature, problem, fit)
            # A step from an old Hessian or a trend is not shortened, but taken again without them.
            is_newton = renew and not is_first
            length, loss = search_line(problem, fit, loss, _SHORTEST if is_newton else 1.0)
            update_gradient(problem, fit, True)

            n_misled = 0 if renew else n_misled + int(misprediction(active, curvature, fit) > tol)
            renew = length < 1 or n_misled * _COLUMNS_PER_STEP > len(active.coef)
            sweeps_left -= max(sweeps, _LEAST_STEP_COST)
            is_first, is_stuck = False, is_newton and length == 0
            _clear_trend(fit)
        for j in range(len(fit.coef)):
            path[k, j] = fit.coef[j]
        if outcome != _SOLVED:
            return k, outcome
    return len(lambdas), _SOLVED


@inlined
def _extrapolation_share(penalty: Penalty, lambdas: Floats, k: int) -> float:
    """How much of its last change a fit may repeat on the way to λ_k. Concave paths jump."""
    if (
        k < 2
        or np.isfinite(penalty.concavity)
        or not lambdas[k - 2] > lambdas[k - 1] > lambdas[k] > 0
    ):
        return 0.0
    return min(np.log(lambdas[k - 1] / lambdas[k]) / np.log(lambdas[k - 2] / lambdas[k - 1]), 1.0)


@inlined
def _set_trend(fit: Fit, share: float) -> None:
    for j in range(len(fit.coef)):
        fit.coef_trend[j] = share * (fit.coef[j] - fit.earlier_coef[j])
        fit.gradient_trend[j] = share * (fit.gradient[j] - fit.earlier_gradient[j])
        fit.earlier_coef[j], fit.earlier_gradient[j] = fit.coef[j], fit.gradient[j]


@inlined
def _clear_trend(fit: Fit) -> None:
    for j in range(len(fit.coef)):
        fit.coef_trend[j] = fit.gradient_trend[j] = 0.0


@inlined
def _release_zeros(problem: Problem, fit: Fit) -> None:
    """Stop work on penalised blocks that are 0."""
    for block in range(len(fit.working)):
        if problem.weights[block] > 0 and block_norm(fit.coef, problem.starts, block) == 0:
            fit.working[block] = False
