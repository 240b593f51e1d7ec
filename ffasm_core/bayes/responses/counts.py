"""Counts, which are negative binomial: a mean μ has the variance μ + αμ², and α may be 0.

Some may be stray instead: excess zeros, or wild values.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ...families import Family, Gaussian
from ...penalized.design import Regression
from ..inference.held_out import leave_one_out, residuals_and_leverage
from ..inference.likelihood import Model
from ..noise.overdispersion import UNNOTICEABLE, deviance, fit_overdispersion, log_density
from ..noise.stray_counts import Strays, fit_strays
from .numeric import Numeric
from .propagation import Deviance, Normal, Propagation

_LEAST_WEIGHT = 1e-6
_LARGEST_FALL = 10.0  # Of α in one step. The fit has to follow before it can fall further.


class Counts(Propagation):
    """The pilot is a regression of the log counts. From a model without covariates, α would take
    up a steep effect, and leave too little evidence ever to select it."""

    farthest_site = 10.0  # Under a large α, the loss of a zero is all but straight.

    def __init__(self, regression: Regression, family: Family) -> None:
        self._strays, self._is_ordinary = Strays(), np.ones(len(regression.y))
        super().__init__(regression, family)
        self.pilot = Numeric(replace(regression, y=_log_counts(self.y)), Gaussian())

    def own_variance(self, noise_variance: float) -> float:
        """By Nakagawa, Johnson and Schielzeth (2017)."""
        mean = np.average(self.y, weights=self.copies)
        return float(np.log1p(1 / mean + self.noise.overdispersion))

    def intercept_shift(self, fitted: Floats) -> float:
        """A new subject's mean count is above that of one whose shared error is 0, and is
        lowered by the excess zeros."""
        shared = self.sharing.group_variance + self.sharing.drift_variance
        return shared / 2 + math.log1p(-self.noise.excess_zeros)

    def _first_sites(self, z: Floats) -> Normal:
        """At the log counts, since an expansion at z would overshoot for those far above it."""
        logs = _log_counts(self.y)
        overdispersion = float(np.cov(logs - z, aweights=self.copies, ddof=0))
        self.noise = replace(self.noise, overdispersion=overdispersion)
        return Normal(logs, np.exp(-logs) + overdispersion)

    def residuals(self, fitted: Floats) -> Floats:
        """A stray count has next to none."""
        counted = self.copies * self._is_ordinary
        slopes = self.family.residuals(self.y, self.offset + fitted, counted)
        return slopes - counted * slopes.sum() / counted.sum()

    def _refine_noise(self, model: Model, step: float) -> bool:
        residuals, leverage = residuals_and_leverage(model)
        z = self._sites.mean - residuals / self.working.root_weights
        has_moved = self._refine_strays(model) if step > 0.5 else False
        old = self.noise.overdispersion
        new = fit_overdispersion(self.y, z, self.copies * self._is_ordinary, leverage)
        if old * self.y.max() > UNNOTICEABLE:
            new = max(new, old / _LARGEST_FALL)
        self.noise = replace(self.noise, overdispersion=step * new + (1 - step) * old)
        return has_moved

    def _refine_strays(self, model: Model) -> bool:
        errors, doubt = leave_one_out(model)
        old, z = self._strays, self._sites.mean - errors
        self._strays, of_ordinary = fit_strays(self.y, z, doubt, self.copies, old)
        self._is_ordinary = self._strays.chance_of_ordinary(self.y, of_ordinary)
        is_excess = (self.y == 0) & (self._strays.zeros > 0)
        weights = np.where(is_excess, 1, np.maximum(self._is_ordinary, _LEAST_WEIGHT))
        self.noise = replace(self.noise, weights=weights, excess_zeros=self._strays.zeros)
        return self._strays != old

    def _deviance(self) -> Deviance:
        y, strays, overdispersion = self.y, self._strays, self.noise.overdispersion
        if any(strays):
            overdispersion = max(overdispersion, UNNOTICEABLE / y.max())
            return lambda z: -2 * strays.log_density(y, log_density(y, overdispersion, z))
        return partial(deviance, y, overdispersion) if overdispersion else super()._deviance()


def _log_counts(y: Floats) -> Floats:
    return np.log(y + 0.5)
