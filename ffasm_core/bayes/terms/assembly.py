"""Put the terms' columns and priors together, as the blocks that inference works on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints, Mask, block_starts, block_sums
from ...checks import require_memory
from ..inference.blocks import NO_COVARIATE, Blocks, Choice, residuals
from ..inference.prior import ChoicePrior, ModelPrior, TermPrior
from ..inference.sampler import Move, Moves
from .base import Columns, Covariates, Term
from .sizes import Sizes, signal_ratios

_LEAST_SHARE = 0.01  # The shared blocks may leave nothing of a block to measure its size by.
_COPIES_OF_X = 6  # That inference holds at once.
_EXPLAINED = 1e-14  # Of a block's variance. With less left, the free columns explain it.


@dataclass(frozen=True)
class Assembly:
    """The ``terms``, with the number of shapes that each has, and the ``blocks`` of them all.

    of_subjects : the same with a row for each subject, however many predictors it has.
    certain : the smooth blocks of the curves that are always in the model.
    """

    terms: tuple[Term, ...]
    n_shapes: tuple[int, ...]
    blocks: Blocks
    of_subjects: Blocks
    certain: Sequence[int] = ()

    def prior(self, variance: float | None) -> ModelPrior:
        sizes = Sizes(self.blocks.ratios, self.blocks.n_subjects, variance)
        of_terms = []
        for term, n_shapes in zip(self.terms, self.n_shapes, strict=True):
            choices = _repeated(term.choice_prior(sizes, n_shapes), n_shapes, max(self.n_shapes))
            of_terms.append(TermPrior(term.log_weights(), choices, term.prior_count))
        return ModelPrior(self.blocks, of_terms, self.certain)

    def moves(self, others: Sequence[Move]) -> Moves:
        joint = [
            move
            for number, term in enumerate(self.terms)
            for move in term.joint_moves(self.blocks, np.flatnonzero(self.blocks.terms == number))
        ]
        return Moves([term.move for term in self.terms], [*joint, *others])

    def candidates_of(self, kind: type[Term]) -> list[int]:
        """The blocks of one kind of term that a model can include."""
        is_of_kind = np.array([type(term) is kind for term in self.terms])[self.blocks.terms]
        return [block for block in self.blocks.candidates.tolist() if is_of_kind[block]]


def assemble(
    terms: Sequence[Term],
    data: Covariates,
    free: Floats,
    y: Floats,
    copies: Floats,
    with_shared: bool,
) -> Assembly:
    """Unless ``with_shared``, no model can include a shared block."""
    parts = [term.columns(data) for term in terms]
    x = np.vstack([part.values.T for part in parts])
    sizes = np.concatenate([part.sizes for part in parts])
    owners = np.repeat(np.arange(len(terms)), [len(part.sizes) for part in parts])
    covariates = _stack_covariates(parts)
    of_terms = [term.prior_roots(data, part.sizes) for term, part in zip(terms, parts, strict=True)]
    roots = _stack_roots(of_terms)

    is_shared = covariates[:, 0] == NO_COVARIATE
    scales = _root_scales(x, sizes, roots, is_shared, free, copies)
    if not with_shared:
        scales[:, is_shared] = 0
    roots *= np.repeat(scales, sizes, axis=1)[:, :, None]
    ratios = signal_ratios(copies.sum())
    blocks = Blocks(
        x, sizes, owners, covariates, data.n_selectable, roots, scales, ratios, free, y, copies
    )
    n_shapes, certain = tuple(map(len, of_terms)), np.flatnonzero(data.kept_curves).tolist()
    return Assembly(
        tuple(terms), n_shapes, blocks if y.ndim == 1 else _stacked(blocks), blocks, certain
    )


def _stacked(blocks: Blocks) -> Blocks:
    d = blocks.y.shape[1]
    require_memory(_COPIES_OF_X * blocks.x.nbytes * d**2, f"A fit of {d + 1} classes")
    return blocks.stacked(blocks.y)


def _stack_covariates(parts: Sequence[Columns]) -> Ints:
    tables = [np.column_stack([part.covariates]) for part in parts]
    width = max(1, *(table.shape[1] for table in tables))
    stacked = np.full((sum(map(len, tables)), width), NO_COVARIATE)
    for start, table in zip(np.cumsum([0, *map(len, tables)]), tables, strict=False):
        stacked[start : start + len(table), : table.shape[1]] = table
    return stacked


def _stack_roots(of_terms: Sequence[Floats]) -> Floats:
    """One call of a kernel weighs blocks of all terms, so a term with few shapes repeats them."""
    n_shapes, _, width = np.max([own.shape for own in of_terms], axis=0)
    starts = block_starts(np.array([own.shape[1] for own in of_terms]))
    roots = np.zeros((n_shapes, starts[-1], width))
    for start, own in zip(starts, of_terms, strict=False):
        roots[:, start : start + own.shape[1], : own.shape[2]] = own[np.arange(n_shapes) % len(own)]
    return roots


def _repeated(prior: ChoicePrior, n_own: int, n_shapes: int) -> ChoicePrior:
    """The prior of repeated shapes, in which the copies of one divide its probability."""
    if n_own == n_shapes:
        return prior
    own = np.arange(n_shapes) % n_own
    log_copies = np.log(np.bincount(own))[own, None]

    def of_copies(chosen: Sequence[Choice]) -> Floats:
        return prior([Choice(shape % n_own, size) for shape, size in chosen])[own] - log_copies

    return of_copies


def _root_scales(
    x: Floats, sizes: Ints, roots: Floats, is_shared: Mask, free: Floats, copies: Floats
) -> Floats:
    """What gives each block's effect the variance 1, apart from the shared blocks. It is 0 for a
    block that is empty, or that the free columns explain."""
    given = np.hstack([free, x[np.repeat(is_shared, sizes)].T])
    total = _effect_variances(residuals(x, free, copies), sizes, roots)
    idiosyncratic = _effect_variances(residuals(x, given, copies), sizes, roots)
    variances = np.where(is_shared, total, np.maximum(idiosyncratic, _LEAST_SHARE * total))
    usable = total[0] > _EXPLAINED * block_sums(np.mean(x**2, axis=1), sizes)
    scales = np.zeros_like(variances)
    scales[:, usable] = variances[:, usable] ** -0.5
    return scales


def _effect_variances(left: Floats, sizes: Ints, roots: Floats) -> Floats:
    """tr(LᵀSL) by shape and block, for the covariance S of what is left of the block."""
    starts = block_starts(sizes)
    variances = np.zeros((len(roots), len(sizes)))
    for size in set(sizes.tolist()) - {0}:
        same = np.flatnonzero(sizes == size)
        rows = starts[same, None] + np.arange(size)
        stacked, block_roots = left[rows], roots[:, rows, :size]
        covariances = stacked @ stacked.transpose(0, 2, 1) / left.shape[1]
        variances[:, same] = np.sum(covariances @ block_roots * block_roots, axis=(2, 3))
    return variances
