"""Ridge regression on the points of all curves."""

import numpy as np

from ffasm_core.arrays import Floats, Ints
from ffasm_core.families import Family
from ffasm_core.penalized.tuning import Split, make_splits

from ..data import Estimate, Problem
from .points import principal_axes
from .ridge_path import fit_ridge, tune_ridge
from .task import Task, with_intercept

# α over the sum of squares of the standardised points: from a constant fit to next to no penalty.
_RELATIVE_ALPHAS = np.logspace(2, -12, 57)
_FOLDS = 5


def ridge(problem: Problem) -> Estimate:
    """Fit ridge regression to the standardised points of all curves, for any family.

    Gaps are filled by straight lines, and a curve with no points is the mean curve. The penalty
    has the least held-out deviance on the problem's splits; for a Gaussian response it is the
    largest within 0.5% of that. A single split is too little to tune on, and five folds take its
    place. Leaving one out would be unstable where there are about as many points as subjects.

    Parameters
    ----------
    problem : Problem
        The data of one replication.

    Returns
    -------
    Estimate
        The functions whose trapezoid integrals give ridge's predictions, and for a Gaussian
        response intervals from the held-out residuals. It makes no selection.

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
    >>> ridge(problem).predict(sample.curves[:3]).shape
    (3,)
    """
    task = Task.of(problem, "ridge")
    splits = problem.splits
    if len(splits) == 1:
        splits = folds(task.y, task.family, problem.seed, problem.groups)
    axes = principal_axes(task.table)
    regression = with_intercept(task.table @ axes, task.y)
    tuning = tune_ridge(regression, task.family, splits, _RELATIVE_ALPHAS)
    fit = fit_ridge(regression, task.family, tuning)
    residuals = task.residuals(tuning.held_out, splits)
    return task.linear_estimate(fit.free_coef[0], axes @ fit.coef, residuals)


def folds(y: Floats, family: Family, seed: int, groups: Ints | None = None) -> list[Split]:
    """Five folds, stratified if the family asks for it."""
    strata = family.strata(y)
    return make_splits(
        _FOLDS, y if strata is None else strata, strata is not None, seed, None, groups
    )
