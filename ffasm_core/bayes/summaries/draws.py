"""What a fit stores of the posterior. Covariates are numbered as for the terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ...arrays import Floats, Ints, Mask
from ..inference.blocks import NO_COVARIATE
from ..inference.coefficients import Coefficients
from ..inference.lookalikes import Lookalikes
from ..inference.sampler import State
from ..inference.search import Mode
from ..noise.law import NoiseLaw
from ..terms import Term
from ..terms.window import Window
from .covariances import Covariances

LEFT_OUT = -1


@dataclass(frozen=True)
class ModelDraws:
    """The sampled models, and what is needed to read their blocks as covariates.

    shapes : (samples, blocks), that of each included block, and else ``LEFT_OUT``.
    log_bayes_factors, log_odds : (blocks,), given the rest of the best model that was found.
    log_weights : (blocks,), each one's own part of its prior odds.
    terms, covariates, n_selectable, candidates : as in ``Blocks``.
    lookalikes : (pairs, 2), a block that was ever included and one that could pass for it.
    kept_curves : those that every model has.
    """

    shapes: NDArray[np.int8]
    log_bayes_factors: Floats
    log_odds: Floats
    log_weights: Floats
    terms: Ints
    covariates: Ints
    n_selectable: int
    candidates: Ints
    lookalikes: Ints
    kept_curves: Ints

    @classmethod
    def of(cls, states: Sequence[State], best: Mode, lookalikes: Lookalikes) -> Self:
        blocks = best.prior.blocks
        shapes = np.full((len(states), len(blocks.sizes)), LEFT_OUT, dtype=np.int8)
        for row, state in zip(shapes, states, strict=True):
            row[list(state.members)] = [choice.shape for choice in state.members.values()]
        visited = np.flatnonzero((shapes != LEFT_OUT).any(axis=0) & ~blocks.is_shared)
        pairs = [(block, other) for block in visited.tolist() for other in lookalikes.of(block)]
        return cls(
            shapes,
            *best.evidence,
            best.prior.log_weights,
            blocks.terms,
            blocks.covariates,
            blocks.n_selectable,
            blocks.candidates,
            np.array(pairs, dtype=np.intp).reshape(-1, 2),
            np.array(sorted(best.prior.kept), dtype=np.intp),
        )

    @cached_property
    def of_kept(self) -> Mask:
        """Whether each block is an effect of a covariate that is always in the model."""
        is_of_kept_curves = np.isin(self.covariates, [*self.kept_curves, NO_COVARIATE]).all(axis=1)
        of_kept_curves = is_of_kept_curves & (self.covariates[:, 0] != NO_COVARIATE)
        return of_kept_curves | (self.covariates.max(axis=1) >= self.n_selectable)

    @cached_property
    def inclusions(self) -> Floats:
        """How far each sample (rows) includes each block. The probabilities given the best model
        count as one more sample, which ranks the blocks that were never or always in."""
        return np.vstack([self.shapes != LEFT_OUT, expit(self.log_odds)])

    @cached_property
    def links(self) -> tuple[Ints, Ints]:
        """Pairs of a block and a selectable covariate that it is an effect of."""
        blocks, places = np.nonzero(self._is_selectable(self.covariates))
        return blocks, self.covariates[blocks, places]

    def blocks_of(self, covariate: int) -> Ints:
        blocks, covariates = self.links
        return blocks[covariates == covariate]

    def covariates_of(self, blocks: Ints) -> list[int]:
        """The selectable ones, each once, in the order of the blocks."""
        covariates = self.covariates[blocks].ravel()
        return list(dict.fromkeys(covariates[self._is_selectable(covariates)].tolist()))

    def of_covariates_in(self, blocks: list[int]) -> Mask:
        """Whether each block is an effect of a covariate that one of these is an effect of."""
        covariates = self.covariates_of(np.array(blocks, dtype=np.intp))
        return np.asarray(np.isin(self.covariates, covariates).any(axis=1))

    def by_covariate(self, inclusions: Floats | Mask) -> Floats:
        """How far each row includes any block of each covariate, from how far it does each one."""
        blocks, covariates = self.links
        totals = np.zeros((self.n_selectable, len(inclusions)))
        np.add.at(totals, covariates, inclusions.T[blocks].astype(float))
        return np.minimum(totals.T, 1)

    def _is_selectable(self, covariates: Ints) -> Mask:
        return (covariates != NO_COVARIATE) & (covariates < self.n_selectable)


@dataclass(frozen=True)
class Draws:
    """is_shrunk : whether a selected effect is reported times its probability.
    attenuation : what predictions multiply the coefficients by.
    """

    terms: tuple[Term, ...]
    models: ModelDraws
    coefficients: Coefficients
    covariances: Covariances
    noise: NoiseLaw
    is_shrunk: bool
    attenuation: float

    @cached_property
    def is_straight(self) -> Mask:
        """For each block."""
        return np.array([term.is_straight for term in self.terms])[self.models.terms]

    def window_functions(self, g: int) -> dict[int, Floats]:
        """By their blocks, the β (k, T) of the columns of each of the curve's sets of windows."""
        for number, term in enumerate(self.terms):
            if isinstance(term, Window):
                blocks = np.flatnonzero(self.models.terms == number).tolist()
                return {blocks[k]: term.functions[k] for k in np.flatnonzero(term.curves == g)}
        return {}
