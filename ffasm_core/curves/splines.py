"""A smooth function of one number, such as a trend or a season, as columns of a regression."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from ..arrays import Floats

_DEGREE = 3
_NEGLIGIBLE = 1e-6  # Of a direction's spread, as a share of the largest.


@dataclass(frozen=True)
class SplineSize:
    """Its degrees of freedom. One that ``is_periodic`` has the period 1."""

    dof: int
    is_periodic: bool = False


@dataclass(frozen=True)
class Spline:
    """B-splines, which stay level beyond their ``knots``; or sines and cosines if there are none.

    to_columns : takes these to columns that have the variance 1 in the fit, and are uncorrelated.
    """

    knots: Floats
    degree: int
    to_columns: Floats

    def columns(self, values: Floats) -> Floats:
        return _functions(values, self.knots, self.degree, len(self.to_columns)) @ self.to_columns


def fit_spline(values: Floats, size: SplineSize, weights: Floats | None) -> Spline:
    degree, knots = min(size.dof, _DEGREE), np.empty(0)
    if not size.is_periodic:
        breaks = np.unique(np.quantile(values, np.linspace(0, 1, size.dof - degree + 2)))
        knots = np.pad(breaks, degree, mode="edge")
    functions = _functions(values, knots, degree, size.dof)
    covariance = np.cov(functions.T, aweights=weights, bias=True)
    variances, axes = np.linalg.eigh(covariance)
    is_real = variances > _NEGLIGIBLE**2 * variances[-1]
    return Spline(knots, degree, axes[:, is_real] / np.sqrt(variances[is_real]))


def _functions(values: Floats, knots: Floats, degree: int, n_waves: int) -> Floats:
    if len(knots):
        return BSpline.design_matrix(values.clip(knots[0], knots[-1]), knots, degree).toarray()
    phases = 2 * np.pi * np.outer(values, np.arange(1, n_waves // 2 + 1))
    return np.hstack([np.cos(phases), np.sin(phases)])
