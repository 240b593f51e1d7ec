"""The regression as blocks of columns, each of which a model includes or leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Mask, block_starts, block_sums, kronecker
from ...penalized.design import free_span

NO_COVARIATE = -1


class Choice(NamedTuple):
    """The prior of an included block, as indices of its L and of its τ."""

    shape: int
    size: int


@dataclass(frozen=True)
class Blocks:
    """y = free·γ + Σ_b x_bᵀη_b + noise, where an included η_b is N(0, τσ²·LLᵀ).

    A block is an effect of one or a few covariates, or else it is *shared* by them all. Each L is
    scaled so that the block's effect, apart from the shared blocks, has the variance τσ². So τ is
    a signal-to-noise ratio, and no unit matters.

    x : (p, n), the columns as rows, in blocks of ``sizes``.
    terms : (blocks,), the number of the term that each belongs to.
    covariates : (blocks, k), those that each is an effect of, filled up with ``NO_COVARIATE``.
    n_selectable : covariates from this number on are always in the model.
    roots : (shapes, p, widest block), with each lower triangular L in its block's rows. They are 0
        for a block that no model can include.
    root_scales : (shapes, blocks), by which each L was multiplied.
    ratios : the values of τ.
    copies : (n,), how many independent subjects each row counts for.
    n_predictors : for how many linear predictors each subject has a row, and each column a copy.
    """

    x: Floats
    sizes: Ints
    terms: Ints
    covariates: Ints
    n_selectable: int
    roots: Floats
    root_scales: Floats
    ratios: Floats
    free: Floats
    y: Floats
    copies: Floats
    n_predictors: int = 1

    def stacked(self, y: Floats) -> "Blocks":
        """For a response (n, d), with a linear predictor for each of its columns."""
        d, identity = y.shape[1], np.eye(y.shape[1])
        return replace(
            self,
            x=kronecker(self.x, identity),
            sizes=self.sizes * d,
            roots=kronecker(self.roots, identity),
            free=kronecker(self.free, identity),
            y=y.ravel(),
            copies=self.copies.repeat(d),
            n_predictors=d,
        )

    def for_all_predictors(self, columns: Floats) -> Floats:
        """Further (n, c) columns of the subjects, as they would stand in these blocks."""
        return columns if self.n_predictors == 1 else kronecker(columns, np.eye(self.n_predictors))

    @property
    def n_subjects(self) -> float:
        return self.n / self.n_predictors

    @cached_property
    def n(self) -> float:
        return float(self.copies.sum())

    @cached_property
    def starts(self) -> Ints:
        return block_starts(self.sizes)

    @cached_property
    def is_shared(self) -> Mask:
        return self.covariates[:, 0] == NO_COVARIATE

    @cached_property
    def covariate_sets(self) -> list[set[int]]:
        """The selectable covariates of each block."""
        return [{g for g in row if 0 <= g < self.n_selectable} for row in self.covariates.tolist()]

    @cached_property
    def shared(self) -> list[int]:
        """The shared blocks that a model can include."""
        return np.flatnonzero(self.is_shared & (self.root_scales[0] > 0)).tolist()

    @cached_property
    def candidates(self) -> Ints:
        """The other blocks that it can include, in an order that the data alone decide.

        Random numbers are dealt out in this order, so the order of the input changes nothing.
        """
        usable = np.flatnonzero(~self.is_shared & (self.root_scales[0] > 0))
        centred = self.copies * (self.y - np.average(self.y, weights=self.copies))
        products = block_sums((self.x @ centred) ** 2, self.sizes)
        strengths = (products * self.root_scales[0] ** 2)[usable]
        return usable[np.argsort(-strengths, kind="stable")]

    @cached_property
    def includable(self) -> list[int]:
        return self.shared + self.candidates.tolist()

    @cached_property
    def _columns(self) -> list[Ints]:
        return np.split(np.arange(len(self.x)), self.starts[1:-1])

    def columns(self, blocks: Ints | Sequence[int]) -> Ints:
        if len(blocks) == 1:
            return self._columns[blocks[0]]
        return np.concatenate([np.empty(0, np.intp), *(self._columns[b] for b in blocks)])

    def rows(self, block: int) -> slice:
        return slice(self.starts[block], self.starts[block + 1])

    def root(self, block: int, shape: int) -> Floats:
        return self.roots[shape, self.rows(block), : self.sizes[block]]


def residuals(x: Floats, columns: Floats, copies: Floats) -> Floats:
    """What is left of each row of x after its regression on the (n, q) columns.

    Each subject's value is multiplied by the root of its relative weight, so that plain means of
    squares and products are the weighted ones.
    """
    root_weights = np.sqrt(copies / copies.mean())
    span, _ = free_span(columns * root_weights[:, None])
    x = x * root_weights
    left = (x @ span) @ -span.T
    left += x
    return left
