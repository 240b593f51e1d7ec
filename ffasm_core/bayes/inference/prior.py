"""The prior over models: which blocks are included, and how large and how rough each one is.

Each of G covariates is included with one probability, whose prior is Beta(1, G). So the first
needs a Bayes factor of about 2G, and each further one needs less. The included curves share what
they tell about size and roughness, so that strong ones show what a weak one's β may look like.

The factors and the background are likely to explain a little, and unlikely to explain much. What
a few covariates explain just as well is thus credited to those covariates.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from .blocks import Blocks

_LOG_SIZE_SD = 1.5  # Of ln τ about the mean that the curves share.
_UNLIKE_THE_REST = 0.1  # The probability that a curve's τ owes nothing to that mean.
_LARGE_RATIO = 300.0
_LARGE_ON_LINK = 1.0  # A variance: one SD of such an effect multiplies the odds or the rate by e.
_FACTOR_ODDS = 4.0
_FACTOR_SIZE_POWER = -0.35
# A background is measured by its log determinant, and its costs are in log probability.
_UNDETECTABLE = 5.0  # So faint a background costs nothing: it cannot hide a covariate.
_DETECTABLE_COST = math.log(10)
_THICKNESS_COST, _MOST_THICKNESS_COST = 0.65, 15.0
_FEW_COVARIATES = 10


class Choice(NamedTuple):
    """The prior of an included block, as indices of its roughness and of its τ."""

    roughness: int
    size: int


def signal_ratios(n: float) -> Floats:
    """The values of τ, from a signal that n subjects can hardly detect to one without noise."""
    return 2.0 ** np.arange(0, 30, 1.25) * 3 / n


class ModelPrior:
    """``n_distinct`` is the number of covariates, if each group of look-alikes counts as one.

    ``variance`` is σ² where it is known, and so effects are on the scale of a link function.
    """

    def __init__(self, blocks: Blocks, n_distinct: float, variance: float | None = None) -> None:
        self.blocks, self._n_distinct = blocks, n_distinct
        self._n_roughnesses = len(blocks.roots)
        ratios = signal_ratios(blocks.n)
        detectability = ratios * blocks.n / 10

        # Even in ln τ, from what the subjects can just detect to a large effect, with tails.
        large = _LARGE_RATIO if variance is None else _LARGE_ON_LINK / variance
        broad = _normalised(np.minimum(np.minimum(detectability, np.sqrt(large / ratios)), 1))
        self._log_broad = np.log(broad)
        self._of_scalars = self._with_any_roughness(broad)
        falling = np.minimum(detectability, detectability**_FACTOR_SIZE_POWER)
        self._of_factors = self._with_any_roughness(_normalised(falling))

        distances = np.subtract.outer(np.log(ratios), np.log(ratios)) / _LOG_SIZE_SD
        near = np.exp(-(distances**2) / 2)
        if variance is not None:  # Events may not bound an effect at all, so the prior must.
            near *= np.minimum(large / ratios, 1) ** 2
        near = _normalised(near)
        self._size_given_mean = (1 - _UNLIKE_THE_REST) * near + _UNLIKE_THE_REST * broad
        self._log_size_given_mean = np.log(self._size_given_mean)

    def log_odds(self, members: Mapping[int, Choice], outsiders: Ints) -> Floats:
        """Of including each of some blocks, given the members."""
        count, size = len(self.blocks.candidates), self._size(members)
        of_covariate = math.log((size + 1) / max(2 * count - size - 1, 1))
        return np.where(outsiders == self.blocks.factors, math.log(_FACTOR_ODDS), of_covariate)

    def log_set(self, members: Mapping[int, Choice]) -> float:
        """The probability of this set of members, up to a constant."""
        count, size = max(len(self.blocks.candidates), 1), self._size(members)
        of_factors = math.log(_FACTOR_ODDS) if self.blocks.factors in members else 0.0
        return math.lgamma(size + 1) + math.lgamma(2 * count - size) + of_factors

    def log_choices(self, members: Mapping[int, Choice], outsiders: list[int]) -> Floats:
        """The probability of each choice given the members', as (blocks, roughness, τ)."""
        choices = np.empty((len(outsiders), *self._of_scalars.shape))
        choices[:] = self._of_next_curve(members)
        for position, block in enumerate(outsiders):
            if block == self.blocks.factors:
                choices[position] = self._of_factors
            elif block >= self.blocks.n_curves:
                choices[position] = self._of_scalars
        return choices

    def log_background(self, log_determinant: float) -> float:
        """The probability of a background that gives Σ₀ this determinant, up to a constant.

        The determinant measures what the data can learn about it. The more that is for each
        covariate, the less the background is thin, and the more it could pass for a few of them.
        Among many covariates it hardly can, and a cost would only shrink it, so the cost fades.
        """
        excess = max(log_determinant - _UNDETECTABLE, 0)
        thickness = excess / max(self._n_distinct, 1)
        fading = (_FEW_COVARIATES / max(self._n_distinct, _FEW_COVARIATES)) ** 1.5
        cost = min(_THICKNESS_COST * thickness**2, _MOST_THICKNESS_COST * fading)
        return -min(excess, _DETECTABLE_COST) - cost

    def _of_next_curve(self, members: Mapping[int, Choice]) -> Floats:
        """With the shared mean of ln τ, and Dirichlet shares of roughness, integrated out."""
        counts, sizes = [1 / self._n_roughnesses] * self._n_roughnesses, []
        for block, choice in members.items():
            if block < self.blocks.n_curves:
                counts[choice.roughness] += 1
                sizes.append(choice.size)
        log_mean = self._log_broad + self._log_size_given_mean.take(sizes, axis=1).sum(axis=1)
        joint = np.multiply.outer(counts, np.exp(log_mean - log_mean.max()) @ self._size_given_mean)
        return np.log(joint / joint.sum())

    def _with_any_roughness(self, sizes: Floats) -> Floats:
        return np.tile(np.log(sizes / self._n_roughnesses), (self._n_roughnesses, 1))

    def _size(self, members: Mapping[int, Choice]) -> int:
        return len(members) - (self.blocks.factors in members)


def _normalised(weights: Floats) -> Floats:
    return weights / weights.sum(axis=-1, keepdims=True)
