"""Partial least squares on the points of all curves."""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.cross_decomposition import PLSRegression

from ffasm_core.arrays import Floats
from ffasm_core.families import Binomial, Gaussian

from ..data import Estimate, Problem
from .points import principal_axes
from .ridge_path import ridge_path
from .task import Task, tested, with_intercept

_MOST_COMPONENTS = 40
# The logistic fit's penalty over its columns' sum of squares. The components often separate the
# classes, and without a penalty all probabilities would then be 0 or 1.
_RELATIVE_ALPHAS = np.logspace(1, -5, 13)


def pls(problem: Problem) -> Estimate:
    """Fit scikit-learn's partial least squares to the standardised points of all curves.

    Gaps are filled by straight lines. The number of components, at most 40, has the least held-out
    deviance on the problem's splits, in each of which they are found anew. For two classes, a
    logistic regression on the components follows, with a ridge penalty that is tuned with them.

    Parameters
    ----------
    problem : Problem
        The data of one replication.

    Returns
    -------
    Estimate
        The functions whose trapezoid integrals give the linear predictor, and for a Gaussian
        response intervals from the held-out residuals. It makes no selection.

    Raises
    ------
    ValueError
        If the response is neither Gaussian nor binomial, or there are scalar covariates.

    Examples
    --------
    >>> from ffasm_core.penalized.splits import make_splits
    >>> from ffasm_experiments.simulation.smooth import Smooth
    >>> sample = Smooth(G=4, K=1)(np.random.default_rng(0))
    >>> splits = make_splits(5, sample.y, False, 0)
    >>> problem = Problem(sample.curves, sample.y, sample.grid, "gaussian", None, splits, seed=0)
    >>> pls(problem).predict_interval(sample.curves[:3]).shape
    (3, 2)
    """
    task = Task.of(problem, "pls", [Gaussian.name, Binomial.name])
    axes = principal_axes(task.table)
    x, y, splits = task.table @ axes, task.y, problem.splits
    fit = _logistic_fits if task.family.has_classes else _linear_fits
    by_split = [fit(x[train], y[train]) for train, _ in splits]
    n_candidates = min(len(fits.intercepts) for fits in by_split)
    held_out = np.hstack(
        [fits.z(x[test])[:n_candidates] for fits, (_, test) in zip(by_split, splits, strict=True)]
    )
    best = int(np.argmin(task.family.deviance(y[tested(splits)], held_out).sum(axis=1)))
    final = fit(x, y)
    best = min(best, len(final.intercepts) - 1)
    residuals = task.residuals(held_out[best], splits)
    return task.linear_estimate(final.intercepts[best], axes @ final.slopes[best], residuals)


@dataclass(frozen=True)
class _Fits:
    """m candidates, in the order of their numbers of components: intercepts (m,), slopes (m, p)."""

    intercepts: Floats
    slopes: Floats

    def z(self, x: Floats) -> Floats:
        """(m, n), the linear predictors."""
        return self.intercepts[:, None] + self.slopes @ x.T


def _linear_fits(x: Floats, y: Floats) -> _Fits:
    """Least squares on the first 0, 1, 2, … components, which are uncorrelated."""
    rotations, loadings = _components(x, y)
    slopes = np.vstack([np.zeros(x.shape[1]), (rotations * loadings).cumsum(axis=1).T])
    return _Fits(y.mean() - slopes @ x.mean(axis=0), slopes)


def _logistic_fits(x: Floats, y: Floats) -> _Fits:
    """Logistic regression on the first 0, 1, 2, … standardised components, at each penalty."""
    rotations, _ = _components(x, y)
    centre, everyone = x.mean(axis=0), np.arange(len(y))
    rotations = rotations / ((x - centre) @ rotations).std(axis=0)
    scores = (x - centre) @ rotations
    intercepts, slopes = [], []
    for k in range(scores.shape[1] + 1):
        regression = with_intercept(scores[:, :k], y)
        for fit in ridge_path(regression, Binomial(), _RELATIVE_ALPHAS * len(y), everyone):
            slopes.append(rotations[:, :k] @ fit.coef)
            intercepts.append(fit.free_coef[0] - slopes[-1] @ centre)
    return _Fits(np.array(intercepts), np.array(slopes))


def _components(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The rotations (p, k) that give the components of centred x, and y's loadings (k,) on them."""
    rank = principal_axes(x - x.mean(axis=0)).shape[1] if x.size else 0
    if rank == 0 or np.ptp(y) == 0:
        return np.zeros((x.shape[1], 0)), np.zeros(0)
    with warnings.catch_warnings():
        # It stops once y is fitted exactly, and says so. Its n_iter_ has the components until then.
        warnings.filterwarnings("ignore", "y residual is constant")
        model = PLSRegression(min(_MOST_COMPONENTS, rank), scale=False).fit(x, y / y.std())
    k = len(model.n_iter_)
    return model.x_rotations_[:, :k], model.y_loadings_[0, :k] * y.std()
