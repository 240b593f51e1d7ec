"""An intercept for each group of rows, such as one person's visits.

The intercepts are in every model, so they are integrated out, into a correlation of the errors.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints
from ..inference.held_out import LEAST_LEFT, HeldOut, residuals_along
from ..inference.likelihood import Model
from ..inference.working import Dependence


@dataclass(frozen=True)
class GroupIntercepts(Dependence):
    """Added to an ``inner`` dependence that stays within the groups.

    An intercept has ``ratio`` times the variance σ².
    """

    inner: Dependence
    groups: Ints
    root_weights: Floats
    ratio: float

    @cached_property
    def _loadings(self) -> Floats:
        """Of each row on its group's intercept, once ``inner`` is taken out."""
        return self.inner.decorrelate(self.root_weights)

    @cached_property
    def _columns(self) -> sparse.csr_array:
        return by_group(self._loadings, self.groups)

    @cached_property
    def information(self) -> Floats:
        """What each group's rows tell of its intercept, in units of 1/σ²."""
        return self._loadings @ self._columns

    @cached_property
    def _information_left(self) -> Floats:
        """The share of the information in each group's mean that its intercept leaves."""
        return 1 / (1 + self.ratio * self.information)

    def decorrelate(self, weighted: Floats) -> Floats:
        return self._shrink_means(self.inner.decorrelate(weighted))

    def transposed(self, whitened: Floats) -> Floats:
        return self.inner.transposed(self._shrink_means(whitened))

    def _shrink_means(self, rows: Floats) -> Floats:
        """Take from each row the part of its group's mean that the members share."""
        removed = (1 - np.sqrt(self._information_left)) / self.information
        return rows - (rows @ self._columns * removed) @ self._columns.T

    @property
    def leverage(self) -> Floats:
        pulls = self.inner.transposed(self._loadings)
        return self.inner.leverage + pulls**2 * (self.ratio * self._information_left)[self.groups]

    @property
    def log_determinant(self) -> float:
        return self.inner.log_determinant - float(np.log(self._information_left).sum())

    def estimates(self, model: Model, taken: Floats) -> HeldOut:
        """Each group's intercept as its own rows tell it, and the variance of that estimate.

        ``taken`` (k, n) is a root of what further layers of the model's dependence take from Σ⁻¹.
        """
        whole = model.likelihood.working.dependence
        indicators = by_group(self.root_weights, self.groups)
        totals, explained = residuals_along(model, lambda rows: whole.transposed(rows) @ indicators)
        explained += np.sum((taken @ indicators) ** 2, axis=0)
        at_most = self.information * self._information_left
        information = np.maximum(at_most - explained, LEAST_LEFT * at_most)
        variances = np.maximum(1 / information - self.ratio, 1 / self.information)
        return HeldOut(totals / information, model.noise_variance * variances)


def by_group(values: Floats, groups: Ints) -> sparse.csr_array:
    """(n, groups), with each row's value in the column of its group."""
    return sparse.csr_array((values, groups, np.arange(len(groups) + 1)))


def group_means(rows: Floats, groups: Ints, weights: Floats) -> Floats:
    """(…, groups), of some rows (…, n)."""
    return rows @ by_group(weights, groups) / np.bincount(groups, weights)
