"""The path of penalised fits over λ."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..checks import require_between, require_integer
from ..families import Family
from .design import Design, Regression, prepare
from .glm import NewtonPath, fit_free
from .least_squares import gaussian_path
from .penalties import Penalty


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


@dataclass(frozen=True)
class Path:
    """One fit per row: ``coef`` on the penalised ``columns`` that were ever active, and
    ``free_coef`` on the free columns."""

    columns: Ints
    coef: Floats
    free_coef: Floats
    converged: Mask

    def dense(self, index: int, n_columns: int) -> Floats:
        """H at one λ."""
        coef = np.zeros(n_columns)
        coef[self.columns] = self.coef[index]
        return coef

    def linear_predictors(self, regression: Regression, rows: Ints) -> Floats:
        """z for each λ (rows of the result) and each of the given subjects."""
        active = regression.penalized.T[self.columns][:, rows]
        return self.coef @ active + self.free_coef @ regression.free[rows].T


def largest_lambda(design: Design, family: Family) -> float:
    """The smallest λ at which H = 0."""
    if family.is_least_squares:
        residual = _projected_response(design)
    else:
        residual = design.y - family.mean(fit_free(design.span, design.y, family)[1])
    norms = design.block_norms(design.x @ residual / len(residual))
    # Where the free columns explain y, what is left is rounding error and must select nothing.
    return max(
        float(np.max(norms / np.maximum(design.weights, 1))),
        1e-9 * _root_mean_square(design.y - design.y[0]),
    )


def fit_path(regression: Regression, solver: Solver, lambdas: Floats) -> Path:
    """Fit all subjects at each λ, each fit starting from the one before."""
    return solve(prepare(regression), solver, lambdas, regression.penalize_intercept)


def solve(design: Design, solver: Solver, lambdas: Floats, penalize_intercept: bool) -> Path:
    if not penalize_intercept:
        columns, coef, span_coef, converged = _solve(design, solver, lambdas)
    else:
        # The constant moves from the span to the end of x, as one more block.
        p, n = design.x.shape
        extended = replace(
            design,
            x=np.vstack([design.x, np.ones(n)]),
            starts=np.append(design.starts, p + 1),
            weights=np.append(design.weights, 1.0),
            span=design.span[:, 1:],
        )
        columns, coef, span_coef, converged = _solve(extended, solver, lambdas)
        intercept = coef[:, columns == p].sum(axis=1) * np.sqrt(n)
        span_coef = np.column_stack([intercept, span_coef])
        columns, coef = columns[columns < p], coef[:, columns < p]
    return Path(columns, *design.restore(columns, coef, span_coef), converged)


def _solve(design: Design, solver: Solver, lambdas: Floats) -> tuple[Ints, Floats, Floats, Mask]:
    if not solver.family.is_least_squares:
        newton = NewtonPath(design, solver.family, solver.penalty, solver.tol)
        return newton.run(lambdas, solver.max_iter)
    y = _projected_response(design)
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
    return columns, coef, np.outer(np.ones(len(lambdas)), design.y @ design.span), converged


def _root_mean_square(values: Floats) -> float:
    return float(values @ values / len(values)) ** 0.5


def _projected_response(design: Design) -> Floats:
    return design.y - design.span @ (design.y @ design.span)
