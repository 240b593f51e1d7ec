"""The marginal likelihood of a model, with its coefficients and an unknown σ² integrated out.

With the free columns projected out, y ~ N(0, σ²(Σ₀ + zᵀz)). Σ₀ holds the noise and the standing
term, and z the included blocks times their prior roots. A model is factored afresh whenever a block
leaves it, since updating an inverse loses all accuracy where there is little noise.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ...arrays import Floats, Ints
from ...penalized.design import free_span
from .blocks import Blocks, Choice
from .kernels import block_grams, likelihood_terms
from .standing import StandingTerm, no_standing_term
from .working import WorkingResponse

_EXACT_FIT = 1e-13  # The least share of y's sum of squares that a model can leave.
_REMEMBERED_BLOCKS = 64

# The part of −2 ln likelihood that is due to each of some sums of squares.
Misfit = Callable[[Floats], Floats | float]
# From the columns (p, r) and the response (r,), less the free columns.
FitStandingTerm = Callable[[Floats, Floats, Misfit], StandingTerm]
# What a model's true log likelihood exceeds the working one by, up to a constant.
Correction = Callable[["Model"], float]


class _Level(NamedTuple):
    """Σ₀ at one level of the standing term."""

    root_precision: Floats
    y: Floats
    log_determinant: float
    log_prior: float


class Likelihood:
    """The weighted regression, less its free columns, in r coordinates that make Σ₀ diagonal.

    ``x`` (p, r) and ``y`` (r,) are in those coordinates, and ``axes`` (n, r) leads back to the
    subjects. ``dof`` counts a subject for less under heavy tails than under normal noise.
    """

    def __init__(
        self,
        blocks: Blocks,
        working: WorkingResponse,
        fit_standing: FitStandingTerm | None = None,
        correction: Correction | None = None,
    ) -> None:
        n = len(blocks.y)
        self.blocks, self.working, self.correction = blocks, working, correction
        self.is_exact = correction is None
        self.span, self.span_to_free = free_span(working.whiten(blocks.free.T).T)
        self.dof = (blocks.n - self.span.shape[1]) * working.information

        data = np.vstack([working.whiten(blocks.x), working.whitened_y])
        self.on_span = data @ self.span
        data -= self.on_span @ self.span.T
        axes = None
        if n > len(data):  # The columns span fewer dimensions than there are subjects.
            axes, triangle = linalg.qr(data.T, overwrite_a=True, mode="economic")
            data = triangle.T

        if fit_standing is None:
            self.standing = no_standing_term(data.shape[1])
        else:
            self.standing = fit_standing(data[:-1], data[-1], self.misfit)
        rotation = self.standing.eigenvectors
        self.x, self.y = data[:-1] @ rotation, data[-1] @ rotation
        self.axes = rotation if axes is None else axes @ rotation
        self.levels = [
            _Level(root, root * self.y, -2 * np.log(root).sum(), log_prior)
            for root, log_prior in zip(
                np.sqrt(self.standing.precisions()), self.standing.log_priors.tolist(), strict=True
            )
        ]
        # Where the free columns explain y, what is left is rounding error and must select nothing.
        self.unexplainable = 1e-20 * n * np.cov(blocks.y, aweights=working.weights)
        self.sum_of_squares = self.y @ self.y + self.unexplainable
        self._grams: dict[int, Floats] = {}
        self._levels_by_row: dict[int, tuple[Floats, Floats]] = {}
        self._blocks_by_row: dict[tuple[int, int], Floats] = {}

    def misfit(self, left: Floats | float, total: float = 1.0) -> Floats | float:
        """What −2 ln likelihood rises by, if a sum of squares becomes ``left`` times ``total``."""
        if self.working.variance is None:
            return self.dof * np.log(left)
        return (left - 1) * total / self.working.variance

    def noise_variance(self, sum_of_squares: float) -> float:
        return self.working.variance or sum_of_squares / self.dof

    def model(self, members: Mapping[int, Choice], level: int) -> "Model":
        rows = [self.scaled_rows(block, choice, level) for block, choice in members.items()]
        z = np.concatenate([np.empty((0, len(self.y))), *rows])
        return Model(self, members, level, z, z @ z.T)

    def scaled_rows(self, block: int, choice: Choice, level: int) -> Floats:
        """The block's rows of z, whitened by Σ₀."""
        rows = self.prior_root(block, choice).T @ self.x[self.blocks.rows(block)]
        return rows * self.levels[level].root_precision

    def prior_root(self, block: int, choice: Choice) -> Floats:
        return self.blocks.root(block, choice.shape) * self.blocks.ratios[choice.size] ** 0.5

    def grams(self, level: int) -> Floats:
        """x_b Σ₀⁻¹ x_bᵀ for each block, in its own rows."""
        if level not in self._grams:
            whitened = self.x * self.levels[level].root_precision
            self._grams[level] = block_grams(whitened, self.blocks.starts, self.blocks.sizes.max())
        return self._grams[level]

    def level_by_row(self, level: int) -> tuple[Floats, Floats]:
        """Each row's residual and leverage under a model without blocks."""
        if level not in self._levels_by_row:
            root_precision, y, *_ = self.levels[level]
            span, axes = self._span_and_axes_by_row
            standing = np.einsum("i,ij,ij->j", 1 - root_precision**2, axes, axes)
            self._levels_by_row[level] = (root_precision * y) @ axes, standing + (span**2).sum(0)
        return self._levels_by_row[level]

    def block_by_row(self, block: int, level: int) -> Floats:
        """x_b Σ₀⁻¹ for each row. Models share most blocks, which spares a pass over all axes."""
        if (found := self._blocks_by_row.get((block, level))) is None:
            if len(self._blocks_by_row) >= _REMEMBERED_BLOCKS:
                self._blocks_by_row = {}
            rows = self.x[self.blocks.rows(block)] * self.levels[level].root_precision ** 2
            found = self._blocks_by_row[block, level] = rows @ self._span_and_axes_by_row[1]
        return found

    @cached_property
    def _span_and_axes_by_row(self) -> tuple[Floats, Floats]:
        by_row = self.working.dependence.transposed
        return by_row(self.span.T), by_row(self.axes.T)


class Model:
    """The included blocks with their priors, at one ``level`` of the standing term.

    z : (k, r), their rows, in the order of ``members`` and whitened by Σ₀. ``gram`` is zzᵀ.
    mean : (k,), the posterior mean of the coefficients of z, whose prior is N(0, σ²I).
    residual : (r,), what that leaves of the whitened y.
    log_likelihood : of the working response, less that of the model with nothing in it.
    working_score : the same, with the log prior of the level.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        members: Mapping[int, Choice],
        level: int,
        z: Floats,
        gram: Floats,
    ) -> None:
        self.likelihood, self.members, self.level = likelihood, members, level
        self.z, self.gram = z, gram
        _, y, log_determinant, log_prior = likelihood.levels[level]
        self._factor = _cholesky_plus_identity(gram)
        self.mean = self.solve(self.solve(z @ y), transposed=True)
        self.residual = y - self.mean @ z
        left = self.residual @ self.residual + self.mean @ self.mean + likelihood.unexplainable
        self.sum_of_squares = max(float(left), _EXACT_FIT * likelihood.sum_of_squares)
        log_determinant += 2 * np.log(self._factor.diagonal()).sum()
        share_left = self.sum_of_squares / likelihood.sum_of_squares
        misfit = likelihood.misfit(share_left, likelihood.sum_of_squares)
        self.log_likelihood = float(-(log_determinant + misfit) / 2)
        self.working_score = self.log_likelihood + log_prior

    def with_block(self, block: int, choice: Choice) -> "Model":
        rows, k = self.likelihood.scaled_rows(block, choice, self.level), len(self.z)
        z = np.concatenate([self.z, rows])
        gram = np.empty((len(z), len(z)))
        gram[:k, :k], gram[k:] = self.gram, rows @ z.T
        gram[:k, k:] = gram[k:, :k].T
        return Model(self.likelihood, {**self.members, block: choice}, self.level, z, gram)

    def without(self, block: int) -> "Model":
        members = {other: choice for other, choice in self.members.items() if other != block}
        kept = np.ones(len(self.z), dtype=bool)
        kept[self.places()[block]] = False
        return Model(
            self.likelihood,
            members,
            self.level,
            self.z[kept],
            self.gram.compress(kept, 0).compress(kept, 1),
        )

    def at_level(self, level: int) -> "Model":
        levels = self.likelihood.levels
        z = self.z * (levels[level].root_precision / levels[self.level].root_precision)
        return Model(self.likelihood, self.members, level, z, z @ z.T)

    def places(self) -> dict[int, slice]:
        """Each member's rows of z."""
        places, start, sizes = {}, 0, self.likelihood.blocks.sizes.tolist()
        for block in self.members:
            places[block] = slice(start, start + sizes[block])
            start += sizes[block]
        return places

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """R⁻¹·right or R⁻ᵀ·right, where RRᵀ = I + zzᵀ is the precision of the coefficients."""
        if right.size == 0:
            return right
        return lapack.dtrtrs(self._factor, right, lower=1, trans=int(transposed))[0]

    @property
    def noise_variance(self) -> float:
        return self.likelihood.noise_variance(self.sum_of_squares)

    @cached_property
    def correction(self) -> float:
        """What ``log_likelihood`` lacks if y is not normal."""
        correction = self.likelihood.correction
        return 0.0 if correction is None else correction(self)

    def log_gains(self, outsiders: Ints) -> Floats:
        """How far each of some blocks would raise ``log_likelihood``: (blocks, shapes, τ)."""
        likelihood, blocks = self.likelihood, self.likelihood.blocks
        x = likelihood.x[blocks.columns(outsiders)] * likelihood.levels[self.level].root_precision
        explained = np.ascontiguousarray(self.solve((x @ self.z.T).T).T)
        log_determinants, shares_explained = likelihood_terms(
            likelihood.grams(self.level),
            blocks.roots,
            blocks.starts,
            outsiders,
            explained,
            x @ self.residual / math.sqrt(self.sum_of_squares),
            blocks.ratios,
        )
        least = _EXACT_FIT * likelihood.sum_of_squares / self.sum_of_squares
        left = np.maximum(1 - shares_explained, least)
        return -(log_determinants + likelihood.misfit(left, self.sum_of_squares)) / 2


def _cholesky_plus_identity(gram: Floats) -> Floats:
    precision = gram.copy()
    # The relative term is about the rounding of zzᵀ, and keeps exact copies factorable.
    precision.flat[:: len(gram) + 1] = 1 + gram.diagonal() * (1 + 1e-14)
    factor, failed = lapack.dpotrf(precision.T, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("the included covariates are too nearly collinear")
    return factor
