"""Counts, which are negative binomial: a mean μ has the variance μ + αμ², and α may be 0."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ...families import Family, Gaussian
from ...penalized.design import Regression
from ..inference.held_out import residuals_and_leverage
from ..inference.likelihood import Model
from ..noise.overdispersion import UNNOTICEABLE, deviance, fit_overdispersion
from .numeric import Numeric
from .propagation import Deviance, Normal, Propagation

_LARGEST_FALL = 10.0  # Of α in one step. The fit has to follow before it can fall further.


class Counts(Propagation):
    """The pilot is a regression of the log counts. From a model without covariates, α would take
    up a steep effect, and leave too little evidence ever to select it."""

    farthest_site = 10.0  # Under a large α, the loss of a zero is all but straight.

    def __init__(self, regression: Regression, family: Family) -> None:
        super().__init__(regression, family)
        self.pilot = Numeric(replace(regression, y=_log_counts(self.y)), Gaussian())

    def own_variance(self, noise_variance: float) -> float:
        """By Nakagawa, Johnson and Schielzeth (2017)."""
        mean = np.average(self.y, weights=self.copies)
        return float(np.log1p(1 / mean + self.noise.overdispersion))

    def intercept_shift(self, fitted: Floats) -> float:
        """A new subject's mean count is above that of one whose shared error is 0."""
        return (self.sharing.group_variance + self.sharing.drift_variance) / 2

    def _first_sites(self, z: Floats) -> Normal:
        """At the log counts, since an expansion at z would overshoot for those far above it."""
        logs = _log_counts(self.y)
        overdispersion = float(np.cov(logs - z, aweights=self.copies, ddof=0))
        self.noise = replace(self.noise, overdispersion=overdispersion)
        return Normal(logs, np.exp(-logs) + overdispersion)

    def _refine_noise(self, model: Model, step: float) -> None:
        residuals, leverage = residuals_and_leverage(model)
        z = self._sites.mean - residuals / self.working.root_weights
        old = self.noise.overdispersion
        new = fit_overdispersion(self.y, z, self.copies, leverage)
        if old * self.y.max() > UNNOTICEABLE:
            new = max(new, old / _LARGEST_FALL)
        self.noise = replace(self.noise, overdispersion=step * new + (1 - step) * old)

    def _deviance(self) -> Deviance:
        if self.noise.overdispersion == 0:
            return super()._deviance()
        return partial(deviance, self.y, self.noise.overdispersion)


def _log_counts(y: Floats) -> Floats:
    return np.log(y + 0.5)
