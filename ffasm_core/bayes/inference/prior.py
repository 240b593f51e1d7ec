"""The prior over models: which blocks are included, and with which shape and size.

Each of G covariates has an effect with one probability, whose prior is Beta(1, G). So the first
needs a Bayes factor of about 2G, and each further one needs less. All else is the terms' to say.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ...arrays import Floats
from .blocks import Blocks, Choice

_REMEMBERED = 256

# The log probability (shapes, τ) of a block's choices, given those of its term's members.
ChoicePrior = Callable[[Sequence[Choice]], Floats]


class TermPrior(NamedTuple):
    """Each included block of the term multiplies a model's probability by exp(``log_weight``)."""

    log_weight: float
    choices: ChoicePrior


class ModelPrior:
    """A chain asks it thousands of times about a few blocks, for which sets beat arrays."""

    def __init__(self, blocks: Blocks, of_terms: Sequence[TermPrior]) -> None:
        self.blocks = blocks
        self.log_weights = np.array([prior.log_weight for prior in of_terms])[blocks.terms]
        self._term_of: list[int] = blocks.terms.tolist()
        self._choice_priors = [lru_cache(_REMEMBERED)(prior.choices) for prior in of_terms]

        count = max(len(self._covariates_of(blocks.candidates.tolist())), 1)
        sizes = np.arange(count + 1)
        self._log_of_size = gammaln(sizes + 1) + gammaln(2 * count - sizes)

    def log_odds(self, members: Mapping[int, Choice], outsiders: list[int]) -> Floats:
        """Of including each of some blocks, given the members."""
        present, of_blocks = self._covariates_of(members), self.blocks.covariate_sets
        sizes = [len(present | of_blocks[block]) for block in outsiders]
        of_covariates = self._log_of_size.take(sizes) - self._log_of_size[len(present)]
        return of_covariates + self.log_weights.take(outsiders)

    def log_set(self, members: Mapping[int, Choice]) -> float:
        """The probability of this set of members, up to a constant."""
        of_covariates = self._log_of_size[len(self._covariates_of(members))]
        return float(of_covariates + self.log_weights[list(members)].sum())

    def log_choices(self, members: Mapping[int, Choice], outsiders: list[int]) -> Floats:
        """The probability of each choice given the members', as (blocks, shapes, τ)."""
        terms, by_term = [self._term_of[block] for block in outsiders], {}
        for term in set(terms):
            chosen = [choice for block, choice in members.items() if self._term_of[block] == term]
            by_term[term] = self._choice_priors[term](tuple(sorted(chosen)))
        shape = len(outsiders), len(self.blocks.roots), len(self.blocks.ratios)
        return np.array([by_term[term] for term in terms]).reshape(shape)

    def _covariates_of(self, some_blocks: Iterable[int]) -> set[int]:
        return set().union(*[self.blocks.covariate_sets[block] for block in some_blocks])
