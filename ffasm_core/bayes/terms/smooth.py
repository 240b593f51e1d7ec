"""The effect ∫β(t)X(t)dt of a curve, with a β whose size and roughness the data choose."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ..inference.blocks import Choice
from ..inference.prior import ChoicePrior
from .base import Columns, Covariates, Term
from .cosines import score_roots
from .sizes import Sizes, normalised

_LOG_SIZE_SD = 1.5  # Of ln τ about the mean that the curves share.
_UNLIKE_THE_REST = 0.1  # The probability that a curve's τ owes nothing to that mean.


@dataclass(frozen=True)
class Smooth(Term):
    """A curve's columns are its scores, and the shapes of its prior are degrees of roughness."""

    name = effect = "smooth"
    prior_count = 1.0
    is_straight = True

    def columns(self, data: Covariates) -> Columns:
        return Columns(data.scores, data.basis.counts, np.arange(len(data.basis.names)))

    def prior_roots(self, data: Covariates, sizes: Ints) -> Floats:
        return score_roots(data.basis)

    def choice_prior(self, sizes: Sizes, n_shapes: int) -> ChoicePrior:
        return SharedPrior(sizes, n_shapes)


class SharedPrior:
    """The included blocks share what they tell about size and shape, so that strong ones show what
    a weak one may look like. Their mean ln τ, and Dirichlet shares of shape, are integrated out."""

    def __init__(self, sizes: Sizes, n_shapes: int) -> None:
        self._n_shapes, self._log_of_mean = n_shapes, np.log(sizes.broad)
        log_ratios = np.log(sizes.ratios)
        distances = np.subtract.outer(log_ratios, log_ratios) / _LOG_SIZE_SD
        near = np.exp(-(distances**2) / 2)
        if sizes.variance is not None:  # Events may not bound an effect at all, so the prior must.
            near *= np.minimum(sizes.large / sizes.ratios, 1) ** 2
        near = normalised(near)
        self._size_given_mean = (1 - _UNLIKE_THE_REST) * near + _UNLIKE_THE_REST * sizes.broad
        self._log_size_given_mean = np.log(self._size_given_mean)

    def __call__(self, chosen: Sequence[Choice]) -> Floats:
        counts = [1 / self._n_shapes] * self._n_shapes
        for choice in chosen:
            counts[choice.shape] += 1
        sizes = [choice.size for choice in chosen]
        log_mean = self._log_of_mean + self._log_size_given_mean.take(sizes, axis=1).sum(axis=1)
        joint = np.multiply.outer(counts, np.exp(log_mean - log_mean.max()) @ self._size_given_mean)
        return np.log(joint / joint.sum())
