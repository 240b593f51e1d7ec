"""The path of penalised fits over λ."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats
from ..checks import require_between, require_integer
from ..families import Family
from ..progress import interruptibly
from .design import Design, Regression, free_span, prepare
from .fits import Path
from .glm import NewtonPath, fit_free, is_saturated
from .glm_path import compiled_path
from .least_squares import gaussian_path
from .losses import COMPILED_FAMILIES
from .penalties import Penalty

__all__ = ["Path", "Solver", "fit_path", "largest_lambda", "solve"]

_LARGE = 200_000  # Entries. The path of a larger design may take seconds.


@dataclass(frozen=True)
class Solver:
    """What to minimise, and how closely."""

    family: Family
    penalty: Penalty
    tol: float = 1e-4
    max_iter: int = 10_000

    def __post_init__(self) -> None:
        require_between("tol", self.tol, 0)
        require_integer("max_iter", self.max_iter, 1)


def largest_lambda(design: Design, family: Family) -> float:
    """The smallest λ at which H = 0."""
    if family.is_least_squares:
        _, residual = design.free_least_squares
        gradient = design.x @ residual
    else:
        x, span = design.plain_columns()
        _, z = fit_free(span, design.y, family, design.offset, design.sample_weight)
        gradient = x @ family.residuals(design.y, z, design.sample_weight)
    if family.has_predictor_per_class:  # On the scale that ``losses.make_loss`` gives it.
        n_classes = gradient.shape[1]
        gradient = np.linalg.norm(gradient, axis=1) / np.sqrt(n_classes * (n_classes - 1))
    norms = design.block_norms(gradient / len(design.y))
    # Where the free columns explain y, what is left is rounding error and must select nothing.
    spread = _root_mean_square(design.y - design.y[0]) if design.y.ndim == 1 else 1.0
    return max(float((norms / np.maximum(design.weights, 1)).max()), 1e-9 * spread)


def fit_path(regression: Regression, solver: Solver, lambdas: Floats) -> Path:
    """Fit all subjects at each λ, each fit starting from the one before."""
    return solve(prepare(regression), solver, lambdas, regression.penalize_intercept)


def solve(design: Design, solver: Solver, lambdas: Floats, penalize_intercept: bool) -> Path:
    """The path, on the regression's own columns."""
    has_one_more = penalize_intercept and solver.family.has_intercept
    follow = partial(
        _solve_with_penalized_intercept if has_one_more else _solve, design, solver, lambdas
    )
    path = interruptibly(follow) if design.x.size > _LARGE else follow()
    coef, free_coef = design.restore(path.columns, path.coef, path.free_coef)
    if not solver.family.has_intercept:
        free_coef[:, 0] = 0.0
    return Path(path.columns, coef, free_coef, path.converged, path.stopped_at)


def _solve_with_penalized_intercept(design: Design, solver: Solver, lambdas: Floats) -> Path:
    """The constant moves from the span to the end of x, as one more block."""
    p, n = design.x.shape
    constant = np.ones(n) if design.sample_weight is None else np.sqrt(design.sample_weight)
    extended = replace(
        design,
        x=np.vstack([design.x, constant]),
        starts=np.append(design.starts, p + 1),
        weights=np.append(design.weights, 1.0),
        span=design.span[:, 1:],
    )
    path = _solve(extended, solver, lambdas)
    is_constant = path.columns == p
    intercept = path.coef[:, is_constant].sum(axis=1) * np.sqrt(n)
    return replace(
        path,
        columns=path.columns[~is_constant],
        coef=path.coef[:, ~is_constant],
        free_coef=np.column_stack([intercept, path.free_coef]),
    )


def _solve(design: Design, solver: Solver, lambdas: Floats) -> Path:
    """The path, on the design's x and span."""
    p, n = design.x.shape
    if len(lambdas) and lambdas[-1] == 0 and p + design.span.shape[1] < n:
        return _add_unpenalized(_solve(design, solver, lambdas[:-1]), design, solver.family)
    if solver.family.is_least_squares:
        return _least_squares(design, solver, lambdas)
    if type(solver.family) in COMPILED_FAMILIES:
        return compiled_path(
            design, solver.family, solver.penalty, lambdas, solver.tol, solver.max_iter
        )
    newton = NewtonPath(design, solver.family, solver.penalty, solver.tol)
    return newton.run(lambdas, solver.max_iter)


def _least_squares(design: Design, solver: Solver, lambdas: Floats) -> Path:
    span_coef, y = design.free_least_squares
    columns, coef, converged = gaussian_path(
        design.x,
        y,
        design.starts,
        design.weights,
        np.array(lambdas, dtype=float),
        solver.penalty,
        solver.tol * _root_mean_square(y),
        int(solver.max_iter),
    )
    return Path(columns, coef, span_coef[None].repeat(len(lambdas), axis=0), converged)


def _add_unpenalized(path: Path, design: Design, family: Family) -> Path:
    """Append the fit at λ = 0. Newton's method finds it exactly, where descent would crawl."""
    x, span = design.plain_columns()
    basis, basis_to_columns = free_span(np.column_stack([span, x.T]))
    basis_coef, z = fit_free(basis, design.y, family, design.offset, design.sample_weight)
    span_coef, last = np.split((basis_to_columns @ basis_coef).T, [span.shape[1]], axis=-1)
    coef = np.zeros((len(path.coef), *last.shape))
    coef[..., path.columns] = path.coef
    stopped_at = path.stopped_at
    if stopped_at is None and is_saturated(family, design.y, z, design.sample_weight):
        stopped_at = len(coef)
    return Path(
        np.arange(len(x)),
        np.concatenate([coef, [last]]),
        np.concatenate([path.free_coef, [span_coef]]),
        np.append(path.converged, True),
        stopped_at,
    )


def _root_mean_square(values: Floats) -> float:
    return float(values @ values / len(values)) ** 0.5
