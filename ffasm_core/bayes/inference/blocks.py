"""The regression as blocks of columns, each of which a model includes or leaves out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints, block_starts, block_sums
from ...penalized.design import Regression, free_span
from ...scores.basis import Basis
from ..terms.cosines import score_roots

_LEAST_SHARE = 0.01  # The factors may leave nothing of a covariate to measure its size by.
_FEW = 2.5  # A factor of one or two covariates is no more than they are, and would only hide them.
_EXPLAINED = 1e-14  # Of a block's variance. With less left, the free columns explain it.


@dataclass(frozen=True)
class Blocks:
    """y = free·γ + Σ_b x_bᵀη_b + noise, where an included η_b is N(0, τσ²·LLᵀ).

    The blocks are the ``n_curves`` curves, then the selectable scalar covariates, and last the
    factors. Each L is scaled so that the block's signal, apart from what it shares with the
    factors, has variance τσ². So τ is a signal-to-noise ratio, and no unit matters.

    x : (p, n), the columns as rows, in blocks of ``sizes``.
    roots : (roughness, p, widest block), with each L in its block's rows. They are 0 for a block
        that is empty, or that the free columns explain.
    root_scales : (roughness, blocks), by which each L was multiplied.
    copies : (n,), how many independent subjects each row counts for.
    """

    x: Floats
    sizes: Ints
    roots: Floats
    root_scales: Floats
    n_curves: int
    free: Floats
    y: Floats
    copies: Floats

    @cached_property
    def n(self) -> float:
        return float(self.copies.sum())

    @cached_property
    def starts(self) -> Ints:
        return block_starts(self.sizes)

    @property
    def factors(self) -> int:
        return len(self.sizes) - 1

    @property
    def has_factors(self) -> bool:
        return bool(self.root_scales[0, -1] > 0)

    @cached_property
    def candidates(self) -> Ints:
        """The covariates that can be selected, in an order that the data alone decide.

        Random numbers are dealt out in this order, so the order of the input changes nothing.
        """
        usable = np.flatnonzero(self.root_scales[0, :-1] > 0)
        centred = self.copies * (self.y - np.average(self.y, weights=self.copies))
        products = block_sums((self.x @ centred) ** 2, self.sizes)
        strengths = (products * self.root_scales[0] ** 2)[usable]
        return usable[np.argsort(-strengths, kind="stable")]

    @property
    def candidate_curves(self) -> Ints:
        return self.candidates[self.candidates < self.n_curves]

    @cached_property
    def _columns(self) -> list[Ints]:
        return np.split(np.arange(len(self.x)), self.starts[1:-1])

    def columns(self, blocks: Ints | list[int]) -> Ints:
        return np.concatenate([np.empty(0, np.intp), *(self._columns[b] for b in blocks)])

    def rows(self, block: int) -> slice:
        return slice(self.starts[block], self.starts[block + 1])

    def root(self, block: int, roughness: int) -> Floats:
        return self.roots[roughness, self.rows(block), : self.sizes[block]]


def make_blocks(regression: Regression, basis: Basis, K: int, use_factors: bool) -> Blocks:
    """From a regression whose last K free columns are the factors."""
    n_scores, n_free = basis.starts[-1], regression.free.shape[1] - K
    factors = regression.free[:, n_free:]
    copies = regression.sample_weight
    if copies is None:
        copies = np.ones(len(factors))
    shares = copies[:, None] / copies.sum()
    loadings = regression.penalized[:, :n_scores].T @ (shares * factors)
    factors = factors * (_carriers(loadings, basis) > _FEW)
    x = np.vstack([regression.penalized.T, factors.T])
    sizes, free = np.append(regression.sizes, K), regression.free[:, :n_free]

    of_scores = score_roots(basis)
    roots = np.zeros((len(of_scores), len(x), sizes.max()))
    roots[:, :n_scores, : of_scores.shape[2]] = of_scores
    starts = block_starts(sizes)
    for block in range(len(basis.names), len(sizes)):  # Scalars and factors have no shape.
        roots[:, starts[block] : starts[block + 1], : sizes[block]] = np.eye(sizes[block])

    total = _signal_variances(residuals(x, free, copies), sizes, roots)
    idiosyncratic = _signal_variances(
        residuals(x, np.hstack([free, factors]), copies), sizes, roots
    )
    variances = np.maximum(idiosyncratic, _LEAST_SHARE * total)
    variances[:, -1] = total[:, -1]
    usable = total[0] > _EXPLAINED * block_sums(np.mean(x**2, axis=1), sizes)
    usable[-1] &= use_factors
    scales = np.zeros_like(variances)
    scales[:, usable] = variances[:, usable] ** -0.5
    roots *= np.repeat(scales, sizes, axis=1)[:, :, None]
    return Blocks(x, sizes, roots, scales, len(basis.names), free, regression.y, copies)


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


def _carriers(loadings: Floats, basis: Basis) -> Floats:
    """How many covariates' worth each factor is: about 1 if it is one alone, or a chance mixture.

    That is its variance over the variance that its covariates have, one by one, in the direction
    in which they load on it, once the earlier factors are removed.
    """
    carriers = np.empty(loadings.shape[1])
    for k, loading in enumerate(loadings.T):
        earlier = block_sums(loading[:, None] * loadings[:, :k], basis.counts)
        one_by_one = basis.eigenvalues @ loading**2 - np.sum(earlier**2)
        carriers[k] = (loading @ loading) ** 2 / max(one_by_one, np.finfo(float).tiny)
    return carriers


def _signal_variances(left: Floats, sizes: Ints, roots: Floats) -> Floats:
    """tr(LᵀSL) by roughness and block, for the covariance S of what is left of the block."""
    starts = block_starts(sizes)
    variances = np.zeros((len(roots), len(sizes)))
    for size in set(sizes.tolist()) - {0}:
        same = np.flatnonzero(sizes == size)
        rows = starts[same, None] + np.arange(size)
        stacked, block_roots = left[rows], roots[:, rows, :size]
        covariances = stacked @ stacked.transpose(0, 2, 1) / left.shape[1]
        variances[:, same] = np.sum(covariances @ block_roots * block_roots, axis=(2, 3))
    return variances
