"""The prior over models: which blocks are included, and with which shape and size.

Each of G covariates has an effect with one probability, whose prior is Beta(1, G). So the first
needs a Bayes factor of about 2G, and each further one needs less. All else is the terms' to say.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ...arrays import Floats
from .blocks import Blocks, Choice

_REMEMBERED = 256
_LOG_SECOND = math.log(0.1)  # For each alternative that a covariate has beyond the first.
_CERTAIN = 1e4  # A log weight that no evidence against a block can make up for.

# The log probability (shapes, τ) of a block's choices, given those of its term's members.
ChoicePrior = Callable[[Sequence[Choice]], Floats]


class TermPrior(NamedTuple):
    """Each included block of the term multiplies a model's probability by exp(``log_weight``).

    prior_count : if it is one of the ``Alternatives``, its count before any block is included.
    """

    log_weight: Floats | float
    choices: ChoicePrior
    prior_count: float | None = None


class Alternatives:
    """Terms of which a covariate has one or another, and seldom two.

    Their shares have a Dirichlet prior, so the kind that other covariates have is likelier for the
    next. The odds are those beyond the terms' weights, and 1 if all blocks are of the first term.
    """

    def __init__(
        self, terms: list[int], covariate_sets: list[set[int]], counts: Mapping[int, float]
    ) -> None:
        self._counts, self._first_count = counts, next(iter(counts.values()), 1.0)
        self._of_block = {
            block: (term, min(own))
            for block, (term, own) in enumerate(zip(terms, covariate_sets, strict=True))
            if own and term in counts
        }
        self._has_choice = len({term for term, _ in self._of_block.values()}) > 1

    def log_odds(self, members: Iterable[int], outsiders: list[int]) -> list[float] | float:
        if not self._has_choice:
            return 0.0
        included = [self._of_block[block] for block in members if block in self._of_block]
        terms, served = [term for term, _ in included], {covariate for _, covariate in included}
        of_terms = {
            term: math.log((1 + terms.count(term) / count) / (1 + len(terms) / self._first_count))
            for term, count in self._counts.items()
        }
        offered = map(self._of_block.get, outsiders)
        return [
            of_terms[own[0]] + _LOG_SECOND * (own[1] in served) if own else 0 for own in offered
        ]

    def log_set(self, members: list[int]) -> float:
        return float(sum(np.sum(self.log_odds(members[:k], [b])) for k, b in enumerate(members)))


class ModelPrior:
    """A chain asks it thousands of times about a few blocks, for which sets beat arrays.

    Every model has the ``certain`` blocks, so their covariates do not count among the G.
    """

    def __init__(
        self, blocks: Blocks, of_terms: Sequence[TermPrior], certain: Sequence[int] = ()
    ) -> None:
        self.blocks, self.log_weights = blocks, np.zeros(len(blocks.sizes))
        for term, prior in enumerate(of_terms):
            self.log_weights[blocks.terms == term] = prior.log_weight
        self.log_weights[list(certain)] = _CERTAIN
        self.kept = {g for block in certain for g in blocks.covariate_sets[block]}
        self._covariate_sets = [own - self.kept for own in blocks.covariate_sets]
        self._term_of: list[int] = blocks.terms.tolist()
        counts = {term: own.prior_count for term, own in enumerate(of_terms) if own.prior_count}
        self._alternatives = Alternatives(self._term_of, self._covariate_sets, counts)
        self._choice_priors = [lru_cache(_REMEMBERED)(prior.choices) for prior in of_terms]

        count = max(len(self._covariates_of(blocks.candidates.tolist())), 1)
        sizes = np.arange(count + 1)
        self._log_of_size = gammaln(sizes + 1) + gammaln(2 * count - sizes)

    def log_odds(self, members: Mapping[int, Choice], outsiders: list[int]) -> Floats:
        """Of including each of some blocks, given the members."""
        present, of_blocks = self._covariates_of(members), self._covariate_sets
        sizes = [len(present | of_blocks[block]) for block in outsiders]
        of_covariates = self._log_of_size.take(sizes) - self._log_of_size[len(present)]
        of_kinds = self._alternatives.log_odds(members, outsiders)
        return of_covariates + self.log_weights.take(outsiders) + of_kinds

    def log_set(self, members: Mapping[int, Choice]) -> float:
        """The probability of this set of members, up to a constant."""
        of_covariates = self._log_of_size[len(self._covariates_of(members))]
        of_kinds = self._alternatives.log_set(list(members))
        return float(of_covariates + self.log_weights[list(members)].sum() + of_kinds)

    def log_choices(self, members: Mapping[int, Choice], outsiders: list[int]) -> Floats:
        """The probability of each choice given the members', as (blocks, shapes, τ)."""
        terms, by_term = [self._term_of[block] for block in outsiders], {}
        for term in set(terms):
            chosen = [choice for block, choice in members.items() if self._term_of[block] == term]
            by_term[term] = self._choice_priors[term](tuple(sorted(chosen)))
        shape = len(outsiders), len(self.blocks.roots), len(self.blocks.ratios)
        return np.array([by_term[term] for term in terms]).reshape(shape)

    def _covariates_of(self, some_blocks: Iterable[int]) -> set[int]:
        return set().union(*[self._covariate_sets[block] for block in some_blocks])
