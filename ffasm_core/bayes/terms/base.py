"""What a kind of term is: its columns, its prior and its moves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...records import Record
from ...scores.basis import Basis
from ..inference.blocks import Blocks
from ..inference.prior import ChoicePrior
from ..inference.sampler import Chain, Move
from ..inference.search import Mode
from .sizes import Sizes


@dataclass(frozen=True)
class Covariates:
    """What terms may read of n subjects, be they those of the fit or new ones. All is centred.

    The covariates are numbered: the G curves, the scalars that can be selected, and the kept ones.

    scores : (n, p), on the ``basis``.
    scalars : (n, c), in blocks of ``scalar_sizes``.
    numbers : by their covariate, the (n,) values of the scalars that are no categories.
    factors : (n, K).
    kept_curves : (G,), whether each is always in the model. Only the fit needs it.
    """

    basis: Basis
    scores: Floats
    scalars: Floats
    scalar_sizes: Ints
    numbers: Mapping[int, Floats]
    factors: Floats
    read_curves: Callable[[], list[Floats]]
    kept_curves: Mask = field(default_factory=lambda: np.empty(0, dtype=bool))

    @property
    def n_selectable(self) -> int:
        return len(self.basis.names) + len(self.scalar_sizes)

    @cached_property
    def curves(self) -> list[Floats]:
        """Each curve (n, T) on its grid, with its gaps filled."""
        return self.read_curves()


class Pilot(NamedTuple):
    """The ``best`` model of smooth effects, by which a term may choose what to offer.

    residuals : (d, n), the slope of the log likelihood in each subject's d linear predictors.
    variances : (d, n), an estimate of the variance of each of those.
    score_coef : (p,), the coefficients of the scores of the curves that it includes, and
        those with which their look-alikes would come nearest. Of several predictors, it is for
        the mix that each curve moves most.
    lookalikes : for each curve that it includes, the others that could stand in. These must get
        the same offers, or the first would seem certain.
    """

    best: Mode
    residuals: Floats
    variances: Floats
    score_coef: Floats
    lookalikes: Mapping[int, list[int]]


class Columns(NamedTuple):
    """(n, p) ``values``, in blocks of ``sizes`` that a model includes or leaves out as a whole.

    covariates : (blocks,) or (blocks, k), those that each block is an effect of. k may be 0.
    """

    values: Floats
    sizes: Ints
    covariates: Ints

    def of_covariate(self, number: int) -> Floats:
        """The values, with 0 in the blocks that are no effect of this covariate."""
        is_own = (np.column_stack([self.covariates]) == number).any(axis=1)
        return self.values * np.repeat(is_own, self.sizes)


@dataclass(frozen=True)
class Term(ABC):
    """A kind of effect, with a block of columns for each covariate that may have it.

    Its fields hold what it needs to make the same columns for new subjects, and are stored with
    the model under the term's ``name``.

    effect : the kind by which users ask for it, which several terms may share.
    weight : multiplies the prior odds of each block.
    prior_count : for terms that are ``Alternatives`` to one another.
    is_straight : whether its columns are linear in the covariates.
    """

    name: ClassVar[str]
    effect: ClassVar[str]
    weight: ClassVar[float] = 1.0
    prior_count: ClassVar[float | None] = None
    is_straight: ClassVar[bool] = False

    @classmethod
    def build(cls, data: Covariates, weights: Floats, pilot: Pilot) -> Self:
        """From the subjects of the fit, each of which counts for so many.

        The pilot's residuals may decide which blocks are on offer, but must not shape their
        columns, as that would overstate the evidence.
        """
        return cls()

    @abstractmethod
    def columns(self, data: Covariates) -> Columns:
        """For the subjects of the fit, or for new ones."""

    def log_weights(self) -> Floats | float:
        """Of the prior odds of each block, or of them all."""
        return math.log(self.weight)

    def prior_roots(self, data: Covariates, sizes: Ints) -> Floats:
        """The shapes that a block's prior covariance LLᵀ may have, as (shapes, p, widest block).

        Each lower triangular L stands in its block's rows. By default it is the identity.
        """
        places = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        return np.eye(sizes.max(initial=0))[None, places]

    def choice_prior(self, sizes: Sizes, n_shapes: int) -> ChoicePrior:
        """By default any shape is as likely as another, and the size is anything plausible."""
        log_choices = np.tile(np.log(self._size_prior(sizes) / n_shapes), (n_shapes, 1))
        return lambda chosen: log_choices

    def _size_prior(self, sizes: Sizes) -> Floats:
        return sizes.broad

    def move(self, chain: Chain, block: int) -> None:
        """What a sweep does with an included block, apart from trying to drop it."""
        if chain.lookalikes.has_any(block):
            chain.make(lambda: chain.swap(block))
        else:
            chain.perhaps_redraw(block)

    def with_only(self, is_used: Mask) -> Self:
        """Once fitted, it may forget the blocks that predictions do not use, and give them 0."""
        return self

    def joint_moves(self, blocks: Blocks, own: Ints) -> list[Move]:
        """Any moves of a sweep that concern several blocks. ``own`` are this term's."""
        return []

    @classmethod
    def record(cls) -> Record:
        return Record(f"{cls.name}_term", cls, " ".join(field.name for field in fields(cls)))
