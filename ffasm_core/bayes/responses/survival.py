"""Survival times, by Laplace's approximation to Cox's partial likelihood.

Its curvature is a sum of variances over the risk sets. By Welford's recursion, that is a weighted
sum of squares of n contrasts: each subject less the mean of those who were followed for longer.
So the approximation is a weighted regression of these contrasts. Ties are as for Efron in the
slope, which decides the estimate, and as for Breslow in the curvature.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...families import Family
from ...penalized.design import Regression
from ..inference.coefficients import fitted_values
from ..inference.likelihood import Model
from ..inference.working import WorkingResponse
from .base import Approximation

_NOISE = np.pi**2 / 6  # The variance of the log cumulative hazard at death, given z.
_LEAST_CURVATURE = 1e-7
_WIDEST_RANGE = 600.0  # Of z. More would underflow.
_MOST_HALVINGS = 8
_SETTLED = 0.05  # Twice the gain in log likelihood that is not worth another step.


class Contrasts:
    """The contrasts at one value of z. The last, of the longest follower, takes the intercept."""

    def __init__(self, y: Floats, z: Floats, weights: Floats) -> None:
        time, event = y.T
        self.order: Ints = np.lexsort([z, -event, time])
        time, events = time[self.order], (weights * event)[self.order]
        self.risks = (weights * np.exp(np.maximum(z - z.max(), -_WIDEST_RANGE)))[self.order]
        self.at_risk = _sums_from(self.risks)
        increments = events / self.at_risk[np.searchsorted(time, time)]
        hazards = np.cumsum(increments)[np.searchsorted(time, time, side="right") - 1]
        curvatures = hazards[:-1] * self.risks[:-1] * (self.at_risk[1:] / self.at_risk[:-1])
        self.curvatures = np.maximum(np.append(curvatures, curvatures.mean()), _LEAST_CURVATURE)

    def of(self, rows: Floats) -> Floats:
        ordered = rows[..., self.order]
        ordered[..., :-1] -= _sums_from(ordered * self.risks)[..., 1:] / self.at_risk[1:]
        return ordered

    def slopes(self, residuals: Floats) -> Floats:
        """Of the log likelihood in each contrast, from its slope in each subject's z."""
        ordered = residuals[self.order]
        earlier = np.cumsum(ordered) - ordered
        return ordered + earlier * self.risks / self.at_risk


class Survival(Approximation):
    takes_group_intercepts = False

    def __init__(self, regression: Regression, family: Family) -> None:
        super().__init__(regression, family)
        self.regression = self._with_null_residuals(regression, self.offset)
        self._fitted = np.zeros(len(self.y))
        self._approximate()

    def refine(self, model: Model, step: float = 1.0) -> bool:
        """A Newton step, which is halved while it does much worse than the curvature promised."""
        move = step * (fitted_values(model) - self._fitted)
        assert self.working.variance is not None
        gain = np.sum(self.working.whiten(move)[:-1] ** 2) / self.working.variance
        if gain < _SETTLED:
            return False
        z = self.offset + self._fitted
        loss = self.family.loss(self.y, z, self.copies)
        slope = self.family.residuals(self.y, z, self.copies) @ move
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            excess = self.family.loss(self.y, z + share * move, self.copies) - loss + share * slope
            if excess <= 0.9 * share * gain:
                break
        self._fitted = self._fitted + share * move
        self._approximate()
        return True

    def unexplained_variance(self, noise_variance: float) -> float:
        return _NOISE

    def intercept_shift(self, fitted: Floats) -> float:
        """The baseline hazard takes the intercept's place."""
        return -float(np.average(fitted, weights=self.copies))

    def attenuation(self, deviations: Floats) -> float:
        """What is unknown of z adds to the noise as a frailty does, and flattens hazard ratios."""
        unknown = np.sum(self.working.whiten(deviations)[:, :-1] ** 2) / self.copies.sum()
        return float(np.sqrt(_NOISE / (_NOISE + unknown)))

    def _approximate(self) -> None:
        """Make the working response at the present fit."""
        z = self.offset + self._fitted
        contrasts = Contrasts(self.y, z, self.copies)
        slopes = contrasts.slopes(self.family.residuals(self.y, z, self.copies))
        y = contrasts.of(self._fitted) + slopes / contrasts.curvatures
        n_events = self.copies @ self.y[:, 1]
        variance = float(self.copies.sum() / n_events)  # An event tells about 1.
        weights = contrasts.curvatures * variance

        def correction(model: Model) -> float:
            fitted = fitted_values(model)
            misfit = contrasts.curvatures @ (y - contrasts.of(fitted)) ** 2
            return float(misfit / 2 - self.family.loss(self.y, self.offset + fitted, self.copies))

        self.working = WorkingResponse(y, weights, variance, contrasts=contrasts.of)
        self.correction = correction


def _sums_from(values: Floats) -> Floats:
    """Of each entry and all that follow it, along the last axis."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
