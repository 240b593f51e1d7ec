"""The prior over models: which blocks are included, and with which shape and size.

Each of G covariates has an effect with one probability, whose prior is Beta(1, G). So the first
needs a Bayes factor of about 2G, and each further one needs less. All else is the terms' to say.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ...arrays import Floats, Ints, Mask
from .blocks import NO_COVARIATE, Blocks, Choice

# The log probability (shapes, τ) of a block's choices, given those of its term's members.
ChoicePrior = Callable[[Sequence[Choice]], Floats]


class TermPrior(NamedTuple):
    """Each included block of the term multiplies a model's probability by exp(``log_weight``)."""

    log_weight: float
    choices: ChoicePrior


class ModelPrior:
    def __init__(self, blocks: Blocks, of_terms: Sequence[TermPrior]) -> None:
        self.blocks, self._of_terms = blocks, of_terms
        self._term_of: list[int] = blocks.terms.tolist()
        self.log_weights = np.array([prior.log_weight for prior in of_terms])[blocks.terms]
        self._n_covariates = blocks.covariates.max(initial=NO_COVARIATE) + 1

        count = max(int(self._covered(blocks.candidates)[:-1].sum()), 1)
        sizes = np.arange(count + 1)
        self._log_of_size = gammaln(sizes + 1) + gammaln(2 * count - sizes)

    def log_odds(self, members: Mapping[int, Choice], outsiders: Ints) -> Floats:
        """Of including each of some blocks, given the members."""
        is_covered = self._covered(list(members))
        size = np.count_nonzero(is_covered[:-1])
        n_new = (~is_covered[self.blocks.covariates[outsiders]]).sum(axis=1)
        of_covariates = self._log_of_size[size + n_new] - self._log_of_size[size]
        return of_covariates + self.log_weights[outsiders]

    def log_set(self, members: Mapping[int, Choice]) -> float:
        """The probability of this set of members, up to a constant."""
        size = np.count_nonzero(self._covered(list(members))[:-1])
        return float(self._log_of_size[size] + self.log_weights[list(members)].sum())

    def log_choices(self, members: Mapping[int, Choice], outsiders: list[int]) -> Floats:
        """The probability of each choice given the members', as (blocks, shapes, τ)."""
        terms = [self._term_of[block] for block in outsiders]
        log_choices = np.empty((len(outsiders), len(self.blocks.roots), len(self.blocks.ratios)))
        for term in set(terms):
            chosen = [choice for block, choice in members.items() if self._term_of[block] == term]
            positions = [position for position, own in enumerate(terms) if own == term]
            log_choices[positions] = self._of_terms[term].choices(chosen)
        return log_choices

    def _covered(self, some_blocks: Ints | list[int]) -> Mask:
        """Whether any of the blocks is an effect of each covariate. ``NO_COVARIATE`` comes last."""
        is_covered = np.zeros(self._n_covariates + 1, dtype=bool)
        is_covered[self.blocks.covariates[some_blocks]] = True
        is_covered[NO_COVARIATE] = True
        return is_covered
