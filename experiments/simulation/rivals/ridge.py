"""Ridge regression on the points of all curves."""

from ffasm_core.penalized.splits import family_folds

from ..data import Estimate, Problem
from .ridge_path import TUNING_FOLDS, tuned_ridge
from .task import Task, with_intercept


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
    >>> import numpy as np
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
        splits = family_folds(
            TUNING_FOLDS, task.y, task.family, problem.seed, problem.groups, problem.order
        )
    fit, held_out = tuned_ridge(with_intercept(task.table, task.y), task.family, splits)
    return task.linear_estimate(fit.free_coef[0], fit.coef, task.residuals(held_out, splits))
