"""Survival times, by Laplace's approximation to Cox's partial likelihood.

Its curvature is a sum of variances over the risk sets. By Welford's recursion, that is a weighted
sum of squares of n contrasts: each subject less the mean of those at risk who outlive it.
So the approximation is a weighted regression of these contrasts. Ties are as for Efron in the
slope, which decides the estimate, and as for Breslow in the curvature. With late entries the
slope is exact, and the curvature close.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...families import Family
from ...families.outliving import of_outlived, of_outliving, pass_on
from ...families.risk_sets import risk_sets
from ...penalized.design import Regression
from ..inference.coefficients import fitted_values
from ..inference.likelihood import Model
from ..inference.working import WorkingResponse
from ..noise.wild_times import wild_weights
from .base import Approximation

_NOISE = np.pi**2 / 6  # The variance of the log cumulative hazard at death, given z.
_LEAST_CURVATURE = 1e-7
_MOST_HALVINGS = 8
_SETTLED = 0.05  # Twice the gain in log likelihood that is not worth another step.


class Contrasts:
    """The contrasts at one value of z. The last, of the longest follower, takes the intercept."""

    def __init__(self, y: Floats, z: Floats, weights: Floats) -> None:
        sets = risk_sets(y, weights, tie_breaker=-z)
        no_fractions = np.zeros_like(sets.events.fractions)
        self._sets = replace(sets, events=sets.events._replace(fractions=no_fractions))
        self._risks, _ = sets.risks(z[sets.order])
        self._outliving = of_outliving(self._risks, sets.until)
        shares = self._outliving / (self._outliving + self._risks)
        curvatures = self._sets.expected(self._risks) * shares
        curvatures[0] = curvatures[1:].mean()
        self.curvatures = np.maximum(curvatures, _LEAST_CURVATURE)[::-1]

    def of(self, rows: Floats) -> Floats:
        ordered = rows[..., self._sets.order]
        sums = of_outliving(ordered * self._risks, self._sets.until)
        return (ordered - sums / np.maximum(self._outliving, 1e-300))[..., ::-1]

    def slopes(self, residuals: Floats) -> Floats:
        """Of the log likelihood in each contrast, from its slope in each subject's z."""
        ordered, risks, until = residuals[self._sets.order], self._risks, self._sets.until
        if len(until):
            return pass_on(ordered, risks, self._outliving, until)[::-1]
        return (ordered + of_outlived(ordered, until) * risks / (self._outliving + risks))[::-1]


class Survival(Approximation):
    """Groups share a normal frailty. It is part of the z at which the likelihood is expanded."""

    by_contrasts = True

    def __init__(self, regression: Regression, family: Family) -> None:
        super().__init__(regression, family)
        self.regression = self._with_null_residuals(regression, self.offset)
        self._fitted = np.zeros(len(self.y))
        self._approximate()

    def refine(self, model: Model, step: float = 1.0) -> bool:
        """A Newton step, which is halved while it does much worse than the curvature promised."""
        move = step * (self._whole_fit(model) - self._fitted)
        has_moved = self.sharing.refine(model, step)
        assert self.working.variance is not None
        gain = np.sum(self.working.weigh(move)[:-1] ** 2) / self.working.variance
        if gain < _SETTLED and not has_moved:
            # Shorter steps are to end a to and fro, and a model without effects judges nobody.
            if step > 0.5 and model.members and self._discount_wild():
                return True
            self.working = self.sharing.added_to(self._plain, self.working.variance)
            return False
        z, counted = self.offset + self._fitted, self._counted
        loss = self.family.loss(self.y, z, counted)
        slope = self.family.residuals(self.y, z, counted) @ move
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            excess = self.family.loss(self.y, z + share * move, counted) - loss + share * slope
            if excess <= 0.9 * share * gain:
                break
        self._fitted = self._fitted + share * move
        self._approximate()
        return True

    def own_variance(self, noise_variance: float) -> float:
        return _NOISE

    def intercept_shift(self, fitted: Floats) -> float:
        """The baseline hazard takes the intercept's place."""
        return -float(np.average(fitted, weights=self.copies))

    def attenuation(self, deviations: Floats) -> float:
        """What is unknown of z adds to the noise as a frailty does, and flattens hazard ratios."""
        unknown = np.sum(self.working.weigh(deviations)[:, :-1] ** 2) / self.copies.sum()
        return float(np.sqrt(_NOISE / (_NOISE + unknown)))

    def resume_from(self, earlier: Approximation) -> None:
        """A bend would otherwise give way to a wild subject before that is found."""
        self.noise = earlier.noise
        self._approximate()

    def residuals(self, fitted: Floats) -> Floats:
        return self.family.residuals(self.y, self.offset + fitted, self._counted)

    @property
    def _counted(self) -> Floats:
        return self.copies * self.noise.weights

    def _discount_wild(self) -> bool:
        """At a fit that has settled. Says whether other subjects are wild than before."""
        old = self.noise.weights
        weights = wild_weights(self.y, self.offset + self._fitted, self.copies, old)
        if np.array_equal(weights, old):
            return False
        self.noise = replace(self.noise, weights=weights)
        self._approximate()
        return True

    def _whole_fit(self, model: Model) -> Floats:
        fitted = fitted_values(model)
        return fitted if self.sharing.is_idle else fitted + self.shared_errors(fitted)

    def _approximate(self) -> None:
        """Make the working response at the present fit."""
        z, counted = self.offset + self._fitted, self._counted
        contrasts = Contrasts(self.y, z, counted)
        slopes = contrasts.slopes(self.family.residuals(self.y, z, counted))
        y = contrasts.of(self._fitted) + slopes / contrasts.curvatures
        n_events = self.copies @ self.y[:, 1]
        variance = float(self.copies.sum() / n_events)  # An event tells about 1.
        weights = contrasts.curvatures * variance

        def correction(model: Model) -> float:
            fitted = self._whole_fit(model)
            misfit = contrasts.curvatures @ (y - contrasts.of(fitted)) ** 2
            return float(misfit / 2 - self.family.loss(self.y, self.offset + fitted, counted))

        self._plain = WorkingResponse(y, weights, variance, contrasts=contrasts.of)
        self.working = self.sharing.added_to(self._plain, variance)
        self.correction = correction
