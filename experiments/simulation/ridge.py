"""Ridge regression on the points of all curves, as a yardstick for prediction."""

import numpy as np
from sklearn.impute import SimpleImputer
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ffasm_core.arrays import Floats, trapezoid_weights
from ffasm_core.curves.container import Curves, as_curves
from ffasm_core.curves.panel import Panel
from ffasm_core.families import Gaussian

from .data import Estimate, Problem

# α over the sum of squares of the standardised points: from next to no penalty to a constant fit.
_RELATIVE_ALPHAS = np.logspace(-9, 2, 56)


def ridge(problem: Problem) -> Estimate:
    """Fit scikit-learn's ridge regression to the standardised points of all curves.

    Gaps are filled by straight lines, and a curve with no points is the mean curve. α has the
    least leave-one-out error among the problem's subjects.

    Parameters
    ----------
    problem : Problem
        The data of one replication.

    Returns
    -------
    Estimate
        The functions whose trapezoid integrals give ridge's predictions. It makes no selection.

    Raises
    ------
    ValueError
        If the response is not Gaussian, or there are scalar covariates.

    Examples
    --------
    >>> from ffasm_experiments.simulation.smooth import Smooth
    >>> sample = Smooth(G=8, K=1)(np.random.default_rng(0))
    >>> problem = Problem(sample.curves, sample.y, sample.grid, "gaussian", None, [], seed=0)
    >>> ridge(problem).predict(sample.curves[:3]).shape
    (3,)
    """
    curves = as_curves(problem.curves, problem.grid)
    if problem.family != Gaussian.name or curves.scalar_names:
        raise ValueError("ridge needs a Gaussian response, and no covariates other than curves")
    grids = [panel.grid() for panel in curves.covariates()]
    points = side_by_side(curves, grids)
    scaler, regression = StandardScaler(), RidgeCV(points.size * _RELATIVE_ALPHAS)
    model = make_pipeline(SimpleImputer(keep_empty_features=True), scaler, regression)
    model.fit(points, problem.y)

    slopes = regression.coef_ / scaler.scale_
    offset = float(regression.intercept_ - slopes @ scaler.mean_)
    weights = np.split(slopes, np.cumsum([len(grid) for grid in grids])[:-1])
    return Estimate(
        [own / trapezoid_weights(grid) for own, grid in zip(weights, grids, strict=True)],
        predict=lambda new: model.predict(side_by_side(as_curves(new, problem.grid), grids)),
        point_weights=lambda: (offset, np.array(weights)),
        selects=False,
    )


def side_by_side(curves: Curves, grids: list[Floats]) -> Floats:
    """A row for each subject, with its curves side by side, each on its covariate's grid."""
    pairs = zip(curves.covariates(), grids, strict=True)
    return np.hstack([_interpolate(panel, grid) for panel, grid in pairs])


def _interpolate(panel: Panel, grid: Floats) -> Floats:
    """One covariate on the grid, (n, T). Ends are held level, and an empty curve stays NaN."""
    values = panel.values[0]
    seen = ~np.isnan(values)
    if panel.is_on(grid) and seen.all():
        return values
    times = np.broadcast_to(panel.times, values.shape)
    filled = np.full((len(values), len(grid)), np.nan)
    for i in np.flatnonzero(seen.any(axis=1)):
        filled[i] = np.interp(grid, times[i, seen[i]], values[i, seen[i]])
    return filled
