"""The posterior of a selected covariate's β, on its grid.

The data tell only the part of β within the span of the covariate's eigenfunctions. Two accounts
of the rest fit them equally well, and get equal weight: that β goes on smoothly, as its prior
expects; and that it has no such part, beyond what noise in the eigenfunctions gives it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ...arrays import Floats
from ...scores.basis import Basis
from ..inference.blocks import Blocks
from ..inference.posterior import Moments
from ..terms.cosines import SMOOTH, above_noise, extension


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


def coef_function(
    basis: Basis, blocks: Blocks, g: int, moments: Mapping[int, Moments], probability: float
) -> CoefFunction:
    """From the sums over the models that include covariate g, by roughness."""
    count = sum(sums.count for sums in moments.values())
    # Under a rough prior the unseen part would be white noise, which no β is.
    unseen = blocks.root_scales[SMOOTH, g] ** 2 * extension(basis, g, SMOOTH).variance
    mean, square = np.zeros((2, len(basis.grids[g])))
    for roughness, sums in moments.items():
        going_on = extension(basis, g, roughness).functions
        within_span = going_on + above_noise(basis, g, basis.functions[g] - going_on, blocks.n)
        for functions in (going_on, within_span):
            mean += sums.coef @ functions / (2 * count)
            square += np.sum(sums.squares @ functions * functions, axis=0) / (2 * count)
        square += sums.prior_variance * unseen / (2 * count)
    variance = np.maximum(square - mean**2, 1e-14 * square.max())
    return CoefFunction(g, float(probability), mean, np.sqrt(variance))
