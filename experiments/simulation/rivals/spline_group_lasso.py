"""The group lasso, with each coefficient function on a basis of B-splines."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import BSpline

from ffasm_core.arrays import Floats, block_starts
from ffasm_core.penalized.design import Regression, prepare
from ffasm_core.penalized.path import Solver, solve
from ffasm_core.penalized.penalties import LASSO
from ffasm_core.penalized.tuning import PathSettings, Split, TunedPath, tune_path

from ..data import Estimate, Problem
from ..metrics import LAMBDA_IS_LAST
from .task import Task, quadrature

_BASIS_SIZES = (1, 2, 4, 6, 9, 13, 19, 28, 40)
_PATIENCE = 3  # The search ends this many sizes past the best.
_DEGREE = 3
# Each path is tried only if the one before chose its last λ.
_PATHS = [PathSettings(15 * decades + 1, 10.0**-decades, full=False) for decades in (1, 2, 4)]


def spline_group_lasso(problem: Problem, lambda_rule: str = "min") -> Estimate:
    """Fit the group lasso, with a group of cubic B-splines for each β, for any family.

    Gaps are filled by straight lines. Each group is made orthonormal, as in R's grpreg. The number
    of splines and λ have the least held-out deviance on the problem's splits. The number runs from
    1, a constant β, to 40, and is at most that of a covariate's points.

    Parameters
    ----------
    problem : Problem
        The data of one replication.
    lambda_rule : {"min", "1se"}
        "1se" then takes the largest λ whose deviance is within a standard error of the least.

    Returns
    -------
    Estimate
        The coefficient functions, which are 0 for the covariates that are not selected, and for a
        Gaussian response intervals from the held-out residuals.

    Raises
    ------
    ValueError
        If there are scalar covariates.

    Examples
    --------
    >>> from ffasm_core.penalized.splits import make_splits
    >>> from ffasm_experiments.simulation.smooth import Smooth
    >>> sample = Smooth(G=4, K=1)(np.random.default_rng(0))
    >>> splits = make_splits(5, sample.y, False, 0)
    >>> problem = Problem(sample.curves, sample.y, sample.grid, "gaussian", None, splits, seed=0)
    >>> spline_group_lasso(problem).selection()
    array([0, 1, 2, 3])
    """
    task = Task.of(problem, "spline_group_lasso")
    solver = Solver(task.family, LASSO)
    tried: list[_Candidate] = []
    for size in _BASIS_SIZES:
        tried.append(_tune(task, size, solver, problem.splits))
        position = int(np.argmin([candidate.error for candidate in tried]))
        if size >= task.points.sizes.max() or len(tried) - position > _PATIENCE:
            break
    best = tried[position]
    if lambda_rule != best.settings.rule:
        settings = replace(best.settings, rule=lambda_rule)
        best = replace(best, tuning=tune_path(best.regression, solver, problem.splits, settings))
    residuals = None
    if task.family.is_least_squares:
        residuals = task.residuals(best.held_out(solver, problem.splits), problem.splits)
    intercept = best.tuning.path.free_coef[best.tuning.best, 0]
    estimate = task.linear_estimate(intercept, best.slopes(), residuals, selects=True)
    return replace(estimate, metrics={LAMBDA_IS_LAST: best.tuning.is_last})


def spline_basis(grid: Floats, size: int) -> Floats:
    """(T, size), B-splines on even knots: cubic from 4 on, and at most one for each point."""
    if size >= len(grid):
        return np.eye(len(grid))
    degree = min(_DEGREE, size - 1)
    knots = np.pad(np.linspace(grid[0], grid[-1], size - degree + 1), degree, mode="edge")
    return BSpline.design_matrix(grid, knots, degree).toarray()


@dataclass(frozen=True)
class _Candidate:
    """The tuned path for one size of basis.

    integrators : for each covariate (T, size), which turns its standardised points into the
        integrals of the centred curve with each spline.
    """

    integrators: list[Floats]
    regression: Regression
    settings: PathSettings
    tuning: TunedPath

    @property
    def error(self) -> float:
        return float(self.tuning.errors[self.tuning.best])

    def slopes(self) -> Floats:
        """The chosen fit's coefficients of the standardised points."""
        coef = self.tuning.path.dense(self.tuning.best, self.regression.penalized.shape[1])
        blocks = np.split(coef, block_starts(self.regression.sizes)[1:-1])
        return np.concatenate([a @ b for a, b in zip(self.integrators, blocks, strict=True)])

    def held_out(self, solver: Solver, splits: list[Split]) -> Floats:
        """z at the chosen λ for the test subjects of each split in turn."""
        lambdas, parts = self.tuning.lambdas[: self.tuning.best + 1], []
        for train, test in splits:
            path = solve(prepare(self.regression, train), solver, lambdas, False)
            parts.append(path.linear_predictors(self.regression, test)[-1])
        return np.concatenate(parts)


def _tune(task: Task, size: int, solver: Solver, splits: list[Split]) -> _Candidate:
    points = task.points
    integrators = [
        (scales * quadrature(grid))[:, None] * spline_basis(grid, size)
        for grid, scales in zip(points.grids, points.by_covariate(points.scales), strict=True)
    ]
    tables = points.by_covariate(task.table)
    blocks = [table @ integrator for table, integrator in zip(tables, integrators, strict=True)]
    sizes = np.array([block.shape[1] for block in blocks])
    regression = Regression(np.hstack(blocks), sizes, np.ones((len(task.y), 1)), task.y)
    for settings in _PATHS:
        tuning = tune_path(regression, solver, splits, settings)
        if tuning.best < settings.n_lambdas - 1:
            break
    return _Candidate(integrators, regression, settings, tuning)
