"""The effect of the factors that the curves share, as one block.

The factors are likely to explain a little, and unlikely to explain much. What a few covariates
explain just as well is thus credited to those covariates.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Floats, Mask, block_sums
from ...scores.basis import Basis
from ..inference.sampler import Chain
from .base import Columns, Covariates, Term
from .sizes import Sizes, normalised

_SIZE_POWER = -0.35
_FEW = 2.5  # A factor of one or two covariates is no more than they are, and would only hide them.


@dataclass(frozen=True)
class SharedFactors(Term):
    """``is_used`` (K,) says which factors more than a few covariates share."""

    name = "factors"
    weight = 4.0

    is_used: Mask

    @classmethod
    def build(cls, data: Covariates, weights: Floats) -> Self:
        loadings = data.scores.T @ (weights[:, None] / weights.sum() * data.factors)
        return cls(_covariates_per_factor(loadings, data.basis) > _FEW)

    def columns(self, data: Covariates) -> Columns:
        of_no_covariate = np.empty((1, 0), dtype=np.intp)
        return Columns(data.factors * self.is_used, np.array([len(self.is_used)]), of_no_covariate)

    def _size_prior(self, sizes: Sizes) -> Floats:
        return normalised(np.minimum(sizes.detectability, sizes.detectability**_SIZE_POWER))

    def move(self, chain: Chain, block: int) -> None:
        """Nothing can take the factors' place."""
        chain.perhaps_redraw(block)


def _covariates_per_factor(loadings: Floats, basis: Basis) -> Floats:
    """How many covariates' worth each factor is: about 1 if it is one alone, or a chance mixture.

    That is its variance over the variance that its covariates have, one by one, in the direction
    in which they load on it, once the earlier factors are removed.
    """
    counts = np.empty(loadings.shape[1])
    for k, loading in enumerate(loadings.T):
        earlier = block_sums(loading[:, None] * loadings[:, :k], basis.counts)
        one_by_one = basis.eigenvalues @ loading**2 - np.sum(earlier**2)
        counts[k] = (loading @ loading) ** 2 / max(one_by_one, np.finfo(float).tiny)
    return counts
