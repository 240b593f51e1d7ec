"""The posterior of a selected covariate's β, on its grid.

The data tell only the part of β within the span of the covariate's eigenfunctions. Two accounts
of the rest fit them equally well, and get equal weight: that β goes on smoothly, as its prior
expects; and that it has no such part, beyond what noise in the eigenfunctions gives it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ...arrays import Floats
from ...scores.basis import Basis
from ..terms.cosines import ROUGHNESS, SMOOTH, above_noise, extension
from ..terms.smooth import Smooth
from .draws import Draws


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


def coef_function(draws: Draws, basis: Basis, g: int, multiplier: float) -> CoefFunction | None:
    """Of covariate g, whose estimate is so many times its mean over all models.

    It is None unless g is a curve that has a smooth effect in some of the models.
    """
    coefficients = draws.coefficients
    own = np.intersect1d(draws.blocks_of_kind(Smooth.name), draws.models.blocks_of(g)).tolist()
    moments = [sums for sums in coefficients.moments if sums.block in own]
    if not moments:
        return None
    block, count = moments[0].block, sum(sums.count for sums in moments)

    # Under a rough prior the unseen part would be white noise, which no β is.
    unseen = coefficients.root_scales[SMOOTH, block] ** 2 * extension(basis, g, SMOOTH).variance
    mean, square = np.zeros((2, len(basis.grids[g])))
    for sums in moments:
        going_on = extension(basis, g, sums.shape % len(ROUGHNESS)).functions
        beyond = basis.functions[g] - going_on
        within_span = going_on + above_noise(basis, g, beyond, coefficients.n)
        for functions in (going_on, within_span):
            mean += sums.coef @ functions / (2 * count)
            square += np.sum(sums.squares @ functions * functions, axis=0) / (2 * count)
        square += sums.prior_variance * unseen / (2 * count)
    scale = np.sqrt(np.maximum(square - mean**2, 1e-14 * square.max()))

    probability = float(draws.models.inclusions[:, block].mean())
    shrinkage = float(multiplier * count / len(coefficients.is_member))
    return CoefFunction(g, probability, mean, scale, shrinkage)
