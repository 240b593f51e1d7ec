"""The estimate of a selected curve's β, and its bands."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ...arrays import Floats
from .slopes import Slope


@dataclass(frozen=True)
class CoefFunction:
    """β of one covariate: with ``probability`` a Student t of this mean and scale, and else 0.

    ``shrinkage`` times the mean is the estimate that is reported.
    """

    covariate: int
    probability: float
    mean: Floats
    scale: Floats
    shrinkage: float = 1.0

    def band(self, level: float, dof: float) -> tuple[Floats, Floats]:
        return self._quantile((1 - level) / 2, dof), self._quantile((1 + level) / 2, dof)

    def _quantile(self, share: float, dof: float) -> Floats:
        below_zero = self.probability * stdtr(dof, -self.mean / self.scale)
        at_zero = 1 - self.probability
        if_negative, if_positive = (
            self.mean + self.scale * stdtrit(dof, np.clip(rest / self.probability, 0, 1))
            for rest in (share, share - at_zero)
        )
        is_negative, is_positive = share < below_zero, share > below_zero + at_zero
        return np.select([is_negative, is_positive], [if_negative, if_positive], 0.0)


def coef_function(slope: Slope, multiplier: float) -> CoefFunction:
    """Of a curve whose estimate is so many times its mean over all models."""
    sums = slope.sums()
    in_samples = np.minimum(slope.draws.models.inclusions[:, slope.blocks].sum(axis=1), 1)
    shrinkage = float(multiplier * slope.is_included.mean())
    return CoefFunction(slope.g, float(in_samples.mean()), sums.mean, sums.scale, shrinkage)


def simultaneous_band(
    function: CoefFunction, slope: Slope, level: float, dof: float
) -> tuple[Floats, Floats]:
    """It holds so large a share of the drawn β at all times, and the pointwise band too."""
    deviations = slope.deviations(np.random.default_rng(0))
    reach = np.quantile(np.abs(deviations / function.scale).max(axis=1), level) * function.scale
    lower, upper = function.band(level, dof)
    return np.minimum(lower, function.mean - reach), np.maximum(upper, function.mean + reach)
