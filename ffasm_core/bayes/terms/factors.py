"""The effect of the factors that the curves share, as one block.

The factors are likely to explain a little, and unlikely to explain much. What a few covariates
explain just as well is thus credited to those covariates.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Floats, Mask
from ...scores.factors import are_shared
from ..inference.sampler import Chain
from .base import Columns, Covariates, Term
from .sizes import Sizes, normalised

_SIZE_POWER = -0.35


@dataclass(frozen=True)
class SharedFactors(Term):
    """``is_used`` (K,) says which factors are shared. Any other would only hide its covariates."""

    name = "factors"
    effect = "smooth"
    weight = 4.0
    is_straight = True

    is_used: Mask

    @classmethod
    def of(cls, data: Covariates, weights: Floats) -> Self:
        loadings = data.scores.T @ (weights[:, None] / weights.sum() * data.factors)
        return cls(are_shared(loadings, data.basis))

    def columns(self, data: Covariates) -> Columns:
        of_no_covariate = np.empty((1, 0), dtype=np.intp)
        return Columns(data.factors * self.is_used, np.array([len(self.is_used)]), of_no_covariate)

    def _size_prior(self, sizes: Sizes) -> Floats:
        return normalised(np.minimum(sizes.detectability, sizes.detectability**_SIZE_POWER))

    def move(self, chain: Chain, block: int) -> None:
        """Nothing can take the factors' place."""
        chain.perhaps_redraw(block)
