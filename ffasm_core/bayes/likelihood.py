"""The marginal likelihood of a set of blocks, and the posterior given that set.

With the free columns projected out, y ~ N(0, σ²Σ) for Σ = I + ZZᵀ, where Z holds the included
blocks times their prior roots. Every model is factored afresh: updating an inverse as blocks
come and go loses all accuracy.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats, Ints, block_starts, block_sums
from ..penalized.design import Regression, free_span
from .kernels import block_grams, likelihood_terms
from .prior import signal_ratios
from .relevance import relevances

_NEUTRAL_ROOT = 0  # The flat spectrum, which favours no shape.


class Choice(NamedTuple):
    """The prior of an included block, as indices of its root and of its τ."""

    root: int
    ratio: int


Model = Mapping[int, Choice]


@dataclass(frozen=True)
class Conditioned:
    """A model's ``columns``, and ``whitener`` R such that their posterior covariance is σ²RRᵀ."""

    columns: Ints
    whitener: Floats
    whitened_y: Floats
    residual: float
    log_likelihood: float


@dataclass(frozen=True)
class Posterior:
    """A Student t with ``dof`` degrees of freedom for the coefficients of the free columns,
    followed by those of the included ``columns``. Its scale matrix is ``root @ root.T``."""

    columns: Ints
    mean: Floats
    root: Floats
    noise_variance: float
    dof: int


class MarginalLikelihood:
    """The evidence for any set of a regression's blocks. ``roots`` is rescaled in place."""

    def __init__(self, regression: Regression, roots: Floats) -> None:
        n = len(regression.y)
        self.sizes, self.starts = regression.sizes, block_starts(regression.sizes)
        self._span, self._span_to_free = free_span(regression.free)
        self.dof = n - self._span.shape[1]
        self._overlaps = regression.penalized.T @ self._span
        self._x = self._overlaps @ -self._span.T
        self._x += regression.penalized.T
        self._y_on_span = regression.y @ self._span
        self._y = y = regression.y - self._span @ self._y_on_span
        self._xy, self._yy = self._x @ y, max(float(y @ y), 1e-20 * n * regression.y.var())
        self._grams = block_grams(self._x, self.starts, roots.shape[2])
        self._crosses: dict[int, Floats] = {}
        self.ratios, self.log_ratio_prior = signal_ratios(n)

        before = block_sums(np.einsum("ij,ij->j", *[regression.penalized] * 2), self.sizes)
        traces = np.zeros((len(roots), len(self.sizes)))
        after = np.zeros(len(self.sizes))
        for size in set(self.sizes.tolist()) - {0}:
            same = np.flatnonzero(self.sizes == size)
            rows = self.starts[same, None] + np.arange(size)
            grams = self._grams[rows, :size]
            after[same] = np.trace(grams, axis1=1, axis2=2)
            for trace, root in zip(traces, roots, strict=True):
                trace[same] = np.sum(grams @ root[rows] * root[rows], axis=(1, 2))
        self.usable = np.flatnonzero(after > 1e-14 * before)
        scales = np.zeros_like(traces)
        scales[:, self.usable] = np.sqrt(n / traces[:, self.usable])
        roots *= np.repeat(scales, self.sizes, axis=1)[:, :, None]
        self.roots = roots

    def condition(self, model: Model) -> Conditioned:
        columns = self._columns(np.fromiter(model, np.intp, len(model)))
        prior_root = np.zeros((len(columns), len(columns)))
        start = 0
        for block, choice in model.items():
            first, size = self.starts[block], self.sizes[block]
            root = self.roots[choice.root, first : first + size, :size]
            place = slice(start, start + size)
            prior_root[place, place] = root * np.sqrt(self.ratios[choice.ratio])
            start += size
        precision = prior_root.T @ self._products(columns, model) @ prior_root
        precision.flat[:: len(columns) + 1] += 1
        factor = np.linalg.cholesky(precision)
        whitener = prior_root @ lapack.dtrtri(factor, lower=1)[0].T if model else prior_root
        whitened_y = self._xy[columns] @ whitener
        residual = max(self._yy - whitened_y @ whitened_y, 1e-13 * self._yy)
        log_likelihood = -np.log(factor.diagonal()).sum() - self.dof / 2 * np.log(
            residual / self._yy
        )
        return Conditioned(columns, whitener, whitened_y, residual, log_likelihood)

    def log_gains(self, model: Model, blocks: Ints) -> Floats:
        """How far each of ``blocks``, under each choice of prior, would raise the model's
        log marginal likelihood. The shape is (blocks, roots, τ)."""
        given, rows = self.condition(model), self._columns(blocks)
        explained = self._products(rows, model) @ given.whitener
        gradient = self._xy[rows] - explained @ given.whitened_y
        log_determinants, gains = likelihood_terms(
            self._grams, self.roots, self.starts, blocks, explained, gradient, self.ratios
        )
        left = np.maximum(1 - gains / given.residual, 1e-13)
        return -(log_determinants + self.dof * np.log(left)) / 2

    def relevances(self, start: Floats) -> Floats:
        """The τ of each usable block when all are fitted together, from ``start``."""
        rows = []
        for block in self.usable:
            own = slice(self.starts[block], self.starts[block + 1])
            rows.append(self.roots[_NEUTRAL_ROOT, own, : self.sizes[block]].T @ self._x[own])
        return relevances(np.concatenate(rows), self.sizes[self.usable], self._y, self.dof, start)

    def posterior(self, model: Model) -> Posterior:
        given = self.condition(model)
        variance = given.residual / self.dof
        coef = given.whitener @ given.whitened_y
        coupling = self._span_to_free @ self._overlaps[given.columns].T
        free_coef = self._span_to_free @ self._y_on_span - coupling @ coef
        root = np.block(
            [
                [self._span_to_free, -coupling @ given.whitener],
                [np.zeros((len(coef), self._span.shape[1])), given.whitener],
            ]
        )
        mean = np.concatenate([free_coef, coef])
        return Posterior(given.columns, mean, root * np.sqrt(variance), float(variance), self.dof)

    def _columns(self, blocks: Ints) -> Ints:
        sizes = self.sizes[blocks]
        shifts = self.starts[blocks] - (np.cumsum(sizes) - sizes)
        return np.repeat(shifts, sizes) + np.arange(sizes.sum())

    def _products(self, rows: Ints, model: Model) -> Floats:
        """Inner products of the given columns with the model's."""
        for block in model:
            if block not in self._crosses:
                own = self._x[self.starts[block] : self.starts[block + 1]]
                self._crosses[block] = self._x @ own.T
        pieces = [self._crosses[block].take(rows, axis=0) for block in model]
        return np.concatenate(pieces, axis=1) if pieces else np.empty((len(rows), 0))
