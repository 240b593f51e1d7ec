"""The normal regression that the models are compared on.

A numeric response is one already. Any other is replaced by a working response, whose normal
likelihood is close to its own where the posterior lies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints

if TYPE_CHECKING:
    from .likelihood import Model


@dataclass(frozen=True)
class GroupEffect:
    """An intercept for each group, with ``ratio`` times the variance σ² of the noise."""

    groups: Ints
    ratio: float


@dataclass(frozen=True)
class WorkingResponse:
    """y = z + group effect + noise, where a row's noise has the variance σ²/weight.

    variance : σ², or None if the data are to tell it.
    information : what a subject tells, as a share of what it would under normal noise.
    contrasts : for rows that tell only in comparison with others, as in a Cox model. It maps rows
        (…, n) to the contrasts of which ``y`` and ``weights`` then speak.
    correction : what the true log likelihood of a model exceeds the normal one by, up to a
        constant. Without it, a model that leaves out a very strong effect would seem possible.
    """

    y: Floats
    weights: Floats
    variance: float | None = None
    information: float = 1.0
    group_effect: GroupEffect | None = None
    contrasts: Callable[[Floats], Floats] | None = None
    correction: "Callable[[Model], float] | None" = None

    @cached_property
    def root_weights(self) -> Floats:
        return np.sqrt(self.weights)

    def whiten(self, columns: Floats) -> Floats:
        """Columns of the regression, given as rows, on the scale where the noise is N(0, σ²I)."""
        if self.contrasts is not None:
            columns = self.contrasts(columns)
        return self.decorrelate(columns * self.root_weights)

    @property
    def whitened_y(self) -> Floats:
        return self.decorrelate(self.y * self.root_weights)

    def decorrelate(self, weighted: Floats) -> Floats:
        """Take from weighted rows (…, n) the part of their group's mean that its members share."""
        if self.group_effect is None:
            return weighted
        removed = (1 - np.sqrt(self.kept_of_groups)) / self.group_weights
        return weighted - (weighted @ self.membership * removed) @ self.membership.T

    @cached_property
    def membership(self) -> sparse.csr_array:
        """(n, groups), with each row's root weight in the column of its group."""
        assert self.group_effect is not None
        rows = np.arange(len(self.y))
        return sparse.csr_array((self.root_weights, (rows, self.group_effect.groups)))

    @cached_property
    def group_weights(self) -> Floats:
        return self.root_weights @ self.membership

    @cached_property
    def kept_of_groups(self) -> Floats:
        """The share of the information in each group's mean that its intercept leaves."""
        assert self.group_effect is not None
        return 1 / (1 + self.group_effect.ratio * self.group_weights)

    @property
    def group_leverage(self) -> Floats | float:
        """How far each row's own value moves its fit through its group's intercept."""
        if self.group_effect is None:
            return 0.0
        per_weight = self.group_effect.ratio * self.kept_of_groups
        return self.weights * per_weight[self.group_effect.groups]
